"""5.3 Duty-cycle life. As in the standard, a positive current in these tables discharges."""

import math
from collections.abc import Callable, Iterator

from pytest_battery import (
    Criterion,
    Cycle,
    Cycler,
    Dut,
    Duty,
    Operator,
    Profile,
    clause,
    conforms,
    measured,
    note,
    percent,
)

from .procedures import (
    LARGER_THAN_A_CELL,
    adjust_soc,
    capacity_and_energy,
    charge,
    duty_sample,
    final_capacity,
    made_for,
    power,
)

TABLE_1 = Profile((5, 8), (5, 0), (5, 8), (5, 0), (20, -1.5), (2, -4), (8, 0))
TABLE_2 = Profile((5, -4), (15, -1.5), (4, 0), (5, 8), (13, -1.5), (5, -4), (3, 0))
TABLE_4 = Profile((5, 4), (5, 0), (5, 4), (5, 0), (20, -0.75), (2, -2), (8, 0))
TABLE_5 = Profile((5, -2), (15, -0.75), (4, 0), (5, 4), (13, -0.75), (5, -2), (3, 0))
TABLE_7 = Profile((5, 3), (3, -1), (6, -1 / 3), (40, 1 / 3), (30, 1 / 2), (10, 1))
TABLE_9 = Profile((23, 1), (8, 1 / 3), (23, -1 / 3), (26, 0.1))


def hybrid_life(
    dut: Dut, cycler: Cycler, operator: Operator, initial: Cycle, initial_w: float, down: Profile, up: Profile
) -> list[Criterion]:
    """Tables 3 and 6."""
    duty, high_pct, low_pct = Duty(dut, cycler), dut.declared("highest_soc_pct", 80), dut.declared("lowest_soc_pct", 30)

    def day() -> None:
        adjust_soc(dut, cycler, high_pct)
        cycler.rest(minutes=30)
        rest_of_day(cycler, duty.swing(down, up, high_pct=high_pct, low_pct=low_pct, hours=22))

    def check_up() -> Iterator[Criterion]:
        yield capacity_kept(dut, cycler, initial)
        # A sample that had no power to begin with has kept none.
        yield percent("power at the check-up", power(dut, cycler), of=initial_w or math.inf).at_least(85)

    ran = duty.to_throughput(500, of_wh=initial.discharge_wh, days=6, day=day, check_up=check_up, operator=operator)
    final_capacity(dut, cycler, initial)
    note(measured("final power", power(dut, cycler), "W"))
    return ran


def electric_life(dut: Dut, cycler: Cycler, operator: Operator, initial: Cycle, table: Profile) -> list[Criterion]:
    """Tables 8 and 10."""
    duty = Duty(dut, cycler)

    def big_cycle() -> float:
        charging_s = charge(dut, cycler).seconds + cycler.rest(minutes=30).seconds
        driving_s, _ = duty.run(table, 100 - dut.declared("lowest_soc_pct", 20))
        return charging_s + driving_s + cycler.rest(minutes=30).seconds

    ran = duty.to_throughput(
        500,
        of_wh=initial.discharge_wh,
        days=6,
        day=lambda: rest_of_day(cycler, duty.for_hours(20, big_cycle)),
        check_up=lambda: [capacity_kept(dut, cycler, initial)],
        operator=operator,
    )
    final_capacity(dut, cycler, initial)
    return ran


def rest_of_day(cycler: Cycler, x_hours: float) -> None:
    if (minutes := round((24 - x_hours) * 60)) > 0:
        cycler.rest(minutes=minutes)


def capacity_kept(dut: Dut, cycler: Cycler, initial: Cycle) -> Criterion:
    capacity_ah = capacity_and_energy(dut, cycler).discharge_ah
    return percent("capacity at the check-up", capacity_ah, of=initial.discharge_ah).at_least(90)


def duty_clause(
    number: str, method: str, vehicle: str, title: str, title_zh: str, *readings: str
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return clause(
        number,
        method=method,
        title=f"Duty-cycle life: {title}",
        title_zh=f"{title_zh}蓄电池工况循环寿命",
        kinds=LARGER_THAN_A_CELL,
        applies=made_for(vehicle),
        samples=duty_sample(vehicle),
        ages=True,
        reported=True,
        needs="vehicles",
        readings=(*readings, "31484-5", "31484-11", "31484-12"),
    )


@duty_clause("5.3.1", "6.5.1", "hybrid_car", "hybrid car", "混合动力轿车用功率型")
def test_hybrid_car(dut: Dut, cycler: Cycler, operator: Operator, initial: Cycle, initial_power_w: float) -> None:
    assert conforms(hybrid_life(dut, cycler, operator, initial, initial_power_w, TABLE_1, TABLE_2))


@duty_clause("5.3.2", "6.5.2", "hybrid_bus", "hybrid bus", "混合动力客车用功率型", "31484-2")
def test_hybrid_bus(dut: Dut, cycler: Cycler, operator: Operator, initial: Cycle, initial_power_w: float) -> None:
    assert conforms(hybrid_life(dut, cycler, operator, initial, initial_power_w, TABLE_4, TABLE_5))


@duty_clause("5.3.3", "6.5.3", "electric_car", "electric car", "纯电动轿车用能量型", "31484-4")
def test_electric_car(dut: Dut, cycler: Cycler, operator: Operator, initial: Cycle) -> None:
    assert conforms(electric_life(dut, cycler, operator, initial, TABLE_7))


@duty_clause("5.3.4", "6.5.4", "electric_bus", "electric bus", "纯电动客车用能量型", "31484-3", "31484-4")
def test_electric_bus(dut: Dut, cycler: Cycler, operator: Operator, initial: Cycle) -> None:
    assert conforms(electric_life(dut, cycler, operator, initial, TABLE_9))


@duty_clause("5.3.5", "6.5.3", "plug_in_car", "plug-in or range-extended car", "插电式和增程式轿车用", "31484-4")
def test_plug_in_car(dut: Dut, cycler: Cycler, operator: Operator, initial: Cycle) -> None:
    assert conforms(electric_life(dut, cycler, operator, initial, TABLE_7))


@duty_clause(
    "5.3.5", "6.5.4", "plug_in_bus", "plug-in or range-extended bus", "插电式和增程式客车用", "31484-3", "31484-4"
)
def test_plug_in_bus(dut: Dut, cycler: Cycler, operator: Operator, initial: Cycle) -> None:
    assert conforms(electric_life(dut, cycler, operator, initial, TABLE_9))
