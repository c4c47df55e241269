from hypothesis import given, settings
from hypothesis import strategies as st

from pytest_battery.model.allocation import Job, Requirement
from pytest_battery.model.verdict import assess, worst

NEED = [Requirement("t", "p", 2, ("A", "B"))]


def job(sample, retest=False):
    return Job("s", "t", "p", sample, retest)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(["pass", "fail", "invalid", "reported", "not_run"]), max_size=5), st.integers(1, 4))
def test_pass_needs_enough_results_and_nothing_else(outcomes, needed):
    verdict = assess(
        [Requirement("t", "p", needed, ())], {job(str(n)): each for n, each in enumerate(outcomes)}
    ).verdict
    shown = set(outcomes) <= {"pass", "reported"} and len(outcomes) >= needed
    assert verdict == ("fail" if "fail" in outcomes else "pass" if shown else "incomplete")


def test_nothing_required_is_no_pass():
    assert assess([], {}).verdict == worst([]) == worst(["pass", "incomplete"]) == "incomplete"
    assert worst(["pass", "incomplete", "fail"]) == "fail"


def test_a_retest_clears_a_failure_only_on_twice_the_samples():
    first = {job("A"): "fail", job("B"): "pass"}
    again = {job(f"R{n}", retest=True): "pass" for n in range(4)}
    cleared = assess(NEED, first | again, "double")
    assert (cleared.verdict, cleared.cleared) == ("pass", {job("A"): ["R0", "R1", "R2", "R3"]})
    assert assess(NEED, first | again).verdict == "fail"
    assert assess(NEED, first | again | {job("R0", retest=True): "invalid"}, "double").verdict == "fail"
    assert assess(NEED, first | again | {job("R4", retest=True): "fail"}, "double").verdict == "fail"


def test_rework_clears_only_the_sample_that_was_reworked():
    outcomes = {job("A"): "fail", job("B"): "fail", job("A2", retest=True): "pass"}
    assert assess(NEED, outcomes, "rework", {"A2": "A"}).verdict == "fail"
    assert assess(NEED, outcomes | {job("B"): "pass"}, "rework", {"A2": "A"}).verdict == "pass"
