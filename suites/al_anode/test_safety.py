"""5.3.1 Safety."""

from pytest_battery import (
    PROTECTION,
    Chamber,
    Criterion,
    Crush,
    Cycler,
    Drop,
    Dut,
    Operator,
    ShortCircuit,
    conforms,
    fact,
    falls_to,
    measured,
    require,
    rises_to,
)

from .procedures import TOLERANCE_C, charge, current
from .rows import cell, module


def unharmed(operator: Operator) -> list[Criterion]:
    return operator.observe("explosion", "fire", hours=1).none_of("explosion", "fire")


def overcharge(dut: Dut, cycler: Cycler, operator: Operator) -> None:
    charge(dut, cycler)
    column = "cell_max_v" if dut.series > 1 else "voltage_v"
    step = cycler.charge(amps=2 * current(dut, 1), until=(rises_to(column, 4.6), PROTECTION), minutes=90, abuse=True)

    assert conforms(unharmed(operator))
    if step.end == PROTECTION:  # a loose lead looks the same to the rig
        require(operator.check(own_protection="the battery itself cut the current, and the leads are still in place"))


def over_discharge(dut: Dut, cycler: Cycler, operator: Operator) -> None:
    charge(dut, cycler)
    operator.do(protection_removed="Remove any electronic protection against over-discharge")
    column = "cell_min_v" if dut.series > 1 else "voltage_v"
    step = cycler.discharge(amps=current(dut, 2), until=(falls_to(column, 0), PROTECTION), abuse=True)

    assert conforms(unharmed(operator))  # first, since a fire may be what stopped the current
    require(fact("the discharge went on to 0 V", step.end != PROTECTION))


def short(dut: Dut, cycler: Cycler, short_circuit: ShortCircuit) -> None:
    charge(dut, cycler)
    shorted = short_circuit.close(mohm=3, between=(0, 5), minutes=10)
    require(measured("resistance of the outer circuit", shorted.highest("resistance_mohm"), "mΩ").below(5))


@cell(
    "5.3.1",
    "B.2.18.2",
    "Overcharge of a cell",
    "单体过充电",
    samples=(37, 39),
    readings=("al-3", "al-11"),
    destructive=True,
)
def test_cell_overcharge(dut: Dut, cycler: Cycler, operator: Operator, preconditioned: float) -> None:
    overcharge(dut, cycler, operator)


@cell(
    "5.3.1",
    "B.2.18.1",
    "Over-discharge of a cell",
    "单体过放电",
    samples=(40, 42),
    readings=("al-3",),
    destructive=True,
)
def test_cell_over_discharge(dut: Dut, cycler: Cycler, operator: Operator, preconditioned: float) -> None:
    over_discharge(dut, cycler, operator)


@cell("5.3.1", "B.2.18.3", "Short circuit of a cell", "单体短路", samples=(43, 45), destructive=True)
def test_cell_short_circuit(
    dut: Dut, cycler: Cycler, short_circuit: ShortCircuit, operator: Operator, preconditioned: float
) -> None:
    short(dut, cycler, short_circuit)
    assert conforms(unharmed(operator))


@module(
    "5.3.1",
    "B.3.16.2",
    "Overcharge of a module",
    "模块过充电",
    samples=(37, 39),
    readings=("al-3", "al-11"),
    destructive=True,
)
def test_module_overcharge(dut: Dut, cycler: Cycler, operator: Operator, preconditioned: float) -> None:
    overcharge(dut, cycler, operator)


@module(
    "5.3.1",
    "B.3.16.1",
    "Over-discharge of a module",
    "模块过放电",
    samples=(40, 42),
    readings=("al-3",),
    destructive=True,
)
def test_module_over_discharge(dut: Dut, cycler: Cycler, operator: Operator, preconditioned: float) -> None:
    over_discharge(dut, cycler, operator)


@module("5.3.1", "B.3.16.3", "Short circuit of a module", "模块短路", samples=(43, 45), destructive=True)
def test_module_short_circuit(
    dut: Dut, cycler: Cycler, short_circuit: ShortCircuit, operator: Operator, preconditioned: float
) -> None:
    short(dut, cycler, short_circuit)
    assert conforms(unharmed(operator))


@cell("5.3.1", "B.2.18.4", "Drop", "跌落", samples=(46, 48), readings=("al-12",), destructive=True)
def test_drop(
    dut: Dut, cycler: Cycler, chamber: Chamber, drop: Drop, operator: Operator, preconditioned: float
) -> None:
    sides = ("side",) if dut.declared("shape") == "cylindrical" else ("front", "back", "left", "right")
    charge(dut, cycler)
    chamber.soak(23, tolerance=TOLERANCE_C)
    for face in ("top", "bottom", *sides):
        drop.release(height_m=1.5, tolerance_m=0.015, surface="20 mm hardwood", face=face)

    assert conforms(unharmed(operator))


@cell("5.3.1", "B.2.18.5", "Crush", "挤压", samples=(49, 51), readings=("al-12",), destructive=True)
def test_crush(dut: Dut, cycler: Cycler, crush: Crush, operator: Operator, preconditioned: float) -> None:
    charge(dut, cycler)
    operator.do(placed="Put the cell so that a head of at least 20 cm² presses at right angles to its plates")
    crush.press(speed_mm_s=5, speed_tolerance=5, to_rupture=True, voltage_v=0)

    assert conforms(unharmed(operator))
