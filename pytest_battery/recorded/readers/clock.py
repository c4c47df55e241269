"""Gives every row a time that never falls, and leaves out rows that do not belong to the main channel."""

import numpy as np

from pytest_battery.model.errors import InputError
from pytest_battery.recorded.readers.recording import Floats, Integers
from pytest_battery.recorded.readers.rows import Mask, Rows, changes, falls, filled

_JITTER_S = 1.0
_LIVE_V = 0.5


def drop_auxiliary_rows(rows: Rows) -> None:
    """Some exports mix in the rows of auxiliary channels, with zeros for voltage and current.

    A battery that really is at 0 V stays there, or its step ends; these rows interrupt a step that then carries on.
    """
    voltage = rows.values["voltage_v"]
    if voltage.all():
        return
    dead = (voltage == 0) & (rows.values["current_a"] == 0)
    live, at = np.flatnonzero(~dead), np.flatnonzero(dead)
    if not len(live) or not len(at):
        return
    place = np.searchsorted(live, at)
    before, after = live[np.maximum(place - 1, 0)], live[np.minimum(place, len(live) - 1)]
    step = filled(rows.values["step"]) if "step" in rows.values else np.zeros(len(rows))
    carries_on = (before < at) & (at < after) & (after - before <= 17) & (step[before] == step[after])
    carries_on &= np.abs(voltage[after] - voltage[before]) < 0.2 * voltage[before]
    time = next(rows.values[name] for name in ("time", "step_time", "unix_s") if name in rows.values)
    echoes = (time[at] == time[before]) & (step[at] == step[before])
    at = at[(carries_on | echoes) & (voltage[before] > _LIVE_V)]
    rows.warn(at, "has zero voltage and current between live rows, and was left out as an auxiliary channel's")
    rows.keep(~np.isin(np.arange(len(rows)), at))


def add_time(rows: Rows) -> None:
    """Replace `time` by `time_s`. A time that starts anew in each step is `step_time`, whatever its header says."""
    values = rows.values
    if "time" in values and "step_time" not in values and _restarts_with_steps(rows, values["time"]):
        values["step_time"] = values.pop("time")
    if "time" in values:
        values["time_s"] = values.pop("time")
    elif "step_time" in values:
        values["time_s"] = _from_step_time(rows)
    else:
        values["time_s"] = values["unix_s"] - values["unix_s"][0]
        if (
            "current_a" in values
            and 2 * len(changes(values["time_s"])) < len(rows) - 1
            and not (values["unix_s"] % 60).any()
        ):
            raise InputError("its only clock has lost its seconds, as when Excel saves CSV; use the original export")
    _mend(rows)
    values = rows.values
    if "started_s" in values:
        values["unix_s"] = values.pop("started_s") + values["time_s"]
    elif "unix_s" in values:
        at = falls(values["unix_s"])
        at = at[values["unix_s"][at - 1] - values["unix_s"][at] > 600]
        rows.warn(at, "the wall clock steps back, as at the end of daylight saving; the test's own time was used")


def _near_zero(time: Floats, at: Integers) -> Mask:
    interval = time[np.minimum(at + 1, len(time) - 1)] - time[at]
    return (time[at] <= np.maximum(120, 2 * interval)) & (time[at] < 0.9 * time[at - 1])


def _lone(time: Floats, at: Integers) -> Mask:
    return time[np.minimum(at + 1, len(time) - 1)] >= time[at - 1]


def _restarts_with_steps(rows: Rows, time: Floats) -> bool:
    at = falls(time)
    if not len(at) or "current_a" not in rows.values:
        return False
    restarts = at[_near_zero(time, at) & ~_lone(time, at)]
    steps = len(changes(rows.values["step"])) if "step" in rows.values else 0
    return 2 * len(restarts) > max(len(at), steps)


def _from_step_time(rows: Rows) -> Floats:
    time = rows.values["step_time"] = filled(rows.values["step_time"])
    if "step" in rows.values and len(changes(rows.values["step"])) == len(rows) - 1 > 0:
        raise InputError("has one row for each step, and no records; export it again with its records")
    at = falls(time)
    at = at[(time[at - 1] - time[at] > _JITTER_S) | _near_zero(time, at)]
    if "step" in rows.values and len(at):
        at = np.union1d(at, changes(rows.values["step"]))  # a late first row can hide the restart after a short step
    offsets = np.zeros(len(time))
    offsets[at] = time[at - 1]
    result: Floats = time + np.cumsum(offsets)
    return result


def _mend(rows: Rows) -> None:
    time = rows.values["time_s"]
    at = falls(time)
    if not len(at):
        return
    slight = (time[at - 1] - time[at] <= _JITTER_S) | _lone(time, at)
    slight |= (at == len(time) - 1) & (time[at] == 0)
    rows.warn(at[slight], "the time falls for a moment; the time of the row before was used")
    restarts = at[~slight & _near_zero(time, at)]
    # How long the test stood still is unknown.
    rows.warn(restarts, "the time starts again from zero; it was continued from the row before", hole=True)
    offsets = np.zeros(len(time))
    offsets[restarts] = time[restarts - 1]
    time = time + np.cumsum(offsets)
    latest = np.maximum.accumulate(time)
    behind = latest - time > _JITTER_S
    behind[at[slight]] = False
    if behind.sum() > max(3, len(time) // 20):
        row = int(behind.argmax())
        raise InputError(
            f"row {rows.numbers[row]}: the time falls from {latest[row]:g} s to {time[row]:g} s; "
            "put the rows in the order in which they were measured, one test to a file"
        )
    rows.warn(np.flatnonzero(behind), "lies before rows above it in time, and was left out", hole=True)
    rows.values["time_s"] = latest
    rows.keep(~behind)
