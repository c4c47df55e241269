"""Judges a record's raw data again, with no suite's code: steps from their rows, and outcomes from their criteria."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from pytest_battery.model import conditions
from pytest_battery.model.criteria import decide
from pytest_battery.model.lot import Decision
from pytest_battery.model.results import Findings, Judged, Result, outcome_of
from pytest_battery.model.station import Series, Trace
from pytest_battery.model.steps import Step
from pytest_battery.record.reader import Record, StoredSuite
from pytest_battery.record.steps import StoredStep
from pytest_battery.report.integrity import place_of

TOTALS_TOLERANCE = 0.02  # an instrument's own counters against its readings
UNSEEN_S = 2.0  # of current that may flow before a first reading or after a last
_RESOLUTION = 0.001  # of a stored temperature; the first judgement saw more digits
_TOTALS = ("charge Ah", "discharge Ah", "charge Wh", "discharge Wh")


@dataclass
class _Scope:
    steps: int = 0
    deviated: bool = False
    done: bool = False
    criteria: list[Judged] = field(default_factory=list)


def rejudge(record: Record) -> Iterator[str]:
    """Each place where what the record concludes does not follow from what it holds."""
    scopes: dict[tuple[str, str, str], _Scope] = {}
    for entry in record.entries():
        if entry.kind not in ("step", "findings", "done"):
            continue
        scope = scopes.setdefault((entry.standard, entry.sample, entry.scope), _Scope())
        try:
            if entry.kind == "step":
                stored = StoredStep.read(entry)
                scope.steps += 1
                scope.deviated |= "deviations" in stored.more
                yield from (f"{place_of(entry)}: {problem}" for problem in _step_problems(stored, scope.steps))
            elif entry.kind == "findings":
                found = Findings.from_json(entry.body)
                scope.criteria += found.criteria
                scope.deviated |= bool(found.deviations)
            else:
                scope.done = True
        except Exception as error:  # whatever is in it, the place is named
            yield f"{place_of(entry)} cannot be read ({type(error).__name__}: {error})"
    for result in record.results:
        job = result.job
        mine = [
            scopes.get((job.standard, job.sample or "", name), _Scope()) for name in (*result.scopes[:-1], job.scope)
        ]
        for problem in _result_problems(result, record.suites[job.standard], mine):
            yield f"{job.standard} {record.clause(job).clause} ({job.test}), {job.label}: {problem}"


def _step_problems(stored: StoredStep, number: int) -> Iterator[str]:
    if "deviations" in stored.more:  # it is owned up to, and makes its test invalid
        return
    step, trace = stored.step, stored.trace()
    found = conditions.deviations(step, trace, number, "the procedure")
    if found and all(conditions.deviations(_eased(step, by), trace, number, "") for by in (_RESOLUTION, -_RESOLUTION)):
        yield f"{found[0]}, and no deviation is recorded"
    if step.mode != "rest" and not step.destructive and not trace.origin.get("summary"):
        yield from _totals_problems(step, trace, stored.totals)


def _eased(step: Step, by: float) -> Step:
    """Narrower bounds can help too: they put off the row from which a step counts as settled."""
    climate = step.climate and step.climate._replace(tolerance_c=step.climate.tolerance_c + by)
    holds = tuple(hold._replace(low=hold.low - by, high=hold.high + by) for hold in step.holds)
    return replace(step, climate=climate, holds=holds, tolerance_pct=step.tolerance_pct * 1.001)


def _totals_problems(step: Step, trace: Trace, totals: tuple[float, ...]) -> Iterator[str]:
    time, amps, volts = (trace.columns.get(name) for name in ("time_s", "current_a", "voltage_v"))
    if time is None or amps is None or volts is None or len(time) < 3:
        return
    watts = amps * volts
    if np.isnan(watts).any():
        return
    unseen_s = float(time[0]) + UNSEEN_S * (1 + len(trace.pauses))
    for name, total, flow in zip(_TOTALS, totals, (amps, -amps, watts, -watts), strict=True):
        least, most = _envelope(time, np.maximum(flow, 0))
        if step.mode == "table":  # its rows may miss whole pulses; `conditions` holds its charge against the table
            peak = max(abs(level) for _, level in step.table) * (float(volts.max()) * 1.5 if "Wh" in name else 1)
            least, most = 0.0, peak * float(time[-1]) / 3600
        slack = float(np.abs(flow).max()) * unseen_s / 3600 + 1e-9
        if not least * (1 - TOTALS_TOLERANCE) - slack <= total <= most * (1 + TOTALS_TOLERANCE) + slack:
            yield f"its {name} is {total:.6g}, and its rows give {least:.6g} to {most:.6g}"


def _envelope(time: Series, flow: Series) -> tuple[float, float]:
    """The least and the most that can have flowed, if each value moved one way between two rows."""
    hours = (time[1:] - time[:-1]) / 3600
    return float(np.minimum(flow[1:], flow[:-1]) @ hours), float(np.maximum(flow[1:], flow[:-1]) @ hours)


def _result_problems(result: Result, suite: StoredSuite, scopes: list[_Scope]) -> Iterator[str]:
    found = result.findings
    for items, rule in ((found.criteria, suite.lot.decision), (found.conditions, Decision())):
        for each in items:
            if decide(each.value, each.op, each.limit, each.uncertainty, each.decimals, rule) != each.met:
                yield f"{each.sentence()}, and is recorded as {'met' if each.met else 'not met'}"
            if result.final and (stated := _stated_limit(suite, each)) not in (None, abs(each.limit or 0)):
                yield f"{each.name} was held against {each.limit}, and the limit {each.limit_key} is {stated}"
    if result.outcome not in ("pass", "fail", "reported"):
        return
    outcome = outcome_of(found, reported=suite.clauses[result.job.test].reported)
    if any(scope.deviated for scope in scopes) or not all(each.met for each in found.conditions):
        outcome = "invalid"
    if outcome != result.outcome:
        yield f"is recorded as {result.outcome}, and its data gives {outcome}"
    if not scopes[-1].done:
        yield f"is recorded as {result.outcome}, and its procedure never came to its end"
    noted = [each for scope in scopes for each in scope.criteria]
    if result.outcome != "fail" and set(noted) != set(found.criteria):
        odd = next(iter(set(noted) ^ set(found.criteria)))
        yield f"its criteria are not those that were recorded as it ran ({odd.sentence()})"


def _stated_limit(suite: StoredSuite, judged: Judged) -> float | None:
    """Its size, since a tolerance is used with either sign."""
    stated, word = suite.standard.limits.get(judged.limit_key), suite.lot.limits.get(judged.limit_key)
    if stated is None:
        return None
    return float(f"{abs(word.value if word and word.value is not None else stated.value):.12g}")
