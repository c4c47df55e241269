"""Quick ways through the two stretches that make up nearly all of a life test: a short rest and a plain leg.

Both solve the equations of `Circuit.step` in steady air, and leave every event to it.
"""

from __future__ import annotations

import math
from bisect import bisect
from collections.abc import Sequence
from functools import lru_cache
from math import exp, inf

import numpy as np

from pytest_battery.model.station import Columns, Series
from pytest_battery.sim.circuit import (
    FAST_S,
    HYSTERESIS_SOC,
    LAG_POWER,
    METAL_SHARE,
    OHMIC_SHARE,
    SLOW_S,
    STRIDE_K,
    Circuit,
    Point,
    ageing_pace,
    cold_factor,
)
from pytest_battery.sim.parameters import KELVIN, ROOM_K, Parameters
from pytest_battery.sim.watch import GETTERS, Watch

Knot = tuple[float, ...]  # the first six fields of a Point

_BOUNDED = ("voltage_v", "cell_min_v", "cell_max_v", "current_a", "temperature_c", "ah", "soc")
_PLACES = {GETTERS[name]: 2 * index for index, name in enumerate(_BOUNDED)}
_FREE = [-inf, inf] * len(_BOUNDED)


def row_times(last_s: float, period_s: float) -> Series:
    """Every period from zero, and the last instant."""
    periods = max(math.ceil(last_s / period_s - 1e-9), last_s > 0)
    times = np.arange(0.0, (periods + 0.5) * period_s, period_s)
    times[-1] = last_s
    return times


@lru_cache(maxsize=64)
def _decays(seconds: float, period_s: float, cooling_s: float) -> tuple[Series, float]:
    """Rows of time, one, and the three decays scaled to run from 1 to 0; and what is left of the RC pair."""
    times = row_times(seconds, period_s)
    gone = [np.expm1(-times / tau) for tau in (FAST_S, SLOW_S, cooling_s)]
    return np.array([times, np.ones(len(times)), *(1 - row / row[-1] for row in gone)]), exp(-seconds / FAST_S)


def rest_rows(
    given: Parameters, ohm: float, weight: float, cooling_s: float, start: Point, end: Point, period_s: float
) -> Columns:
    """The rows of a rest, as exponentials between its first and last point, in a circuit as it was then."""
    decays, left = _decays(end.time_s, period_s, cooling_s)
    cold = cold_factor(given.activation_k, start.mean_c)
    fast_v = ohm * cold * (1 - OHMIC_SHARE) * start.fast_a * (1 - left)
    all_v = fast_v * weight
    # fmt: off
    weights = [1.0, 0.0, 0.0, 0.0, 0.0,
               0.0, end[1], all_v, start[1] - end[1] - all_v, 0.0,
               0.0, 0.0, 0.0, 0.0, 0.0,
               0.0, end[3], 0.0, 0.0, start[3] - end[3]]
    # fmt: on
    if given.series > 1:
        for first, last in zip(start[4:6], end[4:6], strict=True):
            weights += (0.0, last, fast_v, first - last - fast_v, 0.0)
    return dict(zip(Point._fields, np.array(weights).reshape(-1, 5).dot(decays), strict=False))


def glide(
    circuit: Circuit, start: Point, first_s: float, until_s: float, watches: Sequence[Watch]
) -> tuple[list[Knot], Point]:
    """Follow a constant current or power from knot to knot of the curve, and stop short of the first event.

    Returns the knots before the point that was reached, and that point.
    """
    if all(circuit.dead):
        return [], start
    bounds = _FREE.copy()
    for get, low, high in watches:
        place = _PLACES.get(get)
        if place is None:
            return [], start
        if low > bounds[place]:
            bounds[place] = low
        if high < bounds[place + 1]:
            bounds[place + 1] = high
    low_v, high_v, low_least, high_least, low_most, high_most, low_a, high_a, *others = bounds
    low_c, high_c, low_ah, high_ah, low_soc, high_soc = others

    given, curve, plain = circuit.parameters, circuit.curve, circuit.plain
    socs, bases, slopes = curve.socs, curve.bases, curve.slopes
    t, v, amps, hottest, least, most = start[:6]
    soc, _, fast, slow, hyst, mean, warm, loss, cells = start[12:]
    charging = amps > 0
    watts = v * amps if circuit.demand.low_a < circuit.demand.high_a else 0.0
    offset, gain = circuit.fullest if charging else circuit.emptiest
    side = circuit.hysteresis_v if charging else -circuit.hysteresis_v
    soc_per_as = circuit.soc_per_as * (given.charge_yield if charging else 1.0)
    turn_per_as = circuit.soc_per_as / (-HYSTERESIS_SOC if charging else HYSTERESIS_SOC)
    ahead, behind = (0.002, 0) if charging else (-0.002, 1)
    air, tau, weight, skew = circuit.air_c, circuit.cooling_s, circuit.weight, circuit.top_skew
    k_per_w = tau / given.heat_capacity_j_per_k
    activation, room = given.activation_k, given.activation_k / ROOM_K
    lag_per_a, ohm = given.lag_per_a, circuit.ohm
    lag = lag_per_a * cold_factor(activation, mean) ** LAG_POWER
    ah = wh = degree_s = 0.0
    knots: list[Knot] = []
    while True:
        dt = 3 * t or first_s
        at = offset + gain * (soc + lag * slow)
        k = bisect(socs, at + ahead)
        per_s = amps * soc_per_as
        catching_up = lag * (amps - slow) / (SLOW_S + 0.5 * dt)
        if catching_up * amps > 0:
            per_s += catching_up
        reach = (socs[k - behind] - at) / (gain * per_s)
        if reach < dt:
            dt = reach
        own = loss * k_per_w
        gap = air - mean + own
        if abs(gap) * dt > STRIDE_K * tau:
            dt = STRIDE_K * tau / abs(gap)
        if t + dt >= until_s:
            break
        next_a = amps
        if watts:
            expected_v = v + slopes[k] * per_s * dt * weight
            if expected_v < 0.5 * v:
                break
            next_a = watts / expected_v
        moved = 0.5 * (amps + next_a) * dt
        gone = 1 - exp(-dt / tau)
        next_mean, next_warm = mean + gap * gone, warm + (own - warm) * gone
        cold = METAL_SHARE + (1 - METAL_SHARE) * exp(activation / (next_mean + KELVIN) - room)
        lag = lag_per_a * cold**LAG_POWER
        left = exp(-dt / SLOW_S)
        next_slow = next_a + (slow - amps) * left - (next_a - amps) * (1 - left) * SLOW_S / dt
        next_fast = next_a + (fast - amps) * exp(-dt / FAST_S)
        next_hyst = side + (hyst - side) * exp(moved * turn_per_as)
        next_soc = soc + moved * soc_per_as
        over = ohm * cold * (OHMIC_SHARE * next_a + (1 - OHMIC_SHARE) * next_fast)
        at = next_soc + lag * next_slow
        if plain:
            k = bisect(socs, at)
            next_v = next_least = next_most = bases[k] + slopes[k] * at + next_hyst + over
            next_cells = cells
        else:
            next_cells = circuit.voltages(at, next_hyst, over)
            next_v, next_least, next_most = sum(next_cells), min(next_cells), max(next_cells)
        next_hottest, next_ah = next_mean + skew * next_warm, ah + moved / 3600
        if not (
            low_v < next_v < high_v
            and low_least < next_least < high_least
            and low_most < next_most < high_most
            and low_a < next_a < high_a
            and low_c < next_hottest < high_c
            and low_ah < next_ah < high_ah
            and low_soc < next_soc < high_soc
        ):
            break
        if watts:
            if abs(next_v * next_a / watts - 1) > 0.03:
                break
            next_a = watts / next_v
        knots.append((t, v, amps, hottest, least, most))
        wh += (v * amps + next_v * next_a) * dt
        degree_s += (mean + next_mean) * dt
        t += dt
        v, amps, soc = next_v, next_a, next_soc
        fast, slow, hyst = next_fast, next_slow, next_hyst
        mean, warm, hottest = next_mean, next_warm, next_hottest
        least, most, cells = next_least, next_most, next_cells
        ah, loss = next_ah, amps * (over + hyst) * weight
    if not knots:
        return knots, start
    pace = ageing_pace(0.5 * degree_s / t)
    soc -= given.leak_per_s * pace * t * max(0.5 * (soc + start.soc), 0.0)
    wh /= 7200
    totals = (ah, wh, ah, wh) if charging else (ah, wh, 0.0, 0.0)
    wear = pace * t, abs(ah) * max(pace, 1.0)
    return knots, Point._make(
        (t, v, amps, hottest, least, most, *totals, *wear, soc, amps, fast, slow, hyst, mean, warm, loss, cells)
    )
