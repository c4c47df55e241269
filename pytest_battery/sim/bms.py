"""The battery's own electronics: protections, alarms, states, the heater and slightly wrong sensors."""

from __future__ import annotations

from math import inf
from typing import Any

import numpy as np

from pytest_battery.model.equipment import ALARMS
from pytest_battery.model.product import Protection
from pytest_battery.sim.circuit import Circuit, Point
from pytest_battery.sim.watch import GETTERS, Getter, Watch

_BIT = {name: 1 << index for index, name in enumerate(ALARMS)}
_OVERLOAD = _BIT["overcurrent"] | _BIT["short_circuit"]
_STOPS_BOTH = _OVERLOAD | _BIT["overtemperature"]
_STOPS_CHARGE = _STOPS_BOTH | _BIT["overvoltage"] | _BIT["undertemperature"]
_STOPS_DISCHARGE = _STOPS_BOTH | _BIT["undervoltage"]
_OVERCURRENT_DELAY_S = 1.0
_SHORT_CIRCUIT_DELAY_S = 0.001
_PAST = 0.05  # a threshold in °C or % is acted on once the reading is this far beyond it
_KEPT = ("testing", "bypassed", "forced_until", "self_heating", "charger_heating", "alarms", "overloaded_at")


class Sensors:
    """What a BMS reports. The methods also take a point whose fields are arrays."""

    def __init__(self, circuit: Circuit) -> None:
        defects = circuit.parameters.defects
        self._circuit = circuit
        self._cell_error_v = 0.002 * defects["bms_voltage_error"]
        self._current_gain = 1 + 0.002 * defects["bms_current_error"]
        self._error_k = -0.2 * defects["bms_temperature_error"]
        self._error_pct = 0.5 * defects["bms_soc_error"]
        self._least_skew = min(circuit.skews)

    def hottest_c(self, point: Point) -> float:
        return point.temperature_c + self._error_k

    def coldest_c(self, point: Point) -> float:
        return point.mean_c + self._least_skew * point.warm_k + self._error_k

    def soc_pct(self, point: Point) -> float:
        offset, gain = self._circuit.emptiest
        return 100 * (offset + gain * point.soc) - self._error_pct

    def read(self, point: Point, cells_v: Any, each_cell: bool) -> dict[str, Any]:
        columns = {
            "bms_voltage_v": sum(cells_v) + self._cell_error_v * len(cells_v),
            "bms_current_a": point.cells_a * self._current_gain,
            "bms_soc_pct": np.minimum(np.maximum(self.soc_pct(point), 0.0), 100.0),
            "bms_min_c": self.coldest_c(point),
            "bms_max_c": self.hottest_c(point),
        }
        if each_cell:
            columns |= {f"bms_cell{n}_v": volts + self._cell_error_v for n, volts in enumerate(cells_v, 1)}
        return columns


class Bms:
    def __init__(self, settings: Protection, circuit: Circuit, sensors: Sensors) -> None:
        given = circuit.parameters
        self._settings, self._sensors = settings, sensors
        self._late = given.defects["bms_threshold"]
        self._short_a = 2 * given.max_current_a * self._late**4
        self._heater_a = (settings.heater_w or 0.0) * given.defects["heater"] / given.product.nominal_voltage_v
        self.testing = self.bypassed = self.self_heating = self.charger_heating = False
        self.forced_until = 0.0
        self.alarms = 0
        self.overloaded_at: float | None = None  # the delay runs on from one pulse or step to the next
        self.stops_charge = self.stops_discharge = False
        self.heater_a = 0.0
        self.watches: list[Watch] = []
        self.deadline = inf

    def order(self, name: str, clock: float) -> None:
        if name in ("test_state", "running_state"):
            self.testing = name == "test_state"
        elif name == "forced_start":
            self.forced_until = clock + (self._settings.forced_start_s or 0.0)
        elif name == "heat":
            self.self_heating = self._heater_a > 0
        elif name == "bypass":
            self.bypassed = True

    def connect(self, direction: int) -> None:
        """A new load or charger releases the protections that it cures."""
        if direction:
            self.alarms &= ~(_OVERLOAD | _BIT["undervoltage" if direction > 0 else "overvoltage"])
        self.stops_charge = self.stops_discharge = False
        self.heater_a = 0.0

    def update(self, point: Point, clock: float, direction: int, shorted: bool) -> bool:
        """Act on the present readings, and say whether a switch has moved."""
        before = self.stops_charge, self.stops_discharge, self.heater_a
        self.watches, self.deadline = [], inf
        if self.bypassed:
            self.alarms, self.self_heating, self.charger_heating = 0, False, False
        else:
            self._protect(point, direction)
            self._overload(point, clock, shorted)
            self._heat(point, direction)
        forced = clock < self.forced_until - 1e-6
        if forced:
            self.deadline = min(self.deadline, self.forced_until)
        self.stops_charge = bool(self.alarms & _STOPS_CHARGE)
        self.stops_discharge = bool(self.alarms & (_STOPS_DISCHARGE | (0 if forced else _BIT["low_soc"])))
        self.heater_a = self._heater_a if self.self_heating or self.charger_heating else 0.0
        return before != (self.stops_charge, self.stops_discharge, self.heater_a)

    def limits(self) -> list[Watch]:
        """Bounds within which it does nothing, whichever way the current flows; beyond `watches`."""
        settings, late = self._settings, self._late
        if self.bypassed:
            return []
        cold_c = settings.heater_on_c if self._heater_a else -inf
        if settings.min_charge_c is not None:
            cold_c = max(cold_c, settings.min_charge_c)
        return [
            (GETTERS["cell_max_v"], -inf, settings.cell_overvoltage_v * late),
            (GETTERS["cell_min_v"], settings.cell_undervoltage_v / late, inf),
            (self._sensors.coldest_c, cold_c, inf),
        ]

    def _switch(self, point: Point, on: bool, get: Getter, on_at: float, off_at: float) -> bool:
        """A two-point switch, which leaves a watch for its next move."""
        value, rising = get(point), on_at > off_at
        sign = 1 if rising else -1
        on = sign * value > sign * off_at if on else sign * value >= sign * on_at
        bound = off_at if on else on_at
        self.watches.append((get, bound, inf) if on == rising else (get, -inf, bound))
        return on

    def _alarm(self, point: Point, name: str, get: Getter, on_at: float, off_at: float) -> None:
        on = self._switch(point, bool(self.alarms & _BIT[name]), get, on_at, off_at)
        self.alarms = self.alarms | _BIT[name] if on else self.alarms & ~_BIT[name]

    def _protect(self, point: Point, direction: int) -> None:
        settings, sensors, late = self._settings, self._sensors, self._late
        # Voltage protections latch until a current in the other direction is offered.
        if direction >= 0:
            self._alarm(point, "overvoltage", GETTERS["cell_max_v"], settings.cell_overvoltage_v * late, -inf)
        if direction <= 0:
            self._alarm(point, "undervoltage", GETTERS["cell_min_v"], settings.cell_undervoltage_v / late, inf)
        hot_c = settings.overtemperature_c * late + _PAST
        self._alarm(point, "overtemperature", sensors.hottest_c, hot_c, hot_c - 10)
        if settings.min_charge_c is not None and direction > 0:
            self._alarm(
                point, "undertemperature", sensors.coldest_c, settings.min_charge_c, settings.min_charge_c + 0.5
            )
        else:
            self.alarms &= ~_BIT["undertemperature"]
        if settings.reserve_soc_pct and not self.testing:
            reserve_pct = settings.reserve_soc_pct / late - _PAST
            self._alarm(point, "low_soc", sensors.soc_pct, reserve_pct, reserve_pct + 1)
        else:
            self.alarms &= ~_BIT["low_soc"]

    def _overload(self, point: Point, clock: float, shorted: bool) -> None:
        amps, most_a = abs(point.current_a), (self._settings.overcurrent_a or inf) * self._late
        short = shorted and amps >= self._short_a
        if not short and amps <= most_a:
            self.overloaded_at = None
            self.watches.append((GETTERS["current_a"], -1.0001 * most_a, 1.0001 * most_a))
            return
        if self.overloaded_at is None:
            self.overloaded_at = clock
        cut_at = self.overloaded_at + (_SHORT_CIRCUIT_DELAY_S if short else _OVERCURRENT_DELAY_S)
        if clock >= cut_at - 1e-6:
            self.alarms |= _BIT["short_circuit" if short else "overcurrent"]
        else:
            self.deadline = cut_at

    def _heat(self, point: Point, direction: int) -> None:
        settings, coldest_c = self._settings, self._sensors.coldest_c
        self.charger_heating = (
            direction > 0
            and self._heater_a > 0
            and self._switch(
                point,
                self.charger_heating,
                coldest_c,
                settings.heater_on_c,
                max(settings.heater_off_c, settings.heater_on_c + 0.5) + _PAST,
            )
        )
        if self.self_heating:
            powered = not self.alarms & _STOPS_DISCHARGE
            self.self_heating = powered and self._switch(
                point, True, coldest_c, -inf, settings.start_heat_off_c + _PAST
            )

    def snapshot(self) -> list[Any]:
        return [getattr(self, name) for name in _KEPT]

    def restore(self, stored: list[Any]) -> None:
        for name, value in zip(_KEPT, stored, strict=True):
            setattr(self, name, value)
