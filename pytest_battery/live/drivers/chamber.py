"""Checks that every chamber driver makes."""

from __future__ import annotations

import math
from typing import Any

from pytest_battery.live.drivers.link import Link
from pytest_battery.live.interfaces import ChamberReading


def admit(link: Link[Any], temperature_c: float, humidity_pct: float | None, *, has_humidity: bool) -> None:
    if not math.isfinite(temperature_c):
        raise link.fault(f"{temperature_c} is no temperature")
    if humidity_pct is not None and not has_humidity:
        raise link.fault("humidity is needed, and its options in the rig file give it none")
    if humidity_pct is not None and not 0 <= humidity_pct <= 100:
        raise link.fault(f"{humidity_pct} % is no humidity")


def plausible(link: Link[Any], reading: ChamberReading) -> ChamberReading:
    """Controllers show a broken sensor as a number at the end of their scale."""
    if not (-200 < reading.temperature_c < 1000 and math.isfinite(reading.setpoint_c)):
        raise link.fault(f"reads {reading.temperature_c:g} °C, set to {reading.setpoint_c:g} °C. Check its sensor.")
    if reading.humidity_pct is not None and not -10 <= reading.humidity_pct <= 110:
        raise link.fault(f"reads a humidity of {reading.humidity_pct:g} %. Check its sensor.")
    return reading
