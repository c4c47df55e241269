"""One scope's place in the journal: replays what is there, and keeps what the scope has found."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from pytest_battery.bench.backlog import Backlog
from pytest_battery.model.errors import Departure, InputError
from pytest_battery.model.questions import Question
from pytest_battery.model.results import Findings
from pytest_battery.model.sentences import describe
from pytest_battery.model.station import Scope
from pytest_battery.model.steps import Climate, Step
from pytest_battery.model.text import Text
from pytest_battery.record.journal import Entry, Journal, Place
from pytest_battery.record.steps import StoredStep

# The kinds of entry that a scope's code causes, in an order that the same code will repeat.
SEQUENCE = ("step", "answer", "findings", "departure", "done")
Item = Step | Question | Findings | None  # what a scope asks for next; None is its end
MOST_LISTED = 20  # a drifting chamber spoils thousands of steps; each step's own entry has them all


class Unrecorded(BaseException):
    """A replay without a rig has come to the end of what the journal holds."""


class Changed(InputError):
    """The code no longer asks for what the journal holds."""


class Ledger:
    """With no journal it is a trial, of which nothing is recorded."""

    def __init__(self, scope: Scope, place: Place, journal: Journal | None, climate: Climate | None) -> None:
        self.scope, self.place, self.trial = scope, place, journal is None
        past = journal.entries(None, 0, **place._asdict()) if journal else ()
        self._past: Iterator[Entry] | None = (entry for entry in past if entry.kind in SEQUENCE)
        self.backlog = Backlog(journal, place, scope.method)
        self._findings = Findings()
        self.again: Callable[[], object] | None = None  # the scope's code from its top, for a trial
        self.begun = self.trial  # whether the station has been told of this scope
        self.steps = 0
        self.last_step_id = 0  # of the last step replayed
        self.last: StoredStep | None = None
        self._unlisted = 0
        # What the scope's code has set for its coming steps.
        self.climate, self.settled = climate, False
        self.overrides: tuple[tuple[str, Any], ...] = ()
        self.cycle: int | None = None
        self.cycles: int | None = None
        self.abused = False
        self.asked = False  # whether the operator has been asked anything since the last step
        self.confirmed = False  # whether the operator has allowed abuse, in this run
        self.broken: Exception | None = None  # what a step raised
        self.departed = False  # whether the journal's own departure has been replayed

    def replay(self, kind: str, asked: Item) -> Entry | None:
        """The journal's next entry, which must be of this kind; None once the journal has no more."""
        if self._past is None:
            return None
        entry = next(self._past, None)
        if entry is None:
            self._past = None
        elif entry.kind == "departure" and kind != "departure":
            self.departed = True
            raise Departure(Text(*entry.body["why"]))
        elif entry.kind != kind:
            raise self.changed(entry, asked)
        return entry

    def changed(self, entry: Entry, asked: Item) -> Changed:
        had, wanted = _said(_read(entry)), _said(asked)
        if had == wanted:
            wanted = "the same with other settings"
        return Changed(
            f"the procedure has changed: {self.place.sample or 'the lot'}, {self.scope.clause} ({self.scope.name}), "
            f"after step {self.steps}: the record has {had}, and the suite now gives {wanted}; "
            "restore the suite, or start a new record"
        )

    def check_whole(self) -> None:
        """A scope that has swallowed the failure of a step must not come to a verdict."""
        if self.broken:
            raise Departure(Text(f"a step failed ({self.broken}) and the test went on", "某一步失败后试验仍继续进行"))

    @property
    def findings(self) -> Findings:
        self.catch_up()
        return self._findings

    def catch_up(self) -> None:
        """Have every step so far checked and queued for the journal. Nothing else is written or read before."""
        for stored in self.backlog.work_off():
            self.heed(stored)

    def heed(self, stored: StoredStep) -> None:
        found = self._findings
        if "deviations" in stored.more:
            room = max(0, MOST_LISTED - len(found.deviations))
            found.deviations += stored.deviations[:room]
            self._unlisted += len(stored.deviations[room:])
        if "remarks" in stored.more and len(found.remarks) < 5 * MOST_LISTED:
            found.remarks += [text for text in stored.remarks if text not in found.remarks]

    def total(self) -> Findings:
        found = Findings()
        found.extend(self.findings)
        if more := self._unlisted:
            found.deviations.append(Text(f"and {more} more in the journal", f"另有 {more} 项偏离，见记录"))
        return found


def _read(entry: Entry) -> Item:
    if entry.kind == "step":
        return StoredStep.read(entry).step
    if entry.kind == "answer":
        return Question.from_json(entry.body)
    return Findings.from_json(entry.body) if entry.kind == "findings" else None


def _said(found: Item) -> str:
    if isinstance(found, Step):
        return f'the step "{describe(found)}"'
    if isinstance(found, Question):
        return f"a question about {', '.join(field.key for field in found.fields)}"
    if found is None:
        return "its end"
    judged = [each.sentence() for each in (*found.criteria, *found.conditions)]
    others = [*(f"{each.name} = {each.value}" for each in found.values), *(each.title for each in found.curves)]
    return "[" + "; ".join([*judged, *others, *found.remarks, *found.deviations]) + "]"
