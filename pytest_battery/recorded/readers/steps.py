"""Splits rows into steps, and settles the sign of the current."""

from dataclasses import dataclass

import numpy as np

from pytest_battery.model.errors import InputError
from pytest_battery.recorded.readers.recording import Floats, Integers
from pytest_battery.recorded.readers.rows import Mask, Rows, changes, differences, falls

SIGNS = {"charge": 1, "discharge": -1, "rest": 0, None: np.nan}
_ZERO_SHARE = 5e-4  # of the file's largest current: less is taken for no current
_LONG_S = 60
_OFFSET_SHARE = 0.02  # what a cycler may show in a step that it calls a rest


@dataclass(frozen=True)
class Split:
    """One entry for each step, but for `interval_s`."""

    first: Integers
    last: Integers
    start_s: Floats
    direction: Floats  # +1, -1, or 0 for a rest
    interval_s: Floats  # for each row: since the row before, or since its step began

    def each_row(self, values: Mask) -> Mask:
        return np.repeat(values, self.last - self.first + 1)


def split(rows: Rows, charge_positive: bool | None, stated: bool) -> Split:
    """Find the steps. Afterwards positive current charges. `stated` says that the user vouches for the sign."""
    current = rows.values["current_a"]
    peak = max(current.max(), -current.min())
    first, zero = _boundaries(rows, peak)
    last = np.append(first[1:], len(rows)) - 1
    named = np.full(len(first), np.nan)
    if "state" in rows.values:
        named = np.array([SIGNS[kind] for kind, _ in rows.states], float)[rows.values["state"][first].astype(int)]
    interval, start = _intervals(rows, first, last)
    mean = _mean(current, interval, first, last)
    flowing = np.abs(mean) > np.where(named == 0, _OFFSET_SHARE * peak, zero)
    signs = _signs(rows, first, last, np.where(flowing, mean, 0), named, charge_positive, stated)
    if (signs < 0).any():
        rows.values["current_a"] = current * np.repeat(signs, last - first + 1) + 0.0
    # A profile that takes out what it puts in has no mean current, and is no rest.
    swing = np.minimum(np.maximum.reduceat(current, first), -np.minimum.reduceat(current, first))
    flowing |= swing > max(zero, _OFFSET_SHARE * peak)
    direction = np.where(flowing, np.where(mean * signs < 0, -1.0, 1.0), np.nan_to_num(named))
    _warn_of_gaps(rows, interval, first[direction != 0], last[direction != 0])
    return Split(first, last, start, direction, interval)


def _boundaries(rows: Rows, peak: float) -> tuple[Integers, float]:
    """The first row of each step, and the current below which a step is a rest."""
    values = rows.values
    marks: dict[str, Integers] = {}
    for name in {"step", "substep", "state"} & values.keys():
        marks[name] = changes(values[name])
    if len(rows) > 50 and len(marks.get("step", ())) > 0.9 * len(rows):
        del marks["step"]  # it counts the rows within a step
    if "step_time" in values:
        at = falls(values["step_time"])  # a loop of one step repeats its number
        marks["step_time"] = at[values["step_time"][at] < 0.9 * values["step_time"][at - 1]]
    elif "cycle" in values and not (values["cycle"][:: max(1, len(rows) // 1000)] % 1 > 0).any():
        marks["cycle"] = changes(values["cycle"])
    has_kinds = "state" in values and any(SIGNS[kind] in (1, -1) for kind, _ in rows.states)
    zero = _ZERO_SHARE * peak if has_kinds else max(_ZERO_SHARE * peak, _noise(values["current_a"], peak))
    if "step" not in marks and not len(marks.get("step_time", ())):
        marks["level"] = _level_changes(values["current_a"], zero)
        if not has_kinds:
            for name, flows in (("charge", values["current_a"] > zero), ("discharge", values["current_a"] < -zero)):
                marks[name] = np.flatnonzero(flows[1:] != flows[:-1]) + 1
    return np.unique(np.concatenate([[0], *marks.values()])).astype(np.int64), zero


def _noise(current: Floats, peak: float) -> float:
    """The size of the small readings that come and go from one row to the next."""
    current = current[:200_000]
    before, here, after = current[:-2], current[1:-1], current[2:]
    at = np.flatnonzero((here != 0) & (np.abs(here) < 0.01 * peak))
    blips = at[(before[at] * here[at] <= 0) & (after[at] * here[at] <= 0)]
    blips = blips[np.maximum(np.abs(before[blips]), np.abs(after[blips])) < 0.01 * peak]
    return 1.5 * float(np.abs(here[blips]).max()) if len(blips) >= 3 else 0.0


def _level_changes(current: Floats, zero: float) -> Integers:
    """Where the current leaps from one steady level to another. In a constant-voltage tail it is never steady."""
    leap = differences(current)
    np.abs(leap, out=leap)
    at = np.flatnonzero(leap > 10 * zero)
    at = at[(at > 2) & (at < len(current) - 2)]
    at = at[(leap[at] > 0.1 * np.abs(current[at - 1])) & (current[at] * current[at - 1] > 0)]
    steady: Integers = at[leap[at] > 20 * np.max([leap[at + shift] for shift in (-2, -1, 1, 2)], axis=0)]
    return steady


def _intervals(rows: Rows, first: Integers, last: Integers) -> tuple[Floats, Floats]:
    time = rows.values["time_s"]
    interval = differences(time)
    gap = interval[first]
    interval[first] = 0
    longest = np.maximum.reduceat(interval, first)
    # A step began at the row before, unless its first row comes later than its logging explains.
    usual = np.where(first == last, np.inf, longest)
    late = np.where(gap <= 1.5 * usual, gap, 0)
    if "step_time" in rows.values:
        own = rows.values["step_time"][first]
        late = np.where(np.isnan(own), late, np.clip(own, 0, gap))
        if own[0] > max(1.5 * longest[0], 1):
            rows.warn([0], f"the file begins {own[0]:g} s into a step", hole=True)
        elif own[0] > 0:
            late[0] = own[0]
    interval[first[1:]] = late[1:]
    return interval, time[first] - late


def _warn_of_gaps(rows: Rows, interval: Floats, first: Integers, last: Integers) -> None:
    """A silence in a step with current that is far longer than the intervals on either side."""
    at = np.flatnonzero(interval[2:-1] > _LONG_S) + 2
    at = at[interval[at] > 20 * np.max([interval[at - 2], interval[at - 1], interval[at + 1]], axis=0)]
    if len(first):
        step = np.maximum(np.searchsorted(first, at) - 1, 0)
        at = at[(first[step] + 2 < at) & (at < last[step])]
        rows.warn(at, "comes after a long silence within its step; rows may be missing")


def _mean(current: Floats, interval: Floats, first: Integers, last: Integers) -> Floats:
    seconds = np.add.reduceat(interval, first)
    by_time = np.add.reduceat(current * interval, first) / np.where(seconds > 0, seconds, 1)
    return np.where(seconds > 0, by_time, current[last])


def _signs(
    rows: Rows, first: Integers, last: Integers, mean: Floats, named: Floats, charge_positive: bool | None, stated: bool
) -> Floats:
    """For each step, what to multiply its current by."""
    agreement = np.nan_to_num(np.sign(mean) * named)
    ones = np.ones(len(first))
    unsigned = not (mean < 0).any()
    if unsigned and (agreement < 0).any() and ((agreement > 0).any() or not stated):
        # A row that only marks a stop has no direction of its own.
        known = np.maximum.accumulate(np.where(np.isnan(named), 0, np.arange(len(first))))
        return np.where(named[known] < 0, -1.0, 1.0)
    if stated:
        if agreement.sum() * (1 if charge_positive else -1) < 0:
            raise InputError("columns.sign contradicts the names of the file's steps; remove it")
        return ones if charge_positive else -ones
    if agreement.any():
        return ones if agreement.sum() >= 0 else -ones
    if not mean.any():
        return ones
    # The voltage follows the current: up in a charge, down in a discharge.
    voltage = rows.values["voltage_v"]
    moved = (voltage[last] - voltage[np.maximum(first - 1, 0)]) * np.sign(mean)
    along, against = moved[moved > 0].sum(), -moved[moved < 0].sum()
    clear = 0.03 * np.abs(voltage[last]).max()
    cure = 'state it, as columns.sign = "charge_positive" or "discharge_positive"'
    drift = (voltage[last] - voltage[first])[mean != 0]  # without the leaps that a change of current makes
    up, down = drift[drift > 0].sum(), -drift[drift < 0].sum()
    if unsigned and min(up, down) > max(2 * clear, 0.1 * max(up, down)):
        raise InputError(
            "the current is never negative, though the voltage shows both charge and discharge; "
            "export it with its sign, or name the column of step types as columns.state"
        )
    if charge_positive is None:
        if along <= max(clear, 9 * against):
            seen = "the voltage falls under positive current" if against > along else "the voltage does not show it"
            raise InputError(f"nothing says which sign of the current charges, and {seen}; {cure}")
        return ones
    expected, opposed = (along, against) if charge_positive else (against, along)
    if opposed > max(3 * clear, 9 * expected):
        raise InputError(f"the voltage moves against the sign that this format gives its current; {cure}")
    return ones if charge_positive else -ones
