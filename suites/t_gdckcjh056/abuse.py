"""The methods of 5.5 and 5.6 that more than one clause uses."""

from pytest_battery import (
    PROTECTION,
    Chamber,
    Criterion,
    Crush,
    Cycle,
    Cycler,
    Dut,
    Measurement,
    Operator,
    Seen,
    ShortCircuit,
    Value,
    fact,
    falls_to,
    measured,
    percent,
    require,
    rises_to,
)

from .procedures import TOLERANCE_C, at_room, capacity, standard_charge

RECORDED = ("swelling", "leak", "smoke", "fire", "explosion")
UNBURNT = ("fire", "explosion")
NO_VOLTAGE_V = 0.05  # what counts as the 0 V that stops a crush


def prepare(dut: Dut, cycler: Cycler, operator: Operator) -> None:
    """How every safety and environmental test begins: 5.2.1 b), and the standard charge."""
    if dut.kind == "pack":
        operator.do(only_own_board="Disconnect any active protection that was added; the pack's own board stays")
    rested = standard_charge(dut, cycler).rested
    # A battery that refuses the charge also ends it on a low current, and an empty one would survive anything.
    require(measured("voltage before the test", rested.last("voltage_v"), "V").above(dut.nominal_voltage_v))


def observe(operator: Operator, *further: str, hours: float) -> Seen:
    """The phenomena that the methods record, whichever of them the clause judges."""
    return operator.observe(*dict.fromkeys((*RECORDED, *further)), hours=hours)


def short(short_circuit: ShortCircuit) -> None:
    shorted = short_circuit.close(mohm=3, between=(0, 5), minutes=10)
    require(measured("resistance of the outer circuit", shorted.highest("resistance_mohm"), "mΩ").below(5))


def overcharge(dut: Dut, cycler: Cycler) -> Measurement:
    limit = rises_to("cell_max_v" if dut.series > 1 else "voltage_v", 1.5 * dut.cell_window_v[1])
    amps = min(dut.i1, dut.declared("max_charge_current_a", dut.i1))
    return cycler.charge(amps=amps, until=(limit, PROTECTION), hours=1, abuse=True)


def over_discharge(dut: Dut, cycler: Cycler) -> Measurement:
    limit = falls_to("cell_min_v" if dut.series > 1 else "voltage_v", 0)
    amps = min(dut.i1, dut.declared("max_discharge_current_a", dut.i1))
    return cycler.discharge(amps=amps, until=(limit, PROTECTION), minutes=90, abuse=True)


def confirm_cut(abused: Measurement, operator: Operator) -> None:
    """To a cycler, a lead that comes off looks like a sample that protects itself.

    A clause calls this after its criteria, so that leads that a fire has ruined cannot hide the fire.
    """
    if abused.ended_by == "protection":
        require(operator.check(cut_itself="the sample cut the current itself, and the leads are sound"))


def squeeze(crush: Crush, operator: Operator) -> None:
    operator.do(placed="Set the electrode plates square to a half-cylinder head that is longer than the sample")
    pressed = crush.press(
        radius_mm=75, speed_mm_s=5, speed_tolerance=1, voltage_v=0, deformation_pct=30, force_kn=13, minutes=10
    )
    force_kn = pressed.highest("force_kn")
    stopped = (
        force_kn >= 13 - 0.78
        or pressed.highest("deformation_pct") >= 30 - 1e-9
        or (pressed.has("voltage_v") and pressed.lowest("voltage_v") <= NO_VOLTAGE_V)
    )
    require(
        measured("highest force", force_kn, "kN").at_most(13.78),
        fact("the head went on to the force, the deformation or the loss of voltage", stopped),
    )


def thermal_shock(chamber: Chamber, cycler: Cycler) -> None:
    """Ten rounds, and back to room temperature. 75 °C is beyond what a battery is sold for, so it counts as abuse."""
    for _ in cycler.cycles(10, judged=range(1, 11)):
        chamber.soak(75, tolerance=TOLERANCE_C, hours=6, abuse=True)
        chamber.soak(-50, tolerance=TOLERANCE_C, hours=6, within_minutes=30)
        chamber.soak(75, tolerance=TOLERANCE_C, hours=2, within_minutes=30, abuse=True)
    at_room(chamber, hours=0)


def capacity_left(dut: Dut, cycler: Cycler, chamber: Chamber, initial: Cycle) -> Value:
    """It charges the sample, so a clause asserts first that nothing is wrong with it."""
    at_room(chamber)
    return percent("capacity retention", capacity(dut, cycler, chamber).ah, of=initial.discharge_ah)


def insulated(dut: Dut, operator: Operator) -> Criterion:
    """It takes hands on the sample, so a clause asserts first that it neither leaks nor burns."""
    ohms = operator.measure("insulation_ohm")["insulation_ohm"]
    return measured("insulation resistance", ohms / dut.charge_cutoff_v, "Ω/V").at_least(100)
