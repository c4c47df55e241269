"""What the panel keeps of a record until the next test begins or ends."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

from pytest_battery.model.allocation import Job
from pytest_battery.model.results import Result
from pytest_battery.model.rig import Rig
from pytest_battery.record.journal import Place
from pytest_battery.record.reader import Attempt, ClauseInfo, Record
from pytest_battery.report.words import OUTCOMES

MOST_LISTED = 40


@dataclass
class Row:
    """One test, on all of its samples."""

    key: str
    clause: ClauseInfo
    attempts: list[Attempt]

    def results(self, *, alive: bool) -> list[tuple[str, Result]]:
        """Those that a run has reached, each with its outcome."""
        reached = [each for each in self.attempts if each.began_at is not None]
        return [
            ("running" if alive and each.ended_at is None else each.result.outcome, each.result) for each in reached
        ]

    def listed(self, *, alive: bool) -> list[tuple[str, Result]]:
        """Worst first, and no more than a page can redraw each time that one of a large lot's tests ends."""
        return sorted(self.results(alive=alive), key=lambda each: list(OUTCOMES).index(each[0]))[:MOST_LISTED]

    def tally(self, *, alive: bool) -> list[tuple[str, int]]:
        """Worst first, and last the tests that are still to come."""
        counts = Counter(outcome for outcome, _ in self.results(alive=alive))
        counts["to_come" if alive else "not_run"] += len(self.attempts) - counts.total()
        return [(outcome, counts[outcome]) for outcome in (*OUTCOMES, "to_come") if counts[outcome]]


class Standing:
    def __init__(self, record: Record) -> None:
        run = record.runs[-1]
        body, end = run.body, next((entry for entry in record.entries("end") if entry.id > run.id), None)
        self.id, self.source, self.verdict, self.suites = record.id, record.source, record.verdict, record.suites
        self.run_entry, self.began_at, self.ended_at = run.id, record.runs[0].at, end.at if end else None
        self.warnings: list[str] = end.body["warnings"] if end else []
        self.rig = rig = Rig.model_validate(body["rig"], strict=False)  # its dates are stored as text
        self.real_time = rig.source == "live" or (rig.source == "emulated" and not rig.emulation.virtual_time)

        by_test: dict[tuple[str, str], list[Attempt]] = {}
        for job, tries in record.attempts.items():
            by_test.setdefault((job.standard, job.test), []).append(tries[-1])
        self.rows = {
            name: [
                Row(f"{name}/{test}", clause, by_test[name, test])
                for test, clause in suite.clauses.items()
                if (name, test) in by_test
            ]
            for name, suite in self.suites.items()
        }
        self.tests, self.done = len(record.results), sum(result.final for result in record.results)
        finished = {result.job for result in record.results if result.final}
        self._seconds: dict[tuple[str, str | None], dict[str, float]] = {}
        for stored, _, seconds in body.get("expected", ()):
            if (job := Job(*stored)) not in finished:
                self._seconds.setdefault((job.standard, job.sample), {})[job.test] = seconds

    def expected(self, place: Place, test: str) -> tuple[float, float] | None:
        """The rehearsal's seconds for this test, and for the sample's tests after it."""
        seconds = self._seconds.get((place.standard, place.sample), {})
        if test not in seconds:
            return None
        return seconds[test], sum(list(seconds.values())[list(seconds).index(test) + 1 :])
