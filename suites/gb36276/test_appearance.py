"""5.2 Appearance, size and mass."""

import math

from pytest_battery import Criterion, Dut, Limits, Operator, clause, conforms, measured, note, percent

FLAWS = ("scratch", "deformation", "damage", "rust")
SIZES = ("height_mm", "width_mm or diameter_mm", "thickness_mm or diameter_mm")


@clause(
    "5.2.1",
    method="6.3.1",
    title="Appearance, size and mass",
    title_zh="外观、尺寸和质量",
    needs=(*SIZES, "mass_kg", "energy_density_wh_per_l", "energy_density_wh_per_kg"),
)
def test_appearance(dut: Dut, operator: Operator, limits: Limits) -> None:
    seen = operator.observe(*FLAWS)
    marking = operator.check(marking="marking and polarity are right and legible")
    sizes, litres = measure_size(dut, operator)
    mass_kg = operator.measure("mass_kg")["mass_kg"]
    rated_wh = dut.rated_discharge_energy_wh

    note((measured(name, mm, "mm") for name, mm in sizes.items()), measured("mass", mass_kg, "kg"))
    assert conforms(
        seen.none_of(*FLAWS),
        marking,
        *(within_tolerance(dut, name, mm, limits) for name, mm in sizes.items()),
        percent("mass deviation", mass_kg - dut.mass_kg, of=dut.mass_kg).between(-limits.mass, limits.mass),
        measured("energy per litre", rated_wh / litres, "Wh/L").at_least(dut.energy_density_wh_per_l),
        measured("energy per kilogram", rated_wh / mass_kg, "Wh/kg").at_least(dut.energy_density_wh_per_kg),
    )


def measure_size(dut: Dut, operator: Operator) -> tuple[dict[str, float], float]:
    """Each size in millimetres, and the volume in litres."""
    if dut.declared("diameter_mm"):
        diameter, height = operator.measure("diameter_mm", "height_mm").values()
        return {"diameter": diameter, "height": height}, math.pi / 4 * diameter * diameter * height / 1e6
    thickness, width, height = operator.measure("thickness_mm", "width_mm", "height_mm").values()
    return {"thickness": thickness, "width": width, "height": height}, thickness * width * height / 1e6


def within_tolerance(dut: Dut, name: str, mm: float, limits: Limits) -> tuple[Criterion, Criterion]:
    declared_mm = dut.declared(f"{name}_mm")
    if name == "thickness":
        return measured("thickness deviation", mm - declared_mm, "mm").between(-limits.thickness, limits.thickness)
    return percent(f"{name} deviation", mm - declared_mm, of=declared_mm).between(-limits.size, limits.size)
