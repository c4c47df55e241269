"""Keysight DAQ970A data logger, and the 34970A family before it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from pytest_battery.live.drivers import replies
from pytest_battery.live.drivers.link import Linked, VisaLink, VisaOptions
from pytest_battery.live.interfaces import Clock, Identity, Input

_MODELS = ("DAQ970A", "DAQ973A", "34970A", "34972A")
_SCAN_S_PER_CHANNEL = 0.1  # generous for one power-line cycle, auto-zero and the open-wire check
_THERMOCOUPLE_SPAN_C = (-270, 1820)  # no type reads beyond this
_SHARED_SETTINGS = (
    "FORM:READ:CHAN ON;:FORM:READ:UNIT OFF;:FORM:READ:TIME OFF;:FORM:READ:ALAR OFF;:TRIG:SOUR IMM;:TRIG:COUN 1"
)


class Daq970a(Linked):
    _link: VisaLink

    def __init__(self, address: str, options: VisaOptions, clock: Clock) -> None:
        self._link = VisaLink("Keysight DAQ970A", address, options, clock)
        self._inputs: tuple[Input, ...] = ()
        self._configured = False

    def identify(self) -> Identity:
        identity = self._link.ask("*IDN?", replies.identity)
        if identity.model not in _MODELS:
            raise self._link.fault(f"*IDN? says that this is a {identity.maker} {identity.model}. Check the address.")
        return identity

    def configure(self, inputs: Sequence[Input]) -> None:
        if len({each.channel for each in inputs}) != len(inputs):
            raise self._link.fault("a channel is listed twice")
        self._inputs, self._configured = tuple(inputs), False
        # No *RST: other processes may be using other channels.
        self._send("*CLS")
        for each in inputs:
            channel = _channel_list([each])
            if each.kind == "voltage":
                self._send(f"CONF:VOLT:DC {each.range_v:g},DEF,{channel};:SENS:VOLT:DC:NPLC 1,{channel}")
            else:
                self._send(
                    f"CONF:TEMP TC,{each.thermocouple},{channel};:UNIT:TEMP C,{channel};:SENS:TEMP:NPLC 1,{channel};"
                    f":SENS:TEMP:TRAN:TC:RJUN:TYPE INT,{channel};:SENS:TEMP:TRAN:TC:CHEC ON,{channel}"
                )
        self._send(_SHARED_SETTINGS)
        self._configured = True

    def scan(self) -> dict[int, float]:
        if not self._inputs:
            return {}
        if not self._configured:
            self.configure(self._inputs)
        # The scan list goes with every scan, because any CONF, ours or another process's, replaces it. The open-wire
        # check is asked for too: after a reset it is off, and a thermocouple's millivolts would pass for 0 °C.
        thermocouples = [each for each in self._inputs if each.kind == "thermocouple"]
        message = f"ROUT:SCAN {_channel_list(self._inputs)};:READ?"
        if thermocouples:
            message += f";:SENS:TEMP:TRAN:TC:CHEC? {_channel_list(thermocouples)}"
        self._configured = False  # until this scan has shown otherwise
        values = self._link.ask(
            message, lambda reply: self._parse(reply, thermocouples), extra_s=_SCAN_S_PER_CHANNEL * len(self._inputs)
        )
        self._configured = True
        return values

    def _send(self, commands: str) -> None:
        self._link.write(commands)
        if error := self._link.ask("SYST:ERR?", replies.queued_error):
            raise self._link.fault(f"{commands!r} was refused: {error}")

    def _parse(self, reply: str, thermocouples: Sequence[Input]) -> dict[int, float]:
        readings, *checks = replies.fields(reply, ";", 2 if thermocouples else 1)
        if checks and not all(map(replies.switch, replies.fields(checks[0], ",", len(thermocouples)))):
            raise ValueError("the thermocouple settings were lost")
        pairs = replies.fields(readings, ",", 2 * len(self._inputs))
        values = dict(zip(map(replies.whole, pairs[1::2]), map(replies.number, pairs[::2]), strict=True))
        if values.keys() != {each.channel for each in self._inputs}:
            raise ValueError("these are other channels")
        return {each.channel: _sound(values[each.channel], each) for each in self._inputs}


def _sound(value: float, source: Input) -> float:
    low, high = _THERMOCOUPLE_SPAN_C if source.kind == "thermocouple" else (-replies.OVERLOAD, replies.OVERLOAD)
    return value if low < value < high else math.nan


def _channel_list(inputs: Iterable[Input]) -> str:
    return f"(@{','.join(f'{each.channel:d}' for each in inputs)})"
