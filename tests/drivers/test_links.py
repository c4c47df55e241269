"""Whatever goes wrong on the wire is a `RigFault`, and the next answer is the right one."""

import subprocess
import sys
import threading

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pytest_battery.live.drivers import replies
from pytest_battery.live.emulators.server import Server
from pytest_battery.live.interfaces import Input
from pytest_battery.model.errors import InputError, RigFault
from tests.drivers import fakes
from tests.drivers.fakes import BY_NAME, IMPATIENT, OPTIONS, switch_on

quick = settings(derandomize=True, deadline=None, max_examples=25, database=None)
TEXT_PROTOCOLS = ["ea_psb", "itech_it6000c", "keithley_2450", "espec_p300", "weiss_simserv", "keysight_daq970a"]


def reader(bench):
    if hasattr(bench.instrument, "scan"):
        bench.instrument.configure([Input(101, "thermocouple"), Input(110, "voltage")])
        return bench.instrument.scan
    if hasattr(bench.instrument, "protect"):
        switch_on(bench)
    return bench.instrument.read


@pytest.mark.parametrize("name", BY_NAME)
def test_a_garbled_reply(build, name):
    bench = build(name, **IMPATIENT)
    read = reader(bench)
    expected = read()
    bench.spoil("garble")
    with pytest.raises(RigFault, match=f"at {bench.server.address}: .* failed"):
        read()
    assert read() == expected


@pytest.mark.parametrize("name", ["ea_psb", "jbd", "watlow_f4t", "watlow_f4"])
@pytest.mark.parametrize("kind", ["drop", "truncate", "cut_after"])
def test_a_lost_reply(build, name, kind):
    bench = build(name, **IMPATIENT)
    expected = bench.instrument.read()
    bench.spoil(kind)
    with pytest.raises(RigFault):
        bench.instrument.read()
    assert bench.instrument.read() == expected


@pytest.mark.parametrize("name", ["itech_it6000c", "jbd", "watlow_f4", "watlow_f4t"])
def test_a_late_reply_is_not_taken_for_the_next(build, name):
    bench = build(name, **IMPATIENT)
    stale = bench.instrument.read()
    bench.spoil("delay", delay_s=0.45)
    with pytest.raises(RigFault):
        bench.instrument.read()
    bench.plant.open_circuit_v, bench.plant.now = 3.9, (50.0, 20.0)
    bench.plant.reading = fakes.BmsReading(6.6, 1, 5, (3.3, 3.3), (20.0,))
    fresh = bench.instrument.read()
    threading.Event().wait(0.25)
    assert stale != fresh == bench.instrument.read()


def test_ctrl_c_in_mid_query_does_not_shift_the_answers(build, monkeypatch):
    from pyvisa.resources import MessageBasedResource

    def interrupt(*_, **__):
        monkeypatch.undo()
        raise KeyboardInterrupt

    bench = build("ea_psb")
    cycler = switch_on(bench)
    monkeypatch.setattr(MessageBasedResource, "read_bytes", interrupt)
    with pytest.raises(KeyboardInterrupt):
        cycler.identify()
    assert cycler.read().current_a == 1


@pytest.mark.parametrize("name", BY_NAME)
def test_nobody_listening(build, name):
    bench = build(name)
    bench.server.close()
    with pytest.raises(RigFault, match=bench.server.address):
        bench.instrument.identify()


@pytest.mark.parametrize("name", ["ea_psb", "watlow_f4t"])
@pytest.mark.parametrize("address", ["", "127.0.0.1", "127.0.0.1:99999", "127.0.0.1:5025\n"])
def test_a_bad_address(name, address):
    driver = BY_NAME[name]
    with pytest.raises(InputError, match="is not an address"):
        driver.connect(address, driver.options(), fakes.Clock())


@pytest.mark.parametrize("host", ["0.0.0.0", "", "bench-pc"])
def test_emulators_listen_on_loopback_only(build, host):
    with pytest.raises(InputError, match="loopback only"):
        Server(build("jbd").emulator, host)


def test_a_port_in_use(build):
    bench = build("jbd")
    with pytest.raises(InputError, match="cannot listen"):
        Server(bench.emulator, port=bench.server.port)


def test_a_server_can_run_the_watchdog_by_itself(build):
    bench, off = build("ea_psb"), threading.Event()
    switch_on(bench)
    bench.plant.drive = lambda drive: drive or off.set()
    bench.clock.sleep(11)
    with Server(bench.emulator, tick_every_s=0.01):
        assert off.wait(5)


def test_the_protocol_libraries_load_on_first_use():
    code = "import sys, pytest_battery.live.drivers; sys.exit('pyvisa' in sys.modules or 'pymodbus' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=60).returncode == 0


@pytest.mark.parametrize(("field", "value"), [("43.50V", 43.5), (" 43.50 V", 43.5), ("1.5kV", 1500), ("-2E-1", -0.2)])
def test_numbers(field, value):
    assert replies.measurement(field, "V") == value


@pytest.mark.parametrize("field", ["", "nan", "inf", "1_0", "３", "1e999", "9.91E37", "3.7 A", "3.7 mV", "3. 7", "3k"])
def test_not_numbers(field):
    with pytest.raises(ValueError):
        replies.measurement(field, "V")


@pytest.mark.parametrize("name", TEXT_PROTOCOLS)
def test_noise_in_a_reply_never_becomes_another_number(build, name):
    """Text has no checksum, so one digit turned into another cannot be seen. Everything else must be."""
    bench = build(name)
    read, usual = reader(bench), bench.emulator.answer
    expected = read()
    noise = st.binary(min_size=1, max_size=3).map(lambda raw: raw.translate(None, b"0123456789.+-eEk \r\n\xb6"))

    @quick
    @given(st.integers(0, 3), st.integers(0, 99), noise)
    def check(skip, position, junk):
        turns = iter(range(99))

        def noisy(request):
            reply = usual(request)
            at = position % max(1, len(reply.rstrip()))
            return reply[:at] + junk + reply[at:] if reply and next(turns) == skip % requests else reply

        bench.emulator.answer = noisy
        try:
            assert read() == expected
        except RigFault:
            bench.emulator.answer = usual
            assert read() == expected

    heard = bench.listen()
    read()
    requests = len(heard)
    check()


@pytest.mark.parametrize("name", BY_NAME)
def test_any_well_framed_reply_is_a_reading_or_a_fault(build, name):
    bench = build(name)
    read, emulator = reader(bench), bench.emulator

    @quick
    @given(st.binary(min_size=40, max_size=40), st.text("0123456789,;.-+EV ONF¶", max_size=30))
    def check(data, text):
        if name in TEXT_PROTOCOLS:
            emulator.answer = lambda request: text.encode("latin-1") + b"\n"
        elif name == "jbd":
            emulator._data = lambda command: data[: len(text) + 10]
        else:
            flags = ("coil", "discrete")
            emulator.read = lambda table, _, count: [
                int.from_bytes(data[2 * index :][:2]) % (2 if table in flags else 65536) for index in range(count)
            ]
        for call in (read, bench.instrument.identify):
            try:
                assert call() is not None
            except RigFault as fault:
                assert bench.server.address in str(fault)

    check()


@pytest.mark.parametrize("name", BY_NAME)
def test_an_emulator_survives_any_request(name):
    driver = BY_NAME[name]
    options = driver.options.model_validate(OPTIONS.get(name, {}))
    emulator = driver.emulator(options, fakes.PLANTS[driver.role](), fakes.Clock())
    headers = sorted([*getattr(emulator, "commands", []), *getattr(emulator, "settings", []), "TEMP,", "11001¶1¶"])
    lines = st.builds("{} {}\r\n".format, st.sampled_from(headers), st.text("01-,.(@:)¶ONS", max_size=8))
    frames = st.builds(
        lambda function, data: b"\0\0\0\0\0\6\1" + bytes([function]) + data,
        st.integers(0, 17),
        st.binary(min_size=4, max_size=4),
    )

    @quick
    @given(st.binary(max_size=20) | frames | lines.map(lambda line: line.encode("latin-1")))
    def check(received):
        if length := emulator.request_length(received):
            assert isinstance(emulator.answer(received[:length]), bytes)

    check()
