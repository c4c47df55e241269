"""6.8 Heat erosion and cycle endurance."""

from collections.abc import Callable
from functools import partial

from pytest_battery import PROTECTION, Bms, Chamber, Criterion, Cycler, Dut, conforms, fact, measured

from .procedures import CHARGER_V, CRANK, ROOM_C, TOLERANCE_C, clause, cold_charge, crank, limited_charge, starts

CYCLES = 5  # "more than 4"
SMALL_CYCLES = 32


@clause("6.8.1", method="7.10.1", title="Heat erosion", title_zh="耐高温侵蚀性能", samples=(5,), readings=CRANK)
def test_heat_erosion(dut: Dut, cycler: Cycler, chamber: Chamber, bms: Bms) -> None:
    bms.running_state()
    passed = 0
    for number in cycler.cycles(CYCLES, judged=range(1, CYCLES + 1)):
        chamber.soak(50, tolerance=TOLERANCE_C)
        cycler.charge(amps=0.5 * dut.i1, hold_v=CHARGER_V, days=13)
        cycler.rest(days=13)
        chamber.soak(ROOM_C, tolerance=TOLERANCE_C, hours=24)
        limited_charge(dut, cycler)
        cycler.rest(hours=5)
        if not conforms(starts(crank(dut, cycler), f" in cycle {number}")):
            break
        passed = number

    assert conforms(measured("cycles passed", passed).above(4))


def endure(dut: Dut, cycler: Cycler, chamber: Chamber, charge: Callable[[Dut, Cycler], object]) -> list[Criterion]:
    """Steps a) to h) of both endurance tests, in the climate in force."""

    def gives_an_hour() -> bool:
        return cycler.discharge(amps=0.25 * dut.i1, hours=1, until=(*dut.empty, PROTECTION)).ended_by == "time_s"

    def large_cycle() -> bool:
        for _ in range(SMALL_CYCLES):
            if not gives_an_hour():
                return False
            charge(dut, cycler)
        if not gives_an_hour():
            return False
        cycler.rest(hours=72)
        charge(dut, cycler)
        return True

    charge(dut, cycler)
    for number in cycler.cycles(CYCLES):
        if not large_cycle():
            return [measured("large cycles completed", number - 1).above(4)]
    last = fact("the last discharge lasted its hour", gives_an_hour())
    chamber.soak(-20, tolerance=TOLERANCE_C, hours=72)
    return [measured("large cycles completed", CYCLES).above(4), last, *starts(crank(dut, cycler))]


@clause(
    "6.8.2",
    method="7.10.2",
    title="Cycle endurance I, at −20 °C",
    title_zh="循环耐久性能 I",
    samples=(6,),
    needs="bms",
    readings=("24v-4", "24v-5", *CRANK, "24v-14"),
)
def test_cold_endurance(dut: Dut, cycler: Cycler, chamber: Chamber, bms: Bms) -> None:
    bms.running_state()
    chamber.soak(-20, tolerance=TOLERANCE_C)

    assert conforms(endure(dut, cycler, chamber, partial(cold_charge, bms=bms)))


@clause(
    "6.8.3",
    method="7.10.3",
    title="Cycle endurance II, at 35 °C",
    title_zh="循环耐久性能 II",
    samples=(7,),
    readings=("24v-4", "24v-5", *CRANK),
)
def test_warm_endurance(dut: Dut, cycler: Cycler, chamber: Chamber, bms: Bms) -> None:
    bms.running_state()
    chamber.soak(35, tolerance=TOLERANCE_C)

    assert conforms(endure(dut, cycler, chamber, limited_charge))
