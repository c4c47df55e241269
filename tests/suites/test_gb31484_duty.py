"""GB/T 31484, 5.3: the duty tables, the weeks between check-ups, maintenance and early termination."""

import re
from functools import cache
from itertools import accumulate

import pytest

from suites.gb31484 import test_duty as tables
from tests.harness import assert_limits, rehearse
from tests.suites.scripts import discharging, script

SUITE = "gb31484"
RUNS, CAPACITY, POWER = "the duty could be run", "capacity at the check-up", "power at the check-up"
THROUGHPUT = "discharged energy over initial energy"
DUTIES = {
    "hybrid_car": (6, [tables.TABLE_1, tables.TABLE_2]),
    "hybrid_bus": (6, [tables.TABLE_4, tables.TABLE_5]),
    "electric_car": (100, [tables.TABLE_7]),
    "electric_bus": (100, [tables.TABLE_9]),
    "plug_in_car": (100, [tables.TABLE_7]),
    "plug_in_bus": (100, [tables.TABLE_9]),
}


@cache
def whole(test):
    return rehearse(SUITE, test)


def pulsed(run):
    return [each for each in run.steps if each.step.table]


def maintenances(run):
    return sum(each.name == "throughput at the maintenance" for each in run.result.findings.values)


@pytest.mark.parametrize(
    ("table", "times_s", "soc_pct"),
    [
        (tables.TABLE_1, [5, 10, 15, 20, 40, 42, 50], [-1.111, -1.111, -2.222, -2.222, -1.389, -1.167, -1.167]),
        (tables.TABLE_2, [5, 20, 24, 29, 42, 47, 50], [0.556, 1.181, 1.181, 0.069, 0.611, 1.167, 1.167]),
        (tables.TABLE_4, [5, 10, 15, 20, 40, 42, 50], [-0.556, -0.556, -1.111, -1.111, -0.694, -0.583, -0.583]),
        (tables.TABLE_5, [5, 20, 24, 29, 42, 47, 50], [0.278, 0.590, 0.590, 0.035, 0.306, 0.583, 0.583]),
        (tables.TABLE_7, [5, 8, 14, 54, 84, 94], [-0.417, -0.333, -0.278, -0.648, -1.065, -1.343]),
        (tables.TABLE_9, [23, 31, 54, 80], [-0.639, -0.713, -0.500, -0.572]),
    ],
)
def test_a_table_gives_its_printed_columns(table, times_s, soc_pct):
    assert list(accumulate(seconds for seconds, _ in table.rows)) == times_s
    assert [round(each, 3) for each in table.soc_pct] == soc_pct


@pytest.mark.parametrize("test", ["hybrid_car", "electric_bus"])
def test_a_sound_battery_is_reported_at_the_first_check_up_past_500(test):
    run = whole(test)
    power = [(POWER, ">=", 85)] if test == "hybrid_car" else []
    assert run.outcome == "reported"
    assert_limits(run, [RUNS, (CAPACITY, ">=", 90), *power, (THROUGHPUT, ">=", 500)])
    assert not run.untranslated()
    assert not maintenances(run)

    *_, before, last = run.result.findings.curves[0].x.values
    initial_wh = sum(run.steps[index].totals[3] for index in (5, 9, 13)) / 3
    assert before < 500 <= last == pytest.approx(sum(each.totals[3] for each in pulsed(run)) / initial_wh)


def test_the_hybrid_steps_are_those_of_table_3():
    run = whole("hybrid_car")
    cycle = "rest 1800 s,cccv 1 C,rest 1800 s,-1 C,"
    power = "cccv 1 C,rest 1800 s,-1 C 1800 s,rest 1800 s,-20 C 5 s,-1 C,"
    day = r"cccv 1 C,rest 1800 s,-1 C 720 s,rest 1800 s,(table,table,)+rest \d+ s,"
    check_up = f"-1 C,{cycle}{power}"
    assert re.fullmatch(
        f"-1 C,({cycle}){{3}}{power}(({day}){{6}}{check_up})+{check_up}", ",".join(script(run, 6)) + ","
    )

    first = run.steps.index(pulsed(run)[0])
    rest = next(index for index in range(first, len(run.steps)) if not run.steps[index].step.table)
    swings = run.steps[first:rest]
    assert [each.totals[0] - each.totals[1] for each in swings] == pytest.approx([-3, 3] * (len(swings) // 2), abs=0.01)
    hours = sum(each.duration_s for each in swings) / 3600
    assert abs(hours - 22) <= hours / len(swings)
    assert hours + run.steps[rest].duration_s / 3600 == pytest.approx(24, abs=0.01)


def test_the_electric_steps_are_those_of_table_10():
    run = whole("electric_bus")
    capacity = "rest 1800 s,cccv 1 C,rest 1800 s,-1 C,"
    day = r"(cccv 1 C,rest 1800 s,table,rest 1800 s,){4}rest \d+ s,"  # a big cycle takes just over 5 h
    pattern = f"-1 C,({capacity}){{3}}(({day}){{6}}-1 C,{capacity})+-1 C,{capacity}"
    assert re.fullmatch(pattern, ",".join(script(run, 100)) + ",")
    assert pulsed(run)[0].duration_s // 80 == 139


@pytest.mark.parametrize("test", DUTIES)
def test_a_fading_battery_is_maintained_once_and_then_fails(test):
    run = rehearse(SUITE, test, defects={"ageing": 60})
    rated_ah, profiles = DUTIES[test]
    assert (run.outcome, maintenances(run)) == ("fail", 1)
    assert {CAPACITY, THROUGHPUT} <= run.unmet
    assert [list(each.step.table) for each in pulsed(run)[: len(profiles)]] == [
        [(seconds, -rate * rated_ah) for seconds, rate in each.rows] for each in profiles
    ]
    assert not run.untranslated()


def test_a_second_poor_check_up_gets_no_second_maintenance():
    # Discharges 2 to 4 give the initial capacity; each check-up then has two.
    run = rehearse(SUITE, "electric_car", doctor=discharging({2: 100, 3: 100, 4: 100, 6: 89.9, 8: 90, 10: 89.9}))
    assert (run.outcome, maintenances(run)) == ("fail", 1)
    assert run.result.findings.curves[0].lines[0].values == pytest.approx([89.9, 90, 89.9])


@pytest.mark.parametrize("test", ["hybrid_car", "hybrid_bus"])
def test_lost_power_ends_a_hybrid_duty(test):
    pulses = []

    def doctor(step, trace):
        if step.seconds == 5:
            pulses.append(step)
            trace.columns["voltage_v"] = trace.columns["voltage_v"] * (0.84 if len(pulses) > 1 else 1)

    run = rehearse(SUITE, test, doctor=doctor)
    assert (run.outcome, run.unmet) == ("fail", {POWER, THROUGHPUT})


@pytest.mark.parametrize("test", DUTIES)
def test_a_battery_that_cannot_carry_the_pulses_fails_at_once(test):
    run = rehearse(SUITE, test, defects={"capacity": 0.003})
    assert run.outcome == "fail"
    assert RUNS in run.unmet
    assert len(pulsed(run)) <= 2


def test_a_battery_whose_protection_refuses_the_duty_fails():
    bms = {"cell_overvoltage_v": 4.3, "cell_undervoltage_v": 2.5, "overcurrent_a": 30}
    run = rehearse(SUITE, "hybrid_car", product="hybrid", ratings={"bms": bms})
    assert (run.outcome, run.unmet) == ("fail", {RUNS, POWER, THROUGHPUT})
    assert run.value("times that the battery's protection stopped a table") == 1


def test_a_maintenance_that_is_not_done_gives_no_verdict():
    run = rehearse(SUITE, "electric_car", defects={"ageing": 60}, answers={"maintenance": False})
    assert run.outcome == "invalid"


def test_braking_never_takes_a_full_battery_past_its_cut_off():
    run = rehearse(
        SUITE,
        "electric_car",
        product="hybrid",
        ratings={"vehicles": ["electric_car"], "design": "energy", "max_pulse_current_a": 18},
        doctor=discharging({6: 1, 8: 1}),
    )
    first_drive = pulsed(run)[: [each.end.quantity for each in pulsed(run)].index("ah") + 1]
    assert not run.deviations
    assert len(first_drive) > 1
    assert max(each.columns["cell_max_v"].max() for each in first_drive) < 4.2 * 1.01
    assert sum(each.totals[1] - each.totals[0] for each in first_drive) == pytest.approx(0.8 * 6, abs=0.01)


def test_the_makers_soc_window_is_used():
    run = rehearse(
        SUITE, "hybrid_bus", ratings={"highest_soc_pct": 70, "lowest_soc_pct": 40}, doctor=discharging({7: 1, 10: 1})
    )
    assert "-1 C 1080 s" in script(run, 6)
    assert pulsed(run)[0].totals[1] - pulsed(run)[0].totals[0] == pytest.approx(0.3 * 6, abs=0.01)
