"""A rig: who answers a clause's steps, and with what equipment."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import Field

from pytest_battery.model.strict import Strict

SourceKind = Literal["simulated", "live", "emulated", "recorded"]


class Accuracy(Strict):
    """A stated limit of error: a part in the quantity's own unit, and a part that grows with the reading."""

    absolute: Annotated[float, Field(ge=0)] = 0.0
    of_reading_pct: Annotated[float, Field(ge=0)] = 0.0

    def at(self, reading: float) -> float:
        return self.absolute + abs(reading) * self.of_reading_pct / 100


class Rig(Strict):
    source: SourceKind
    title: str = ""
    # By column (voltage_v, current_a, temperature_c) or gauge (mass_kg, size_mm); an instrument's own comes first.
    accuracy: dict[str, Accuracy] = Field(default_factory=dict)
    without: list[str] = Field(default_factory=list)  # equipment that a simulated rig is to lack
    simulation: dict[str, float] = Field(default_factory=dict)  # the seed, and faults of the simulated equipment
    instruments: dict[str, dict[str, Any]] = Field(default_factory=dict)
    channels: list[dict[str, Any]] = Field(default_factory=list)
