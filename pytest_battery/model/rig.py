"""A rig: who answers a clause's steps, and with what equipment."""

from __future__ import annotations

import datetime
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from pytest_battery.model.strict import Count, Positive, Strict

SourceKind = Literal["simulated", "live", "emulated", "recorded"]
THROUGH_DRIVERS = ("live", "emulated")


class Accuracy(Strict):
    """A stated limit of error: a part in the quantity's own unit, and a part that grows with the reading."""

    absolute: Annotated[float, Field(ge=0)] = 0.0
    of_reading_pct: Annotated[float, Field(ge=0)] = 0.0

    def at(self, reading: float) -> float:
        return self.absolute + abs(reading) * self.of_reading_pct / 100


def _span(bounds: list[float]) -> list[float]:
    if len(bounds) != 2 or bounds[0] >= bounds[1]:
        raise ValueError("a range is [lowest, highest], such as [-40, 150]")
    return bounds


Span = Annotated[list[float], AfterValidator(_span)]


class Calibration(Strict):
    date: datetime.date
    due: datetime.date
    certificate: Annotated[str, Field(min_length=1)]


class Instrument(Strict):
    driver: str
    equipment: str | None = None  # a key of `equipment.EQUIPMENT`; needed where the driver does not imply it
    address: str = ""
    options: dict[str, Any] = Field(default_factory=dict)  # checked by the driver
    serial: str | None = None  # if given, an instrument with another is refused
    # By column or setting, and `power_w`. What the instrument says of itself can only narrow it.
    range: dict[str, Span] = Field(default_factory=dict)
    accuracy: dict[str, Accuracy] = Field(default_factory=dict)
    min_period_s: Positive = 1.0  # the shortest time between two fresh readings
    calibration: Calibration | None = None


class Channel(Strict):
    """The place of one sample. Only its cycler, its BMS link and its logger inputs are its own."""

    name: Annotated[str, Field(pattern=r"^[\w.-]{1,40}$")]
    cycler: str | None = None
    bms: str | None = None
    logger: str | None = None
    # Chambers and abuse rigs. The sample starts in the first chamber, and moves only if that cannot give a climate.
    equipment: list[str] = Field(default_factory=list)
    temperature_input: Count | None = None  # the thermocouple on the sample
    cell_voltage_inputs: list[Count] = Field(default_factory=list)
    cell_temperature_inputs: list[Count] = Field(default_factory=list)
    fire_input: Count | None = None  # a detector that gives over 2.5 V for fire
    thermocouple: Literal["B", "E", "J", "K", "N", "R", "S", "T"] = "K"


class Safety(Strict):
    poll_s: Annotated[float, Field(gt=0, le=60)] = 1.0  # the longest time between two readings
    watchdog_s: Annotated[float, Field(ge=1, le=600)] = 10.0
    temperature_margin_c: Annotated[float, Field(gt=0, le=50)] = 10.0  # above the product's max_temperature_c
    # A chamber leaves this range only with no other channel's sample in it.
    shared_range_c: Span = Field(default_factory=lambda: [-45.0, 70.0])
    # Waiting for a shared chamber away from room temperature for longer breaks a procedure.
    max_wait_h: Positive = 72.0


class Emulation(Strict):
    virtual_time: bool = True
    # In virtual time this stands for `safety.poll_s`, and the watchdog is at least three times as long.
    poll_s: Annotated[float, Field(gt=0, le=60)] = 30.0
    served_at: str | None = None  # the control port of `pytest-battery emulate`; left out, a run starts its own


class Rig(Strict):
    source: SourceKind
    title: str = ""
    # By column (voltage_v, current_a, temperature_c) or gauge (mass_kg, size_mm); an instrument's own comes first.
    accuracy: dict[str, Accuracy] = Field(default_factory=dict)
    without: list[str] = Field(default_factory=list)  # equipment that a simulated rig is to lack
    simulation: dict[str, float] = Field(default_factory=dict)  # the seed, and faults of the simulated equipment
    instruments: dict[str, Instrument] = Field(default_factory=dict)
    channels: list[Channel] = Field(default_factory=list)
    safety: Safety = Field(default_factory=Safety)
    emulation: Emulation = Field(default_factory=Emulation)

    @property
    def on_instruments(self) -> bool:
        return self.source in THROUGH_DRIVERS
