"""5.1.4 to 5.1.6 A cell's capacity, retention and storage."""

from pytest_battery import Chamber, Criterion, Cycler, Dut, Operator, conforms, measured, meets, note

from .procedures import (
    TOLERANCE_C,
    capacity_at,
    charge,
    current,
    declared_rates,
    judged_discharge,
    of_rated,
    rate_capacity,
    room_capacity_ah,
)
from .rows import cell


def no_leak(chamber: Chamber, operator: Operator) -> list[Criterion]:
    """After a hot or cold discharge, a cell stands for 12 h and is looked at."""
    chamber.soak(25, tolerance=TOLERANCE_C, hours=12)
    return operator.observe("leak").none_of("leak")


@cell("5.1.4.1", "B.2.4", "Capacity at room temperature", "常温放电容量", samples=(1, 3), readings=("al-9",))
def test_cell_capacity(dut: Dut, cycler: Cycler, preconditioned: float) -> None:
    tries: list[Criterion] = []
    while not tries or (len(tries) < 3 and not meets(tries[-1])):
        tries.append(of_rated("discharge capacity", dut, room_capacity_ah(dut, cycler)).at_least(97))

    note(measured("cycles run", len(tries)))
    assert conforms(tries[-1])


@cell("5.1.4.2", "B.2.5.1", "Capacity at −20 °C", "低温 −20 ℃放电容量", samples=(4, 6))
def test_cell_capacity_minus_20c(
    dut: Dut, cycler: Cycler, chamber: Chamber, operator: Operator, preconditioned: float
) -> None:
    assert conforms(capacity_at(dut, cycler, chamber, -20, hours=12).at_least(70), no_leak(chamber, operator))


@cell("5.1.4.3", "B.2.5.2", "Capacity at −40 °C", "低温 −40 ℃放电容量", samples=(7, 9))
def test_cell_capacity_minus_40c(
    dut: Dut, cycler: Cycler, chamber: Chamber, operator: Operator, preconditioned: float
) -> None:
    assert conforms(capacity_at(dut, cycler, chamber, -40, hours=12).at_least(60), no_leak(chamber, operator))


@cell("5.1.4.4", "B.2.5.3", "Capacity at −60 °C", "低温 −60 ℃放电容量", samples=(52, 54), optional="capacity_minus_60c")
def test_cell_capacity_minus_60c(
    dut: Dut, cycler: Cycler, chamber: Chamber, operator: Operator, preconditioned: float
) -> None:
    assert conforms(capacity_at(dut, cycler, chamber, -60, hours=12).at_least(60), no_leak(chamber, operator))


@cell("5.1.4.5", "B.2.6.1", "Capacity at 60 °C", "高温 60 ℃放电容量", samples=(10, 12))
def test_cell_capacity_60c(
    dut: Dut, cycler: Cycler, chamber: Chamber, operator: Operator, preconditioned: float
) -> None:
    assert conforms(capacity_at(dut, cycler, chamber, 60, hours=6).at_least(95), no_leak(chamber, operator))


@cell("5.1.4.6", "B.2.6.2", "Capacity at 80 °C", "高温 80 ℃放电容量", samples=(55, 57))
def test_cell_capacity_80c(
    dut: Dut, cycler: Cycler, chamber: Chamber, operator: Operator, preconditioned: float
) -> None:
    assert conforms(capacity_at(dut, cycler, chamber, 80, hours=6).at_least(95), no_leak(chamber, operator))


@cell(
    "5.1.4.7",
    "B.2.7",
    "Capacity at high rates",
    "常温倍率放电容量",
    samples=(13, 15),
    readings=("al-5",),
    needs=("discharge_rates_i1",),
)
def test_cell_rate(dut: Dut, cycler: Cycler, preconditioned: float) -> None:
    for rate in declared_rates(dut, 5, 10):
        charge(dut, cycler)
        conforms(rate_capacity(dut, cycler, rate).at_least(90))


@cell("5.1.5.1", "B.2.8", "Retention and recovery", "常温荷电保持及容量恢复能力", samples=(16, 18))
def test_retention(dut: Dut, cycler: Cycler, preconditioned: float) -> None:
    charge(dut, cycler)
    cycler.rest(days=28)
    conforms(of_rated("charge retention", dut, judged_discharge(dut, cycler).ah).at_least(80))

    assert conforms(of_rated("capacity recovery", dut, room_capacity_ah(dut, cycler)).at_least(90))


@cell(
    "5.1.5.2",
    "B.2.9",
    "Retention and recovery at 55 °C",
    "高温荷电保持及容量恢复能力",
    samples=(19, 21),
    readings=("al-10",),
)
def test_hot_retention(dut: Dut, cycler: Cycler, chamber: Chamber, preconditioned: float) -> None:
    charge(dut, cycler)
    chamber.soak(55, tolerance=TOLERANCE_C, days=7)
    conforms(of_rated("charge retention", dut, judged_discharge(dut, cycler).ah).at_least(80))
    chamber.leave()

    assert conforms(of_rated("capacity recovery", dut, room_capacity_ah(dut, cycler)).at_least(90))


@cell("5.1.6", "B.2.10", "Storage", "储存", samples=(22, 24))
def test_storage(dut: Dut, cycler: Cycler, chamber: Chamber, preconditioned: float) -> None:
    charge(dut, cycler)
    cycler.discharge(amps=current(dut, 2), hours=1, until=dut.empty)
    chamber.soak(45, tolerance=TOLERANCE_C, days=28)
    chamber.soak(25, tolerance=TOLERANCE_C, hours=8)

    assert conforms(of_rated("capacity recovery", dut, room_capacity_ah(dut, cycler)).at_least(95))
