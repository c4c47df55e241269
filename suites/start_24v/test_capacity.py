"""6.4 Discharge capacity, and 6.7 Charge retention and recovery. All of it runs in the test state."""

from pytest_battery import (
    PROTECTION,
    Bms,
    Chamber,
    Criterion,
    Cycler,
    Dut,
    Samples,
    conforms,
    falls_to,
    mean,
    measured,
    note,
    percent,
    range_of_mean,
    require,
)

from .procedures import CRANK, ROOM_C, TOLERANCE_C, clause, crank, discharge, standard_charge, starts


@clause("6.4.1", method="7.6.1", title="Capacity at room temperature", title_zh="室温放电容量")
def test_room_capacity(dut: Dut, initial_ah: float) -> None:
    note(measured("initial capacity", initial_ah, "Ah"))
    assert conforms(percent("capacity over the rating", initial_ah, of=dut.rated_capacity_ah).between(100, 110))


@clause(
    "6.4.1",
    method="7.6.1",
    title="Capacity range over the lot",
    title_zh="初始容量极差",
    over="room_capacity",
    readings="24v-11",
)
def test_capacity_range(lot: Samples) -> None:
    capacities = lot.each("initial_ah", at_least=2).values()

    note(measured("mean initial capacity", mean(capacities), "Ah"))
    assert conforms(range_of_mean("capacity range", capacities).at_most(7))


@clause("6.4.2", method="7.6.2", title="Capacity at −20 °C", title_zh="低温放电容量", samples=(1,), readings="24v-11")
def test_cold_capacity(dut: Dut, cycler: Cycler, chamber: Chamber, bms: Bms, initial_ah: float) -> None:
    room_v = dut.cell_window_v[0]
    cutoff_v = dut.declared("cold_cell_cutoff_v", room_v)
    require(percent("cold cut-off over the usual one", cutoff_v, of=room_v).at_least(80))
    bms.test_state()
    standard_charge(dut, cycler, chamber)
    chamber.soak(-20, tolerance=TOLERANCE_C, hours=24)
    cold = cycler.discharge(amps=dut.i1, until=(falls_to("cell_min_v", max(cutoff_v, 0.8 * room_v)), PROTECTION))

    note(measured("capacity", cold.ah, "Ah"))
    assert conforms(percent("capacity at −20 °C", cold.ah, of=initial_ah).at_least(70))


@clause("6.4.3", method="7.6.3", title="Capacity at 55 °C", title_zh="高温放电容量", samples=(1,), readings="24v-11")
def test_hot_capacity(dut: Dut, cycler: Cycler, chamber: Chamber, bms: Bms, initial_ah: float) -> None:
    bms.test_state()
    standard_charge(dut, cycler, chamber)
    chamber.soak(55, tolerance=TOLERANCE_C, hours=5)
    hot = discharge(dut, cycler)

    note(measured("capacity", hot.ah, "Ah"))
    assert conforms(percent("capacity at 55 °C", hot.ah, of=initial_ah).at_least(90))


def after_standing(
    dut: Dut, cycler: Cycler, chamber: Chamber, initial_ah: float, taken_ah: float = 0
) -> list[Criterion]:
    """Crank, discharge, charge and discharge. `taken_ah` is what was discharged before the battery stood."""
    cranked = crank(dut, cycler)
    kept = discharge(dut, cycler)
    standard_charge(dut, cycler, chamber)
    recovered = discharge(dut, cycler)

    note(
        measured("charge taken by the crank", cranked.discharge_ah, "Ah"),
        measured("retained capacity", kept.ah, "Ah"),
        measured("recovered capacity", recovered.ah, "Ah"),
    )
    if taken_ah:
        note(percent("retention over the whole initial capacity", kept.ah, of=initial_ah))
    return [
        percent("charge retention", kept.ah, of=initial_ah - taken_ah).at_least(85),
        percent("capacity recovery", recovered.ah, of=initial_ah).at_least(90),
        *starts(cranked),
    ]


@clause(
    "6.7.1",
    method="7.9.1",
    title="Retention and recovery at room temperature",
    title_zh="室温荷电保持与容量恢复能力",
    samples=(2,),
    readings=("24v-3", *CRANK),
)
def test_room_retention(dut: Dut, cycler: Cycler, chamber: Chamber, bms: Bms, initial_ah: float) -> None:
    bms.test_state()
    standard_charge(dut, cycler, chamber)
    chamber.soak(ROOM_C, tolerance=TOLERANCE_C, days=28)

    assert conforms(after_standing(dut, cycler, chamber, initial_ah))


@clause(
    "6.7.2",
    method="7.9.2",
    title="Retention and recovery at 55 °C",
    title_zh="高温荷电保持与容量恢复能力",
    samples=(3,),
    readings=("24v-3", *CRANK),
)
def test_hot_retention(dut: Dut, cycler: Cycler, chamber: Chamber, bms: Bms, initial_ah: float) -> None:
    bms.test_state()
    standard_charge(dut, cycler, chamber)
    chamber.soak(55, tolerance=TOLERANCE_C, days=7)
    chamber.soak(ROOM_C, tolerance=TOLERANCE_C, hours=5)

    assert conforms(after_standing(dut, cycler, chamber, initial_ah))


@clause(
    "6.7.3",
    method="7.9.3",
    title="Storage",
    title_zh="储存",
    samples=(4,),
    readings=("24v-1", "24v-2", "24v-3", *CRANK),
)
def test_storage(dut: Dut, cycler: Cycler, chamber: Chamber, bms: Bms, initial_ah: float) -> None:
    bms.test_state()
    standard_charge(dut, cycler, chamber)
    taken = cycler.discharge(amps=dut.i1, minutes=30, until=(*dut.empty, PROTECTION))
    chamber.soak(45, tolerance=TOLERANCE_C, humidity_pct=60, humidity_tolerance=25, days=30)
    chamber.soak(ROOM_C, tolerance=TOLERANCE_C, hours=5)

    assert conforms(after_standing(dut, cycler, chamber, initial_ah, taken.ah))
