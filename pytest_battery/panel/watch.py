"""Looks at a record's folder, again and again. What is costly to read is read only when it has changed."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from pytest_battery.model.errors import InputError, RecordError
from pytest_battery.model.text import Text
from pytest_battery.panel.curve import LiveCurve
from pytest_battery.panel.standing import Standing
from pytest_battery.record.journal import FILE, Journal, Place
from pytest_battery.record.reader import Record
from pytest_battery.record.workspace import Prompt, Workspace
from pytest_battery.report.document import Figure

State = Literal["waiting", "starting", "running", "stopping", "ended", "died", "unreadable"]

# The index leaves the steps out, so this does not slow down as they pile up.
_NEWS = (
    "SELECT count(*) FROM entries INDEXED BY by_kind WHERE kind IN ('run', 'begin', 'result', 'end') AND kind != 'step'"
)


@dataclass
class Seat:
    """A sample under test."""

    place: Place
    status: dict[str, Any]  # as `bench/desk.py` writes it
    figure: Figure | None
    latest: dict[str, float]
    fraction: float | None = None  # of the test; this and the next two are from the rehearsal
    test_left_s: float | None = None
    sample_left_s: float | None = None


@dataclass
class Sight:
    folder: Path
    state: State
    record: str = ""  # its id
    standing: Standing | None = None
    seats: list[Seat] = field(default_factory=list)
    prompts: list[Prompt] = field(default_factory=list)
    alarms: list[str] = field(default_factory=list)
    at: float = field(default_factory=time.time)

    @property
    def alive(self) -> bool:
        return self.state in ("starting", "running", "stopping")


class Watch:
    """Holds neither the journal nor the run's lock between looks, so a run never depends on it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lock = threading.Lock()  # two threads that try the run's lock at once would take each other for a run
        self._news: tuple[str, int] | None = None
        self._standing: Standing | None = None
        self._curves: dict[tuple[Any, ...], LiveCurve] = {}
        self._alarms: list[str] = []
        self._events_read = 0

    def look(self) -> Sight:
        with self._lock:
            try:
                if not self._exists():
                    return Sight(self._folder, "waiting")
                with Journal.open(self._folder) as journal:
                    return self._look(journal)
            except (InputError, RecordError, OSError) as error:
                return Sight(self._folder, "unreadable", alarms=[str(error)])
            except (ValueError, LookupError):
                damaged = Text(
                    "An entry of the record makes no sense; pytest-battery verify names it.",
                    "记录中有无法解析的条目，请用 pytest-battery verify 查找。",
                )
                return Sight(self._folder, "unreadable", alarms=[damaged])

    @contextmanager
    def running(self) -> Iterator[Record]:
        """The record, to give its run an order. One that no run holds is never written to."""
        with self._lock:
            if self._exists():
                with Record(Journal.open(self._folder), self._folder) as record:
                    if record.running:
                        yield record
                        return
            raise InputError(Text("No run is using this record.", "当前没有试验在使用此记录。"))

    def _exists(self) -> bool:
        """A run makes the file empty, and it is left alone until that run has laid it out."""
        path = self._folder / FILE
        return path.is_file() and path.stat().st_size > 0

    def _look(self, journal: Journal) -> Sight:
        # The lock is tried first: a run writes its end before it lets go, so one that ends now is not taken for dead.
        alive = Record(journal, self._folder).running
        count = journal.query(_NEWS)[0][0]
        record, workspace = Record(journal, self._folder), Workspace(journal)
        if not count:
            return Sight(self._folder, "starting", record.id) if alive else Sight(self._folder, "waiting")
        if self._standing is None or self._news != (record.id, count):
            before, self._standing, self._news = self._standing, Standing(record), (record.id, count)
            if before is None or (before.id, before.run_entry) != (record.id, self._standing.run_entry):
                self._alarms, self._events_read = [], self._standing.run_entry
        standing = self._standing
        for event in journal.entries("event", self._events_read):
            self._events_read = event.id
            if event.body["name"] == "output_not_confirmed_off":
                self._alarms.append(Text(event.body["warning"], event.body.get("warning_zh", "")))
        sight = Sight(self._folder, "ended" if standing.ended_at else "died", record.id, standing)
        sight.alarms = list(dict.fromkeys([*self._alarms, *standing.warnings]))
        if alive and not standing.ended_at:  # otherwise the working state is only what a killed run left behind
            sight.state = "stopping" if workspace.stop_requested() else "running"
            sight.prompts, sight.seats = workspace.prompts(), self._seats(journal, standing)
        return sight

    def _seats(self, journal: Journal, standing: Standing) -> list[Seat]:
        seats, curves = [], {}
        for place, status in Workspace(journal).statuses().items():
            place = place._replace(scope=status.get("scope", ""))
            step = (*place, status.get("began"), status.get("steps_done"))
            curve = curves[step] = self._curves.get(step) or LiveCurve(journal, place)
            curve.catch_up(journal)
            seat = Seat(place, status, curve.figure(resting=status.get("mode") == "rest"), curve.latest)
            if expected := standing.expected(place, status.get("test", "")):
                whole_s, later_s = expected
                elapsed_s = status.get("elapsed_s", 0.0)
                done_s = status.get("done_s", 0.0) + elapsed_s
                seat.test_left_s = left_s = max(whole_s - done_s, (status.get("seconds") or 0.0) - elapsed_s, 0.0)
                seat.fraction = done_s / (done_s + left_s) if done_s else 0.0
                seat.sample_left_s = left_s + later_s
            seats.append(seat)
        self._curves = curves
        order = {channel.name: index for index, channel in enumerate(standing.rig.channels)}
        return sorted(seats, key=lambda seat: order.get(seat.status.get("channel", ""), len(order)))
