"""Charge and energy that never reset: from the instrument's counters where it has them, else by integration."""

import numpy as np

from pytest_battery.model.errors import InputError
from pytest_battery.recorded.readers.recording import Floats, Integers
from pytest_battery.recorded.readers.rows import Rows, differences, falls, filled, has_gaps
from pytest_battery.recorded.readers.steps import Split

TOLERANCE = 0.005
_WRONG_UNIT = 10  # no sampling error is this large; the smallest mistake of units is a factor of 24


def counts_milliseconds(rows: Rows) -> bool:
    """Whether the time runs a thousand times too fast for the charge counter."""
    counter = next((rows.values[name] for name in ("ah", "charge_ah", "discharge_ah") if name in rows.values), None)
    if counter is None or "time" not in rows.values:
        return False
    counted = np.abs(np.diff(counter))
    expected = np.abs(rows.values["current_a"][1:]) * np.diff(rows.values["time"]) / 3600
    usable = (counted > 0) & (expected > 0)
    return bool(usable.any() and 500 < np.median(expected[usable] / counted[usable]) < 2000)


def add_counters(rows: Rows, steps: Split) -> bool:
    """Replace the file's counters by the four cumulative ones. Returns whether they are too coarse to judge."""
    # Fresh memory costs more than arithmetic does on a long file, so arrays are reused where they can be.
    current, voltage = rows.values["current_a"], rows.values["voltage_v"]
    coarse = _add_pair(rows, steps, "Ah", _integrate(current, steps))
    return _add_pair(rows, steps, "Wh", _integrate(current * voltage, steps)) or coarse


def _add_pair(rows: Rows, steps: Split, unit: str, flow: Floats) -> bool:
    names = (f"charge_{unit.lower()}", f"discharge_{unit.lower()}")
    single, *pair = (rows.values.pop(name, None) for name in (unit.lower(), *names))
    expected = (float(flow.sum(where=flow > 0)), abs(float(flow.sum(where=flow < 0))))
    own = [counter for counter in pair if counter is not None]
    has_pair = len(own) == 2 and any(map(_moves, own))
    gains: tuple[Floats, ...]
    if not has_pair and single is not None and _moves(single):
        own, gains = [single], _both_ways(single, flow, steps)
    else:
        charged = np.maximum(flow, 0)
        gains = (charged, np.subtract(charged, flow, out=flow))
        own = own if has_pair else []
        if has_pair:
            gains = tuple(_one_way(counter, part, steps) for counter, part in zip(own, gains, strict=True))
    coarse = _compare(rows, unit, own, gains, expected, steps) if own else unit == "Ah" and _is_coarse_current(rows)
    for name, gain in zip(names, gains, strict=True):
        rows.values[name] = np.cumsum(gain, out=gain)
    return coarse


def _moves(counter: Floats) -> bool:
    return bool(np.fmax.reduce(counter) > np.fmin.reduce(counter))


def _integrate(rate: Floats, steps: Split) -> Floats:
    """What flowed up to each row, in hours. No trapezoid spans two steps: a step's first value holds from its start."""
    flow = np.empty_like(rate)
    np.add(rate[1:], rate[:-1], out=flow[1:])
    flow[steps.first] = 2 * rate[steps.first]
    flow *= steps.interval_s
    flow /= 7200
    return flow


def _one_way(counter: Floats, expected: Floats, steps: Split) -> Floats:
    """The gains of a counter for one direction."""
    if np.fmin.reduce(counter) < 0:
        counter = np.abs(counter)
    gain = _gains(counter, expected, steps, falls(counter))
    # What is still negative is a rounding error, or a leap to a value that nothing explains.
    at = np.flatnonzero(gain < 0)
    leaps = at[-gain[at] > 1e-3 * counter[at]]
    gain[leaps] = expected[leaps]
    return gain


def _both_ways(counter: Floats, flow: Floats, steps: Split) -> tuple[Floats, Floats]:
    """The gains of a counter that serves both directions, be it signed or not."""
    size = np.abs(counter) if np.fmin.reduce(counter) < 0 else counter
    at = falls(size)
    gain = _gains(counter, flow, steps, at[size[at] < 0.5 * size[at - 1]])
    np.abs(gain, out=gain)
    # A current too small to print takes its step's direction, and the tail that a rest inherits the step's before.
    active = np.maximum.accumulate(np.where(steps.direction != 0, np.arange(len(steps.first)), 0))
    charging = (flow > 0) | ((flow == 0) & steps.each_row(steps.direction[active] > 0))
    charged = np.multiply(gain, charging, out=flow)
    return charged, np.subtract(gain, charged, out=gain)


def _gains(counter: Floats, expected: Floats, steps: Split, drops: Integers) -> Floats:
    """A counter may have restarted wherever it drops, and at any step's start even if it is higher than before.

    The integrated current tells which is likelier: that it gained its difference, or its whole value.
    """
    gain = differences(counter)
    at = np.union1d(steps.first[1:], drops)
    wanted = np.abs(expected[at])
    restarts = at[np.abs(np.abs(counter[at]) - wanted) < np.abs(np.abs(gain[at]) - wanted)]
    gain[restarts] = counter[restarts]
    # A single zero after which the count carries on is no restart.
    blips = restarts[(counter[restarts] == 0) & (restarts < len(counter) - 1)]
    resumed, wanted = counter[blips + 1] - counter[blips - 1], np.abs(expected[blips]) + np.abs(expected[blips + 1])
    carried_on = (np.abs(counter[blips + 1]) > 3 * wanted) & (np.abs(resumed) < 2 * wanted)
    gain[blips[carried_on] + 1] = resumed[carried_on]
    if has_gaps(gain):
        unknown = np.isnan(gain)
        gain[unknown] = expected[unknown]
    return gain


def _resolution(values: Floats) -> float:
    """The last decimal place that a column uses."""
    some = filled(values[:: max(1, len(values) // 2000)])
    for place in range(10):
        if np.allclose(some * 10**place, np.round(some * 10**place), rtol=0, atol=1e-6):
            return 10.0**-place
    return 0.0


def _compare(
    rows: Rows, label: str, own: list[Floats], gains: tuple[Floats, ...], expected: tuple[float, float], steps: Split
) -> bool:
    counted = [float(gain.sum()) for gain in gains]
    apart = [
        (direction, mine, theirs)
        for direction, mine, theirs in zip(("charge", "discharge"), counted, expected, strict=True)
        if abs(mine - theirs) > TOLERANCE * max(mine, 0.01 * sum(counted))
    ]
    if not apart:
        return False
    resolution = max(map(_resolution, own))
    largest = max(float(np.add.reduceat(gain, steps.first).max()) for gain in gains)
    coarse = resolution > TOLERANCE * largest
    ratio = sum(counted) / sum(expected) if sum(expected) else 1
    if not 1 / _WRONG_UNIT < ratio < _WRONG_UNIT and sum(counted) > 3 * resolution:
        raise InputError(
            f"its counters give {sum(counted):.6g} {label}, but its current and time give {sum(expected):.6g} {label}; "
            "a unit is wrong, so state the right one, as columns.time_unit, current_unit, voltage_unit, "
            "capacity_unit or energy_unit"
        )
    if coarse:
        rows.warnings.append(
            f"the resolution is too low to judge: {label} are printed in steps of {resolution:g}, and the largest step "
            f"has {largest:.6g} {label}; export with more digits, or in smaller units"
        )
    rows.warnings += [
        f"{direction}: the counter gives {mine:.6g} {label} and integration {theirs:.6g} {label}; the counter was used"
        for direction, mine, theirs in apart
    ]
    return coarse


def _is_coarse_current(rows: Rows) -> bool:
    current = rows.values["current_a"]
    peak = max(current.max(), -current.min())
    # A round current such as 2 A says nothing of the digits; one that is only the last of four decimals does.
    coarse = bool(0 < peak < 1e-3 and _resolution(current) > 0.1 * peak)
    if coarse:
        rows.warnings.append(f"the resolution is too low to judge: the current, at most {peak:g} A, has one digit")
    return coarse
