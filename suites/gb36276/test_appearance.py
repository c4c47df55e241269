"""5.2 Appearance, size and mass."""

import math

from pytest_battery import Criterion, Dut, Limits, Operator, clause, conforms, measured, note, percent

NAMES = {"thickness_mm": "thickness", "width_mm": "width", "height_mm": "height", "diameter_mm": "diameter"}


@clause(
    "5.2.1",
    method="6.3.1",
    title="Appearance, size and mass",
    title_zh="外观、尺寸和质量",
    needs=(
        *("mass_kg", "height_mm", "width_mm or diameter_mm", "thickness_mm or diameter_mm"),
        *("energy_density_wh_per_l", "energy_density_wh_per_kg"),
    ),
)
def test_appearance(dut: Dut, operator: Operator, limits: Limits) -> None:
    seen = operator.observe("scratch", "deformation", "damage", "rust")
    marking = operator.check(marking="marking and polarity are right and legible")
    gauges = ("diameter_mm", "height_mm") if dut.declared("diameter_mm") else ("thickness_mm", "width_mm", "height_mm")
    size = operator.measure(*gauges)
    mass_kg = operator.measure("mass_kg")["mass_kg"]

    section = size["diameter_mm"] * math.pi / 4 if "diameter_mm" in size else size["thickness_mm"]
    litres = section * size[gauges[-2]] * size["height_mm"] / 1e6
    energy = dut.rated_discharge_energy_wh

    note((measured(NAMES[key], value, "mm") for key, value in size.items()), measured("mass", mass_kg, "kg"))
    assert conforms(
        seen.none_of("scratch", "deformation", "damage", "rust"),
        marking,
        *(within_tolerance(key, value, getattr(dut, key), limits) for key, value in size.items()),
        percent("mass deviation", mass_kg - dut.mass_kg, of=dut.mass_kg).between(-limits.mass, limits.mass),
        measured("energy per litre", energy / litres, "Wh/L").at_least(dut.energy_density_wh_per_l),
        measured("energy per kilogram", energy / mass_kg, "Wh/kg").at_least(dut.energy_density_wh_per_kg),
    )


def within_tolerance(key: str, size: float, declared: float, limits: Limits) -> tuple[Criterion, Criterion]:
    name = f"{NAMES[key]} deviation"
    if key == "thickness_mm":
        return measured(name, size - declared, "mm").between(-limits.thickness, limits.thickness)
    return percent(name, size - declared, of=declared).between(-limits.size, limits.size)
