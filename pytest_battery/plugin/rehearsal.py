"""Runs a selection on the simulator, to learn what it will ask of a rig."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby

import numpy as np

from pytest_battery.bench.context import Context
from pytest_battery.bench.runner import Runner
from pytest_battery.model.allocation import Job, Plan
from pytest_battery.model.needs import JobNeeds
from pytest_battery.model.rig import Rig
from pytest_battery.model.station import Trace
from pytest_battery.model.steps import Step
from pytest_battery.plugin.setup import Setup
from pytest_battery.record.journal import Journal
from pytest_battery.sim import SimulatedRig


def rehearse(setup: Setup, jobs: Iterable[Job]) -> list[JobNeeds]:
    """The needs of each sample test, in order. Of samples that have the same tests, one stands for all."""
    rehearsed: dict[tuple[tuple[str, str, str], ...], list[JobNeeds]] = {}
    found: list[JobNeeds] = []
    for _, group in groupby((job for job in jobs if job.sample), key=lambda job: (job.standard, job.sample)):
        tests = list(group)
        alike = tuple(job[:3] for job in tests)
        if alike not in rehearsed:
            rehearsed[alike] = _rehearse_sample(setup.plans[tests[0].standard], tests)
        found += [replace(needs, job=job) for needs, job in zip(rehearsed[alike], tests, strict=True)]
    return found


def _rehearse_sample(plan: Plan, jobs: list[Job]) -> list[JobNeeds]:
    found: list[JobNeeds] = []

    def observe(step: Step, trace: Trace) -> None:
        needs, columns = found[-1], trace.columns
        needs.sequence.append((step, float(columns["time_s"][-1])))
        if step.mode != "rest":
            amps, volts = np.abs(columns["current_a"]), np.abs(columns["voltage_v"])
            needs.peak_current_a = max(needs.peak_current_a, float(amps.max()))
            needs.peak_voltage_v = max(needs.peak_voltage_v, float(volts.max()))
            needs.peak_power_w = max(needs.peak_power_w, float((amps * volts).max()))

    with Journal.create(None) as journal:
        runner = Runner(Context(plan, journal, SimulatedRig(Rig(source="simulated"), {}), observer=observe))
        for job in jobs:
            clause, suite = plan.clause(job), plan.suite
            found.append(JobNeeds(job, clause.clause, clause.method, suite.equipment(clause), suite.standard.accuracy))
            found[-1].outcome = runner.run(job).outcome
        runner.close()
    return found
