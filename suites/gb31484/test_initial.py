"""5.1 Initial capacity, and 6.3 initial power."""

from pytest_battery import (
    Criterion,
    Cycle,
    Dut,
    Samples,
    Value,
    clause,
    conforms,
    mean,
    measured,
    note,
    percent,
    range_of_mean,
)

from .procedures import LARGER_THAN_A_CELL


def within_rating(dut: Dut, initial: Cycle) -> tuple[Criterion, Criterion]:
    """At least the rated capacity, and at most 110 % of it."""
    rated_ah = dut.rated_capacity_ah
    note(
        percent("share of the rated capacity", initial.discharge_ah, of=rated_ah),
        measured("initial energy", initial.discharge_wh, "Wh"),
    )
    return measured("initial capacity", initial.discharge_ah, "Ah").between(rated_ah, rated_ah * 110 / 100)


def capacity_range(lot: Samples) -> Value:
    capacities = [each.discharge_ah for each in lot.each("initial", at_least=2).values()]
    note(measured("mean initial capacity", mean(capacities), "Ah"))
    return range_of_mean("capacity range", capacities)


@clause("5.1.1", method="6.2", title="Initial capacity of a cell", title_zh="单体室温放电容量", kinds="cell")
def test_cell_capacity(dut: Dut, initial: Cycle) -> None:
    assert conforms(within_rating(dut, initial))


@clause(
    "5.1.1",
    method="6.2",
    title="Capacity range over the cells",
    title_zh="单体初始容量极差",
    kinds="cell",
    over="cell_capacity",
    readings="31484-9",
)
def test_cell_capacity_range(lot: Samples) -> None:
    assert conforms(capacity_range(lot).at_most(5))


@clause(
    "5.1.2",
    method="6.2",
    title="Initial capacity of a module or system",
    title_zh="模块和系统室温放电容量",
    kinds=LARGER_THAN_A_CELL,
    readings="31484-1",
)
def test_module_capacity(dut: Dut, initial: Cycle) -> None:
    assert conforms(within_rating(dut, initial))


@clause(
    "5.1.2",
    method="6.2",
    title="Capacity range over the modules or systems",
    title_zh="模块和系统初始容量极差",
    kinds=LARGER_THAN_A_CELL,
    over="module_capacity",
    readings=("31484-1", "31484-9"),
)
def test_module_capacity_range(lot: Samples) -> None:
    assert conforms(capacity_range(lot).at_most(7))


@clause("6.3", method="6.3", title="Initial power", title_zh="室温功率（初始功率）", reported=True)
def test_initial_power(initial_power_w: float) -> None:
    note(measured("initial power", initial_power_w, "W"))
