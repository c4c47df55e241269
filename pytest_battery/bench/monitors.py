"""The `bms` and `logger` fixtures: further readings during steps, and orders to the battery's own electronics."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np

from pytest_battery.bench.bench import Bench
from pytest_battery.bench.measurement import Measurement
from pytest_battery.bench.timing import resting
from pytest_battery.model.steps import Action


class Logger:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench

    def cells(self, *, every_s: float | None = None) -> AbstractContextManager[None]:
        """The steps inside also log each cell: `cell1_v`, `cell1_c` and so on; with `every_s`, at least that often."""
        sampling = {"period_s": float(every_s), "max_period_s": float(every_s)} if every_s else {}
        return self._bench.overriding(monitor=("cells",), **sampling)

    def largest_jump_v(self, steps: Iterable[Measurement]) -> float:
        """The most that any cell's voltage changed from one reading to the next, within steps that logged the cells.

        A step's first reading is left out, since it may catch the output rising. NaN if one was lost, or none is left.
        """
        names = [f"cell{number}_v" for number in range(1, self._bench.product.series + 1)]
        jumps = np.concatenate([np.diff(step[name][1:]) for step in steps for name in names])
        return float(np.abs(jumps).max()) if len(jumps) else math.nan


class Bms:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench

    def watched(self) -> AbstractContextManager[None]:
        """The steps inside also log what the BMS reports: `bms_voltage_v`, `bms_soc_pct`, `bms_alarms` and so on."""
        return self._bench.overriding(monitor=("bms",))

    def test_state(self) -> Measurement:
        """Let it discharge to its voltage limit, with no reserve kept back."""
        return self._order("test_state")

    def running_state(self) -> Measurement:
        return self._order("running_state")

    def forced_start(self) -> Measurement:
        """Close its switches for a short time, although it has opened them to keep its reserve."""
        return self._order("forced_start")

    def heat(self) -> Measurement:
        """Start its heater, which runs from its own charge and stops by itself."""
        return self._order("heat")

    def _order(self, name: str) -> Measurement:
        return self._bench.run(replace(resting(1.0), action=Action("bms", name), period_s=1.0))
