"""Espec P300 and SCP-220 chamber controllers. Their alarm limits are the chamber's own guard, and are left alone."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from pydantic import Field

from pytest_battery.live.drivers import chamber, replies
from pytest_battery.live.drivers.link import Linked, VisaLink, VisaOptions
from pytest_battery.live.interfaces import ChamberReading, Clock, Identity

T = TypeVar("T")

_PAUSE_AFTER_QUERY_S = 0.2
_PAUSE_AFTER_SETTING_S = 0.5
_STOPPED = ("OFF", "STANDBY")


class EspecOptions(VisaOptions):
    humidity: bool = False
    station: int | None = Field(default=None, ge=1, le=32)  # on RS-485


class Espec(Linked):
    _link: VisaLink

    def __init__(self, address: str, options: EspecOptions, clock: Clock) -> None:
        self._link = VisaLink("Espec P300", address, options, clock, terminator="\r\n", serial_line=True)
        self._options = options

    def identify(self) -> Identity:
        model, top_c = self._ask("TYPE?", _parse_type)
        _, _, high_c, low_c = self._ask("TEMP?", _parse_temperatures)
        firmware = self._ask("ROM?", replies.text)
        return Identity("Espec", model, "", firmware, min_temperature_c=low_c, max_temperature_c=min(top_c, high_c))

    def set(self, temperature_c: float, humidity_pct: float | None = None) -> None:
        chamber.admit(self._link, temperature_c, humidity_pct, has_humidity=self._options.humidity)
        wanted_pct = None if humidity_pct is None else round(humidity_pct)
        self._tell(f"TEMP, S{temperature_c:.1f}")
        if self._options.humidity:
            self._tell(f"HUMI, S{'OFF' if wanted_pct is None else wanted_pct}")
        if self._ask("MODE?", _parse_mode) != "CONSTANT":
            self._tell("MODE,CONSTANT")
            if (mode := self._ask("MODE?", _parse_mode)) != "CONSTANT":
                raise self._link.fault(f"did not start: its mode is {mode}")
        if abs((found_c := self._ask("TEMP?", _parse_temperatures)[1]) - temperature_c) > 0.051:
            raise self._link.fault(f"its set-point reads {found_c:g} °C, not {temperature_c:g} °C")
        if self._options.humidity and (found_pct := self._ask("HUMI?", _parse_humidity_setpoint)) != wanted_pct:
            raise self._link.fault(f"its humidity set-point reads {found_pct}, not {wanted_pct}")

    def read(self) -> ChamberReading:
        temperature_c, humidity_pct, mode, alarm_count = self._ask("MON?", _parse_monitor)
        setpoint_c = self._ask("TEMP?", _parse_temperatures)[1]
        alarms = (self._ask("ALARM?", _parse_alarms) or ("alarm",)) if alarm_count else ()
        humidity_pct = humidity_pct if self._options.humidity else None
        reading = ChamberReading(temperature_c, humidity_pct, setpoint_c, mode not in _STOPPED, alarms)
        return chamber.plausible(self._link, reading)

    def stop(self) -> None:
        if self._ask("MODE?", _parse_mode) not in _STOPPED:
            self._tell("MODE,STANDBY")
            if (mode := self._ask("MODE?", _parse_mode)) not in _STOPPED:
                raise self._link.fault(f"did not stop: its mode is {mode}")

    def _ask(self, command: str, parse: Callable[[str], T], pause_s: float = _PAUSE_AFTER_QUERY_S) -> T:
        def accepted(reply: str) -> T:
            if reply.startswith("NA:"):
                raise ValueError("it refused")
            return parse(reply)

        station = self._options.station
        answer = self._link.ask(f"{station},{command}" if station else command, accepted)
        self._link.clock.sleep(pause_s)  # now, because the next message may come from another process
        return answer

    def _tell(self, command: str) -> None:
        def acknowledged(reply: str) -> None:
            if not reply.startswith("OK:"):
                raise ValueError("expected OK")

        self._ask(command, acknowledged, _PAUSE_AFTER_SETTING_S)


def _parse_type(reply: str) -> tuple[str, float]:
    *_sensors, model, top = reply.split(",")
    return replies.text(model), replies.number(top)


def _parse_temperatures(reply: str) -> list[float]:
    """Measured, set-point, high limit and low limit."""
    return [replies.number(field) for field in replies.fields(reply, ",", 4)]


def _parse_humidity_setpoint(reply: str) -> float | None:
    setpoint = replies.text(replies.fields(reply, ",", 4)[1])
    return None if setpoint.isalpha() else replies.number(setpoint)


def _parse_mode(field: str) -> str:
    mode = replies.text(field)
    if mode not in (*_STOPPED, "CONSTANT") and not mode.startswith(("RUN", "RMT")):
        raise ValueError(f"{mode!r} is not a mode")
    return mode


def _parse_monitor(reply: str) -> tuple[float, float | None, str, int]:
    temperature, humidity, mode, alarms = replies.fields(reply, ",", 4)
    humidity_pct = replies.number(humidity) if humidity.strip(" ") else None
    return replies.number(temperature), humidity_pct, _parse_mode(mode), replies.whole(alarms)


def _parse_alarms(reply: str) -> tuple[str, ...]:
    _, *codes = map(replies.whole, reply.split(","))
    return tuple(f"alarm {code}" for code in codes)
