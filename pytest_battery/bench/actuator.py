"""What the fixtures of abuse and mechanical rigs have in common."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, ClassVar

from pytest_battery.bench.bench import Bench
from pytest_battery.bench.measurement import Measurement
from pytest_battery.bench.timing import resting
from pytest_battery.model.steps import Action, Hold, Setting


def near(column: str, value: float, by: float) -> Hold:
    return Hold(column, float(value - by), float(value + by))


class Actuator:
    """A sample that is put on such a rig leaves its chamber: no climate is in force until a clause sets one."""

    equipment: ClassVar[str]

    def __init__(self, bench: Bench) -> None:
        self._bench = bench

    def _action(self, name: str, settings: Mapping[str, Setting | None]) -> Action:
        self._bench.ledger.climate = None
        return Action(self.equipment, name, tuple((key, value) for key, value in settings.items() if value is not None))

    def _act(self, name: str, settings: Mapping[str, Setting | None], seconds: float, **fields: Any) -> Measurement:
        """One step of this action, with the sample on open circuit. `fields` are those of the step."""
        return self._bench.run(replace(resting(seconds), action=self._action(name, settings), **fields))

    def _during(self, name: str, settings: Mapping[str, Setting | None], **fields: Any) -> AbstractContextManager[None]:
        """This action, through whatever steps are run inside."""
        return self._bench.overriding(action=self._action(name, settings), **fields)
