"""The `lot` fixture: what each sample gave, for criteria over all of them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pytest_battery.bench.bench import Bench
from pytest_battery.bench.dut import Dut
from pytest_battery.bench.ledger import MOST_LISTED
from pytest_battery.model.allocation import Job
from pytest_battery.model.errors import NotRun, SuiteError
from pytest_battery.model.results import Findings
from pytest_battery.model.text import Text


class Samples:
    def __init__(
        self, bench: Bench, job: Job, replayed: Callable[[Job, str], tuple[Any, Findings]], findings: Findings
    ) -> None:
        if job.sample is not None:
            raise SuiteError("the lot fixture is for lot clauses; name the tests that it draws on with over=")
        self._plan, self._job, self._replayed, self._findings = bench.context.plan, job, replayed, findings
        self.product = Dut(bench)

    def each(self, procedure: str, *, at_least: int = 1) -> dict[str, Any]:
        """What a shared procedure returned, by sample. A deviation on any sample is one of this test too."""
        suite, found = self._plan.suite, {}
        jobs = {
            job.label: job
            for job in self._plan.inputs[self._job]
            if any(part.name == procedure for part in suite.parts(suite.clauses[job.test]))
        }
        if len(jobs) < at_least:
            raise NotRun(Text(f"it takes at least {at_least} samples", f"至少需要 {at_least} 个样品"))
        for sample, job in jobs.items():
            found[sample], theirs = self._replayed(job, procedure)
            if theirs.deviations and len(self._findings.deviations) < MOST_LISTED:
                first = theirs.deviations[0]
                self._findings.deviations.append(Text(f"{sample}: {first}", f"{sample}：{first.zh}"))
        return found
