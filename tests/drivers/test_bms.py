from dataclasses import replace

import pytest

from pytest_battery.live.interfaces import BMS_ALARMS
from pytest_battery.model.errors import RigFault

# From a real pack, as published by the esphome-jbd-bms project.
BASICS = bytes.fromhex("DD03001D0618000001F201F400002C7C00000000000080640304030B8B0B8A0B84FA8D77")


@pytest.mark.parametrize("name", ["jbd", "jk"])
def test_everything_arrives(build, name):
    bench = build(name)
    assert bench.instrument.identify().model
    assert bench.instrument.read() == bench.plant.reading
    for alarm in set(BMS_ALARMS) - ({"discharge_undertemperature"} if name == "jk" else set()):  # a JK has no such flag
        bench.plant.reading = replace(bench.plant.reading, alarms=frozenset([alarm]))
        assert bench.instrument.read().alarms == {alarm}


def answer_basics(bench, frame):
    usual = bench.emulator.answer
    bench.emulator.answer = lambda request: frame if request[2] == 3 else usual(request)


def test_jbd_frame_of_a_real_pack(build):
    bench = build("jbd")
    answer_basics(bench, BASICS)
    heard = bench.listen()
    reading = bench.instrument.read()
    assert (reading.voltage_v, reading.current_a, reading.soc_pct) == (15.6, 0, 100)
    assert (reading.temperatures_c, reading.alarms) == ((22.4, 22.3, 21.7), set())
    assert reading.charge_enabled and reading.discharge_enabled
    assert [request.hex(" ") for request in heard] == ["dd a5 03 00 ff fd 77", "dd a5 04 00 ff fc 77"]


@pytest.mark.parametrize("index", [index for index in range(len(BASICS)) if index != 3])
def test_jbd_notices_a_flipped_bit(build, index):
    bench = build("jbd")
    answer_basics(bench, BASICS[:index] + bytes([BASICS[index] ^ 4]) + BASICS[index + 1 :])
    with pytest.raises(RigFault):
        bench.instrument.read()


def test_jbd_data_may_hold_the_end_byte_and_a_line_feed(build):
    bench = build("jbd")
    bench.plant.reading = replace(bench.plant.reading, cell_voltages_v=(0x0C77 / 1000, 0x0A0A / 1000))
    assert bench.instrument.read().cell_voltages_v == (3.191, 2.57)


def test_jbd_error_status(build):
    bench = build("jbd")
    answer_basics(bench, bench.emulator.answer(bytes.fromhex("DDA50900FFF777")).replace(b"\x09", b"\x03"))
    with pytest.raises(RigFault, match="status 0x80"):
        bench.instrument.read()
