"""An ITECH IT6000C. That its watchdog switches off, and what it then shows, is assumed: no source confirms it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import ClassVar

from pytest_battery.live.drivers.itech import ItechOptions, ratings_of
from pytest_battery.live.emulators.plant import Drive, Terminals
from pytest_battery.live.emulators.scpi import SWITCH, Choice, Number, ScpiError, SupplyEmulator
from pytest_battery.live.interfaces import Clock
from pytest_battery.model.errors import InputError

_PROTECTION = 1 << 13
# In each priority one setting of a pair can be written, and the other echoes it.
_ECHOES = {"VOLT": {"CURR:LIM": "CURR", "VOLT": "VOLT:LIM"}, "CURR": {"CURR": "CURR:LIM", "VOLT:LIM": "VOLT"}}


class ItechEmulator(SupplyEmulator):
    aliases: ClassVar[Mapping[str, str]] = {"OUTP:STAT": "OUTP", "SOUR:VOLT": "VOLT", "SOUR:CURR": "CURR"}

    def __init__(self, options: ItechOptions, plant: Terminals, clock: Clock) -> None:
        model = options.model or "IT6005C-80-150"
        ratings = ratings_of(model)
        if ratings is None:
            raise InputError(f'The ITECH emulator knows no model {model!r}. Give one like "IT6054C-800-225".')
        volts, amperes, watts = ratings
        table: dict[str, Number | Choice] = {
            "FUNC": Choice("VOLT", "CURR"),
            "FUNC:MODE": Choice("FIXED", "LIST"),
            "VOLT": Number(0, 0, volts),
            "VOLT:LIM": Number(0, 0, volts),
            "VOLT:LIM:NEG": Number(0, 0, volts),
            "CURR": Number(amperes, -amperes, amperes),
            "CURR:LIM": Number(amperes, 0, amperes),
            "CURR:LIM:NEG": Number(-amperes, -amperes, 0),
            "POW:LIM": Number(watts, 0, watts),
            "POW:LIM:NEG": Number(-watts, -watts, 0),
            "VOLT:UND:PROT:WARM": Number(60, 0, 60),
            "OUTP:PROT:WDOG:DEL": Number(30, 1, 6000),
            "OUTP:PROT:WDOG:STAT": SWITCH,
        }
        for name, top in {"VOLT:PROT": volts, "VOLT:UND:PROT": volts, "CURR:PROT": amperes, "POW:PROT": watts}.items():
            table |= {name: Number(0 if "UND" in name else top, 0, top), f"{name}:STAT": SWITCH}
            table[f"{name}:DEL"] = Number(60, 0, 60)
        super().__init__(plant, clock, f"ITECH Electronics,{model},EMULATED,000.006.101,640.R,132.R", table)
        self.remote = False
        self.alarms = 0
        self._on_since = 0.0
        self._beyond_since: dict[str, float] = {}
        self.commands |= {
            "SYST:REM": lambda _: setattr(self, "remote", True),
            "SYST:RWL": lambda _: setattr(self, "remote", True),
            "SYST:LOC": lambda _: setattr(self, "remote", False),
            "OUTP:PROT:CLE": lambda _: setattr(self, "alarms", 0),
            "MEAS:VOLT?": lambda _: self.show_number(plant.measure()[0], "V"),
            "MEAS:CURR?": lambda _: self.show_number(plant.measure()[1], "A"),
            "MEAS:POW?": lambda _: self.show_number(math.prod(plant.measure()), "W"),
            "STAT:QUES:COND?": lambda _: str(self.alarms),
        }

    def execute(self, header: str, argument: str) -> str | None:
        if header in self.settings and not self.remote:
            raise ScpiError(-201)
        return super().execute(header, argument)

    def set_number(self, name: str, value: float) -> None:
        echoes = _ECHOES[self.words["FUNC"]]
        if name in echoes.values():
            raise ScpiError(-221)
        super().set_number(name, value)
        if name in echoes:
            self.numbers[echoes[name]] = abs(value)

    def set_word(self, name: str, word: str) -> None:
        if name == "OUTP" and word == "ON":
            if self.alarms:
                raise ScpiError(-221)
            self._on_since, self._beyond_since = self.clock.now(), {}
        super().set_word(name, word)

    def show_number(self, value: float, unit: str) -> str:
        return f"{value + 0.0:.6g}"

    def output_stage(self) -> Drive | None:
        if not self.is_on("OUTP"):
            return None
        n = self.numbers
        watts = n["POW:LIM"], -n["POW:LIM:NEG"]
        if self.words["FUNC"] == "VOLT":
            return Drive(n["VOLT"], n["CURR:LIM"], -n["CURR:LIM:NEG"], *watts)
        if n["CURR"] >= 0:
            return Drive(n["VOLT:LIM"], n["CURR"], 0, *watts)
        return Drive(0, 0, -n["CURR"], *watts)  # that VOLT:LIM:NEG ends a discharge is not confirmed, so it does not

    def check_trips(self, voltage_v: float, current_a: float) -> None:
        n, now, sinking = self.numbers, self.clock.now(), current_a < 0
        warm = now - self._on_since >= n["VOLT:UND:PROT:WARM"]
        for name, beyond, bit in (
            ("VOLT:PROT", voltage_v > n["VOLT:PROT"], 0),
            ("CURR:PROT", abs(current_a) > n["CURR:PROT"], 1 + sinking),
            ("POW:PROT", abs(voltage_v * current_a) > n["POW:PROT"], 3 + sinking),
            ("VOLT:UND:PROT", warm and voltage_v < n["VOLT:UND:PROT"], 5),
        ):
            if not (beyond and self.is_on(f"{name}:STAT")):
                self._beyond_since.pop(name, None)
            elif now - self._beyond_since.setdefault(name, now) >= n[f"{name}:DEL"]:
                self._trip(1 << bit)

    def deadline(self) -> float | None:
        watching = self.is_on("OUTP:PROT:WDOG:STAT") and self.is_on("OUTP")
        return self.heard_at + self.numbers["OUTP:PROT:WDOG:DEL"] if watching else None

    def expire_watchdog(self) -> None:
        self._trip(_PROTECTION)

    def _trip(self, alarm: int) -> None:
        self.alarms |= alarm
        self.words["OUTP"] = "OFF"
