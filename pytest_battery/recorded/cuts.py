"""Cuts a step's rows out of a tape."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pytest_battery.model.station import Columns
from pytest_battery.model.steps import Step
from pytest_battery.recorded.readers import COUNTERS
from pytest_battery.recorded.readers.recording import Floats, Integers
from pytest_battery.recorded.tape import File, Piece, Tape

SURROUNDINGS = ("ambient_c", "humidity_pct", "pressure_kpa")
BLIND_S = 600.0  # across a longer gap, the readings on either side say nothing of what lay between
_NOT_READINGS = frozenset({*COUNTERS, "time_s", "unix_s", "cycle", "rate_c_per_min"})
_INSTANT_S = 1e-3


@dataclass
class Cut:
    """Rows for one step. Until it is finished, `time_s` is on the tape's clock."""

    columns: Columns
    rows: list[tuple[File, int, int]] = field(default_factory=list)  # first and last, as indexes
    unlogged: dict[str, list[slice]] = field(default_factory=dict)  # where no file has this column
    blind: bool = False


def readings(file: File, rows: slice | Integers) -> Columns:
    found = {name: values[rows] for name, values in file.data.columns.items() if name not in _NOT_READINGS}
    return {"time_s": file.clock[rows]} | found


def _joined(parts: list[Columns], cut: Cut) -> Cut:
    cut.columns = parts[0]
    if len(parts) > 1:
        cut.columns = {}
        edges = np.cumsum([0, *(len(part["time_s"]) for part in parts)]).tolist()
        for name in dict.fromkeys(name for part in parts for name in part):
            cut.columns[name] = values = np.full(edges[-1], np.nan)
            for part, first, beyond in zip(parts, edges, edges[1:], strict=False):
                if name in part:
                    values[first:beyond] = part[name]
                else:
                    cut.unlogged.setdefault(name, []).append(slice(first, beyond))
    return cut


def whole(pieces: Sequence[Piece]) -> tuple[Cut, Floats]:
    """The rows of whole recorded steps, and their time since the first began, less whatever lay between them."""
    cut, parts, times, elapsed = Cut({}), [], [], 0.0
    for file in dict.fromkeys(piece.file for piece in pieces):
        steps = [piece.step for piece in pieces if piece.file is file]
        time = file.data.columns["time_s"]
        rows: slice | Integers = steps[0].rows
        since = elapsed + time[rows] - steps[0].start_s
        if len(steps) > 1:
            first, last = np.array([(step.first, step.last) for step in steps]).T
            start, lasted = np.array([(step.start_s, step.duration_s) for step in steps]).T
            # A row at the very start of a later step catches the output between two levels.
            first[1:] += ((time[first] - start < 0.1) & (last > first))[1:]
            counts = last - first + 1
            rows = np.arange(counts.sum()) + np.repeat(first - (counts.cumsum() - counts), counts)
            since = np.minimum(time[rows] - np.repeat(start, counts), np.repeat(lasted, counts))
            since += np.repeat(elapsed + lasted.cumsum() - lasted, counts)
        parts.append(readings(file, rows))
        times.append(since)
        cut.rows.append((file, steps[0].first, steps[-1].last))
        elapsed = float(times[-1][-1])
    return _joined(parts, cut), np.concatenate(times)


def instant(tape: Tape, index: int, at: float) -> Cut:
    """One row for a moment in or just before a piece: the readings then, or else the nearest."""
    piece = tape.pieces[min(index, len(tape.pieces) - 1)]
    row = int(np.searchsorted(piece.file.clock, at + _INSTANT_S)) - 1
    row = max(0, min(row, piece.last if index >= len(tape.pieces) or at > piece.start_s else piece.first - 1))
    if piece.kind == "summary":
        return Cut({"time_s": np.array([at])})
    return Cut(readings(piece.file, slice(row, row + 1)) | {"time_s": np.array([at])}, [(piece.file, row, row)])


def between(tape: Tape, first: int, beyond: int, from_s: float, to_s: float) -> Cut:
    """The rows of idle pieces in a span of time. Where it begins or ends between two rows, one is interpolated."""
    cut = Cut({})
    parts: list[Columns] = []
    for index in range(first, beyond):
        piece = tape.pieces[index]
        if piece.start_s > to_s or (parts and piece.start_s >= to_s - _INSTANT_S):
            break
        if piece.end_s < from_s:
            continue
        low, high = max(from_s, piece.start_s), min(to_s, piece.end_s)
        if piece.kind != "gap":
            parts.append(_part(piece.file, piece.first, piece.last, low, high, cut))
        elif logger := next((each for each in tape.loggers if each.clock[0] < high and each.clock[-1] > low), None):
            begins, ends = max(low, float(logger.clock[0])), min(high, float(logger.clock[-1]))
            parts += [{"time_s": np.array([low, begins])}] if begins > low + BLIND_S else []
            parts.append(_part(logger, 0, len(logger.clock) - 1, begins, ends, cut))
            if ends < high - BLIND_S:
                parts.append({"time_s": np.array([ends, high])})
            else:
                parts[-1] = reaching(parts[-1], high)
        elif piece.end_s - piece.start_s > BLIND_S:
            parts.append({"time_s": np.array([low, high])})
            cut.blind = True
        elif high >= to_s or index == beyond - 1:
            near = parts.pop() if parts else instant(tape, index, low).columns
            parts.append(reaching(near, high))
    return _joined(parts, cut) if parts else instant(tape, first, from_s)


def reaching(part: Columns, to_s: float) -> Columns:
    """With a last row at this time, through a short gap: the surroundings go on, and the sample is not read."""
    if part["time_s"][-1] >= to_s - _INSTANT_S:
        return part
    added = {name: np.append(values, values[-1] if name in SURROUNDINGS else np.nan) for name, values in part.items()}
    added["time_s"][-1] = to_s
    return added


def _part(file: File, first: int, last: int, low: float, high: float, cut: Cut) -> Columns:
    clock = file.clock[first : last + 1]
    begin = max(0, int(np.searchsorted(clock, low + _INSTANT_S, "right")) - 1) if low > clock[0] else 0
    end = min(len(clock) - 1, int(np.searchsorted(clock, high - _INSTANT_S))) if high < clock[-1] else len(clock) - 1
    end = max(begin, end)
    part = readings(file, slice(first + begin, first + end + 1))
    cut.rows.append((file, first + begin, first + end))
    time = part["time_s"]
    if time[0] >= low - _INSTANT_S and time[-1] <= high + _INSTANT_S:
        return part
    inside = np.clip(time, low, high)
    return {name: np.interp(inside, time, values) for name, values in part.items()} | {"time_s": inside}


def add_loggers(tape: Tape, step: Step, cut: Cut, time: Floats | None = None) -> Floats:
    """Add what loggers read meanwhile. Where the standard demands close readings, their rows are the step's rows.

    Returns `time`, a column that goes with the rows.
    """
    time = cut.columns["time_s"] if time is None else time
    for logger in tape.loggers:
        clock = cut.columns["time_s"]
        first = max(0, int(np.searchsorted(logger.clock, clock[0], "right")) - 1)
        last = min(len(logger.clock) - 1, int(np.searchsorted(logger.clock, clock[-1])))
        logged = readings(logger, slice(first, last + 1))
        own = logged.pop("time_s")
        if own[0] > clock[-1] or own[-1] < clock[0]:
            continue
        if step.max_period_s and step.action and len(own) > len(clock) + 2:
            finer = np.clip(own, clock[0], clock[-1])
            cut.columns = {name: np.interp(finer, clock, values) for name, values in cut.columns.items()}
            cut.unlogged, time, clock = {}, np.interp(finer, clock, time), finer
        # A reading counts only near in time, so that a logger's silence stays a hole.
        after = np.minimum(np.searchsorted(own, clock), len(own) - 1)
        apart = np.minimum(np.abs(own[after] - clock), np.abs(own[np.maximum(after - 1, 0)] - clock))
        near = apart <= (step.max_period_s if step.action and step.max_period_s else BLIND_S)
        for name, values in logged.items():
            if name != "voltage_v":
                cut.columns[name] = np.where(near, np.interp(clock, own, values), cut.columns.get(name, np.nan))
        cut.rows.append((logger, first, last))
    return time
