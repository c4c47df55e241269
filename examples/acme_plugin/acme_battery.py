"""Adds a made-up thermometer, its emulator and a made-up cycler's export to pytest-battery."""

import math
from collections.abc import Sequence

import pytest

from pytest_battery.live.drivers import replies
from pytest_battery.live.drivers.link import VisaLink, VisaOptions
from pytest_battery.live.emulators.plant import Probes
from pytest_battery.live.emulators.server import Emulator
from pytest_battery.live.interfaces import Clock, Driver, Identity, Input
from pytest_battery.recorded.readers import Reader


class Thermometer:
    """Answers `T? 1` with `23.4`, or with `OPEN`."""

    def __init__(self, address: str, options: VisaOptions, clock: Clock) -> None:
        self._link = VisaLink("Acme thermometer", address, options, clock)
        self._channels: list[int] = []

    def identify(self) -> Identity:
        return self._link.ask("*IDN?", replies.identity)

    def configure(self, inputs: Sequence[Input]) -> None:
        if any(each.kind != "thermocouple" for each in inputs):
            raise self._link.fault("measures no voltages")
        self._channels = [each.channel for each in inputs]

    def scan(self) -> dict[int, float]:
        return {channel: self._link.ask(f"T? {channel}", _celsius) for channel in self._channels}

    def close(self) -> None:
        self._link.close()


def _celsius(reply: str) -> float:
    return math.nan if reply == "OPEN" else replies.measurement(reply)


class ThermometerEmulator(Emulator):
    def __init__(self, options: VisaOptions, plant: Probes, clock: Clock) -> None:
        super().__init__(clock)
        self._plant = plant

    def answer(self, request: bytes) -> bytes:
        if request.startswith(b"*IDN?"):
            return b"Acme,T4,EMULATED,1.0\n"
        value = self._plant.measure(int(request.removeprefix(b"T? ")))
        return b"OPEN\n" if math.isnan(value) else b"%.1f\n" % value


@pytest.hookimpl
def pytest_battery_drivers() -> list[Driver]:
    return [Driver("acme_t4", "logger", VisaOptions, Thermometer, ThermometerEmulator)]


@pytest.hookimpl
def pytest_battery_readers() -> list[Reader]:
    names = {"time": "Zeit", "voltage": "Spannung", "current": "Strom"}
    units = {"time": "min", "voltage": "V", "current": "A"}
    return [Reader("Acme", marks="Zeit & Strom", names=names, units=units, charge_positive=False)]
