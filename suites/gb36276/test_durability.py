"""5.5 Durability."""

import math
from itertools import count, takewhile

from pytest_battery import (
    Chamber,
    Cycle,
    Cycler,
    Dut,
    Limits,
    Samples,
    clause,
    conforms,
    curve,
    measured,
    note,
    percent,
    spread,
)

from .conftest import CYCLES, JUDGED_CYCLES
from .procedures import ROOM_C, TOLERANCE_C, initialise_charged, rated_charge, rated_discharge


@clause("5.5.1.1", method="6.6.1.1", title="Storage", title_zh="贮存性能", samples=(16, 17, 18))
def test_storage(dut: Dut, cycler: Cycler, chamber: Chamber, initial: Cycle, limits: Limits) -> None:
    initialise_charged(dut, cycler, chamber)
    cycler.discharge(watts=dut.rated_discharge_power_w, wh=0.5 * initial.discharge_wh)
    chamber.soak(50, tolerance=TOLERANCE_C, days=30)
    chamber.soak(ROOM_C, tolerance=TOLERANCE_C, hours=5)

    rated_discharge(dut, cycler)
    recharged = rated_charge(dut, cycler)
    recovered = rated_discharge(dut, cycler, rest=False)

    assert conforms(
        percent("charge recovery", recharged.wh, of=initial.charge_wh).at_least(limits.storage_recovery),
        percent("discharge recovery", recovered.wh, of=initial.discharge_wh).at_least(limits.storage_recovery),
    )


def loss_per_cycle(at_500_wh: float, at_1000_wh: float) -> float:
    """ΔE. The divisor is 1000, as laboratories apply it, although 500 cycles lie between the two."""
    return (at_500_wh - at_1000_wh) / CYCLES


def rated_loss_per_cycle(at_500_wh: float, rated_wh: float, rated_cycles: int) -> float:
    """ΔEr: the loss that would leave just the rated energy after the declared cycles."""
    return (at_500_wh - rated_wh) / (rated_cycles - CYCLES)


def guaranteed_cycles(at_500_wh: float, rated_wh: float, rated_cycles: int, energy_wh: float) -> int:
    loss = rated_loss_per_cycle(at_500_wh, rated_wh, rated_cycles)
    return math.floor(round((at_500_wh - energy_wh) / loss + CYCLES, 6))


@clause(
    "5.5.2.1",
    method="6.6.2.1",
    title="Cycling",
    title_zh="循环性能",
    samples=(19, 20, 21),
    needs="rated_cycles",
    readings="36276-3",
)
def test_cycling(dut: Dut, cycled: dict[int, Cycle], limits: Limits) -> None:
    halfway, last = cycled[500], cycled[CYCLES]
    charge_loss = loss_per_cycle(halfway.charge_wh, last.charge_wh)
    discharge_loss = loss_per_cycle(halfway.discharge_wh, last.discharge_wh)
    rated_charge_loss = rated_loss_per_cycle(halfway.charge_wh, dut.rated_charge_energy_wh, dut.rated_cycles)
    rated_discharge_loss = rated_loss_per_cycle(halfway.discharge_wh, dut.rated_discharge_energy_wh, dut.rated_cycles)
    efficiency_range = spread(cycled[number].efficiency_pct for number in JUDGED_CYCLES)

    note_history(cycled)
    assert conforms(
        measured("charge energy loss per cycle", charge_loss, "Wh").at_most(rated_charge_loss),
        measured("discharge energy loss per cycle", discharge_loss, "Wh").at_most(rated_discharge_loss),
        measured("efficiency range", efficiency_range, "%").at_most(limits.efficiency_range),
    )


def note_history(cycled: dict[int, Cycle]) -> None:
    numbers = ("cycle", "", JUDGED_CYCLES)
    charge = ("charge energy", "Wh", [cycled[number].charge_wh for number in JUDGED_CYCLES])
    discharge = ("discharge energy", "Wh", [cycled[number].discharge_wh for number in JUDGED_CYCLES])
    efficiency = ("energy efficiency", "%", [cycled[number].efficiency_pct for number in JUDGED_CYCLES])
    note(
        measured("efficiency range over all cycles", spread(each.efficiency_pct for each in cycled.values()), "%"),
        curve("energy against cycles", numbers, charge, discharge),
        curve("efficiency against cycles", numbers, efficiency),
    )


@clause(
    "5.5.2.1",
    method="6.6.2.1",
    title="Guaranteed cycles",
    title_zh="循环性能系列保证值",
    over=("cycling", "initial_5c"),
    reported=True,
    needs="rated_cycles",
    readings="36276-7",
)
def test_guaranteed_cycles(lot: Samples) -> None:
    rated_in, rated_out = lot.product.rated_charge_energy_wh, lot.product.rated_discharge_energy_wh
    halfway = [history[500] for history in lot.each("cycled").values()]
    cold = lot.each("initial_cold").values()
    most_pct = 100 * min(min(each.charge_wh / rated_in, each.discharge_wh / rated_out) for each in (*halfway, *cold))
    at_500_wh = min(each.discharge_wh for each in halfway)

    note(measured("highest energy that can be guaranteed", most_pct, "%"))
    shares = list(takewhile(lambda share: share <= round(most_pct, 9), count(100, 5)))
    if not shares or at_500_wh <= rated_out:
        note("No cycles can be guaranteed at the rated energy.")
        return
    series = []
    for share in shares:
        in_wh, out_wh = rated_in * share / 100, rated_out * share / 100
        series.append(guaranteed_cycles(at_500_wh, rated_out, lot.product.rated_cycles, out_wh))
        note(measured(f"guaranteed cycles at {in_wh:g} Wh in, {out_wh:g} Wh out", series[-1]))
    note(curve("guaranteed cycles", ("share of the rated energy", "%", shares), ("guaranteed cycles", "", series)))
