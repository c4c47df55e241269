import datetime

import pytest
from pydantic import ValidationError

from pytest_battery.files.rig import load_rig
from pytest_battery.live import check_rig_file
from pytest_battery.live.layout import endpoint
from pytest_battery.model.allocation import Job
from pytest_battery.model.errors import InputError
from pytest_battery.model.needs import JobNeeds
from pytest_battery.model.rig import Rig
from pytest_battery.model.standard import RequiredAccuracy
from pytest_battery.model.steps import Action, End, Step
from tests.live.helpers import BY_NAME, ROOT, flowing, lab, rest, soak, table_of

JOB = Job("suite", "test", "p", "S1")
TODAY = datetime.date.today()


@pytest.mark.parametrize("file", sorted((ROOT / "rigs").rglob("*.toml")), ids=lambda file: file.stem)
def test_shipped_rigs_load_and_address_only_this_pc(file):
    rig, _ = load_rig(str(file))
    check_rig_file(rig, BY_NAME)
    for name, instrument in rig.instruments.items():
        if instrument.driver != "manual":
            endpoint(instrument.address, name)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"instruments__psb1__driver": "ea_pbs"}, "psb1.driver: there is no driver 'ea_pbs'; did you mean ea_psb"),
        ({"instruments__psb1__options": {"modle": "x"}}, "instruments.psb1.options.modle"),
        ({"instruments__psb1": {"driver": "manual", "equipment": "cycler"}}, "a cycler cannot be manual"),
        ({"instruments__psb1__address": "bench.invalid:5025"}, "not a loopback address"),
        ({"instruments__psb1__address": "127.0.0.1:15022"}, "the address 127.0.0.1:15022 is used twice"),
        ({"instruments__psb1__range": {"volts": [0, 1]}}, "psb1.range: there is no quantity 'volts'"),
        ({"instruments__heater__equipment": "crush"}, "heater.options.actions: there is no action 'heat'"),
        ({"instruments__press__equipment": None}, "press.equipment: with driver manual it must be"),
        ({"channels__0__cycler": "psb9"}, "channel 1: cycler: there is no instrument 'psb9'"),
        ({"channels__0__cycler": "psb2"}, "the instrument psb2 is used twice"),
        ({"channels__0__cycler": "daq"}, "daq is a data logger; name it under logger"),
        ({"channels__0__temperature_input": 102}, "input 102 of daq is used twice"),
        ({"channels__0__logger": None}, "has logger inputs, but no logger"),
        ({"channels__0__name": "2"}, "the name 2 is used twice"),
        ({"channels": []}, r"needs a \[\[channels\]\] table"),
        ({"source": "live", "safety__poll_s": 5}, "watchdog_s must be at least three times"),
    ],
)
def test_a_bad_rig_file_names_the_place(changes, message):
    with pytest.raises(InputError, match=message):
        check_rig_file(Rig.model_validate(table_of("lab2", **changes)), BY_NAME)


def test_a_range_runs_upwards():
    with pytest.raises(ValidationError, match="lowest, highest"):
        Rig.model_validate(table_of("lab2", instruments__psb1__range={"voltage_v": [10, 0]}))


def findings(step, accuracy=None, live=False, **changes):
    need = JobNeeds(JOB, "5.1", "6.1", step.equipment, accuracy or {}, [(step, 60.0)], 100.0, 3.65, 365.0)
    with lab(table_of("lab2", **changes), live=live, channels=["1"]) as bench:
        requests = []
        for server in bench.world.servers.values():
            server.fault = requests.append
        found = bench.host.check([need])
        assert not [request for request in requests if b"OUTP" in request or b"LOCK" in request]
    return found


def test_a_fit_rig_has_no_problem_and_its_instruments_are_named():
    found = findings(flowing(100, 60), {"voltage_v": RequiredAccuracy(of_full_scale_pct=0.1)})
    assert (found.problems, found.unrunnable) == ([], {})
    assert (found.instruments[0]["model"], found.instruments[0]["calibration"]["certificate"]) == (
        "PSB 10010-1000",
        "EXAMPLE-1",
    )


@pytest.mark.parametrize(
    ("step", "changes", "problem"),
    [
        (flowing(-1001, 60), {}, "current_a = -1001, and the range of psb1 is -1000 to 1000"),
        (flowing(100, 60), {"instruments__psb1__options": {"model": "PSB 10010-60"}}, "range of psb1 is -60 to 60"),
        (Step((End("voltage_v", "<=", 2.5),), "power", -2600), {}, "current_a = -1040"),
        (flowing(100, 2, max_period_s=0.1), {"instruments__psb1__min_period_s": 0.2}, "needs one every 0.1 s"),
        (rest(9, action=Action("heater", "heat", (("heater_w", 2500.0),))), {}, "heater_w = 2500"),
        (flowing(100, 60), {"instruments__psb1__serial": "42"}, "serial number EMULATED, not 42"),
    ],
)
def test_a_rig_that_falls_short_refuses_the_run(step, changes, problem):
    assert [problem in each for each in findings(step, **changes).problems] == [True]


@pytest.mark.parametrize(("allowed_pct", "refused"), [(0.1, False), (0.099, True)])
def test_accuracy_is_held_to_the_standard_at_the_peak(allowed_pct, refused):
    # 0.05 A and 0.05 % of 100 A are 0.1 A.
    found = findings(flowing(100, 60), {"current_a": RequiredAccuracy(of_reading_pct=allowed_pct)})
    assert bool(found.problems) == refused


@pytest.mark.parametrize("step", [soak(-60), rest(1, action=Action("shaker", "shock"))])
def test_missing_equipment_only_takes_its_tests_out(step):
    found = findings(step)
    assert (list(found.unrunnable), found.problems) == ([JOB], [])


@pytest.mark.parametrize(("days_left", "live", "refused"), [(0, True, False), (-1, True, True), (-1, False, False)])
def test_a_lapsed_calibration_refuses_a_live_run(days_left, live, refused):
    def until(days):
        return {"date": datetime.date(2020, 1, 1), "due": TODAY + datetime.timedelta(days), "certificate": "C"}

    changes = {"instruments__psb1__calibration": until(days_left), "instruments__daq__calibration": until(9)}
    found = findings(flowing(100, 60), live=live, **changes)
    assert ["instruments.psb1" in each for each in found.problems] == [True] * refused


def test_an_instrument_that_does_not_answer_refuses_the_run():
    with lab(table_of("lab2"), channels=["1"]) as bench:
        bench.world.servers["daq"].close()
        assert [each.split(":")[0] for each in bench.host.check([]).problems] == ["daq cannot be identified"]
