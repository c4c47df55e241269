"""What happens to each cell outside its safe window: side reactions, venting, runaway and its spread.

The circuit carries the mean temperature. This keeps each cell's excess over it, and is stepped only when needed.
"""

from __future__ import annotations

from bisect import bisect
from math import exp, expm1, inf
from typing import Any

from pytest_battery.sim.circuit import Circuit, Point
from pytest_battery.sim.damage import Damage
from pytest_battery.sim.parameters import ROOM_C
from pytest_battery.sim.watch import GETTERS, Watch

OVERFULL, OVEREMPTY = 1.03, -0.03
_ONSET_K_PER_S = 0.02 / 60  # the self-heating that defines the onset
_E_FOLD_K = 20.0
_QUIET_K = 25.0  # this far below the onset there is no self-heating
_RELAX_S = 900.0  # once the current has stopped, side reactions use up the charge beyond the window ...
_RECOVERED = 0.003  # ... down to this
_SHORT_S = 60.0
_SHUTDOWN_C = 110.0  # with a current far over its rating, the cell's interrupter opens here
_CONDUCTOR_S = 60.0
_STRIDE_K = 2.0
_STAGES = ((700.0, "fire"), (850.0, "rupture"), (1000.0, "explosion"))


class Abuse:
    def __init__(self, circuit: Circuit, damage: Damage) -> None:
        self._circuit, self._damage = circuit, damage
        self._given = given = circuit.parameters
        count = circuit.count
        self.excess_k = [0.0] * count
        self.fuel_k = [0.0] * count  # heat that a short or a runaway has yet to release ...
        self.burn_k_per_s = [0.0] * count  # ... and how fast
        self.spent = [False] * count
        self.interrupted = False
        self.conductor_load = 0.0  # melts at 1
        self.heater_w = 0.0
        self._rates: list[float] = []
        self._quiet_c = min(given.onset_c - _QUIET_K, _SHUTDOWN_C)
        self._melting_a = 8 * max(given.max_current_a, 5 * given.product.rated_capacity_ah) * given.defects["strength"]
        self._heavy_a = min(1.5 * given.max_current_a, self._melting_a)
        self._unsettled = self._recovering = False

    def watches(self, point: Point) -> list[Watch] | None:
        """The bounds within which nothing happens here, or None if something is happening."""
        circuit = self._circuit
        (low_offset, low_gain), (high_offset, high_gain) = circuit.emptiest, circuit.fullest
        low, high = (
            ((OVEREMPTY - low_offset) / low_gain, (OVERFULL - high_offset) / high_gain) if low_gain else (-inf, inf)
        )
        if (
            self._unsettled
            or self.heater_w
            or circuit.wired is not None
            or point.temperature_c >= self._quiet_c
            or not low < point.soc < high
            or abs(point.cells_a) > self._melting_a
            or (self._damage.short_rise_k and not all(circuit.dead))
        ):
            return None
        circuit.outside_k_per_s = circuit.hot_k_per_s = 0.0
        return [(GETTERS["temperature_c"], -inf, self._quiet_c), (GETTERS["soc"], low, high)]

    def temperatures(self, point: Point) -> list[float]:
        skews = self._circuit.skews
        return [point.mean_c + skew * point.warm_k + more for skew, more in zip(skews, self.excess_k, strict=True)]

    def _shifted(self, full_c: float, soc: float) -> float:
        """A threshold of a full cell, for this one: an emptier cell is steadier, an overcharged one less so."""
        return ROOM_C + (full_c - ROOM_C) * (1 + 0.3 * (1 - min(max(soc, 0.0), 1.6)))

    def prepare(self, point: Point) -> float:
        """Set the heating rates for the next stride, and return how long they hold."""
        circuit, given, curve = self._circuit, self._given, self._circuit.curve
        count, excess = circuit.count, self.excess_k
        k_per_j = count / given.heat_capacity_j_per_k
        coupling = 0.5 * given.defects["propagation"] / given.cooling_s
        longest = 0.3 / (1 / circuit.cooling_s + 2 * coupling) if count > 1 else inf
        temperatures = self.temperatures(point)
        rates = []
        for index, soc in enumerate(circuit.socs(point.soc)):
            rate = self.burn_k_per_s[index]
            if rate:
                longest = min(longest, self.fuel_k[index] / rate)
            if not circuit.dead[index]:
                above = temperatures[index] - self._shifted(given.onset_c, soc) + _QUIET_K
                if above > 0:
                    rate += _ONSET_K_PER_S * expm1(min(above / _E_FOLD_K, 12.0)) / expm1(_QUIET_K / _E_FOLD_K)
                if not -_RECOVERED < soc < 1 + _RECOVERED:
                    longest = min(longest, 10.0 if point.cells_a else 120.0)
                    k = bisect(curve.socs, soc)
                    beyond_v = curve.bases[k] + curve.slopes[k] * soc - (curve.high_v if soc > 1 else curve.low_v)
                    rate += max(beyond_v * point.cells_a * circuit.cells[index][3], 0.0) * k_per_j
            rate += coupling * sum(excess[near] - excess[index] for near in (index - 1, index + 1) if 0 <= near < count)
            rates.append(rate)
        rates[count // 2] += self.heater_w * k_per_j
        mean = circuit.outside_k_per_s = sum(rates) / count
        if circuit.wired is not None:  # the circuit has spread this one cell's loss over all
            rates[circuit.wired] += point.loss_w * k_per_j
            mean = sum(rates) / count
        self._rates = [rate - mean - more / circuit.cooling_s for rate, more in zip(rates, excess, strict=True)]
        circuit.hot_k_per_s = self._rates[temperatures.index(max(temperatures))]
        if abs(point.cells_a) > self._heavy_a:
            longest = min(longest, 2.0)
        fastest = max(map(abs, self._rates))
        return max(min(longest, _STRIDE_K / fastest if fastest else inf), 1e-4)

    def commit(self, point: Point, dt: float) -> Point:
        """Take up a stride that ended at this point."""
        circuit, seen = self._circuit, self._damage.seen
        self.excess_k = [more + rate * dt for more, rate in zip(self.excess_k, self._rates, strict=True)]
        if circuit.wired is None and max(map(abs, self.excess_k)) < 0.01:
            self.excess_k = [0.0] * circuit.count
        temperatures = self.temperatures(point)
        socs = circuit.socs(point.soc)
        self._recovering = False
        for index, celsius in enumerate(temperatures):
            self.fuel_k[index] -= self.burn_k_per_s[index] * dt
            if self.fuel_k[index] < 1e-6:
                self.fuel_k[index] = self.burn_k_per_s[index] = 0.0
            if not circuit.dead[index]:
                socs[index] = self._strain(socs[index], point.cells_a * circuit.cells[index][3], dt)
            self._react(index, celsius, socs[index])
        hottest = max(temperatures)
        seen.update(name for least_c, name in _STAGES if hottest >= least_c)
        amps = abs(point.cells_a)
        load = (amps / self._melting_a) ** 2
        self.conductor_load = load + (self.conductor_load - load) * exp(-dt / _CONDUCTOR_S)
        if self.conductor_load >= 1 and circuit.count > 1:
            seen.update(("melting", "deformation"))
        if self.conductor_load >= 1 or (amps > self._heavy_a and hottest >= _SHUTDOWN_C):
            self.interrupted = True
        circuit.hot_k = hottest - point.mean_c - circuit.top_skew * point.warm_k
        circuit.hot_k_per_s = 0.0
        self._settle()
        return point._replace(soc=circuit.place(socs), temperature_c=hottest)

    def _settle(self) -> None:
        self._unsettled = self._recovering or any(self.excess_k) or any(self.fuel_k)

    def _strain(self, soc: float, amps: float, dt: float) -> float:
        """Charge beyond the window makes gas and costs capacity. Returns what is left of it."""
        beyond = soc - 1 if soc > 1 else min(soc, 0.0)
        if abs(beyond) < _RECOVERED:
            return soc
        severity = abs(beyond) / (0.5 * self._given.defects["thermal_stability"] ** 2)
        if severity >= 0.2:
            self._damage.seen.add("swelling")
        if severity >= 1:
            self._damage.seen.update(("venting", "leak", "smoke"))
        self._recovering = True
        if amps * beyond > 0:
            return soc
        used = -beyond * expm1(-dt / _RELAX_S)
        self._circuit.hurt(0.5 * abs(used) / self._circuit.count)
        return soc - used

    def _react(self, index: int, celsius: float, soc: float) -> None:
        circuit, given, seen = self._circuit, self._given, self._damage.seen
        charged = min(max(soc, 0.0), 1.0)
        if self._damage.short_rise_k and not circuit.dead[index]:
            circuit.dead[index] = True
            self._release(index, self._damage.short_rise_k * charged, _SHORT_S)
        if celsius >= given.vent_c - 20:
            seen.add("swelling")
        if celsius >= given.vent_c:
            seen.update(("venting", "leak"))
        if not self.spent[index] and celsius >= self._shifted(given.runaway_c, soc):
            self.spent[index] = circuit.dead[index] = True
            self._release(index, given.runaway_rise_k * (0.5 + 0.5 * charged), given.chemistry.runaway_s)
            seen.update(("swelling", "venting", "leak", "smoke", "deformation", "damage"))
            if given.defects["strength"] < 0.5:
                seen.add("rupture")

    def _release(self, index: int, rise_k: float, seconds: float) -> None:
        self.fuel_k[index] += rise_k
        self.burn_k_per_s[index] += rise_k / seconds

    def snapshot(self) -> list[Any]:
        cells = [list(values) for values in (self.excess_k, self.fuel_k, self.burn_k_per_s, self.spent)]
        return [self.interrupted, self.conductor_load, self._recovering, *(cells if any(map(any, cells)) else ())]

    def restore(self, stored: list[Any]) -> None:
        self.interrupted, self.conductor_load, self._recovering, *cells = stored
        if cells:
            self.excess_k, self.fuel_k, self.burn_k_per_s, self.spent = map(list, cells)
        self._settle()
