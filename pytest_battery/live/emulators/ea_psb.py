"""An EA PSB, with the settings that are least safe: watchdog off, and the output kept on when remote control ends."""

from __future__ import annotations

import math
import re
from collections import deque
from collections.abc import Mapping
from typing import ClassVar

from pytest_battery.live.drivers.ea_psb import EaPsbOptions
from pytest_battery.live.emulators.plant import Drive, Terminals
from pytest_battery.live.emulators.scpi import SWITCH, Choice, Number, ScpiError, SupplyEmulator
from pytest_battery.live.interfaces import Clock
from pytest_battery.model.errors import InputError

_OVP, _OCP, _OPP, _UVD = 1, 2, 4, 32
_CEILINGS = {"CURR": "A", "POW": "W", "SINK:CURR": "A", "SINK:POW": "W"}


class EaPsbEmulator(SupplyEmulator):
    unknown_header = -100
    queue_length = 5
    aliases: ClassVar[Mapping[str, str]] = {f"SOUR:{name}": name for name in ("VOLT", "CURR", "POW")}

    def __init__(self, options: EaPsbOptions, plant: Terminals, clock: Clock) -> None:
        model = options.model or "PSB 10060-60"
        found = re.fullmatch(r"PSB [19]([0-9]{3,4})-([0-9]+)", model)
        if not found:
            raise InputError(f'The EA PSB emulator knows no model {model!r}. Give one like "PSB 10080-340".')
        volts, amperes = float(found[1]), float(found[2])
        self.rated = {"V": volts, "A": amperes, "W": min(volts * amperes, 30000)}
        super().__init__(plant, clock, f"EA Elektro-Automatik GmbH & Co. KG, {model}, EMULATED, V3.02", self._table())
        self.owner = "NONE"  # "LOCAL" is remote control blocked at the panel
        self.alarms = 0
        self.write_delay_s = 0.0  # a real unit's settings take effect after a while
        self.idle_timeout_s = 5
        self._pending: deque[tuple[float, str, str]] = deque()
        self._watchdog_expired = self._was_remote = False
        self._countdown_s = 5.0
        self.commands |= {
            "SYST:LOCK": self._lock,
            "SYST:LOCK:OWN?": lambda _: self.owner,
            "SYST:NOM:VOLT?": lambda _: self.show_number(volts, "V"),
            "SYST:NOM:CURR?": lambda _: self.show_number(amperes, "A"),
            "SYST:NOM:POW?": lambda _: self.show_number(self.rated["W"], "W"),
            "MEAS:VOLT?": lambda _: self._measured()[0],
            "MEAS:CURR?": lambda _: self._measured()[1],
            "MEAS:POW?": lambda _: self._measured()[2],
            "MEAS:ARR?": lambda _: ", ".join(self._measured()),
            "STAT:QUES:COND?": lambda _: str(self._questionable()),
            "STAT:OPER:COND?": lambda _: str(self._operation()),
            "SYST:ERR:ALL?": lambda _: ", ".join(self.next_error() for _ in range(len(self.errors) or 1)),
        }

    def _table(self) -> dict[str, Number | Choice]:
        table: dict[str, Number | Choice] = {
            "VOLT:LIM:LOW": Number(0, 0, self.rated["V"] * 1.02, "V"),
            "SYST:CONF:UVD": Number(0, 0, self.rated["V"] * 1.02, "V"),
            "SYST:CONF:UVD:ACT": Choice("NONE", "SIGNAL", "WARNING", "ALARM"),
            "SYST:COMM:MON:TIM": Number(5, 1, 36000),
            "SYST:COMM:MON:ACT": SWITCH,
            "SYST:COMM:LAN:TIM": Number(5, 0, 65535),
            "POW:STAG:AFT:REM": Choice("AUTO", "OFF"),
        }
        for name, unit in {"VOLT": "V", **_CEILINGS}.items():
            rated = self.rated[unit]
            table[name] = Number(0, 0, rated * 1.02, unit)
            table[f"{name}:LIM:HIGH"] = Number(rated * 1.02, 0, rated * 1.02, unit)
            table[f"{name}:PROT"] = Number(rated * 1.1, 0, rated * 1.1, unit)
        return table

    def answer(self, request: bytes) -> bytes:
        if request.count(b";") >= 5:
            self.queue(-223)
            return b""
        self._was_remote = self.owner == "REMOTE"  # a lock taken in this message comes too late for the rest of it
        reply = super().answer(request)
        if len(reply) > 256:
            self.queue(-225)
            return b""
        return reply

    def execute(self, header: str, argument: str) -> str | None:
        if header in self.settings:
            if not (self._was_remote and self.owner == "REMOTE"):
                raise ScpiError(-201 if self.owner == "LOCAL" else -221)
            if self.write_delay_s:
                self._pending.append((self.clock.now() + self.write_delay_s, header, argument))
                return None
        return super().execute(header, argument)

    def tick(self) -> None:
        while self._pending and self._pending[0][0] <= self.clock.now():
            try:
                super().execute(*self._pending.popleft()[1:])
            except ScpiError as error:
                self.queue(error.code)
        super().tick()

    def set_number(self, name: str, value: float) -> None:
        after = {**self.numbers, name: value}
        fenced = name.partition(":LIM")[0]
        if not after.get(f"{fenced}:LIM:LOW", 0) <= after[fenced] <= after.get(f"{fenced}:LIM:HIGH", math.inf):
            raise ScpiError(-222)
        if name == "SYST:COMM:LAN:TIM":
            if 0 < value < 5:
                raise ScpiError(-222)
            self.idle_timeout_s = value
        super().set_number(name, value)

    def set_word(self, name: str, word: str) -> None:
        if name == "SYST:COMM:MON:ACT" and not self.is_on(name):
            self._countdown_s = self.numbers["SYST:COMM:MON:TIM"]
        super().set_word(name, word)

    def show_number(self, value: float, unit: str) -> str:
        if not unit:
            return f"{value:.0f}"
        decimals = min(3, max(0, 4 - math.ceil(math.log10(self.rated[unit]))))  # the display's four digits
        return f"{round(value, decimals) + 0.0:.{decimals}f} {unit}"

    def show_word(self, word: str) -> str:
        return word

    def next_error(self) -> str:
        """Also acknowledges alarms, which is how a careless client loses a trip."""
        self.alarms, self._watchdog_expired = 0, False
        return super().next_error()

    def reset(self) -> None:
        self._lock("ON")
        self.words["OUTP"], self.alarms = "OFF", 0

    def output_stage(self) -> Drive | None:
        n = self.numbers
        return Drive(n["VOLT"], n["CURR"], n["SINK:CURR"], n["POW"], n["SINK:POW"]) if self.is_on("OUTP") else None

    def check_trips(self, voltage_v: float, current_a: float) -> None:
        n, side = self.numbers, "SINK:" if current_a < 0 else ""
        # No source says that the undervoltage event acts while sinking, so here it does not.
        low = not side and voltage_v < n["SYST:CONF:UVD"] and self.words["SYST:CONF:UVD:ACT"] == "ALARM"
        tripped = (
            _OVP * (voltage_v > n["VOLT:PROT"])
            | _OCP * (abs(current_a) > n[f"{side}CURR:PROT"])
            | _OPP * (abs(voltage_v * current_a) > n[f"{side}POW:PROT"])
            | _UVD * low
        )
        if tripped:
            self.alarms |= tripped
            self.words["OUTP"] = "OFF"

    def deadline(self) -> float | None:
        watching = self.owner == "REMOTE" and self.is_on("SYST:COMM:MON:ACT")
        return self.heard_at + self._countdown_s if watching else None

    def expire_watchdog(self) -> None:
        self._watchdog_expired = True
        self._countdown_s = self.numbers["SYST:COMM:MON:TIM"]
        self._lock("OFF")

    def _lock(self, argument: str) -> None:
        wanted = self.parse_word(argument, SWITCH) == "ON"
        if self.owner == "LOCAL":
            raise ScpiError(-201)
        if self.owner == "REMOTE" and not wanted and self.words["POW:STAG:AFT:REM"] == "OFF":
            self.words["OUTP"] = "OFF"
        self.owner = "REMOTE" if wanted else "NONE"

    def _measured(self) -> list[str]:
        voltage_v, current_a = self.plant.measure()
        return list(map(self.show_number, (voltage_v, current_a, voltage_v * current_a), "VAW"))

    def _questionable(self) -> int:
        return self.alarms | (self.owner == "LOCAL") << 9 | (self.owner == "REMOTE") << 10 | self.is_on("OUTP") << 11

    def _operation(self) -> int:
        status = self._watchdog_expired << 7
        if self.is_on("OUTP"):
            voltage_v, current_a = self.plant.measure()
            side = "SINK:" if current_a < 0 else ""
            at_current = abs(current_a) >= 0.999 * self.numbers[f"{side}CURR"]
            at_power = abs(voltage_v * current_a) >= 0.999 * self.numbers[f"{side}POW"]
            status |= 1 << (9 if at_current else 10 if at_power else 8) | (current_a < 0) << 12
        return status
