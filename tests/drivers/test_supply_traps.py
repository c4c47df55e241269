"""The documented traps of each supply: the emulator has them, and the driver stays out of them."""

from dataclasses import replace
from itertools import pairwise

import pytest

from pytest_battery.model.errors import RigFault
from tests.drivers.fakes import CHARGE, DISCHARGE, PROTECTIONS, switch_on


@pytest.mark.parametrize(
    ("messages", "code"),
    [
        (["VOLT 4"], -221),
        (["SYST:LOCK ON;:SYST:COMM:MON:ACT ON"], -221),
        (["BOGUS"], -100),
        (["SYST:LOCK ON", "VOLT 61.3"], -222),
        (["SYST:LOCK ON", "VOLT:LIM:HIGH 4", "VOLT 5"], -222),
        (["SYST:LOCK ON", "VOLT 5", "VOLT:LIM:HIGH 4"], -222),
        ([";:".join(["OUTP?"] * 6)], -223),
        ([";".join(["*IDN?"] * 5)], -225),
    ],
)
def test_ea_errors(build, messages, code):
    bench = build("ea_psb")
    assert [bench.say(message) for message in messages] == [""] * len(messages)
    assert bench.say("SYSTem:ERRor?").startswith(f"{code},")
    assert bench.say("SYST:ERR?") == '0,"No error"'


def test_ea_watchdog_alone_leaves_the_output_on(build):
    bench = build("ea_psb")
    for message in ("SYST:LOCK ON", "SYST:COMM:MON:ACT ON;:VOLT 4;:CURR 1;:POW 100;:OUTP ON"):
        bench.say(message)
    bench.clock.sleep(6)
    assert bench.say("SYST:LOCK:OWN?;:MEAS:ARR?") == "NONE;3.70 V, 1.00 A, 4 W"
    bench.instrument.output_off()
    assert bench.plant.driven is None


def test_ea_watchdog_of_an_earlier_user_is_replaced_at_once(build):
    bench = build("ea_psb")
    for message in ("SYST:LOCK ON", "SYST:COMM:MON:TIM 36000;:SYST:COMM:MON:ACT ON", "SYST:COMM:MON:TIM 7"):
        bench.say(message)
    assert bench.server.deadline() == 36000
    switch_on(bench)
    assert bench.server.deadline() == bench.clock.now() + 10


def test_ea_trip_outlives_the_error_queue(build):
    bench = build("ea_psb")
    bench.instrument.protect(PROTECTIONS)
    bench.instrument.apply(CHARGE)
    bench.plant.open_circuit_v = 4.4
    with pytest.raises(RigFault, match="OUTP reads OFF, not ON; tripped on overvoltage"):
        bench.instrument.output_on()
    assert bench.emulator.alarms == 0
    assert bench.instrument.read().trips == ("overvoltage",)


def test_ea_blocked_at_the_panel(build):
    bench = build("ea_psb")
    bench.emulator.owner = "LOCAL"
    with pytest.raises(RigFault, match=r"EA PSB at 127.0.0.1:\d+: SYST:LOCK:OWN reads LOCAL.*-201"):
        bench.instrument.protect(PROTECTIONS)


def test_ea_taken_over_at_the_panel(build):
    bench = build("ea_psb")
    switch_on(bench)
    bench.say("SYST:LOCK OFF")
    assert bench.instrument.read().trips == ("remote_lost",)


def test_ea_hangs_up_on_an_idle_connection(build):
    bench = build("ea_psb")
    with bench.socket() as plain:
        plain.sendall(b"OUTP?\n")
        assert plain.recv(99) == b"OFF\n"
        bench.instrument.read()
        bench.clock.sleep(6)
        plain.sendall(b"OUTP?\n")
        assert plain.recv(99) == b""
    assert bench.instrument.read().voltage_v == 3.6


def test_ea_writes_that_take_effect_late_are_waited_for(build):
    bench = build("ea_psb")
    bench.emulator.write_delay_s = 0.12
    assert switch_on(bench, DISCHARGE).read().current_a == -0.5


def test_ea_messages_are_10_ms_apart(build):
    bench, times = build("ea_psb"), []
    for _ in range(3):
        bench.instrument.read()
        times.append(bench.clock.now())
    assert [later - earlier for earlier, later in pairwise(times)] == pytest.approx([0.01, 0.01])


@pytest.mark.parametrize("name", ["ea_psb", "itech_it6000c"])
def test_a_discharge_never_charges_a_cell_that_is_below_its_floor(build, name):
    assert switch_on(build(name), replace(DISCHARGE, voltage_v=3.9)).read().current_a == 0


def test_itech_priority_carries_values_across(build):
    bench = build("itech_it6000c")
    bench.say("SYST:REM;:VOLT 4;:CURR:LIM 7;:VOLT:LIM 9")
    assert bench.say("SYST:ERR?").startswith("-221")
    assert bench.say("FUNC CURR;:CURR?;:VOLT:LIM?") == "7;4"
    assert switch_on(bench, DISCHARGE).read().current_a == -0.5


def test_keithley_off_state_drains_until_the_driver_has_spoken(build):
    bench = build("keithley_2450")
    bench.say("*RST;:SOUR:VOLT:ILIM 1")
    assert bench.plant.measure()[1] < 0
    bench.instrument.output_off()
    bench.say("SOUR:FUNC CURR")
    assert bench.plant.driven is None


def test_keithley_without_read_back_reports_its_set_point(build):
    bench = build("keithley_2450")
    bench.say('SOUR:VOLT 4.2;:SOUR:VOLT:ILIM 1;:OUTP ON;:READ? "defbuffer1"')
    assert float(bench.say('TRAC:DATA? 1, 1, "defbuffer1", SOUR')) == 4.2


def test_keithley_rests_without_working_its_relay(build):
    bench = build("keithley_2450")
    switch_on(bench).rest()
    heard = bench.listen()
    assert [bench.instrument.read().voltage_v for _ in range(3)] == [3.6] * 3
    assert len(heard) == 3


def test_keithley_refusals(build):
    bench = build("keithley_2450")
    with pytest.raises(RigFault, match="no constant-power mode"):
        switch_on(bench, replace(CHARGE, power_w=2))
    bench.plant.open_circuit_v = 19.9
    with pytest.raises(RigFault, match="voltmeter_limit_v"):
        bench.instrument.read()
    assert bench.plant.driven is None
    bench.emulator.language = "TSP"
    with pytest.raises(RigFault, match="command set is TSP"):
        bench.instrument.identify()


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_pymeasure_drives_the_keithley(build):
    keithley = pytest.importorskip("pymeasure.instruments.keithley.keithley2450", reason="pymeasure is not installed")
    bench = build("keithley_2450")
    meter = keithley.Keithley2450(
        f"TCPIP0::127.0.0.1::{bench.server.port}::SOCKET",
        visa_library="@py",
        read_termination="\n",
        write_termination="\n",
    )
    try:
        meter.reset()
        meter.voltage_output_off_state = meter.current_output_off_state = "HIMP"
        meter.apply_voltage(voltage_range=20, compliance_current=0.5)
        meter.source_voltage = 4.2
        meter.measure_current()
        meter.enable_source()
        assert (meter.source_enabled, meter.current) == (True, 0.5)
        meter.apply_current(compliance_voltage=5)
        meter.source_current = -0.25
        meter.measure_voltage()
        meter.enable_source()
        assert meter.voltage == 3.575
        meter.disable_source()
        assert meter.check_errors() == []
        assert bench.plant.driven is None
    finally:
        meter.adapter.connection.close()
