"""The aluminium-anode standard. Each row here is typed from its text."""

from functools import cache

import pytest

from pytest_battery.model.allocation import allocate
from pytest_battery.model.lot import Lot
from tests.harness import assert_limits, rehearse, suite_and_lot
from tests.suites.scripts import discharging, script

SUITE = "al_anode"
OUT, IN, HOUR = "-0.5 C", "cccv 0.5 C", "rest 3600 s"
PRECONDITIONING = [OUT, *2 * ["rest 600 s", IN, "rest 600 s", OUT]]
CELL, MODULE = [OUT, HOUR, IN, HOUR], [OUT, IN, HOUR]  # B.2.3 and B.3.3
CAPACITY, UNHARMED = "discharge capacity", ["no explosion", "no fire"]
WEAK, UNSAFE = {"defects": {"capacity": 0.45}}, {"flaws": ["fire", "explosion"]}


def rest(hours, at=None):
    return f"rest {hours * 3600:.0f} s" + ("" if at is None else f" at {at}")


def cell_at(temperature, hours, limit):
    steps = [*CELL, rest(hours, temperature), f"{OUT} at {temperature}", rest(12)]
    return steps, [(CAPACITY, ">=", limit), "no leak"], WEAK | {"flaws": ["leak"]}


def module_at(temperature, hours, limit):
    return [*MODULE, rest(hours, temperature), f"{OUT} at {temperature}"], [(CAPACITY, ">=", limit)], WEAK


def rates(charge, multiples, at, limit):
    steps = [step for rate in multiples for step in (*charge, f"-{rate} C{at}")]
    return steps, [(f"capacity at {rate} I₁", ">=", limit) for rate in multiples], WEAK


RETAINED = [("charge retention", ">=", 80), ("capacity recovery", ">=", 90)]
# By test: clause, method, first sample; the steps after preconditioning, the limits, and how to miss them all.
ROWS = {
    "cell_capacity": ("5.1.4.1", "B.2.4", 1, [*CELL, OUT], [(CAPACITY, ">=", 97)], WEAK),
    "cell_capacity_minus_20c": ("5.1.4.2", "B.2.5.1", 4, *cell_at(-20, 12, 70)),
    "cell_capacity_minus_40c": ("5.1.4.3", "B.2.5.2", 7, *cell_at(-40, 12, 60)),
    "cell_capacity_minus_60c": ("5.1.4.4", "B.2.5.3", 52, *cell_at(-60, 12, 60)),
    "cell_capacity_60c": ("5.1.4.5", "B.2.6.1", 10, *cell_at(60, 6, 95)),
    "cell_capacity_80c": ("5.1.4.6", "B.2.6.2", 55, *cell_at(80, 6, 95)),
    "cell_rate": ("5.1.4.7", "B.2.7", 13, *rates(CELL, (5, 10), "", 90)),
    "retention": ("5.1.5.1", "B.2.8", 16, [*CELL, rest(28 * 24), OUT, *CELL, OUT], RETAINED, WEAK),
    "hot_retention": ("5.1.5.2", "B.2.9", 19, [*CELL, rest(7 * 24, 55), f"{OUT} at 55", *CELL, OUT], RETAINED, WEAK),
    "storage": (
        *("5.1.6", "B.2.10", 22),
        [*CELL, f"{OUT} 3600 s", rest(28 * 24, 45), rest(8), *CELL, OUT],
        [("capacity recovery", ">=", 95)],
        WEAK,
    ),
    "module_capacity": ("5.2.4.1", "B.3.4", 1, [*MODULE, OUT], [(CAPACITY, ">=", 97)], WEAK),
    "module_capacity_minus_20c": ("5.2.4.2", "B.3.5", 4, *module_at(-20, 16, 70)),
    "module_capacity_minus_40c": ("5.2.4.3", "B.3.6", 7, *module_at(-40, 16, 60)),
    "module_capacity_minus_60c": ("5.2.4.4", "B.3.7", 52, *module_at(-60, 16, 60)),
    "module_capacity_60c": ("5.2.4.5", "B.3.8", 10, *module_at(60, 16, 95)),
    "module_capacity_80c": ("5.2.4.6", "B.3.9", 55, *module_at(80, 4, 95)),
    "module_rate": ("5.2.4.7", "B.3.10", 13, *rates(MODULE, (1, 2, 3, 5, 7, 10), " at 23", 80)),
    "cell_overcharge": ("5.3.1", "B.2.18.2", 37, [*CELL, "2 C 5400 s", HOUR], UNHARMED, UNSAFE),
    "cell_over_discharge": ("5.3.1", "B.2.18.1", 40, [*CELL, OUT, HOUR], UNHARMED, UNSAFE),
    "cell_short_circuit": ("5.3.1", "B.2.18.3", 43, [*CELL, "close 600 s", HOUR], UNHARMED, UNSAFE),
    "drop": ("5.3.1", "B.2.18.4", 46, [*CELL, *6 * ["release"], HOUR], UNHARMED, UNSAFE),
    "crush": ("5.3.1", "B.2.18.5", 49, [*CELL, "press", HOUR], UNHARMED, UNSAFE),
    "module_overcharge": ("5.3.1", "B.3.16.2", 37, [*MODULE, "2 C 5400 s", HOUR], UNHARMED, UNSAFE),
    "module_over_discharge": ("5.3.1", "B.3.16.1", 40, [*MODULE, OUT, HOUR], UNHARMED, UNSAFE),
    "module_short_circuit": ("5.3.1", "B.3.16.3", 43, [*MODULE, "close 600 s", HOUR], UNHARMED, UNSAFE),
}
# By test: clause, method, first sample; temperature, hours of soak, charge rate, cycles.
LIVES = {
    "cell_cycles_25c": ("5.1.3.1", "B.2.11", 25, None, 0, "0.5", 500),
    "cell_cycles_45c": ("5.1.3.2", "B.2.12", 28, 45, 6, "0.5", 300),
    "cell_cycles_60c": ("5.1.3.3", "B.2.13", 58, 60, 6, "0.5", 300),
    "cell_cycles_0c": ("5.1.3.4", "B.2.14", 31, 0, 16, "0.5", 500),
    "cell_cycles_minus_10c": ("5.1.3.5", "B.2.15", 34, -10, 16, "0.333", 300),
    "cell_cycles_minus_20c": ("5.1.3.6", "B.2.16", 61, -20, 16, "0.333", 300),
    "cell_cycles_minus_30c": ("5.1.3.7", "B.2.17", 64, -30, 16, "0.333", 300),
    "module_cycles_25c": ("5.2.3.1", "B.3.11", 25, None, 0, "0.5", 500),
    "module_cycles_45c": ("5.2.3.2", "B.3.12", 28, 45, 6, "0.5", 300),
    "module_cycles_0c": ("5.2.3.3", "B.3.13", 31, 0, 16, "0.5", 500),
    "module_cycles_minus_10c": ("5.2.3.4", "B.3.14", 34, -10, 16, "0.333", 300),
    "module_cycles_minus_20c": ("5.2.3.6", "B.3.15", 61, -20, 16, "0.333", 300),
}
LOOKS, POLES = ["deformation", "crack", "damage", "surface", "marking"], ["polarity", "polarity_marks"]
# By test: each thing that the operator can find wrong.
INSPECTIONS = {
    "cell_rating": ["two_hour_rating"],
    "module_rating": ["two_hour_rating"],
    "interchangeability": ["interchangeable"],
    "module_polarity": POLES,
    "terminals": ["terminal_access", "terminal_strength", "terminal_look", "melting"],
    "module_appearance": [*LOOKS, "nameplate", "ports"],
    "disconnection": ["disconnection"],
    "marking": ["label_place", "label_identity", "label_ratings", "label_currents"],
    "packaging": ["packaging", "packaging_marks", "packaging_papers"],
    "cell_appearance": LOOKS,
    "cell_polarity": POLES,
}


@cache
def passing(test):
    return rehearse(SUITE, test)


def plan_with(**ratings):
    suite, lot = suite_and_lot(SUITE)
    given = lot.model_dump(exclude_unset=True)
    for product in given["products"].values():
        product.update(ratings)
    return allocate(suite, Lot.model_validate(given), "type")


def fails_everything(run):
    return run.outcome == "fail" and not any(each.met for each in run.result.findings.criteria)


def test_every_clause_is_tried_here():
    assert {*ROWS, *LIVES, *INSPECTIONS, "cell_voltage", "module_voltage", "actual_capacity"} == set(
        suite_and_lot(SUITE)[0].clauses
    )


def test_the_sample_tables():
    plan = plan_with()
    needs = {each.test: each for each in plan.requirements}
    for test, (number, method, first, *_) in (ROWS | LIVES).items():
        clause, ids = plan.suite.clauses[test], [s.id for s in plan.lot.samples if s.product == needs[test].product]
        assert (clause.clause, clause.method, needs[test].samples) == (number, method, tuple(ids[first - 1 :][:3]))
        assert needs[test].product == {"B.2": "cell", "B.3": "module"}[method[:3]]
        assert clause.destructive == (number == "5.3.1")
    assert sum(job.test == "actual_capacity" for job in plan.jobs) == len(plan.lot.samples)


@pytest.mark.parametrize("test", ROWS)
def test_a_row(test):
    *_, steps, limits, defect = ROWS[test]
    run = passing(test)
    assert run.outcome == "pass"
    assert script(run, 10) == [*PRECONDITIONING, *steps]
    assert_limits(run, limits)
    assert not run.untranslated()
    assert fails_everything(rehearse(SUITE, test, **defect))


@pytest.mark.parametrize("test", LIVES)
def test_cycling_ends_below_its_threshold(test):
    *_, at, soak_h, rate, cycles = LIVES[test]
    rest_h, end_ah = (0.5, 8) if test.startswith("cell") else (1, 6)
    run = rehearse(SUITE, test, doctor=discharging({5: end_ah, 6: end_ah - 0.001}))  # the first two cycles
    where = "" if at is None else f" at {at}"
    cycle = [f"cccv {rate} C{where}", rest(rest_h, at), OUT + where, rest(rest_h, at)]
    assert script(run, 10) == [*PRECONDITIONING, OUT, rest(rest_h), *[rest(soak_h, at)][:soak_h], *2 * cycle]
    assert (run.outcome, run.value("cycle life")) == ("fail", 1)
    assert_limits(run, [("cycle life", ">=", cycles)])


@pytest.mark.parametrize(
    ("full_life", "poor_cycle", "outcome", "life"),
    [(False, 300, "fail", 299), (False, 301, "pass", 300), (True, 321, "pass", 320)],
)
def test_the_life_is_the_cycles_that_were_met(full_life, poor_cycle, outcome, life):
    run = rehearse(SUITE, "cell_cycles_45c", ratings={"full_life": full_life}, doctor=discharging({4 + poor_cycle: 7}))
    assert (run.outcome, run.value("cycle life")) == (outcome, life)
    assert not run.untranslated()


@pytest.mark.parametrize("test", INSPECTIONS)
def test_an_inspection(test):
    run = passing(test)
    assert (run.outcome, len(run.result.findings.criteria)) == ("pass", len(INSPECTIONS[test]))
    assert not run.untranslated()
    assert fails_everything(rehearse(SUITE, test, flaws=INSPECTIONS[test]))


def test_terminals_carry_the_largest_currents():
    assert script(passing("terminals"), 10) == [*PRECONDITIONING, OUT, "3 C", *MODULE, "-10 C"]


@pytest.mark.parametrize(
    ("chemistry", "volts"),
    [
        *((name, (3.7, 4.2, 2.75)) for name in ("lmo", "lco", "nmc")),
        ("nca", (3.65, 4.2, 2.75)),
        ("lfp", (3.2, 3.65, 2.5)),
    ],
)
def test_table_a1(chemistry, volts):
    def declaring(off_by):
        keys = ("nominal_voltage_v", "charge_cutoff_v", "discharge_cutoff_v")
        ratings = {key: value + off_by for key, value in zip(keys, volts, strict=True)}
        return rehearse(SUITE, "cell_voltage", product="cell", ratings=ratings | {"chemistry": chemistry})

    same, other = declaring(0), declaring(0.05)
    assert (same.outcome, same.result.findings.remarks) == ("reported", [])
    assert (other.outcome, len(other.result.findings.remarks), other.untranslated()) == ("reported", 1, [])
    assert [each.value for each in other.result.findings.values if each.name.startswith("typical")] == list(volts)


def test_a_modules_voltage_is_reported_beside_the_typical_one():
    run = passing("module_voltage")
    assert (run.outcome, run.value("nearest typical voltage"), run.untranslated()) == ("reported", 12, [])


def test_a_sample_needs_97_percent_after_preconditioning():
    run = rehearse(SUITE, "actual_capacity", doctor=discharging({2: 10, 3: 9.699}))
    assert run.outcome == "fail"
    assert_limits(run, [("actual capacity", ">=", 97)])
    assert not run.untranslated()


@pytest.mark.parametrize(("third_ah", "outcome"), [(9.7, "pass"), (9.69, "fail")])
def test_a_cell_has_three_tries_at_its_capacity(third_ah, outcome):
    run = rehearse(SUITE, "cell_capacity", doctor=discharging({5: 9, 7: 9, 9: third_ah}))
    assert (run.outcome, run.value("cycles run")) == (outcome, 3)


@pytest.mark.parametrize(
    ("test", "end"),
    [
        ("cell_overcharge", ("voltage_v", ">=", 4.6)),
        ("module_overcharge", ("cell_max_v", ">=", 4.6)),
        ("cell_over_discharge", ("voltage_v", "<=", 0)),
        ("module_over_discharge", ("cell_min_v", "<=", 0)),
    ],
)
def test_abuse_goes_to_its_voltage(test, end):
    assert passing(test).steps[-2].end[:3] == end


def test_a_charge_tapers_to_a_tenth_and_a_module_stops_on_any_cell():
    charge = next(each.step for each in passing("module_capacity").steps if each.step.mode == "cccv")
    assert {end[:3] for end in charge.ends if not end.guard} == {("cell_max_v", ">=", 4.25), ("current_a", "<=", 1)}


@pytest.mark.parametrize("test", ["cell_short_circuit", "module_short_circuit", "crush", "drop"])
def test_an_unstable_battery_burns_and_fails(test):
    run = rehearse(SUITE, test, defects={"thermal_stability": 0.2, "strength": 0.05 if test == "drop" else 1})
    assert run.outcome == "fail"
    assert "no fire" in run.unmet


@pytest.mark.parametrize(
    ("test", "end"), [("module_overcharge", "protection"), ("module_over_discharge", "cell_min_v")]
)
def test_protection_is_removed_for_over_discharge_alone(test, end):
    run = rehearse(SUITE, test, ratings={"bms": {"cell_overvoltage_v": 4.3, "cell_undervoltage_v": 2.5}})
    assert (run.outcome, run.steps[-2].end.quantity) == ("pass", end)


def test_a_short_through_five_milliohms_does_not_count():
    assert rehearse(SUITE, "cell_short_circuit", faults={"action_error_pct": 70}).outcome == "invalid"


@pytest.mark.parametrize("declared", [[], [3], [5, 6]])
def test_rates_that_the_method_does_not_list_give_no_verdict(declared):
    run = rehearse(SUITE, "cell_rate", ratings={"discharge_rates_i1": declared})
    assert (run.outcome, run.untranslated()) == ("invalid", [])


def test_only_a_declaration_excuses_an_optional_test():
    every, undeclared, none = plan_with(), plan_with(optional_tests=None), plan_with(optional_tests=[])
    optional = {job.test for job in every.jobs} - {job.test for job in none.jobs}
    assert {(ROWS | LIVES)[test][0] for test in optional} == {
        *("5.1.4.4", "5.1.3.3", "5.1.3.6", "5.1.3.7", "5.2.4.4", "5.2.3.6")
    }
    assert undeclared.jobs == every.jobs
    for job in (job for job in undeclared.jobs if job.test in optional):
        assert every.suite.lacking(every.clause(job), undeclared.lot.products[job.product]) == ["optional_tests"]
