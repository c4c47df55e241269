"""What the parts of a report need to know of a record, each thing worked out once."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from pytest_battery.model.allocation import Job
from pytest_battery.model.results import Result
from pytest_battery.model.text import Text
from pytest_battery.record.reader import ClauseInfo, Record, StoredSuite
from pytest_battery.report import words
from pytest_battery.report.course import Course, follow
from pytest_battery.report.words import fill, joined


@dataclass
class Item:
    """A test of one product, with its result on each sample."""

    suite: StoredSuite
    test: str
    product: str
    anchor: str
    results: list[Result] = field(default_factory=list)
    needed: int = 0
    have: int = 0
    outcome: str = "not_run"  # of all its samples together; "incomplete" where it has too few

    @property
    def clause(self) -> ClauseInfo:
        return self.suite.clauses[self.test]

    @property
    def title(self) -> Text:
        several = len(self.suite.lot.products) > 1
        return words.with_unit(self.clause.title, self.product) if several else self.clause.title


class Trail(NamedTuple):
    """What is kept of a scope's steps once they have been read."""

    started_at: float
    ended_at: float
    declared: set[str]
    pauses: int
    paused_s: float


class Facts:
    def __init__(self, record: Record) -> None:
        self.record = record
        self.running = record.running
        self._trails: dict[tuple[str, str, str], Trail | None] = {}

    @cached_property
    def interim(self) -> bool:
        """Whether the last run has not ended, or has left tests that resuming would take up."""
        record = self.record
        ended = any(entry.id > record.runs[-1].id for entry in record.entries("end"))
        last = (tries[-1] for tries in record.attempts.values())
        return not ended or any(
            each.ended_at is None or (each.result.outcome == "invalid" and not each.result.final) for each in last
        )

    def state(self, result: Result) -> str:
        """The outcome, except that a test which is running is not yet called invalid."""
        attempt = self.record.attempts[result.job][-1]
        begun = attempt.began_at is not None and attempt.began_at >= self.record.runs[-1].at
        return "running" if self.running and begun and attempt.ended_at is None else result.outcome

    def tally(self, results: Iterable[Result]) -> Text:
        counts = Counter(map(self.state, results))
        parts = (
            fill("{0} {1}", "{1} {0} 项", counts[key], name) for key, name in words.OUTCOMES.items() if counts[key]
        )
        return joined(parts, ", ", "，")

    def cleared(self, job: Job) -> list[str]:
        return self.record.assessments[job.standard].cleared.get(job, [])

    @cached_property
    def items(self) -> list[Item]:
        """Every test that an inspection names, run or not, product by product in the standard's order."""
        found: dict[tuple[str, str, str], Item] = {}
        for name, suite in self.record.suites.items():
            for product in suite.lot.products:
                for test in suite.clauses:
                    found[name, test, product] = Item(suite, test, product, f"test-{len(found) + 1}")
            for need in suite.requirements:
                item = found[name, need.test, need.product]
                item.needed = item.have = need.needed
            for gap in self.record.assessments[name].missing:
                found[name, gap.test, gap.product].have = gap.have
            for test, product in suite.not_applicable:
                found[name, test, product].outcome = "not_applicable"
        for result in self.record.results:
            found[result.job[:3]].results.append(result)
        for item in found.values():
            if item.results:
                item.outcome = self._outcome(item)
        return [item for item in found.values() if item.results or item.needed or item.outcome == "not_applicable"]

    def _outcome(self, item: Item) -> str:
        states = {self.state(result) for result in item.results if not self.cleared(result.job)}
        if worst := next((state for state in ("fail", "invalid", "running") if state in states), None):
            return worst
        if states == {"not_run"}:
            return "not_run"
        return "incomplete" if "not_run" in states or item.have < item.needed else min(states)

    def course(self, job: Job, scope: str) -> Course:
        course = follow(self.record.steps(job.standard, job.label, scope))
        trail = Trail(course.started_at, course.ended_at, course.declared, course.pauses, course.paused_s)
        self._trails[job.standard, job.label, scope] = trail if course.steps else None
        return course

    def trails(self, result: Result) -> Iterator[tuple[str, Trail]]:
        """For each of a result's scopes that has steps."""
        job = result.job
        for scope in result.scopes if job.sample else ():
            if (job.standard, job.label, scope) not in self._trails:
                self.course(job, scope)
            if trail := self._trails[job.standard, job.label, scope]:
                yield scope, trail
