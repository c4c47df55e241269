"""Finds from the data which of its ends a step stopped on."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pytest_battery.model.conditions import TAPER_TOLERANCE, time_tolerance
from pytest_battery.model.equipment import RISES_IN_A_ROW
from pytest_battery.model.station import Columns, Series
from pytest_battery.model.steps import End, Step

ROUNDING = 0.002  # in slacks: as near as printed digits come to an end that was met exactly


def time_slack(seconds: float) -> float:
    """How far a recorded time may fall short: never less than a file's rounding of it."""
    return max(time_tolerance(seconds), 0.002)


def margin(step: Step, end: End, value: float) -> float:
    """How far a value is past an end, in slacks: from -1 it counts as met. NaN if there is no value."""
    if end.quantity == "time_s":
        slack = time_slack(end.value)
    else:
        share = TAPER_TOLERANCE if end.quantity == "current_a" else step.tolerance_pct / 100
        slack = abs(end.value) * share or 0.01
    return (value - end.value if end.op == ">=" else end.value - value) / slack


def nearest(step: Step, last: Callable[[str], float]) -> tuple[End | None, float]:
    """The end that the last values are furthest past, and that margin. A guard counts only if it stopped the step."""
    best: tuple[End | None, float] = None, -math.inf
    for end in step.ends:
        by = margin(step, end, last(end.quantity))
        if by > best[1] and (not end.guard or by > 1 or (by >= -ROUNDING and best[1] < -1)):
            best = end, by
    return best


def series(end: End, columns: Columns) -> Series | None:
    """The values that an end is tested on, if the rows have them."""
    if end.quantity != "rise_c_per_s" or "temperature_c" not in columns:
        return columns.get(end.quantity)
    time, celsius = columns["time_s"], columns["temperature_c"]
    earlier = [np.interp(time - back, time, celsius, left=np.nan) for back in range(RISES_IN_A_ROW + 1)]
    least: Series = -np.diff(earlier, axis=0).max(axis=0)
    return least


def first_met(step: Step, columns: Columns) -> tuple[int, End] | None:
    """The first row that meets an end other than the time, or else a last row that nearly does."""
    found, nearly = [], []
    for end in step.ends:
        if end.quantity != "time_s" and (values := series(end, columns)) is not None:
            margins = np.asarray(margin(step, end, values))  # type: ignore[arg-type]
            met = np.flatnonzero(margins >= -(0.1 if end.quantity == "rise_c_per_s" else ROUNDING))
            found += [(int(met[0]), end)] if len(met) else []
            nearly += [(len(values) - 1, end)] if margins[-1] >= -1 and not step.seconds else []
    return min(found or nearly, key=lambda each: each[0], default=None)
