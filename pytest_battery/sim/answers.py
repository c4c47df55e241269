"""The simulated operator, who looks at the model and measures it."""

from __future__ import annotations

from collections.abc import Collection

from pytest_battery.model.questions import Answer, Field
from pytest_battery.sim.circuit import OHMIC_SHARE, Circuit
from pytest_battery.sim.damage import Damage


def enter(field: Field, circuit: Circuit, damage: Damage, flaws: Collection[str]) -> Answer:
    if field.kind == "seen":
        return field.key in damage.seen or field.key in flaws
    if field.kind == "check":
        return field.key not in flaws
    if field.kind == "text":
        return "Simulated: no operator took part."
    if field.kind == "done":
        return True
    given = circuit.parameters
    gauges = given.sizes_mm | {
        "mass_kg": given.mass_kg,
        "ohmic_resistance_mohm": 1000 * OHMIC_SHARE * circuit.ohm * given.series,
        "insulation_ohm": given.insulation_ohm * damage.insulation_share,
    }
    if given.product.bms and given.product.bms.balancing_current_ma:
        gauges["balancing_current_ma"] = given.product.bms.balancing_current_ma * given.defects["balancing"]
    return gauges.get(field.key, field.nominal)
