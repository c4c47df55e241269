"""A desk that keeps everything in memory, and rigs whose emulators a test can reach."""

import contextlib
import json
import socket
import time
import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pytest_battery.live import Host, LiveRig
from pytest_battery.live.drivers import DRIVERS
from pytest_battery.live.host import SERVED_KEY
from pytest_battery.live.layout import Layout
from pytest_battery.live.world import World
from pytest_battery.model import conditions
from pytest_battery.model.lot import Lot, Sample
from pytest_battery.model.product import Product
from pytest_battery.model.rig import Rig
from pytest_battery.model.station import Unfinished
from pytest_battery.model.steps import Climate, End, Step

ROOT = Path(__file__).parents[2]
BY_NAME = {driver.name: driver for driver in DRIVERS}

CELL = Product(
    kind="cell",
    design="energy",
    chemistry="lfp",
    rated_capacity_ah=100,
    nominal_voltage_v=3.2,
    charge_cutoff_v=3.65,
    discharge_cutoff_v=2.5,
)
PACK = Product.model_validate(
    {
        "kind": "pack",
        "design": "power",
        "chemistry": "lfp",
        "rated_capacity_ah": 200,
        "nominal_voltage_v": 25.6,
        "charge_cutoff_v": 29.2,
        "discharge_cutoff_v": 20.0,
        "cells_in_series": 8,
        "bms": {"cell_overvoltage_v": 3.75, "cell_undervoltage_v": 2.2},
    }
)
ROOM = Climate(25.0, 2.0)


def after(seconds):
    return End("time_s", ">=", seconds)


def rest(seconds, **fields):
    return Step((after(seconds),), **fields)


def soak(celsius, seconds=600, settle_s=43200.0):
    return rest(seconds, climate=Climate(celsius, 2.0), settle_s=settle_s, at_least=True)


def flowing(amperes, seconds, **fields):
    return Step((after(seconds),), "current", amperes, **fields)


def table_of(name, **changes):
    """A shipped rig file as a dictionary, with changes at paths such as `instruments__psb1__driver`."""
    table = tomllib.loads((ROOT / "rigs" / f"{name}.toml").read_text(encoding="utf-8"))
    for path, value in changes.items():
        *parents, key = (int(part) if part.isdigit() else part for part in path.split("__"))
        place = table
        for parent in parents:
            place = place[parent] if isinstance(place, list) else place.setdefault(parent, {})
        if value is None:
            del place[key]
        else:
            place[key] = value
    return table


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return f"127.0.0.1:{listener.getsockname()[1]}"


class FakeDesk:
    def __init__(self, answers=None):
        self.answers = answers or {}
        self.last_ended_at = None
        self.saved, self.asked, self.events, self.waits = [], [], [], []
        self.on_save = None

    def save(self, rows, state):
        if self.on_save:
            self.on_save(state)
        self.saved.append((rows, json.loads(json.dumps(state))))

    def unfinished(self):
        if not self.saved:
            return None
        parts = [rows for rows, _ in self.saved if len(rows["time_s"])]
        columns = {name: np.concatenate([rows[name] for rows in parts]) for name in parts[0]} if parts else {}
        return Unfinished(columns, self.saved[-1][1])

    def prompt(self, question, idle=None):
        self.asked.append(question)
        while any(callable(self.answers.get(field.key)) and not self.answers[field.key]() for field in question.fields):
            idle()
            time.sleep(0.01)
        given = {field.key: self.answers.get(field.key) for field in question.fields}
        return {key: True if callable(value) else value for key, value in given.items()}

    def event(self, name, **details):
        self.events.append((name, details))

    def waiting(self, reason):
        self.waits.append(reason)

    def check_stop(self):
        pass


class Seat:
    """A mounted sample, run as the bench would run it."""

    def __init__(self, source, product=CELL, sample="S1", desk=None, snapshot=None):
        self.source, self.desk = source, desk or FakeDesk()
        self.station = source.mount(Sample(id=sample, product="p"), product, self.desk, snapshot)

    def run(self, step):
        trace = self.station.run(step)
        self.desk.saved.clear()
        paused_s = sum(seconds for at, seconds in trace.pauses if at >= 0)
        self.desk.last_ended_at = trace.started_at + trace.columns["time_s"][-1] + paused_s
        return trace

    def sound(self, step):
        """Run a step that has to be beyond reproach."""
        trace = self.run(step)
        assert conditions.deviations(step, trace, 1, "the test") == []
        return trace


@dataclass
class Lab:
    rig: Rig
    host: Host
    world: World | None
    stack: contextlib.ExitStack

    def seat(self, product=CELL, channel=None, armed=True, **more):
        source = LiveRig(self.rig, BY_NAME, json.loads(json.dumps(self.host.handle)), channel, armed)
        self.stack.callback(_close_quietly, source)
        return Seat(source, product, **more)

    def is_on(self, channel="1"):
        return self.world.berths[channel].supply is not None


def _close_quietly(source):
    with contextlib.suppress(Exception):  # some tests leave the instruments broken
        source.close()


@contextlib.contextmanager
def lab(table, *, served=True, live=False, channels=None, folder=Path("record"), product=CELL):
    """With `served`, the emulators outlive the host, as those of `pytest-battery emulate` do.

    With `live`, the rig is declared live and addresses those emulators, which run in real time.
    """
    table = {**table, "instruments": {name: dict(each) for name, each in table["instruments"].items()}}
    for each in table["instruments"].values():
        if each["driver"] != "manual":
            each["options"] = {**each.get("options", {}), "timeout_s": 0.5, "spacing_s": 0.0}
    with contextlib.ExitStack() as stack:
        world = None
        if live:
            if table["instruments"]["chamber"]["driver"] == "espec_p300":  # which pauses after every message
                table["instruments"]["chamber"]["driver"] = "weiss_simserv"
            table["emulation"] = {"virtual_time": False}
        if served:
            world = stack.enter_context(World(Layout(Rig.model_validate(table), BY_NAME), SERVED_KEY, free_ports=True))
            table["emulation"] = {**table.get("emulation", {}), "served_at": world.service.address}
        if live:
            table["source"] = "live"
            for name, address in world.addresses().items():
                table["instruments"][name]["address"] = address
            world.mount("1", {"id": "S1", "product": "p"}, product.model_dump(), {}, None, None)
        rig = Rig.model_validate(table)
        host = Host(rig, BY_NAME, Lot(products={"p": product}), {}, folder, channels)
        stack.callback(host.close)
        yield Lab(rig, host, world, stack)
