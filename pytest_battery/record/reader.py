"""Reads a record, finished or not. Every view of it starts here."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

from filelock import FileLock, Timeout

from pytest_battery.model.allocation import Job, Plan, Requirement
from pytest_battery.model.errors import InputError
from pytest_battery.model.lot import Lot
from pytest_battery.model.results import Findings, Result
from pytest_battery.model.standard import Standard
from pytest_battery.model.text import Text, pair
from pytest_battery.model.verdict import Assessment, Verdict, assess, worst
from pytest_battery.record.journal import Entry, Journal
from pytest_battery.record.steps import StoredStep

LOCK = "run.lock"
UNFINISHED = Text("the test has begun and has not ended", "试验已开始，尚未结束")
NOT_REACHED = Text("the run has not reached this test", "尚未运行到本项试验")


class ClauseInfo(NamedTuple):
    clause: str
    method: str
    title: Text
    readings: list[str]
    equipment: list[str]
    destructive: bool
    reported: bool


@dataclass
class StoredSuite:
    """A standard and a lot, as they were when the last run began."""

    name: str
    standard: Standard
    lot: Lot
    inspection: str
    clauses: dict[str, ClauseInfo]  # by test name, in the standard's order
    requirements: list[Requirement]
    not_applicable: list[tuple[str, str]]  # test, product
    files: dict[str, str]  # the text of the suite's code and data, by path
    procedures: dict[str, list[str]]  # the clause and method of each shared procedure, by name

    @staticmethod
    def body(plan: Plan, files: dict[str, str]) -> dict[str, Any]:
        suite = plan.suite
        clauses = {
            test: [
                *(clause.clause, clause.method, pair(clause.title), suite.readings(clause)),
                *(sorted(suite.equipment(clause)), clause.destructive, clause.reported),
            ]
            for test, clause in suite.clauses.items()
        }
        return {
            "standard": suite.standard.model_dump(mode="json", exclude_unset=True),
            "lot": plan.lot.model_dump(mode="json", exclude_unset=True),
            "inspection": plan.inspection,
            "clauses": clauses,
            "requirements": plan.requirements,
            "not_applicable": plan.not_applicable,
            "files": files,
            "procedures": {name: [each.clause, each.method] for name, each in suite.procedures.items()},
        }

    @staticmethod
    def read(entry: Entry) -> StoredSuite:
        body = entry.body
        return StoredSuite(
            entry.standard,
            Standard.model_validate(body["standard"]),
            Lot.model_validate(body["lot"]),
            body["inspection"],
            {test: ClauseInfo(row[0], row[1], Text(*row[2]), *row[3:]) for test, row in body["clauses"].items()},
            [Requirement(test, product, needed, tuple(ids)) for test, product, needed, ids in body["requirements"]],
            [(test, product) for test, product in body["not_applicable"]],
            body["files"],
            body.get("procedures", {}),
        )


@dataclass
class Attempt:
    """One go at a test. One that crashed, or is still running, has no `ended_at` and an invalid result."""

    result: Result
    began_at: float | None  # None for a test that no run has reached
    ended_at: float | None


class Record:
    """A record as it stood when it was opened."""

    def __init__(self, journal: Journal, folder: Path | None = None) -> None:
        self.journal, self.folder = journal, folder
        self.length, head = journal.head()
        self.digest = head.hex()

    @classmethod
    def open(cls, folder: Path) -> Self:
        record = cls(Journal.open(folder), folder)
        if not record.runs:
            record.journal.close()
            raise InputError(f"{folder}: no run has begun in this record; run the tests with --resume")
        return record

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.journal.close()

    def entries(self, kind: str | None = None, **place: str) -> Iterator[Entry]:
        """Entries of a kind (docs/record.md lists them), narrowed by `standard`, `sample` and `scope`."""
        return (entry for entry in self.journal.entries(kind, 0, **place) if entry.id <= self.length)

    @cached_property
    def id(self) -> str:
        return str(next(self.entries("record")).body["id"])

    @cached_property
    def runs(self) -> list[Entry]:
        """The first run, and each that resumed it."""
        return list(self.entries("run"))

    @cached_property
    def source(self) -> str:
        return str(self.runs[0].body["source"])

    @property
    def running(self) -> bool:
        """Whether a run holds this record now."""
        if self.folder is None or not (self.folder / LOCK).exists():
            return False
        try:
            with FileLock(self.folder / LOCK, timeout=0):
                return False
        except Timeout:
            return True
        except OSError:  # read-only media, on which nothing runs
            return False

    @cached_property
    def suites(self) -> dict[str, StoredSuite]:
        latest = {entry.standard: entry for entry in self.entries("suite")}
        return {name: StoredSuite.read(entry) for name, entry in latest.items()}

    def clause(self, job: Job) -> ClauseInfo:
        return self.suites[job.standard].clauses[job.test]

    @cached_property
    def attempts(self) -> dict[Job, list[Attempt]]:
        """Every test that any run selected, with each go at it in order. No planned test is left out."""
        planned = (Job(*job) for run in self.runs for job in run.body["jobs"])
        # A test that no run had reached may since have been renamed or removed, with --accept-changed-suite.
        found: dict[Job, list[Attempt]] = {job: [] for job in planned if job.test in self.suites[job.standard].clauses}
        for entry in sorted([*self.entries("begin"), *self.entries("result")]):
            body = entry.body
            job = Job(*body["job"])
            tries = found.setdefault(job, [])
            if entry.kind == "begin":
                stopped = Result(job, "invalid", Findings(deviations=[UNFINISHED]), body["scopes"], final=False)
                tries.append(Attempt(stopped, entry.at, None))
            elif tries and tries[-1].ended_at is None:
                tries[-1] = Attempt(Result.from_json(body), tries[-1].began_at, entry.at)
            else:
                tries.append(Attempt(Result.from_json(body), entry.at, entry.at))
        for job, tries in found.items():
            if not tries:
                waiting = Result(job, "not_run", Findings(deviations=[NOT_REACHED]), final=False)
                tries.append(Attempt(waiting, None, None))
            elif tries[-1].ended_at is None:  # show what it has found so far, such as an interim result
                for scope in tries[-1].result.scopes:
                    for note in self.entries("findings", standard=job.standard, sample=job.sample or "", scope=scope):
                        tries[-1].result.findings.extend(Findings.from_json(note.body))
        return found

    @cached_property
    def results(self) -> list[Result]:
        """The standing result of each test."""
        return [tries[-1].result for tries in self.attempts.values()]

    @cached_property
    def assessments(self) -> dict[str, Assessment]:
        found = {}
        for name, suite in self.suites.items():
            outcomes = {result.job: result.outcome for result in self.results if result.job.standard == name}
            repeats = {sample.id: sample.retest.of for sample in suite.lot.samples if sample.retest}
            rule = suite.standard.inspections[suite.inspection].retest
            found[name] = assess(suite.requirements, outcomes, rule, repeats)
        return found

    @property
    def verdict(self) -> Verdict:
        return worst(assessment.verdict for assessment in self.assessments.values())

    def steps(self, standard: str, sample: str, scope: str | None = None) -> Iterator[StoredStep]:
        """The finished steps of a sample, or of one of a result's `scopes`, in order."""
        place = {"standard": standard, "sample": sample} | ({"scope": scope} if scope else {})
        return map(StoredStep.read, self.entries("step", **place))
