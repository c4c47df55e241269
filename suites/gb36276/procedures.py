"""The procedures that the standard names and uses again and again."""

from collections.abc import Collection

from pytest_battery import (
    PROTECTION,
    Chamber,
    Criterion,
    Cycle,
    Cycler,
    Dut,
    Measurement,
    Operator,
    Seen,
    Value,
    fact,
    mean,
    measured,
    require,
    rises_to,
    spread,
)

ROOM_C = 25
TOLERANCE_C = 2
UNHARMED = ("fire", "explosion", "rupture")  # what no safety test allows
GIVES_WAY = (PROTECTION, rises_to("fire", 1))  # an abused cell may open its own circuit, or burn


def rated_charge(dut: Dut, cycler: Cycler, times: float = 1, *, rest: bool = True) -> Measurement:
    """At the rated power, or a multiple of it, to the cut-off; then 10 min of rest."""
    charge = cycler.charge(watts=times * dut.rated_charge_power_w, until=dut.full)
    if rest:
        cycler.rest(minutes=10)
    return charge


def rated_discharge(dut: Dut, cycler: Cycler, times: float = 1, *, rest: bool = True) -> Measurement:
    discharge = cycler.discharge(watts=times * dut.rated_discharge_power_w, until=dut.empty)
    if rest:
        cycler.rest(minutes=10)
    return discharge


def rated_cycle(dut: Dut, cycler: Cycler, times: float = 1, *, last_rest: bool = True) -> Cycle:
    return Cycle.of(rated_charge(dut, cycler, times), rated_discharge(dut, cycler, times, rest=last_rest))


def initialise_charged(dut: Dut, cycler: Cycler, chamber: Chamber) -> None:
    """初始化充电."""
    chamber.soak(ROOM_C, tolerance=TOLERANCE_C, hours=5)
    rated_discharge(dut, cycler)
    rated_charge(dut, cycler)


def initialise_discharged(dut: Dut, cycler: Cycler, chamber: Chamber) -> None:
    """初始化放电."""
    chamber.soak(ROOM_C, tolerance=TOLERANCE_C, hours=5)
    rated_charge(dut, cycler)
    rated_discharge(dut, cycler)


def meets_rating(dut: Dut, cycle: Cycle, efficiency_pct: float, at: str = "") -> list[Criterion]:
    """Both rated energies are reached, and the efficiency."""
    return [
        measured(f"charge energy{at}", cycle.charge_wh, "Wh").at_least(dut.rated_charge_energy_wh),
        measured(f"discharge energy{at}", cycle.discharge_wh, "Wh").at_least(dut.rated_discharge_energy_wh),
        measured(f"energy efficiency{at}", cycle.efficiency_pct, "%").at_least(efficiency_pct),
    ]


def lot_means(cycles: Collection[Cycle]) -> list[Value]:
    """What the standard reports of all samples' initial cycles."""
    return [
        measured("mean charge energy", mean(each.charge_wh for each in cycles), "Wh"),
        measured("mean discharge energy", mean(each.discharge_wh for each in cycles), "Wh"),
        measured("mean energy efficiency", mean(each.efficiency_pct for each in cycles), "%"),
        measured("largest less smallest charge energy", spread(each.charge_wh for each in cycles), "Wh"),
        measured("largest less smallest discharge energy", spread(each.discharge_wh for each in cycles), "Wh"),
    ]


def observe(operator: Operator, hours: float = 1) -> Seen:
    """Every safety test records the same phenomena, whichever of them it judges."""
    phenomena = ("swelling", "leak", "smoke", *UNHARMED)
    seen = operator.observe(*phenomena, hours=hours) if hours else operator.observe(*phenomena)
    if "rupture" in seen:
        operator.describe(rupture_place="where the case ruptured")
    return seen


def require_full_stress(operator: Operator, *steps: Measurement) -> None:
    """For a sample that did not fail. A cell may cut its own current; a loose lead or a false alarm shows nothing."""
    ends = {step.ended_by for step in steps}
    if "fire" in ends:
        require(fact("the fire that stopped the test was seen", False))
    if "protection" in ends:
        require(operator.check(cut_inside="the circuit opened inside the cell, and not in the leads"))
