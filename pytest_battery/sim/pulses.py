"""A repeated table of pulses. Quiet stretches are solved for all their pulses at once, the rest pulse by pulse."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pytest_battery.model.station import Columns
from pytest_battery.model.steps import End
from pytest_battery.sim import circuit as model
from pytest_battery.sim.battery import Supply
from pytest_battery.sim.circuit import Point
from pytest_battery.sim.parameters import KELVIN, ROOM_K
from pytest_battery.sim.pattern import RC_SHARE, Array, Passes, passes_of, pattern_of
from pytest_battery.sim.runner import Run

_MOST_PULSES = 8192
_THERMAL_STRIDE = 0.1  # of the thermal time constant


class TableRun(Run):
    def _first_supply(self) -> Supply | None:
        self._pattern = pattern_of(self.step.table, self.period_s, self.gain)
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
        repeats = self._repeats()
        passes = passes_of(pattern, repeats, circuit.capacity_ah * model.HYSTERESIS_SOC)
        points = self._solve(passes, repeat * pattern.length_s, repeats * len(pattern.supplies))
        quiet = points.time_s < min(self.until_s, battery.due_s) - 1e-6
        for get, low, high in [*self.watches, *battery.calm, *(bms.limits() if bms else ())]:
            values = get(points)
            if low > -math.inf:
                quiet &= values > low
            if high < math.inf:
                quiet &= values < high
        quiet[-1] = False
        count = int(quiet.argmin())
        if count:
            columns = {"time_s": points.time_s} | battery.columns(points, self.step.monitor)
            self._chunks.append({name: values[:count] for name, values in columns.items()})
            battery.point = self._after(passes, points, count)
        return count

    def _temperatures(self, passes: Passes, seconds: float) -> tuple[list[float], list[float]]:
        """The mean temperature under the table's mean loss, as knots."""
        circuit, given = self.battery.circuit, self.battery.parameters
        strides = math.ceil(seconds / (_THERMAL_STRIDE * circuit.cooling_s))
        dt = seconds / strides
        gone = -math.expm1(-dt / circuit.cooling_s)
        k_per_w = circuit.cooling_s / given.heat_capacity_j_per_k * circuit.weight
        room_w, hysteresis_w = passes.loss_per_ohm * circuit.ohm, passes.loss_per_v * circuit.hysteresis_v
        celsius, rise = [self.battery.point.mean_c], 0.0
        for _ in range(strides):
            loss_w = room_w * model.cold_factor(given.activation_k, celsius[-1] + rise / 2) + hysteresis_w
            rise = (circuit.air_c + loss_w * k_per_w - celsius[-1]) * gone
            celsius.append(celsius[-1] + rise)
        return [dt * index for index in range(strides + 1)], celsius

    def _solve(self, passes: Passes, from_s: float, n: int) -> Any:
        """The state after each of the next `n` pulses, as a point whose fields are arrays.

        It leaves out what no column or end can show, and holds each pulse's own energy as `charge_wh`.
        """
        start, circuit = self.battery.point, self.battery.circuit
        given = circuit.parameters
        elapsed, amps, ah = passes.elapsed_s[:n], passes.amps[:n], passes.ah[:n]
        times, celsius = self._temperatures(passes, elapsed.item(-1))
        middle_c = sum(celsius) / len(celsius)
        middle_ohm = circuit.ohm * model.cold_factor(given.activation_k, middle_c)
        mean: Array = np.interp(elapsed, times, celsius)
        mean += passes.ripple_j_per_ohm[:n] * (middle_ohm * circuit.weight / given.heat_capacity_j_per_k)
        unheated = np.exp(elapsed * (-1 / circuit.cooling_s)) * (start.mean_c - start.warm_k - circuit.air_c)
        warm = mean - circuit.air_c - unheated
        cold = np.exp(given.activation_k / (mean + KELVIN))
        cold *= (1 - model.METAL_SHARE) * math.exp(-given.activation_k / ROOM_K)
        cold += model.METAL_SHARE

        middle_soc = max(start.soc + 0.5 * ah.item(-1) / circuit.capacity_ah, 0.0)
        soc = (ah - (1 - given.charge_yield) * passes.charge_ah[:n]) / circuit.capacity_ah
        soc += start.soc - elapsed * (given.leak_per_s * model.ageing_pace(middle_c) * middle_soc)
        slow = passes.slow_a[:n] + (start.slow_a - passes.slow_start) * passes.slow_left[:n]
        surface = soc + given.lag_per_a * cold**model.LAG_POWER * slow
        unturned_v = start.hysteresis_v - circuit.hysteresis_v * passes.side_start
        hysteresis = circuit.hysteresis_v * passes.side[:n] + unturned_v * passes.side_left[:n]
        ohm, unsettled_a = circuit.ohm * cold, start.fast_a - passes.fast_start
        over = ohm * (passes.drop_a[:n] + unsettled_a * passes.drop_left[:n])
        mean_over = ohm * (passes.mean_drop_a[:n] + unsettled_a * passes.mean_drop_left[:n])

        cells: Array = ()
        if circuit.plain:
            resting = np.interp(surface, *circuit.curve.arrays) + hysteresis
            volts = least = most = resting + over
            hottest = mean
        else:
            offsets, gains, weights, live = np.array(circuit.cells).T[:, :, None]
            cells = np.interp(offsets + gains * surface, *circuit.curve.arrays)
            cells += live * hysteresis
            resting = cells.sum(axis=0)
            cells += weights * over
            volts, least, most = resting + circuit.weight * over, cells.min(axis=0), cells.max(axis=0)
            mean_over *= circuit.weight
            hottest = mean + circuit.top_skew * warm
        resting[1:] -= 0.5 * (resting[1:] - resting[:-1])
        pulse_wh = passes.pulse_ah[:n] * (resting + mean_over)
        return Point(
            *(from_s + elapsed, volts, amps, hottest, least, most, start.ah + ah, start.wh + pulse_wh.cumsum()),
            charge_wh=pulse_wh,
            soc=soc,
            cells_a=amps,
            slow_a=slow,
            hysteresis_v=hysteresis,
            mean_c=mean,
            warm_k=warm,
            cells_v=cells,
        )

    def _after(self, passes: Passes, points: Any, count: int) -> Point:
        """The whole state after so many of the solved pulses."""
        start, circuit, last = self.battery.point, self.battery.circuit, count - 1
        pace = np.exp(model.AGEING_K / ROOM_K - model.AGEING_K / (points.mean_c[:count] + KELVIN))
        amps, mean_c, hysteresis_v = points.cells_a.item(last), points.mean_c.item(last), points.hysteresis_v.item(last)
        drop_a = passes.drop_a.item(last) + (start.fast_a - passes.fast_start) * passes.drop_left.item(last)
        ohm = circuit.ohm * model.cold_factor(circuit.parameters.activation_k, mean_c)
        return Point._make(
            (
                *(values.item(last) for values in points[:8]),
                start.charge_ah + passes.charge_ah.item(last),
                start.charge_wh + float(points.charge_wh[:count].dot(passes.charging[:count])),
                start.aged_s + float(pace.dot(passes.seconds[:count])),
                start.cycled_ah + float(np.maximum(pace, 1.0).dot(passes.moved_ah[:count])),
                points.soc.item(last),
                amps,
                (drop_a - model.OHMIC_SHARE * amps) / RC_SHARE,
                points.slow_a.item(last),
                hysteresis_v,
                mean_c,
                points.warm_k.item(last),
                amps * (ohm * drop_a + hysteresis_v) * circuit.weight,
                () if circuit.plain else points.cells_v[:, last].tolist(),
            )
        )
