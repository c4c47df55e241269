"""5.6.4 Thermal safety."""

from pytest_battery import (
    PROTECTION,
    Calorimeter,
    Chamber,
    Criterion,
    Cycle,
    Cycler,
    Dut,
    Heater,
    Limits,
    Measurement,
    Operator,
    Seen,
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

from .procedures import TOLERANCE_C, UNHARMED, initialise_charged, observe, require_full_stress

LADDER_C = range(45, 131, 5)
RUNAWAY_C_PER_S = 3
HEATER_W = {50: 250, 100: 450, 400: 650, 800: 800, 1000: 1000}  # for a rated discharge energy below so many Wh
HEATING_S = 4 * 3600


def climb_ladder(calorimeter: Calorimeter, limits: Limits) -> tuple[dict[int, float], Measurement]:
    """The rate of rise at each step, in °C/min, and the last thing done. Only a fire ends the ladder early."""
    rates: dict[int, float] = {}
    last = calorimeter.hold(40, tolerance=TOLERANCE_C, hours=5)
    for step_c in LADDER_C:
        if last.ended_by == "fire":
            break
        last = calorimeter.hold(step_c, tolerance=TOLERANCE_C, hours=1)
        if last.ended_by == "fire":
            break
        last = calorimeter.seek(minutes=20)
        start_c = last.first("temperature_c")
        rates[step_c] = (last.last("temperature_c") - start_c) * 60 / last.seconds
        if all(rate < limits.adiabatic_rise for rate in rates.values()):  # so the sample's own heat is no excuse
            require(measured(f"surface temperature at the {step_c} °C step", start_c, "°C").at_most(step_c + 2))
    return rates, last


@clause(
    "5.6.4.1",
    method="6.7.4.1",
    title="Adiabatic temperature rise",
    title_zh="绝热温升特性",
    samples={"type": (28, 29, 30), "sampling": (10, 11, 12)},
    destructive=True,
    needs="alarm_temperature_c",
    readings=("36276-4", "36276-8", "36276-10", "36276-11"),
)
def test_adiabatic_rise(
    dut: Dut, cycler: Cycler, chamber: Chamber, calorimeter: Calorimeter, operator: Operator, limits: Limits
) -> None:
    initialise_charged(dut, cycler, chamber)
    with cycler.precisely(every_s=0.6):
        rates, last = climb_ladder(calorimeter, limits)
    operator.do(cooled="Stop heating, and let the sample cool to room temperature")
    seen = observe(operator, hours=0)

    judged_c = [step_c for step_c in LADDER_C if step_c <= dut.alarm_temperature_c]
    rises = [measured(f"rate of rise at {step_c} °C", rates.get(step_c), "°C/min") for step_c in judged_c]
    note(curve("adiabatic rise", ("temperature", "°C", list(rates)), ("rate of rise", "°C/min", list(rates.values()))))
    assert conforms((rise.below(limits.adiabatic_rise) for rise in rises), seen.none_of(*UNHARMED))
    require_full_stress(operator, last)


def heater_power(dut: Dut) -> tuple[float, tuple[float, float]]:
    """The power for this cell, and the bounds within which it counts."""
    for below_wh, watts in HEATER_W.items():
        if dut.rated_discharge_energy_wh < below_wh:
            return watts, (0.95 * watts, 1.05 * watts)
    watts = dut.declared("heater_power_w", 1200)
    return watts, (max(1000.001, 0.95 * watts), 1.05 * watts)


def fit_heater(dut: Dut, operator: Operator) -> None:
    if dut.declared("shape") == "cylindrical" or dut.declared("diameter_mm"):
        task = "Wind a wire heater round the side, and fix a thermocouple of at most 1 mm at the centre of an end"
    else:
        task = "Lay a sheet heater within a large face, and fix a thermocouple of at most 1 mm centrally on the other"
    operator.do(heater_fitted=task)


def charge_and_heat(dut: Dut, cycler: Cycler, heater: Heater) -> list[Measurement]:
    """Until runaway, 300 °C or 4 h. A cell that cuts its own current is heated on."""
    watts, bounds = heater_power(dut)
    amps = dut.rated_charge_power_w / dut.nominal_voltage_v
    ends = (*runaway(RUNAWAY_C_PER_S), rises_to("temperature_c", 300))
    with heater.on(watts=watts, between=bounds):
        charge = cycler.charge(amps=amps, until=(*ends, PROTECTION), seconds=HEATING_S, abuse=True)
        if charge.end != PROTECTION:
            return [charge]
        return [charge, cycler.rest(until=ends, seconds=HEATING_S - charge.seconds)]


def runs_away_late(heating: list[Measurement], seen: Seen, limits: Limits) -> Criterion:
    last_c = heating[-1].last("temperature_c")
    onset_c = runaway_onset([*heating, seen.watch], RUNAWAY_C_PER_S)
    if onset_c is None and heating[-1].ended_by == "fire":
        onset_c = last_c
    if onset_c is not None:
        return measured("runaway temperature", onset_c, "°C").above(limits.runaway_temperature)
    note(
        measured("surface temperature when heating ended", last_c, "°C"),
        "There was no runaway by 300 °C or 4 h, so there is no runaway temperature to judge.",
    )
    # A fire that the thermocouple did not show is a runaway all the same, at a temperature that nobody knows.
    return fact("no runaway", "fire" not in seen and "explosion" not in seen)


def judge_runaway(
    dut: Dut, cycler: Cycler, chamber: Chamber, heater: Heater, operator: Operator, limits: Limits
) -> None:
    initialise_charged(dut, cycler, chamber)
    fit_heater(dut, operator)
    with cycler.precisely(every_s=1):
        heating = charge_and_heat(dut, cycler, heater)
        seen = observe(operator)

    assert conforms(runs_away_late(heating, seen, limits), seen.none_of(*UNHARMED))
    require_full_stress(operator, *heating)


@clause(
    "5.6.4.2",
    method="6.7.4.2",
    title="Thermal runaway, fresh",
    title_zh="初始热失控性能",
    samples={"type": (31, 32, 33), "sampling": (13, 14, 15)},
    destructive=True,
    readings=("36276-2", "36276-4", "36276-5", "36276-9", "36276-11"),
)
def test_runaway_fresh(
    dut: Dut, cycler: Cycler, chamber: Chamber, heater: Heater, operator: Operator, limits: Limits
) -> None:
    judge_runaway(dut, cycler, chamber, heater, operator, limits)


@clause(
    "5.6.4.2",
    method="6.7.4.2",
    title="Thermal runaway, after cycling",
    title_zh="循环后热失控性能",
    samples=(19, 20, 21),
    destructive=True,
    readings=("36276-2", "36276-5", "36276-9", "36276-11"),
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
    judge_runaway(dut, cycler, chamber, heater, operator, limits)
