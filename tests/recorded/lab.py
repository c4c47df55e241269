"""A made-up laboratory: it writes cycler files whose every value is known, and has clause code judge them."""

from contextlib import contextmanager
from pathlib import Path

import numpy as np

from pytest_battery.bench.context import Context
from pytest_battery.bench.runner import Runner
from pytest_battery.model.allocation import Job, Plan
from pytest_battery.model.lot import Lot
from pytest_battery.model.rig import Rig
from pytest_battery.record import series
from pytest_battery.record.journal import Journal
from pytest_battery.record.steps import StoredStep
from pytest_battery.recorded.bdf import write_bdf
from pytest_battery.recorded.readers import READERS
from pytest_battery.recorded.rig import RecordedRig
from tests.harness import Rehearsed, _Said, suite_and_lot

NOON = 1_750_000_000.0
CELL = {
    "kind": "cell",
    "design": "energy",
    "chemistry": "nmc",
    "rated_capacity_ah": 5.0,
    "nominal_voltage_v": 3.63,
    "charge_cutoff_v": 4.2,
    "discharge_cutoff_v": 2.5,
}


class Program:
    """Steps of a 5 Ah cell, a row a minute. Its voltage moves in straight lines, so totals follow by hand."""

    def __init__(self, began=NOON, ambient_c=None):
        self.steps, self.began, self.ambient_c, self.volts = [], began, ambient_c, 3.6

    def add(self, seconds, amps, volts, *, watts=None, every=60, ambient_c=None):
        time = np.linspace(0, seconds, max(int(seconds / every), 1) + 1)
        voltage = np.linspace(*volts, len(time))
        current = watts / voltage if watts else np.linspace(*amps, len(time))
        step = {"step_time_s": time, "voltage_v": voltage, "current_a": current}
        if (celsius := self.ambient_c if ambient_c is None else ambient_c) is not None:
            step["ambient_c"] = np.linspace(*np.broadcast_to(celsius, 2), len(time))
        self.steps.append(step)
        self.volts = volts[1]
        return self

    def rest(self, minutes=30, **more):
        return self.add(minutes * 60, (0, 0), (self.volts, self.volts), **more)

    def discharge(self, ah=5.2, amps=5.0, to_v=2.5, **more):
        return self.add(3600 * ah / amps, (-amps, -amps), (4.1, to_v), **more)

    def charge(self, amps=5.0, taper_a=0.25, *, split=False):
        self.add(3000, (amps, amps), (3.0, 4.2)).add(1200, (amps, taper_a), (4.2, 4.2))
        if not split:
            constant_voltage = self.steps.pop()
            constant_voltage["step_time_s"] += 3000
            self.steps[-1] = series.join([self._keyed(self.steps[-1]), self._keyed(constant_voltage, 1)])
        return self

    @staticmethod
    def _keyed(step, first=0):
        return {name: values[first:] for name, values in step.items()} | {"time_s": step["step_time_s"][first:]}

    def power(self, watts, wh):
        return self.add(3600 * wh / abs(watts), None, (3.0, 4.2) if watts > 0 else (4.1, 2.5), watts=watts, every=120)

    def pulse(self, seconds, amps, every=0.1):
        return self.add(seconds, (amps, amps), (3.6, 3.6), every=every)

    def cycles(self, *capacities, rest=30, split=False):
        for ah in capacities:
            self.rest(rest).charge(split=split).rest(rest).discharge(ah)
        return self

    @property
    def seconds(self):
        return sum(step["step_time_s"][-1] for step in self.steps)

    def columns(self):
        parts, now = [], 0.0
        for number, step in enumerate(self.steps, 1):
            time = step["step_time_s"] + now
            parts.append(step | {"time_s": time, "step": np.full(len(time), float(number))})
            now = time[-1]
        table = series.join(parts)
        return table | ({"unix_s": table["time_s"] + self.began} if self.began else {})

    def save(self, path):
        write_bdf(path, self.columns())
        return path


@contextmanager
def laboratory(suite, recordings, product=CELL, answers=None, journal=None):
    """Gives a function that runs a test on the one sample. `suite` is a name, or a Suite."""
    suite = suite_and_lot(suite)[0] if isinstance(suite, str) else suite
    recordings = [each | {"files": [str(file) for file in each["files"]]} for each in recordings]
    sample = {"id": "S001", "product": "p", "recordings": recordings}
    lot = Lot.model_validate({"products": {"p": product}, "samples": [sample]})
    plan = Plan(suite, lot, "type", (), (), {}, ())
    source = RecordedRig(Rig(source="recorded"), Path(), READERS)
    with Journal.create(None) as fresh:
        journal = journal or fresh
        runner = Runner(Context(plan, journal, source, "recorded", _Said(answers or {})))

        def run(test):
            result = runner.run(Job(suite.name, test, "p", "S001"))
            return Rehearsed(result, [StoredStep.read(entry) for entry in journal.entries("step")], suite.standard)

        run.journal, run.context = journal, runner.context
        yield run
        runner.close()


def judge(suite, test, *files, product=CELL, answers=None, **stated):
    suite = suite_and_lot(suite)[0] if isinstance(suite, str) else suite
    recording = {"clause": suite.clauses[test].clause, "files": files, **stated}
    with laboratory(suite, [recording], product, answers) as run:
        return run(test)


def capacity(*files, ambient_c=25, **more):
    """GB/T 31484's 5.1.1: a discharge, then three to five times a rest, a charge, a rest and a discharge."""
    return judge("gb31484", "cell_capacity", *files, ambient_c=ambient_c, **more)


def says(texts, *parts):
    return any(all(part in text for part in parts) for text in texts)
