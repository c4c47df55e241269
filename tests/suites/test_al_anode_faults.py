"""The aluminium-anode standard, where a battery or a lead stops a step before its end."""

import pytest

from pytest_battery.model.allocation import allocate
from pytest_battery.model.steps import PROTECTION
from tests.harness import rehearse, suite_and_lot

SUITE = "al_anode"
BMS = {"cell_overvoltage_v": 4.3, "cell_undervoltage_v": 2.5, "overcurrent_a": 40, "overtemperature_c": 65}


def cut(which):
    """A doctor under whom the current stops in some steps, as it does when a lead falls off."""

    def doctor(step, trace):
        if which(step):
            trace.end = PROTECTION

    return doctor


@pytest.mark.parametrize(
    ("test", "unmet"),
    [
        ("module_rate", {f"capacity at {rate} I₁" for rate in (5, 7, 10)}),  # 40 A is 4 I₁
        ("module_capacity_80c", {"discharge capacity"}),
    ],
)
def test_a_bms_that_refuses_a_discharge_fails_it(test, unmet):
    run = rehearse(SUITE, test, ratings={"bms": BMS})
    assert (run.outcome, run.unmet) == ("fail", unmet)


def test_a_current_that_stops_without_a_bms_gives_no_verdict():
    assert rehearse(SUITE, "cell_rate", doctor=cut(lambda step: step.level == -50)).outcome == "invalid"


@pytest.mark.parametrize("test", ["hot_retention", "cell_cycles_60c", "module_rate"])
def test_a_battery_that_shorts_inside_fails(test):
    run = rehearse(SUITE, test, defects={"thermal_stability": 0.15})
    assert run.outcome == "fail"
    assert "a charge ends before twice the rated capacity has gone in" in run.unmet


def test_terminals_that_melt_fail_and_those_left_untried_do_not_pass():
    melted = rehearse(SUITE, "terminals", defects={"strength": 0.01, "resistance": 5})
    assert (melted.outcome, melted.unmet) == ("fail", {"no melting"})
    assert rehearse(SUITE, "terminals", ratings={"bms": BMS}).outcome == "invalid"


@pytest.mark.parametrize(
    ("test", "answers", "outcome"),
    [
        ("cell_overcharge", {"own_protection": True}, "pass"),
        ("cell_overcharge", {"own_protection": False}, "invalid"),
        ("cell_overcharge", {"own_protection": False, "fire": True}, "fail"),
        ("cell_over_discharge", {}, "invalid"),
        ("cell_over_discharge", {"fire": True}, "fail"),
    ],
)
def test_abuse_that_is_cut_short(test, answers, outcome):
    run = rehearse(SUITE, test, answers=answers, doctor=cut(lambda step: step.destructive))
    assert (run.outcome, run.untranslated()) == (outcome, [])


def test_a_modules_cells_are_followed_through_the_discharge():
    run = rehearse(SUITE, "module_capacity")
    volts, celsius = run.result.findings.curves
    assert volts.x.values[-1] == pytest.approx(120, rel=0.05)  # I₂ takes two hours
    assert volts.lines[0].values[0] > 4 > 2.8 > volts.lines[1].values[-1]
    assert celsius.lines[1].values[-1] > 25


def test_a_sample_is_admitted_before_it_is_cycled():
    plan = allocate(*suite_and_lot(SUITE), "type")
    assert [job.test for job in plan.jobs if job.sample == "S025"] == ["actual_capacity", "cell_cycles_25c"]
