"""The seam between the bench and whoever answers it: the simulator, instruments or a recording."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from pytest_battery.model.lot import Sample
from pytest_battery.model.product import Product
from pytest_battery.model.questions import Answer, Question
from pytest_battery.model.rig import Accuracy
from pytest_battery.model.steps import End, Step
from pytest_battery.model.text import Text

Series = NDArray[np.float64]
Columns = dict[str, Series]


@dataclass
class Trace:
    """What happened during one step. The four totals are positive, and better than the rows could give."""

    columns: Columns  # of equal length, at least one row; see `equipment.COLUMNS`
    end: End | None  # one of the step's ends, or PROTECTION; None if it stopped on none of them
    started_at: float  # Unix time on the rig's clock
    charge_ah: float = 0.0
    discharge_ah: float = 0.0
    charge_wh: float = 0.0
    discharge_wh: float = 0.0
    # Interruptions, as (time_s, seconds); `time_s` stands still through them. One before the step has time_s < 0.
    pauses: list[tuple[float, float]] = field(default_factory=list)
    deviations: list[Text] = field(default_factory=list)  # departures that only the source can see
    remarks: list[Text] = field(default_factory=list)  # worth an auditor's notice, but no departure
    declared: tuple[str, ...] = ()  # columns that someone stated and no instrument logged
    # Where the rows came from, for the record. With {"summary": True} they stand for a per-cycle summary,
    # whose source has checked the set-point and for which no sampling period is claimed. "checked" lists which of
    # "level" and "sampling" the source has judged by itself, and "unknown" the totals that it cannot give.
    origin: dict[str, Any] = field(default_factory=dict)

    @property
    def seconds(self) -> float:
        return float(self.columns["time_s"][-1])


class Scope(NamedTuple):
    """A run of steps that belong together: the body of a test, or a procedure that several tests share."""

    name: str
    clause: str
    method: str
    test: str  # the test that it is or belongs to
    rests_on: tuple[str, ...] = ()  # the shared procedures that come before it
    serves: Scope | None = None  # of a shared procedure: the test that it is being run for


class Unfinished(NamedTuple):
    """The rows that an earlier run saved of the step that it was in."""

    columns: Columns
    state: dict[str, Any]  # as last given to `Desk.save`


class Desk(Protocol):
    """What the bench does for a station. Any of these raises RecordError if the record cannot be written."""

    @property
    def last_ended_at(self) -> float | None:
        """When the scope's previous step ended, on the rig's clock."""

    @property
    def cycle(self) -> int | None:
        """The cycle that the scope is in, if it counts them."""

    def save(self, rows: Columns, state: Mapping[str, Any]) -> None:
        """Commit further rows of the running step durably, with whatever is needed to go on from them."""

    def unfinished(self) -> Unfinished | None:
        """What an interrupted run saved of the step now being asked for."""

    def prompt(self, question: Question, idle: Callable[[], None] | None = None) -> dict[str, Answer]:
        """Ask the operator, through the answers file or the record, and wait. `idle` is called meanwhile."""

    def event(self, name: str, **details: Any) -> None:
        """Journal a fact about the rig, such as an instrument's identity or a file's digest."""

    def waiting(self, reason: Text) -> None:
        """Show why nothing is happening yet, such as a chamber that others are using."""

    def check_stop(self) -> None:
        """Raise KeyboardInterrupt if someone has asked the run to stop. Call it about once a second."""


class Station(Protocol):
    """One sample's place on a rig. Only the bench calls these."""

    @property
    def channel(self) -> str: ...

    @property
    def accuracy(self) -> Mapping[str, Accuracy]: ...

    def begin(self, scope: Scope, trial: Callable[[], list[Text]]) -> None:
        """A scope is about to ask for its first step; on resuming, for its first unfinished one.

        `trial` runs the whole scope against this station without recording anything, and returns its deviations,
        so that a recording can be searched. Raises NotRun if the scope cannot be answered.
        """

    def run(self, step: Step) -> Trace:
        """Run a step. However this ends, nothing is left on that could harm the sample."""

    def answer(self, question: Question) -> dict[str, Answer]:
        """Answer for the operator, or ask through the desk."""

    def pause(self) -> None:
        """The test is over: switch everything off, and let go of what is shared."""

    def snapshot(self) -> dict[str, Any] | None:
        """State, as JSON, that is committed with the steps and handed back on resuming."""

    def close(self) -> None:
        """The sample leaves the rig."""


@runtime_checkable
class Staging(Protocol):
    """A station at which hours can pass, and much can go wrong, before a destructive step touches the sample."""

    def abuse(self, step: Step, journal: Callable[[], None]) -> Trace:
        """As `Station.run`. Calls `journal` once, as late as it can and before anything may harm the sample."""


class Source(Protocol):
    """A rig, opened in one process."""

    def lacks(self, equipment: frozenset[str]) -> Text | None:
        """Why a test that needs this equipment cannot be run here, if it cannot."""

    def mount(self, sample: Sample, product: Product, desk: Desk, snapshot: dict[str, Any] | None) -> Station: ...

    def close(self) -> None: ...
