"""Weiss and Vötsch chambers with a S!MPAC controller, through SimServ."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from pydantic import Field

from pytest_battery.live.drivers import chamber, replies
from pytest_battery.live.drivers.link import Linked, VisaLink, VisaOptions
from pytest_battery.live.interfaces import ChamberReading, Clock, Identity

T = TypeVar("T")

_SEPARATOR = "\xb6"
_TEMPERATURE, _START = 1, 1  # a control variable; a digital output
_RUNNING, _ALARM = 2, 8  # bits of the status
_REFUSALS = {"-5": "unknown command", "-6": "bad parameters", "-8": "unreadable"}
_STATUS_POLLS, _STATUS_POLL_S = 10, 0.5


class WeissOptions(VisaOptions):
    humidity: bool = False
    humidity_variable: int = Field(default=2, ge=2)
    humidity_output: int = Field(default=2, ge=2)  # the digital output that enables humidity


class Weiss(Linked):
    _link: VisaLink

    def __init__(self, address: str, options: WeissOptions, clock: Clock) -> None:
        self._link = VisaLink("Weiss SimServ", address, options, clock, terminator="\r")
        self._options = options
        self._humidity_checked = False

    def identify(self) -> Identity:
        if self._options.humidity:
            self._humidity_variable()
        return Identity(
            "Weiss Technik",
            self._ask(_name, 99997, 1),
            self._ask(_name, 99997, 3),
            min_temperature_c=self._ask(replies.number, 11007, _TEMPERATURE),
            max_temperature_c=self._ask(replies.number, 11009, _TEMPERATURE),
        )

    def set(self, temperature_c: float, humidity_pct: float | None = None) -> None:
        chamber.admit(self._link, temperature_c, humidity_pct, has_humidity=self._options.humidity)
        self._set_variable(_TEMPERATURE, temperature_c)
        if humidity_pct is not None:
            self._set_variable(self._humidity_variable(), humidity_pct)
        if self._options.humidity:
            output = self._options.humidity_output
            self._ask(str, 14001, output, int(humidity_pct is not None))
            if self._ask(replies.switch, 14003, output) != (humidity_pct is not None):
                raise self._link.fault(f"digital output {output} did not switch")
        self._switch(on=True)

    def read(self) -> ChamberReading:
        status = self._ask(replies.whole, 10012)
        reading = ChamberReading(
            self._ask(replies.number, 11004, _TEMPERATURE),
            self._ask(replies.number, 11004, self._humidity_variable()) if self._options.humidity else None,
            self._ask(replies.number, 11002, _TEMPERATURE),
            bool(status & _RUNNING),
            ("alarm",) if status & _ALARM else (),
        )
        return chamber.plausible(self._link, reading)

    def stop(self) -> None:
        self._switch(on=False)

    def _humidity_variable(self) -> int:
        """Its number differs between chambers, so its name is checked."""
        variable = self._options.humidity_variable
        if not self._humidity_checked:
            name = self._ask(_name, 11026, variable)
            if not any(word in name.lower() for word in ("humid", "feucht", "umid", "humed")):
                raise self._link.fault(f"variable {variable} is {name!r}, not humidity. Set humidity_variable.")
            self._humidity_checked = True
        return variable

    def _set_variable(self, variable: int, value: float) -> None:
        self._ask(str, 11001, variable, f"{value:.2f}")
        if abs((found := self._ask(replies.number, 11002, variable)) - value) > 0.06:
            raise self._link.fault(f"the set-point of variable {variable} reads {found:g}, not {value:g}")

    def _switch(self, *, on: bool) -> None:
        self._ask(str, 14001, _START, int(on))
        for _ in range(_STATUS_POLLS):
            if bool(self._ask(replies.whole, 10012) & _RUNNING) == on:
                return
            self._link.clock.sleep(_STATUS_POLL_S)
        raise self._link.fault(f"did not {'start' if on else 'stop'}")

    def _ask(self, parse: Callable[[str], T], command: int, *arguments: int | str) -> T:
        def accepted(reply: str) -> T:
            status, _, value = reply.partition(_SEPARATOR)
            if status != "1":
                raise ValueError(_REFUSALS.get(status, "its status is not 1"))
            return parse(value)

        return self._link.ask(_SEPARATOR.join(map(str, (command, 1, *arguments))), accepted)


def _name(field: str) -> str:
    """Names are Latin-1, as in Vötsch."""
    if not (field.isprintable() and field.strip()):
        raise ValueError(f"{field!r} is not a name")
    return field.strip()
