"""One sample's model parameters: estimated from the ratings, then scattered, then spoilt by its defects."""

from __future__ import annotations

import math
import random
from collections.abc import Mapping

import numpy as np

from pytest_battery.model.lot import Sample
from pytest_battery.model.product import Product
from pytest_battery.sim.chemistry import CHEMISTRIES, Curve
from pytest_battery.sim.settings import DEFECTS

KELVIN = 273.15
ROOM_C = 25.0
ROOM_K = ROOM_C + KELVIN
GAS_CONSTANT = 8.314
MONTH_S = 30 * 86400.0
SIZES = ("length_mm", "width_mm", "height_mm", "thickness_mm", "diameter_mm")

_COLD_FACTOR = 6.0  # how far a cell's resistance has risen at the coldest temperature that it is sold for
_QUICKEST_COOLING_S = 10.0  # no battery is quicker, and strides are no longer than this time constant
_FADE_AT_RATED_LIFE_PCT = 12.0


class Parameters:
    """Electrical values are those of one cell at 25 °C; thermal ones are of the whole sample."""

    def __init__(self, product: Product, sample: Sample, defects: Mapping[str, float], seed: float) -> None:
        self.product = product
        self.defects = {name: defects.get(name, 1.0) * sample.defects.get(name, 1.0) for name in DEFECTS}
        self.chemistry = CHEMISTRIES[product.chemistry]
        self.series = product.series
        self._random = random.Random(f"{float(seed)!r}/{sample.product}/{sample.id}")
        self._scatter = self._given("scatter_pct", 0.5) / 100
        self._electrical()
        self._ageing()
        self._body()
        self._cells()

    def _given(self, name: str, estimate: float) -> float:
        return self.product.simulation.get(name, estimate)

    def _scattered(self, share: float = 1.0) -> float:
        return 1 + share * self._scatter * (2 * self._random.random() - 1)

    def _electrical(self) -> None:
        product, defects = self.product, self.defects
        rated_ah = product.rated_capacity_ah
        for_power = product.design == "power"
        self.max_current_a = max(
            product.max_discharge_current_a or 0,
            (product.max_pulse_current_a or 0) / 2,
            rated_ah * (5 if for_power else 1),
        )
        ohm = min(self.chemistry.ohm_ah / rated_ah * (0.4 if for_power else 1), 0.4 / self.max_current_a)
        ohm = self._given("resistance_mohm", 1000 * ohm) / 1000
        self.ohm = ohm * defects["resistance"] * self._scattered()

        hysteresis_v = self._given("hysteresis_mv", self.chemistry.hysteresis_mv) / 1000
        self.hysteresis_v = hysteresis_v * defects["hysteresis"]
        low_v, high_v = product.cell_window_v
        inset_v = min(hysteresis_v, (high_v - low_v) / 4)
        self.curve = Curve(self.chemistry, product.nominal_voltage_v / self.series, low_v + inset_v, high_v - inset_v)

        # Under load the particles' surface runs ahead of their bulk, by this share of the capacity at 1 I₁.
        lag = self._given("rate_loss_pct", min(1.5, 3 * rated_ah / self.max_current_a)) / 100
        self.lag_per_a = lag * defects["rate_loss"] / rated_ah
        stranded = lag + float(np.interp(self.curve.low_v + ohm * rated_ah, self.curve.volts, self.curve.socs))
        delivered_ah = rated_ah * (1 + self._given("margin_pct", 4.0) / 100)
        self.capacity_ah = delivered_ah / (1 - min(stranded, 0.2)) * defects["capacity"] * self._scattered()
        self.initial_soc = self._given("initial_soc_pct", 50.0) / 100
        self.charge_yield = max(0.1, 1 - self._given("coulombic_loss_pct", 0.05) / 100 * defects["coulombic_loss"])

        coldest_k = KELVIN + max(min(product.declared("min_temperature_c", -20.0), -20.0), -100.0)
        activation = GAS_CONSTANT * math.log(_COLD_FACTOR) / (1 / coldest_k - 1 / ROOM_K) / 1000
        activation = self._given("activation_kj_mol", activation) / defects["cold_performance"]
        self.activation_k = 1000 * min(activation, 100.0) / GAS_CONSTANT

    def _ageing(self) -> None:
        defects = self.defects
        leak_pct = self._given("self_discharge_pct_month", 0.6) * defects["self_discharge"]
        self.leak_per_s = leak_pct / 100 / MONTH_S * self._scattered(4)
        cycles = self.product.rated_cycles or self.chemistry.cycles
        fade_pct = self._given("fade_pct_1000_cycles", 1000 * _FADE_AT_RATED_LIFE_PCT / cycles)
        ageing = defects["ageing"] * self._scattered(4)
        self.fade_per_ah = fade_pct / 100 / 1000 / (2 * self.capacity_ah) * ageing
        self.fade_per_root_s = self._given("calendar_fade_pct", 0.3) / 100 / math.sqrt(MONTH_S) * ageing

    def _body(self) -> None:
        product, defects, chemistry = self.product, self.defects, self.chemistry
        cells_kg = product.rated_capacity_ah * product.nominal_voltage_v / chemistry.wh_per_kg
        mass_kg = product.mass_kg or cells_kg * (1 if product.kind == "cell" else 1.25)
        self.design_kg = mass_kg
        self.mass_kg = mass_kg * defects["mass"] * self._scattered(0.6)
        side_mm = 100 * (mass_kg / 2.2) ** (1 / 3)
        declared = {name: product.declared(name) for name in SIZES}
        self.depth_mm = min((size for size in declared.values() if size), default=side_mm)
        self.sizes_mm = {
            name: (size or side_mm) * defects["size"] * self._scattered(0.2) for name, size in declared.items()
        }
        self.insulation_ohm = 5e8 * defects["insulation"] ** 2 * self._scattered(4)

        self.heat_capacity_j_per_k = self._given("heat_capacity_j_per_k", 1000 * mass_kg)
        exposure = 1.0 if product.kind == "cell" else 0.35 if product.bms and product.bms.heater_w else 0.8
        cooling = self._given("cooling_w_per_k", 0.7 * mass_kg**0.7 * exposure) * defects["cooling"]
        self.cooling_s = max(self.heat_capacity_j_per_k / cooling, _QUICKEST_COOLING_S)

        stability = defects["thermal_stability"]
        self.onset_c, self.vent_c, self.runaway_c = (
            ROOM_C + (self._given(name, getattr(chemistry, name)) - ROOM_C) * stability * self._scattered()
            for name in ("onset_c", "vent_c", "runaway_c")
        )
        self.runaway_rise_k = min(self._given("runaway_rise_k", chemistry.runaway_rise_k) / stability, 1500.0)

    def _cells(self) -> None:
        """Cells in series differ by even steps, in a seeded order, and were balanced near the top."""
        count = self.series
        spread = min(self._given("imbalance_pct", 0.5) / 100 * self.defects["imbalance"], 0.45)

        def ranks() -> list[float]:
            steps = [2 * index / (count - 1) - 1 for index in range(count)] if count > 1 else [0.0]
            return sorted(steps, key=lambda _: self._random.random())

        self.gains = [1 / (1 + spread * rank) for rank in ranks()]  # a cell's change of charge per the mean's
        self.weights = [1 + 2 * spread * rank for rank in ranks()]  # its resistance per the mean
        self.tops = [1 + 0.5 * spread * rank for rank in ranks()]  # its charge when the mean is full
        self.leaks = [min(20 * spread, 0.9) * rank for rank in ranks()]  # its self-discharge beyond the mean's
