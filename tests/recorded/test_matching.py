"""Which recorded steps answer a procedure, and each way of departing from it."""

import hashlib

import numpy as np
import pytest

from pytest_battery.recorded.bdf import write_bdf
from tests.recorded.lab import CELL, NOON, Program, capacity, laboratory, says


def opened(**more):
    return Program(**more).discharge(2)


def remarks(run):
    return run.result.findings.remarks


@pytest.mark.parametrize("split", [False, True])
def test_constant_current_and_voltage_may_be_one_step_or_two(tmp_path, split):
    run = capacity(opened().cycles(5.2, 5.25, 5.3, split=split).save(tmp_path / "a.csv"))

    assert (run.outcome, run.value("initial capacity")) == ("pass", pytest.approx(5.25))
    assert run.steps[3].totals[0] == pytest.approx(5 * 3000 / 3600 + 2.625 * 1200 / 3600, rel=2e-3)


def test_steps_before_and_after_are_passed_over_and_better_cycles_are_not_picked(tmp_path):
    program = Program().rest(7).charge(amps=2).rest(3).discharge(2).cycles(4.9, 4.9, 4.9, 5.2, 5.2, 5.2).discharge(1, 9)
    run = capacity(program.save(tmp_path / "a.csv"))

    assert (run.outcome, run.value("initial capacity")) == ("fail", pytest.approx(4.9))
    assert says(remarks(run), "judged from step 4", "1 earlier")


def test_a_first_attempt_that_departs_is_named_when_a_later_one_is_judged(tmp_path):
    program = opened().cycles(4.9).cycles(4.9, rest=5).cycles(5.2, 5.2, 5.2)
    run = capacity(program.save(tmp_path / "a.csv"))

    assert run.outcome == "pass"
    assert says(remarks(run), "judged from step 9", "step 6 rested 5 min")


def test_a_later_start_is_not_taken_because_its_values_need_fewer_repeats(tmp_path):
    # From the top, 4.0 and 4.5 are unstable, so five repeats are due and the file has only four.
    run = capacity(opened().cycles(4.0, 5.0, 5.2, 5.3).save(tmp_path / "a.csv"))
    assert run.outcome == "invalid"
    assert says(run.deviations, "the recording ends with step 17")


def middle(change):
    """The method, with its second repeat written by `change`."""
    program = opened().cycles(5.2)
    change(program)
    return program.cycles(5.2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda p: p.rest(5).charge().rest().discharge(), "step 6 rested 5 min; 6.2 asks for 30 min"),
        (lambda p: p.charge().rest().discharge(), "step 6 has no rest before it; 6.2 asks for 30 min"),
        (lambda p: p.rest(180).charge().rest().discharge(), "step 6 rested 3 h; 6.2 asks for 30 min"),
        (lambda p: p.rest().charge(amps=2.5).rest().discharge(), "at 2.5 A (0.5 I₁); 6.2 asks for 1 I₁ = 5 A"),
        (lambda p: p.rest().charge(taper_a=0.5).rest().discharge(), "step 7 ended at 0.5 A"),
        (lambda p: p.rest().charge().rest().discharge(amps=4.9), "step 9 ran with its current at 4.9 A (0.98 I₁)"),
        (lambda p: p.rest().charge().rest().discharge(to_v=2.75), "step 9 ended at 2.75 V"),
        (lambda p: p.rest().charge().rest().discharge(to_v=2.0), "step 9 ended at 2 V"),
        (lambda p: p.rest().charge().rest().discharge(to_v=2.38, every=290), "step 9 ended at 2.38 V"),
        (lambda p: p.rest().charge().rest().power(-17, 17), "step 9 ran at constant power"),
        (lambda p: p.rest().charge().rest().discharge(every=1200), "step 9 has no reading for 20.8 min"),
    ],
)
def test_a_departure_is_invalid_named_and_shown_with_its_values(tmp_path, change, message):
    run = capacity(middle(change).save(tmp_path / "a.csv"))

    assert run.outcome == "invalid"
    assert says(run.deviations, message), run.deviations
    assert all(text.zh != text for text in run.deviations)
    assert run.value("initial capacity") == pytest.approx(5.2, rel=0.02)


def test_a_step_that_was_paused_and_resumed_is_one_step(tmp_path):
    def paused(minutes):
        def change(p):
            p.rest().charge().rest().discharge(3, to_v=3.4).rest(minutes).discharge(2.2)

        return capacity(middle(change).save(tmp_path / "a.csv"))

    assert (paused(2).outcome, paused(2).value("initial capacity")) == ("pass", pytest.approx(5.2))
    assert says(paused(45).deviations, "step 9 was interrupted or delayed for 45 min")


def test_a_test_that_stood_still_by_the_wall_clock_departs_but_daylight_saving_does_not(tmp_path):
    def jumping(seconds):
        columns = opened().cycles(5.2, 5.2, 5.2).columns()
        columns["unix_s"][-20:] += seconds
        write_bdf(tmp_path / "a.csv", columns)
        return capacity(tmp_path / "a.csv")

    assert [jumping(seconds).outcome for seconds in (3600, -3600, 5000)] == ["pass", "pass", "invalid"]


def test_a_hole_in_a_judged_step_is_invalid_and_elsewhere_is_not(tmp_path):
    path = opened().cycles(5.2, 5.2, 5.2, 5.2).save(tmp_path / "a.csv")
    lines = path.read_text().splitlines()

    def spoilt(row):
        path.write_text("\n".join([*lines[:row], "x,x,x,x,x,x", *lines[row + 1 :]]) + "\n")
        return capacity(path)

    assert says(spoilt(200).deviations, "step 5 has a hole before row 202")
    assert spoilt(len(lines) - 10).outcome == "pass"


def test_the_ambient_is_logged_or_declared_and_is_never_the_surface(tmp_path):
    columns = opened().cycles(5.2, 5.2, 5.2).columns()
    write_bdf(tmp_path / "surface.csv", columns | {"temperature_c": np.full(len(columns["step"]), 25.0)})
    warm = opened(ambient_c=29).cycles(5.2, 5.2, 5.2).save(tmp_path / "warm.csv")

    declared = capacity(tmp_path / "surface.csv")
    assert all(step.more["declared"] == ["ambient_c"] for step in declared.steps)
    assert says(remarks(declared), "25 °C is declared")
    neither = capacity(tmp_path / "surface.csv", ambient_c=None)
    assert says(neither.deviations, "state ambient_c")
    assert (neither.outcome, neither.value("initial capacity")) == ("invalid", pytest.approx(5.2))
    assert says(capacity(warm, ambient_c=25).deviations, "ambient temperature at 29 °C")
    assert says(capacity(tmp_path / "surface.csv", ambient_c=30).deviations, "ambient temperature at 30 °C")


def test_a_chamber_logger_beside_the_cycler_supplies_the_ambient(tmp_path):
    program = opened().cycles(5.2, 5.2, 5.2)
    cycler = program.save(tmp_path / "a.csv")

    def logged(seconds, celsius):
        time = np.arange(-600, seconds, 300.0)
        write_bdf(tmp_path / "log.csv", {"time_s": time + 600, "unix_s": NOON + time, "ambient_c": time * 0 + celsius})
        return capacity(cycler, tmp_path / "log.csv", ambient_c=None)

    assert logged(program.seconds + 600, 24).outcome == "pass"
    assert says(logged(program.seconds + 600, 22).deviations, "at 22 °C")
    assert logged(program.seconds / 2, 24).outcome == "invalid"


def test_a_test_may_span_files_in_their_order(tmp_path):
    first = opened().cycles(5.2).rest(10)
    second = Program(NOON + first.seconds + 1200).charge().rest().discharge().cycles(5.2)
    files = first.save(tmp_path / "a.csv"), second.save(tmp_path / "b.csv")

    assert capacity(*files).outcome == "pass"  # 10 min in the file and 20 min between the two
    assert says(capacity(*files[::-1]).deviations, "a.csv: by the wall clock it begins before b.csv ends")
    assert says(capacity(files[0], files[0]).deviations, "twice")
    second.began = None
    assert says(capacity(files[0], second.save(files[1])).deviations, "rested 10 min")


def test_the_record_keeps_each_files_digest_and_the_rows_used(tmp_path):
    path = opened().cycles(5.2, 5.2, 5.2).save(tmp_path / "a.csv")
    with laboratory("gb31484", [{"clause": "5.1.1", "files": [path], "ambient_c": 25}]) as run:
        steps = run("cell_capacity").steps
        (event,) = run.journal.entries("event")

    assert event.body["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()
    assert steps[1].more["origin"] == {"step": "1", "rows": [["a.csv", 2, 26]]}  # 24 min, below a line of headers


def test_an_unreadable_file_gives_one_message_and_no_recording_is_not_run(tmp_path):
    (tmp_path / "a.csv").write_bytes(b"\x00\x01 nothing")
    run = capacity(tmp_path / "a.csv")
    assert (run.outcome, len(run.deviations)) == ("invalid", 1)
    assert "a.csv" in run.deviations[0]

    with laboratory("gb31484", []) as run:
        assert run("cell_capacity").outcome == "not_run"
    with laboratory("gb36276", [], CELL) as run:
        assert says(run("crush").deviations, "crush rig")
