"""What a user can set on a simulated rig: defects, model parameters and faults of the equipment."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping

from pytest_battery.model.equipment import EQUIPMENT
from pytest_battery.model.errors import InputError
from pytest_battery.model.lot import Lot
from pytest_battery.model.rig import Rig

Ranges = Mapping[str, tuple[float, float]]

# Each multiplies the property that it names; docs/simulator.md says what follows from each.
DEFECTS = (
    "capacity",
    "resistance",
    "self_discharge",
    "ageing",
    "thermal_stability",
    "hysteresis",
    "coulombic_loss",
    "rate_loss",
    "cold_performance",
    "imbalance",
    "cooling",
    "propagation",
    "mass",
    "size",
    "strength",
    "sealing",
    "insulation",
    "heater",
    "balancing",
    "bms_threshold",
    "bms_voltage_error",
    "bms_current_error",
    "bms_temperature_error",
    "bms_soc_error",
)
DEFECT_RANGE = (1e-3, 1e4)

# Keys of a product's `simulation` table, with the values for which the model holds.
PARAMETERS: Ranges = {
    "margin_pct": (-90, 200),
    "resistance_mohm": (1e-3, 1e4),
    "activation_kj_mol": (0, 80),
    "hysteresis_mv": (0, 100),
    "rate_loss_pct": (0, 20),
    "coulombic_loss_pct": (0, 20),
    "self_discharge_pct_month": (0, 100),
    "fade_pct_1000_cycles": (0, 1000),
    "calendar_fade_pct": (0, 50),
    "scatter_pct": (0, 20),
    "imbalance_pct": (0, 20),
    "initial_soc_pct": (0, 100),
    "heat_capacity_j_per_k": (1, 1e8),
    "cooling_w_per_k": (1e-3, 1e5),
    "onset_c": (50, 300),
    "vent_c": (60, 400),
    "runaway_c": (70, 500),
    "runaway_rise_k": (50, 1500),
}

# Keys of a rig's `simulation` table.
FAULTS: Ranges = {
    "seed": (-math.inf, math.inf),
    "chamber_rate_c_per_min": (0.01, 100),
    "chamber_drift_c_per_h": (-100, 100),
    "chamber_offset_c": (-50, 50),
    "humidity_offset_pct": (-50, 50),
    "pressure_offset_kpa": (-50, 50),
    "current_error_pct": (-90, 100),
    "action_error_pct": (-90, 100),
    "period_factor": (0.1, 1000),
}


def check_settings(rig: Rig, lot: Lot, defects: Mapping[str, float]) -> None:
    """Raise InputError for a setting that the simulator does not know or cannot model."""
    defect_ranges = dict.fromkeys(DEFECTS, DEFECT_RANGE)
    _check("--defect", "defect", defects, defect_ranges)
    _check("the rig's simulation table", "key", rig.simulation, FAULTS)
    for name in rig.without:
        _known("the rig's `without` list", "equipment", name, EQUIPMENT)
    for name, product in lot.products.items():
        _check(f"products.{name}.simulation", "parameter", product.simulation, PARAMETERS)
    for sample in lot.samples:
        _check(f"sample {sample.id}", "defect", sample.defects, defect_ranges)


def _known(place: str, kind: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        raise InputError(f"{place}: unknown {kind} {name!r}; use one of {', '.join(sorted(known))}")


def _check(place: str, kind: str, given: Mapping[str, float], ranges: Ranges) -> None:
    for name, value in given.items():
        _known(place, kind, name, ranges)
        low, high = ranges[name]
        if not (math.isfinite(value) and low <= value <= high):
            raise InputError(f"{place}: {name} is {value:g}; give a number from {low:g} to {high:g}")
