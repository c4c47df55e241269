"""A rig file with its names resolved: which instrument is what, and whose."""

from __future__ import annotations

import ipaddress
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

from pydantic import ValidationError

from pytest_battery.live.clock import WallClock
from pytest_battery.live.interfaces import Clock, Driver, Input, Options
from pytest_battery.model.equipment import ACTIONS, COLUMNS, EQUIPMENT
from pytest_battery.model.errors import InputError
from pytest_battery.model.questions import GAUGES
from pytest_battery.model.rig import Accuracy, Channel, Instrument, Rig
from pytest_battery.model.steps import Action, Climate, Setting
from pytest_battery.model.text import Text

MANUAL = "manual"
_OWN = ("cycler", "bms", "logger")
_MEASURED = {*COLUMNS, "power_w", *(accuracy for _, _, accuracy in GAUGES.values())}


@dataclass(frozen=True)
class Device:
    """An instrument of the rig file. One without a driver is worked by the operator."""

    name: str
    equipment: str
    stated: Instrument
    driver: Driver | None
    options: Options | None
    actions: Mapping[str, frozenset[str]] = field(default_factory=dict)  # of an actuator
    columns: frozenset[str] = frozenset()

    @property
    def role(self) -> str:
        return self.driver.role if self.driver else MANUAL

    def connect(self, address: str, clock: Clock) -> Any:
        if self.driver is None:
            raise InputError(f"instruments.{self.name} is manual, and has no link")
        return self.driver.connect(address, self.options, clock)

    def fitted(self, action: Action) -> dict[str, Setting]:
        """The settings that no register carries, such as the radius of a crush head. A person sees to them."""
        mapped = getattr(self.options, "actions", {}).get(action.name)
        return {name: value for name, value in action.settings if name in getattr(mapped, "by_hand", ())}

    def covers(self, quantity: str, value: float) -> bool:
        span = self.stated.range.get(quantity)
        return span is None or span[0] <= value <= span[1]


@dataclass(frozen=True)
class Wiring:
    """What one channel can use."""

    channel: Channel
    cycler: Device | None
    bms: Device | None
    logger: Device | None
    others: tuple[Device, ...]

    @property
    def devices(self) -> tuple[Device, ...]:
        return (*(device for device in (self.cycler, self.bms, self.logger) if device), *self.others)

    @property
    def home(self) -> Device | None:
        """The chamber in which a sample is mounted."""
        return self.find("chamber")

    @property
    def inputs(self) -> dict[str, Input]:
        """The logger's inputs, by the column that each gives."""
        channel = self.channel
        warm = {f"cell{cell}_c": number for cell, number in enumerate(channel.cell_temperature_inputs, 1)}
        volts = {f"cell{cell}_v": number for cell, number in enumerate(channel.cell_voltage_inputs, 1)}
        if channel.temperature_input:
            warm["temperature_c"] = channel.temperature_input
        if channel.fire_input:
            volts["fire"] = channel.fire_input
        return {name: Input(number, "thermocouple", channel.thermocouple) for name, number in warm.items()} | {
            name: Input(number, "voltage") for name, number in volts.items()
        }

    def find(self, equipment: str) -> Device | None:
        return next((device for device in self.devices if device.equipment == equipment), None)

    def chamber_for(self, climate: Climate) -> Device | None:
        """The first chamber that can give this climate."""
        for device in self.others:
            dry = device.role == "chamber" and not getattr(device.options, "humidity", True)
            if device.equipment != climate.equipment or (dry and climate.humidity_pct is not None):
                continue
            if all(device.covers(hold.column, (hold.low + hold.high) / 2) for hold in climate.holds):
                return device
        return None

    def lacks(self, equipment: frozenset[str]) -> Text | None:
        missing = [EQUIPMENT[name] for name in sorted(equipment - {"operator"}) if not self.find(name)]
        if not missing:
            return None
        return Text(
            f"channel {self.channel.name} has no {', '.join(missing)}",
            f"通道 {self.channel.name} 没有{'、'.join(title.zh for title in missing)}",
        )


class Layout:
    def __init__(self, rig: Rig, drivers: Mapping[str, Driver]) -> None:
        self.rig = rig
        self.emulated = rig.source == "emulated"
        self.virtual = self.emulated and rig.emulation.virtual_time
        self.poll_s = rig.emulation.poll_s if self.virtual else rig.safety.poll_s
        self.watchdog_s = max(rig.safety.watchdog_s, 3 * self.poll_s) if self.virtual else rig.safety.watchdog_s
        self.devices = {name: self._device(name, stated, drivers) for name, stated in rig.instruments.items()}
        self.wirings = {channel.name: self._wiring(channel) for channel in rig.channels}
        self._check_whole()

    def wiring(self, channel: str | None) -> Wiring:
        """A channel by name; None is the first."""
        if channel is not None and channel not in self.wirings:
            raise InputError(f"the rig has no channel {channel!r}; it has {', '.join(self.wirings)}")
        return self.wirings[channel or self.rig.channels[0].name]

    def outline(self) -> list[Any]:
        """What a run and the emulators that serve it have to agree on."""
        return [self.virtual, list(self.wirings), {name: each.stated.driver for name, each in self.devices.items()}]

    def accuracy(self, wiring: Wiring) -> dict[str, Accuracy]:
        found = dict(self.rig.accuracy)
        for device in reversed(wiring.devices):
            found |= device.stated.accuracy
        return found

    def _device(self, name: str, stated: Instrument, drivers: Mapping[str, Driver]) -> Device:
        place = f"instruments.{name}"
        for key in stated.accuracy.keys() - _MEASURED:
            raise InputError(f"{place}.accuracy: {_unknown('quantity', key, _MEASURED)}")
        for key in stated.range.keys() - _MEASURED:
            raise InputError(f"{place}.range: {_unknown('quantity', key, _MEASURED)}")
        if stated.calibration and stated.calibration.due <= stated.calibration.date:
            raise InputError(f"{place}.calibration: due must be after date; correct one of them")
        if stated.driver != MANUAL and stated.driver not in drivers:
            raise InputError(f"{place}.driver: {_unknown('driver', stated.driver, {*drivers, MANUAL})}")
        driver = drivers.get(stated.driver)
        equipment = _equipment(place, stated, driver)
        if driver is None:
            if stated.address or stated.options:
                raise InputError(f"{place}: a manual instrument has no address and no options; remove them")
            return Device(name, equipment, stated, None, None)
        table = dict(stated.options)
        if self.virtual and "spacing_s" in driver.options.model_fields:
            table["spacing_s"] = 0.0  # every pause would be a round of the clock that all channels share
        try:
            options = driver.options.model_validate(table)
        except ValidationError as error:
            first = error.errors()[0]
            key = ".".join((place, "options", *map(str, first["loc"])))
            known = ", ".join(driver.options.model_fields)
            raise InputError(f"{key}: {first['msg']}; the options of {driver.name} are {known}") from None
        if not stated.address:
            raise InputError(f'{place}.address: is missing; give one, such as "127.0.0.1:5025"')
        if self.emulated:
            endpoint(stated.address, f"{place}.address")
            if driver.emulator is None:
                raise InputError(f"{place}.driver: {driver.name} has no emulator; choose another, or run it live")
        try:
            link = driver.connect(stated.address, options, WallClock())
        except InputError as error:
            raise InputError(f"{place}.address: {error}") from None
        if driver.role != "actuator":
            return Device(name, equipment, stated, driver, options)
        names = {action for kind, action in ACTIONS if kind == equipment} or {"hold"}
        for action in link.actions.keys() - names:
            raise InputError(f"{place}.options.actions: {_unknown('action', action, names)}")
        for column in link.columns - COLUMNS.keys():
            raise InputError(f"{place}.options.columns: {_unknown('column', column, set(COLUMNS))}")
        return Device(name, equipment, stated, driver, options, link.actions, link.columns)

    def _wiring(self, channel: Channel) -> Wiring:
        place = f"channel {channel.name}"

        def device(key: str, name: str) -> Device:
            if name not in self.devices:
                raise InputError(f"{place}: {key}: {_unknown('instrument', name, set(self.devices))}")
            found = self.devices[name]
            if found.equipment != key and (key in _OWN or found.equipment in _OWN):
                wanted = found.equipment if found.equipment in _OWN else "equipment"
                raise InputError(f"{place}: {key}: {name} is a {EQUIPMENT[found.equipment]}; name it under {wanted}")
            return found

        cycler, bms, logger = (device(key, name) if (name := getattr(channel, key)) else None for key in _OWN)
        wiring = Wiring(channel, cycler, bms, logger, tuple(device("equipment", name) for name in channel.equipment))
        if wiring.inputs and not (logger and logger.driver):
            raise InputError(f"{place}: has logger inputs, but no logger with a driver; name one under logger")
        if logger and logger.driver and not wiring.inputs:
            raise InputError(f"{place}: uses no input of {logger.name}; give temperature_input, or remove logger")
        return wiring

    def _check_whole(self) -> None:
        rig, wirings = self.rig, self.wirings.values()
        if not rig.channels:
            raise InputError(f"a rig whose source is {rig.source} needs a [[channels]] table; see rigs/lab2.toml")
        if self.watchdog_s < 3 * self.poll_s:
            raise InputError("safety.watchdog_s must be at least three times safety.poll_s; raise it")
        if self.emulated and rig.emulation.served_at:
            endpoint(rig.emulation.served_at, "emulation.served_at")
        used = [f"the name {channel.name}" for channel in rig.channels]
        used += [f"the instrument {own.name}" for w in wirings for own in (w.cycler, w.bms) if own and own.driver]
        used += [f"input {each.channel} of {w.channel.logger}" for w in wirings for each in w.inputs.values()]
        used += [f"the address {d.stated.address}" for d in self.devices.values() if d.role == "cycler"]
        for what, count in Counter(used).items():
            if count > 1:
                raise InputError(f"{what} is used twice; each channel needs its own")


def check_rig_file(rig: Rig, drivers: Mapping[str, Driver]) -> None:
    """Raise InputError if the instruments and channels of a live or emulated rig do not fit together. Does no I/O."""
    if rig.on_instruments:
        Layout(rig, drivers)


def endpoint(address: str, place: str) -> tuple[str, int]:
    """The host and port of an emulator, which is never anywhere but on this PC."""
    host, _, port = address.rpartition(":")
    try:
        if (host == "localhost" or ipaddress.IPv4Address(host).is_loopback) and 0 <= int(port) < 65536:
            return host, int(port)
    except ValueError:
        pass
    raise InputError(
        f"{place}: {address!r} is not a loopback address, as an emulator's must be; "
        'write "127.0.0.1:PORT", or set source = "live"'
    )


def _equipment(place: str, stated: Instrument, driver: Driver | None) -> str:
    if driver is None:
        if stated.equipment == "cycler":
            raise InputError(f"{place}: a cycler cannot be manual; give it a driver, or judge its files as recorded")
        allowed = EQUIPMENT.keys() - {"cycler", "operator"}
    elif driver.role == "actuator":
        allowed = EQUIPMENT.keys() - {*_OWN, "chamber", "operator"}
    else:
        allowed = {driver.role}
    equipment = stated.equipment or (driver.role if driver else "")
    if equipment not in allowed:
        raise InputError(f"{place}.equipment: with driver {stated.driver} it must be {', '.join(sorted(allowed))}")
    return equipment


def _unknown(kind: str, name: str, known: set[str]) -> str:
    close = get_close_matches(name, known, n=1)
    return f"there is no {kind} {name!r}; " + (
        f"did you mean {close[0]}?" if close else f"use {', '.join(sorted(known))}"
    )
