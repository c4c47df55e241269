"""A Keithley 2450 or 2460. It has no watchdog, and its default off state drains the cell."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from typing import ClassVar

from pytest_battery.live.drivers.keithley import RATINGS, KeithleyOptions
from pytest_battery.live.emulators.plant import Drive, Terminals
from pytest_battery.live.emulators.scpi import SWITCH, Choice, Number, ScpiError, SupplyEmulator, short
from pytest_battery.live.interfaces import Clock
from pytest_battery.model.errors import InputError

_VOLTAGE_RANGES = {"2450": (0.02, 0.2, 2, 20, 200), "2460": (0.2, 2, 7, 10, 20, 100)}
_OFF_STATE_SHARE = 0.1  # of the current limit, which the 0 V source of the default off state is taken to draw


class KeithleyEmulator(SupplyEmulator):
    aliases: ClassVar[Mapping[str, str]] = {
        "OUTP:STAT": "OUTP",
        "SOUR:VOLT:LEV": "SOUR:VOLT",
        "SOUR:CURR:LEV": "SOUR:CURR",
    }

    def __init__(self, options: KeithleyOptions, plant: Terminals, clock: Clock) -> None:
        model = (options.model or "2450").removeprefix("MODEL ")
        if model not in RATINGS:
            raise InputError(f'The Keithley emulator knows no model {model!r}. Give "2450" or "2460".')
        volts, amperes, _ = RATINGS[model]
        self._ranges = _VOLTAGE_RANGES[model]
        table: dict[str, Number | Choice] = {
            "SOUR:FUNC": Choice("VOLT", "CURR"),
            "SENS:FUNC": Choice("CURR", "VOLT"),
            "ROUT:TERM": Choice("FRON", "REAR"),
            "SOUR:VOLT:ILIM": Number(105e-6, 1e-9, amperes),
            "SOUR:CURR:VLIM": Number(21, 0.02, volts),
        }
        for function, top in (("VOLT", volts), ("CURR", amperes)):
            table |= {
                f"SOUR:{function}": Number(0, -top, top),
                f"OUTP:{function}:SMOD": Choice("NORM", "HIMP", "ZERO", "GUAR"),
                f"SOUR:{function}:READ:BACK": SWITCH,
                f"SENS:{function}:RSEN": SWITCH,
                f"SENS:{function}:NPLC": Number(1, 0.01, 10),
            }
            for side in ("SOUR", "SENS"):
                table[f"{side}:{function}:RANG"] = Number(top, -top, top)
                table[f"{side}:{function}:RANG:AUTO"] = Choice("ON", "OFF")
        super().__init__(plant, clock, f"KEITHLEY INSTRUMENTS,MODEL {model},EMULATED,1.7.12b", table)
        self.language = "SCPI"
        self._buffer: deque[dict[str, float]] = deque(maxlen=100000)
        self.commands |= {
            "*LANG?": lambda _: self.language,
            "READ?": self._read,
            "SENS:FUNC?": lambda _: f'"{self.words["SENS:FUNC"]}:DC"',
            "TRAC:CLE": lambda _: self._buffer.clear(),
            "TRAC:ACT?": lambda _: str(len(self._buffer)),
            "TRAC:DATA?": self._data,
            "SOUR:VOLT:ILIM:TRIP?": lambda _: str(int(self._at_current_limit())),
            "STAT:PRES": lambda _: None,
            "ABOR": lambda _: None,
        }

    def set_number(self, name: str, value: float) -> None:
        if name.endswith("RANG"):
            self.words[f"{name}:AUTO"] = "OFF"
        if name.endswith("VOLT:RANG"):
            value = next((each for each in self._ranges if abs(value) <= each), self._ranges[-1])
        fixed_v = math.inf if self.is_on("SOUR:VOLT:RANG:AUTO") else 1.05 * self.numbers["SOUR:VOLT:RANG"]
        if name == "SOUR:VOLT" and abs(value) > fixed_v:
            raise ScpiError(-222)
        super().set_number(name, value)

    def set_word(self, name: str, word: str) -> None:
        if name == "ROUT:TERM" or (name == "SOUR:FUNC" and word != self.words[name]):
            self.words["OUTP"] = "OFF"
        super().set_word(name, word)

    def output_stage(self) -> Drive | None:
        n, function = self.numbers, self.words["SOUR:FUNC"]
        limit_a = n["SOUR:VOLT:ILIM"]
        if not self.is_on("OUTP"):
            if self.words[f"OUTP:{function}:SMOD"] == "HIMP":
                return None
            return Drive(0, 0, _OFF_STATE_SHARE * limit_a, math.inf, math.inf)
        if function == "VOLT":
            return Drive(n["SOUR:VOLT"], limit_a, limit_a, math.inf, math.inf)
        amperes = n["SOUR:CURR"]
        return Drive(math.copysign(n["SOUR:CURR:VLIM"], amperes), max(amperes, 0), max(-amperes, 0), math.inf, math.inf)

    def _at_current_limit(self) -> bool:
        return self.is_on("OUTP") and abs(self.plant.measure()[1]) >= 0.999 * self.numbers["SOUR:VOLT:ILIM"]

    def _read(self, argument: str) -> str:
        seen = dict(zip(("VOLT", "CURR"), self.plant.measure() if self.is_on("OUTP") else (0, 0), strict=True))
        function = self.words["SOUR:FUNC"]
        sourced = seen[function] if self.is_on(f"SOUR:{function}:READ:BACK") else self.numbers[f"SOUR:{function}"]
        self._buffer.append({"READ": seen[self.words["SENS:FUNC"]], "SOUR": sourced, "REL": self.clock.now()})
        return self._elements(self._buffer[-1], argument.split(",")[1:])

    def _data(self, argument: str) -> str:
        parts = argument.split(",")
        if len(parts) < 2:
            raise ScpiError(-220)
        first, last = (int(self.parse_number(part, Number(1, 1, len(self._buffer)))) for part in parts[:2])
        return ",".join(self._elements(self._buffer[index], parts[3:]) for index in range(first - 1, last))

    def _elements(self, sample: Mapping[str, float], names: list[str]) -> str:
        values = {**sample, "REL": sample["REL"] - self._buffer[0]["REL"]}
        try:
            return ",".join(self.show_number(values[short(name.strip())], "") for name in names or ["READ"])
        except KeyError:
            raise ScpiError(-224) from None
