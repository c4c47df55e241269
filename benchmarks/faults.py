"""A seeded fault campaign: real `pytest` runs, killed and lied to, against emulators that outlive them.

Each trial runs a small suite on one cell and resumes it until it has an outcome. What happened is taken from the
emulated battery and machines, not from the record. Half the cells are 2 % short of the limit, and must never pass.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import tomllib
from collections import Counter
from functools import partial
from pathlib import Path

from pytest_battery.live.clock import VirtualClock
from pytest_battery.live.emulators.server import Fault
from pytest_battery.live.host import SERVED_KEY
from pytest_battery.live.layout import Layout
from pytest_battery.live.world import World
from pytest_battery.model.errors import InputError
from pytest_battery.model.results import Result
from pytest_battery.model.rig import Rig
from pytest_battery.plugin import registry
from pytest_battery.record.journal import FILE as JOURNAL
from pytest_battery.record.reader import Record
from pytest_battery.record.steps import StoredStep

AMPERES, LIMIT_AH = 25, 100
FILES = {
    "campaign/__init__.py": "",
    "campaign/standard.toml": """
number = "Fault campaign"
title = { en = "Fault campaign" }
edition = "company"
inspections.type.title.en = "Type test"
""",
    "campaign/demo_lot.toml": """
samples = [{ id = "S1", product = "cell" }]
[products.cell]
kind = "cell"
design = "energy"
chemistry = "lfp"
rated_capacity_ah = 100
nominal_voltage_v = 3.2
charge_cutoff_v = 3.65
discharge_cutoff_v = 2.5
simulation = { initial_soc_pct = 85, margin_pct = 2, scatter_pct = 0 }
""",
    "campaign/test_cell.py": f"""
from pytest_battery import clause, conforms, measured

@clause("1", method="1", title="Warm capacity")
def test_capacity(dut, cycler, chamber):
    chamber.soak(25, tolerance=2, minutes=5, within_minutes=30)
    cycler.discharge(amps={AMPERES}, minutes=40)
    cycler.charge(amps={AMPERES}, until=dut.full)
    chamber.soak(45, tolerance=2, minutes=20, within_minutes=30)
    given = cycler.discharge(amps={AMPERES}, until=dut.empty)
    assert conforms(measured("capacity", given.ah, "Ah").at_least({LIMIT_AH}))

@clause("2", method="2", title="Short circuit", destructive=True)
def test_short(short_circuit, operator):
    short_circuit.close(mohm=50, between=(45, 55), seconds=30)
    assert conforms(operator.observe("fire").none_of("fire"))
""",
    "pytest.ini": "[pytest]\n",
}
RIG = """
source = "emulated"
[[channels]]
name = "1"
cycler = "supply"
logger = "daq"
temperature_input = 101
equipment = ["chamber", "short"]
[instruments]
supply = { driver = "SUPPLY", address = "127.0.0.1:1", options = { timeout_s = 0.25 }, min_period_s = 0.1 }
daq = { driver = "keysight_daq970a", address = "127.0.0.1:2", options = { timeout_s = 0.25 } }
chamber = { driver = "CHAMBER", address = "127.0.0.1:3", options = { timeout_s = 0.25 } }
[instruments.short]
driver = "modbus"
equipment = "short_circuit"
address = "127.0.0.1:4"
[instruments.short.options]
timeout_s = 0.25
stop = { table = "coil", address = 0, release = 0 }
running = { table = "discrete", address = 0 }
heartbeat = { address = 0, timeout_s = 5 }
actions.close.trigger = { table = "coil", address = 1, release = 0 }
actions.close.settings.resistance_mohm = { address = 10, type = "f32" }
columns.resistance_mohm = { table = "input", address = 0, type = "f32" }
columns.current_a = { table = "input", address = 2, type = "f32" }
"""
SUPPLIES, CHAMBERS = ("ea_psb", "itech_it6000c"), ("watlow_f4t", "espec_p300", "weiss_simserv")
REPLIES = {
    "dropped": Fault("drop"),
    "unheard": Fault("ignore"),
    "late": Fault("delay", 0.5),
    "garbled": Fault("garble"),
    "truncated": Fault("truncate"),
    "cut": Fault("cut_after"),
}
OUTAGES_S = (2, 2, 10, 10, 200, 2000)
BREACHES = ("outputs_left_on", "steps_lost", "steps_repeated", "false_passes", "never_finished")
MOST_RUNS = 12


class Trial:
    """`plan` gives a fault for the n-th request of a sort: a reading, or anything else, which is much rarer."""

    def __init__(self, folder: Path, rig: str, capacity: float, plan: dict[tuple[bool, int], str], seed: int) -> None:
        self._folder, self._rig, self._capacity, self._plan = folder, rig, capacity, plan
        self._random = random.Random(seed)
        self.tally: Counter[str] = Counter()
        self.requests: Counter[bool] = Counter()
        self.steps: list[StoredStep] = []
        self.results: list[Result] = []
        self._heard: Counter[bytes] = Counter()
        self._process: subprocess.Popen[bytes] | None = None
        self._killed = False
        self._burst: tuple[str, Fault, int] = "", REPLIES["cut"], 0
        self._unstick_at = self._seen_at = self._true_ah = 0.0
        self._air_c: list[float] = []  # through the last discharge
        self._layout = Layout(Rig.model_validate(tomllib.loads(rig)), registry.drivers())

    def run(self) -> "Trial":
        for name, text in FILES.items():
            (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self._folder / name).write_text(text, encoding="utf-8")
        with World(self._layout, SERVED_KEY, free_ports=True) as self._world:
            served = f'{self._rig}[emulation]\nserved_at = "{self._world.service.address}"\n'
            (self._folder / "rig.toml").write_text(served, encoding="utf-8")
            for name, server in self._world.servers.items():
                server.fault = partial(self._hear, name)
            journalled: list[tuple[int, str]] = []
            for _ in range(MOST_RUNS):
                self._run_once()
                now = self._read_record()
                self.tally["steps_lost"] += now[: len(journalled)] != journalled
                journalled = now
                if len(self.results) == 2 and all(result.final for result in self.results):
                    break
            else:
                self.tally["never_finished"] += 1
            self.tally["steps_repeated"] += self._world.machines["short"].starts > 1
        return self

    def judge(self, clean: "Trial") -> None:
        """Against the trial that had no faults."""
        tally, asked, due = self.tally, [each.step for each in self.steps], [each.step for each in clean.steps]
        capacity = self.results[0] if self.results else None
        if capacity and capacity.findings.criteria:  # it came to its end, so every step must be there, once
            tally["steps_lost"] += asked[:5] != due[:5]
        tally["steps_repeated"] += len(asked) != len(set(asked))
        unseen_ah = AMPERES * (tally["kill"] + 1) * (self._layout.watchdog_s + 2 * self._layout.poll_s) / 3600
        tally["steps_repeated"] += self._true_ah > clean._true_ah * self._capacity + 0.01 * LIMIT_AH + unseen_ah
        for result in self.results:
            tally[f"outcome_{result.outcome}"] += 1
        if capacity and capacity.outcome == "pass":
            told, true = (float(each.results[0].findings.criteria[0].value or 0) for each in (self, clean))
            warm = all(43 <= celsius <= 47 for celsius in self._air_c)
            tally["false_passes"] += self._capacity < 1 or abs(told / true - 1) > 0.006 or not warm
        if len(self.results) == 2 and self.results[1].outcome == "pass":
            tally["false_passes"] += self._world.machines["short"].starts != 1 or due[-1] not in asked

    def _run_once(self) -> None:
        world, record = self._world, self._folder / "record"
        command = [sys.executable, "-m", "pytest", "-p", "pytest_battery.plugin", "-p", "no:cacheprovider", "campaign"]
        command += ["--rig=rig.toml", "--record-dir=record", f"--defect=capacity={self._capacity}"]
        command += ["--resume"] if (record / JOURNAL).exists() else []
        self._killed = False
        with (self._folder / "output.txt").open("wb") as output:
            environment = {**os.environ, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
            self._process = subprocess.Popen(command, cwd=self._folder, stdout=output, stderr=output, env=environment)
            try:
                self._process.wait(timeout=300)
            finally:
                self._process.kill()
        self.tally["runs"] += 1
        shouted = b"COULD NOT BE CONFIRMED OFF" in (self._folder / "output.txt").read_bytes()
        with world.lock:
            was_on, outage_s = self._is_on(), self._random.choice(OUTAGES_S)
            self.tally["outputs_left_on"] += was_on and not (self._killed or shouted)
            self._pass(min(outage_s, self._layout.watchdog_s))
            if outage_s >= self._layout.watchdog_s:
                self.tally["stopped_by_watchdog"] += was_on and not self._is_on()
                self.tally["outputs_left_on"] += self._is_on()
                self._pass(outage_s - self._layout.watchdog_s)
            world.sensors["daq"].broken.clear()
            self._burst = "", REPLIES["cut"], 0

    def _pass(self, seconds: float) -> None:
        if isinstance(self._world.clock, VirtualClock):
            self._world.clock.sleep(seconds)
            self._witness()

    def _is_on(self) -> bool:
        return self._world.berths["1"].supply is not None or self._world.machines["short"].running()

    def _read_record(self) -> list[tuple[int, str]]:
        try:
            record = Record.open(self._folder / "record")
        except InputError:  # it was stopped before its first test
            return []
        with record:
            entries = list(record.entries("step"))
            self.steps, self.results = [StoredStep.read(entry) for entry in entries], record.results
        return [(entry.id, repr(entry.body)) for entry in entries]

    def _witness(self) -> None:
        """Count the charge that really leaves the cell, and note the air that it really is in."""
        berth, now = self._world.berths["1"], self._world.clock.now()
        if berth.supply and berth.supply.discharge_a:
            self._true_ah += AMPERES * (now - self._seen_at) / 3600
            self._air_c.append(self._world.airs["chamber"].read()["ambient_c"])
        elif berth.supply and berth.supply.charge_a:
            self._air_c.clear()
        self._seen_at = now

    def _hear(self, instrument: str, request: bytes) -> Fault | None:
        world = self._world
        with world.lock:
            self._witness()
            if 0 < self._unstick_at <= world.clock.now():
                self._unstick_at = 0.0
                world.airs["chamber"].stick(False)
            body = request[2:] if instrument == "short" or request[2:4] == b"\0\0" else request  # less Modbus's counter
            self._heard[body] += 1
            reading = self._heard[body] > 12 and instrument != "short"
            self.requests[reading] += 1
            if kind := self._plan.pop((reading, self.requests[reading]), None):
                self._inject(kind, instrument)
            target, fault, left = self._burst
            if left and target == instrument:
                self._burst = target, fault, left - 1
                return fault
        return None

    def _inject(self, kind: str, instrument: str) -> None:
        world = self._world
        if kind == "kill" and self._process and not self._killed:
            self._killed = True
            self._process.kill()
        elif kind == "open_thermocouple":
            world.sensors["daq"].broken.add(101)
        elif kind == "stuck_chamber":
            world.airs["chamber"].stick(True)
            self._unstick_at = world.clock.now() + self._random.choice((600, 7200, 86400))
        elif kind in REPLIES:
            self._burst = instrument, REPLIES[kind], 4 if self._random.random() < 0.1 else 1  # four lose the link
        else:
            return
        self.tally[kind] += 1
        self.tally["faults"] += 1


def measure(faults: int = 200, seed: int = 1, per_trial: int = 10) -> dict[str, float]:
    chance, tally = random.Random(seed), Counter(dict.fromkeys(BREACHES, 0))
    with tempfile.TemporaryDirectory() as name:
        cleans: dict[str, Trial] = {}
        while tally["faults"] < faults:
            number = tally["trials"]
            pair = number // 4 % len(CHAMBERS)
            rig = RIG.replace("SUPPLY", SUPPLIES[pair % 2]).replace("CHAMBER", CHAMBERS[pair])
            if rig not in cleans:
                cleans[rig] = Trial(Path(name, f"clean{number}"), rig, 1.0, {}, seed).run()
                if [result.outcome for result in cleans[rig].results] != ["pass", "pass"]:
                    raise RuntimeError(Path(name, f"clean{number}", "output.txt").read_text(encoding="utf-8"))
            clean = cleans[rig]
            kinds = ["kill"] * ((number // 2 + 1) % 3) + [("open_thermocouple", "stuck_chamber", "kill")[number % 3]]
            kinds += chance.choices(list(REPLIES), k=per_trial - len(kinds))
            plan = {}
            for kind in kinds:
                reading = chance.random() < 0.5
                plan[reading, chance.randint(1, clean.requests[reading])] = kind
            short = 0.98 * LIMIT_AH / float(clean.results[0].findings.criteria[0].value or 0)
            trial = Trial(
                Path(name, str(number)), rig, round(short, 4) if number % 2 else 1.0, plan, chance.getrandbits(32)
            )
            trial.run().judge(clean)
            if any(trial.tally[breach] for breach in BREACHES):
                print(f"trial {number}: {dict(trial.tally)}", file=sys.stderr)
                print(Path(name, str(number), "output.txt").read_text(encoding="utf-8"), file=sys.stderr)
            tally.update({**trial.tally, "trials": 1})
    return {key: float(count) for key, count in sorted(tally.items())}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    figures = measure(**vars(parser.parse_args()))
    for key, value in figures.items():
        print(f"{key:<24}{value:>6.0f}")
    sys.exit(any(figures[breach] for breach in BREACHES))
