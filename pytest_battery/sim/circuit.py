"""The cells as an equivalent circuit with one thermal mass, stepped by exact exponential updates.

A cell's voltage is its open-circuit voltage at the particles' surface, plus hysteresis, plus the drop over a series
resistance and one RC pair. All cells share the current and its filtered forms, so a further cell costs one look-up.
"""

from __future__ import annotations

from bisect import bisect
from collections.abc import Sequence
from math import exp, expm1, inf, sqrt
from typing import Any, NamedTuple

from pytest_battery.sim.chemistry import DEAD_SOC
from pytest_battery.sim.parameters import KELVIN, ROOM_C, ROOM_K, Parameters

OHMIC_SHARE = 0.6  # of the resistance; the rest is the RC pair
METAL_SHARE = 0.15  # of the resistance at 25 °C, which does not follow temperature
FAST_S = 20.0  # the RC pair
SLOW_S = 200.0  # diffusion
LAG_POWER = 2.4  # in the cold, its lag grows as the resistance does to this power
HYSTERESIS_SOC = 0.02  # the charge over which hysteresis changes sides
AGEING_K = 4000.0  # activation of ageing and self-discharge: 33 kJ/mol
_HOTTEST_AGEING_C = 125.0
STRIDE_K = 3.0


class Point(NamedTuple):
    """The state at one instant. Time and the totals count from the start of the step."""

    time_s: float = 0.0
    voltage_v: float = 0.0
    current_a: float = 0.0
    temperature_c: float = ROOM_C  # of the hottest cell
    cell_min_v: float = 0.0
    cell_max_v: float = 0.0
    ah: float = 0.0
    wh: float = 0.0
    charge_ah: float = 0.0
    charge_wh: float = 0.0
    aged_s: float = 0.0  # time and throughput, as their equivalents at 25 °C
    cycled_ah: float = 0.0
    soc: float = 0.0
    cells_a: float = 0.0  # the terminal current less the heater's
    fast_a: float = 0.0
    slow_a: float = 0.0
    hysteresis_v: float = 0.0
    mean_c: float = ROOM_C
    warm_k: float = 0.0  # the part of the temperature that comes from within, and so differs between cells
    loss_w: float = 0.0
    cells_v: Sequence[float] = ()


class Demand(NamedTuple):
    """What is asked of the cells: the current that gives a voltage, within bounds on current and power."""

    low_a: float = 0.0
    high_a: float = 0.0
    voltage_v: float = inf
    charge_w: float = inf
    discharge_w: float = inf
    cell_voltage_v: float | None = None
    ohm: float = 0.0  # outside the battery


_new = tuple.__new__


def cold_factor(activation_k: float, celsius: float) -> float:
    """Resistance, as a multiple of that at 25 °C."""
    return METAL_SHARE + (1 - METAL_SHARE) * exp(activation_k / (celsius + KELVIN) - activation_k / ROOM_K)


def ageing_pace(celsius: float) -> float:
    """The rate of ageing and self-discharge, as a multiple of that at 25 °C."""
    return exp(
        AGEING_K / ROOM_K - AGEING_K / (KELVIN + (celsius if celsius < _HOTTEST_AGEING_C else _HOTTEST_AGEING_C))
    )


class Circuit:
    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self.curve = parameters.curve
        self.count = parameters.series
        self.skews = [weight - 1 for weight in parameters.weights]
        self.top_skew = max(self.skews)
        # Cell i holds offsets[i] + gains[i] * soc. Its gain is zero while it is dead or the current passes it by.
        self.offsets = [top - gain for top, gain in zip(parameters.tops, parameters.gains, strict=True)]
        self.dead = [False] * self.count
        self.wired: int | None = None
        self.aged_s = self.cycled_ah = self.harm = self._leaked = 0.0
        # Set by the battery before it steps.
        self.demand = Demand()
        self.heater_a = 0.0
        self.held_v: float | None = None  # the terminals, where a switch has parted them from the cells
        self.air_c, self.air_c_per_s = ROOM_C, 0.0  # the air is at air_c + air_c_per_s * time_s
        self.cooling_s = parameters.cooling_s
        self.outside_k_per_s = 0.0
        self.hot_k = self.hot_k_per_s = 0.0  # how far abuse has put the hottest cell above the mean
        self.hysteresis_v = parameters.hysteresis_v
        self.longest_s = max(0.005 / parameters.leak_per_s, 600.0) if parameters.leak_per_s else inf
        self._fade()
        self.arrange()

    def step(self, point: Point, dt: float, ramp: bool = True) -> Point:
        """The state `dt` later. The current moves in a straight line, or without `ramp` jumps to its last value."""
        (t, v0, a0, _, _, _, ah, wh, in_ah, in_wh, aged, cycled, soc, i0, fast, slow, hyst, mean, warm, loss, _) = point
        given = self.parameters
        low, high, volts, charge_w, discharge_w, cell_v, outside_ohm = self.demand
        fast_per_a = slow_per_a = soc_per_a = 0.0
        if dt > 0:
            tau = self.cooling_s
            gone = -expm1(-dt / tau)
            own = loss / given.heat_capacity_j_per_k * tau
            slope = self.air_c_per_s
            rise = (self.air_c + slope * t - mean + own + (self.outside_k_per_s - slope) * tau) * gone + slope * dt
            pace = ageing_pace(mean + 0.5 * rise)
            mean += rise
            warm += (own - warm) * gone
            aged += pace * dt
            if soc > 0:
                soc /= 1 + given.leak_per_s * pace * dt
            fast_left, slow_left = exp(-dt / FAST_S), exp(-dt / SLOW_S)
            soc_per_a = dt * self.soc_per_as
            if i0:
                side = self.hysteresis_v if i0 > 0 else -self.hysteresis_v
                moved = abs(i0) * soc_per_a
                hyst = side + (hyst - side) * exp(-moved / HYSTERESIS_SOC)
                cycled += moved * self.capacity_ah * (pace if pace > 1 else 1.0)
                if i0 > 0:
                    soc_per_a *= given.charge_yield
            if ramp:
                fast_mean, slow_mean = (1 - fast_left) * FAST_S / dt, (1 - slow_left) * SLOW_S / dt
                soc_per_a *= 0.5
                soc += soc_per_a * i0
            else:
                fast_mean, slow_mean = fast_left, slow_left
            fast = fast * fast_left + i0 * (fast_mean - fast_left)
            slow = slow * slow_left + i0 * (slow_mean - slow_left)
            fast_per_a, slow_per_a = 1 - fast_mean, 1 - slow_mean

        # Within one piece of the curve the voltage is linear in the last current, so Newton's method ends quickly.
        cold = cold_factor(given.activation_k, mean)
        lag, ohm = given.lag_per_a * cold**LAG_POWER, self.ohm * cold
        surface, surface_per_a = soc + lag * slow, soc_per_a + lag * slow_per_a
        drop, drop_per_a = ohm * (1 - OHMIC_SHARE) * fast, ohm * (OHMIC_SHARE + (1 - OHMIC_SHARE) * fast_per_a)
        curve = self.curve
        socs, bases, slopes = curve.socs, curve.bases, curve.slopes
        amps = low if i0 < low else high if i0 > high else i0
        cells: Sequence[float] = ()
        for tries_left in range(11, -1, -1):
            at = surface + surface_per_a * amps
            over = drop + drop_per_a * amps
            if self.plain:
                k = bisect(socs, at)
                v = least = most = bases[k] + slopes[k] * at + hyst + over
                if low == high:
                    break
                v_per_a = lead_per_a = slopes[k] * surface_per_a + drop_per_a
            else:
                cells = self.voltages(at, hyst, over)
                least, most = min(cells), max(cells)
                v = sum(cells) if self.wired is None else cells[self.wired]
                if low == high:
                    break
                steep = self._steepness(at)
                v_per_a = sum(steep) * surface_per_a + self.weight * drop_per_a
                lead_per_a = steep[cells.index(most if high > 0 else least)] * surface_per_a + drop_per_a
            emf = v - v_per_a * amps
            wanted = (volts - emf) / (v_per_a + outside_ohm)
            if cell_v is not None:
                if high > 0:
                    wanted = min(wanted, amps + (cell_v - most) / lead_per_a)
                else:
                    wanted = max(wanted, amps + (cell_v - least) / lead_per_a)
            if wanted > 0:
                if charge_w < inf:
                    ceiling = (sqrt(emf * emf + 4 * v_per_a * charge_w) - emf) / (2 * v_per_a)
                    wanted = ceiling if ceiling < wanted else wanted
            elif discharge_w < inf:
                room = emf * emf - 4 * v_per_a * discharge_w  # below zero, the cells cannot give that power
                floor = ((sqrt(room) if room > 0 else 0.0) - emf) / (2 * v_per_a) if emf > 0 else 0.0
                wanted = floor if floor > wanted else wanted
            wanted = low if wanted < low else high if wanted > high else wanted
            if self.plain and socs[k - 1] <= surface + surface_per_a * wanted <= socs[k]:
                v = least = most = emf + v_per_a * wanted
                amps = wanted
                break
            if abs(wanted - amps) <= 1e-5 * abs(amps) + 1e-12 or not tries_left:
                break
            amps = wanted if tries_left > 5 else 0.5 * (wanted + amps)

        heater_a = self.heater_a
        loss = amps * (drop + drop_per_a * amps + hyst) * self.weight + heater_a * v
        if self.held_v is not None:
            v = self.held_v
        a = amps + heater_a
        if dt > 0 and (a or a0):
            hours = dt / 7200
            gained_ah, gained_wh = ((a0 + a), (a0 * v0 + a * v)) if ramp else (2 * a, a * (v0 + v))
            ah += gained_ah * hours
            wh += gained_wh * hours
            if gained_ah > 0:
                in_ah += gained_ah * hours
                in_wh += gained_wh * hours
        hottest = mean + self.top_skew * warm + self.hot_k + self.hot_k_per_s * dt
        soc, fast, slow = soc + soc_per_a * amps, fast + fast_per_a * amps, slow + slow_per_a * amps
        # fmt: off
        return _new(Point, (t + dt, v, a, hottest, least, most, ah, wh, in_ah, in_wh, aged, cycled, soc, amps,
                            fast, slow, hyst, mean, warm, loss, cells))
        # fmt: on

    def voltages(self, at: float, hysteresis_v: float, over_v: float) -> list[float]:
        """Each cell's, where the mean cell's surface is `at` and its resistance drops `over_v`."""
        socs, bases, slopes = self.curve.socs, self.curve.bases, self.curve.slopes
        volts = []
        for offset, gain, weight, live in self.cells:
            soc = offset + gain * at
            k = bisect(socs, soc)
            volts.append(bases[k] + slopes[k] * soc + live * hysteresis_v + weight * over_v)
        return volts

    def _steepness(self, at: float) -> list[float]:
        socs, slopes = self.curve.socs, self.curve.slopes
        return [slopes[bisect(socs, offset + gain * at)] * gain for offset, gain, _, _ in self.cells]

    def stride(self, point: Point, dt: float) -> float:
        """`dt`, cut so that voltage and temperature are nearly straight lines over it."""
        given = self.parameters
        amps, mean = point.cells_a, point.mean_c
        if amps:
            offset, gain = self.fullest if amps > 0 else self.emptiest
            if gain:
                lag = given.lag_per_a * cold_factor(given.activation_k, mean) ** LAG_POWER
                at = offset + gain * (point.soc + lag * point.slow_a)
                socs = self.curve.socs
                # A knot that the last stride all but reached is taken as passed.
                span = socs[bisect(socs, at + 0.002)] - at if amps > 0 else socs[bisect(socs, at - 0.002) - 1] - at
                per_s = amps * self.soc_per_as
                catching_up = lag * (amps - point.slow_a) / (SLOW_S + 0.5 * dt)
                reach = span / (gain * (per_s + catching_up if catching_up * amps > 0 else per_s))
                dt = reach if reach < dt else dt
        tau, slope = self.cooling_s, self.air_c_per_s
        heating = point.loss_w / given.heat_capacity_j_per_k + self.outside_k_per_s
        gap = abs(self.air_c + slope * point.time_s - mean + heating * tau)
        if gap > 0.1:
            reach = tau * (STRIDE_K / gap if gap > 2 * STRIDE_K else 0.5)
            dt = reach if reach < dt else dt
        if slope:
            dt = min(dt, 2 * STRIDE_K / abs(slope))
        return dt if dt < self.longest_s else self.longest_s

    def socs(self, soc: float) -> list[float]:
        return [offset + gain * soc for offset, gain, _, _ in self.cells]

    def age(self, point: Point) -> None:
        """Take up the wear of a finished step. Capacity and resistance are constant within one."""
        self.aged_s += point.aged_s
        self.cycled_ah += point.cycled_ah
        self._fade()
        self._leaked += self.parameters.leak_per_s * point.aged_s * point.soc
        if self.count > 1 and self._leaked > 2e-4:  # rearranging the cells is too slow to do for less
            lost, self._leaked = min(self._leaked, 0.5), 0.0
            self.offsets = [
                offset if dead else offset - leak * lost
                for offset, leak, dead in zip(self.offsets, self.parameters.leaks, self.dead, strict=True)
            ]
            self.arrange()

    def hurt(self, share: float) -> None:
        """Lose this share of the capacity to abuse."""
        self.harm += share
        self._fade()

    def place(self, socs: Sequence[float]) -> float:
        """Give each cell a state of charge, and return the shared one that they are now counted from."""
        living = [soc for soc, dead in zip(socs, self.dead, strict=True) if not dead]
        shared = socs[self.wired] if self.wired is not None else sum(living) / len(living) if living else 0.0
        self.offsets = [
            DEAD_SOC if dead else soc - gain * shared
            for soc, gain, dead in zip(socs, self._gains(), self.dead, strict=True)
        ]
        self.arrange()
        return shared

    def arrange(self) -> None:
        """Derive what `step` needs from the offsets, the dead cells and the wiring."""
        gains = self._gains()
        self.cells = [
            (offset, gain, weight if self.wired in (None, index) else 0.0, 1.0 if gain else 0.0)
            for index, (offset, gain, weight) in enumerate(
                zip(self.offsets, gains, self.parameters.weights, strict=True)
            )
        ]
        self.plain = self.count == 1 and not self.dead[0]
        self.weight = sum([cell[2] for cell in self.cells])
        moving = [(offset, gain) for offset, gain in zip(self.offsets, gains, strict=True) if gain] or [(0.0, 0.0)]
        self.emptiest, self.fullest = min(moving), max(moving, key=sum)

    def _gains(self) -> list[float]:
        return [
            0.0 if dead or self.wired not in (None, index) else gain
            for index, (gain, dead) in enumerate(zip(self.parameters.gains, self.dead, strict=True))
        ]

    def _fade(self) -> None:
        given = self.parameters
        wear = min(given.fade_per_ah * self.cycled_ah + given.fade_per_root_s * sqrt(self.aged_s) + self.harm, 4.0)
        self.capacity_ah = given.capacity_ah * exp(-wear)
        self.soc_per_as = 1 / (3600 * self.capacity_ah)
        self.ohm = given.ohm * (1 + wear)

    def snapshot(self) -> list[Any]:
        wear = self.aged_s, self.cycled_ah, self.harm, self._leaked
        return [list(self.offsets), list(self.dead), self.wired, self.hot_k, *wear]

    def restore(self, stored: list[Any]) -> None:
        offsets, dead, self.wired, self.hot_k, self.aged_s, self.cycled_ah, self.harm, self._leaked = stored
        self.offsets, self.dead = list(offsets), list(dead)
        self._fade()
        self.arrange()
