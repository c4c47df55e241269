"""The 24 V suite's steps against the draft, and the runs that must give no verdict."""

import numpy as np
import pytest

from pytest_battery.model.allocation import allocate
from pytest_battery.model.equipment import ALARMS
from pytest_battery.model.errors import InputError
from pytest_battery.model.steps import PROTECTION
from tests.harness import suite_and_lot
from tests.suites.start_24v_helpers import SUITE, bms, is_crank, run, sound

DAY = 24


def told(rehearsed):
    """Each step as (what, °C): amperes, with hours if it is timed; hours of rest; or an action's name."""
    found = []
    for step in (each.step for each in rehearsed.steps):
        hours = None if step.seconds is None else round(step.seconds / 3600, 3)
        if step.action:
            what = step.action.name
        elif is_crank(step):
            what = "crank"
        elif step.mode == "rest":
            what = hours and f"rest {hours:g} h"
        else:
            what = f"{step.level:g} A" + (f" {step.voltage_v:g} V" if step.voltage_v else "")
            what += f" {hours:g} h" if hours else ""
        if what:
            found.append((what, step.climate.temperature_c if step.climate else None))
    return found


def at(celsius, *steps):
    return [(step, celsius) for step in steps]


CHARGE = at(25, "-180 A", "rest 1 h", "90 A 29 V", "rest 1 h")
TESTING, RUNNING = at(25, "test_state"), at(25, "running_state")
INITIAL = TESTING + 3 * (CHARGE + at(25, "rest 5 h", "-180 A")) + RUNNING
RECOVERY = at(25, "crank", "-180 A") + CHARGE + at(25, "-180 A")


def heated_crank(celsius):
    return at(celsius, "rest 24 h", "heat", "rest 12 h", "crank")


def endurance(celsius, *charge):
    small = ("-45 A 1 h", *charge)
    large = (*(32 * small), "-45 A 1 h", "rest 72 h", *charge)
    return RUNNING + at(celsius, *charge, *(5 * large), "-45 A 1 h") + at(-20, "rest 72 h", "crank")


SEQUENCES = {
    "room_capacity": INITIAL,
    "cold_capacity": INITIAL + TESTING + CHARGE + at(-20, "rest 24 h", "-180 A"),
    "hot_capacity": INITIAL + TESTING + CHARGE + at(55, "rest 5 h", "-180 A"),
    "room_crank": RUNNING + CHARGE + at(25, "rest 5 h", "crank"),
    "crank_after_parking": RUNNING + CHARGE + at(25, "rest 5 h", "-36 A", "forced_start", "crank"),
    "crank_minus_20_full": RUNNING + CHARGE + heated_crank(-20),
    "crank_minus_35_full": RUNNING + CHARGE + heated_crank(-35),
    "crank_minus_20_part": INITIAL + RUNNING + CHARGE + at(25, "-180 A") + heated_crank(-20),
    "crank_minus_35_part": INITIAL + RUNNING + CHARGE + at(25, "-180 A") + heated_crank(-35),
    "room_retention": INITIAL + TESTING + CHARGE + at(25, f"rest {28 * DAY} h") + RECOVERY,
    "hot_retention": INITIAL + TESTING + CHARGE + at(55, f"rest {7 * DAY} h") + at(25, "rest 5 h") + RECOVERY,
    "storage": [
        *(INITIAL + TESTING + CHARGE + at(25, "-180 A 0.5 h")),
        *(at(45, f"rest {30 * DAY} h") + at(25, "rest 5 h") + RECOVERY),
    ],
    "heat_erosion": RUNNING
    + 5 * (at(50, "90 A 29 V 312 h", "rest 312 h") + at(25, "rest 24 h", "90 A 29 V", "rest 5 h", "crank")),
    "cold_endurance": endurance(-20, "90 A 29 V 12 h", "90 A 29 V"),
    "warm_endurance": endurance(35, "90 A 29 V"),
    "overcharge": RUNNING + at(25, "180 A 1.5 h") + at(None, "rest 1 h"),
    "over_discharge": RUNNING + CHARGE + at(25, "rest 1 h", "-180 A 1.5 h") + at(None, "rest 1 h"),
    "short_circuit": RUNNING + CHARGE + at(None, "close", "rest 1 h"),
}


@pytest.mark.parametrize("test", SEQUENCES)
def test_steps(test):
    assert told(sound(test)) == SEQUENCES[test]


@pytest.mark.parametrize(("product", "first_a", "second_a"), [("truck180", 720, 400), ("truck220", 880, 440)])
def test_crank_is_one_closely_sampled_step(product, first_a, second_a):
    cranked = run("room_crank", product=product).steps[-1]

    assert cranked.step.table == ((2, -first_a), (30, -second_a), (1, 0))
    assert (cranked.step.tolerance_pct, cranked.duration_s) == (0.5, pytest.approx(33))
    assert np.diff(cranked.columns["time_s"]).max() < 0.1001


@pytest.mark.parametrize("fault", [{"current_error_pct": 0.7}, {"period_factor": 1.5}])
def test_crank_on_a_rig_that_is_good_enough_only_for_other_steps_is_invalid(fault):
    assert run("room_capacity", faults=fault).outcome == "pass"
    assert run("room_crank", faults=fault).outcome == "invalid"


def test_recovery_is_judged_by_the_end_of_its_second():
    def slow(step, trace):
        if is_crank(step):
            time = trace.columns["time_s"]
            trace.columns["voltage_v"] = np.where(time > 32.05, 23.2 + (time - 32), trace.columns["voltage_v"])

    slowly = run("room_crank", doctor=slow)

    assert (slowly.outcome, slowly.value("voltage within 1 s of the crank")) == ("pass", pytest.approx(24.2))


def test_capacity_that_never_settles_is_the_mean_of_the_last_three_of_five():
    amounts = iter((170, 178, 186, 192, 198))

    def unsteady(step, trace):
        if step.level < 0 and trace.discharge_ah > 150:
            trace.discharge_ah = next(amounts)

    assert run("room_capacity", doctor=unsteady).value("initial capacity") == pytest.approx(192)


def test_storage_is_judged_against_what_was_left():
    stored = sound("storage")
    kept_ah, initial_ah = stored.value("retained capacity"), stored.value("capacity in discharge 2")

    assert stored.value("charge retention") == pytest.approx(100 * kept_ah / (initial_ah - 90), rel=0.002)
    assert stored.value("retention over the whole initial capacity") == pytest.approx(100 * kept_ah / initial_ah, 0.002)
    assert stored.value("charge taken by the crank") == pytest.approx((2 * 720 + 30 * 400) / 3600)
    assert next(each.step.climate[2:4] for each in stored.steps if each.duration_s > 1e6) == (60, 25)


def test_vibration_lasts_its_hours_on_each_axis_with_a_charge_inside():
    hours = {}
    for each in sound("vibration").steps:
        if each.step.action and each.step.action.equipment == "shaker":
            assert each.step.action.get("peak_g") == 6
            hours.setdefault(each.step.action.get("axis"), []).append((each.step.mode, each.duration_s / 3600))

    assert {axis: sum(time for _, time in steps) for axis, steps in hours.items()} == pytest.approx(
        {"z": 48, "x": 15, "y": 15}
    )
    assert hours["z"][0][0] == "cccv"


@pytest.mark.parametrize(
    ("test", "ratings", "seconds", "least_depth_m"),
    [("salt_water", {}, 7200, 0.235), ("ipx7", {}, 1800, 1.0), ("ipx7", {"height_mm": 900.0}, 1800, 1.05)],
)
def test_immersion(test, ratings, seconds, least_depth_m):
    step = next(
        each.step
        for each in (run(test, ratings=ratings) if ratings else sound(test)).steps
        if each.step.action and each.step.action.name == "immerse"
    )

    assert (step.seconds, step.destructive) == (seconds, True)
    assert next(hold.low for hold in step.holds if hold.column == "depth_m") == pytest.approx(least_depth_m)


def test_sample_that_failed_vibration_is_not_immersed():
    assert "immerse" not in dict(told(run("salt_water", defects={"strength": 0.15})))


def test_makers_charge_and_rest_are_used_within_the_bounds():
    own = {"charge_current_a": 60, "charge_voltage_v": 28.8}

    assert told(run("room_crank", ratings=own | {"rest_min": 30.0}))[2:4] == at(25, "rest 0.5 h", "60 A 28.8 V")
    assert told(run("room_crank", ratings={"rest_min": 90.0}))[2] == ("rest 1 h", 25)


def test_over_temperature_is_cut_at_65_degrees():
    assert sound("over_temperature").value("highest temperature that the BMS read") == pytest.approx(65, abs=0.2)


def test_a_lower_limit_for_charging_alone_does_not_end_the_heating():
    def refuses_to_charge(step, trace):
        if step.mode == "cccv":
            trace.end = PROTECTION
            trace.columns["bms_alarms"] = np.full(len(trace.columns["time_s"]), 1 << ALARMS.index("overtemperature"))

    rehearsed = run("over_temperature", doctor=refuses_to_charge)

    assert rehearsed.value("highest temperature that the BMS read") > 64


@pytest.mark.parametrize("amps", [90, -180])
def test_heat_must_cut_both_circuits(amps):
    def flows(step, trace):
        if (step.seconds, step.level) == (10, amps):
            trace.end = next(end for end in step.ends if end.quantity == "time_s")
            trace.columns.update({name: np.repeat(rows[-1], 11) for name, rows in trace.columns.items()})
            trace.columns.update(time_s=np.arange(11.0), current_a=np.full(11, step.level))

    rehearsed = run("over_temperature", doctor=flows)

    assert (rehearsed.outcome, rehearsed.unmet) == ("fail", {"both charge and discharge were cut"}), (
        rehearsed.deviations
    )


@pytest.mark.parametrize(
    ("test", "ratings"),
    [
        ("overcharge", bms(overcurrent_a=100.0)),
        ("over_discharge", bms(overcurrent_a=100.0)),
        ("over_temperature", {"overtemperature_cycles": 1}),
    ],
)
def test_a_battery_that_burns_before_its_protection_is_provoked_fails(test, ratings):
    assert run(test, ratings=ratings, flaws=["fire"]).outcome == "fail"


@pytest.mark.parametrize("test", ["room_capacity", "room_crank", "warm_endurance"])
def test_a_battery_that_never_fills_fails_and_is_charged_no_more(test):
    shorted = run(test, defects={"self_discharge": 1e5})

    assert (shorted.outcome, sum(each.step.level > 0 for each in shorted.steps)) == ("fail", 1), shorted.deviations


def bms_reads(celsius):
    def doctor(_, trace):
        if "bms_min_c" in trace.columns:
            trace.columns["bms_min_c"] = np.maximum(trace.columns["bms_min_c"], celsius)

    return doctor


@pytest.mark.parametrize(
    ("test", "changes", "why"),
    [
        ("over_temperature", {"defects": {"cooling": 5}}, "hot enough"),
        ("over_temperature", {"ratings": {"overtemperature_cycles": 1}}, "hot enough"),
        ("over_temperature", {"ratings": {"overtemperature_chamber_c": 50}}, "chamber setting"),
        ("overcharge", {"ratings": {"overcharge_current_a": 10}}, "highest cell voltage"),
        ("overcharge", {"ratings": bms(overcurrent_a=100.0)}, "highest cell voltage"),
        ("over_discharge", {"ratings": bms(overcurrent_a=100.0)}, "had run down"),
        ("heated_charge", {"doctor": bms_reads(np.nan)}, "was lost"),
        ("heated_charge", {"doctor": bms_reads(6.0)}, "below 5 °C"),
        ("crank_after_parking", {"ratings": bms(reserve_soc_pct=30.0)}, "state of charge after parking"),
        ("cold_capacity", {"ratings": {"cold_cell_cutoff_v": 1.99}}, "cold cut-off"),
        ("short_circuit", {"ratings": bms(min_charge_c=40.0, heater_w=None)}, "charge put in"),
        ("short_circuit", {"faults": {"action_error_pct": 70}}, "resistance"),
        ("heated_charge", {"faults": {"chamber_offset_c": 1.5}}, "-21 to -19"),
        ("shock_strength", {"answers": {"qct989_shock": False}}, "not done"),
    ],
)
def test_what_was_not_shown_is_invalid(test, changes, why):
    rehearsed = run(test, **changes)

    assert (rehearsed.outcome, rehearsed.untranslated()) == ("invalid", [])
    assert why in " ".join(rehearsed.deviations)


def planned(inspection="type", **ratings):
    suite, lot = suite_and_lot(SUITE)
    products = {name: product.model_copy(update=ratings) for name, product in lot.products.items()}
    return allocate(suite, lot.model_copy(update={"products": products}), inspection)


def test_factory_inspection_has_the_four_items_of_8_2_2():
    plan = planned("factory")

    assert {plan.clause(job).clause for job in plan.jobs} == {"6.1.1", "6.1.2", "6.1.3", "6.2", "6.3", "6.4.1"}


def test_no_sample_has_two_destructive_tests():
    plan = planned()
    spent = [job.sample for job in plan.jobs if plan.clause(job).destructive]

    assert len(spent) == len(set(spent)) == 10


@pytest.mark.parametrize(
    ("rating", "test"),
    [("held_by_lock", "lock"), ("immersion_method", "ipx7"), ("protection_tolerance_v", "overcharge")],
)
def test_leaving_out_an_option_excuses_no_clause(rating, test):
    plan = planned(**{rating: None})

    assert (test, "truck180") not in plan.not_applicable
    assert plan.suite.lacking(plan.suite.clauses[test], plan.lot.products["truck180"]) == [rating]


def test_battery_of_another_voltage_is_refused():
    with pytest.raises(InputError, match="no clause"):
        planned(cells_in_series=16)
