"""Timing jitter of 32 emulated channels that each log one reading a second, in real time.

Every channel has its own supply and saves its rows to one durable journal; all share a chamber and a logger. The
channels are threads, so they also share an interpreter with each other and with the emulators, which workers do not.
"""

import tempfile
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from pytest_battery.live import Host, LiveRig
from pytest_battery.model.lot import Sample
from pytest_battery.model.product import Product
from pytest_battery.model.questions import Answer, Question
from pytest_battery.model.rig import Rig
from pytest_battery.model.station import Columns, Series
from pytest_battery.model.steps import Climate, End, Step
from pytest_battery.model.text import Text
from pytest_battery.plugin import registry
from pytest_battery.record.journal import Journal, Place
from pytest_battery.record.workspace import Workspace

CELL = Product(
    kind="cell",
    design="energy",
    chemistry="lfp",
    rated_capacity_ah=100,
    nominal_voltage_v=3.2,
    charge_cutoff_v=3.65,
    discharge_cutoff_v=2.5,
)


class SavingDesk:
    last_ended_at: float | None = None
    cycle: int | None = None

    def __init__(self, journal: Journal, sample: str) -> None:
        self._journal, self._place = journal, Place("soak", sample)

    def save(self, rows: Columns, state: Mapping[str, Any]) -> None:
        self._journal.commit(Workspace.saving(self._place, rows, state))

    def unfinished(self) -> None:
        return None

    def prompt(self, question: Question, idle: Callable[[], None] | None = None) -> dict[str, Answer]:
        return {}

    def event(self, name: str, **details: Any) -> None:
        raise RuntimeError(f"{name}: {details}")

    def waiting(self, reason: Text) -> None:
        raise RuntimeError(f"a channel had to wait {reason}")

    def check_stop(self) -> None:
        Workspace(self._journal).stop_requested()


def bench(count: int) -> Rig:
    supplies = {f"psb{n}": {"driver": "ea_psb", "address": f"127.0.0.1:{15100 + n}"} for n in range(count)}
    shared = {
        "daq": {"driver": "keysight_daq970a", "address": "127.0.0.1:15098"},
        "chamber": {"driver": "watlow_f4t", "address": "127.0.0.1:15099"},
    }
    inputs = [100 * (1 + n // 20) + 1 + n % 20 for n in range(count)]
    channels = [
        {"name": str(n), "cycler": f"psb{n}", "logger": "daq", "temperature_input": number, "equipment": ["chamber"]}
        for n, number in enumerate(inputs)
    ]
    emulation = {"virtual_time": False}
    return Rig.model_validate(
        {"source": "emulated", "instruments": supplies | shared, "channels": channels, "emulation": emulation}
    )


def measure(count: int = 32, seconds: int = 60) -> dict[str, float]:
    """Lateness is from each whole second of a step to the time of its row."""
    rig, drivers = bench(count), registry.drivers()
    step = Step((End("time_s", ">=", seconds),), "current", -50.0, climate=Climate(25.0, 2.0), period_s=1.0)
    with tempfile.TemporaryDirectory() as name, closing(Host(rig, drivers, None, {}, Path(name))) as host:
        Journal.create(Path(name)).close()

        def follow(channel: str) -> Series:
            with (
                Journal.open(Path(name)) as journal,
                closing(LiveRig(rig, drivers, host.handle, channel, False)) as source,
            ):
                station = source.mount(Sample(id=channel, product="cell"), CELL, SavingDesk(journal, channel), None)
                return station.run(step).columns["time_s"][1:]

        with ThreadPoolExecutor(count) as pool:
            times = list(pool.map(follow, [channel.name for channel in rig.channels]))
    late_ms = 1000 * (np.concatenate(times) + 1e-4) % 1000
    return {
        "channels": count,
        "rows": len(late_ms),
        "rows_missed": count * seconds - len(late_ms),
        "late_median_ms": float(np.median(late_ms)),
        "late_99th_percentile_ms": float(np.percentile(late_ms, 99)),
        "late_most_ms": float(late_ms.max()),
    }


if __name__ == "__main__":
    for key, value in measure().items():
        print(f"{key:<26}{value:>8.4g}")
