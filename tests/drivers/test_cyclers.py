"""What every cycler promises. The cell is 3.6 V behind 0.1 Ω."""

import math
from dataclasses import replace

import pytest
from pytest import approx

from pytest_battery.live.interfaces import Setpoint
from pytest_battery.model.errors import RigFault
from tests.drivers.fakes import BY_NAME, CHARGE, DISCHARGE, IMPATIENT, PROTECTIONS, switch_on

CYCLERS = ["ea_psb", "itech_it6000c", "keithley_2450"]
WITH_TRIPS = CYCLERS[:2]


@pytest.fixture(params=CYCLERS)
def bench(request, build):
    return build(request.param)


def measured(cycler):
    reading = cycler.read()
    return reading.voltage_v, reading.current_a, reading.output_on


@pytest.mark.parametrize(
    ("name", "model", "ratings"),
    [
        ("ea_psb", "PSB 10080-340", (80, 340)),
        ("ea_psb", "PSB 9750-20", (750, 20)),
        ("itech_it6000c", "IT6054C-800-225", (800, 225)),
        ("keithley_2450", "2450", (210, 1.05)),
    ],
)
def test_identify_gives_ratings_and_only_asks(build, name, model, ratings):
    bench = build(name, model=model)
    heard = bench.listen()
    identity = bench.instrument.identify()
    bench.instrument.close()
    assert identity.model.endswith(model)
    assert (identity.max_voltage_v, identity.max_current_a) == ratings
    assert all(part.strip().endswith(b"?") for request in heard for part in request.split(b";"))


@pytest.mark.parametrize(("name", "options"), [("itech_it6000c", {}), ("ea_psb", {"model": "PSB 10080-340"})])
def test_another_instrument_is_refused(build, name, options):
    bench, driver = build("ea_psb"), BY_NAME[name]
    wrong = driver.connect(bench.server.address, driver.options(**options), bench.clock)
    with pytest.raises(RigFault, match=r"this is a EA Elektro.* PSB 10060-60"):
        wrong.protect(PROTECTIONS)
    wrong.close()
    assert bench.emulator.owner == "NONE"


def test_a_whole_cycle(bench):
    cycler = bench.instrument
    assert measured(cycler) == (3.6, 0, False)
    switch_on(bench)
    assert measured(cycler) == (3.7, 1, True)
    cycler.rest()
    assert measured(cycler) == (3.6, 0, False)
    cycler.apply(DISCHARGE)
    assert measured(cycler) == (3.6, 0, False)
    cycler.output_on()
    assert measured(cycler) == (3.55, -0.5, True)
    cycler.output_off()
    cycler.output_off()
    assert bench.plant.driven is None
    assert cycler.read().trips == ()


@pytest.mark.parametrize(
    ("setpoint", "current_a"), [(Setpoint("charge", 1, 3.63), 0.3), (Setpoint("discharge", 1, 3.58), -0.2)]
)
def test_the_instrument_holds_the_voltage_limit(bench, setpoint, current_a):
    assert measured(switch_on(bench, setpoint)) == (setpoint.voltage_v, approx(current_a), True)


def test_a_level_changes_in_one_message_and_a_reading_takes_one(bench):
    cycler = switch_on(bench)
    heard = bench.listen()
    cycler.adjust(replace(CHARGE, current_a=0.2))
    assert measured(cycler) == (3.62, 0.2, True)
    assert len(heard) == 2


def test_a_reversal_never_overshoots(bench):
    cycler = switch_on(bench)
    cycler.adjust(DISCHARGE)
    assert measured(cycler) == (3.55, -0.5, True)
    assert min(bench.plant.currents) == -0.5
    cycler.adjust(Setpoint("charge", 0.1, 4.2))
    cycler.adjust(replace(DISCHARGE, current_a=0))
    assert cycler.read().current_a == approx(0, abs=1e-5)


@pytest.mark.parametrize("name", WITH_TRIPS)
def test_constant_power(build, name):
    cycler = switch_on(build(name), Setpoint("discharge", 1, 2.5, power_w=1.775))
    assert measured(cycler) == (approx(3.55), approx(-0.5), True)


def test_nothing_goes_on_unprotected(bench):
    with pytest.raises(RigFault, match="before its protections"):
        bench.instrument.apply(CHARGE)
    bench.instrument.protect(PROTECTIONS)
    with pytest.raises(RigFault, match="without protections and a set-point"):
        bench.instrument.output_on()
    assert bench.plant.driven is None


@pytest.mark.parametrize(
    "change",
    [
        {"voltage_v": 4.4},
        {"voltage_v": 0},
        {"current_a": 1.1},
        {"current_a": -1},
        {"current_a": math.nan},
        {"power_w": math.nan},
    ],
)
def test_a_setpoint_outside_the_protections_is_refused(bench, change):
    cycler = switch_on(bench)
    with pytest.raises(RigFault, match="outside"):
        cycler.adjust(replace(CHARGE, **change))
    assert measured(cycler) == (3.7, 1, True)


def test_protections_lost_in_a_power_cycle_keep_the_output_off(bench):
    bench.instrument.protect(PROTECTIONS)
    bench.instrument.apply(CHARGE)
    bench.emulator.restore_defaults()
    with pytest.raises(RigFault, match="reads"):
        bench.instrument.output_on()
    assert not bench.emulator.is_on("OUTP")


def test_protections_can_move_to_another_battery(bench):
    switch_on(bench)
    bench.plant.open_circuit_v = 12.0
    limits = replace(PROTECTIONS, min_voltage_v=10, max_voltage_v=15)
    assert measured(switch_on(bench, Setpoint("charge", 1, 14), limits)) == (12.1, 1, True)


@pytest.mark.parametrize("name", CYCLERS)
@pytest.mark.parametrize("kind", ["ignore", "garble", "cut_before"])
def test_switching_off_survives_a_fault(build, name, kind):
    bench = build(name, **IMPATIENT)
    switch_on(bench)
    bench.spoil(kind, b"OUTP OFF")
    bench.instrument.output_off()
    assert bench.plant.driven is None


def test_an_unconfirmed_switch_off_says_so(build):
    bench = build("ea_psb", **IMPATIENT)
    switch_on(bench)
    bench.server.close()
    with pytest.raises(RigFault, match="MAY STILL BE ON"):
        bench.instrument.output_off()


@pytest.mark.parametrize("name", CYCLERS)
def test_a_new_process_switches_off_what_a_dead_one_left_on(build, name):
    bench, driver = build(name), BY_NAME[name]
    switch_on(bench)
    heir = driver.connect(bench.server.address, driver.options(), bench.clock)
    assert measured(heir) == (3.7, 1, True)
    heir.output_off()
    heir.close()
    assert bench.plant.driven is None


@pytest.mark.parametrize("name", WITH_TRIPS)
def test_a_trip_is_reported_until_the_next_protect(build, name):
    bench = build(name)
    cycler = switch_on(bench)
    bench.plant.open_circuit_v = 4.4
    assert (cycler.read().trips, bench.plant.driven) == (("overvoltage",), None)
    bench.plant.open_circuit_v = 3.6
    with pytest.raises(RigFault, match="after a trip"):
        cycler.output_on()
    assert switch_on(bench).read().trips == ()


@pytest.mark.parametrize(("name", "trip"), [("ea_psb", "watchdog"), ("itech_it6000c", "protection")])
def test_the_watchdog_acts_with_no_message(build, name, trip):
    bench = build(name)
    cycler = switch_on(bench)
    bench.clock.sleep(9)
    assert cycler.read().output_on
    assert bench.server.deadline() == bench.clock.now() + 10
    bench.clock.sleep(9.9)
    bench.server.tick()
    assert bench.plant.driven is not None
    bench.clock.sleep(0.2)
    bench.server.tick()
    assert bench.plant.driven is None
    assert cycler.read().trips == (trip,)
    cycler.output_off()
    assert measured(switch_on(bench)) == (3.7, 1, True)


def test_only_a_confirmed_watchdog_is_claimed(build):
    assert [build(name).instrument.has_watchdog for name in CYCLERS] == [True, False, False]
    assert build("itech_it6000c", watchdog_proven=True).instrument.has_watchdog


def test_closing_leaves_nothing_on(bench):
    switch_on(bench).close()
    assert bench.plant.driven is None
