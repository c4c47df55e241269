"""5.1.3 and 5.2.3 Cycle life."""

from pytest_battery import Chamber, Cycler, Dut, conforms

from .procedures import cycle_life
from .rows import cell, module


@cell("5.1.3.1", "B.2.11", "Cycle life at 25 °C", "常温循环寿命", samples=(25, 27), ages=True)
def test_cell_cycles_25c(dut: Dut, cycler: Cycler, chamber: Chamber, preconditioned: float) -> None:
    assert conforms(cycle_life(dut, cycler, chamber, at_least=500))


@cell("5.1.3.2", "B.2.12", "Cycle life at 45 °C", "高温 45 ℃循环寿命", samples=(28, 30), ages=True)
def test_cell_cycles_45c(dut: Dut, cycler: Cycler, chamber: Chamber, preconditioned: float) -> None:
    assert conforms(cycle_life(dut, cycler, chamber, soak=(45, 6), at_least=300))


@cell(
    "5.1.3.3",
    "B.2.13",
    "Cycle life at 60 °C",
    "高温 60 ℃循环寿命",
    samples=(58, 60),
    optional="cycles_60c",
    ages=True,
)
def test_cell_cycles_60c(dut: Dut, cycler: Cycler, chamber: Chamber, preconditioned: float) -> None:
    assert conforms(cycle_life(dut, cycler, chamber, soak=(60, 6), at_least=300))


@cell("5.1.3.4", "B.2.14", "Cycle life at 0 °C", "低温 0 ℃循环寿命", samples=(31, 33), ages=True)
def test_cell_cycles_0c(dut: Dut, cycler: Cycler, chamber: Chamber, preconditioned: float) -> None:
    assert conforms(cycle_life(dut, cycler, chamber, soak=(0, 16), at_least=500))


@cell("5.1.3.5", "B.2.15", "Cycle life at −10 °C", "低温 −10 ℃循环寿命", samples=(34, 36), ages=True)
def test_cell_cycles_minus_10c(dut: Dut, cycler: Cycler, chamber: Chamber, preconditioned: float) -> None:
    assert conforms(cycle_life(dut, cycler, chamber, soak=(-10, 16), charge_hours=3, at_least=300))


@cell(
    "5.1.3.6",
    "B.2.16",
    "Cycle life at −20 °C",
    "低温 −20 ℃循环寿命",
    samples=(61, 63),
    optional="cycles_minus_20c",
    ages=True,
)
def test_cell_cycles_minus_20c(dut: Dut, cycler: Cycler, chamber: Chamber, preconditioned: float) -> None:
    assert conforms(cycle_life(dut, cycler, chamber, soak=(-20, 16), charge_hours=3, at_least=300))


@cell(
    "5.1.3.7",
    "B.2.17",
    "Cycle life at −30 °C",
    "低温 −30 ℃循环寿命",
    samples=(64, 66),
    optional="cycles_minus_30c",
    readings=("al-2",),
    ages=True,
)
def test_cell_cycles_minus_30c(dut: Dut, cycler: Cycler, chamber: Chamber, preconditioned: float) -> None:
    assert conforms(cycle_life(dut, cycler, chamber, soak=(-30, 16), charge_hours=3, at_least=300))


@module("5.2.3.1", "B.3.11", "Cycle life at 25 °C", "常温循环寿命", samples=(25, 27), ages=True)
def test_module_cycles_25c(dut: Dut, cycler: Cycler, chamber: Chamber, preconditioned: float) -> None:
    assert conforms(cycle_life(dut, cycler, chamber, at_least=500))


@module("5.2.3.2", "B.3.12", "Cycle life at 45 °C", "高温 45 ℃循环寿命", samples=(28, 30), ages=True)
def test_module_cycles_45c(dut: Dut, cycler: Cycler, chamber: Chamber, preconditioned: float) -> None:
    assert conforms(cycle_life(dut, cycler, chamber, soak=(45, 6), at_least=300))


@module("5.2.3.3", "B.3.13", "Cycle life at 0 °C", "低温 0 ℃循环寿命", samples=(31, 33), ages=True)
def test_module_cycles_0c(dut: Dut, cycler: Cycler, chamber: Chamber, preconditioned: float) -> None:
    assert conforms(cycle_life(dut, cycler, chamber, soak=(0, 16), at_least=500))


@module("5.2.3.4", "B.3.14", "Cycle life at −10 °C", "低温 −10 ℃循环寿命", samples=(34, 36), ages=True)
def test_module_cycles_minus_10c(dut: Dut, cycler: Cycler, chamber: Chamber, preconditioned: float) -> None:
    assert conforms(cycle_life(dut, cycler, chamber, soak=(-10, 16), charge_hours=3, at_least=300))


@module(
    "5.2.3.6",
    "B.3.15",
    "Cycle life at −20 °C",
    "低温 −20 ℃循环寿命",
    samples=(61, 63),
    optional="cycles_minus_20c",
    ages=True,
)
def test_module_cycles_minus_20c(dut: Dut, cycler: Cycler, chamber: Chamber, preconditioned: float) -> None:
    assert conforms(cycle_life(dut, cycler, chamber, soak=(-20, 16), charge_hours=3, at_least=300))
