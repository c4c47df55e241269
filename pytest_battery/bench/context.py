"""What all the benches of one process share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from pytest_battery.files.answers import Finder
from pytest_battery.model.allocation import Plan
from pytest_battery.model.rig import THROUGH_DRIVERS, SourceKind
from pytest_battery.model.station import Source, Trace
from pytest_battery.model.steps import Step
from pytest_battery.record.journal import Journal


@dataclass
class Context:
    plan: Plan
    journal: Journal
    source: Source | None  # with None, everything is answered from the journal and nothing is written
    kind: SourceKind = "simulated"
    answers: Finder | None = None
    armed: bool = False
    ask_operator: bool = False  # a person answers, even where a simulated operator could
    prompt_timeout_s: float | None = None
    observer: Callable[[Step, Trace], None] | None = None  # sees each new step before it is checked

    @property
    def on_instruments(self) -> bool:
        """Whether a step, once begun, cannot be taken back; each is then committed as it ends."""
        return self.kind in THROUGH_DRIVERS
