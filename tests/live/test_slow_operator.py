"""A person takes their time over each prompt. The wall clock, which the emulators share, jumps meanwhile."""

import numpy as np
import pytest

from pytest_battery.live.clock import WallClock
from pytest_battery.model import conditions
from pytest_battery.model.errors import Departure, NotRun, RigFault
from pytest_battery.model.questions import Field, Question
from pytest_battery.model.station import Trace
from pytest_battery.model.steps import Action, Climate, End, Step
from pytest_battery.model.text import Text
from tests.live.helpers import ROOM, FakeDesk, after, flowing, lab, rest, table_of

DONE = dict.fromkeys(("mounted", "moved", "started", "stopped", "rewired", "looked"), True)
LOOK = Question(Text("Look"), (Field("looked", "done", Text("Done")),))
MANUAL = {"driver": "manual", "equipment": "chamber"}
SHORT = rest(0.05, action=Action("short_circuit", "close", (("resistance_mohm", 5.0),)), destructive=True, handled=True)


class SlowDesk(FakeDesk):
    def __init__(self, skew, answers):
        super().__init__({**DONE, **answers})
        self.skew, self.minutes, self.meanwhile = skew, 0, lambda key: None

    def prompt(self, question, idle=None):
        self.skew[0] += 60 * self.minutes
        self.meanwhile(question.fields[0].key)
        if idle:
            idle()
        return super().prompt(question, idle)

    @property
    def keys(self):
        return [question.fields[0].key for question in self.asked]


@pytest.fixture
def desk(monkeypatch):
    skew, now = [0.0], WallClock.now
    monkeypatch.setattr(WallClock, "now", lambda self: now(self) + skew[0])
    return SlowDesk(skew, {"ambient_c": 25.0})


def found(step, trace):
    return conditions.deviations(step, trace, 1, "the test")


def test_a_watchdog_that_expires_during_a_prompt_does_not_trip_the_next_step(desk):
    with lab(table_of("lab2"), live=True) as bench:
        seat = bench.seat(desk=desk)
        seat.sound(flowing(10, 0.05, at_least=True))
        desk.minutes, desk.meanwhile = 40, lambda key: bench.world.servers["psb1"].tick()
        seat.station.answer(LOOK)
        assert bench.world.servers["psb1"].emulator.owner != "REMOTE"
        seat.sound(rest(0.05, handled=True))
        assert seat.sound(flowing(10, 0.05, at_least=True)).columns["current_a"][-1] == pytest.approx(10, abs=0.1)


def test_abuse_is_journalled_once_the_sample_is_in_place_and_before_the_rig_starts(desk):
    journalled = []
    with lab(table_of("lab2"), live=True) as bench:
        seat, shorter = bench.seat(desk=desk), bench.world.machines["shorter"]
        desk.answers["moved"] = False
        with pytest.raises(RigFault, match="did not confirm: Move"):
            seat.station.abuse(SHORT, lambda: journalled.append("too early"))
        desk.answers["moved"] = True
        seat.station.abuse(SHORT, lambda: journalled.append(shorter.starts))
        assert (journalled, shorter.starts) == ([0], 1)


def test_a_sample_that_has_waited_over_a_day_is_spared(desk):
    with lab(table_of("lab2"), live=True) as bench:
        seat = bench.seat(desk=desk)
        seat.run(rest(0))
        desk.minutes = 25 * 60
        with pytest.raises(Departure, match="spared, since its next step was delayed for 25 h"):
            seat.station.abuse(SHORT, pytest.fail)
        assert bench.world.machines["shorter"].starts == 0


def test_a_ramp_begins_when_the_sample_is_inside(desk):
    step = rest(0, climate=Climate(150.0, 200.0, ramp_c_per_min=5.0), settle_s=3600.0)
    with lab(table_of("lab2"), live=True) as bench:
        desk.minutes = 70
        assert bench.seat(desk=desk).sound(step).columns["ambient_c"][0] == pytest.approx(25, abs=0.5)
    assert desk.keys == ["mounted", "moved"]


@pytest.mark.parametrize(("minutes", "faults"), [(20, 0), (31, 1)])
def test_a_timed_transfer_includes_the_operator_and_is_no_interruption(desk, minutes, faults):
    step = rest(0, climate=Climate(-40.0, 2.0), settle_s=1800.0)
    with lab(table_of("lab2", instruments__chamber=MANUAL), live=True) as bench:
        seat = bench.seat(desk=desk)
        seat.run(rest(0, climate=ROOM))
        desk.minutes, desk.answers["ambient_c"] = minutes, -40.0
        assert ["took over 30 min" in text for text in found(step, seat.run(step))] == [True] * faults


@pytest.mark.parametrize(("minutes", "faults"), [(40, 0), (25 * 60, 1)])
def test_reading_a_manual_chamber_after_a_soak_is_recorded_and_may_take_a_day(desk, minutes, faults):
    step = rest(0, climate=ROOM, max_pause_s=0.0)
    with lab(table_of("lab2", instruments__chamber=MANUAL), live=True) as bench:
        seat, desk.minutes = bench.seat(desk=desk), minutes
        seat.run(rest(0, climate=ROOM, settle_s=43200.0))
        trace = seat.run(step)
    assert len(found(step, trace)) == faults
    assert trace.remarks == ([] if faults else ["waited 40 min for the operator between steps"])


def test_a_pc_that_stood_still_between_two_steps_in_one_chamber_is_an_interruption(desk):
    step = rest(0, climate=ROOM)
    with lab(table_of("lab2"), live=True) as bench:
        seat = bench.seat(desk=desk)
        seat.run(step)
        desk.skew[0] += 3 * 3600
        assert "delayed for 3 h" in found(step, seat.run(step))[0]


def test_a_sample_is_watched_while_a_prompt_waits_and_a_fault_after_abuse_does_not_lose_the_answer(desk):
    with lab(table_of("lab2"), live=True) as bench:
        seat, logger = bench.seat(desk=desk), bench.world.servers["daq"]
        seat.run(rest(0, climate=ROOM, settle_s=43200.0, destructive=True))
        desk.minutes, desk.meanwhile = 1, lambda key: logger.close()
        assert seat.station.answer(LOOK) == {"looked": True}
        assert [name for name, _ in desk.events] == ["fault_after_abuse"]
        assert not bench.world.airs["chamber"].controlled


def test_an_oven_does_not_go_on_baking_a_sample_while_a_question_waits(desk):
    with lab(table_of("lab2"), live=True) as bench:
        seat, oven, heating = bench.seat(desk=desk), bench.world.airs["oven"], []
        desk.meanwhile = lambda key: heating.append((key, oven.controlled))
        seat.station.abuse(
            rest(0, climate=Climate(150.0, 200.0), settle_s=43200.0, destructive=True),
            lambda: heating.append(("journal", oven.controlled)),
        )
        assert oven.controlled
        seat.station.answer(LOOK)
    assert heating == [("mounted", False), ("journal", False), ("moved", False), ("looked", False)]


def test_a_thermocouple_that_burns_off_in_the_oven_keeps_the_rows_so_that_fire_is_still_asked_about(desk):
    step = rest(30, climate=Climate(150.0, 200.0), settle_s=43200.0, period_s=0.05, destructive=True)
    with lab(table_of("lab2"), live=True) as bench:
        desk.check_stop = lambda: bench.world.sensors["daq"].broken.add(101)
        assert "the rig faulted: the sensor" in bench.seat(desk=desk).run(step).deviations[0]


def test_a_manual_calorimeter_goes_on_holding_until_its_next_stage(desk, capsys):
    hold = rest(0, action=Action("calorimeter", "hold", (("temperature_c", 40.0),)), destructive=True)
    seek = rest(0, action=Action("calorimeter", "seek"), destructive=True, max_pause_s=0.0)
    with lab(table_of("lab2"), live=True) as bench:
        seat, desk.minutes = bench.seat(desk=desk), 40
        for step in (hold, seek, hold):
            seat.sound(step)
        assert desk.keys == ["mounted", "moved", "started", "started", "stopped", "started"]
        seat.station.pause()
    assert "STOP THIS BY HAND NOW" in capsys.readouterr().err


def test_a_crash_pulse_that_nobody_could_type_in_is_refused_before_the_crash(desk):
    table = table_of("lab2", instruments__drop={"driver": "manual", "equipment": "sled"})
    step = rest(0.1, action=Action("sled", "crash"), period_s=0.001, destructive=True)
    with lab(table, live=True) as bench, pytest.raises(NotRun, match="its own recording"):
        bench.seat(desk=desk).station.abuse(step, pytest.fail)


@pytest.mark.parametrize(("tapering_at_v", "faults"), [(0.02, 0), (0.5, 1)])
def test_an_over_discharge_may_taper_over_its_last_millivolts_only(tapering_at_v, faults):
    step = Step((End("voltage_v", "<=", 0), after(3600)), "current", -140.0, destructive=True)
    volts = [2.5, 2.0, 1.0, *[tapering_at_v] * 5, 0.0]
    amperes = [-140.0] * 3 + [-50.0] * 5 + [-3.0]
    columns = {"time_s": range(0, 270, 30), "voltage_v": volts, "current_a": amperes}
    trace = Trace({name: np.array(values, dtype=float) for name, values in columns.items()}, step.ends[0], 0.0)
    assert len(found(step, trace)) == faults
