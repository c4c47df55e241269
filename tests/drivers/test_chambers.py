import math

import pytest
from pytest import approx

from pytest_battery.model.errors import RigFault
from tests.drivers.fakes import BY_NAME, IMPATIENT

CHAMBERS = [
    ("watlow_f4t", {}),
    ("watlow_f4t", {"word_order": "high_first", "framing": "rtu", "run_event": 3, "humidity_event": 5}),
    ("watlow_f4t", {"run_key": True}),
    ("watlow_f4", {}),
    ("espec_p300", {}),
    ("espec_p300", {"station": 3}),
    ("weiss_simserv", {}),
    ("modbus_chamber", {}),
]


@pytest.fixture(params=CHAMBERS, ids=lambda case: "-".join([case[0], *case[1]]))
def bench(request, build):
    return build(request.param[0], **request.param[1])


def test_set_read_and_stop(bench):
    chamber = bench.instrument
    assert chamber.identify().model
    assert (chamber.read().running, bench.plant.targets) == (False, (None, None))
    chamber.set(45, 95)
    assert bench.plant.targets == approx((45, 95))
    chamber.set(-20.5)
    assert bench.plant.targets == (approx(-20.5), None)
    reading = chamber.read()
    assert (reading.temperature_c, reading.humidity_pct, reading.setpoint_c) == approx((23.5, 41, -20.5))
    assert (reading.running, reading.alarms) == (True, ())
    chamber.stop()
    chamber.stop()
    assert (chamber.read().running, bench.plant.targets) == (False, (None, None))
    chamber.set(0)
    assert bench.plant.targets == (approx(0), None)


@pytest.mark.parametrize("targets", [(5000, None), (math.nan, None), (25, 101)])
def test_impossible_conditions_start_nothing(bench, targets):
    with pytest.raises(RigFault):
        bench.instrument.set(*targets)
    assert bench.plant.targets == (None, None)


def test_a_broken_sensor_is_a_fault(bench):
    bench.plant.now = (math.nan, 41)
    with pytest.raises(RigFault):
        bench.instrument.read()


@pytest.mark.parametrize("name", ["watlow_f4t", "watlow_f4", "espec_p300", "weiss_simserv"])
def test_a_dry_chamber(build, name):
    chamber = build(name, humidity=False).instrument
    identity = chamber.identify()
    assert (identity.min_temperature_c, identity.max_temperature_c) == approx((-70, 180))
    chamber.set(30)
    assert chamber.read().humidity_pct is None
    with pytest.raises(RigFault, match="humidity is needed"):
        chamber.set(30, 50)


@pytest.mark.parametrize(
    ("name", "options", "attribute", "value", "alarm"),
    [
        ("watlow_f4t", {"limits": 1}, "limit_tripped", True, "limit 1"),
        ("espec_p300", {}, "alarms", [18], "alarm 18"),
        ("weiss_simserv", {}, "alarm", True, "alarm"),
        ("modbus_chamber", {}, "alarm", 7, "alarm 7"),
    ],
)
def test_alarms(build, name, options, attribute, value, alarm):
    bench = build(name, **options)
    setattr(bench.emulator, attribute, value)
    assert bench.instrument.read().alarms == (alarm,)


@pytest.mark.parametrize("name", ["watlow_f4t", "watlow_f4"])
def test_watlow_units_may_change_at_any_time(build, name):
    bench = build(name)
    for bench.emulator.fahrenheit in (True, False):
        bench.emulator.profile_running = True
        bench.instrument.set(-10)
        assert (bench.plant.targets[0], bench.instrument.read().temperature_c) == approx((-10, 23.5))
        assert not bench.emulator.profile_running


def test_f4t_in_the_other_word_order_is_refused(build):
    bench, driver = build("watlow_f4t", word_order="high_first"), BY_NAME["watlow_f4t"]
    chamber = driver.connect(bench.server.address, driver.options(), bench.clock)
    with pytest.raises(RigFault, match='Set word_order = "high_first"'):
        chamber.read()
    chamber.close()


def test_f4t_key_is_not_pressed_again_after_a_lost_reply(build):
    bench = build("watlow_f4t", run_key=True, **IMPATIENT)
    bench.spoil("drop", (6850).to_bytes(2) + (1457).to_bytes(2))
    with pytest.raises(RigFault):
        bench.instrument.set(40)
    bench.instrument.set(40)
    assert bench.plant.targets[0] == approx(40)


def test_f4_with_no_switch_is_parked(build):
    bench = build("watlow_f4", run_event=None)
    bench.instrument.set(60, 90)
    bench.instrument.stop()
    assert (bench.plant.targets, bench.instrument.read().running) == ((25, None), None)


def test_espec_dialogue(build):
    bench = build("espec_p300", humidity=False)
    dialogue = {
        "TEMP, S25.0": "OK:TEMP, S25.0",
        "TEMP?": "23.5,25.0,180.0,-70.0",
        "MON?": "23.5,,STANDBY,0",
        "TEMP, S999": "NA:DATA OUT OF RANGE",
        "HUMI, S50": "NA:CONT NOT READY-1",
        "MODE,FAST": "NA:PARA ERR",
        "HELLO?": "NA:CMD ERR",
    }
    assert {line: bench.say(line, b"\r\n") for line in dialogue} == dialogue
    bench.emulator.protected = True
    with pytest.raises(RigFault, match=r"Espec.*TEMP, S30.0.*PROTECT ON"):
        bench.instrument.set(30)


def test_espec_is_given_its_pauses(build):
    bench, times = build("espec_p300", humidity=False), []
    bench.server.fault = lambda request: times.append(bench.clock.now())
    bench.instrument.set(30)
    assert times == approx([0, 0.5, 0.7, 1.2, 1.4])


def test_weiss_dialogue(build):
    bench = build("weiss_simserv")
    dialogue = {
        "11004¶1¶1": "1¶23.50",
        "10012¶1": "1¶1",
        "14001¶1¶1¶1": "1",
        "14003¶1¶1": "1¶1",
        "12345¶1": "-5",
        "11004¶1¶9": "-6",
        "hello": "-8",
    }
    assert {line: bench.say(line, b"\r") for line in dialogue} == dialogue


def test_weiss_humidity_variable_is_checked_by_name(build):
    bench = build("weiss_simserv")
    bench.emulator.names[2] = "Fan speed"
    with pytest.raises(RigFault, match="'Fan speed', not humidity"):
        bench.instrument.set(40, 90)
