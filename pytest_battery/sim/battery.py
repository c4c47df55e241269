"""One simulated sample: its cells, electronics and damage, moved through time from event to event."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from math import inf
from typing import Any, NamedTuple

from pytest_battery.model.lot import Sample
from pytest_battery.model.product import Product
from pytest_battery.model.questions import Answer, Question
from pytest_battery.model.steps import Action
from pytest_battery.sim import machines
from pytest_battery.sim.abuse import Abuse
from pytest_battery.sim.answers import enter
from pytest_battery.sim.bms import Bms, Sensors
from pytest_battery.sim.circuit import Circuit, Demand, Point
from pytest_battery.sim.course import Course
from pytest_battery.sim.damage import Damage
from pytest_battery.sim.parameters import ROOM_C, Parameters
from pytest_battery.sim.watch import GETTERS, Watch, land

DAMP_PCT = 85.0
_ROOM_AIR = Course((0.0, ROOM_C))
_TRICKLE = 0.002  # of the 1 h current; a held voltage is then stepped so that its current cannot ring
_OPEN = Demand()
_ZEROS = (0.0,) * 6


class Supply(NamedTuple):
    """A source that pulls the terminals towards `voltage_v` until a ceiling (a magnitude) binds."""

    voltage_v: float
    charge_a: float
    discharge_a: float
    charge_w: float = inf
    discharge_w: float = inf
    cell_voltage_v: float | None = None  # also held, on the leading cell
    ohm: float = 0.0


class Battery:
    """Emulated instruments call `advance` and `read`; the simulated rig calls `begin`, `march` and `react`."""

    def __init__(
        self,
        product: Product,
        sample: Sample,
        defects: Mapping[str, float] | None = None,
        seed: float = 0,
        snapshot: Mapping[str, Any] | None = None,
    ) -> None:
        self.parameters = Parameters(product, sample, defects or {}, seed)
        self._flaws = frozenset(sample.flaws)
        self.circuit = Circuit(self.parameters)
        self.damage = Damage(self.parameters)
        self.abuse = Abuse(self.circuit, self.damage)
        self._sensors = Sensors(self.circuit)
        self.bms = Bms(product.bms, self.circuit, self._sensors) if product.bms else None
        self._trickle_a = _TRICKLE * product.rated_capacity_ah
        self.clock = 0.0  # seconds from mounting to the start of the present step
        self.point = self.circuit.step(Point(soc=self.parameters.initial_soc), 0.0)
        self.machine: machines.Machine | None = None
        self.cut = False  # the battery refuses the current that is asked of it
        self.calm: list[Watch] | None = []  # bounds within which nothing needs attention; None under abuse
        self.due_s = inf  # when something next does, whatever the bounds
        self._supply: Supply | None = None
        self._air = _ROOM_AIR
        self._direction = 0
        self._regulating = False
        self._first_s = self._pace_s = self._since_s = 0.0
        self._advancing: tuple[Supply | None, Action | None, int | None] | None = None
        if snapshot:
            self._restore(snapshot)

    def advance(
        self,
        seconds: float,
        supply: Supply | None = None,
        ambient_c: float = ROOM_C,
        action: Action | None = None,
        humidity_pct: float | None = None,
        pressure_kpa: float | None = None,
        cell: int | None = None,
    ) -> None:
        """Let time pass. No supply is an open circuit. An action starts when it differs from the last call's."""
        if pressure_kpa is not None:
            self.damage.expose(ambient_c, ambient_c, pressure_kpa)
        if ambient_c != self._air.values[0]:
            self._air = Course((0.0, ambient_c))
            self.damage.expose(ambient_c, ambient_c, None)
            self._surround()
        if self._advancing != (supply, action, cell):
            if action and self._advancing and (action, cell) == self._advancing[1:]:
                self.connect(supply)
            else:
                self.begin(supply, self._air, action, cell)
            self._advancing = supply, action, cell
        until = self.point.time_s + seconds
        while self.point.time_s < until:
            if self.march(until, (), []) or self.machine:
                self.react()
        if humidity_pct is not None and humidity_pct >= DAMP_PCT:
            self.damage.corrode(seconds)

    def order(self, name: str) -> None:
        """Give the BMS one of its orders in `equipment.ACTIONS`."""
        if self.bms:
            self.bms.order(name, self.clock + self.point.time_s)
            self.react()

    @property
    def fire(self) -> bool:
        return "fire" in self.damage.seen

    @property
    def plain_sailing(self) -> bool:
        """Nothing but a set current or power, or none, acts on the cells."""
        circuit = self.circuit
        special = self._regulating or self.machine or self.cut or circuit.heater_a or circuit.air_c_per_s
        return self.calm is not None and not special

    def read(self, monitor: Collection[str] = ("cells", "bms")) -> dict[str, float]:
        """The present value of every column but time and the climate."""
        values = {name: float(value) for name, value in self.columns(self.point, monitor).items()}
        if self.machine:
            values |= {name: course.at(self.point.time_s) for name, course in self.machine.courses.items()}
        return values

    def columns(self, point: Point, monitor: Collection[str]) -> dict[str, Any]:
        """The battery's own columns at a point, whose fields may be arrays."""
        columns = {"voltage_v": point.voltage_v, "current_a": point.current_a, "temperature_c": point.temperature_c}
        if self.circuit.count > 1:
            columns["cell_min_v"], columns["cell_max_v"] = point.cell_min_v, point.cell_max_v
        if monitor:
            cells_v = point.cells_v if len(point.cells_v) else [point.cell_max_v]
            if "cells" in monitor:
                for n, (volts, celsius) in enumerate(zip(cells_v, self.abuse.temperatures(point), strict=True), 1):
                    columns[f"cell{n}_v"], columns[f"cell{n}_c"] = volts, celsius
            if "bms" in monitor:
                columns |= self._sensors.read(point, cells_v, "cells" in monitor)
                zero = 0.0 * point.time_s
                columns["bms_alarms"] = zero + (self.bms.alarms if self.bms else 0)
                columns["bms_heating"] = zero + bool(self.bms and self.bms.heater_a)
        return columns

    def begin(
        self,
        supply: Supply | None,
        air: Course | None,
        action: Action | None = None,
        cell: int | None = None,
        first_s: float = 10.0,
        action_error: float = 1.0,
    ) -> None:
        """Start a step, from which time and the totals count. Strides grow from `first_s`."""
        circuit, point = self.circuit, self.point
        circuit.age(point)
        self.clock += point.time_s
        self.point = point = Point._make((0.0, *point[1:6], *_ZEROS, *point[12:]))
        wired = cell - 1 if cell and circuit.count > 1 else None
        if wired != circuit.wired:
            socs = circuit.socs(point.soc)
            circuit.wired = wired
            self.point = point._replace(soc=circuit.place(socs), fast_a=0.0, slow_a=0.0)
        self._air, self._first_s = air or _ROOM_AIR, first_s
        self.machine, self.abuse.heater_w, circuit.cooling_s = None, 0.0, self.parameters.cooling_s
        circuit.outside_k_per_s = 0.0
        if action:
            self.machine = machine = machines.start(action, self.parameters, self.damage, action_error)
            self.abuse.heater_w = machine.heater_w
            circuit.cooling_s = machine.cooling_s or circuit.cooling_s
            if action.equipment == "bms" and self.bms:
                self.bms.order(action.name, self.clock)
        self.connect(supply)

    def connect(self, supply: Supply | None) -> None:
        """Change what is on the terminals."""
        if self.machine and self.machine.short_ohm:
            supply = Supply(0.0, 0.0, inf, ohm=self.machine.short_ohm)
        self._supply, self._direction = supply, 0
        if supply:
            point = self.point
            cells_v = sum(point.cells_v) or point.cell_max_v
            if supply.charge_a and (not supply.discharge_a or supply.voltage_v >= cells_v):
                self._direction = 1
            elif supply.discharge_a:
                self._direction = -1
        if self.bms:
            self.bms.connect(self._direction)
        self._since_s, self._pace_s = self.point.time_s, 1.0
        self.react()

    def react(self) -> None:
        """Let the equipment and the electronics act on the present state, and find what to look out for next."""
        time_s = self.point.time_s
        self.due_s = self._surround()
        if self.machine:
            self.due_s = min(self.due_s, self.machine.work(time_s))
        if self.damage.short_rise_k and not all(self.circuit.dead):
            self.abuse.prepare(self.point)
            self.point = self.abuse.commit(self.point, 0.0)
        watches = self._solve()
        bms = self.bms
        if bms and self.circuit.wired is None:
            shorted = bool(self._supply and self._supply.ohm)
            for _ in range(4):
                if not bms.update(self.point, self.clock + time_s, self._direction, shorted):
                    break
                watches = self._solve()
                self._since_s, self._pace_s = time_s, 1.0
            watches += bms.watches
            self.due_s = min(self.due_s, bms.deadline - self.clock)
        self._watches = watches
        quiet = self.abuse.watches(self.point)
        self.calm = None if quiet is None else watches + quiet

    def _surround(self) -> float:
        time_s = self.point.time_s
        air_c, slope, until = self._air.piece(time_s)
        if self.machine and self.machine.air_c is not None:
            air_c, slope = self.machine.air_c, 0.0
        self.circuit.air_c, self.circuit.air_c_per_s = air_c - slope * time_s, slope
        return until

    def _solve(self) -> list[Watch]:
        """Work out the present current. Returns the bounds at which the supply would start to hold its voltage."""
        circuit, supply, direction = self.circuit, self._supply, self._direction
        bms = self.bms if circuit.wired is None else None
        interrupted = self.abuse.interrupted
        heater_a = circuit.heater_a = bms.heater_a if bms and not interrupted else 0.0
        circuit.held_v = 0.0 if interrupted else None
        self.cut = self._regulating = False
        if supply is None or interrupted:
            circuit.demand = Demand(-heater_a, -heater_a) if heater_a else _OPEN
            self.point = circuit.step(self.point, 0.0)
            self.cut = interrupted
            return []
        volts, high, low, charge_w, discharge_w, cell_v, ohm = supply
        low, high = -low - heater_a, high - heater_a
        if bms:
            if bms.stops_charge:
                high = min(high, 0.0)
            if bms.stops_discharge:
                low = -heater_a
                high = max(high, low)
            if bms.stops_charge if direction > 0 else direction and bms.stops_discharge:
                self.cut = not (direction > 0 and heater_a)
                low = high = high if direction > 0 else low
                if ohm or (direction > 0 and volts < inf and high == 0):
                    circuit.held_v = volts
            if heater_a:
                heater_w = heater_a * self.point.voltage_v
                charge_w, discharge_w = max(charge_w - heater_w, 0.0), discharge_w + heater_w
        watches: list[Watch] = []
        if low < high and (abs(volts) < inf or cell_v is not None):
            circuit.demand = Demand(low, high, volts, charge_w, discharge_w, cell_v, ohm)
            held = circuit.step(self.point, 0.0)
            lead = "cell_max_v" if direction > 0 else "cell_min_v"
            for get, bound in ((GETTERS["voltage_v"], volts), (GETTERS[lead], cell_v)):
                if bound is not None:
                    self._regulating |= bool(ohm) or direction * (bound - get(held)) <= 1e-5
                    watches.append((get, -inf, bound) if direction > 0 else (get, bound, inf))
            if self._regulating:
                self.point = held
                return []
        if (charge_w if direction > 0 else discharge_w) == inf:
            low = high = high if direction > 0 else low
        circuit.demand = Demand(low, high, inf if direction > 0 else -inf, charge_w, discharge_w)
        self.point = circuit.step(self.point, 0.0)
        return watches

    def march(self, until_s: float, watches: Sequence[Watch], knots: list[Point]) -> bool:
        """Go on to a time or to the first event, adding to `knots`. If it was an event, `react` is due."""
        circuit, point, calm = self.circuit, self.point, self.calm
        watches = [*watches, *(self._watches if calm is None else calm)]
        stop_s = until_s if until_s < self.due_s else self.due_s
        first_s, since_s, regulating = self._first_s, self._since_s, self._regulating
        event, ramp = calm is None, True
        while True:
            start = point
            left = stop_s - start.time_s
            dt = 2 * (start.time_s - since_s)  # what a change of current sets off dies away ever more slowly
            if dt < first_s:
                dt = first_s
            if calm is None:
                dt = min(dt, self.abuse.prepare(start))
            dt = circuit.stride(start, dt if dt < left else left)
            if regulating:
                ramp = abs(start.cells_a) > self._trickle_a
                point, dt = self._hold(start, dt, ramp)
            else:
                point = circuit.step(start, dt)
            if dt >= left:
                point = Point._make((stop_s, *point[1:])) if point.time_s != stop_s else point
            for watch in watches:
                if not watch[1] < watch[0](point) < watch[2]:
                    point, event = land(circuit, start, point, watch, ramp), True
            if calm is None:
                point = self.abuse.commit(point, point.time_s - start.time_s)
            knots.append(point)
            if event or point.time_s >= stop_s:
                self.point = point
                return event or point.time_s >= self.due_s

    def _hold(self, start: Point, dt: float, ramp: bool) -> tuple[Point, float]:
        """A stride at a held voltage, short enough that the current changes by about a quarter."""
        while True:
            dt = min(dt, self._pace_s)
            point = self.circuit.step(start, dt, ramp)
            change = abs(point.cells_a - start.cells_a) / max(abs(start.cells_a), self._trickle_a)
            wanted = dt * 0.22 / change if change else inf
            if change < 0.4 or dt < 1e-3:
                self._pace_s = max(min(wanted, max(3 * dt, self._pace_s)), 1e-4)
                return point, dt
            self._pace_s = wanted

    def answer(self, question: Question) -> dict[str, Answer]:
        """What an operator would enter."""
        tasks = {field.key for field in question.fields if field.kind == "done"}
        if "maintenance" in tasks:
            self._rebalance()
        if "protection_removed" in tasks and self.bms:
            self.bms.order("bypass", self.clock)
        return {field.key: enter(field, self.circuit, self.damage, self._flaws) for field in question.fields}

    def _rebalance(self) -> None:
        """Bring the cells to where they will all be full together."""
        circuit = self.circuit
        socs = circuit.socs(self.point.soc)
        depth = 1 - sum(socs) / len(socs)
        self.point = self.point._replace(soc=circuit.place([1 - gain * depth for gain in self.parameters.gains]))

    def snapshot(self) -> dict[str, Any]:
        """The state as JSON. A battery built from it goes on as this one would from its next step."""
        return {
            "clock": self.clock,
            "point": [*self.point[:-1], list(self.point.cells_v)],
            **{name: part.snapshot() for name, part in self._parts().items()},
        }

    def _restore(self, snapshot: Mapping[str, Any]) -> None:
        self.clock, self.point = snapshot["clock"], Point._make(snapshot["point"])
        for name, part in self._parts().items():
            part.restore(snapshot[name])

    def _parts(self) -> dict[str, Circuit | Damage | Abuse | Bms]:
        parts: dict[str, Circuit | Damage | Abuse | Bms] = {
            "cells": self.circuit,
            "damage": self.damage,
            "abuse": self.abuse,
        }
        return parts | {"bms": self.bms} if self.bms else parts
