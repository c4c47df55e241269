"""6.5 and 6.6 Cranking, at room temperature and in the cold."""

from functools import partial

from pytest_battery import (
    PROTECTION,
    Bms,
    Chamber,
    Criterion,
    Cycler,
    Dut,
    conforms,
    fact,
    falls_to,
    measured,
    note,
    require,
    rises_to,
)

from .procedures import (
    CRANK,
    EMPTY_CELL_V,
    ROOM_C,
    TOLERANCE_C,
    WARMING_H,
    clause,
    crank,
    leave_40_percent,
    standard_charge,
    starts,
)

cold_clause = partial(clause, samples=(1,), needs="bms", readings=(*CRANK, "24v-14"))


@clause("6.5.1", method="7.7.1", title="Crank at room temperature", title_zh="室温启动", samples=(1,), readings=CRANK)
def test_room_crank(dut: Dut, cycler: Cycler, chamber: Chamber, bms: Bms) -> None:
    bms.running_state()
    standard_charge(dut, cycler, chamber)
    chamber.soak(ROOM_C, tolerance=TOLERANCE_C, hours=5)

    assert conforms(starts(crank(dut, cycler)))


@clause(
    "6.5.2",
    method="7.7.2",
    title="Crank after a parking load",
    title_zh="模拟驻车空调使用后启动能力",
    samples=(1,),
    needs="bms",
    readings=(*CRANK, "24v-13"),
)
def test_crank_after_parking(dut: Dut, cycler: Cycler, chamber: Chamber, bms: Bms) -> None:
    bms.running_state()
    standard_charge(dut, cycler, chamber)
    chamber.soak(ROOM_C, tolerance=TOLERANCE_C, hours=5)
    with bms.watched():
        parked = cycler.discharge(amps=0.2 * dut.i1, until=(PROTECTION, falls_to("bms_soc_pct", 11), *dut.empty))
    left = measured("state of charge after parking", parked.last("bms_soc_pct"), "%")
    if parked.ended_by == "protection" and parked.last("cell_min_v") > EMPTY_CELL_V:
        require(left.at_most(12))  # a larger reserve makes an easier crank
    note(left, measured("charge given while parked", parked.ah, "Ah"))
    bms.forced_start()

    assert conforms(starts(crank(dut, cycler)))


def cold_crank(
    dut: Dut, cycler: Cycler, chamber: Chamber, bms: Bms, celsius: float, to_40_percent_of: float | None = None
) -> list[Criterion]:
    bms.running_state()
    standard_charge(dut, cycler, chamber)
    if to_40_percent_of is not None:
        leave_40_percent(dut, cycler, to_40_percent_of)
    chamber.soak(celsius, tolerance=TOLERANCE_C, hours=24)
    bms.heat()
    with bms.watched():
        heating = cycler.rest(until=rises_to("bms_min_c", dut.bms.start_heat_off_c), hours=WARMING_H)
    note(measured("heating time", heating.seconds / 60, "min"))
    return [fact("the battery warmed itself", heating.ended_by == "bms_min_c"), *starts(crank(dut, cycler))]


@cold_clause("6.6.1", method="7.8.1.1", title="Crank at −20 °C, full", title_zh="−20 ℃低温启动 I")
def test_crank_minus_20_full(dut: Dut, cycler: Cycler, chamber: Chamber, bms: Bms) -> None:
    assert conforms(cold_crank(dut, cycler, chamber, bms, -20))


@cold_clause("6.6.1", method="7.8.1.2", title="Crank at −20 °C, 40 % charge", title_zh="−20 ℃低温启动 II")
def test_crank_minus_20_part(dut: Dut, cycler: Cycler, chamber: Chamber, bms: Bms, initial_ah: float) -> None:
    assert conforms(cold_crank(dut, cycler, chamber, bms, -20, to_40_percent_of=initial_ah))


@cold_clause("6.6.2", method="7.8.2.1", title="Crank at −35 °C, full", title_zh="−35 ℃低温启动 I")
def test_crank_minus_35_full(dut: Dut, cycler: Cycler, chamber: Chamber, bms: Bms) -> None:
    assert conforms(cold_crank(dut, cycler, chamber, bms, -35))


@cold_clause("6.6.2", method="7.8.2.2", title="Crank at −35 °C, 40 % charge", title_zh="−35 ℃低温启动 II")
def test_crank_minus_35_part(dut: Dut, cycler: Cycler, chamber: Chamber, bms: Bms, initial_ah: float) -> None:
    assert conforms(cold_crank(dut, cycler, chamber, bms, -35, to_40_percent_of=initial_ah))
