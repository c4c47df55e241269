"""5.6.4 Thermal safety."""

from pytest_battery import (
    Calorimeter,
    Chamber,
    Criterion,
    Cycle,
    Cycler,
    Dut,
    Heater,
    Limits,
    Operator,
    clause,
    conforms,
    curve,
    fact,
    measured,
    note,
    require,
    rises_to,
    runaway,
    runaway_onset,
)

from .procedures import TOLERANCE_C, UNHARMED, initialise_charged, observe

LADDER_C = range(45, 131, 5)
RUNAWAY_C_PER_S = 3
HEATER_W = ((50, 250), (100, 450), (400, 650), (800, 800), (1000, 1000))  # by the rated discharge energy below which


@clause(
    "5.6.4.1",
    method="6.7.4.1",
    title="Adiabatic temperature rise",
    title_zh="绝热温升特性",
    samples={"type": (28, 29, 30), "sampling": (10, 11, 12)},
    destructive=True,
    needs="alarm_temperature_c",
    readings=("36276-4", "36276-8"),
)
def test_adiabatic_rise(
    dut: Dut, cycler: Cycler, chamber: Chamber, calorimeter: Calorimeter, operator: Operator, limits: Limits
) -> None:
    initialise_charged(dut, cycler, chamber)
    rates: dict[int, float] = {}
    with cycler.precisely(every_s=0.6):
        burning = calorimeter.hold(40, tolerance=TOLERANCE_C, hours=5).ended_by == "fire"
        for step_c in LADDER_C:
            if burning or calorimeter.hold(step_c, tolerance=TOLERANCE_C, hours=1).ended_by == "fire":
                break
            seek = calorimeter.seek(minutes=20)
            rates[step_c] = (seek.last("temperature_c") - seek.first("temperature_c")) * 60 / seek.seconds
            burning = seek.ended_by == "fire"
            if all(rate < limits.adiabatic_rise for rate in rates.values()):  # so the sample's own heat is no excuse
                start = measured(f"surface temperature at the {step_c} °C step", seek.first("temperature_c"), "°C")
                require(start.at_most(step_c + TOLERANCE_C))
    operator.do(cooled="Stop heating, and let the sample cool to room temperature")
    seen = observe(operator, hours=0)

    note(curve("adiabatic rise", ("temperature", "°C", list(rates)), ("rate of rise", "°C/min", list(rates.values()))))
    assert conforms(
        (
            measured(f"rate of rise at {step_c} °C", rates.get(step_c), "°C/min").below(limits.adiabatic_rise)
            for step_c in LADDER_C
            if step_c <= dut.alarm_temperature_c
        ),
        fact("the ladder was climbed to its end without fire", len(rates) == len(LADDER_C) and not burning),
        seen.none_of(*UNHARMED),
    )


def heater_power(dut: Dut) -> tuple[float, tuple[float, float]]:
    """The power for this cell, and the bounds within which it counts."""
    for below_wh, watts in HEATER_W:
        if dut.rated_discharge_energy_wh < below_wh:
            return watts, (0.95 * watts, 1.05 * watts)
    watts = dut.declared("heater_power_w", 1200)
    return watts, (max(1000.001, 0.95 * watts), 1.05 * watts)


def heat_to_runaway(
    dut: Dut, cycler: Cycler, chamber: Chamber, heater: Heater, operator: Operator, limits: Limits
) -> list[Criterion]:
    initialise_charged(dut, cycler, chamber)
    operator.do(heater_fitted="Fit the heater, and a thermocouple of at most 1 mm on the side away from it")
    watts, bounds = heater_power(dut)
    with cycler.precisely(every_s=1):
        with heater.on(watts=watts, between=bounds):
            amps = dut.rated_charge_power_w / dut.nominal_voltage_v
            ends = (*runaway(RUNAWAY_C_PER_S), rises_to("temperature_c", 300))
            heating = cycler.charge(amps=amps, until=ends, hours=4, abuse=True)
        seen = observe(operator)

    onset_c = runaway_onset([heating, seen.watch], RUNAWAY_C_PER_S)
    if onset_c is None and heating.ended_by == "fire":
        onset_c = heating.last("temperature_c")
    if onset_c is None:
        note(
            measured("surface temperature when heating ended", heating.last("temperature_c"), "°C"),
            "There was no runaway by 300 °C or 4 h, so there is no runaway temperature to judge.",
        )
        # A fire that the thermocouple did not show is a runaway all the same, at a temperature that nobody knows.
        return [fact("no runaway", "fire" not in seen and "explosion" not in seen), *seen.none_of(*UNHARMED)]
    return [measured("runaway temperature", onset_c, "°C").above(limits.runaway_temperature), *seen.none_of(*UNHARMED)]


@clause(
    "5.6.4.2",
    method="6.7.4.2",
    title="Thermal runaway, fresh",
    title_zh="初始热失控性能",
    samples={"type": (31, 32, 33), "sampling": (13, 14, 15)},
    destructive=True,
    readings=("36276-2", "36276-4", "36276-5", "36276-9"),
)
def test_runaway_fresh(
    dut: Dut, cycler: Cycler, chamber: Chamber, heater: Heater, operator: Operator, limits: Limits
) -> None:
    assert conforms(heat_to_runaway(dut, cycler, chamber, heater, operator, limits))


@clause(
    "5.6.4.2",
    method="6.7.4.2",
    title="Thermal runaway, after cycling",
    title_zh="循环后热失控性能",
    samples=(19, 20, 21),
    destructive=True,
    readings=("36276-2", "36276-5", "36276-9"),
)
def test_runaway_after_cycling(
    cycled: dict[int, Cycle],
    dut: Dut,
    cycler: Cycler,
    chamber: Chamber,
    heater: Heater,
    operator: Operator,
    limits: Limits,
) -> None:
    note(measured("cycles before the test", len(cycled)))
    assert conforms(heat_to_runaway(dut, cycler, chamber, heater, operator, limits))
