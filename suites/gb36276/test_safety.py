"""5.6.1 and 5.6.2 Electrical and mechanical safety."""

from pytest_battery import (
    Chamber,
    Crush,
    Cycler,
    Drop,
    Dut,
    Operator,
    ShortCircuit,
    clause,
    conforms,
    falls_to,
    measured,
    note,
    require,
    rises_to,
)

from .procedures import GIVES_WAY, UNHARMED, initialise_charged, initialise_discharged, observe, require_full_stress


@clause(
    "5.6.1.1.1",
    method="6.7.1.1.1",
    title="Overcharge",
    title_zh="过充电性能",
    samples={"type": (7, 8, 9), "sampling": (7, 8, 9)},
    destructive=True,
    readings=("36276-4", "36276-11"),
)
def test_overcharge(dut: Dut, cycler: Cycler, chamber: Chamber, operator: Operator) -> None:
    initialise_charged(dut, cycler, chamber)
    amps = dut.rated_charge_power_w / dut.nominal_voltage_v
    overcharged = rises_to("voltage_v", 1.5 * dut.charge_cutoff_v)
    charge = cycler.charge(amps=amps, until=(overcharged, *GIVES_WAY), hours=1, abuse=True)

    assert conforms(observe(operator).none_of(*UNHARMED))
    require_full_stress(operator, charge)


@clause(
    "5.6.1.2.1",
    method="6.7.1.2.1",
    title="Over-discharge",
    title_zh="过放电性能",
    samples=(10, 11, 12),
    destructive=True,
    readings=("36276-1", "36276-11"),
)
def test_over_discharge(dut: Dut, cycler: Cycler, chamber: Chamber, operator: Operator) -> None:
    initialise_discharged(dut, cycler, chamber)
    amps = dut.rated_discharge_power_w / dut.nominal_voltage_v
    discharge = cycler.discharge(amps=amps, until=(falls_to("voltage_v", 0), *GIVES_WAY), hours=1, abuse=True)

    assert conforms(observe(operator).none_of(*UNHARMED, "smoke", "leak"))
    require_full_stress(operator, discharge)


@clause(
    "5.6.1.3.1",
    method="6.7.1.3.1",
    title="Overload",
    title_zh="过载性能",
    samples={"type": (1, 2, 3), "sampling": (1, 2, 3)},
    destructive=True,
    readings=("36276-1", "36276-4", "36276-11"),
)
def test_overload(dut: Dut, cycler: Cycler, chamber: Chamber, operator: Operator) -> None:
    initialise_discharged(dut, cycler, chamber)
    steps = [cycler.charge(watts=4 * dut.rated_charge_power_w, until=(*dut.full, *GIVES_WAY), abuse=True)]
    if steps[0].end not in GIVES_WAY:
        cycler.rest(minutes=10)
        steps += [cycler.discharge(watts=4 * dut.rated_discharge_power_w, until=(*dut.empty, *GIVES_WAY), abuse=True)]

    assert conforms(observe(operator).none_of(*UNHARMED, "smoke", "leak"))
    require_full_stress(operator, *steps)


@clause(
    "5.6.1.4.1",
    method="6.7.1.4.1",
    title="Short circuit",
    title_zh="短路性能",
    samples={"type": (4, 5, 6), "sampling": (4, 5, 6)},
    destructive=True,
    readings="36276-4",
)
def test_short_circuit(
    dut: Dut, cycler: Cycler, chamber: Chamber, short_circuit: ShortCircuit, operator: Operator
) -> None:
    rig = operator.measure(rig_resistance_mohm=0.9)["rig_resistance_mohm"]
    initialise_charged(dut, cycler, chamber)
    positive, negative = operator.measure(positive_contact_mohm=0.05, negative_contact_mohm=0.05).values()
    require(
        measured("resistance of the rig", rig, "mΩ").between(0.8, 1.0),
        measured("positive contact resistance", positive, "mΩ").at_most(0.1),
        measured("negative contact resistance", negative, "mΩ").at_most(0.1),
    )
    note(measured("resistance of the outer circuit", rig + positive + negative, "mΩ"))
    short_circuit.close(mohm=rig + positive + negative, between=(0.8, 1.2), minutes=10)

    assert conforms(observe(operator).none_of(*UNHARMED))


@clause(
    "5.6.2.1.1",
    method="6.7.2.1.1",
    title="Crush",
    title_zh="挤压性能",
    samples=(22, 23, 24),
    destructive=True,
    readings=("36276-10", "36276-11"),
)
def test_crush(dut: Dut, cycler: Cycler, chamber: Chamber, crush: Crush, operator: Operator) -> None:
    initialise_charged(dut, cycler, chamber)
    operator.do(placed="Put the largest face towards a half-cylinder head that is longer than that face")
    pressed = crush.press(radius_mm=75, speed_mm_s=5, speed_tolerance=0.5, force_kn=50, force_tolerance=1, minutes=10)

    assert conforms(observe(operator).none_of(*UNHARMED, "smoke", "leak"))
    require(measured("lowest force while held", pressed.lowest("force_kn", pressed.settled_s), "kN").at_least(49))


@clause(
    "5.6.2.2.1",
    method="6.7.2.2.1",
    title="Drop",
    title_zh="跌落性能",
    samples=(25, 26, 27),
    destructive=True,
    readings="36276-10",
)
def test_drop(dut: Dut, cycler: Cycler, chamber: Chamber, drop: Drop, operator: Operator) -> None:
    initialise_charged(dut, cycler, chamber)
    drop.release(height_m=1.5, tolerance_m=0.001, surface="concrete", face="terminal")

    assert conforms(observe(operator).none_of(*UNHARMED, "smoke"))
