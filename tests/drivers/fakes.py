"""Plants simple enough to work out by hand, and a clock that only counts."""

import socket
from dataclasses import dataclass

from pytest_battery.live.drivers import DRIVERS
from pytest_battery.live.emulators.server import Fault, Server
from pytest_battery.live.interfaces import BmsReading, Protections, Setpoint

BY_NAME = {driver.name: driver for driver in DRIVERS}
PROTECTIONS = Protections(max_voltage_v=4.3, min_voltage_v=2.4, max_charge_a=1.05, max_discharge_a=1.05, watchdog_s=10)
CHARGE = Setpoint("charge", 1.0, 4.2)
DISCHARGE = Setpoint("discharge", 0.5, 2.5)
IMPATIENT = {"timeout_s": 0.25}  # for tests that wait for a timeout; any shorter, and a busy machine causes one

CRUSH = {
    "signature": {"address": 0, "equals": 4242},
    "stop": {"address": 1, "table": "coil", "release": 0},
    "running": {"address": 2, "table": "input", "bit": 3},
    "alarm": {"address": 2, "table": "input", "bit": 0},
    "heartbeat": {"address": 3, "timeout_s": 5},
    "columns": {
        "force_kn": {"address": 10, "table": "input", "type": "f32"},
        "deformation_pct": {"address": 12, "table": "input", "type": "s16", "scale": 0.1},
        "holding": {"address": 0, "table": "discrete"},
    },
    "actions": {
        "press": {
            "trigger": {"address": 0, "table": "coil", "release": 0},
            "by_hand": ["radius_mm"],
            "settings": {
                "speed_mm_s": {"address": 20, "scale": 0.1},
                "force_kn": {"address": 21, "type": "f32", "unset": -1},
                "axis": {"address": 23, "words": {"x": 1, "y": 2}, "unset": 0},
            },
        }
    },
}
OVEN = {
    "temperature_c": {"address": 0, "type": "s16", "scale": 0.1},
    "setpoint_c": {"address": 1, "type": "s16", "scale": 0.1},
    "humidity_pct": {"address": 4, "scale": 0.1},
    "humidity_setpoint_pct": {"address": 5, "scale": 0.1},
    "running": {"address": 2},
    "alarm": {"address": 3},
    "start": {"address": 100, "value": 1},
    "stop": {"address": 100, "value": 4},
}
OPTIONS = {
    "modbus": CRUSH,
    "modbus_chamber": OVEN,
    "watlow_f4t": {"humidity": True},
    "watlow_f4": {"humidity": True, "humidity_event": 1, "run_event": 2},
    "espec_p300": {"humidity": True},
    "weiss_simserv": {"humidity": True},
}


class Clock:
    time_s = 0.0

    def now(self):
        return self.time_s

    def sleep(self, seconds):
        self.time_s += seconds


class Cell:
    """3.6 V behind 0.1 Ω."""

    open_circuit_v = 3.6
    driven = None

    def __init__(self):
        self.currents = []

    def drive(self, drive):
        self.driven = drive
        self.currents.append(self.measure()[1])

    def measure(self):
        drive, rest_v, current_a = self.driven, self.open_circuit_v, 0.0
        if drive:
            current_a = max(-drive.discharge_a, min(drive.charge_a, (drive.voltage_v - rest_v) / 0.1))
            power_w = (rest_v + 0.1 * current_a) * current_a
            if power_w != (held_w := max(-drive.discharge_w, min(drive.charge_w, power_w))):
                current_a = ((rest_v**2 + 0.4 * held_w) ** 0.5 - rest_v) / 0.2
        return rest_v + 0.1 * current_a, current_a


class Air:
    targets = (None, None)
    now = (23.5, 41.0)

    def control(self, temperature_c, humidity_pct):
        self.targets = (temperature_c, humidity_pct)

    def measure(self):
        return self.now


class Probes(dict):
    def __init__(self):
        super().__init__({101: 25.5, 102: -12.25, 110: 3.3125})

    def measure(self, channel):
        return self[channel]


class Pack:
    reading = BmsReading(13.2, -12.34, 57, (3.301, 3.302, 3.303, 3.294), (-5.5, 31.2), True, False)

    def state(self):
        return self.reading


class Press:
    active = False

    def __init__(self):
        self.starts = []
        self.values = {"force_kn": 12.5, "deformation_pct": -0.5, "holding": 1}

    def start(self, action, settings):
        self.starts.append((action, settings))
        self.active = True

    def read(self):
        return self.values

    def running(self):
        return self.active

    def stop(self):
        self.active = False


PLANTS = {"cycler": Cell, "chamber": Air, "logger": Probes, "bms": Pack, "actuator": Press}


@dataclass
class Bench:
    instrument: object
    emulator: object
    plant: object
    clock: Clock
    server: Server

    def spoil(self, kind, containing=b"", times=1, delay_s=0.0):
        """Spoil the next requests that contain these bytes."""
        left = [Fault(kind, delay_s)] * times
        self.server.fault = lambda request: left.pop() if left and containing in request else None

    def listen(self):
        heard = []
        self.server.fault = lambda request: heard.append(request)
        return heard

    def say(self, line, end=b"\n"):
        """Talk to the emulator with no driver and no socket between."""
        self.emulator.tick()
        return self.emulator.answer(line.encode("latin-1") + end).decode("latin-1").strip()

    def socket(self):
        return socket.create_connection((self.server.host, self.server.port), timeout=5)


def build(name, **options):
    driver, clock = BY_NAME[name], Clock()
    parsed = driver.options.model_validate({"timeout_s": 5, **OPTIONS.get(name, {}), **options})
    plant = PLANTS[driver.role]()
    server = Server(driver.emulator(parsed, plant, clock), tick_every_s=None)
    return Bench(driver.connect(server.address, parsed, clock), server.emulator, plant, clock, server)


def switch_on(bench, setpoint=CHARGE, protections=PROTECTIONS):
    bench.instrument.protect(protections)
    bench.instrument.apply(setpoint)
    bench.instrument.output_on()
    return bench.instrument
