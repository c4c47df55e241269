"""4.2.2.7 Duty-cycle life of packs."""

import math
from collections.abc import Iterator

from pytest_battery import (
    Chamber,
    Criterion,
    Cycle,
    Cycler,
    Dut,
    Duty,
    Operator,
    Value,
    clause,
    conforms,
    measured,
    note,
    percent,
)

from .procedures import adjust_soc, capacity, for_energy, for_power, initialise_discharged, peak_power_w
from .tables import CHARGE_PROFILE, DISCHARGE_PROFILE


def final_energy(dut: Dut, cycler: Cycler, chamber: Chamber, initial: Cycle) -> Value:
    final = capacity(dut, cycler, chamber)
    note(measured("discharge capacity", final.ah, "Ah"), measured("discharge energy", final.wh, "Wh"))
    return percent("final discharge energy", final.wh, of=initial.discharge_wh)


@clause(
    "4.2.2.7",
    method="5.4.2.7",
    title="Duty-cycle life, energy design",
    title_zh="工况循环寿命（能量型）",
    kinds="pack",
    applies=for_energy,
    samples=(8,),
    ages=True,
    readings=("056-8", "056-10", "056-34"),
)
def test_pack_duty_energy(dut: Dut, cycler: Cycler, chamber: Chamber, operator: Operator, pack_initial: Cycle) -> None:
    duty, initial_wh = Duty(dut, cycler), pack_initial.discharge_wh

    def big_cycle() -> float:
        emptying_s = initialise_discharged(dut, cycler, chamber)
        up_s, _ = duty.run(CHARGE_PROFILE)
        rest_s = cycler.rest(minutes=30).seconds
        down_s, _ = duty.run(DISCHARGE_PROFILE)
        return emptying_s + up_s + rest_s + down_s

    def day() -> None:
        duty.for_hours(20, big_cycle)
        cycler.rest(hours=2)

    def check_up() -> Iterator[Criterion]:
        yield percent("energy at the check-up", capacity(dut, cycler, chamber).wh, of=initial_wh).at_least(90)

    ran = duty.to_throughput(500, of_wh=initial_wh, days=6, day=day, check_up=check_up, operator=operator)

    assert conforms(ran, final_energy(dut, cycler, chamber, pack_initial).at_least(70))


@clause(
    "4.2.2.7",
    method="5.4.2.7",
    title="Duty-cycle life, power design",
    title_zh="工况循环寿命（功率型）",
    kinds="pack",
    applies=for_power,
    samples=(8,),
    ages=True,
    needs="max_pulse_current_a or max_discharge_current_a",
    readings=("056-8", "056-9", "056-10", "056-34"),
)
def test_pack_duty_power(dut: Dut, cycler: Cycler, chamber: Chamber, operator: Operator, pack_initial: Cycle) -> None:
    duty, high_pct, low_pct = Duty(dut, cycler), dut.declared("highest_soc_pct", 80), dut.declared("lowest_soc_pct", 30)
    initial_w = peak_power_w(dut, cycler, chamber)
    note(measured("initial power", initial_w, "W"))

    def day() -> None:
        adjust_soc(dut, cycler, chamber, high_pct)
        cycler.rest(minutes=30)
        duty.swing(DISCHARGE_PROFILE, CHARGE_PROFILE, high_pct=high_pct, low_pct=low_pct, hours=22)
        cycler.rest(hours=2)

    def check_up() -> Iterator[Criterion]:
        kept_ah, kept_w = capacity(dut, cycler, chamber).ah, peak_power_w(dut, cycler, chamber)
        yield percent("capacity at the check-up", kept_ah, of=pack_initial.discharge_ah).at_least(90)
        # A pack that had no power to begin with has kept none.
        yield percent("power at the check-up", kept_w, of=initial_w or math.inf).at_least(85)

    ran = duty.to_throughput(
        500, of_wh=pack_initial.discharge_wh, days=6, day=day, check_up=check_up, operator=operator
    )
    energy = final_energy(dut, cycler, chamber, pack_initial)

    note(measured("final power", peak_power_w(dut, cycler, chamber), "W"))
    assert conforms(ran, energy.at_least(70))
