"""What differs between two verdicts, and whether for the worse."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from pydantic import BaseModel

from pytest_battery.model.results import Outcome
from pytest_battery.model.verdict import Verdict
from pytest_battery.report.words import SIGNS, number

_RANK = {"pass": 0, "reported": 0, "not_applicable": 0, "incomplete": 1, "not_run": 1, "invalid": 2, "fail": 3}


class _Criterion(BaseModel):
    name: str
    value: bool | float | None
    unit: str
    op: str
    limit: bool | float | None
    met: bool
    margin: float | None


class _Result(BaseModel):
    standard: str
    clause: str
    test: str
    product: str
    sample: str | None
    retest: bool = False
    outcome: Outcome
    criteria: list[_Criterion]


class Summary(BaseModel):
    """As much of a `verdict.json` as a comparison reads."""

    source: str
    verdict: Verdict
    results: list[_Result]


class Change(NamedTuple):
    worse: bool
    text: str


def changes(old: Summary, new: Summary, shrink_pct: float) -> Iterator[Change]:
    """Results are matched by test, product and sample."""
    if old.source != new.source:
        yield Change(False, f"source: {old.source} -> {new.source}")
    if old.verdict != new.verdict:
        yield Change(_RANK[new.verdict] > _RANK[old.verdict], f"verdict: {old.verdict} -> {new.verdict}")
    before, after = (
        {(r.standard, r.test, r.product, r.sample, r.retest): r for r in each.results} for each in (old, new)
    )
    for key, result in (before | after).items():
        was, now = before.get(key), after.get(key)
        whose = (result.sample or f"lot {result.product}") + " retest" * result.retest
        place = f"{result.standard} {result.clause} ({result.test}), {whose}"
        if was is None:
            yield Change(_RANK[result.outcome] > 1, f"{place}: new, {result.outcome}")
        elif now is None:
            yield Change(True, f"{place}: {was.outcome} -> no result")
        else:
            if was.outcome != now.outcome:
                # Losing a result is never an improvement, even a failure.
                worse = _RANK[now.outcome] > 0
                yield Change(worse, f"{place}: {was.outcome} -> {now.outcome}")
            if {was.outcome, now.outcome} <= {"pass", "fail"}:
                yield from (Change(worse, f"{place}: {text}") for worse, text in _criteria(was, now, shrink_pct))


def _criteria(was: _Result, now: _Result, shrink_pct: float) -> Iterator[tuple[bool, str]]:
    after = _keyed(now)
    for key, old in _keyed(was).items():
        new = after.get(key)
        if new is None:
            yield True, f"{old.name} is no longer judged"
        elif old.margin is None or new.margin is None:
            if old.met != new.met:
                yield old.met, f"{old.name}: {'met -> not met' if old.met else 'not met -> met'}"
        elif old.margin - new.margin > abs(old.margin) * shrink_pct / 100 or old.met != new.met:
            margins = f"{number(old.margin, 3, sign=True)} -> {number(new.margin, 3, sign=True)} {new.unit}".strip()
            limits = " -> ".join(dict.fromkeys(f"{each.limit:.6g}" for each in (old, new)))
            values = f"{number(old.value or 0)} -> {number(new.value or 0)}, limit {SIGNS.get(new.op, new.op)} {limits}"
            yield old.met or not new.met, f"{old.name}: margin {margins} (value {values})"


def _keyed(result: _Result) -> dict[tuple[str, str, int], _Criterion]:
    seen: Counter[tuple[str, str]] = Counter()
    found = {}
    for each in result.criteria:
        seen[each.name, each.op] += 1
        found[each.name, each.op, seen[each.name, each.op]] = each
    return found
