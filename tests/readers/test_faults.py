"""What trips up readers of cycler files."""

from dataclasses import replace

import numpy as np
import pytest

from pytest_battery.model.errors import InputError
from tests.readers.exports import ARBIN, BDF, BDF_STEPS, MACCOR, NEWARE, ROWS, check, read, simulate, text, totals


def test_a_restart_hidden_by_a_late_first_row_is_found(tmp_path):
    # The counter goes from 1/30 Ah to 0.05 Ah, and never shows its zero.
    rows = [row for row in simulate([(2, 60, 3.5, 3.6), (3, 600, 3.7, 4.0)]) if row.step == 1 or row.step_t]
    recording = read(tmp_path, text(NEWARE | {"DataPoint": lambda r: ""}, rows=rows))
    assert [step.ah for step in recording.steps] == pytest.approx([1 / 30, 0.5], rel=1e-5)
    assert recording.steps[1].duration_s == 600


def test_a_counter_held_into_the_next_step_is_not_counted_twice(tmp_path):
    rows = simulate([(2, 1800, 3.5, 3.8), (2, 1800, 3.8, 4.1)])
    recording = read(tmp_path, text(NEWARE | {"Capacity(Ah)": lambda r: r.net_ah}, rows=rows))
    assert [step.ah for step in recording.steps] == pytest.approx([1, 1])


def test_a_restart_inside_a_step(tmp_path):
    restarting = {"Capacity(Ah)": lambda r: r.ah - 0.5 if r.step == 2 and r.step_t > 900 else r.ah}
    check(read(tmp_path, text(NEWARE | restarting)))


@pytest.mark.parametrize("lost", [0, ""])
def test_a_counter_that_drops_out_for_one_row(lost, tmp_path):
    check(read(tmp_path, text(NEWARE | {"Capacity(Ah)": lambda r: lost if r.n == 30 else r.ah})))


def test_maccors_closing_row_adds_nothing(tmp_path):
    content = text(MACCOR, "\t", [*ROWS, replace(ROWS[-1], n=len(ROWS) + 1, step=5, i=0)])
    head, _, tail = content.rpartition("\tR\t")
    assert totals(read(tmp_path, f"{head}\tO\t{tail}")) == pytest.approx([1, 0.75, 3.8, 2.625])


def test_reverse_current_inside_a_charge(tmp_path):
    rows = simulate([(2, 1800, 3.5, 3.9), (-1, 360, 3.8, 3.8), (2, 1800, 3.9, 4.1)])
    columns = {name: cell for name, cell in NEWARE.items() if name not in ("Time", "Energy(Wh)")}
    columns |= {"Step Index": lambda r: 1, "Step Type": lambda r: "CC Chg", "Capacity(Ah)": lambda r: r.net_ah}
    (step,) = read(tmp_path, text(columns, rows=rows)).steps
    assert (step.kind, step.ah, step.discharge_ah) == ("charge", pytest.approx(2), pytest.approx(0.1))


def test_without_step_numbers_the_current_splits_and_its_noise_does_not(tmp_path):
    rows = simulate([(0, 600, 3.4, 3.4), (2, 600, 3.5, 3.7), (1, 600, 3.7, 3.8), (-2, 600, 3.7, 3.4)])
    recording = read(tmp_path, text(BDF | {"Current / A": lambda r: r.i or 0.004 * (-1) ** r.n}, rows=rows))
    assert [step.kind for step in recording.steps] == ["rest", "charge", "charge", "discharge"]


@pytest.mark.parametrize(("name", "sign", "kind"), [("CV", 1, "charge"), ("恒压放电", -1, "discharge")])
def test_constant_voltage_has_a_direction(name, sign, kind, tmp_path):
    lines = "".join(f"{60 * n},4.2,{sign * 0.7**n},{name}\n" for n in range(10))
    (step,) = read(tmp_path, "Test Time / s,Voltage / V,Current / A,Step Type\n" + lines).steps
    assert (step.kind, step.mode) == (kind, "cv")


def test_a_temperature_that_turns_to_nan_costs_no_rows(tmp_path):
    recording = read(tmp_path, text(NEWARE | {"T1(℃)": lambda r: 25 if r.n < 30 else "NaN"}))
    check(recording, warnings=1)
    assert np.isnan(recording.columns["temperature_c"]).tolist() == [row.n >= 30 for row in ROWS]


def test_auxiliary_rows_are_left_out(tmp_path):
    rows = [each for row in ROWS for each in (row, replace(row, v=0, i=0))]
    check(read(tmp_path, text(BDF_STEPS, rows=rows)), warnings=1)


def test_a_battery_that_really_is_at_zero_volts_keeps_its_rows(tmp_path):
    rows = simulate([(-1, 600, 3.0, 1.0), (0, 120, 0, 0), (0, 600, 1.1, 2.0)])
    assert len(read(tmp_path, text(BDF_STEPS, rows=rows)).source_rows) == len(rows)


def test_time_that_drops_to_zero_on_each_steps_first_row(tmp_path):
    check(read(tmp_path, text(BDF_STEPS | {"Test Time / s": lambda r: r.t if r.step_t else 0})), warnings=1)


@pytest.mark.parametrize("columns", [BDF, BDF_STEPS])
def test_time_that_starts_anew_in_each_step(columns, tmp_path):
    check(read(tmp_path, text(columns | {"Test Time / s": lambda r: r.step_t})))


def test_cycle_numbers_that_are_no_integers(tmp_path):
    recording = read(tmp_path, text(BDF_STEPS | {"Cycle Count / 1": lambda r: 1 + r.t / 3000}))
    check(recording)
    assert [step.cycle for step in recording.steps] == [1, 1, 1, 2]


def test_a_loop_of_one_step_is_two_steps(tmp_path):
    rows = simulate([(2, 600, 3.5, 3.7)] * 2)
    assert len(read(tmp_path, text(NEWARE | {"Step Index": lambda r: 1}, rows=rows)).steps) == 2


def test_a_pause_between_steps_is_not_integrated(tmp_path):
    check(read(tmp_path, text(BDF_STEPS | {"Test Time / s": lambda r: r.t + 86400 * (r.step == 4)})))


def test_a_counter_is_used_but_a_difference_is_told(tmp_path):
    recording = read(tmp_path, text(NEWARE | {"Capacity(Ah)": lambda r: r.ah * r.pick(1, 1, 1.01)}))
    assert recording.total("discharge_ah") == pytest.approx(0.7575)
    assert recording.warnings == (
        "discharge: the counter gives 0.7575 Ah and integration 0.75 Ah; the counter was used",
    )


def test_too_few_digits(tmp_path):
    recording = read(tmp_path, text(NEWARE | {"Capacity(Ah)": lambda r: round(r.ah, 1)}))
    assert recording.coarse
    assert "resolution" in recording.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text(NEWARE | {"Capacity(Ah)": lambda r: r.ah * 1000}), "a unit is wrong"),
        (text(BDF | {"Current / A": lambda r: abs(r.i)}), "never negative"),
        (text(BDF | {"Current / A": lambda r: -r.i}), "against the sign"),
        (text(BDF, rows=ROWS[::-1]), "row 3: the time falls"),
        (text(BDF | {"Test Time / s": lambda r: f"{r.t // 60 % 60:02}:00.0"}), "no time can be read.*'00:00.0'"),
        (text(BDF | {"Voltage / V": lambda r: "high"}), "row 2: 'high' in column 'Voltage / V'"),
        (text(BDF, rows=[]), "no rows"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_their_cause(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize("columns", [BDF, NEWARE])
def test_an_unreadable_row_is_a_hole(columns, tmp_path):
    recording = read(tmp_path, text(columns, rows=[replace(r, v="#N/A") if r.n == 20 else r for r in ROWS]))
    assert recording.holes == (19,)
    assert recording.warnings[0].startswith("row 21:")


def test_deleted_rows_are_a_hole(tmp_path):
    assert read(tmp_path, text(ARBIN, rows=ROWS[:20] + ROWS[25:])).holes == (20,)


def test_a_long_silence_is_told(tmp_path):
    assert "row 17: comes after a long silence" in read(tmp_path, text(BDF, rows=ROWS[:15] + ROWS[38:])).warnings[0]


def test_a_file_that_begins_inside_a_step(tmp_path):
    recording = read(tmp_path, text(NEWARE, rows=ROWS[26:]))
    assert (recording.holes, recording.total("charge_ah")) == ((0,), pytest.approx(0.5))
