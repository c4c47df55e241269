"""Outputs are judged at the emulated battery's terminals, and never by what the runner says of them."""

import pytest

from pytest_battery.live.emulators.server import Fault
from pytest_battery.model import conditions
from pytest_battery.model.errors import Departure, NotRun, RecordError, RigFault
from pytest_battery.model.steps import Action, End, Step
from tests.live.helpers import CELL, PACK, ROOM, FakeDesk, flowing, lab, rest, soak, table_of

CHARGE = flowing(50, 1200, climate=ROOM)


def at(seconds, act):
    """For `FakeDesk.on_save`: do something once, when the step is that old."""
    done = []

    def hook(state):
        if state["progress"]["time_s"] >= seconds and not done:
            done.append(True)
            act()

    return hook


def raising(error):
    def act():
        raise error

    return act


@pytest.mark.parametrize("error", [KeyboardInterrupt(), RecordError("the disk is full"), ZeroDivisionError()])
def test_any_exception_switches_off(error):
    with lab(table_of("lab2")) as bench:
        seat = bench.seat()
        was_on = []
        seat.desk.on_save = at(100, lambda: (was_on.append(bench.is_on()), raising(error)()))
        with pytest.raises(type(error)):
            seat.run(CHARGE)
        assert (was_on, bench.is_on(), bench.world.airs["chamber"].controlled) == ([True], False, False)


def test_guards_are_in_the_instrument_before_its_output_goes_on():
    with lab(table_of("lab2")) as bench:
        server, seen = bench.world.servers["psb1"], []

        def watch(request):
            if b"OUTP ON" in request:
                seen.append({**server.emulator.numbers, **server.emulator.words})

        server.fault = watch
        bench.seat().sound(flowing(50, 30))
    [settings] = seen
    assert 3.65 < settings["VOLT:PROT"] < 3.8
    assert settings["CURR:PROT"] == pytest.approx(55)
    assert (settings["SYST:COMM:MON:ACT"], settings["POW:STAG:AFT:REM"]) == ("ON", "OFF")


@pytest.mark.parametrize(("volts", "words"), [(-3.2, "polarity"), (0.0, "does not fit"), (7.0, "does not fit")])
def test_the_wrong_battery_is_never_energised(volts, words):
    with lab(table_of("lab2")) as bench:
        berth, requests = bench.world.berths["1"], []
        berth.measure = lambda: (volts, 0.0)
        bench.world.servers["psb1"].fault = requests.append
        with pytest.raises(RigFault, match=words):
            bench.seat().run(CHARGE)
    assert requests
    assert not [request for request in requests if b"OUTP ON" in request]


def test_an_open_thermocouple_stops_the_step_and_it_can_be_resumed():
    with lab(table_of("lab2")) as bench:
        seat, broken = bench.seat(), bench.world.sensors["daq"].broken
        seat.desk.on_save = at(300, lambda: broken.add(101))
        with pytest.raises(RigFault, match=r"sample temperature \(logger input 101\)"):
            seat.run(CHARGE)
        assert not bench.is_on()
        broken.clear()
        seat.station.pause()
        bench.world.clock.sleep(20)
        trace = seat.run(CHARGE)
    assert trace.charge_ah == pytest.approx(50 / 3, rel=1e-3)
    assert trace.pauses == [(pytest.approx(330, abs=30), pytest.approx(20))]
    assert trace.columns["time_s"][-1] == pytest.approx(1200)


def test_over_temperature_stops_the_step():
    frail = CELL.model_copy(update={"max_temperature_c": 26.0})
    with lab(table_of("lab2", safety__temperature_margin_c=1.0)) as bench:
        with pytest.raises(RigFault, match=r"over-temperature: .* above its stop at 27.0 °C"):
            bench.seat(frail).run(Step((End("voltage_v", "<=", 2.5),), "current", -400))
        assert not bench.is_on()
        assert bench.world.berths["1"].columns()["temperature_c"] < 29


def test_a_lead_that_falls_off_is_no_cut_off():
    with lab(table_of("lab2")) as bench:
        seat, berth = bench.seat(), bench.world.berths["1"]
        seat.desk.on_save = at(100, lambda: setattr(berth, "measure", lambda: (3.7, 0.0)))
        with pytest.raises(RigFault, match="circuit is open"):
            seat.run(Step((End("voltage_v", ">=", 3.65),), "current", 50))


def test_a_lost_logger_stops_the_cycler():
    with lab(table_of("lab2")) as bench:
        seat = bench.seat()
        seat.desk.on_save = at(100, bench.world.servers["daq"].close)
        with pytest.raises(RigFault, match="DAQ970A"):
            seat.run(CHARGE)
        assert not bench.is_on()


def test_an_output_that_cannot_be_confirmed_off_is_shouted_about_and_left_to_the_watchdog(capsys):
    with lab(table_of("lab2")) as bench:
        seat, server = bench.seat(), bench.world.servers["psb1"]
        seat.desk.on_save = at(100, lambda: setattr(server, "fault", lambda _: Fault("garble") if seen(_) else None))

        def seen(request):
            if b"OUTP OFF" in request:
                raise OSError  # the connection breaks before the instrument hears it
            return True

        with pytest.raises(RigFault, match="COULD NOT BE CONFIRMED OFF"):
            seat.run(CHARGE)
        assert "SWITCH IT OFF BY HAND" in capsys.readouterr().err
        assert [name for name, _ in seat.desk.events] == ["output_not_confirmed_off"]
        assert bench.is_on()
        bench.world.clock.sleep(90)
        assert not bench.is_on()
        server.fault = None


def test_spoiled_replies_are_asked_for_again():
    with lab(table_of("lab2")) as bench:
        for name in ("psb1", "daq", "chamber"):
            faults = iter([*[None] * 3, *[*[None] * 40, Fault("garble")] * 3])
            bench.world.servers[name].fault = lambda _, faults=faults: next(faults, None)
        assert bench.seat().sound(CHARGE).charge_ah == pytest.approx(50 / 3, rel=1e-3)


def test_a_stuck_chamber_never_starts_the_soak():
    step = soak(45, 600, settle_s=900.0)
    with lab(table_of("lab2")) as bench:
        bench.world.airs["chamber"].stick(True)
        trace = bench.seat().run(step)
    assert (trace.end, trace.columns["time_s"][-1]) == (None, 900)
    assert conditions.deviations(step, trace, 1, "the test")


def test_the_host_switches_off_behind_a_dead_worker():
    with lab(table_of("lab2")) as bench:
        seat, on = bench.seat(), []

        def die():
            on.append(bench.is_on())
            assert bench.host.channel_lost("1") == []
            on.append(bench.is_on())
            raise KeyboardInterrupt

        seat.desk.on_save = at(100, die)
        with pytest.raises(KeyboardInterrupt):
            seat.run(CHARGE)
    assert on == [True, False]


def test_a_fault_at_the_start_of_a_resumed_step_keeps_the_gap_true():
    with lab(table_of("lab2")) as bench:
        seat, broken = bench.seat(), bench.world.sensors["daq"].broken
        seat.desk.on_save = at(300, lambda: broken.add(101))
        for _ in range(2):
            with pytest.raises(RigFault, match="logger input 101"):
                seat.run(CHARGE)
            seat.station.pause()
            bench.world.clock.sleep(20)
        broken.clear()
        assert [seconds for _, seconds in seat.sound(CHARGE).pauses] == pytest.approx([20, 20])


@pytest.mark.parametrize(("max_pause_s", "kind"), [(600.0, "deviations"), (86400.0, "remarks")])
def test_charge_that_flowed_unseen_after_a_kill_is_owned_up_to(max_pause_s, kind):
    step = flowing(50, 1200, max_pause_s=max_pause_s)
    with lab(table_of("lab2")) as bench:
        seat = bench.seat()
        seat.desk.on_save = at(300, raising(RecordError()))  # as a kill does, this leaves no last save
        with pytest.raises(RecordError):
            seat.run(step)
        bench.world.clock.sleep(500)
        desk = FakeDesk()
        desk.saved = seat.desk.saved
        trace = bench.seat(desk=desk).run(step)
    # 50 A for the 3 s between saves, a poll of 30 s and a watchdog of 90 s
    assert getattr(trace, kind) == [
        f"up to {50 * 123 / 3600:.3g} Ah flowed unmeasured during an interruption, beside the 16.67 Ah measured"
    ]


def test_a_run_with_its_own_emulators_resumes_with_the_battery_it_had():
    step, desk = Step((End("voltage_v", ">=", 3.65),), "current", 100), FakeDesk()
    with lab(table_of("lab2"), served=False) as bench:
        whole = bench.seat().sound(step)
    with lab(table_of("lab2"), served=False) as bench:
        looks = iter(range(100))
        seat = bench.seat(desk=desk)
        wait = seat.source._instruments.clock.sleep
        seat.source._instruments.clock.sleep = lambda s: wait(s) if next(looks) < 60 else raising(KeyboardInterrupt())()
        with pytest.raises(KeyboardInterrupt):
            seat.run(step)
    assert 300 < desk.saved[-1][1]["progress"]["time_s"] < whole.columns["time_s"][-1] - 300
    with lab(table_of("lab2"), served=False) as bench:
        resumed = bench.seat(desk=desk).sound(step)
    assert resumed.charge_ah == pytest.approx(whole.charge_ah, rel=1e-3)
    assert len(resumed.pauses) == 1


SHORT = rest(30, action=Action("short_circuit", "close", (("resistance_mohm", 5.0),)), period_s=1.0, destructive=True)


def test_a_destructive_step_keeps_its_rows_when_the_rig_faults():
    with lab(table_of("lab2")) as bench:
        seat = bench.seat()
        seat.desk.on_save = at(10, bench.world.servers["shorter"].close)
        trace = seat.run(SHORT)
        bench.world.clock.sleep(5)  # its heartbeat has stopped
        assert not bench.world.machines["shorter"].running()
    assert trace.end is None
    assert len(trace.columns["time_s"]) > 10
    assert trace.deviations[0].startswith("the rig faulted")


def test_a_destructive_step_is_not_continued():
    with lab(table_of("lab2")) as bench:
        seat = bench.seat()
        seat.desk.on_save = at(10, raising(KeyboardInterrupt()))
        with pytest.raises(KeyboardInterrupt):
            seat.run(SHORT)
        with pytest.raises(Departure, match="never applied twice"):
            seat.run(SHORT)
        machine = bench.world.machines["shorter"]
        assert (machine.starts, machine.running()) == (1, False)


def test_live_abuse_needs_arming():
    with lab(table_of("lab2"), live=True) as bench:
        with pytest.raises(NotRun, match="--arm-abuse"):
            bench.seat(armed=False).run(SHORT)
        assert bench.world.machines["shorter"].starts == 0


def test_a_step_that_ends_on_what_is_not_measured_is_refused():
    table = table_of("pack24", channels__0__cell_voltage_inputs=[], channels__0__bms=None)
    with lab(table) as bench, pytest.raises(NotRun, match="does not measure highest cell voltage"):
        bench.seat(PACK).run(Step((End("cell_max_v", ">=", 3.65),), "current", 50))
