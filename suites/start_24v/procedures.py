"""The procedures that the standard names and uses again and again."""

from functools import partial

import pytest_battery
from pytest_battery import (
    PROTECTION,
    Bms,
    Chamber,
    Criterion,
    Cycler,
    Dut,
    Measurement,
    Product,
    charge_to_taper,
    fact,
    falls_to,
    measured,
    rises_to,
)

ROOM_C = 25
TOLERANCE_C = 2
CHARGER_V = 29
COLDEST_CHARGE_C = 5
FULL_CELL_V = 3.45  # above the plateau of LFP
EMPTY_CELL_V = 3.0  # below it
WARMING_H = 12  # a heater that needs longer has failed
CRANK = ("24v-9", "24v-10", "24v-11", "24v-12")  # the readings of every clause that charges and cranks


def in_scope(product: Product) -> bool:
    """Table 1. The voltages in this standard would flatter a larger battery, and harm a smaller one."""
    return product.chemistry == "lfp" and product.series == 8


clause = partial(pytest_battery.clause, applies=in_scope)


def discharge(dut: Dut, cycler: Cycler, times_i1: float = 1) -> Measurement:
    """Until any cell is at its cut-off, or the battery stops it."""
    return cycler.discharge(amps=times_i1 * dut.i1, until=(*dut.empty, PROTECTION))


def limited_charge(dut: Dut, cycler: Cycler, volts: float = CHARGER_V, amps: float | None = None) -> Measurement:
    """恒压限流充电, until any cell is at its cut-off, the battery stops it, or the current has died away."""
    taper_a = dut.declared("charge_end_current_a", 0.05 * dut.i1)
    ends = (*dut.full, PROTECTION)
    return charge_to_taper(dut, cycler, amps=amps or 0.5 * dut.i1, hold_v=volts, taper_a=taper_a, until=ends)


def room_charge(dut: Dut, cycler: Cycler) -> Measurement:
    """7.5.1.2, or the maker's method."""
    return limited_charge(dut, cycler, dut.declared("charge_voltage_v", CHARGER_V), dut.declared("charge_current_a"))


def bring_to_room(cycler: Cycler, chamber: Chamber) -> None:
    """A battery that is still cold or hot from its last test would refuse current for that reason alone."""
    arrival = chamber.soak(ROOM_C, tolerance=TOLERANCE_C)
    if arrival.has("temperature_c") and not 20 <= (celsius := arrival.last("temperature_c")) <= 55:
        cycler.rest(until=rises_to("temperature_c", 20) if celsius < 20 else falls_to("temperature_c", 30), hours=48)


def standard_charge(dut: Dut, cycler: Cycler, chamber: Chamber) -> Measurement:
    """常温充电, 7.5.1."""
    bring_to_room(cycler, chamber)
    discharge(dut, cycler)
    cycler.rest(minutes=min(dut.declared("rest_min", 60), 60), up_to_minutes=60)
    charge = room_charge(dut, cycler)
    cycler.rest(hours=1)
    return charge


def cold_charge(dut: Dut, cycler: Cycler, bms: Bms) -> list[Measurement]:
    """One charge in two steps, since the small current of a heater alone must not pass for the end of the charge.

    There is no second step if the battery never gets warm enough to be charged.
    """
    warm = rises_to("bms_min_c", COLDEST_CHARGE_C + 2)
    with bms.watched():
        warming = cycler.charge(amps=0.5 * dut.i1, hold_v=CHARGER_V, until=(warm, *dut.full), hours=WARMING_H)
    return [warming] if warming.ended_by == "time_s" else [warming, limited_charge(dut, cycler)]


def leave_40_percent(dut: Dut, cycler: Cycler, initial_ah: float) -> None:
    """From full. Being cut short is a deviation, since a fuller battery has an easier test."""
    cycler.discharge(amps=dut.i1, ah=0.6 * initial_ah)


def crank(dut: Dut, cycler: Cycler) -> Measurement:
    """启动: both currents and the second of recovery are one step, so that nothing lies between them.

    A battery that has sunk to 15 V has failed, and is not driven further.
    """
    table = ((2, -4 * dut.i1), (30, -max(2 * dut.i1, 400)), (1, 0))
    with cycler.precisely(every_s=0.1, tolerance_pct=0.5):
        return cycler.pulses(table, repeats=1, until=(falls_to("voltage_v", 15), PROTECTION))


def starts(cranked: Measurement, when: str = "") -> list[Criterion]:
    """What 6.5 asks of a crank."""
    whole = cranked.ended_by == "time_s"
    criteria = [
        fact(f"the crank ran to its end{when}", whole),
        measured(f"lowest cranking voltage{when}", cranked.lowest("voltage_v"), "V").at_least(16),
    ]
    if whole:
        # The second counts from the last reading under load, which is never later than the true end.
        amps = cranked["current_a"]
        stopped_s = float(cranked["time_s"][amps <= amps.min() / 10].max(initial=0))
        recovered_v = cranked.highest("voltage_v", stopped_s + 0.001, stopped_s + 1)
        criteria.append(measured(f"voltage within 1 s of the crank{when}", recovered_v, "V").at_least(24))
    return criteria
