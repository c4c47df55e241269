"""What stands behind an emulator: the battery, the air or the machine, with no protocol in it.

Every call means "at the clock's present time", and comes from a server's thread under that server's lock.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from pytest_battery.live.interfaces import BmsReading


@dataclass(frozen=True)
class Drive:
    """A supply's output stage. It pulls the terminals towards `voltage_v` until a ceiling (a magnitude) binds.

    Below `voltage_v` the battery is charged, above it discharged. A ceiling of zero blocks that direction; a power
    ceiling may be infinite.
    """

    voltage_v: float
    charge_a: float
    discharge_a: float
    charge_w: float
    discharge_w: float


class Terminals(Protocol):
    """Behind a cycler."""

    def drive(self, drive: Drive | None) -> None:
        """Called when the output stage changes. None is an open circuit, which is also the state at first."""

    def measure(self) -> tuple[float, float]:
        """Volts and amperes, with the present drive in effect even if no time has passed since it was set."""


class Climate(Protocol):
    """Behind a chamber."""

    def control(self, temperature_c: float | None, humidity_pct: float | None) -> None:
        """Called when the targets change. None is uncontrolled, which is also the state at first."""

    def measure(self) -> tuple[float, float]:
        """The air's °C and % relative humidity."""


class Probes(Protocol):
    """Behind a logger."""

    def measure(self, channel: int) -> float:
        """°C or volts, whichever is wired to the channel. NaN is an open wire."""


class Pack(Protocol):
    """Behind a BMS."""

    def state(self) -> BmsReading: ...


class Machine(Protocol):
    """Behind an actuator."""

    def start(self, action: str, settings: Mapping[str, float | str]) -> None:
        """Settings that are set by hand, or that the step left out, are absent."""

    def read(self) -> Mapping[str, float]:
        """Values by column. A column of the register map that is absent here reads zero."""

    def running(self) -> bool: ...

    def stop(self) -> None: ...
