"""The fixtures of mechanical and climatic rigs, which a sound sample comes off unharmed."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import Unpack

from pytest_battery.bench.actuator import Actuator, near
from pytest_battery.bench.measurement import Measurement
from pytest_battery.bench.timing import Span, in_seconds
from pytest_battery.model.steps import Hold, Table


def _table(rows: Iterable[tuple[float, float]]) -> Table:
    return tuple((float(x), float(y)) for x, y in rows)


class Shaker(Actuator):
    """`random` and `sine` shake through the steps inside them, so that a sample can rest or be charged meanwhile."""

    equipment = "shaker"

    def shock(self, *, axis: str, peak_g: float, pulse_ms: float, tolerance_pct: float) -> Measurement:
        """One half-sine pulse."""
        sizes = {"peak_g": peak_g, "pulse_ms": pulse_ms}
        holds = tuple(near(name, size, size * tolerance_pct / 100) for name, size in sizes.items())
        return self._act("shock", {"axis": axis, **sizes}, 5.0, holds=holds, period_s=1.0)

    def random(
        self, *, axis: str, psd: Iterable[tuple[float, float]], rms_g: float, tolerance_pct: float
    ) -> AbstractContextManager[None]:
        """`psd` is rows of (Hz, g²/Hz)."""
        holds = (near("rms_g", rms_g, rms_g * tolerance_pct / 100),)
        return self._during("random", {"axis": axis, "rms_g": rms_g, "profile": _table(psd)}, holds=holds)

    def sine(
        self,
        *,
        axis: str,
        peak_g: float,
        tolerance_pct: float,
        low_hz: float | None = None,
        high_hz: float | None = None,
        sweeps: int | None = None,
    ) -> AbstractContextManager[None]:
        holds = (near("peak_g", peak_g, peak_g * tolerance_pct / 100),)
        band = {"low_hz": low_hz, "high_hz": high_hz, "sweeps": sweeps}
        return self._during("sine", {"axis": axis, "peak_g": peak_g, **band}, holds=holds)


class Sled(Actuator):
    equipment = "sled"

    def crash(self, *, axis: str, pulse: Iterable[tuple[float, float]]) -> Measurement:
        """Aim at rows of (ms, g). The result's `acceleration_g` is what the sled did, every millisecond."""
        profile = _table(pulse)
        settings: dict[str, str | Table] = {"axis": axis, "profile": profile}
        return self._act("crash", settings, profile[-1][0] / 1000, period_s=0.001, destructive=True)


class Rollover(Actuator):
    equipment = "rollover"

    def turn(
        self, *, axis: str, from_deg: float, to_deg: float, deg_per_s: float, tolerance_deg: float, **span: Unpack[Span]
    ) -> Measurement:
        """Turn to an angle, then stay there for the time given."""
        angles = {"from_deg": from_deg, "angle_deg": to_deg, "speed_deg_s": deg_per_s}
        holds, within_s = (near("angle_deg", to_deg, tolerance_deg),), 2 * abs(to_deg - from_deg) / deg_per_s + 10
        return self._act(
            "turn", {"axis": axis, **angles}, in_seconds(**span), holds=holds, settle_s=within_s, period_s=5.0
        )


class _Bath(Actuator):
    def _expose(self, name: str, seconds: float, abuse: bool = False, **bounds: tuple[float, float]) -> Measurement:
        holds = tuple(Hold(column, float(low), float(high)) for column, (low, high) in bounds.items())
        settings = {hold.column: (hold.low + hold.high) / 2 for hold in holds}
        return self._act(name, settings, seconds, holds=holds, destructive=abuse)


class SaltSpray(_Bath):
    equipment = "salt_spray"

    def spray(
        self,
        *,
        salt_pct: tuple[float, float],
        ph: tuple[float, float],
        ambient_c: tuple[float, float],
        **span: Unpack[Span],
    ) -> Measurement:
        """Each condition is (lowest, highest)."""
        return self._expose("spray", in_seconds(**span), salt_pct=salt_pct, ph=ph, ambient_c=ambient_c)


class Immersion(_Bath):
    equipment = "immersion"

    def immerse(
        self,
        *,
        salt_pct: tuple[float, float],
        depth_m: tuple[float, float],
        water_c: tuple[float, float],
        abuse: bool = False,
        **span: Unpack[Span],
    ) -> Measurement:
        """Each condition is (lowest, highest); the depth is that of the sample's lowest point.

        `abuse=True` marks it as destructive, as brine is to a charged battery.
        """
        return self._expose("immerse", in_seconds(**span), abuse, salt_pct=salt_pct, depth_m=depth_m, ambient_c=water_c)
