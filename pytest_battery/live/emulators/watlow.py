"""Watlow F4T and F4 controllers, wired to their chambers as the options say."""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence

from pytest_battery.live.drivers.registers import Table
from pytest_battery.live.drivers.watlow import F4Options, F4tOptions
from pytest_battery.live.emulators.climate import HIGHEST_C, LOWEST_C, Air
from pytest_battery.live.emulators.modbus_device import BAD_VALUE, NO_SUCH_ADDRESS, ModbusEmulator, Refusal, block
from pytest_battery.live.emulators.plant import Climate
from pytest_battery.live.interfaces import Clock

_OFF, _ON, _AUTO = 62, 63, 10
_EVENTS = (16594, 16596, 16598, 16600, 16822, 16824, 16826, 16828)


class _WatlowEmulator(ModbusEmulator):
    def __init__(self, options: F4tOptions | F4Options, plant: Climate, clock: Clock, *, fahrenheit: bool) -> None:
        super().__init__(options, clock)
        self.fahrenheit = fahrenheit
        self.profile_running = False
        self._air = Air(plant)
        self._setpoint_c, self._setpoint_pct = 23.0, 50.0

    def _wire(self, temperature_c: float) -> float:
        return temperature_c * 1.8 + 32 if self.fahrenheit else temperature_c

    def _set_temperature(self, value: float) -> None:
        self._setpoint_c = _within((value - 32) / 1.8 if self.fahrenheit else value, LOWEST_C, HIGHEST_C)


class F4tEmulator(_WatlowEmulator):
    """Its wire is in °F at first, whatever a display would show."""

    def __init__(self, options: F4tOptions, plant: Climate, clock: Clock) -> None:
        super().__init__(options, plant, clock, fahrenheit=True)
        self.limit_tripped = False
        self._options = options
        self._keyed_on = False
        self._settings = dict.fromkeys((2730, 2794, *_EVENTS, *([2890] if options.humidity else [])), _OFF)

    def read(self, table: Table, address: int, count: int) -> Sequence[int]:
        temperature_c, humidity_pct = self._air.measure()
        celsius = {2774: LOWEST_C, 2776: HIGHEST_C, 2782: self._setpoint_c, 2810: self._setpoint_c}
        celsius |= {2820: temperature_c, 27586: temperature_c}
        floats = {at: self._wire(value) for at, value in celsius.items()}
        if self._options.humidity:
            floats |= {2934: 0, 2936: 100, 2942: self._setpoint_pct, 2970: self._setpoint_pct}
            floats |= {2980: humidity_pct, 28906: humidity_pct}
        units = 30 if self.fahrenheit else 15
        words = self._settings | {6730: units, 14080: units, 2814: self._settings[2730]}
        words |= {16568: 149 if self.profile_running else _OFF, 33718: _ON if self._running() else _OFF}
        words |= dict(enumerate(b"F4T1EMULATED".ljust(15, b"\0"), 16))
        for index in range(self._options.limits):
            words |= {11250 + 60 * index: 28 if self.limit_tripped else _OFF, 11264 + 60 * index: _OFF}
        words |= enumerate(self._ordered((0, 124)))
        for at, value in floats.items():
            if address - 1 <= at < address + count:
                words |= enumerate(self._ordered(struct.unpack(">2H", struct.pack(">f", value))), at)
        return block(words, address, count)

    def write(self, table: Table, address: int, words: Sequence[int]) -> None:
        if len(words) == 2 and (address == 2782 or (address == 2942 and self._options.humidity)):
            (value,) = struct.unpack(">f", struct.pack(">2H", *self._ordered(words)))
            if address == 2782:
                self._set_temperature(value)
            else:
                self._setpoint_pct = _within(value, 0, 100)
        elif len(words) != 1 or address not in (6850, 16566, *self._settings):
            raise Refusal(NO_SUCH_ADDRESS)
        elif address == 6850:
            self._keyed_on ^= words[0] == 1457
        elif address == 16566:
            self.profile_running &= words[0] != 148
        else:
            self._settings[address] = words[0]
        humid = self._settings.get(2890) == _AUTO and self._event_allows(self._options.humidity_event)
        running = self._running() and self._settings[2730] == _AUTO
        self._air.aim(running, self._setpoint_c, self._setpoint_pct if humid else None)

    def _ordered(self, words: Sequence[int]) -> Sequence[int]:
        """From high word first to the order on the wire, or back."""
        return words[::-1] if self._options.word_order == "low_first" else words

    def _event_allows(self, event: int | None) -> bool:
        return event is None or self._settings[_EVENTS[event - 1]] == _ON

    def _running(self) -> bool:
        return self._keyed_on if self._options.run_key else self._event_allows(self._options.run_event)


class F4Emulator(_WatlowEmulator):
    def __init__(self, options: F4Options, plant: Climate, clock: Clock) -> None:
        super().__init__(options, plant, clock, fahrenheit=False)
        self.decimals = 1
        self._options = options
        self._events = dict.fromkeys(range(2000, 2080, 10), 0)

    def read(self, table: Table, address: int, count: int) -> Sequence[int]:
        temperature_c, humidity_pct = self._air.measure()
        celsius = {100: temperature_c, 300: self._setpoint_c, 602: LOWEST_C, 603: HIGHEST_C}
        scaled = {at: self._wire(value) for at, value in celsius.items()}
        words = self._events | {101: int(math.isnan(temperature_c)), 200: 2 * self.profile_running}
        words |= {606: self.decimals, 901: int(not self.fahrenheit)}
        if self._options.humidity:
            scaled |= {104: humidity_pct, 319: self._setpoint_pct, 612: 0, 613: 100}
            words |= {105: int(math.isnan(humidity_pct)), 616: self.decimals}
        for at, value in scaled.items():
            words[at] = 0 if math.isnan(value) else round(value * 10**self.decimals) & 0xFFFF
        return block(words, address, count)

    def write(self, table: Table, address: int, words: Sequence[int]) -> None:
        for at, word in enumerate(words, address):
            value = (word - 0x10000 * (word >= 0x8000)) / 10**self.decimals
            if at == 300:
                self._set_temperature(value)
            elif at == 319 and self._options.humidity:
                self._setpoint_pct = _within(value, 0, 100)
            elif at == 1217:
                self.profile_running = False
            elif at in self._events:
                self._events[at] = int(_within(word, 0, 1))
            else:
                raise Refusal(NO_SUCH_ADDRESS)
        humid = self._options.humidity and self._event_allows(self._options.humidity_event)
        running = self._event_allows(self._options.run_event)
        self._air.aim(running, self._setpoint_c, self._setpoint_pct if humid else None)

    def _event_allows(self, event: int | None) -> bool:
        return event is None or self._events[1990 + 10 * event] == 1


def _within(value: float, low: float, high: float) -> float:
    if not low - 1e-3 <= value <= high + 1e-3:
        raise Refusal(BAD_VALUE)
    return value
