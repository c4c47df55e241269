"""The verdict on a lot, from what its inspection requires and the results there are."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from pytest_battery.model.allocation import Job, Requirement
from pytest_battery.model.results import Outcome

Verdict = Literal["pass", "fail", "incomplete"]
_SHOWN = ("pass", "reported")


class Shortfall(NamedTuple):
    test: str
    product: str
    needed: int
    have: int


@dataclass
class Assessment:
    verdict: Verdict
    missing: list[Shortfall] = field(default_factory=list)
    cleared: dict[Job, list[str]] = field(default_factory=dict)  # failures that a retest cleared, and by whom


def assess(
    requirements: Iterable[Requirement],
    outcomes: Mapping[Job, Outcome],
    retest: str | None = None,
    repeats: Mapping[str, str] | None = None,
) -> Assessment:
    """Judge one standard. `retest` is the inspection's rule, and `repeats` says whom each retest sample repeats."""
    by_test: dict[tuple[str, str], dict[Job, Outcome]] = {}
    for job, outcome in outcomes.items():
        by_test.setdefault((job.test, job.product), {})[job] = outcome
    found, required = Assessment("pass"), list(requirements)
    for need in required:
        results = by_test.get((need.test, need.product), {})
        passed_again = [job for job, outcome in results.items() if job.retest and outcome in _SHOWN]
        for job in (job for job, outcome in results.items() if outcome == "fail" and not job.retest):
            if job.sample and retest == "rework":
                by, enough = [each for each in passed_again if (repeats or {}).get(each.label) == job.sample], 1
            else:
                by, enough = passed_again, 2 * need.needed if job.sample else 1
            if retest and len(by) >= enough:
                found.cleared[job] = [each.label for each in by]
        have = sum(outcome in (*_SHOWN, "fail") for job, outcome in results.items() if not job.retest)
        if have < need.needed:
            found.missing.append(Shortfall(need.test, need.product, need.needed, have))
    if any(outcome == "fail" and job not in found.cleared for job, outcome in outcomes.items()):
        found.verdict = "fail"
    elif found.missing or not required or any(outcome in ("invalid", "not_run") for outcome in outcomes.values()):
        found.verdict = "incomplete"
    return found


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    """The verdict of several standards together."""
    found = set(verdicts)
    return "fail" if "fail" in found else "pass" if found == {"pass"} else "incomplete"
