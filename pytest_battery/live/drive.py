"""From a step to a cycler's set-points and protections."""

from __future__ import annotations

import math
from bisect import bisect_right
from itertools import accumulate

from pytest_battery.live.interfaces import Protections, Setpoint
from pytest_battery.live.progress import EARLY_S
from pytest_battery.model.errors import RigFault
from pytest_battery.model.product import Product
from pytest_battery.model.steps import Step
from pytest_battery.model.text import Text

# An instrument holds its voltage limit by lowering the current, so that limit lies this share of the charge
# cut-off beyond the step's own end. Its trips lie as far again beyond that.
_MARGIN = 0.015

Span = tuple[float, float]


def window_v(step: Step, product: Product) -> Span:
    """The cut-offs of what the cycler is wired to."""
    return product.cell_window_v if step.cell else (product.discharge_cutoff_v, product.charge_cutoff_v)


def check_battery(voltage_v: float, step: Step, product: Product, *, may_be_flat: bool, abused: bool) -> None:
    """Refuse to energise what is not the product, or is wired the wrong way round."""
    low, high = window_v(step, product)
    if voltage_v < -0.02 * high:
        raise RigFault(
            Text(
                f"the terminals read {voltage_v:.3f} V: the polarity is reversed; swap the leads",
                f"端电压为 {voltage_v:.3f} V：极性接反，请调换接线",
            )
        )
    lowest = -math.inf if may_be_flat or abused else 0.7 * low
    if not lowest <= voltage_v <= high * (2.0 if abused else 1.05):
        raise RigFault(
            Text(
                f"the terminals read {voltage_v:.3f} V, which does not fit a battery of {low:g} to {high:g} V; "
                "check the sample and its leads",
                f"端电压为 {voltage_v:.3f} V，与 {low:g}～{high:g} V 的电池不符；请检查样品和接线",
            )
        )


class Drive:
    """What the cycler is to do at each moment of one step, within the instrument's range."""

    def __init__(self, step: Step, product: Product, span: dict[str, Span], native_power: bool, open_v: float) -> None:
        self.step = step
        self.software_power = step.mode == "power" and not native_power
        self._open_v, self._span = open_v, span
        self._margin_v = _MARGIN * window_v(step, product)[1]
        self.floor_v, self.ceiling_v = self._voltage_limits(product)
        self._edges = list(accumulate(seconds for seconds, _ in step.table))
        self._cell_limit_a = abs(step.level)
        self._cell_ohm: float | None = None
        self._series = 1 if step.cell else product.series

    def protections(self, watchdog_s: float) -> Protections:
        step = self.step
        levels = [amperes for _, amperes in step.table] if step.mode == "table" else [self._amperes(step.level)]
        rated_a = self._span["current_a"][1]
        least_a = 0.01 * (rated_a if math.isfinite(rated_a) else max(map(abs, levels)))  # above the meter's noise
        lowest_v = min(self.floor_v, self._open_v) - self._margin_v
        return Protections(
            max_voltage_v=min(max(self.ceiling_v, self._open_v) + self._margin_v, 1.05 * self._span["voltage_v"][1]),
            min_voltage_v=0.0 if step.destructive else max(lowest_v, 0.0),  # an abused cell may collapse
            max_charge_a=min(max(1.1 * max(levels), least_a), 1.05 * rated_a),
            max_discharge_a=min(max(-1.1 * min(levels), least_a), 1.05 * rated_a),
            watchdog_s=watchdog_s,
        )

    def next_edge_s(self, time_s: float) -> float:
        """When the table's row changes next."""
        if not self._edges:
            return math.inf
        laps, row = self._row(time_s)
        return laps * self._edges[-1] + self._edges[row]

    def wanted_a(self, time_s: float, voltage_v: float) -> float:
        step = self.step
        if step.mode == "table":
            return step.table[self._row(time_s)[1]][1]
        return step.level / max(voltage_v, self._margin_v) if step.mode == "power" else step.level

    def peak_a(self, voltage_v: float | None) -> float:
        """The most current that flows about now."""
        if self.step.mode == "table":
            return max(abs(amperes) for _, amperes in self.step.table)
        return abs(self.wanted_a(0.0, voltage_v or self._open_v))

    def setpoint(self, time_s: float, voltage_v: float) -> Setpoint:
        step, amperes = self.step, self.wanted_a(time_s, voltage_v)
        power_w = None
        if step.mode == "power":
            most_a = abs(self._amperes(step.level))
            amperes = math.copysign(min(abs(amperes), most_a) if self.software_power else most_a, amperes)
            power_w = None if self.software_power else abs(step.level)
        elif step.mode == "cccv":
            amperes = math.copysign(self._cell_limit_a, amperes)
        charging = amperes >= 0 if step.mode == "table" else step.level >= 0
        if charging:
            return Setpoint("charge", abs(amperes), self.ceiling_v, power_w)
        return Setpoint("discharge", abs(amperes), self.floor_v, power_w)

    @property
    def holding_cell(self) -> bool:
        return self._cell_limit_a < abs(self.step.level)

    def hold_cell(self, voltage_v: float, current_a: float, highest_v: float) -> None:
        """Lower the current so that the highest cell stays at its limit, which no cycler can see for itself."""
        limit_v = self.step.cell_voltage_v
        if limit_v is None or current_a <= 0:
            return
        if self._cell_ohm is None:  # from the jump at switching on; too high a value only makes the loop slower
            self._cell_ohm = max(voltage_v - self._open_v, 0.005 * voltage_v) / current_a / self._series
        if highest_v > limit_v or self.holding_cell:
            wanted_a = min(self._cell_limit_a, current_a * 1.02) + 0.5 * (limit_v - highest_v) / self._cell_ohm
            self._cell_limit_a = min(max(wanted_a, 0.5 * current_a), abs(self.step.level))

    def _row(self, time_s: float) -> tuple[float, int]:
        laps, into_s = divmod(time_s + EARLY_S, self._edges[-1])
        return laps, min(bisect_right(self._edges, into_s), len(self._edges) - 1)

    def _amperes(self, level: float) -> float:
        """The most current that the level can call for."""
        if self.step.mode != "power":
            return level
        lowest_v = max(self.floor_v if level < 0 else min(self._open_v, self.floor_v), self._margin_v)
        return math.copysign(min(1.02 * abs(level) / lowest_v, self._span["current_a"][1]), level)

    def _voltage_limits(self, product: Product) -> Span:
        step = self.step
        low, high = window_v(step, product)

        def limits(op: str, cell: str) -> list[float]:
            ends = [end for end in step.ends if end.op == op]
            series = 1 if step.cell else product.series
            return [end.value for end in ends if end.quantity == "voltage_v"] or [
                end.value * series
                for end in ends
                if end.quantity == cell or (step.cell and end.quantity == f"cell{step.cell}_v")
            ]

        most_v = self._span["voltage_v"][1]
        unbounded = step.destructive and step.mode != "cccv"
        floor = max(limits("<=", "cell_min_v"), default=0.0 if unbounded and step.level < 0 else low)
        ceiling = min(limits(">=", "cell_max_v"), default=2 * high if unbounded and step.level > 0 else high)
        floor, ceiling = floor - self._margin_v, ceiling + self._margin_v
        if step.mode == "cccv" and step.voltage_v is not None:
            floor, ceiling = (floor, step.voltage_v) if step.level >= 0 else (step.voltage_v, ceiling)
        return max(floor, 0.0), min(ceiling, most_v)
