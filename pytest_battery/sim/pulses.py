"""A repeated table of pulses. Quiet stretches are solved for all their pulses at once, the rest pulse by pulse."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np

from pytest_battery.model.errors import SuiteError
from pytest_battery.model.station import Columns
from pytest_battery.model.steps import End, Table
from pytest_battery.sim import circuit as model
from pytest_battery.sim.battery import Supply
from pytest_battery.sim.circuit import Point
from pytest_battery.sim.parameters import KELVIN, ROOM_K
from pytest_battery.sim.runner import Run, constant

Array = Any  # numpy's own types cannot follow this arithmetic, nor stand in the fields of a Point

_MOST_PULSES = 8192
_THERMAL_STRIDE = 0.1  # of the thermal time constant


class _Pattern:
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
        self.ah = self.seconds * self.amps / 3600
        self.net_ah = float(self.ah.sum())
        self.fast_a = _periodic(self.amps, self.seconds / model.FAST_S)
        self.slow_a = _periodic(self.amps, self.seconds / model.SLOW_S)
        # The RC current's mean over each pulse, and from it the mean loss per ohm.
        mean_fast_a = self.amps - (self.fast_a - np.roll(self.fast_a, 1)) * model.FAST_S / self.seconds
        drop_a = model.OHMIC_SHARE * self.amps + (1 - model.OHMIC_SHARE) * mean_fast_a
        self.loss_per_ohm = float((self.amps * drop_a) @ self.seconds) / self.length_s
        self.ripple_j_per_ohm = ((self.amps * drop_a - self.loss_per_ohm) * self.seconds).cumsum()


def _periodic(targets: Array, spans: Array) -> Array:
    """Where a first-order lag stands after each row, once it repeats itself. `spans` are in time constants."""
    value, values = 0.0, []
    for target, left in zip(targets.tolist(), np.exp(-spans).tolist(), strict=True):
        value = target + (value - target) * left
        values.append(value)
    decay = np.exp(-np.cumsum(spans))
    return np.array(values) + (value / (1 - decay[-1]) if decay[-1] < 1 else 0.0) * decay


_pattern = lru_cache(maxsize=64)(_Pattern)


class TableRun(Run):
    def _first_supply(self) -> Supply | None:
        self._pattern = _pattern(self.step.table, self.period_s, self.gain)
        return self._pattern.supplies[0]

    def go(self) -> End | None:
        battery, pattern, monitor = self.battery, self._pattern, self.step.monitor
        self._chunks: list[dict[str, Any]] = [self._row(battery.point)]
        count, done = len(pattern.supplies), 0
        self._settle_at(battery.point)
        end = self.stopped()
        while end is None and battery.point.time_s < self.until_s:
            if done % count == 0 and self.settled:
                done += self._leap(done // count)
            repeat, row = divmod(done, count)
            battery.connect(pattern.supplies[row])
            self.mark()
            end = self.stopped()
            if end is None:
                end = self.run_to(min(repeat * pattern.length_s + pattern.ends_s[row], self.until_s))
            elif done:
                # Met as the pulse began. It is logged a moment later, so that no two rows share a time.
                battery.march(battery.point.time_s + 1e-3, (), self.knots)
            self._chunks.append(self._row(self.knots[-1]))
            done += 1
            self._settle_at(self.knots[-1])
            if self.rise is None:
                del self.knots[:-1], self.readings[: -1 if monitor else 0]
        return end

    def _settle_at(self, point: Point) -> None:
        if not self.settled:
            row = self.battery.columns(point, self.step.monitor)
            row |= {name: course.at(point.time_s) for name, course in self.courses.items()}
            if all(low <= row[name] <= high for name, low, high in self.step.conditions if name in row):
                self.settled, self.until_s = True, point.time_s + self._allowed_s()

    def _row(self, point: Point) -> dict[str, Any]:
        columns = {"time_s": point.time_s} | self.battery.columns(point, self.step.monitor)
        return {name: [value] for name, value in columns.items()}

    def rows(self) -> Columns:
        columns = {name: np.concatenate([chunk[name] for chunk in self._chunks]) for name in self._chunks[0]}
        return columns | {name: course.rows(columns["time_s"]) for name, course in self.courses.items()}

    def _repeats(self) -> int:
        """How many passes are worth solving: a few more than the first end should take."""
        pattern, point, circuit = self._pattern, self.battery.point, self.battery.circuit
        passes = (min(self.until_s, self.battery.due_s) - point.time_s) / pattern.length_s
        if pattern.net_ah:
            room_ah = ((1.02 if pattern.net_ah > 0 else -0.02) - point.soc) * circuit.capacity_ah
            targets = [room_ah] + [end.value - point.ah for end, *_ in self.tests if end.quantity == "ah"]
            passes = min([passes, *(ah / pattern.net_ah for ah in targets if ah * pattern.net_ah > 0)])
        return min(int(passes) + 1, max(_MOST_PULSES // len(pattern.supplies), 1))

    def _leap(self, repeat: int) -> int:
        """Pass over the pulses before the first in which anything happens, and return how many they were."""
        battery, pattern, bms = self.battery, self._pattern, self.battery.bms
        circuit = battery.circuit
        if (
            battery.calm is None
            or battery.machine
            or battery.abuse.interrupted
            or circuit.air_c_per_s
            or any(end.quantity not in Point._fields and end.quantity != "fire" for end, *_ in self.tests)
            or (bms and (bms.alarms or bms.heater_a or bms.overloaded_at is not None))
            or pattern.length_s > 0.5 * circuit.cooling_s
        ):
            return 0
        points = self._solve(repeat, self._repeats())
        quiet = points.time_s < min(self.until_s, battery.due_s) - 1e-6
        for get, low, high in [*self.watches, *battery.calm, *(bms.limits() if bms else ())]:
            values = get(points)
            if low > -math.inf:
                quiet &= values > low
            if high < math.inf:
                quiet &= values < high
        count = len(quiet) - 1 if quiet.all() else int(quiet.argmin())
        if count:
            columns = {"time_s": points.time_s} | battery.columns(points, self.step.monitor)
            self._chunks.append({name: values[:count] for name, values in columns.items()})
            cells_v = points.cells_v[:, count - 1].tolist() if not circuit.plain else ()
            battery.point = Point._make((*(float(values[count - 1]) for values in points[:-1]), cells_v))
        return count

    def _temperatures(self, repeats: int, hysteresis_w: float) -> tuple[list[float], list[float]]:
        """The mean temperature under the table's mean loss, as knots."""
        circuit, pattern, given = self.battery.circuit, self._pattern, self.battery.parameters
        strides = math.ceil(repeats * pattern.length_s / (_THERMAL_STRIDE * circuit.cooling_s))
        dt = repeats * pattern.length_s / strides
        gone = -math.expm1(-dt / circuit.cooling_s)
        k_per_w = circuit.cooling_s / given.heat_capacity_j_per_k * circuit.weight
        room_w = pattern.loss_per_ohm * circuit.ohm
        celsius, rise = [self.battery.point.mean_c], 0.0
        for _ in range(strides):
            loss_w = room_w * model.cold_factor(given.activation_k, celsius[-1] + rise / 2) + hysteresis_w
            rise = (circuit.air_c + loss_w * k_per_w - celsius[-1]) * gone
            celsius.append(celsius[-1] + rise)
        return [dt * index for index in range(strides + 1)], celsius

    def _solve(self, repeat: int, repeats: int) -> Any:
        """A point whose fields are arrays: the state after each pulse of the next passes."""
        pattern, start, circuit = self._pattern, self.battery.point, self.battery.circuit
        given = circuit.parameters
        spans = np.abs(pattern.ah) / (circuit.capacity_ah * model.HYSTERESIS_SOC)
        sides = _periodic(np.sign(pattern.amps) * circuit.hysteresis_v, spans)
        charged_ah = np.maximum(pattern.ah, 0.0)
        passes = np.arange(float(repeats))[:, None]

        def running(per_pulse: Array) -> Array:
            within = per_pulse.cumsum()
            return (passes * within[-1] + within).ravel()

        def repeated(values: Array) -> Array:
            return np.repeat(values[None, :], repeats, axis=0).ravel()

        def lagging(periodic: Array, first: float, spans: Array) -> Array:
            return repeated(periodic) + (first - periodic[-1]) * np.exp(-np.minimum(spans, 50.0))

        def before(values: Array, first: float) -> Array:
            return np.concatenate(((first,), values[:-1]))

        elapsed, amps, seconds = running(pattern.seconds), repeated(pattern.amps), repeated(pattern.seconds)
        fast = lagging(pattern.fast_a, start.fast_a, elapsed / model.FAST_S)
        slow = lagging(pattern.slow_a, start.slow_a, elapsed / model.SLOW_S)
        hysteresis = lagging(sides, start.hysteresis_v, running(spans))
        hysteresis_w = float((sides + np.roll(sides, 1)) @ pattern.ah) * 1800 / pattern.length_s
        mean: Array = np.interp(elapsed, *self._temperatures(repeats, hysteresis_w))
        middle_ohm = circuit.ohm * model.cold_factor(given.activation_k, mean[len(mean) // 2])
        mean += repeated(pattern.ripple_j_per_ohm * (middle_ohm * circuit.weight / given.heat_capacity_j_per_k))
        unheated = np.exp(-elapsed / circuit.cooling_s)
        warm = mean - circuit.air_c - (start.mean_c - start.warm_k - circuit.air_c) * unheated
        coldness = 1 / (mean + KELVIN) - 1 / ROOM_K
        pace = np.exp(-model.AGEING_K * coldness)
        aged = (pace * seconds).cumsum()
        ah, in_ah = running(pattern.ah), running(charged_ah)
        soc = start.soc + (ah - (1 - given.charge_yield) * in_ah) / circuit.capacity_ah
        soc -= given.leak_per_s * (np.maximum(soc, 0.0) * pace * seconds).cumsum()
        cold = model.METAL_SHARE + (1 - model.METAL_SHARE) * np.exp(given.activation_k * coldness)
        ohm = circuit.ohm * cold
        over = ohm * (model.OHMIC_SHARE * amps + (1 - model.OHMIC_SHARE) * fast)

        offsets, gains, weights, live = np.array(circuit.cells).T[:, :, None]
        surface = soc + given.lag_per_a * cold**model.LAG_POWER * slow
        cells = np.interp(offsets + gains * surface, circuit.curve.socs, circuit.curve.volts)
        cells += live * hysteresis
        resting = cells.sum(axis=0)
        cells += weights * over
        mean_fast = amps - (fast - before(fast, start.fast_a)) * model.FAST_S / seconds
        mean_over = ohm * (model.OHMIC_SHARE * amps + (1 - model.OHMIC_SHARE) * mean_fast)
        pulse_ah = repeated(pattern.ah)
        wh = pulse_ah * (0.5 * (resting + before(resting, resting[0])) + circuit.weight * mean_over)
        return Point(
            time_s=repeat * pattern.length_s + elapsed,
            voltage_v=resting + circuit.weight * over,
            current_a=amps,
            temperature_c=mean + circuit.top_skew * warm,
            cell_min_v=cells.min(axis=0),
            cell_max_v=cells.max(axis=0),
            ah=start.ah + ah,
            wh=start.wh + wh.cumsum(),
            charge_ah=start.charge_ah + in_ah,
            charge_wh=start.charge_wh + (wh * (amps > 0)).cumsum(),
            aged_s=start.aged_s + aged,
            cycled_ah=start.cycled_ah + (np.abs(pulse_ah) * np.maximum(pace, 1.0)).cumsum(),
            soc=soc,
            cells_a=amps,
            fast_a=fast,
            slow_a=slow,
            hysteresis_v=hysteresis,
            mean_c=mean,
            warm_k=warm,
            loss_w=amps * (over + hysteresis) * circuit.weight,
            cells_v=cells,
        )
