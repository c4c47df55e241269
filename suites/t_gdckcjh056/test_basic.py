"""4.1 Basic properties, and 5.2.11 cell matching."""

from pytest_battery import (
    Chamber,
    Criterion,
    Cycle,
    Cycler,
    Dut,
    Operator,
    Samples,
    clause,
    conforms,
    measured,
    note,
    percent,
    range_of_mean,
    require,
    spread,
)

from .body import SIZES, VOLTAGE_RANGE, declared_size, litres, measure_size, size_as_declared, voltage_in_range
from .conftest import Traits
from .procedures import at_room, charge, discharge, standard_charge

BUILD = (*SIZES, "size_tolerance_mm", "mass_kg", "mass_tolerance_pct")


def built_as_declared(dut: Dut, operator: Operator) -> list[Criterion]:
    operator.describe(appearance="appearance, in good light")
    size = size_as_declared(dut, operator)
    mass_kg, by = operator.measure("mass_kg")["mass_kg"], dut.mass_tolerance_pct
    polarity = operator.check(
        polarity="the voltmeter shows the marked polarity", marking="the polarity marks are legible"
    )

    note(measured("mass", mass_kg, "kg"))
    return [*polarity, *size, *percent("mass deviation", mass_kg - dut.mass_kg, of=dut.mass_kg).between(-by, by)]


@clause(
    "4.1.1.1",
    method="5.3.1",
    title="Polarity, size and mass",
    title_zh="极性、结构尺寸及质量",
    kinds="cell",
    needs=BUILD,
)
def test_cell_build(dut: Dut, operator: Operator) -> None:
    assert conforms(built_as_declared(dut, operator))


@clause(
    "4.1.1.2",
    method="5.3.1.4",
    title="Open-circuit voltage",
    title_zh="开路电压",
    kinds="cell",
    needs=VOLTAGE_RANGE,
    readings="056-27",
)
def test_cell_voltage(dut: Dut, cycler: Cycler) -> None:
    assert conforms(voltage_in_range(dut, standard_charge(dut, cycler).rested))


@clause(
    "4.1.1.3",
    method="5.2.7",
    title="Energy density",
    title_zh="质量能量密度与体积能量密度",
    kinds="cell",
    samples=(1, 2, 3),
    reported=True,
    needs=SIZES,
    readings=("056-6", "056-14"),
)
def test_cell_energy_density(dut: Dut, cycler: Cycler, chamber: Chamber, operator: Operator) -> None:
    at_room(chamber, hours=0)
    discharge(dut, cycler, 0.5)
    cycles = [Cycle.of(charge(dut, cycler, 0.5), discharge(dut, cycler, 0.5)) for _ in range(3)]
    require(measured("longest charge", max(each.charge_s for each in cycles) / 3600, "h").at_most(8))
    energy = Cycle.mean(cycles)
    mass_kg = operator.measure("mass_kg")["mass_kg"]
    volume_l = litres(measure_size(operator, declared_size(dut)))

    note(measured("discharge energy", energy.discharge_wh, "Wh"), measured("mass", mass_kg, "kg"))
    for per, amount, unit, recommended in (("kilogram", mass_kg, "Wh/kg", 180), ("litre", volume_l, "Wh/L", 500)):
        density = energy.discharge_wh / amount
        note(
            measured(f"charge energy per {per}", energy.charge_wh / amount, unit),
            measured(f"discharge energy per {per}", density, unit),
            f"The recommended {recommended} {unit} is {'reached' if density >= recommended else 'not reached'}.",
        )


@clause(
    "4.1.2.1",
    method="5.3.2",
    title="Polarity, size and mass",
    title_zh="极性、结构尺寸及质量",
    kinds="pack",
    needs=BUILD,
)
def test_pack_build(dut: Dut, operator: Operator) -> None:
    assert conforms(built_as_declared(dut, operator))


@clause(
    "4.1.2.2",
    method="5.3.2.4",
    title="Open-circuit voltage",
    title_zh="开路电压",
    kinds="pack",
    needs=VOLTAGE_RANGE,
    readings="056-27",
)
def test_pack_voltage(dut: Dut, cycler: Cycler) -> None:
    assert conforms(voltage_in_range(dut, standard_charge(dut, cycler).rested))


@clause(
    "5.2.11",
    method="5.2.11",
    title="Values for cell matching",
    title_zh="电池单体配组参数",
    kinds="cell",
    samples=(1, 2, 3),
    reported=True,
)
def test_cell_traits(traits: Traits) -> None:
    note(
        measured("discharge capacity", traits.capacity_ah, "Ah"),
        measured("ohmic resistance", traits.resistance_mohm, "mΩ"),
        measured("open-circuit voltage", traits.open_circuit_v, "V"),
        measured("self-discharge", traits.self_discharge_mv_h, "mV/h"),
        measured("time at constant current", traits.constant_current_min, "min"),
        [] if traits.median_v is None else measured("median voltage at 1 I₁", traits.median_v, "V"),
    )


@clause("5.2.11", method="5.2.11", title="Cell matching", title_zh="电池单体配组", kinds="cell", over="cell_traits")
def test_cell_matching(lot: Samples) -> None:
    capacity, resistance, volts, self_discharge, minutes, median = zip(
        *lot.each("traits", at_least=2).values(), strict=True
    )
    criteria = [
        range_of_mean("capacity range", capacity).at_most(1.5),
        range_of_mean("ohmic resistance range", resistance).at_most(1.5),
        measured("open-circuit voltage range", 1000 * spread(volts), "mV").at_most(5),
        measured("self-discharge range", spread(self_discharge), "mV/h").at_most(0.03),
        measured("range of the time at constant current", spread(minutes), "min").at_most(5),
    ]
    if lot.product.design == "power":
        criteria.append(measured("median voltage range", 1000 * spread(median), "mV").at_most(10))

    assert conforms(criteria)
