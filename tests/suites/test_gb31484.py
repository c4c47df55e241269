"""GB/T 31484: initial capacity and power, the standard life, and table 11."""

from functools import cache

import pytest

from pytest_battery.model.allocation import allocate
from pytest_battery.model.lot import Lot
from tests.harness import assert_limits, rehearse, suite_and_lot
from tests.suites.scripts import discharging, script

SUITE = "gb31484"
CYCLE = ["rest 1800 s", "cccv 1 C", "rest 1800 s", "-1 C"]


@cache
def passing(test, product):
    return rehearse(SUITE, test, product=product)


@pytest.mark.parametrize(
    ("test", "product", "limits"),
    [
        ("cell_capacity", "cell", [("initial capacity", ">=", 50), ("initial capacity", "<=", 55)]),
        ("module_capacity", "hybrid", [("initial capacity", ">=", 6), ("initial capacity", "<=", 6.6)]),
        ("cell_capacity_range", "cell", [("capacity range", "<=", 5)]),
        ("module_capacity_range", "electric", [("capacity range", "<=", 7)]),
    ],
)
def test_limits(test, product, limits):
    run = passing(test, product)
    assert run.outcome == "pass"
    assert_limits(run, limits)
    assert not run.untranslated()


def failing(test):
    """Runs that between them should miss every criterion of a test."""
    if test == "standard_life":
        return [life(44.99, 39.99)]
    if test.endswith(("car", "bus")):
        return [rehearse(SUITE, test, defects=defects) for defects in ({"ageing": 3000}, {"resistance": 100})]
    return [rehearse(SUITE, test, defects={"capacity": factor}) for factor in (0.9, 1.1)]


@pytest.mark.parametrize("test", [test for test in suite_and_lot(SUITE)[0].clauses if test != "initial_power"])
def test_every_criterion_has_a_case_that_fails_it(test):
    runs = failing(test)
    judged = [each for run in runs for each in run.result.findings.criteria]
    assert {run.outcome for run in runs} == {"fail"}
    assert {(each.name, each.op) for each in judged if each.shown and not each.met} == {
        (each.name, each.op) for each in judged
    }


def test_a_range_is_not_shown_by_one_module():
    assert rehearse(SUITE, "module_capacity_range", samples=1).outcome == "not_run"


def test_a_range_is_not_shown_where_a_capacity_could_not_be_measured():
    assert rehearse(SUITE, "cell_capacity_range", defects={"self_discharge": 1e5}).outcome == "invalid"


def test_a_steady_capacity_is_measured_three_times():
    run = passing("cell_capacity", "cell")
    assert script(run, 50) == ["-1 C", *3 * CYCLE]
    charge = next(each.step for each in run.steps if each.step.mode == "cccv")
    assert charge.voltage_v == 4.2
    assert ("current_a", "<=", 2.5) in [end[:3] for end in charge.ends]


@pytest.mark.parametrize(
    ("capacities", "mean_ah"),
    [
        ([50, 51.49, 51], 50.83),
        ([50, 51.5, 51, 52], 51.5),  # a range of exactly 3 % is not yet less than it
        ([50, 52, 54, 56, 46], 52),
    ],
)
def test_the_capacity_is_the_mean_of_the_last_three(capacities, mean_ah):
    run = rehearse(SUITE, "cell_capacity", doctor=discharging(dict(enumerate(capacities, 2))))
    assert script(run, 50) == ["-1 C", *len(capacities) * CYCLE]
    assert run.value("initial capacity") == pytest.approx(mean_ah)


def test_the_makers_charge_and_rest_are_used():
    run = rehearse(SUITE, "cell_capacity", ratings={"rest_min": 60, "charge_current_a": 25, "charge_end_current_a": 1})
    assert run.outcome == "pass"
    assert script(run, 50)[1:5] == ["rest 3600 s", "cccv 0.5 C", "rest 3600 s", "-1 C"]


@pytest.mark.parametrize("test", ["cell_capacity", "initial_power"])
def test_the_makers_rest_is_60_minutes_at_most(test):
    assert rehearse(SUITE, test, ratings={"rest_min": 61}).outcome == "invalid"


def test_a_bms_that_refuses_the_rated_current_fails_the_capacity():
    bms = {"cell_overvoltage_v": 3.9, "cell_undervoltage_v": 2.0, "reserve_soc_pct": 20}
    run = rehearse(SUITE, "module_capacity", product="electric", ratings={"bms": bms})
    assert (run.outcome, run.unmet) == ("fail", {"initial capacity"})


@pytest.mark.parametrize("test", ["cell_capacity", "standard_life"])
def test_a_charge_that_never_tapers_fails_and_is_not_repeated(test):
    run = rehearse(SUITE, test, defects={"self_discharge": 1e5})
    assert (run.outcome, run.unmet) == ("fail", {"a charge ends before twice the rated capacity has gone in"})
    assert script(run, 50) == ["-1 C", "rest 1800 s", "cccv 1 C"]
    assert not run.untranslated()


def test_power_is_the_last_reading_of_five_seconds_at_half_charge():
    run = passing("initial_power", "cell")
    assert run.outcome == "reported"
    assert script(run, 50) == ["cccv 1 C", "rest 1800 s", "-1 C 1800 s", "rest 1800 s", "-3 C 5 s", "-1 C"]
    assert run.value("initial power") == pytest.approx(150 * run.steps[-2].columns["voltage_v"][-1])


def test_a_pulse_that_is_not_held_has_no_power():
    run = rehearse(SUITE, "initial_power", defects={"resistance": 4}, ratings={"max_pulse_current_a": 250})
    assert run.value("initial power") == 0
    assert not run.untranslated()


@cache
def life(at_500_ah, at_1000_ah):
    """Discharges 2 to 4 give the initial capacity, and 5 is step a)."""
    return rehearse(SUITE, "standard_life", doctor=discharging({2: 50, 3: 50, 4: 50, 505: at_500_ah, 1005: at_1000_ah}))


def test_exactly_90_percent_ends_the_life_test_at_500_cycles():
    run = life(45, 0)
    assert run.outcome == "pass"
    assert script(run, 50) == ["-1 C", *3 * CYCLE, "-1 C", *500 * CYCLE, "-1 C", *CYCLE]
    assert_limits(run, [("capacity in cycle 500", ">=", 90)])
    assert not run.untranslated()


def test_only_step_d_may_rest_for_over_an_hour():
    b, _, d, _ = (each.step for each in life(45, 0).steps if each.cycle == 500)
    assert b.seconds + b.max_pause_s == 3600 < d.max_pause_s


def test_less_than_90_percent_is_judged_at_1000_cycles():
    run = life(44.99, 39.99)
    assert (run.outcome, run.value("capacity in cycle 1000")) == ("fail", pytest.approx(79.98))
    assert max(each.cycle or 0 for each in run.steps) == 1000
    assert_limits(run, [("capacity in cycle 1000", ">=", 80)])
    assert not run.untranslated()


def test_table_11():
    plan = allocate(*suite_and_lot(SUITE), "type")
    assert {(each.product, each.test): each.samples for each in plan.requirements if "life" in each.test} == {
        ("cell", "standard_life"): ("S001", "S002"),
        ("hybrid", "standard_life"): ("S004",),
        ("electric", "standard_life"): ("S007",),
    }
    duties = {job.test: job.sample for job in plan.jobs if plan.clause(job).clause.startswith("5.3")}
    assert list(duties.values()) == ["S005", "S006", "S008", "S009", "S010", "S011"]
    for method in ("6.2", "6.3"):
        assert sum(bool(job.sample) and plan.clause(job).method == method for job in plan.jobs) == 11


def test_the_initial_power_is_taken_before_a_sample_is_aged():
    plan = allocate(*suite_and_lot(SUITE), "type")
    for sample in plan.lot.samples:
        assert [plan.clause(job).method for job in plan.jobs if job.sample == sample.id][:2] == ["6.2", "6.3"]


def test_routine_inspection_has_no_life_test():
    plan = allocate(*suite_and_lot(SUITE), "factory")
    assert {plan.clause(job).method for job in plan.jobs} == {"6.2", "6.3"}


@pytest.mark.parametrize("vehicles", [None, []])
def test_naming_no_vehicle_excuses_no_duty(vehicles):
    suite, lot = suite_and_lot(SUITE)
    given = lot.model_dump(exclude_unset=True)
    given["products"]["hybrid"]["vehicles"] = vehicles
    plan = allocate(suite, Lot.model_validate(given), "type")
    duties = [each for each in plan.requirements if each.product == "hybrid" and each.test.endswith(("car", "bus"))]
    assert len(duties) == 6
