"""What the step runner asks of an instrument, and how a driver announces itself.

Every method raises `RigFault` on failure, naming the instrument and the command, and may be called again afterwards:
the link reopens by itself. No method repeats a command that would do harm twice. Instruments are not thread-safe.
Positive current charges the battery.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Protocol

from pydantic import BaseModel, ConfigDict, Field

if TYPE_CHECKING:
    from pytest_battery.live.emulators.server import Emulator


class Clock(Protocol):
    """All waiting but a socket's timeout goes through a clock, so that emulated rigs can run in virtual time."""

    def now(self) -> float:
        """Seconds, never decreasing."""

    def sleep(self, seconds: float, /) -> None: ...


@dataclass(frozen=True)
class Identity:
    """What an instrument says of itself. What it does not report is empty, or None."""

    maker: str
    model: str
    serial: str = ""
    firmware: str = ""
    max_voltage_v: float | None = None
    max_current_a: float | None = None
    max_power_w: float | None = None
    min_temperature_c: float | None = None
    max_temperature_c: float | None = None


class Instrument(Protocol):
    def identify(self) -> Identity:
        """Ask who is there, and refuse an instrument of another family. Changes nothing and energises nothing."""

    def close(self) -> None:
        """Let go of the link. Never raises, and is no substitute for switching off. A later call reopens the link."""


@dataclass(frozen=True)
class Protections:
    """Limits that the instrument enforces alone. Keep them a little outside the set-points, or they trip in use."""

    max_voltage_v: float
    min_voltage_v: float
    max_charge_a: float
    max_discharge_a: float
    watchdog_s: float  # rounded up to what the instrument can do; unused where `has_watchdog` is false


@dataclass(frozen=True)
class Setpoint:
    """Drive the battery towards `voltage_v`, with no more than `current_a` and `power_w` (both magnitudes)."""

    direction: Literal["charge", "discharge"]
    current_a: float
    voltage_v: float  # the ceiling of a charge or the floor of a discharge; the instrument holds it once reached
    power_w: float | None = None  # only where `native_constant_power` is true


@dataclass(frozen=True)
class CyclerReading:
    voltage_v: float
    current_a: float
    output_on: bool  # a set-point is being driven; false after `rest` and `output_off`, and after a trip
    trips: tuple[str, ...] = ()  # such as "overvoltage" or "watchdog"; they stay until the next `protect`


class Cycler(Instrument, Protocol):
    """Call `read` (is this the right battery?), `protect`, `apply`, `output_on`, then `read` within each watchdog."""

    @property
    def native_constant_power(self) -> bool: ...

    @property
    def has_watchdog(self) -> bool: ...

    def protect(self, protections: Protections) -> None:
        """Take control, switch off, clear old trips, set the protections and the watchdog, and read them back."""

    def apply(self, setpoint: Setpoint) -> None:
        """Switch off, write a whole set-point and read it back. One outside the protections is refused."""

    def adjust(self, setpoint: Setpoint) -> None:
        """Move to another set-point, in either direction, with the output as it is. Writes and checks what differs."""

    def output_on(self) -> None:
        """Switch on, confirmed by read-back. Refused before `protect` and `apply`."""

    def rest(self) -> None:
        """Stop the current, confirmed by read-back, and stay ready for frequent `read`s. `apply` comes next."""

    def output_off(self) -> None:
        """Switch off, confirmed by read-back. Works in any state, reconnects if need be, and can be repeated."""

    def read(self) -> CyclerReading:
        """Measure, in one round trip. Works before `protect` and with the output off."""


@dataclass(frozen=True)
class ChamberReading:
    temperature_c: float
    humidity_pct: float | None  # None where the chamber has no humidity option
    setpoint_c: float
    running: bool | None  # None where the controller cannot tell
    alarms: tuple[str, ...] = ()


class Chamber(Instrument, Protocol):
    """Keeps no state between calls, so several processes may take turns. No chamber has a watchdog."""

    def set(self, temperature_c: float, humidity_pct: float | None = None) -> None:
        """Write the set-points, read them back and run. None leaves humidity uncontrolled. Ramps are the caller's."""

    def read(self) -> ChamberReading: ...

    def stop(self) -> None:
        """Stop conditioning, confirmed by read-back. Can be repeated."""


@dataclass(frozen=True)
class Input:
    """One channel of a logger."""

    channel: int
    kind: Literal["thermocouple", "voltage"]
    thermocouple: Literal["B", "E", "J", "K", "N", "R", "S", "T"] = "K"
    range_v: float = 10.0


class Logger(Instrument, Protocol):
    """Touches only the channels it is given, so processes with different channels may take turns."""

    def configure(self, inputs: Sequence[Input]) -> None:
        """Set these channels up, with open-wire detection, in place of those given before."""

    def scan(self) -> dict[int, float]:
        """°C or volts by channel. An open thermocouple or an overload is NaN."""


@dataclass(frozen=True)
class BmsReading:
    """Alarms share their names across makers: see `BMS_ALARMS`. A flag with no such name is `flag_N`."""

    voltage_v: float
    current_a: float
    soc_pct: float
    cell_voltages_v: tuple[float, ...]
    temperatures_c: tuple[float, ...]
    charge_enabled: bool = True
    discharge_enabled: bool = True
    alarms: frozenset[str] = frozenset()


BMS_ALARMS = (
    "cell_overvoltage",
    "cell_undervoltage",
    "pack_overvoltage",
    "pack_undervoltage",
    "charge_overtemperature",
    "charge_undertemperature",
    "discharge_overtemperature",
    "discharge_undertemperature",
    "charge_overcurrent",
    "discharge_overcurrent",
    "short_circuit",
)


class Bms(Instrument, Protocol):
    def read(self) -> BmsReading: ...


class Actuator(Instrument, Protocol):
    """An abuse or mechanical rig. Actions, settings and columns have the names in `model.equipment`."""

    @property
    def actions(self) -> Mapping[str, frozenset[str]]:
        """The actions it can start, each with the settings that it knows."""

    @property
    def columns(self) -> frozenset[str]: ...

    @property
    def has_watchdog(self) -> bool: ...

    def check(self, action: str, settings: Mapping[str, object]) -> None:
        """Raise what `start` would for settings that the rig cannot take, with no I/O. Call it before arming."""

    def start(self, action: str, settings: Mapping[str, object]) -> None:
        """Write the settings, read them back, and trigger once. After a `RigFault` it may or may not have fired."""

    def read(self) -> dict[str, float]:
        """Measure every column, and feed the watchdog. A value at the end of its register's scale is NaN."""

    def running(self) -> bool:
        """Whether the rig says that it is still acting."""

    def stop(self) -> None:
        """Make the rig safe, confirmed by read-back. Can be repeated."""


class Options(BaseModel):
    """The `options` table of an instrument in a rig file. Each driver adds its own keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    timeout_s: float = Field(default=2.0, gt=0, le=600)


Role = Literal["cycler", "chamber", "logger", "bms", "actuator"]


@dataclass(frozen=True)
class Driver:
    """What the `pytest_battery_drivers` hook returns.

    `connect(address, options, clock)` gives the `Cycler`, `Chamber`, `Logger`, `Bms` or `Actuator` that `role` names.
    It does no I/O, and raises `InputError` for an address that it cannot use. Our drivers all accept `host:port`.

    `emulator(options, plant, clock)` gives a stand-in for `emulators.server.Server`, in front of the plant that
    `emulators.plant` defines for the role.
    """

    name: str
    role: Role
    options: type[Options]
    connect: Callable[[str, Any, Clock], Any]
    emulator: Callable[[Any, Any, Clock], Emulator] | None = None
