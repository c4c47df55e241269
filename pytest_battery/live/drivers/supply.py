"""What the SCPI supplies share as cyclers: nothing is believed until it has been read back."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar, NamedTuple

from pytest_battery.live.drivers import replies
from pytest_battery.live.drivers.link import VisaLink, VisaOptions
from pytest_battery.live.interfaces import Clock, CyclerReading, Identity, Protections, Setpoint
from pytest_battery.model.errors import RigFault

_COMMANDS_PER_MESSAGE = 5  # the most that an EA takes
_READ_BACKS = 10  # a write takes effect after a delay that no maker states
_READ_BACK_PAUSE_S = 0.05
_SWITCH_OFF_ATTEMPTS = 3
_CONVERTER_STEP = 4e-5  # of the rating: two steps of a 16-bit converter


class Level(NamedTuple):
    """A numeric setting. A range reads back as the next one up, hence `at_least`."""

    value: float
    unit: str
    at_least: bool = False


Settings = Mapping[str, Level | str]  # by SCPI header, in the order of writing


class Ratings(NamedTuple):
    voltage_v: float
    current_a: float
    power_w: float


class SupplyOptions(VisaOptions):
    model: str | None = None  # any other model is refused; an emulator becomes this one


class Supply(ABC):
    native_constant_power = True
    has_watchdog = False
    _OFF: ClassVar[Settings] = {"OUTP": "OFF"}

    def __init__(self, name: str, address: str, options: SupplyOptions, clock: Clock) -> None:
        self._link = VisaLink(name, address, options, clock)
        self._model = options.model
        self._known_ratings: Ratings | None = None
        self._protections: Protections | None = None
        self._setpoint: Setpoint | None = None
        self._confirmed: dict[str, Level | str] = {}
        self._trips: dict[str, None] = {}  # kept here because reading the error queue can clear them there

    @abstractmethod
    def _rate(self, identity: Identity) -> Ratings | None:
        """None if this is not an instrument of the family."""

    @abstractmethod
    def _take_control(self) -> None: ...

    @abstractmethod
    def _release_control(self) -> None: ...

    @abstractmethod
    def _prepare(self, protections: Protections) -> None:
        """With the output off, clear old trips and whatever would keep the guards from being set."""

    @abstractmethod
    def _guards(self, protections: Protections) -> Settings: ...

    @abstractmethod
    def _levels(self, setpoint: Setpoint) -> Settings:
        """In an order that is safe to write while the output is on."""

    @abstractmethod
    def _measure(self) -> CyclerReading: ...

    def identify(self) -> Identity:
        return self._identify()[0]

    def protect(self, protections: Protections) -> None:
        self._protections = self._setpoint = None
        self._identify()
        p = protections
        if not (
            all(map(math.isfinite, dataclasses.astuple(p)))
            and 0 <= p.min_voltage_v < min(p.max_voltage_v, self._ratings.voltage_v)
            and min(p.max_charge_a, p.max_discharge_a) >= 0
            and p.watchdog_s > 0
        ):
            raise self._link.fault(f"cannot be set to {protections}")
        self._take_control()
        self.output_off()
        self._prepare(protections)
        self._drain_errors()
        self._program(self._guards(protections))
        self._trips.clear()
        self._protections = protections

    def apply(self, setpoint: Setpoint) -> None:
        self._setpoint = None
        self._admit(setpoint)
        self.output_off()
        self._program(self._levels(setpoint))
        self._setpoint = setpoint

    def adjust(self, setpoint: Setpoint) -> None:
        self._admit(setpoint)
        if self._setpoint is None:
            raise self._link.fault("has no set-point to adjust")
        levels = self._levels(setpoint)
        self._program({header: value for header, value in levels.items() if self._confirmed.get(header) != value})
        self._setpoint = setpoint

    def output_on(self) -> None:
        if self._protections is None or self._setpoint is None:
            raise self._link.fault("is not switched on without protections and a set-point")
        if self._trips:
            raise self._link.fault(f"is not switched on after a trip ({', '.join(self._trips)})")
        # A power cycle, or a hand at the panel, may have undone them since they were written.
        self._confirm({**self._guards(self._protections), **self._levels(self._setpoint)})
        self._program({"OUTP": "ON"})

    def rest(self) -> None:
        self._setpoint = None
        self.output_off()

    def output_off(self) -> None:
        for attempt in range(1, _SWITCH_OFF_ATTEMPTS + 1):
            try:
                if attempt > 1:
                    self._take_control()
                self._program(self._OFF)
            except RigFault as fault:
                if attempt == _SWITCH_OFF_ATTEMPTS:
                    raise RigFault(f"{fault}. THE OUTPUT MAY STILL BE ON.") from fault
            else:
                return

    def read(self) -> CyclerReading:
        reading = self._measure()
        self._trips.update(dict.fromkeys(reading.trips))
        return dataclasses.replace(reading, trips=tuple(self._trips)) if self._trips else reading

    def close(self) -> None:
        if self._protections is not None:
            self._protections = self._setpoint = None
            with contextlib.suppress(RigFault):
                self._release_control()
        self._link.close()

    @property
    def _ratings(self) -> Ratings:
        return self._known_ratings or self._identify()[1]

    def _identify(self) -> tuple[Identity, Ratings]:
        identity = self._link.ask("*IDN?", replies.identity)
        ratings = self._rate(identity)
        if ratings is None or (self._model and self._model not in (identity.model, identity.model.split()[-1])):
            raise self._link.fault(
                f"*IDN? says that this is a {identity.maker} {identity.model}. Check the address, driver and model."
            )
        self._known_ratings = ratings
        volts, amperes, watts = ratings
        return dataclasses.replace(identity, max_voltage_v=volts, max_current_a=amperes, max_power_w=watts), ratings

    def _admit(self, setpoint: Setpoint) -> None:
        limits = self._protections
        if limits is None:
            raise self._link.fault("takes no set-point before its protections are set")
        most_a = limits.max_charge_a if setpoint.direction == "charge" else limits.max_discharge_a
        if not (
            0 <= setpoint.current_a <= most_a and limits.min_voltage_v <= setpoint.voltage_v <= limits.max_voltage_v
        ):
            raise self._link.fault(f"{setpoint} is outside {limits}")
        rated = self._ratings
        if not (
            setpoint.current_a <= rated.current_a
            and setpoint.voltage_v <= rated.voltage_v
            and 0 <= (setpoint.power_w or 0) <= rated.power_w
        ):
            raise self._link.fault(f"{setpoint} is outside {rated}")
        if setpoint.power_w is not None and not self.native_constant_power:
            raise self._link.fault("has no constant-power mode")

    def _program(self, settings: Settings) -> None:
        commands = [f"{header} {_spell(value)}" for header, value in settings.items()]
        for header in settings:
            self._confirmed.pop(header, None)
        if 2 * len(commands) > _COMMANDS_PER_MESSAGE:
            for batch in _batches(commands):
                self._link.write(";:".join(batch))
            commands = []
        # Few commands share a message with their read-back. That spares the 40 ms which TCP adds after a bare write.
        self._confirm(settings, commands)
        self._confirmed.update(settings)

    def _confirm(self, settings: Settings, first: Sequence[str] = ()) -> None:
        for headers in _batches(list(settings)):
            batch = {header: settings[header] for header in headers}
            wrong = self._differences(batch, first)
            for _ in range(_READ_BACKS):
                if not wrong:
                    break
                self._link.clock.sleep(_READ_BACK_PAUSE_S)
                wrong = self._differences(batch)
            if wrong:
                raise self._link.fault("; ".join([*wrong, *self._explanations()]))

    def _differences(self, settings: Settings, first: Sequence[str] = ()) -> list[str]:
        # Switching off must not wait for the instrument to be identified, so only numbers need the ratings.
        numeric = any(isinstance(value, Level) for value in settings.values())
        rated = dict(zip("VAW", self._ratings, strict=True)) if numeric else {}

        def parse(reply: str) -> list[str]:
            return [
                f"{header} reads {field.strip()}, not {_spell(value)}"
                for (header, value), field in zip(settings.items(), reply.split(";"), strict=True)
                if not _agrees(field, value, rated)
            ]

        return self._link.ask(";:".join([*first, *(f"{header}?" for header in settings)]), parse)

    def _explanations(self) -> list[str]:
        try:
            self._note_trips()
            return [*(f"tripped on {trip}" for trip in self._trips), *self._drain_errors()]
        except RigFault:
            return []

    def _note_trips(self) -> None:
        self.read()

    def _drain_errors(self) -> list[str]:
        errors: list[str] = []
        while len(errors) < 64 and (error := self._link.ask("SYST:ERR?", replies.queued_error)):
            errors.append(error)
        return errors


def named_bits(register: int, names: Mapping[int, str]) -> tuple[str, ...]:
    return tuple(name for bit, name in names.items() if register >> bit & 1)


def _batches(items: Sequence[str]) -> Iterable[Sequence[str]]:
    return (items[start : start + _COMMANDS_PER_MESSAGE] for start in range(0, len(items), _COMMANDS_PER_MESSAGE))


def _spell(value: Level | str) -> str:
    return value if isinstance(value, str) else f"{value.value + 0.0:.6f}".rstrip("0").rstrip(".")


def _agrees(field: str, wanted: Level | str, rated: Mapping[str, float]) -> bool:
    if isinstance(wanted, Level):
        excess = replies.measurement(field, wanted.unit) - wanted.value
        rounding = min(replies.last_digit(field), 10 if "k" in field else 1) / 2
        tolerance = rounding + _CONVERTER_STEP * rated.get(wanted.unit, 1)
        return excess >= -tolerance and (wanted.at_least or excess <= tolerance)
    if wanted in ("ON", "OFF"):
        return replies.text(field).upper() in (wanted, "1" if wanted == "ON" else "0")
    # Words come back in their long or short form: FIXED as FIX, "CURR" as "CURR:DC".
    answer, word = replies.text(field).strip('"').upper(), wanted.strip('"')
    return answer.startswith(word) or (len(answer) >= 3 and word.startswith(answer))
