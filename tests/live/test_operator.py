"""A rig that is declared live, in real time, with a person at it."""

import time

import pytest

from pytest_battery.model import conditions
from pytest_battery.model.errors import RigFault
from pytest_battery.model.steps import Action, Climate, End, Hold, Step
from tests.live.helpers import PACK, FakeDesk, after, flowing, lab, rest, table_of

DONE = dict.fromkeys(("mounted", "moved", "started", "stopped"), True)
DROP = rest(
    0.1,
    action=Action("drop", "release", (("height_m", 1.5),)),
    holds=(Hold("height_m", 1.45, 1.55),),
    destructive=True,
)
FIRE = End("fire", ">=", 1)


def keys(desk):
    return [field.key for question in desk.asked for field in question.fields]


def test_nothing_is_energised_until_the_sample_is_confirmed_mounted():
    with lab(table_of("lab2"), live=True) as bench:
        requests = []
        bench.world.servers["psb1"].fault = requests.append
        with pytest.raises(RigFault, match="did not confirm: Connect sample S1 to channel 1"):
            bench.seat().run(flowing(10, 1))
    assert not [request for request in requests if b"OUTP ON" in request]


def test_a_swap_is_asked_for_and_resuming_with_the_same_sample_is_not():
    with lab(table_of("lab2"), live=True) as bench:
        first = bench.seat(desk=FakeDesk(DONE))
        assert first.sound(flowing(36, 0.3, period_s=0.1)).charge_ah == pytest.approx(0.003, rel=0.5)
        snapshot = first.station.snapshot()
        asked = []
        for sample in ("S1", "S2", "S1"):
            seat = bench.seat(desk=FakeDesk(DONE), sample=sample, snapshot=snapshot)
            seat.run(rest(0))
            asked.append(keys(seat.desk))
    assert asked == [[], ["mounted"], ["mounted"]]


@pytest.mark.parametrize(("height_m", "fault"), [(1.5, None), (1.2, "height at 1.2 m"), (None, "shows no height")])
def test_a_manual_rig_is_judged_on_what_the_operator_enters(height_m, fault):
    desk = FakeDesk({**DONE, "height_m": height_m})
    with lab(table_of("lab2"), live=True) as bench:
        trace = bench.seat(desk=desk).run(DROP)
    assert keys(desk) == ["mounted", "moved", "started", "height_m"]
    found = conditions.deviations(DROP, trace, 1, "the test")
    assert [fault in text for text in found] == ([True] if fault else [])
    assert trace.declared == (() if height_m is None else ("height_m",))


def test_a_manual_chamber_is_read_when_it_is_set_and_after_a_soak():
    table = table_of("lab2", instruments__chamber={"driver": "manual", "equipment": "chamber"})
    desk, climate = FakeDesk({**DONE, "ambient_c": 44.5}), Climate(45.0, 2.0)
    with lab(table, live=True) as bench:
        seat = bench.seat(desk=desk)
        seat.sound(rest(0.1, climate=climate, settle_s=60.0))
        trace = seat.sound(flowing(10, 0.1, climate=climate, at_least=True))
    assert keys(desk) == ["mounted", "ambient_c", "ambient_c"]
    assert (set(trace.columns["ambient_c"]), trace.declared) == ({44.5}, ("ambient_c",))


@pytest.mark.parametrize(("seen_after_s", "seconds"), [(0.3, 30), (30, 0.3)])
def test_the_operator_can_end_a_step_by_calling_fire(seen_after_s, seconds):
    step = Step((after(seconds), FIRE), "current", 10, period_s=0.1, destructive=True)
    with lab(table_of("lab2"), live=True) as bench:
        began = time.monotonic()
        desk = FakeDesk({**DONE, "fire_now": lambda: time.monotonic() > began + seen_after_s})
        trace = bench.seat(desk=desk).run(step)
        assert not bench.is_on()
    assert trace.end == (FIRE if seen_after_s < seconds else after(seconds))


def test_what_no_register_carries_is_set_up_by_the_operator_before_the_plc_starts():
    table = table_of("examples/module_abuse", source="emulated", channels__0__name="1")
    action = Action("crush", "press", (("speed_mm_s", 5.0), ("radius_mm", 75.0), ("force_kn", 20.0)))
    with lab(table, live=True) as bench:
        seat = bench.seat(desk=FakeDesk(DONE))
        with pytest.raises(RigFault, match=r"did not confirm: Set the rig up .*radius_mm = 75"):
            seat.run(rest(0.1, action=action, destructive=True))
        assert bench.world.machines["press"].starts == 0


def test_an_order_that_the_bms_protocol_lacks_goes_to_the_operator():
    desk = FakeDesk(DONE)
    with lab(table_of("pack24"), live=True, product=PACK) as bench:
        bench.seat(PACK, desk=desk).sound(rest(0, action=Action("bms", "forced_start")))
    assert keys(desk) == ["mounted", "started"]
    assert "forced start" in desk.asked[-1].prompt


def test_an_action_started_by_hand_is_shouted_about_when_its_step_breaks_off(capsys):
    step = rest(60, action=Action("calorimeter", "seek"), period_s=0.1, destructive=True)
    desk = FakeDesk(DONE)

    def stop():
        raise KeyboardInterrupt

    desk.check_stop = stop
    with lab(table_of("lab2"), live=True) as bench, pytest.raises(KeyboardInterrupt):
        bench.seat(desk=desk).run(step)
    assert "STOP THIS BY HAND NOW, on sample S1" in capsys.readouterr().err
