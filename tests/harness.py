"""Runs clauses for tests: one clause in this process, or a whole pytest command in another."""

import json
import subprocess
import sys
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from pytest_battery.bench.context import Context
from pytest_battery.bench.runner import Runner
from pytest_battery.files.lot import load_lot
from pytest_battery.model.allocation import allocate
from pytest_battery.model.criteria import Criterion
from pytest_battery.model.lot import Decision, Lot
from pytest_battery.model.results import Findings, Judged, Result, outcome_of
from pytest_battery.model.rig import Rig
from pytest_battery.plugin.loading import DEMONSTRATION_LOT, load_suite
from pytest_battery.record.journal import Journal
from pytest_battery.record.steps import StoredStep
from pytest_battery.sim import SimulatedRig

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"  # outside data, which is never part of the project and may be absent


@cache
def suite_and_lot(name):
    suite = load_suite(ROOT / "suites" / name)  # an absolute path stands for itself
    return suite, load_lot(suite.folder / DEMONSTRATION_LOT, suite)


@dataclass
class Rehearsed:
    result: Result
    steps: list[StoredStep]  # of the test's sample, shared procedures included
    standard: object

    @property
    def outcome(self):
        return self.result.outcome

    @property
    def deviations(self):
        return self.result.findings.deviations

    @property
    def unmet(self):
        return {each.name for each in self.result.findings.criteria if not each.met}

    def value(self, name):
        found = self.result.findings
        return next(each.value for each in (*found.criteria, *found.values, *found.conditions) if each.name == name)

    def untranslated(self):
        found = self.result.findings
        names = [each.name for each in (*found.criteria, *found.conditions, *found.values)] + found.remarks
        names += [
            name for each in found.curves for name in (each.title, *(line.name for line in (each.x, *each.lines)))
        ]
        return sorted({name for name in names if name.zh == name})


class _Said:
    def __init__(self, answers):
        self.answers = answers

    def find(self, sample, scope, question):
        return {field.key: self.answers[field.key] for field in question.fields if field.key in self.answers}, "test"


def rehearse(
    suite,
    test,
    *,
    product=None,
    ratings=None,
    defects=None,
    flaws=(),
    answers=None,
    faults=None,
    doctor=None,
    samples=3,
):
    """Run one test of a suite on the simulator, with its demonstration lot.

    `ratings` change the product (None removes one). `defects` and `flaws` are the first sample's only, so that a lot
    test can be made to fail; it draws on the first `samples` samples of each test. `answers` overrule the simulated
    operator, and `faults` are the rig's. `doctor(step, trace)` may alter each trace before the bench sees it.
    """
    suite, lot = suite_and_lot(suite)
    inspection = next(iter(suite.standard.inspections))
    given = lot.model_dump(exclude_unset=True)
    for name, each in given["products"].items():
        if product in (None, name):
            given["products"][name] = {
                key: value for key, value in (each | (ratings or {})).items() if value is not None
            }
    plan = allocate(suite, Lot.model_validate(given), inspection)
    job = next(job for job in plan.jobs if job.test == test and product in (None, job.product))
    inputs = plan.inputs.get(job, ())
    inputs = [each for name in plan.clause(job).over for each in [i for i in inputs if i.test == name][:samples]]
    first = (inputs or [job])[0].sample
    next(each for each in given["samples"] if each["id"] == first).update(defects=defects or {}, flaws=list(flaws))
    plan = replace(plan, lot=Lot.model_validate(given), inputs={job: tuple(inputs)})
    source = SimulatedRig(Rig(source="simulated", simulation=faults or {}), {})
    with Journal.create(None) as journal:
        runner = Runner(Context(plan, journal, source, answers=_Said(answers or {}), observer=doctor))
        result = [runner.run(each) for each in (*inputs, job)][-1]
        runner.close()
        steps = [StoredStep.read(entry) for entry in journal.entries("step") if entry.sample == first]
    return Rehearsed(result, steps, suite.standard)


# Whether a value just below, at and just above a limit meets it.
_AROUND = {">=": (False, True, True), ">": (False, False, True), "<=": (True, True, False), "<": (True, False, False)}


def assert_limits(run, expected):
    """The test has exactly these (name, op, limit), and with each value in turn put just below, at and just above its
    limit, it passes or fails as that operator says. An observation is given by its name alone."""
    criteria = run.result.findings.criteria
    expected = [(each, "==", True) if isinstance(each, str) else each for each in expected]
    assert [(each.name, each.op) for each in criteria] == [each[:2] for each in expected]
    for index, (judged, (name, op, limit)) in enumerate(zip(criteria, expected, strict=True)):
        assert abs(judged.limit - limit) <= 1e-9 * abs(limit), (name, judged.limit, limit)
        step = 1e-6 * (abs(limit) or 1)
        tries = (
            [(True, True), (False, False)]
            if op == "=="
            else zip((limit - step, judged.limit, limit + step), _AROUND[op], strict=True)
        )
        for value, met in tries:
            tried = Judged.of(Criterion(name, value, judged.unit, judged.op, judged.limit), run.standard, Decision())
            found = Findings(criteria=[*criteria[:index], tried, *criteria[index + 1 :]])
            assert outcome_of(found, reported=False) == ("pass" if met else "fail"), (name, value)


@dataclass
class Ran:
    code: int
    output: str
    folder: Path

    @property
    def verdict(self):
        return json.loads((self.folder / "verdict.json").read_text(encoding="utf-8"))

    @property
    def outcomes(self):
        return {(each["test"], each["sample"]): each["outcome"] for each in self.verdict["results"]}


def command(folder, *arguments):
    """A pytest command line whose record goes to `folder`."""
    return [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", f"--record-dir={folder}", *map(str, arguments)]


def run_pytest(folder, *arguments, cwd=ROOT, timeout=600):
    done = subprocess.run(
        command(folder, *arguments),
        cwd=cwd,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        timeout=timeout,
    )
    return Ran(done.returncode, done.stdout + done.stderr, Path(folder))
