"""Pieces of procedure that several standards share."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from pytest_battery.bench.cycler import Cycler
from pytest_battery.bench.dut import Dut
from pytest_battery.bench.judging import conforms
from pytest_battery.bench.measurement import Measurement
from pytest_battery.model.criteria import Value, fact, percent
from pytest_battery.model.equipment import RISES_IN_A_ROW
from pytest_battery.model.quantity import mean, ratio, spread
from pytest_battery.model.steps import FIRE, End
from pytest_battery.model.text import Text

T = TypeVar("T")
_FILLS = Text("a charge ends before twice the rated capacity has gone in", "充入电量达到额定容量的 2 倍之前充电结束")


class Cycle(NamedTuple):
    """The totals of a charge and a discharge, without their rows, so that thousands can be kept."""

    charge_ah: float
    charge_wh: float
    charge_s: float
    discharge_ah: float
    discharge_wh: float
    discharge_s: float

    @staticmethod
    def of(charge: Measurement, discharge: Measurement) -> Cycle:
        return Cycle(charge.ah, charge.wh, charge.seconds, discharge.ah, discharge.wh, discharge.seconds)

    @staticmethod
    def mean(cycles: Iterable[Cycle]) -> Cycle:
        return Cycle(*map(mean, zip(*cycles, strict=True)))

    @property
    def efficiency_pct(self) -> float:
        """Energy out over energy in."""
        return ratio(self.discharge_wh, self.charge_wh) * 100


def charge_to_taper(
    dut: Dut,
    cycler: Cycler,
    *,
    amps: float,
    taper_a: float,
    hold_v: float | None = None,
    hold_cell_v: float | None = None,
    until: Iterable[End] = (),
) -> Measurement:
    """CC-CV at `hold_v`, or else at the charge cut-off.

    A battery with an inner short never tapers. It fails and its test ends, rather than being charged cycle after cycle.
    """
    ends = (*until, End("ah", ">=", 2.0 * dut.rated_capacity_ah, guard=True))
    hold_v = hold_v or dut.charge_cutoff_v
    charged = cycler.charge(amps=amps, hold_v=hold_v, hold_cell_v=hold_cell_v, taper_a=taper_a, until=ends)
    if charged.ended_by == "ah":
        conforms(fact(_FILLS, False))
        raise AssertionError(_FILLS)  # as a clause's own `assert conforms(...)` would
    return charged


def until_stable(
    repeat: Callable[[int], T], *, key: Callable[[T], float], within: float, last: int = 3, at_most: int = 5
) -> list[T]:
    """Call `repeat(1)`, `repeat(2)` and so on, and return the last few results.

    It stops early once their range is less than `within`.
    """
    results: list[T] = []
    for number in range(1, at_most + 1):
        results.append(repeat(number))
        if len(results) >= last and float(f"{spread(map(key, results[-last:])):.12g}") < float(f"{within:.12g}"):
            break
    return results[-last:]


def range_of_mean(name: str, values: Iterable[float]) -> Value:
    """The range of some values, as a percentage of their mean."""
    items = list(values)
    return percent(name, spread(items), of=mean(items))


def runaway(c_per_s: float) -> tuple[End, End]:
    """Ends for a step: three consecutive rises at this rate or more, or fire or explosion."""
    return End("rise_c_per_s", ">=", float(c_per_s)), FIRE


def runaway_onset(steps: Sequence[Measurement | None], c_per_s: float, column: str = "temperature_c") -> float | None:
    """The temperature at which three consecutive 1 s rises of this rate began, or None if they never did.

    The steps follow one another, and are searched as one.
    """
    taken = [step for step in steps if step is not None]
    starts = np.cumsum([0.0, *(step.seconds for step in taken)])
    time = np.concatenate([step["time_s"] + start for step, start in zip(taken, starts, strict=False)])
    temperature = np.concatenate([step[column] for step in taken])
    known = np.isfinite(temperature)
    if known.any():
        grid = np.arange(0.0, time[known][-1] + 1e-6)
        fast = np.diff(np.interp(grid, time[known], temperature[known])) >= c_per_s - 1e-9
        runs = np.convolve(fast, np.ones(RISES_IN_A_ROW), "valid") if len(fast) >= RISES_IN_A_ROW else fast[:0]
        if (found := np.flatnonzero(runs == RISES_IN_A_ROW)).size:
            at = float(grid[found[0]])
            index = min(int(np.searchsorted(starts, at, "right")), len(taken)) - 1
            return taken[index].at(column, max(at - starts[index], float(taken[index]["time_s"][0])))
    # The rig judged by its own readings, which need not fall on whole seconds.
    stopped = next((step for step in taken if step.ended_by == "rise_c_per_s" and column == "temperature_c"), None)
    return stopped.at(column, max(0.0, stopped.seconds - RISES_IN_A_ROW)) if stopped else None
