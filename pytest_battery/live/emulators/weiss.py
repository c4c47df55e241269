"""A Weiss S!MPAC controller's SimServ interface. Ramps are not emulated."""

from __future__ import annotations

from pytest_battery.live.drivers import replies
from pytest_battery.live.drivers.weiss import WeissOptions
from pytest_battery.live.emulators.climate import HIGHEST_C, LOWEST_C, Air
from pytest_battery.live.emulators.plant import Climate
from pytest_battery.live.emulators.server import Emulator
from pytest_battery.live.interfaces import Clock

_SEPARATOR = "\xb6"
_DONE, _UNKNOWN_COMMAND, _BAD_PARAMETERS, _UNREADABLE = "1", "-5", "-6", "-8"


class WeissEmulator(Emulator):
    terminator = b"\r"

    def __init__(self, options: WeissOptions, plant: Climate, clock: Clock) -> None:
        super().__init__(clock)
        self.alarm = False
        self.names = {1: "Temperature"} | ({options.humidity_variable: "Humidity"} if options.humidity else {})
        self._options = options
        self._air = Air(plant)
        self._ranges = {variable: (LOWEST_C, HIGHEST_C) if variable == 1 else (0.0, 100.0) for variable in self.names}
        self._setpoints = {variable: 23.0 if variable == 1 else 50.0 for variable in self.names}
        self._outputs = dict.fromkeys((*range(1, 9), options.humidity_output), 0)

    def answer(self, request: bytes) -> bytes:
        try:
            command, chamber, *arguments = request.decode("latin-1").strip().split(_SEPARATOR)
            number = replies.whole(command)
        except ValueError:
            reply = [_UNREADABLE]
        else:
            try:
                reply = self._carry_out(number, arguments) if chamber == "1" else [_BAD_PARAMETERS]
            except (ValueError, LookupError):
                reply = [_BAD_PARAMETERS]
        return _SEPARATOR.join(reply).encode("latin-1") + b"\r\n"

    def _carry_out(self, command: int, arguments: list[str]) -> list[str]:
        if command == 10012:
            return [_DONE, str(1 + 2 * self._outputs[1] + 8 * self.alarm)]
        if command in (11001, 14001):
            self._set(command, replies.whole(arguments[0]), arguments[1])
            return [_DONE]
        measured = dict(zip(self.names, self._air.measure(), strict=False))
        tables: dict[int, dict[int, object]] = {
            11002: {variable: f"{value:.2f}" for variable, value in self._setpoints.items()},
            11004: {variable: f"{value:.2f}" for variable, value in measured.items()},
            11007: {variable: low for variable, (low, _) in self._ranges.items()},
            11009: {variable: high for variable, (_, high) in self._ranges.items()},
            11026: {**self.names},
            14003: {**self._outputs},
            99997: {1: "ClimeEvent C/340/70", 2: 2024, 3: "EMULATED"},
        }
        return [_DONE, str(tables[command][replies.whole(arguments[0])])] if command in tables else [_UNKNOWN_COMMAND]

    def _set(self, command: int, index: int, value: str) -> None:
        if command == 14001 and index in self._outputs:
            self._outputs[index] = int(replies.switch(value))
        elif command == 11001 and self._ranges[index][0] <= replies.number(value) <= self._ranges[index][1]:
            self._setpoints[index] = replies.number(value)
        else:
            raise ValueError(value)
        humid = self._options.humidity and self._outputs[self._options.humidity_output]
        humidity_pct = self._setpoints[self._options.humidity_variable] if humid else None
        self._air.aim(bool(self._outputs[1]), self._setpoints[1], humidity_pct)
