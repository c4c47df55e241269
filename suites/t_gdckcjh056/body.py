"""Size, mass and open-circuit voltage, which several clauses hold against the maker's figures."""

import math
from collections.abc import Iterable, Mapping
from decimal import ROUND_HALF_UP, Decimal

from pytest_battery import Criterion, Dut, Measurement, Operator, measured, note

SIZES = ("height_mm", "width_mm or diameter_mm", "length_mm or thickness_mm or diameter_mm")
VOLTAGE_RANGE = ("ocv_min_v", "ocv_max_v")


def declared_size(dut: Dut) -> dict[str, float]:
    """The edges of a box, or the diameter and height of a cylinder; nothing unless all are declared."""
    depth = "thickness_mm" if dut.declared("thickness_mm") else "length_mm"
    keys = ("diameter_mm", "height_mm") if dut.declared("diameter_mm") else (depth, "width_mm", "height_mm")
    size = {key: dut.declared(key) for key in keys}
    return size if all(size.values()) else {}


def measure_size(operator: Operator, keys: Iterable[str]) -> dict[str, float]:
    size = operator.measure(*keys)
    note(measured(key.removesuffix("_mm"), mm, "mm") for key, mm in size.items())
    return size


def litres(size: Mapping[str, float]) -> float:
    return math.prod(size.values()) * (size["diameter_mm"] * math.pi / 4 if "diameter_mm" in size else 1) / 1e6


def size_as_declared(dut: Dut, operator: Operator) -> list[Criterion]:
    by = dut.size_tolerance_mm
    keys = filter(dut.declared, ("diameter_mm", "length_mm", "thickness_mm", "width_mm", "height_mm"))
    return [
        side
        for key, mm in measure_size(operator, keys).items()
        for side in measured(f"{key.removesuffix('_mm')} deviation", mm - getattr(dut, key), "mm").between(-by, by)
    ]


def to_hundredths(volts: float) -> float:
    """四舍五入: a half goes up, which `round` does not do."""
    return float(Decimal(f"{volts:.12g}").quantize(Decimal("0.01"), ROUND_HALF_UP)) if math.isfinite(volts) else volts


def voltage_in_range(dut: Dut, rest: Measurement | None) -> tuple[Criterion, Criterion]:
    """At the end of a rest. A sample that has burnt may have no reading, which must not hide that it failed."""
    volts = to_hundredths(rest.last("voltage_v")) if rest and rest.has("voltage_v") else None
    return measured("open-circuit voltage", volts, "V").between(dut.ocv_min_v, dut.ocv_max_v)
