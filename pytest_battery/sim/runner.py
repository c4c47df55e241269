"""Runs one step on a battery: finds its end, and draws its rows through the knots of the integration."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from math import inf
from typing import Any

import numpy as np

from pytest_battery.model.equipment import RISES_IN_A_ROW
from pytest_battery.model.errors import SuiteError
from pytest_battery.model.station import Columns, Series
from pytest_battery.model.steps import PROTECTION, End, Step
from pytest_battery.sim.battery import Battery, Supply
from pytest_battery.sim.circuit import Point
from pytest_battery.sim.course import Course, filled
from pytest_battery.sim.shortcuts import Knot, glide, rest_rows, row_times
from pytest_battery.sim.watch import GETTERS, Getter, Watch

_EVERYTHING = ("cells", "bms")
_SWITCHED = ("protection", "fire", "bms_alarms", "bms_heating", "holding", "rise_c_per_s")  # never cross smoothly
_LONGEST_S = 60 * 86400.0  # a step with no time among its ends is given up after this, or after so many rows
_MOST_ROWS = 500_000
_SETTLING_S = 600.0
_SHORT_REST_S, _SHORT_REST_ROWS, _SHORT_REST_K = 7200.0, 4000, 25.0  # the most that is taken in one stride
_CELL_FIELDS, _PACK_FIELDS = Point._fields[1:4], Point._fields[1:6]


def constant(amps: float) -> Supply | None:
    return Supply(inf, amps, 0.0) if amps > 0 else Supply(-inf, 0.0, -amps) if amps else None


@lru_cache(maxsize=256)
def _supply(step: Step, level: float) -> Supply | None:
    if step.mode == "current":
        return constant(level)
    if step.mode == "rest" or not level:
        return None
    if step.mode == "power":
        return Supply(inf, inf, 0.0, level) if level > 0 else Supply(-inf, 0.0, inf, inf, -level)
    volts = math.copysign(inf, level) if step.voltage_v is None else step.voltage_v
    return Supply(volts, max(level, 0.0), max(-level, 0.0), cell_voltage_v=step.cell_voltage_v)


class Run:
    _rested: tuple[float, float, float] | None = None  # if the whole step was one stride of rest: see `rest_rows`
    _glided: Sequence[Knot] = ()  # knots that come before `knots`

    def __init__(self, battery: Battery, step: Step, air: dict[str, Course], faults: Mapping[str, float]) -> None:
        self.battery, self.step = battery, step
        self.period_s = step.period_s * faults.get("period_factor", 1.0)
        self.gain = 1 + faults.get("current_error_pct", 0.0) / 100
        if step.cell is not None and not 1 <= step.cell <= battery.circuit.count:
            raise SuiteError(f"a step is wired to cell {step.cell} of a sample that has {battery.circuit.count}")
        self.supply = self._first_supply()
        error = 1 + faults.get("action_error_pct", 0.0) / 100
        battery.begin(self.supply, air.get("ambient_c"), step.action, step.cell, min(self.period_s, 60.0), error)
        self.courses = air | battery.machine.courses if battery.machine else air
        self.knots = [battery.point]
        self.readings = [battery.columns(battery.point, step.monitor)] if step.monitor else []

        self.timer: End | None = None
        self.cut_by = PROTECTION if step.mode in ("current", "power", "table") else None
        self.rise: End | None = None
        self.tests: list[tuple[End, Getter, float, float]] = []
        self.watches: list[Watch] = []
        for end in step.ends:
            self._plan(end)
        self.settled = step.settle_s <= 0
        self.until_s = step.settle_s if not self.settled else self._allowed_s()

    def _first_supply(self) -> Supply | None:
        return _supply(self.step, self.step.level * self.gain)

    def _allowed_s(self) -> float:
        return self.timer.value if self.timer else min(_LONGEST_S, _MOST_ROWS * self.period_s)

    def _plan(self, end: End) -> None:
        name, op, value, guard = end
        if name == "time_s":
            if self.timer is None or (value, guard) < self.timer[2:]:
                self.timer = end
        elif name == "protection":
            self.cut_by = end
        else:
            get = GETTERS.get(name) or self._getter(end)
            low, high = (-inf, value) if op == ">=" else (value, inf)
            self.tests.insert(
                len(self.tests) if guard else sum(not t[0].guard for t in self.tests), (end, get, low, high)
            )
            if name not in _SWITCHED:
                self.watches.append((get, low, high))

    def _getter(self, end: End) -> Getter:
        battery, name = self.battery, end.quantity
        if name == "fire":
            return lambda _: battery.fire
        if name == "rise_c_per_s":
            self.rise = end
            return self._sustained_rise
        if name in self.courses:
            course = self.courses[name]
            return lambda point: course.at(point.time_s)
        if name not in battery.columns(battery.point, _EVERYTHING):
            raise SuiteError(f"a step ends on {name}, which neither this sample nor the step's equipment reports")
        return lambda point: float(battery.columns(point, _EVERYTHING)[name])

    def _sustained_rise(self, point: Point) -> float:
        """The least of the last rises from row to row; it exists only at a row."""
        row = round(point.time_s / self.period_s)
        if row < RISES_IN_A_ROW or abs(row * self.period_s - point.time_s) > 1e-9:
            return math.nextafter(-inf, 0)
        times = np.arange(row - RISES_IN_A_ROW, row + 1) * self.period_s
        recent = self._knots_since(times[0])
        celsius = np.interp(times, [knot.time_s for knot in recent], [knot.temperature_c for knot in recent])
        return float(np.diff(celsius).min()) / self.period_s

    def _knots_since(self, time_s: float) -> list[Point]:
        return self.knots[max(bisect_left(self.knots, (time_s,)) - 1, 0) :]

    def met(self, point: Point) -> End | None:
        """The end that holds at a point; a proper one goes before a guard."""
        timer = self.timer if self.settled and point.time_s >= self.until_s else None
        for end, get, low, high in self.tests:
            if not low < get(point) < high:
                return timer if timer and end.guard and not timer.guard else end
        return timer

    def stopped(self) -> End | None:
        """The end that holds once the battery has reacted."""
        return self.cut_by if self.battery.cut and self.cut_by else self.met(self.battery.point)

    def go(self) -> End | None:
        if not self.settled:
            self._settle(0.0)
        end = self.stopped()
        if end is None and self.settled and not self.readings and self.battery.plain_sailing:
            end = self._shortcut()
        while end is None and (now := self.battery.point.time_s) < self.until_s:
            if self.settled:
                end = self.run_to(self.until_s)
            else:
                rows = max(int(min(self._allowed_s(), _SETTLING_S) / self.period_s), 1)
                end = self.run_to(min((round(now / self.period_s) + rows) * self.period_s, self.until_s))
                if end is None and self._settle(now):
                    end = self.stopped()
        return end

    def _shortcut(self) -> End | None:
        battery, until_s = self.battery, self.until_s
        circuit, start, calm = battery.circuit, battery.point, battery.calm or []
        if start.current_a:
            if not self.rise:
                self._glided, battery.point = glide(
                    circuit, start, min(self.period_s, 60.0), min(until_s, battery.due_s), self.watches + calm
                )
                self.knots = [battery.point]
        elif (
            self.supply is None
            and until_s <= min(_SHORT_REST_S, _SHORT_REST_ROWS * self.period_s, battery.due_s, circuit.longest_s)
            and abs(start.mean_c - circuit.air_c) < _SHORT_REST_K
            and not self.rise
        ):
            last = circuit.step(start, until_s)
            for get, low, high in self.watches + calm:
                if not low < get(last) < high:
                    return None
            battery.point, self._rested = last, (circuit.ohm, circuit.weight, circuit.cooling_s)
            self.knots.append(last)
            return self.timer
        return None

    def _settle(self, from_s: float) -> bool:
        """Start the clock at the first row since `from_s` at which the step's conditions hold."""
        first, last = round(from_s / self.period_s), int(self.battery.point.time_s / self.period_s + 1e-9)
        times = np.arange(first, last + 1, dtype=np.float64) * self.period_s
        rows = self.rows_at(times, self._knots_since(from_s))
        good = np.ones(len(times), dtype=bool)
        for name, low, high in self.step.conditions:
            if name in rows:
                good &= (rows[name] >= low) & (rows[name] <= high)
        if good.any():
            self.settled, self.until_s = True, float(times[good.argmax()]) + self._allowed_s()
        return self.settled

    def run_to(self, time_s: float) -> End | None:
        """Go on to this time, or to an end before it."""
        battery, knots, monitor = self.battery, self.knots, self.step.monitor
        while battery.point.time_s < time_s:
            known = len(knots)
            event = battery.march(min(time_s, self._next_look()) if self.rise else time_s, self.watches, knots)
            point = knots[-1]
            if monitor:
                self.readings += [battery.columns(knot, monitor) for knot in knots[known:]]
            end = self.met(point)
            if battery.machine or (event and (end is None or battery.bms)):
                battery.react()
                if battery.cut and self.cut_by and (end is None or end.guard):
                    end = self.cut_by
                if end is None:
                    self.mark()
                    end = self.met(battery.point)
                elif monitor:  # the last row still carries the current, and already shows the alarm
                    knots.append(point)
                    self.readings.append(battery.columns(point, monitor))
            if end:
                return end
        return None

    def mark(self) -> None:
        """Add the present point as a knot, after a jump."""
        self.knots.append(self.battery.point)
        if self.step.monitor:
            self.readings.append(self.battery.columns(self.battery.point, self.step.monitor))

    def _next_look(self) -> float:
        """While the temperature may be rising at the rate that ends the step, stop at every row."""
        battery, point = self.battery, self.battery.point
        circuit = battery.circuit
        rate = point.loss_w / battery.parameters.heat_capacity_j_per_k + circuit.outside_k_per_s
        rate += (circuit.air_c + circuit.air_c_per_s * point.time_s - point.mean_c) / circuit.cooling_s
        if self.rise and rate * circuit.count < self.rise.value / 4 and not any(battery.abuse.fuel_k):
            return inf
        return (math.floor(point.time_s / self.period_s + 1e-9) + 1) * self.period_s

    def rows(self) -> Columns:
        """This may be called after the battery has gone on, so it uses nothing of the battery that changes."""
        first, last = self.knots[0], self.knots[-1]
        if self._rested:
            columns = rest_rows(self.battery.parameters, *self._rested, first, last, self.period_s)
            for name, course in self.courses.items():
                columns[name] = course.rows(columns["time_s"])
            return columns
        return self.rows_at(row_times(last.time_s, self.period_s), [*self._glided, *self.knots])

    def rows_at(self, times: Series, knots: Sequence[Sequence[Any]]) -> Columns:
        """Rows on straight lines through these knots, which are the last ones."""
        fields = zip(*knots, strict=False)
        at = np.array(next(fields))
        names: Iterable[str] = _CELL_FIELDS if self.battery.circuit.count == 1 else _PACK_FIELDS
        if self.readings:
            names = self.readings[0]
            fields = zip(*(reading.values() for reading in self.readings[-len(knots) :]), strict=True)
        watts = self._steady_watts(knots) if self.step.mode == "power" else None
        columns = {"time_s": times}
        for name, values in zip(names, fields, strict=False):
            if watts and name == "current_a":  # straight lines in both voltage and current would bend the power
                columns[name] = watts / columns["voltage_v"]
            elif values[0] == values[-1] and values.count(values[0]) == len(values):
                columns[name] = filled(len(times), values[0])
            else:
                columns[name] = np.interp(times, at, values)
        for name, course in self.courses.items():
            columns[name] = course.rows(times)
        return columns

    def _steady_watts(self, knots: Sequence[Sequence[float]]) -> float | None:
        watts = self.step.level * self.gain
        ends = knots[0][1] * knots[0][2], knots[-1][1] * knots[-1][2]
        return watts if abs(ends[0] - watts) + abs(ends[1] - watts) < 1e-3 * abs(watts) else None
