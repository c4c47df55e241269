"""The register-map driver, and pymodbus's own client and server as witnesses."""

import asyncio
import copy
import math
import threading

import pytest
from pydantic import ValidationError
from pymodbus import FramerType
from pymodbus.client import ModbusTcpClient
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from pytest_battery.live.drivers.registers import Register
from pytest_battery.model.errors import RigFault
from tests.drivers.fakes import BY_NAME, CRUSH, IMPATIENT, OVEN, Clock

PRESS = {"speed_mm_s": 5, "force_kn": 13.0, "axis": "y"}
TRIGGER = bytes.fromhex("050000FF00")


def client(bench, framer=FramerType.SOCKET):
    return ModbusTcpClient(bench.server.host, port=bench.server.port, framer=framer, retries=0)


@pytest.mark.parametrize("options", [{}, {"framing": "rtu", "word_order": "low_first", "unit": 9}])
def test_start_read_stop_and_start_again(build, options):
    bench = build("modbus", **options)
    rig = bench.instrument
    assert rig.identify().model == "Modbus device 4242"
    rig.start("press", {**PRESS, "radius_mm": 75})
    assert rig.running()
    assert rig.read() == {"force_kn": 12.5, "deformation_pct": -0.5, "holding": 1}
    with pytest.raises(RigFault, match="still running"):
        rig.start("press", PRESS)
    rig.stop()
    rig.stop()
    assert not bench.plant.active
    rig.start("press", {"speed_mm_s": 0.1})
    assert bench.plant.starts == [("press", PRESS), ("press", {"speed_mm_s": 0.1})]


@pytest.mark.parametrize("kind", ["drop", "garble", "cut_after"])
def test_a_trigger_is_sent_once_whatever_becomes_of_the_reply(build, kind):
    edgeless = copy.deepcopy(CRUSH["actions"])
    del edgeless["press"]["trigger"]["release"]
    bench = build("modbus", actions=edgeless, **IMPATIENT)
    bench.spoil(kind, TRIGGER)
    with pytest.raises(RigFault, match="writing 1 to coil 0"):
        bench.instrument.start("press", PRESS)
    bench.instrument.stop()
    assert (len(bench.plant.starts), bench.plant.active) == (1, False)


@pytest.mark.parametrize(
    ("action", "settings", "complaint"),
    [
        ("drop", PRESS, "no action 'drop'"),
        ("press", {**PRESS, "voltage_v": 0}, "needs voltage_v"),
        ("press", {"force_kn": 13}, "no number for speed_mm_s"),
        ("press", {**PRESS, "axis": "z"}, "words"),
        ("press", {**PRESS, "axis": [(1, 2)]}, "by_hand"),
        ("press", {**PRESS, "force_kn": -1}, "taken for none"),
        ("press", {**PRESS, "force_kn": math.nan}, "no value"),
        ("press", {**PRESS, "speed_mm_s": 0.04}, "would become 0"),
        ("press", {**PRESS, "speed_mm_s": 7000}, "does not fit"),
    ],
)
def test_settings_that_cannot_be_sent_send_nothing(build, action, settings, complaint):
    bench = build("modbus")
    heard = bench.listen()
    for method in (bench.instrument.check, bench.instrument.start):
        with pytest.raises(RigFault, match=complaint):
            method(action, settings)
    assert heard == []


def test_a_setting_that_does_not_stick_fires_nothing(build):
    bench = build("modbus")
    usual = bench.emulator.write
    bench.emulator.write = lambda table, address, words: usual(table, address, [9] if address == 20 else words)
    with pytest.raises(RigFault, match=r"holding 20 \(u16\) does not read back 5"):
        bench.instrument.start("press", PRESS)
    assert bench.plant.starts == []


def test_an_alarm_or_another_device_fires_nothing(build):
    bench, driver = build("modbus"), BY_NAME["modbus"]
    options = driver.options.model_validate({**CRUSH, "signature": {"address": 0, "equals": 1}})
    stranger = driver.connect(bench.server.address, options, bench.clock)
    with pytest.raises(RigFault, match="signature is 4242, not 1"):
        stranger.start("press", PRESS)
    stranger.close()
    bench.emulator.alarm = 1
    with pytest.raises(RigFault, match="alarm 1"):
        bench.instrument.start("press", PRESS)
    assert bench.plant.starts == []


def test_the_heartbeat(build):
    bench = build("modbus")
    bench.instrument.start("press", PRESS)
    for _ in range(3):
        bench.clock.sleep(4)
        bench.instrument.read()
    assert (bench.plant.active, bench.server.deadline()) == (True, 17)
    bench.clock.sleep(5)
    bench.server.tick()
    assert not bench.plant.active


def test_a_rig_started_at_its_panel_is_stopped_though_the_stop_was_held(build):
    bench = build("modbus", stop_timeout_s=0.2)
    bench.instrument.stop()
    bench.plant.active = True
    bench.instrument.stop()
    assert not bench.plant.active


def test_the_stop_is_never_released_while_a_trigger_is_held(build):
    bench, coils, unguarded = build("modbus"), {}, []
    bench.instrument.start("press", PRESS)
    coils[0], usual = 1, bench.emulator.write

    def watch(table, address, words):
        if table == "coil":
            unguarded.append((address, words[0], coils[0]) == (1, 0, 1))
            coils[address] = words[0]
        usual(table, address, words)

    bench.emulator.write = watch
    bench.spoil("cut_after", bytes.fromhex("050001FF00"))
    bench.instrument.stop()
    assert len(unguarded) > 3 and not any(unguarded)


def test_a_rig_that_will_not_stop(build):
    bench = build("modbus", stop_timeout_s=0.2)
    bench.instrument.start("press", PRESS)
    bench.plant.stop = lambda: None
    with pytest.raises(RigFault, match="MAY STILL BE RUNNING"):
        bench.instrument.stop()


@pytest.mark.parametrize("beyond", [1e6, -1e6, math.nan])
def test_a_column_at_the_end_of_its_scale_is_no_measurement(build, beyond):
    bench = build("modbus")
    bench.plant.values.update(force_kn=math.inf, deformation_pct=beyond)
    assert bench.instrument.read() == pytest.approx(
        {"force_kn": math.nan, "deformation_pct": math.nan, "holding": 1}, nan_ok=True
    )


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"stop": {"address": 0, "table": "coil"}}, "stop would also give actions.press.trigger"),
        ({"stop": {"address": 0, "table": "coil", "value": 0, "release": 1}}, "stop would also give"),
        ({"heartbeat": {"address": 0, "table": "coil", "timeout_s": 5}}, "overlap"),
        ({"heartbeat": {"address": 22, "timeout_s": 5}}, "overlap"),
        ({"stop": {"address": 1, "table": "input"}}, "can be written"),
        ({"stop": {"address": 1, "value": 70000}}, "does not fit"),
        ({"running": {"address": "2"}}, "valid integer"),
        ({"running": {"address": 2, "scale": 0}}, "scale"),
        ({"colums": {}}, "Extra inputs"),
    ],
)
def test_a_bad_map_is_refused(change, complaint):
    with pytest.raises(ValidationError, match=complaint):
        BY_NAME["modbus"].options.model_validate({**CRUSH, **change})


@pytest.mark.parametrize(
    ("kind", "order", "value", "words"),
    [
        ("f32", "low_first", 23.5, [0x0000, 0x41BC]),
        ("f32", "high_first", 23.5, [0x41BC, 0x0000]),
        ("s16", "high_first", -400, [0xFE70]),
        ("s32", "low_first", -2, [0xFFFE, 0xFFFF]),
        ("u32", "high_first", 65538, [1, 2]),
    ],
)
def test_packing(kind, order, value, words):
    register = Register(address=0, type=kind)
    assert (register.encode(value, order), register.decode(words, order)) == (words, value)


def test_pymodbus_client_against_the_f4t(build):
    bench = build("watlow_f4t")
    with client(bench) as modbus:
        assert modbus.read_holding_registers(6730).registers == [30]
        bench.emulator.fahrenheit = False
        assert modbus.read_holding_registers(2820, count=2).registers == [0x0000, 0x41BC]
        modbus.write_registers(2782, modbus.convert_to_registers(-40.0, modbus.DATATYPE.FLOAT32, word_order="little"))
        modbus.write_register(2730, 10)
        assert bench.plant.targets == (-40, None)
        assert modbus.write_registers(2820, [0, 0]).exception_code == 2
        assert modbus.read_holding_registers(5).exception_code == 2
        assert modbus.read_coils(0).exception_code == 1
        assert modbus.read_holding_registers(0, device_id=2).exception_code == 11


def test_pymodbus_client_against_the_f4(build):
    bench = build("watlow_f4")
    with client(bench, FramerType.RTU) as modbus:
        assert modbus.read_holding_registers(100, count=2).registers == [235, 0]
        modbus.write_register(300, 0xFE70)
        modbus.write_register(2010, 1)
    assert bench.plant.targets == (-40, None)


def test_pymodbus_client_finds_jk_cell_2_two_addresses_on(build):
    with client(build("jk"), FramerType.RTU) as modbus:
        assert modbus.read_holding_registers(0x1202).registers == [3302]
        assert modbus.read_holding_registers(0x1298, count=2).registers == [0xFFFF, 0x10000 - 12340]
        assert modbus.read_holding_registers(0x12C0).registers == [0x0100]


def test_pymodbus_client_against_a_mapped_rig(build):
    bench = build("modbus")
    with client(bench) as modbus:
        modbus.write_registers(20, [50, 0x4150, 0, 2])
        modbus.write_coil(0, True)
        modbus.write_coil(0, True)
        assert modbus.read_input_registers(2).registers == [8]
        assert modbus.read_discrete_inputs(0).bits[0]
    assert bench.plant.starts == [("press", PRESS)]


def test_the_driver_against_the_pymodbus_server():
    async def serve():
        data = [SimData(0, values=[0xFF9C, 0, 1, 0, 415, 0], datatype=DataType.REGISTERS)]
        server = ModbusTcpServer(SimDevice(id=1, simdata=data), address=("127.0.0.1", 0))
        await server.serve_forever(background=True)
        return server

    loop = asyncio.new_event_loop()
    server = loop.run_until_complete(serve())
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    driver, port = BY_NAME["modbus_chamber"], server.transport.sockets[0].getsockname()[1]
    chamber = driver.connect(f"127.0.0.1:{port}", driver.options.model_validate(OVEN), Clock())
    try:
        chamber.set(-20.5, 60)
        reading = chamber.read()
        assert (reading.temperature_c, reading.humidity_pct, reading.setpoint_c) == (-10, 41.5, -20.5)
        with pytest.raises(RigFault, match="no such address"):
            chamber.stop()
    finally:
        chamber.close()
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(5)
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
