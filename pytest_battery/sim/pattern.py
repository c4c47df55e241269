"""What follows from a table of pulses alone, worked out once for the thousands of steps that repeat it."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np

from pytest_battery.model.errors import SuiteError
from pytest_battery.model.steps import Table
from pytest_battery.sim.circuit import FAST_S, OHMIC_SHARE, SLOW_S
from pytest_battery.sim.runner import constant

Array = Any  # numpy's own types cannot follow this arithmetic, nor stand in the fields of a Point

RC_SHARE = 1 - OHMIC_SHARE


class Pattern:
    """One pass through a table, its rows split so that none is longer than the logging period."""

    def __init__(self, table: Table, period_s: float, gain: float) -> None:
        rows = [
            (seconds / parts, amps * gain)
            for seconds, amps in table
            if seconds > 0
            for parts in [max(math.ceil(seconds / period_s - 1e-9), 1)]
            for _ in range(parts)
        ]
        if not rows:
            raise SuiteError("a table step has no row that lasts any time; give it rows of (seconds, amperes)")
        self.seconds, self.amps = np.array(rows, dtype=np.float64).T
        self.ends_s: list[float] = np.cumsum(self.seconds).tolist()
        self.supplies = [constant(amps) for _, amps in rows]
        self.length_s = self.ends_s[-1]
        self.net_ah = float(self.seconds @ self.amps) / 3600


class Passes:
    """Many passes, as arrays with a value for the end of each pulse.

    Each lagging quantity is its periodic part, plus a `_left` share of how far it started from its `_start`.
    A `drop` is the voltage across the resistance, per ohm.
    """

    def __init__(self, pattern: Pattern, repeats: int, turn_ah: float) -> None:
        seconds, amps = pattern.seconds, pattern.amps
        ah = seconds * amps / 3600

        def tiled(values: Array) -> Array:
            return np.tile(values, repeats)

        def left(spans: Array) -> Array:
            return np.exp(-np.minimum(tiled(spans).cumsum(), 50.0))

        self.elapsed_s = (np.arange(repeats)[:, None] * pattern.length_s + pattern.ends_s).ravel()
        self.seconds, self.amps, self.pulse_ah = tiled(seconds), tiled(amps), tiled(ah)
        self.moved_ah, self.charging = np.abs(self.pulse_ah), (self.amps > 0) * 1.0
        self.ah, self.charge_ah = self.pulse_ah.cumsum(), (self.pulse_ah * self.charging).cumsum()

        fast, slow = _periodic(amps, seconds / FAST_S), _periodic(amps, seconds / SLOW_S)
        side = _periodic(np.sign(amps), np.abs(ah) / turn_ah)
        self.fast_start, self.slow_start, self.side_start = float(fast[-1]), float(slow[-1]), float(side[-1])
        self.slow_a, self.slow_left = tiled(slow), left(seconds / SLOW_S)
        self.side, self.side_left = tiled(side), left(np.abs(ah) / turn_ah)
        self.drop_a, self.drop_left = tiled(OHMIC_SHARE * amps + RC_SHARE * fast), RC_SHARE * left(seconds / FAST_S)

        # Means over each pulse, for its energy and its heat.
        mean_drop_a = amps - RC_SHARE * (fast - np.roll(fast, 1)) * FAST_S / seconds
        self.mean_drop_a = tiled(mean_drop_a)
        self.mean_drop_left = -np.diff(self.drop_left, prepend=RC_SHARE) * FAST_S / self.seconds
        self.loss_per_ohm = float((amps * mean_drop_a) @ seconds) / pattern.length_s
        self.loss_per_v = float((side + np.roll(side, 1)) @ ah) * 1800 / pattern.length_s
        self.ripple_j_per_ohm = tiled(((amps * mean_drop_a - self.loss_per_ohm) * seconds).cumsum())


def _periodic(targets: Array, spans: Array) -> Array:
    """Where a first-order lag stands after each row, once it repeats itself. `spans` are in time constants."""
    value, values = 0.0, []
    for target, left in zip(targets.tolist(), np.exp(-spans).tolist(), strict=True):
        value = target + (value - target) * left
        values.append(value)
    decay = np.exp(-np.cumsum(spans))
    return np.array(values) + (value / (1 - decay[-1]) if decay[-1] < 1 else 0.0) * decay


pattern_of = lru_cache(maxsize=64)(Pattern)
_passes = lru_cache(maxsize=32)(Passes)


def passes_of(pattern: Pattern, repeats: int, turn_ah: float) -> Passes:
    """At least so many passes. `turn_ah`, over which hysteresis turns, is rounded so that ageing seldom moves it."""
    return _passes(pattern, 1 << (repeats - 1).bit_length(), math.exp(round(math.log(turn_ah), 2)))
