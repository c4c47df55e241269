"""The fixtures of the rigs that are meant to ruin a sample. Every step here is destructive."""

from __future__ import annotations

from contextlib import AbstractContextManager
from typing import Unpack

from pytest_battery.bench.actuator import Actuator, near
from pytest_battery.bench.bench import SETTLE_S
from pytest_battery.bench.measurement import Measurement
from pytest_battery.bench.timing import Span, in_seconds
from pytest_battery.model.steps import FIRE, End, Hold

_HOTTEST_C = 2000.0


class ShortCircuit(Actuator):
    equipment = "short_circuit"

    def close(self, *, mohm: float, between: tuple[float, float], **span: Unpack[Span]) -> Measurement:
        """Join the terminals through an outer circuit that is set to `mohm` and has to lie `between` two values."""
        holds = (Hold("resistance_mohm", *between),)
        settings = {"resistance_mohm": float(mohm)}
        return self._act("close", settings, in_seconds(**span), holds=holds, period_s=1.0, destructive=True)


class Crush(Actuator):
    equipment = "crush"

    def press(
        self,
        *,
        speed_mm_s: float,
        speed_tolerance: float,
        radius_mm: float | None = None,
        force_kn: float | None = None,
        force_tolerance: float | None = None,
        deformation_pct: float | None = None,
        voltage_v: float | None = None,
        to_rupture: bool = False,
        **span: Unpack[Span],
    ) -> Measurement:
        """Advance the head to the first stop given, then hold. The force may overshoot by `force_tolerance`.

        A sample that gives way lets the force fall, so only the upper bound is checked here.
        """
        holds = [Hold("holding", 1, 1), near("speed_mm_s", speed_mm_s, speed_tolerance)]
        if force_kn is not None and force_tolerance is not None:
            holds.append(Hold("force_kn", 0.0, float(force_kn + force_tolerance)))
        stops = {"force_kn": force_kn, "deformation_pct": deformation_pct, "voltage_v": voltage_v}
        settings = {"speed_mm_s": speed_mm_s, "radius_mm": radius_mm, **stops, "to_rupture": float(to_rupture) or None}
        seconds = in_seconds(**span)
        return self._act(
            "press", settings, seconds, holds=tuple(holds), settle_s=3600.0, period_s=0.5, destructive=True
        )


class Drop(Actuator):
    equipment = "drop"

    def release(self, *, height_m: float, tolerance_m: float, surface: str, face: str) -> Measurement:
        """Let the sample fall freely, `face` down."""
        holds = (near("height_m", height_m, tolerance_m),)
        settings: dict[str, float | str] = {"height_m": height_m, "surface": surface, "face": face}
        return self._act("release", settings, 5.0, holds=holds, period_s=1.0, destructive=True)


class Impact(Actuator):
    equipment = "impact"

    def strike(
        self, *, weight_kg: tuple[float, float], height_m: tuple[float, float], bar_mm: tuple[float, float]
    ) -> Measurement:
        """Drop a weight on a bar that lies across the sample. Each size is (value, tolerance)."""
        sizes = {"weight_kg": weight_kg, "height_m": height_m, "bar_mm": bar_mm}
        holds = tuple(near(name, *size) for name, size in sizes.items())
        settings = {name: size[0] for name, size in sizes.items()}
        return self._act("strike", settings, 5.0, holds=holds, period_s=1.0, destructive=True)


class Heater(Actuator):
    equipment = "heater"

    def on(self, *, watts: float, between: tuple[float, float]) -> AbstractContextManager[None]:
        """Heat the sample's surface through the steps inside, with a power that has to lie `between` two values."""
        holds = (Hold("heater_w", *between),)
        return self._during("heat", {"heater_w": float(watts)}, holds=holds, destructive=True)


class Calorimeter(Actuator):
    equipment = "calorimeter"

    def hold(self, temperature_c: float, *, tolerance: float, **span: Unpack[Span]) -> Measurement:
        """Bring the sample's surface to a temperature and keep it there. A fire ends the step.

        A calorimeter cannot cool a sample that heats itself, so only the lower bound is checked here.
        """
        holds = (Hold("temperature_c", temperature_c - tolerance, _HOTTEST_C),)
        settings = {"temperature_c": float(temperature_c)}
        return self._adiabatic("hold", settings, in_seconds(**span), holds=holds, settle_s=SETTLE_S)

    def seek(self, **span: Unpack[Span]) -> Measurement:
        """Let no heat in or out, so that any rise is the sample's own."""
        return self._adiabatic("seek", {}, in_seconds(**span))

    def _adiabatic(self, name: str, settings: dict[str, float], seconds: float, **fields: object) -> Measurement:
        ends = (End("time_s", ">=", seconds), FIRE)
        return self._act(name, settings, seconds, ends=ends, destructive=True, **fields)
