"""The steps and tables of T/GDCKCJH 056 against its text, and what makes a test invalid."""

import math
import re
from collections import Counter
from itertools import accumulate

import numpy as np
import pytest

from pytest_battery.model.allocation import allocate
from suites.t_gdckcjh056 import tables
from suites.t_gdckcjh056.body import to_hundredths
from tests.harness import suite_and_lot
from tests.suites.t_gdckcjh056 import SUITE, passing, run, usual

I1 = {"cell": {"energy": 5, "power": 10}, "pack": {"energy": 20, "power": 10}}
EMPTIED = ["25 °C 300", "+0.2", "30", "-0.2", "30"]
FILLED = ["25 °C 300", "-0.2", "30", "+0.2", "30"]
CAPACITY = ["-0.5", "30", *FILLED, "30", "-0.5"]


def sequence(test):
    """Currents as signed multiples of I₁, rests in minutes, and soaks with their temperature."""
    i1 = I1[test.split("_")[0]]["power" if test.endswith(("_power", "salt_spray")) else "energy"]
    words = []
    for step in (each.step for each in usual(test).steps):
        if step.mode != "rest":
            words.append("table" if step.table else f"{step.level / i1:+g}")
        elif step.seconds:
            soak = f"{step.climate.temperature_c:g} °C " if step.climate and step.settle_s else ""
            words.append(f"{step.action.name + ' ' if step.action else soak}{step.seconds / 60:g}")
    return words


def cycles(*rates):
    return [word for rate in rates for word in (f"{rate:+g}", "30")]


CELL_INITIAL = 3 * [*EMPTIED, "+0.5", "10", "-0.5", "10"]
PACK_INITIAL = 3 * [*EMPTIED, *cycles(0.2, -0.5)]
CELL_CHARGED, PACK_CHARGED = ["-0.5", "60", "+0.5", "60"], ["-0.2", "60", "+0.2", "60"]
SHOCKS = 10 * ["75 °C 360", "-50 °C 360", "75 °C 120"]
SEQUENCES = {
    "cell_energy_density": cycles(-0.5, 0.5, -0.5, 0.5, -0.5, 0.5, -0.5),
    "cell_rate_energy": [*CELL_INITIAL, *EMPTIED, *cycles(0.2, -0.5, 0.5, -1, 1, -2, 0.5, -0.2)],
    "cell_rate_power": [*CELL_INITIAL, *EMPTIED, *cycles(0.5, -1, 1, -2, 1.5, -3, 0.5, -0.5)],
    "pack_rate_energy": [*PACK_INITIAL, *EMPTIED, *cycles(0.2, -0.5, 0.5, -1, 1, -2)],
    "pack_rate_power": [*PACK_INITIAL, *EMPTIED, *cycles(0.5, -1, 1, -2, 1.5, -3)],
    "cell_cold_energy": [*CELL_INITIAL, *FILLED, "-40 °C 480", "-0.2"],
    "cell_cold_power": [*CELL_INITIAL, *FILLED, "-40 °C 480", "-1"],
    "pack_cold_energy": [*PACK_INITIAL, *FILLED, "-40 °C 480", "-0.2"],
    "pack_cold_power": [*PACK_INITIAL, *FILLED, "-40 °C 480", "-1"],
    "pack_hot": [*PACK_INITIAL, *EMPTIED, "60 °C 300", "+0.5", "30", "-0.5"],
    "cell_retention_room": [*CELL_INITIAL, *FILLED, "25 °C 40320", *cycles(-0.5, 0.5), "-0.5"],
    "pack_retention_hot": [*PACK_INITIAL, *FILLED, "55 °C 10080", "25 °C 300", *cycles(-0.5, 0.2), "-0.5"],
    "cell_life_energy": [*CELL_INITIAL, *EMPTIED, *800 * cycles(0.5, -0.5)],
    "cell_life_power": [*CELL_INITIAL, *EMPTIED, *500 * cycles(1, -1)],
    "pack_life_energy": [*PACK_INITIAL, *EMPTIED, *600 * cycles(0.2, -0.5)],
    "pack_life_power": [*PACK_INITIAL, *EMPTIED, *400 * cycles(0.5, -0.5)],
    "pack_storage": [*PACK_INITIAL, *PACK_CHARGED, "-1", "45 °C 40320", "25 °C 300", *PACK_CHARGED, "-1"],
    "cell_short_circuit": [*CELL_CHARGED, "close 10", "60"],
    "cell_crush": [*CELL_CHARGED, "press 10", "60"],
    "cell_oven": [*CELL_CHARGED, "150 °C 30"],
    "cell_thermal_shock": [*CELL_INITIAL, *CELL_CHARGED, *SHOCKS, "25 °C 300", *CAPACITY],
    "pack_high_current": [*PACK_CHARGED, "-30", "60"],
    "pack_rollover": [*PACK_CHARGED, *8 * ["turn 60"], "120"],
    "pack_vibration": [*PACK_CHARGED, *3 * ["random 720"], "sine 120", "120", "-0.5"],
    "pack_salt_spray": [*PACK_CHARGED, *4 * [*4 * ["spray 120", "40 °C 1200"], "23 °C 4320"], "60"],
    "pack_damp_heat": [*PACK_CHARGED, "45 °C 4320", "60"],
    "pack_seawater": [*PACK_CHARGED, "immerse 120", "120"],
}


@pytest.mark.parametrize("test", SEQUENCES)
def test_steps_follow_the_text(test):
    assert sequence(test) == SEQUENCES[test]


def duty_from(test, before):
    """The steps around the tables, from so many before the first. A worn pack needs more initial repeats."""
    words = sequence(test)
    return [word for word in words[words.index("table") - len(before) :] if word != "table"]


def test_a_round_of_the_lettered_duty_steps():
    big_cycle, check_up = " ".join([*EMPTIED, "30"]), " ".join(CAPACITY)

    assert re.match(
        f"(({re.escape(big_cycle)} )+120 ){{6}}{re.escape(check_up)}", " ".join(duty_from("pack_duty_energy", EMPTIED))
    )


def test_a_round_of_table_3():
    peak_power, day = [*FILLED, "30", "-1", "30", "-15", "-1"], [*FILLED, "30", "-1", "30"]
    whole = [*peak_power, *6 * [*day, "120"], *CAPACITY, *peak_power]

    assert duty_from("pack_duty_power", [*peak_power, *day])[: len(whole)] == whole


@pytest.mark.parametrize(
    ("test", "level_a", "ends"),
    [
        ("cell_overcharge", 5, {"voltage_v": 6.3, "time_s": 3600}),
        ("cell_over_discharge", -5, {"voltage_v": 0, "time_s": 5400}),
        ("pack_overcharge", 20, {"cell_max_v": 6.3, "time_s": 3600}),
        ("pack_over_discharge", -20, {"cell_min_v": 0, "time_s": 5400}),
    ],
)
def test_electrical_abuse_ends(test, level_a, ends):
    (step,) = (each.step for each in passing(test).steps if each.step.destructive)

    assert step.level == level_a
    assert {end.quantity: end.value for end in step.ends} == pytest.approx(ends | {"protection": 1})


def test_the_makers_rest_and_current_count_within_the_texts_bounds():
    def asked(**ratings):
        steps = [each.step for each in run("cell_overcharge", ratings=ratings).steps]
        return steps[-3].seconds / 60, steps[-2].level

    assert asked(rest_min=10, max_charge_current_a=2.0) == (10, 2)
    assert asked(rest_min=90, max_charge_current_a=20.0) == (60, 5)


@pytest.mark.parametrize(("test", "first", "last"), [("cell_life_energy", 500, 800), ("pack_life_energy", 400, 600)])
def test_interim_results(test, first, last):
    curves = {each.title: list(each.x.values) for each in usual(test).result.findings.curves}

    for cycle in (first, last):
        assert curves[f"retention and efficiency up to cycle {cycle}"] == [1, *range(50, cycle + 1, 50)]


@pytest.mark.parametrize(
    ("profile", "printed"),
    [
        (tables.CHARGE_PROFILE, [0.278, 0.590, 0.590, 0.035, 0.306, 0.583, 0.583]),
        (tables.DISCHARGE_PROFILE, [-0.556, -0.556, -1.111, -1.111, -0.694, -0.583, -0.583]),
    ],
)
def test_duty_tables_give_their_soc_columns(profile, printed):
    assert [round(pct, 3) for pct in accumulate(s * amps / 36 for s, amps in profile.table(1))] == printed
    assert profile.seconds == 50


@pytest.mark.parametrize(
    ("spectrum", "printed_g"),
    [(tables.PSD_Z, 1.44), (tables.PSD_Y["above"], 1.23), (tables.PSD_Y["below"], 0.95), (tables.PSD_X, 0.96)],
)
def test_psd_tables_give_their_rms(spectrum, printed_g):
    hz = np.arange(5.005, 200, 0.01)
    density = np.exp(np.interp(np.log(hz), *np.log(spectrum.psd).T))

    assert spectrum.rms_g == printed_g
    assert math.sqrt(0.01 * density.sum()) == pytest.approx(printed_g, abs=0.01)


@pytest.mark.parametrize(
    ("tonnes", "x_g", "y_g"),
    [
        (3.5, [0, 20, 20, 0, 10, 28, 28, 0], [0, 8, 8, 0, 4.5, 15, 15, 0]),
        (3.6, [0, 10, 10, 0, 5, 17, 17, 0], [0, 5, 5, 0, 2.5, 10, 10, 0]),
        (7.5, [0, 6.6, 6.6, 0, 4, 12, 12, 0], [0, 5, 5, 0, 2.5, 10, 10, 0]),
    ],
)
def test_table_4(tonnes, x_g, y_g):
    for axis, g in (("x", x_g), ("y", y_g)):
        lower, upper = tables.crash_corridor(axis, tonnes)
        assert [*lower, *upper] == list(zip([20, 50, 65, 100, 0, 50, 80, 120], g, strict=True))


def test_the_makers_crash_pulse_scales_the_corridor():
    crashed = run("pack_crash", ratings={"crash_x_g": 30.0, "crash_pulse_ms": 60.0})
    x_pulse = next(each for each in crashed.steps if each.step.action)

    assert crashed.outcome == "pass"
    assert (x_pulse.columns["acceleration_g"].max(), x_pulse.duration_s) == pytest.approx((36, 0.06))


def changing(column, change, when=lambda step: True):
    def doctor(step, trace):
        if column in trace.columns and when(step):
            trace.columns[column] = change(np.array(trace.columns[column]))

    return {"doctor": doctor}


LOOSE_LEAD = {"answers": {"cut_itself": False}}
UNTRIGGERED = {"defects": {"thermal_stability": 5}}


def with_spike(values):
    values[70] += 10
    return values


@pytest.mark.parametrize(
    ("test", "change", "why"),
    [
        ("pack_crash", {"faults": {"action_error_pct": -20}}, "over the lower bound in x"),
        ("pack_crash", changing("acceleration_g", with_spike), "under the upper bound in x"),
        ("cell_short_circuit", changing("resistance_mohm", lambda mohm: 0 * mohm + 5), "outer circuit"),
        ("cell_crush", changing("force_kn", lambda kn: kn * 1.07), "highest force"),
        ("cell_crush", changing("force_kn", lambda kn: kn * 0.93), "the head went on"),
        ("cell_oven", {"faults": {"chamber_rate_c_per_min": 2.9}}, "heating rate"),
        ("cell_thermal_shock", {"faults": {"chamber_rate_c_per_min": 4}}, "not reached within 30 min"),
        ("pack_propagation", changing("cell3_c", lambda c: c * np.nan), "no other cell ran away"),
        ("pack_propagation", changing("cell5_v", lambda v: v * np.nan), "no other cell ran away"),
        ("pack_propagation", changing("cell4_c", lambda c: c * np.nan) | UNTRIGGERED, "no other cell ran away"),
        ("pack_high_current", {"ratings": {"bms": None}, "defects": {"resistance": 2}}, "time at 30 I₁"),
        ("pack_high_current", LOOSE_LEAD, "the leads are sound"),
        ("pack_overcharge", LOOSE_LEAD, "the leads are sound"),
        ("pack_over_discharge", LOOSE_LEAD, "the leads are sound"),
        ("pack_vibration", changing("current_a", lambda a: a * 0.9, lambda step: step.period_s == 1), "median"),
        ("pack_drop", {"defects": {"bms_threshold": 0.75}}, "voltage before the test"),
    ],
)
def test_a_method_that_was_not_followed_gives_no_verdict(test, change, why):
    result = run(test, **change)

    assert result.outcome == "invalid"
    assert why in " ".join(result.deviations)


def test_the_trigger_cell_runs_away_alone():
    result = passing("pack_propagation")
    forced, watch = result.steps[-2:]

    assert (forced.step.cell, forced.step.level, forced.step.max_period_s) == (4, 40, 1)
    assert watch.columns["cell4_c"].max() > 300 > watch.columns["cell3_c"].max()
    assert "The trigger cell ran away." in result.result.findings.remarks


def test_a_trigger_cell_that_does_not_run_away_is_taken_to_twice_its_charge():
    result = run("pack_propagation", **UNTRIGGERED)

    assert (result.outcome, result.steps[-1].duration_s) == ("pass", 3600)
    assert result.value("charge forced into the trigger cell") == pytest.approx(20, rel=0.001)
    assert "No runaway was seen up to 200 % SOC." in result.result.findings.remarks
    assert result.untranslated() == []


def fire_on_the_ramp(step, trace):
    """The cell burns after 10 min, and takes the oven's air to its set-point in a moment."""
    if step.destructive:
        burning = trace.columns["time_s"] > 600
        for name, value in (("temperature_c", 600.0), ("ambient_c", 150.0)):
            trace.columns[name] = np.where(burning, value, trace.columns[name])


BEYOND_MEASURING = {"flaws": ["fire"], "answers": dict.fromkeys(["insulation_ohm", "height_mm", "cut_itself"])}


@pytest.mark.parametrize(
    ("test", "change"),
    [
        ("cell_initial", {"defects": {"self_discharge": 20000}}),  # its charge never ends
        (
            "pack_storage",
            {"ratings": {"bms": {"cell_overvoltage_v": 4.28, "cell_undervoltage_v": 2.6, "overcurrent_a": 15.0}}},
        ),
        ("cell_oven", {"flaws": ["fire"], "doctor": fire_on_the_ramp}),
        ("pack_overcharge", BEYOND_MEASURING),
        ("pack_shock", BEYOND_MEASURING),
        ("pack_rollover", BEYOND_MEASURING),
        ("pack_vibration", BEYOND_MEASURING),
    ],
)
def test_a_bad_battery_fails_and_does_not_void_its_test(test, change):
    result = run(test, **change)

    assert (result.outcome, result.deviations) == ("fail", [])


def test_one_cell_in_the_middle_may_not_jump_after_vibration():
    def with_dip(volts):
        volts[100] -= 0.2
        return volts

    result = run("pack_vibration", **changing("cell3_v", with_dip, lambda step: step.mode == "current"))

    assert result.unmet == {"largest jump in a cell's voltage"}


def test_every_declared_size_is_judged():
    result = run("pack_build", ratings={"thickness_mm": 50.0}, answers={"length_mm": 202.0})

    assert (result.outcome, result.unmet) == ("fail", {"length deviation"})


@pytest.mark.parametrize("test", ["cell_thermal_shock", "pack_thermal_shock", "pack_low_pressure", "pack_vibration"])
def test_a_leaking_sample_gets_no_more_current(test):
    assert run(test, flaws=["leak"]).steps[-1].step.mode == "rest"


def test_energy_density_is_advice():
    sound, heavy = passing("cell_energy_density"), run("cell_energy_density", defects={"mass": 2})
    wh = sound.value("discharge energy")

    assert sound.value("discharge energy per kilogram") == pytest.approx(wh / 0.069, rel=0.01)
    assert sound.value("discharge energy per litre") == pytest.approx(wh / 0.02455, rel=0.01)
    assert heavy.outcome == "reported"
    assert "The recommended 180 Wh/kg is not reached." in heavy.result.findings.remarks


def test_voltages_are_rounded_half_up():
    assert [to_hundredths(volts) for volts in (4.205, 4.2049, 2.675, 4.125)] == [4.21, 4.2, 2.68, 4.13]


def test_each_ageing_or_destructive_test_has_its_own_sample():
    suite, lot = suite_and_lot(SUITE)
    plan = allocate(suite, lot, "type")
    ageing = ("hot", "retention", "life", "duty", "storage")
    wearing = [job for job in plan.jobs if plan.clause(job).destructive or any(word in job.test for word in ageing)]

    assert {job.test for job in plan.jobs} == set(suite.clauses)
    assert set(Counter(job.sample for job in wearing).values()) == {1}
    assert ("pack_salt_spray", "energy_pack") in plan.not_applicable


def test_a_pack_that_does_not_say_whether_it_is_marine_is_not_excused():
    suite, lot = suite_and_lot(SUITE)
    silent, salt_spray = (
        lot.products["energy_pack"].model_copy(update={"marine": None}),
        suite.clauses["pack_salt_spray"],
    )

    assert salt_spray.applies(silent)
    assert suite.lacking(salt_spray, silent) == ["marine"]


def test_the_trigger_current_must_be_declared():
    suite, lot = suite_and_lot(SUITE)
    silent = lot.products["energy_pack"].model_copy(update={"max_charge_current_a": None})

    assert suite.lacking(suite.clauses["pack_propagation"], silent) == ["max_charge_current_a"]


def test_a_sample_that_is_given_two_tests_does_its_duty_last():
    suite, lot = suite_and_lot(SUITE)
    plan = allocate(suite, lot.model_copy(update={"allocation": {"pack_duty_energy": ["S029"]}}), "type")

    assert [job.test for job in plan.jobs if job.sample == "S029"][-1] == "pack_duty_energy"


def test_every_reading_is_declared_on_a_clause():
    suite, _ = suite_and_lot(SUITE)

    assert {each for clause in suite.clauses.values() for each in suite.readings(clause)} == set(
        suite.standard.readings
    )
