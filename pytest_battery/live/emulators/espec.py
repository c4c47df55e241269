"""An Espec P300 in constant mode. Programs are not emulated."""

from __future__ import annotations

import math

from pytest_battery.live.drivers import replies
from pytest_battery.live.drivers.espec import EspecOptions
from pytest_battery.live.emulators.climate import HIGHEST_C, LOWEST_C, Air
from pytest_battery.live.emulators.plant import Climate
from pytest_battery.live.emulators.server import Emulator
from pytest_battery.live.interfaces import Clock


class _Refusal(Exception):
    pass


class EspecEmulator(Emulator):
    terminator = b"\r\n"

    def __init__(self, options: EspecOptions, plant: Climate, clock: Clock) -> None:
        super().__init__(clock)
        self.mode = "STANDBY"
        self.alarms: list[int] = []
        self.protected = False  # remote settings barred at the panel
        self._options = options
        self._air = Air(plant)
        # Set-point, high limit and low limit. A humidity set-point of NaN is off.
        self._temperature = {"S": 23.0, "H": HIGHEST_C, "L": LOWEST_C}
        self._humidity = {"S": math.nan, "H": 100.0, "L": 0.0}

    def answer(self, request: bytes) -> bytes:
        line = request.decode("latin-1").strip()
        station = f"{self._options.station}," if self._options.station else ""
        if not line.startswith(station):
            return b""
        command = line.removeprefix(station)
        name, _, argument = command.replace(" ", "").upper().partition(",")
        try:
            if name.startswith("HUMI") and not self._options.humidity:
                raise _Refusal("CONT NOT READY-1")
            if name.endswith("?"):
                reply = self._query(name)
            else:
                self._set(name, argument)
                reply = f"OK:{command}"
        except _Refusal as refusal:
            reply = f"NA:{refusal}"
        return reply.encode("latin-1") + self.terminator

    def _query(self, name: str) -> str:
        temperature_c, humidity_pct = self._air.measure()
        humid = self._options.humidity
        humidity = f"{humidity_pct:.0f}" if humid else ""
        answers = {
            "TEMP?": [f"{value:.1f}" for value in (temperature_c, *self._temperature.values())],
            "HUMI?": [humidity, *("OFF" if math.isnan(each) else f"{each:.0f}" for each in self._humidity.values())],
            "MON?": [f"{temperature_c:.1f}", humidity, self.mode, str(len(self.alarms))],
            "ALARM?": [str(each) for each in (len(self.alarms), *self.alarms)],
            "MODE?": [self.mode],
            "ROM?": ["P3ARCCN EMULATED"],
            "TYPE?": ["T", *(["T"] if humid else []), "P-310", f"{HIGHEST_C:.1f}"],
        }
        if name not in answers:
            raise _Refusal("CMD ERR")
        return ",".join(answers[name])

    def _set(self, name: str, argument: str) -> None:
        if name not in ("TEMP", "HUMI", "MODE"):
            raise _Refusal("CMD ERR")
        if self.protected:
            raise _Refusal("PROTECT ON")
        if name == "MODE":
            if argument not in ("CONSTANT", "STANDBY", "OFF"):
                raise _Refusal("PARA ERR")
            if argument == "CONSTANT" and self.alarms:
                raise _Refusal("CHB NOT READY")
            self.mode = argument
        elif (name, argument) == ("HUMI", "SOFF"):
            self._humidity["S"] = math.nan
        elif name == "HUMI":
            _change(self._humidity, argument, 0, 100)
        else:
            _change(self._temperature, argument, LOWEST_C, HIGHEST_C)
        humidity_pct = None if math.isnan(self._humidity["S"]) else self._humidity["S"]
        self._air.aim(self.mode == "CONSTANT", self._temperature["S"], humidity_pct)


def _change(values: dict[str, float], argument: str, low: float, high: float) -> None:
    try:
        key, value = argument[:1], replies.number(argument[1:])
    except ValueError:
        raise _Refusal("PARA ERR") from None
    if key not in values:
        raise _Refusal("PARA ERR")
    after = values | {key: value}
    if not low <= value <= high or after["S"] < after["L"] or after["S"] > after["H"]:
        raise _Refusal("DATA OUT OF RANGE")
    values[key] = value
