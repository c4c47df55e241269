"""4.4.3 to 4.4.7 Packs in heat, cold, thin air, salt and water."""

from pytest_battery import (
    Chamber,
    Criterion,
    Cycle,
    Cycler,
    Dut,
    Immersion,
    LowPressure,
    Operator,
    SaltSpray,
    clause,
    conforms,
    measured,
    require,
)

from .abuse import UNBURNT, capacity_left, observe, prepare, thermal_shock
from .body import VOLTAGE_RANGE, voltage_in_range
from .procedures import ROOM_C, TOLERANCE_C

INTACT = (*UNBURNT, "leak", "rupture")
WHOLE = ("deformation", "crack", "leak", *UNBURNT)


def works(operator: Operator) -> list[Criterion]:
    return operator.check(works="the pack works normally")


@clause(
    "4.4.3",
    method="5.6.6",
    title="Thermal shock",
    title_zh="高低温冲击",
    kinds="pack",
    samples=(21,),
    destructive=True,
    needs=VOLTAGE_RANGE,
    readings=("056-12", "056-13", "056-22", "056-35"),
)
def test_pack_thermal_shock(
    dut: Dut, cycler: Cycler, chamber: Chamber, operator: Operator, pack_initial: Cycle
) -> None:
    prepare(dut, cycler, operator)
    thermal_shock(chamber, cycler)
    seen = observe(operator, *WHOLE, hours=1)
    cells = [
        measured(name, seen.watch.last(column) if seen.watch and seen.watch.has(column) else None, "V")
        for name, column in (("lowest cell voltage", "cell_min_v"), ("highest cell voltage", "cell_max_v"))
    ]
    low_v, high_v = dut.cell_window_v

    assert conforms(
        seen.none_of(*WHOLE),
        voltage_in_range(dut, seen.watch),
        (cells[0].at_least(low_v), cells[1].at_most(high_v)) if dut.series > 1 else (),
    )
    assert conforms(capacity_left(dut, cycler, chamber, pack_initial).at_least(85), works(operator))


@clause(
    "4.4.4",
    method="5.6.8",
    title="Low pressure",
    title_zh="低气压",
    kinds="pack",
    samples=(22,),
    destructive=True,
    needs=VOLTAGE_RANGE,
    readings=("056-13", "056-22", "056-30", "056-35"),
)
def test_pack_low_pressure(
    dut: Dut, cycler: Cycler, chamber: Chamber, low_pressure: LowPressure, operator: Operator, pack_initial: Cycle
) -> None:
    prepare(dut, cycler, operator)
    low_pressure.soak(ROOM_C, tolerance=5, kpa=11.6, kpa_tolerance=0.5, hours=6)
    low_pressure.leave()
    seen = observe(operator, *WHOLE, hours=1)

    assert conforms(seen.none_of(*WHOLE), voltage_in_range(dut, seen.watch))
    assert conforms(capacity_left(dut, cycler, chamber, pack_initial).at_least(85), works(operator))


@clause(
    "4.4.5",
    method="5.6.9",
    title="Salt spray",
    title_zh="盐雾",
    kinds="pack",
    # A product that does not say is asked whether it goes to sea, and is not excused.
    applies=lambda product: product.declared("marine", True),
    samples=(25,),
    destructive=True,
    needs="marine",
    readings=("056-16", "056-22", "056-35"),
)
def test_pack_salt_spray(dut: Dut, cycler: Cycler, chamber: Chamber, salt_spray: SaltSpray, operator: Operator) -> None:
    prepare(dut, cycler, operator)
    stores_h = []
    for _ in range(4):
        for _ in range(4):
            salt_spray.spray(salt_pct=(4.9, 5.1), ph=(6.5, 7.2), ambient_c=(15, 35), hours=2)
            damp = chamber.soak(40, tolerance=TOLERANCE_C, humidity_pct=93, humidity_tolerance=3, hours=20)
            stores_h.append((damp.seconds - damp.settled_s) / 3600)
        chamber.soak(23, tolerance=TOLERANCE_C, humidity_pct=50, humidity_tolerance=5, days=3)
    require(measured("longest damp store", max(stores_h), "h").at_most(22))
    chamber.leave()

    assert conforms(observe(operator, *INTACT, hours=1).none_of(*INTACT))


@clause(
    "4.4.6",
    method="5.6.7",
    title="Damp heat",
    title_zh="高温高湿",
    kinds="pack",
    samples=(23,),
    destructive=True,
    readings=("056-16", "056-22", "056-35"),
)
def test_pack_damp_heat(dut: Dut, cycler: Cycler, chamber: Chamber, operator: Operator) -> None:
    prepare(dut, cycler, operator)
    chamber.soak(45, tolerance=TOLERANCE_C, humidity_pct=93, humidity_tolerance=3, days=3)
    chamber.leave()

    assert conforms(observe(operator, *INTACT, hours=1).none_of(*INTACT))


@clause(
    "4.4.7",
    method="5.6.10",
    title="Seawater immersion",
    title_zh="海水浸泡",
    kinds="pack",
    samples=(24,),
    destructive=True,
    needs="height_mm",
    readings=("056-22", "056-30", "056-35"),
)
def test_pack_seawater(dut: Dut, cycler: Cycler, immersion: Immersion, operator: Operator) -> None:
    prepare(dut, cycler, operator)
    operator.do(harness_fitted="Connect the vehicle's harness, and set the pack the way up that it is installed")
    covered_m = dut.height_mm / 1000
    immersion.immerse(salt_pct=(3.4, 3.6), depth_m=(covered_m, covered_m + 1), water_c=(20, 30), hours=2, abuse=True)

    assert conforms(observe(operator, hours=2).none_of(*UNBURNT))
