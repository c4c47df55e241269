"""A person's time between two steps does not waste the sample, and any other break still counts."""

import pytest

from tests.harness import rehearse


def delayed(test, hours, chosen):
    def doctor(step, trace):
        if chosen(step):
            trace.pauses.append((-hours * 3600.0, hours * 3600.0))

    return rehearse("gb36276", test, doctor=doctor)


@pytest.mark.parametrize("test", ["overcharge", "short_circuit", "crush", "drop", "runaway_fresh"])
def test_a_sample_may_wait_overnight_for_its_abuse_but_not_for_days(test):
    overnight = delayed(test, 16, lambda step: step.destructive)
    assert (overnight.outcome, "delayed for 16 h" in overnight.result.findings.remarks[0]) == ("pass", True)
    assert delayed(test, 25, lambda step: step.destructive).outcome == "invalid"


def test_a_manual_rig_may_be_read_before_the_watch_begins():
    assert delayed("drop", 0.5, lambda step: step.seconds == 3600).outcome == "pass"


def test_a_manual_chamber_may_take_an_hour_to_be_set():
    assert delayed("initial_45c", 1, lambda step: step.climate.temperature_c == 45 and step.settle_s).outcome == "pass"


def test_a_break_with_nobody_to_wait_for_is_a_deviation():
    assert delayed("initial_25c", 0.2, lambda step: step.level < 0).outcome == "invalid"
    assert delayed("overload", 0.2, lambda step: step.seconds == 600).outcome == "invalid"
    seeking = delayed("adiabatic_rise", 0.01, lambda step: step.action and step.action.name == "seek")
    assert seeking.outcome == "invalid"
