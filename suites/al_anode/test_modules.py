"""5.2.4 A module's capacity."""

from pytest_battery import Chamber, Cycler, Dut, Logger, Measurement, conforms, curve, note

from .procedures import TOLERANCE_C, capacity_at, charge, declared_rates, judged_discharge, of_rated, rate_capacity
from .rows import module


def note_cells(dut: Dut, step: Measurement, title: str, suffix: str, unit: str) -> None:
    """The highest and the lowest of the logged cells through a step. The record has each cell's readings."""
    every = 1 + len(step["time_s"]) // 50
    rows = [*range(0, len(step["time_s"]) - 1, every), -1]
    names = [f"cell{number}_{suffix}" for number in range(1, dut.series + 1)]
    logged = [name for name in names if step.has(name)] or names  # with none, the test is invalid
    readings = list(zip(*(step[name][rows] for name in logged), strict=True))
    highest, lowest = [max(each) for each in readings], [min(each) for each in readings]
    time = ("time", "min", list(step["time_s"][rows] / 60))
    note(curve(title, time, ("highest cell", unit, highest), ("lowest cell", unit, lowest)))


@module("5.2.4.1", "B.3.4", "Capacity at room temperature", "常温放电容量", samples=(1, 3))
def test_module_capacity(dut: Dut, cycler: Cycler, logger: Logger, preconditioned: float) -> None:
    charge(dut, cycler)
    with logger.cells():
        discharged = judged_discharge(dut, cycler)

    conforms(of_rated("discharge capacity", dut, discharged.ah).at_least(97))
    note_cells(dut, discharged, "cell voltages in the discharge", "v", "V")
    note_cells(dut, discharged, "cell temperatures in the discharge", "c", "°C")


@module("5.2.4.2", "B.3.5", "Capacity at −20 °C", "低温 −20 ℃放电容量", samples=(4, 6))
def test_module_capacity_minus_20c(dut: Dut, cycler: Cycler, chamber: Chamber, preconditioned: float) -> None:
    assert conforms(capacity_at(dut, cycler, chamber, -20, hours=16).at_least(70))


@module("5.2.4.3", "B.3.6", "Capacity at −40 °C", "低温 −40 ℃放电容量", samples=(7, 9), readings=("al-4",))
def test_module_capacity_minus_40c(dut: Dut, cycler: Cycler, chamber: Chamber, preconditioned: float) -> None:
    assert conforms(capacity_at(dut, cycler, chamber, -40, hours=16).at_least(60))


@module("5.2.4.4", "B.3.7", "Capacity at −60 °C", "低温 −60 ℃放电容量", samples=(52, 54), optional="capacity_minus_60c")
def test_module_capacity_minus_60c(dut: Dut, cycler: Cycler, chamber: Chamber, preconditioned: float) -> None:
    assert conforms(capacity_at(dut, cycler, chamber, -60, hours=16).at_least(60))


@module("5.2.4.5", "B.3.8", "Capacity at 60 °C", "高温 60 ℃放电容量", samples=(10, 12))
def test_module_capacity_60c(dut: Dut, cycler: Cycler, chamber: Chamber, preconditioned: float) -> None:
    assert conforms(capacity_at(dut, cycler, chamber, 60, hours=16).at_least(95))


@module("5.2.4.6", "B.3.9", "Capacity at 80 °C", "高温 80 ℃放电容量", samples=(55, 57))
def test_module_capacity_80c(dut: Dut, cycler: Cycler, chamber: Chamber, preconditioned: float) -> None:
    assert conforms(capacity_at(dut, cycler, chamber, 80, hours=4).at_least(95))


@module(
    "5.2.4.7",
    "B.3.10",
    "Capacity at high rates",
    "常温倍率放电容量",
    samples=(13, 15),
    readings=("al-5",),
    needs=("discharge_rates_i1",),
)
def test_module_rate(dut: Dut, cycler: Cycler, chamber: Chamber, preconditioned: float) -> None:
    for rate in declared_rates(dut, 1, 2, 3, 5, 7, 10):
        charge(dut, cycler)
        chamber.soak(23, tolerance=TOLERANCE_C)
        conforms(rate_capacity(dut, cycler, rate).at_least(80))
        chamber.leave()
