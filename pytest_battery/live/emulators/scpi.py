"""SCPI's grammar, error queue and table of settings, for the emulators that speak it."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar

from pytest_battery.live.drivers import replies
from pytest_battery.live.emulators.plant import Drive, Terminals
from pytest_battery.live.emulators.server import Emulator
from pytest_battery.live.interfaces import Clock

_ERRORS = {
    -100: "Command error",
    -102: "Syntax error",
    -113: "Undefined header",
    -201: "Invalid while in local",
    -220: "Parameter error",
    -221: "Settings conflict",
    -222: "Data out of range",
    -223: "Too much data",
    -224: "Illegal parameter value",
    -225: "Out of memory",
}

Command = Callable[[str], str | None]  # from the argument to the reply


class ScpiError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


@dataclass(frozen=True)
class Number:
    default: float
    low: float
    high: float
    unit: str = ""


class Choice:
    """The first word is the default."""

    def __init__(self, *words: str) -> None:
        self.words = words


SWITCH = Choice("OFF", "ON")


def short(word: str) -> str:
    """SCPI's short form: four letters, or three when the fourth is a vowel."""
    word = word.upper()
    return word if len(word) <= 4 else word[: 3 if word[3] in "AEIOU" else 4]


class ScpiEmulator(Emulator):
    """Plain settings are rows of `settings`, kept in `numbers` and `words`; the rest are `commands`."""

    unknown_header = -113
    queue_length = 20
    aliases: ClassVar[Mapping[str, str]] = {}

    def __init__(self, clock: Clock, identity: str, settings: Mapping[str, Number | Choice]) -> None:
        super().__init__(clock)
        self.settings = settings
        self.numbers: dict[str, float] = {}
        self.words: dict[str, str] = {}
        self.errors: deque[int] = deque()
        self.commands: dict[str, Command] = {
            "*IDN?": lambda _: identity,
            "*OPC?": lambda _: "1",
            "*CLS": lambda _: self.errors.clear(),
            "*RST": lambda _: self.reset(),
            "SYST:ERR?": lambda _: self.next_error(),
            "SYST:ERR:NEXT?": lambda _: self.next_error(),
        }
        self._headers: dict[str, str] = {}
        self.restore_defaults()

    def restore_defaults(self) -> None:
        self.numbers = {name: row.default for name, row in self.settings.items() if isinstance(row, Number)}
        self.words = {name: row.words[0] for name, row in self.settings.items() if isinstance(row, Choice)}

    def reset(self) -> None:
        self.restore_defaults()

    def answer(self, request: bytes) -> bytes:
        answers, path = [], ""
        for command in filter(None, map(str.strip, request.decode("latin-1").split(";"))):
            header, _, argument = command.partition(" ")
            if not header.startswith("*"):  # with no leading colon, a header continues the path of the one before
                header = header[1:] if header.startswith(":") else path + header
                path = header[: header.rfind(":") + 1]
            try:
                reply = self.execute(self._canonical(header), argument.strip())
            except ScpiError as error:
                self.queue(error.code)
            else:
                answers += [] if reply is None else [reply]
        return f"{';'.join(answers)}\n".encode("latin-1") if answers else b""

    def execute(self, header: str, argument: str) -> str | None:
        if header in self.commands:
            return self.commands[header](argument)
        name = header.removesuffix("?")
        row = self.settings.get(name)
        if row is None:
            raise ScpiError(self.unknown_header)
        if name != header:
            if isinstance(row, Number):
                return self.show_number(self.numbers[name], row.unit)
            return self.show_word(self.words[name])
        if isinstance(row, Number):
            self.set_number(name, self.parse_number(argument, row))
        else:
            self.set_word(name, self.parse_word(argument, row))
        return None

    def set_number(self, name: str, value: float) -> None:
        self.numbers[name] = value

    def set_word(self, name: str, word: str) -> None:
        self.words[name] = word

    def show_number(self, value: float, unit: str) -> str:
        return f"{value + 0.0:.6E}"

    def show_word(self, word: str) -> str:
        return {"ON": "1", "OFF": "0"}.get(word, word)

    def is_on(self, name: str) -> bool:
        return self.words[name] == "ON"

    def queue(self, code: int) -> None:
        if len(self.errors) < self.queue_length:
            self.errors.append(code)

    def next_error(self) -> str:
        code = self.errors.popleft() if self.errors else 0
        return f'{code},"{_ERRORS.get(code, "No error")}"'

    @staticmethod
    def parse_number(argument: str, row: Number) -> float:
        try:
            value = replies.number(argument, row.unit)
        except ValueError:
            raise ScpiError(-220) from None
        if not row.low - 1e-9 <= value <= row.high + 1e-9:
            raise ScpiError(-222)
        return value

    @staticmethod
    def parse_word(argument: str, row: Choice) -> str:
        word = short(argument.strip("\"'").partition(":")[0])
        word = {"1": "ON", "0": "OFF"}.get(word, word)
        for known in row.words:
            if short(known) == word:
                return known
        raise ScpiError(-224)

    def _canonical(self, header: str) -> str:
        if header not in self._headers:
            name = re.sub(r"\*?[A-Za-z]+", lambda m: m[0].upper() if "*" in m[0] else short(m[0]), header.rstrip("?"))
            self._headers[header] = self.aliases.get(name, name) + "?" * header.endswith("?")
        return self._headers[header]


class SupplyEmulator(ScpiEmulator):
    """Keeps the terminals in step with the settings."""

    def __init__(self, plant: Terminals, clock: Clock, identity: str, settings: Mapping[str, Number | Choice]) -> None:
        super().__init__(clock, identity, {"OUTP": SWITCH, **settings})
        self.plant = plant
        self.heard_at = clock.now()
        self._drive: Drive | None = None

    def output_stage(self) -> Drive | None:
        raise NotImplementedError

    def check_trips(self, voltage_v: float, current_a: float) -> None:
        """Called while the output is on."""

    def expire_watchdog(self) -> None:
        """Called once the deadline has come."""

    def answer(self, request: bytes) -> bytes:
        self.heard_at = self.clock.now()
        return super().answer(request)

    def execute(self, header: str, argument: str) -> str | None:
        reply = super().execute(header, argument)
        if not header.endswith("?"):
            self.settle()
        return reply

    def tick(self) -> None:
        deadline = self.deadline()
        if deadline is not None and self.clock.now() >= deadline:
            self.expire_watchdog()
            self._update_plant()
        self._protect()

    def settle(self) -> None:
        self._update_plant()
        self._protect()

    def _protect(self) -> None:
        if self.is_on("OUTP"):
            self.check_trips(*self.plant.measure())
            if not self.is_on("OUTP"):
                self._update_plant()

    def _update_plant(self) -> None:
        if (drive := self.output_stage()) != self._drive:
            self._drive = drive
            self.plant.drive(drive)
