"""What a selection of tests will ask of a rig, as a rehearsal on the simulator found it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from pytest_battery.model.allocation import Job
from pytest_battery.model.standard import RequiredAccuracy
from pytest_battery.model.steps import Step


@dataclass
class JobNeeds:
    """One test on one sample, with any shared procedure that it is the first to use."""

    job: Job
    clause: str
    method: str
    equipment: frozenset[str]
    accuracy: Mapping[str, RequiredAccuracy]  # what its standard demands of instruments
    sequence: list[tuple[Step, float]] = field(default_factory=list)  # each step in turn, and its seconds
    peak_current_a: float = 0.0  # these three are at the cycler's terminals, in either direction
    peak_voltage_v: float = 0.0
    peak_power_w: float = 0.0
    outcome: str = "not_run"  # on the simulator; unless "pass" or "reported", the sequence may have been cut short

    @property
    def steps(self) -> list[Step]:
        """The distinct steps, in the order of their first use."""
        return list(dict.fromkeys(step for step, _ in self.sequence))

    @property
    def seconds(self) -> float:
        return sum(seconds for _, seconds in self.sequence)
