"""The `chamber` and `low_pressure` fixtures. A climate stays in force, and is checked, until the next is set."""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack

from pytest_battery.bench.bench import SETTLE_S, Bench
from pytest_battery.bench.measurement import Measurement
from pytest_battery.bench.timing import Span, in_seconds, resting
from pytest_battery.model.steps import Climate


class _Enclosure:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench

    def leave(self) -> None:
        """Go back to the standard's ambient conditions, or to none if it names none."""
        self._bench.ledger.climate, self._bench.ledger.settled = self._bench.ambient, False

    def _soak(self, climate: Climate, seconds: float, within_s: float = SETTLE_S, abuse: bool = False) -> Measurement:
        untimed = within_s >= SETTLE_S  # so a person may take their time to move the sample, or to set the chamber
        step = replace(resting(seconds), climate=climate, settle_s=within_s, handled=untimed, destructive=abuse)
        return self._bench.run(replace(step, period_s=min(step.period_s, within_s / 60)))


class Chamber(_Enclosure):
    def soak(
        self,
        temperature_c: float,
        *,
        tolerance: float,
        humidity_pct: float | None = None,
        humidity_tolerance: float = 3.0,
        ramp_c_per_min: float | None = None,
        within_minutes: float = SETTLE_S / 60,
        abuse: bool = False,
        **span: Unpack[Span],
    ) -> Measurement:
        """Bring the chamber within tolerance, then keep the sample there. With no time given, only the first."""
        by = 0.0 if humidity_pct is None else humidity_tolerance
        climate = Climate(float(temperature_c), float(tolerance), humidity_pct, by, ramp_c_per_min=ramp_c_per_min)
        return self._soak(climate, in_seconds(**span), within_minutes * 60, abuse)


class LowPressure(_Enclosure):
    def soak(
        self, temperature_c: float, *, tolerance: float, kpa: float, kpa_tolerance: float, **span: Unpack[Span]
    ) -> Measurement:
        """Bring temperature and pressure within tolerance, then keep the sample there."""
        climate = Climate(float(temperature_c), float(tolerance), None, 0.0, float(kpa), float(kpa_tolerance))
        return self._soak(climate, in_seconds(**span))
