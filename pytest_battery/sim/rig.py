"""The simulated rig: a station for every sample, in virtual time."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

from pytest_battery.model.equipment import EQUIPMENT
from pytest_battery.model.lot import Sample
from pytest_battery.model.product import Product
from pytest_battery.model.questions import Answer, Question
from pytest_battery.model.rig import Accuracy, Rig
from pytest_battery.model.station import Columns, Desk, Scope, Trace
from pytest_battery.model.steps import End, Step
from pytest_battery.model.text import Text
from pytest_battery.sim.battery import DAMP_PCT, Battery
from pytest_battery.sim.chamber import Chamber
from pytest_battery.sim.pulses import TableRun
from pytest_battery.sim.runner import Run

EPOCH = 1_767_225_600.0  # 2026-01-01 00:00 UTC, when every sample's clock starts


class _Trace(Trace):
    """Its rows are drawn when they are first read, which the bench does for many steps at once."""

    def __init__(self, run: Run, end: End | None, started_at: float) -> None:
        last = run.knots[-1]
        self._run, self._seconds, self.end, self.started_at = run, last.time_s, end, started_at
        self.charge_ah, self.discharge_ah = last.charge_ah, max(last.charge_ah - last.ah, 0.0)
        self.charge_wh, self.discharge_wh = max(last.charge_wh, 0.0), max(last.charge_wh - last.wh, 0.0)
        self.pauses, self.deviations, self.remarks, self.origin = [], [], [], {}

    @cached_property
    def columns(self) -> Columns:  # type: ignore[override]
        return self._run.rows()

    @property
    def seconds(self) -> float:
        return self._seconds


class SimulatedStation:
    channel = "sim"

    def __init__(self, rig: Rig, battery: Battery, chamber: Chamber) -> None:
        self.accuracy: Mapping[str, Accuracy] = rig.accuracy
        self._faults = rig.simulation
        self._battery, self._chamber = battery, chamber

    def begin(self, scope: Scope, trial: Callable[[], list[Text]]) -> None:
        """The simulator is never told which clause it serves."""

    def run(self, step: Step) -> Trace:
        battery, climate = self._battery, step.climate
        air = self._chamber.plan(climate) if climate else {}
        run = (TableRun if step.mode == "table" else Run)(battery, step, air, self._faults)
        end = run.go()
        last = run.knots[-1]
        if climate:
            self._chamber.ran(air, last.time_s)
            ambient = air["ambient_c"]
            if len(ambient.times) > 1 or climate.pressure_kpa is not None:
                battery.damage.expose(ambient.values[0], ambient.at(last.time_s), climate.pressure_kpa)
            if (climate.humidity_pct or 0.0) >= DAMP_PCT:
                battery.damage.corrode(last.time_s)
        return _Trace(run, end, EPOCH + battery.clock)

    def answer(self, question: Question) -> dict[str, Answer]:
        return self._battery.answer(question)

    def pause(self) -> None:
        """Nothing is on between steps, and nothing is shared."""

    def snapshot(self) -> dict[str, Any]:
        return self._battery.snapshot() | {"chamber": self._chamber.snapshot()}

    def close(self) -> None:
        """There is nothing to release."""


class SimulatedRig:
    """`defects` multiply those of every sample. `check_settings` should have seen them, and the rig."""

    def __init__(self, rig: Rig, defects: Mapping[str, float]) -> None:
        self._rig, self._defects = rig, dict(defects)

    def lacks(self, equipment: frozenset[str]) -> Text | None:
        missing = [EQUIPMENT[name] for name in sorted(equipment.intersection(self._rig.without))]
        if not missing:
            return None
        return Text(f"the rig has no {' and no '.join(missing)}", f"试验台缺少{'、'.join(name.zh for name in missing)}")

    def mount(self, sample: Sample, product: Product, desk: Desk, snapshot: dict[str, Any] | None) -> SimulatedStation:
        faults = self._rig.simulation
        battery = Battery(product, sample, self._defects, faults.get("seed", 0), snapshot)
        return SimulatedStation(self._rig, battery, Chamber(faults, snapshot["chamber"] if snapshot else None))

    def close(self) -> None:
        """There is nothing to release."""
