"""Storage, pulse tables, summaries, traces and several tests in one file, on clauses written for the purpose."""

from pathlib import Path

import numpy as np
import pytest

from pytest_battery import conforms, measured, percent
from pytest_battery.model.suite import Clause, Procedure, Suite
from pytest_battery.record.journal import Journal
from pytest_battery.recorded import search
from pytest_battery.recorded.bdf import write_bdf
from tests.harness import suite_and_lot
from tests.recorded.lab import CELL, NOON, Program, judge, laboratory, says

TABLE = ((5, -10), (5, 0), (20, 2.5), (8, 0))


def cycle(dut, cycler):
    cycler.rest(minutes=30)
    cycler.charge(amps=5, hold_v=4.2, taper_a=0.25)
    cycler.rest(minutes=30)
    return cycler.discharge(amps=5, until=dut.empty)


def initial(dut, cycler):
    return cycle(dut, cycler).ah


def again(dut, cycler):
    conforms(measured("capacity", cycle(dut, cycler).ah).at_least(5))


def twice(dut, cycler):
    again(dut, cycler)


def recovery(dut, cycler, initial):
    cycler.discharge(amps=2, until=dut.empty)
    conforms(percent("recovery", cycle(dut, cycler).ah, of=initial).at_least(90))


def storage(dut, cycler, chamber):
    cycler.charge(amps=5, hold_v=4.2, taper_a=0.25)
    cycler.rest(minutes=10)
    chamber.soak(45, tolerance=2, days=7)
    chamber.soak(25, tolerance=2, hours=5)
    conforms(measured("capacity", cycler.discharge(amps=5, until=dut.empty).ah).at_least(5))
    cycler.rest(minutes=10)


def relaxed(dut, cycler, bms):
    bms.test_state()
    cycler.discharge(amps=5, until=dut.empty)
    bms.running_state()
    cycler.discharge(amps=5, until=dut.empty)
    conforms(measured("voltage", cycler.rest(minutes=10).last("voltage_v")).at_least(2))


def duty(cycler):
    ran = cycler.pulses(TABLE, repeats=10)
    cycler.rest(minutes=1)
    cycler.charge(amps=5, hold_v=4.2, taper_a=0.25)
    conforms(measured("out", ran.discharge_ah).at_least(0), measured("in", ran.charge_ah).at_least(0))


def crank(cycler):
    with cycler.precisely(every_s=0.1):
        conforms(measured("volts", cycler.pulses(((2, -20), (3, -10)), repeats=1).lowest("voltage_v")).at_least(3))


def life(dut, cycler):
    cycle(dut, cycler)
    ran = [cycle(dut, cycler) for _ in cycler.cycles(300, judged=[300])]
    conforms(measured("capacity", ran[-1].ah).at_least(4))


def energy_life(dut, cycler):
    conforms(measured("energy", [cycle(dut, cycler) for _ in cycler.cycles(3)][-1].wh).at_most(99))


CLAUSES = (again, twice, recovery, storage, relaxed, duty, crank, life, energy_life)
SUITE = Suite(
    Path("made_up"),
    suite_and_lot("gb31484")[0].standard,
    {each.__name__: Clause(each, "4", "M") for each in CLAUSES},
    {"initial": Procedure(initial, "3", "M")},
)


def run(test, *files, ambient_c=25, **stated):
    return judge(SUITE, test, *files, ambient_c=ambient_c, **stated)


def test_storage_may_be_the_gap_between_two_files(tmp_path):
    def stored(days, **stated):
        before = Program().charge().rest(10)
        after = Program(NOON + before.seconds + days * 86400).discharge()
        return run("storage", before.save(tmp_path / "a.csv"), after.save(tmp_path / "b.csv"), **stated)

    assert stored(7.25, ambient_c=[25, 45, 25]).outcome == "pass"
    assert says(stored(7.1, ambient_c=[25, 45, 25]).deviations, "rested 2.4 h; M asks for 5 h")
    assert says(stored(6, ambient_c=[25, 45, 25]).deviations, "rested 6 d; M asks for 7 d")
    assert says(stored(7.25, ambient_c=25).deviations, "at 25 °C; M asks for 43 to 47 °C")


def test_one_long_rest_serves_a_rest_and_two_soaks_by_its_logged_temperature(tmp_path):
    def stored(hot_days, cool_h, then_c=25):
        program = Program(ambient_c=25).charge().rest(40).rest(60, ambient_c=(25, 45))
        program.rest(hot_days * 1440, ambient_c=45, every=600).rest(60, ambient_c=(45, 25)).rest(cool_h * 60)
        columns = program.rest(20, ambient_c=(25, then_c)).discharge().columns()
        columns["step"] = np.select([columns["step"] == 1, columns["step"] == 8], [1, 3], 2)
        del columns["step_time_s"]
        write_bdf(tmp_path / "a.csv", columns)
        return run("storage", tmp_path / "a.csv", ambient_c=None)

    assert stored(7, 5).outcome == "pass"
    assert stored(9, 8).outcome == "pass"
    assert stored(6.9, 9).outcome == "invalid"
    assert stored(7, 4).outcome == "invalid"
    assert says(stored(7, 6, then_c=35).deviations, "at 35 °C after its soak")


def test_a_missing_last_rest_is_a_remark_unless_its_readings_are_judged(tmp_path):
    whole = run("relaxed", Program().discharge().rest(10).save(tmp_path / "a.csv"))
    assert whole.outcome == "pass"
    assert says(whole.result.findings.remarks, "test state", "taken as done")

    cut = run("relaxed", Program().discharge().rest(4).save(tmp_path / "a.csv"))
    assert (cut.outcome, cut.value("voltage")) == ("invalid", None)
    assert says(cut.result.findings.remarks, "ends 4 min into a rest of 10 min")


def pulsed(tmp_path, rows, *, one_step=False, last_rest_s=8):
    program = Program().rest(5)
    for seconds, amps in rows[:-1]:
        program.pulse(seconds, amps, every=1)
    columns = program.pulse(last_rest_s, 0, every=1).rest(1 if last_rest_s == 8 else 0).charge().columns()
    if one_step:
        keep = (columns["step_time_s"] > 0) | (columns["step"] <= 2) | (columns["step"] > len(rows) + 1)
        columns = {name: values[keep] for name, values in columns.items() if name != "step_time_s"}
        columns["step"] = np.where(columns["step"] <= len(rows) + 1, np.minimum(columns["step"], 2), columns["step"])
    write_bdf(tmp_path / "a.csv", columns)
    return run("duty", tmp_path / "a.csv")


def test_a_table_may_be_a_step_for_each_row(tmp_path):
    for last_rest_s in (8, 68):  # the table's last rest, and that with the rest after it
        ran = pulsed(tmp_path, TABLE * 10, last_rest_s=last_rest_s)
        assert ran.outcome == "pass", ran.deviations
        assert (ran.value("out"), ran.value("in")) == pytest.approx((500 / 3600, 500 / 3600))

    wrong = pulsed(tmp_path, (*TABLE * 7, (5, -9), *TABLE[1:], *TABLE * 2))
    assert says(wrong.deviations, "step 30 ran at -9 A for 5 s; M asks for -10 A for 5 s")
    assert pulsed(tmp_path, TABLE * 9).outcome == "invalid"
    assert pulsed(tmp_path, (*TABLE * 4, (5, -10), (20, 2.5), (8, 0), *TABLE * 5)).outcome == "invalid"


def test_a_table_in_one_step_has_to_be_in_its_order(tmp_path):
    swapped = ((20, 2.5), (5, 0), (5, -10), (8, 0))
    assert says(pulsed(tmp_path, swapped * 10, one_step=True).deviations, "had its current at +2.5 A after 1 s")


def test_a_closely_watched_table_allows_no_break_between_its_rows(tmp_path):
    assert run("crank", Program().pulse(2, -20).pulse(3, -10).save(tmp_path / "a.csv")).outcome == "pass"
    broken = Program().pulse(2, -20).pulse(0.6, 0).pulse(3, -10)
    assert says(run("crank", broken.save(tmp_path / "a.csv")).deviations, "interrupted or delayed for 0.6 s")


def in_one_file(path, *tests):
    with laboratory(SUITE, [{"clause": "4", "files": [path], "ambient_c": 25}]) as judged:
        return [judged(test) for test in tests]


def test_two_tests_take_different_steps_or_say_that_they_share_them(tmp_path):
    first, second = in_one_file(Program().cycles(5.1, 5.3).save(tmp_path / "a.csv"), "again", "twice")
    assert (first.value("capacity"), second.value("capacity")) == pytest.approx((5.1, 5.3))

    _, second = in_one_file(Program().cycles(5.1).save(tmp_path / "a.csv"), "again", "twice")
    assert says(second.result.findings.remarks, 'count for "test_again" as well')


def test_a_shared_procedure_is_found_in_the_tests_files_and_has_to_come_first(tmp_path):
    (ran,) = in_one_file(Program().cycles(5.0).discharge(amps=2).cycles(4.0).save(tmp_path / "a.csv"), "recovery")
    assert (ran.outcome, ran.value("recovery")) == ("fail", pytest.approx(80))

    # The only capacity here is the one after the test, and measured against itself it would be 100 %.
    (ran,) = in_one_file(Program().discharge(amps=2).cycles(4.0).save(tmp_path / "a.csv"), "recovery")
    assert ran.outcome == "invalid"


def test_the_search_stays_linear_when_a_late_cycle_departs(tmp_path, monkeypatch):
    path = Program().cycles(*[5] * 290).cycles(5, rest=5).cycles(*[4.5] * 10).save(tmp_path / "a.bdf.parquet")
    asked, answer = [], search.answer
    monkeypatch.setattr(search, "answer", lambda *given: asked.append(1) or answer(*given))
    ran = run("life", path)

    assert says(ran.deviations, "step 1161 rested 5 min")
    assert ran.value("capacity") == pytest.approx(4.5)
    assert len(asked) < 4 * 1204


def test_an_interrupted_run_resumes_where_it_stood_and_only_on_the_same_file(tmp_path, monkeypatch):
    monkeypatch.setattr("pytest_battery.bench.bench.BATCH", 5)
    path = Program().discharge(1, 9).cycles(5.1, 5.2, 5.3).save(tmp_path / "a.csv")
    recordings = [{"clause": "4", "files": [path], "ambient_c": 25}]

    def stop(step, trace):
        if trace.origin["step"] == "11":
            raise KeyboardInterrupt

    with Journal.create(None) as journal:
        with laboratory(SUITE, recordings, journal=journal) as judged, pytest.raises(KeyboardInterrupt):
            judged.context.observer = stop
            judged("energy_life")
        assert 0 < len(list(journal.entries("step"))) < 13
        saved = path.read_bytes()
        path.write_bytes(saved + b"\n")
        with laboratory(SUITE, recordings, journal=journal) as judged:
            assert says(judged("energy_life").deviations, "has changed since this record began")
        path.write_bytes(saved)
        with laboratory(SUITE, recordings, journal=journal) as judged:
            ran = judged("energy_life")

    assert (ran.outcome, ran.value("energy")) == ("pass", pytest.approx(5.3 * 3.3))
    assert [step.more["origin"]["step"] for step in ran.steps[1:]] == [str(number) for number in range(2, 14)]


DECLARED = {"charge_a": 5, "discharge_a": 5, "rest_min": 30}


def summary(tmp_path, numbers):
    rows = "".join(f"{number},5.0,{5 - number / 1000}\n" for number in numbers)
    (tmp_path / "cycles.csv").write_text("Cycle,Charge Capacity (Ah),Discharge Capacity (Ah)\n" + rows)
    return tmp_path / "cycles.csv"


@pytest.mark.parametrize(("rows", "last_ah"), [(320, 4.699), (301, 4.699), (300, 4.7)])
def test_a_summary_decides_cycle_life_and_says_what_it_does_not_show(tmp_path, rows, last_ah):
    ran = run("life", summary(tmp_path, range(1, rows + 1)), declared=DECLARED)

    assert (ran.outcome, ran.value("capacity")) == ("pass", pytest.approx(last_ah))
    assert says(ran.result.findings.remarks, "are not shown")


def test_a_summary_gives_no_pass_that_it_cannot_show(tmp_path):
    whole = summary(tmp_path, range(1, 302))
    assert says(run("life", whole).deviations, "state declared.discharge_a")
    assert says(run("life", whole, declared=DECLARED | {"discharge_a": 2.5}).deviations, "discharge_a = 2.5")
    assert run("energy_life", whole, declared=DECLARED).outcome == "invalid"  # it has no Wh, and 0 would pass
    assert run("storage", whole, declared=DECLARED | {"rest_min": 10}, ambient_c=[25, 45, 25]).outcome == "invalid"
    assert run("life", summary(tmp_path, range(1, 300)), declared=DECLARED).outcome == "invalid"
    assert says(run("life", summary(tmp_path, {*range(1, 330)} - {77}), declared=DECLARED).deviations, "hole")


STORAGE_CELL = CELL | {
    "rated_charge_power_w": 9.0,
    "rated_discharge_power_w": 9.0,
    "rated_charge_energy_wh": 17.0,
    "rated_discharge_energy_wh": 16.0,
    "alarm_temperature_c": 50,
}
UNHARMED = dict.fromkeys(("swelling", "leak", "smoke", "fire", "explosion", "rupture"), False)


def thermal(tmp_path, test, knots, every_s, *, prepared=True, **stated):
    time = np.arange(0, knots[-1][0], every_s)
    write_bdf(tmp_path / "t.parquet", {"time_s": time, "temperature_c": np.interp(time, *zip(*knots, strict=True))})
    charged = Program().rest(300).power(-9, 10).rest(10).power(9, 18).save(tmp_path / "a.csv")
    files = [charged] * prepared + [tmp_path / "t.parquet"]
    answers = UNHARMED | {"heater_fitted": True, "cooled": True}
    return judge("gb36276", test, *files, product=STORAGE_CELL, answers=answers, ambient_c=25, **stated)


def test_a_loggers_trace_gives_the_runaway_temperature(tmp_path):
    knots = [(0, 25), (1200, 145), (1240, 545), (5000, 60)]
    declared = {"heater_w": 250, "charge_a": 9 / 3.63}
    ran = thermal(tmp_path, "runaway_fresh", knots, 1, declared=declared)
    assert (ran.outcome, ran.value("runaway temperature")) == ("pass", pytest.approx(145)), ran.deviations

    alone = thermal(tmp_path, "runaway_fresh", knots, 1, prepared=False, declared=declared)
    assert (alone.outcome, alone.value("runaway temperature")) == ("invalid", pytest.approx(145))
    assert says(thermal(tmp_path, "runaway_fresh", knots, 1).deviations, "state declared.heater_w")
    assert says(thermal(tmp_path, "runaway_fresh", knots, 5, declared=declared).deviations, "readings 5 s apart")


def test_a_calorimeters_trace_is_judged_on_the_stages_in_which_it_did_not_heat(tmp_path):
    knots = [(0, 25), (900, 40), (900 + 5 * 3600, 40)]
    for celsius in range(45, 131, 5):
        now = knots[-1][0]
        knots += [(now + 600, celsius), (now + 4200, celsius), (now + 5400, celsius + 0.5 * (celsius == 50))]
    ran = thermal(tmp_path, "adiabatic_rise", [*knots, (knots[-1][0] + 60, 130)], 0.5)

    assert (ran.outcome, ran.unmet) == ("fail", {"rate of rise at 50 °C"}), ran.deviations
    assert ran.value("rate of rise at 50 °C") == pytest.approx(0.025, rel=0.05)


def test_a_logger_that_ran_beside_the_cycler_is_laid_on_it_by_the_wall_clock(tmp_path):
    program = Program().rest(300).power(-9, 10).rest(10).power(9, 18).rest(40)
    heated_at = program.seconds
    program.add(1204, (9 / 3.63, 9 / 3.63), (4.2, 4.9), every=10)
    time = np.arange(0.0, 5000)
    celsius = np.interp(time, (100, 1300, 1340, 5000), (25, 145, 545, 60))
    write_bdf(tmp_path / "t.csv", {"time_s": time, "unix_s": NOON + heated_at - 100 + time, "temperature_c": celsius})
    files, answers = (program.save(tmp_path / "a.csv"), tmp_path / "t.csv"), UNHARMED | {"heater_fitted": True}
    stated = {"ambient_c": 25, "declared": {"heater_w": 250}}
    ran = judge("gb36276", "runaway_fresh", *files, product=STORAGE_CELL, answers=answers, **stated)

    assert (ran.outcome, ran.value("runaway temperature")) == ("pass", pytest.approx(145)), ran.deviations


def test_a_soak_before_the_first_file_has_to_be_declared(tmp_path):
    program = Program()
    for watts, wh in ((9, 10), (-9, 17), (9, 18), (-9, 17)):
        program.power(watts, wh).rest(10)

    def soaked(**declared):
        stated = {"product": STORAGE_CELL, "ambient_c": 25, "declared": declared}
        return judge("gb36276", "initial_25c", program.save(tmp_path / "a.csv"), **stated)

    assert says(soaked().deviations, "rested 0 s; 6.4.1.1.1 asks for 5 h")
    assert soaked().value("energy efficiency") == pytest.approx(100 * 17 / 18)
    assert soaked(soak_h=4).outcome == "invalid"
    assert soaked(soak_h=6).outcome == "pass"
    assert says(soaked(soak_h=6).result.findings.remarks, "before the first file is declared")
