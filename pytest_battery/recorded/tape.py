"""A recording's files laid end to end on one clock, as a row of pieces."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from pytest_battery.model import lot
from pytest_battery.model.errors import InputError
from pytest_battery.model.text import Text
from pytest_battery.recorded.readers import RecordedStep, Recording
from pytest_battery.recorded.readers.recording import Floats, Integers

IDLE = ("rest", "gap")
_COARSE_CLOCK_S = 120.0  # a wall clock may print only minutes, and two computers never quite agree
_SEAM_S = 0.05  # what lies between two steps that follow one another
_NO_STEP = RecordedStep(0, "rest", None, 0, 0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, None)


@dataclass(eq=False)
class File:
    """A file and where it lies on the tape."""

    data: Recording
    clock: Floats  # each row's time on the tape, which goes on while a test stands still
    holes: Integers
    unplaced: bool = False  # nothing shows how long after the file before it this one began

    @property
    def name(self) -> str:
        return self.data.path.name


class Piece(NamedTuple):
    """A recorded step, a time without rows, a whole temperature trace, or one cycle of a summary."""

    kind: Literal["charge", "discharge", "rest", "gap", "trace", "summary"]
    file: File  # of a gap, the file of the step after it
    number: int  # of the step or the cycle, as `pytest-battery read` shows it
    first: int
    last: int
    start_s: float
    end_s: float
    step: RecordedStep = _NO_STEP


class Tape:
    def __init__(self, stated: lot.Recording, recordings: Sequence[Recording]) -> None:
        self.stated = stated
        self.pieces: list[Piece] = []
        self.files: list[File] = []
        self.loggers: list[File] = []  # traces that ran beside the cycler
        self.epoch: float | None = None  # the Unix time at which the tape begins
        cyclers = [each for each in recordings if each.content == "cycler"]
        beside = [each for each in recordings if each.content == "trace" and _ran_beside(each, cyclers)]
        for each in recordings:
            if sum(other.sha256 == each.sha256 for other in recordings) > 1:
                raise InputError(f"{each.path}: its content is there twice in one recording; list it once")
            if each not in beside:
                self._append(each)
        for each in beside:
            self._lay_beside(each)
        if isinstance(hours := stated.declared.get("soak_h"), float | int) and hours > 0:
            first = self.pieces[0]
            self.pieces.insert(0, Piece("gap", first.file, first.number, 0, -1, -3600.0 * hours, 0.0))
        self.has_cycler = bool(cyclers)
        self.idle_until = [len(self.pieces)] * (len(self.pieces) + 1)  # the first piece from here that is not idle
        for index in reversed(range(len(self.pieces))):
            self.idle_until[index] = self.idle_until[index + 1] if self.pieces[index].kind in IDLE else index

    @property
    def end_s(self) -> float:
        return self.pieces[-1].end_s if self.pieces else 0.0

    def label(self, index: int) -> str:
        """How messages name the step of a piece."""
        piece = self.pieces[min(index, len(self.pieces) - 1)]
        return f"{piece.number} ({piece.file.name})" if len(self.files) > 1 else str(piece.number)

    def _append(self, data: Recording) -> None:
        holes = np.array(data.holes, dtype=np.int64)
        if data.content == "summary":
            now = self.end_s
            file = File(data, np.full(len(data.source_rows), now), holes)
            cycles = data.columns["cycle"].tolist()
            self.pieces += [Piece("summary", file, int(cycle), row, row, now, now) for row, cycle in enumerate(cycles)]
            self.files.append(file)
            return
        time = data.columns["time_s"]
        begins = data.steps[0].start_s if data.steps else float(time[0])
        unix = _unix(data)
        began_at = None if unix is None else float(unix[0] - (time[0] - begins))
        gap = self._gap_before(data, begins, began_at)
        start = self.end_s + (gap or 0.0)
        if self.epoch is None and began_at is not None:
            self.epoch = began_at - start
        if data.steps and (data.steps[0].kind == "rest" or (self.files and gap is not None and gap < 60)):
            holes = holes[holes > 0]  # it begins inside a step, but nothing that counts is lost
        file = File(data, time + _stood_s(time, unix) + (start - begins), holes, gap is None and bool(self.files))
        self.files.append(file)
        if data.content == "trace":
            self.pieces.append(Piece("trace", file, 1, 0, len(time) - 1, start, float(file.clock[-1])))
        now = self.end_s
        for step in data.steps:
            start = max(now, float(file.clock[step.first] - (time[step.first] - step.start_s)))
            if start > now + _SEAM_S:
                self.pieces.append(Piece("gap", file, step.number, step.first, step.first - 1, now, start))
            now = float(file.clock[step.last])
            self.pieces.append(Piece(step.kind, file, step.number, step.first, step.last, start, now, step))

    def _gap_before(self, data: Recording, begins: float, began_at: float | None) -> float | None:
        if not self.files or self.files[-1].data.content == "summary":
            return None
        before = self.files[-1].data
        if began_at is not None and (unix := _unix(before)) is not None:
            if began_at < unix[-1] - _COARSE_CLOCK_S:
                raise InputError(
                    f"{data.path}: by the wall clock it begins before {before.path.name} ends; "
                    "list one sample's files in the order in which they were recorded"
                )
            return max(0.0, began_at - float(unix[-1]))
        ended = float(before.columns["time_s"][-1])
        return begins - ended if data.content == "cycler" and 0 < ended <= begins else None  # one test time runs on

    def _lay_beside(self, data: Recording) -> None:
        unix = _unix(data)
        if unix is None or self.epoch is None:
            return
        time = data.columns["time_s"]
        file = File(data, time + _stood_s(time, unix) + (unix[0] - time[0] - self.epoch), np.array(data.holes, int))
        self.loggers.append(file)
        last = self.pieces[-1]
        if file.clock[-1] > last.end_s and last.kind not in ("trace", "summary"):
            self.pieces.append(last._replace(kind="gap", start_s=last.end_s, end_s=float(file.clock[-1])))


def _unix(data: Recording) -> Floats | None:
    unix = data.columns.get("unix_s")
    return unix if unix is not None and np.isfinite(unix[0] + unix[-1]) else None


def _ran_beside(trace: Recording, cyclers: Sequence[Recording]) -> bool:
    mine, theirs = _unix(trace), _unix(cyclers[-1]) if cyclers else None
    return mine is not None and theirs is not None and bool(mine[0] < theirs[-1] or "ambient_c" in trace.columns)


def _stood_s(time: Floats, unix: Floats | None) -> Floats | float:
    """For each row, how long the test's own time has stood still so far, by the wall clock."""
    if unix is None:
        return 0.0
    ahead = np.diff(unix - time, prepend=unix[0] - time[0])
    stood = (ahead > _COARSE_CLOCK_S) & (np.abs(ahead - 3600) > 2)  # an hour to the second is daylight saving
    return np.cumsum(np.where(stood, ahead, 0.0)) if stood.any() else 0.0


def unplaced(file: File) -> Text:
    return Text(
        f"no wall clock shows the time between {file.name} and the file before it, so none was counted",
        f"{file.name} 与前一文件之间的间隔没有绝对时间可查，未计入",
    )
