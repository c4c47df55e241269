"""Watlow F4T (data map 1) and F4 chamber controllers.

What starts a chamber is its maker's wiring, so it is an option. The units on the wire are asked for every time: they
can be changed at the panel, and on an F4T they are not those of the display.
"""

from __future__ import annotations

from typing import Literal, Self

from pydantic import Field, model_validator

from pytest_battery.live.drivers import chamber
from pytest_battery.live.drivers.link import Linked
from pytest_battery.live.drivers.modbus_link import ModbusLink, ModbusOptions
from pytest_battery.live.drivers.registers import Register, WordOrder
from pytest_battery.live.interfaces import ChamberReading, Clock, Identity

_OFF, _ON, _AUTO = 62, 63, 10
_HUMIDITY_LOOP = 160  # added to a temperature loop's address
_F4T_EVENTS = (16594, 16596, 16598, 16600, 16822, 16824, 16826, 16828)
_SWITCH_TIMEOUT_S = 5.0


def _word(address: int) -> Register:
    return Register(address=address)


class _WatlowOptions(ModbusOptions):
    humidity: bool = False
    run_event: int | None = Field(default=None, ge=1, le=8)  # the event output that runs the chamber
    humidity_event: int | None = Field(default=None, ge=1, le=8)  # the one that enables humidity

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if self.run_event is not None and self.run_event == self.humidity_event:
            raise ValueError("run_event and humidity_event must differ")
        return self


class F4tOptions(_WatlowOptions):
    word_order: WordOrder = "low_first"
    run_key: bool = False  # front key 1 toggles the chamber, as on Espec's
    limits: int = Field(default=0, ge=0, le=6)  # limit controllers fitted

    @model_validator(mode="after")
    def _one_switch(self) -> Self:
        if self.run_key and self.run_event is not None:
            raise ValueError("give run_key or run_event, not both")
        return self


class F4Options(_WatlowOptions):
    framing: Literal["tcp", "rtu"] = "rtu"
    idle_c: float = 25.0  # without a run_event the chamber cannot be stopped, only parked here

    @model_validator(mode="after")
    def _humidity_can_stop(self) -> Self:
        if self.humidity and self.humidity_event is None:
            raise ValueError(
                "humidity needs humidity_event, the event output that enables it (see the chamber's manual)"
            )
        return self


def _in_celsius(register: Register, *, fahrenheit: bool) -> Register:
    if not fahrenheit:
        return register
    return register.model_copy(update={"scale": register.scale / 1.8, "offset": -32 / 1.8})


def _check_range(link: ModbusLink, temperature_c: float, identity: Identity) -> None:
    low, high = identity.min_temperature_c, identity.max_temperature_c
    if low is not None and high is not None and not low - 1e-3 <= temperature_c <= high + 1e-3:
        raise link.fault(f"{temperature_c:g} °C is outside its range of {low:g} to {high:g} °C")


class F4t(Linked):
    _link: ModbusLink

    def __init__(self, address: str, options: F4tOptions, clock: Clock) -> None:
        self._link = ModbusLink("Watlow F4T", address, options, clock, options.word_order)
        self._options = options
        self._recognised = False

    def identify(self) -> Identity:
        self._recognise()
        characters = b"".join(word.to_bytes(2) for word in self._link.words(16, 15))
        part_number = "".join(chr(byte) for byte in characters if 32 < byte < 127)
        low, high = self._link.read_all(self._temperatures(2774, 2776))
        return Identity("Watlow", part_number or "F4T", min_temperature_c=low, max_temperature_c=high)

    def set(self, temperature_c: float, humidity_pct: float | None = None) -> None:
        link, options = self._link, self._options
        chamber.admit(link, temperature_c, humidity_pct, has_humidity=options.humidity)
        _check_range(link, temperature_c, self.identify())
        self._end_profile()
        self._ensure(2794, _OFF)  # the controller's own ramp would hold the set-point back
        link.set(self._temperatures(2782)[0], temperature_c)
        if humidity_pct is not None:
            link.set(Register(address=2782 + _HUMIDITY_LOOP, type="f32"), humidity_pct)
        self._switch_humidity(on=humidity_pct is not None)
        self._ensure(2730, _AUTO)
        self._switch(on=True)

    def read(self) -> ChamberReading:
        if not self._recognised:
            self._recognise()
        link = self._link
        temperature_c, setpoint_c = link.read_all(self._temperatures(2820, 2782))
        humidity = Register(address=2820 + _HUMIDITY_LOOP, type="f32")
        humidity_pct = link.read(humidity) if self._options.humidity else None
        alarms = tuple(
            f"limit {index + 1}"
            for index in range(self._options.limits)
            if self._read(11250 + 60 * index) == 28 or self._read(11264 + 60 * index) == 32
        )
        return chamber.plausible(link, ChamberReading(temperature_c, humidity_pct, setpoint_c, self._running(), alarms))

    def stop(self) -> None:
        self._end_profile()
        self._switch(on=False)
        self._switch_humidity(on=False)

    def _read(self, address: int) -> int:
        return self._link.words(address, 1)[0]

    def _ensure(self, address: int, value: int) -> None:
        """Settings are kept in memory that wears, and a software ramp calls `set` often."""
        if self._read(address) != value:
            self._link.set(_word(address), value)

    def _recognise(self) -> None:
        """This also proves the word order: read the wrong way round, 23.5 °C would pass for 0 °C."""
        words = self._link.words(0, 2)
        if sorted(words) != [0, 124]:
            raise self._link.fault("this is not an F4T on data map 1. Check the address and its Modbus settings.")
        order = "low_first" if words[0] else "high_first"
        if order != self._link.order:
            raise self._link.fault(f'its word order differs from the rig file\'s. Set word_order = "{order}".')
        self._recognised = True

    def _temperatures(self, *addresses: int) -> list[Register]:
        units = self._read(14080 if self._link.is_rtu else 6730)
        if units not in (15, 30):
            raise self._link.fault(f"gives {units} for its units, which is neither °C nor °F")
        return [_in_celsius(Register(address=each, type="f32"), fahrenheit=units == 30) for each in addresses]

    def _end_profile(self) -> None:
        def ended() -> bool:
            return self._read(16568) not in (146, 149)

        if not ended():
            self._link.write(_word(16566), 148)
            self._link.wait_until(ended, _SWITCH_TIMEOUT_S, "its profile did not end")

    def _running(self) -> bool:
        if self._options.run_key:
            return self._read(33718) == _ON
        event = self._options.run_event
        return self._read(_F4T_EVENTS[event - 1]) == _ON if event else self._read(2814) != _OFF

    def _switch(self, *, on: bool) -> None:
        if event := self._options.run_event:
            self._ensure(_F4T_EVENTS[event - 1], _ON if on else _OFF)
        elif not self._options.run_key:
            self._ensure(2730, _AUTO if on else _OFF)
        elif self._running() != on:
            self._link.write(_word(6850), 1457)  # a toggle, so only ever pressed after looking
        self._link.wait_until(lambda: self._running() == on, _SWITCH_TIMEOUT_S, f"did not {'start' if on else 'stop'}")

    def _switch_humidity(self, *, on: bool) -> None:
        if self._options.humidity:
            self._ensure(2730 + _HUMIDITY_LOOP, _AUTO if on else _OFF)
        if event := self._options.humidity_event:
            self._ensure(_F4T_EVENTS[event - 1], _ON if on else _OFF)


class F4(Linked):
    _link: ModbusLink

    def __init__(self, address: str, options: F4Options, clock: Clock) -> None:
        self._link = ModbusLink("Watlow F4", address, options, clock, "high_first")
        self._options = options

    def identify(self) -> Identity:
        """An F4 is known only by having sensible numbers in an F4's registers."""
        low, high = self._link.read_all(self._temperatures(602, 603))
        if not low < high:
            raise self._link.fault(f"gives a range of {low:g} to {high:g} °C. Check the address.")
        return Identity("Watlow", "F4", min_temperature_c=low, max_temperature_c=high)

    def set(self, temperature_c: float, humidity_pct: float | None = None) -> None:
        link = self._link
        chamber.admit(link, temperature_c, humidity_pct, has_humidity=self._options.humidity)
        _check_range(link, temperature_c, self.identify())
        self._end_profile()
        link.set(self._temperatures(300)[0], temperature_c)
        if humidity_pct is not None:
            link.set(self._scaled(616, 319)[0], humidity_pct)
        self._switch(self._options.humidity_event, on=humidity_pct is not None)
        self._switch(self._options.run_event, on=True)

    def read(self) -> ChamberReading:
        link, event = self._link, self._options.run_event
        temperature_c, setpoint_c, broken = link.read_all([*self._temperatures(100, 300), _word(101)])
        humidity_pct = None
        if self._options.humidity:
            humidity_pct, also_broken = link.read_all([*self._scaled(616, 104), _word(105)])
            broken += also_broken
        if broken:
            raise link.fault("reports an input error. Check its sensors.")
        running = link.read(self._event(event)) != 0 if event else None
        return chamber.plausible(link, ChamberReading(temperature_c, humidity_pct, setpoint_c, running))

    def stop(self) -> None:
        if self._options.run_event is None:
            self.set(self._options.idle_c)
            return
        self._end_profile()
        self._switch(self._options.run_event, on=False)
        self._switch(self._options.humidity_event, on=False)

    def _scaled(self, decimals_address: int, *addresses: int) -> list[Register]:
        decimals = self._link.words(decimals_address, 1)[0]
        if decimals > 3:
            raise self._link.fault(f"gives {decimals} decimal places, so it is not an F4. Check the address.")
        return [Register(address=each, type="s16", scale=10.0**-decimals) for each in addresses]

    def _temperatures(self, *addresses: int) -> list[Register]:
        units = self._link.words(901, 1)[0]
        if units > 1:
            raise self._link.fault(f"gives {units} for its units, which is neither °C nor °F")
        return [_in_celsius(register, fahrenheit=units == 0) for register in self._scaled(606, *addresses)]

    def _end_profile(self) -> None:
        def ended() -> bool:
            return self._link.read(_word(200)) not in (2, 3)

        if not ended():
            self._link.write(_word(1217), 1)
            self._link.wait_until(ended, _SWITCH_TIMEOUT_S, "its profile did not end")

    @staticmethod
    def _event(number: int) -> Register:
        return _word(2000 + 10 * (number - 1))

    def _switch(self, event: int | None, *, on: bool) -> None:
        if event:
            self._link.set(self._event(event), int(on))
