"""How a clause states what it found: criteria, conditions of the test, and values to report."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from pytest_battery.bench.bench import Bench
from pytest_battery.model.criteria import Criterion, Curve, Line, Value
from pytest_battery.model.errors import SuiteError
from pytest_battery.model.lot import Decision
from pytest_battery.model.results import Findings, Judged, Reported
from pytest_battery.model.text import Text

_current: ContextVar[Bench | None] = ContextVar("bench", default=None)


@dataclass(frozen=True)
class Conformity:
    """True if every criterion is met."""

    criteria: list[Judged]

    def __bool__(self) -> bool:
        return all(each.met for each in self.criteria)

    def __repr__(self) -> str:
        return f"<{sum(each.met for each in self.criteria)} of {len(self.criteria)} met>"


def attach(bench: Bench | None) -> Bench | None:
    """Make this the bench that findings go to, and return the one that was."""
    before = _current.get()
    _current.set(bench)
    return before


def conforms(*criteria: Criterion | Iterable[Criterion]) -> Conformity:
    """Judge and record every criterion. One that is not met fails the clause, with or without `assert`."""
    judged = _judged(criteria, _bench().context.plan.lot.decision)
    _bench().record(Findings(criteria=judged))
    return Conformity(judged)


def meets(*criteria: Criterion | Iterable[Criterion]) -> bool:
    """Whether `conforms` would find these met, for a method that branches on a result. Nothing is recorded."""
    return bool(Conformity(_judged(criteria, _bench().context.plan.lot.decision)))


def require(*conditions: Criterion | Iterable[Criterion]) -> Conformity:
    """Judge conditions of the procedure, not of the battery. One that is not met makes the result invalid.

    The test goes on, so that its values are shown, but it takes no destructive step: that would waste the sample.
    """
    judged = _judged(conditions, Decision())
    unmet = [each.sentence() for each in judged if not each.met]
    deviations = [Text(f"condition not held: {text}", f"试验条件未满足：{text.zh}") for text in unmet]
    _bench().record(Findings(conditions=judged, deviations=deviations))
    return Conformity(judged)


def note(*items: Value | Curve | str | Iterable[Value]) -> None:
    """Record values that have no limit, figures and remarks."""
    bench, found = _bench(), Findings()
    translate = bench.standard.translate
    for item in _flat(items, (Value, Curve, str)):
        if isinstance(item, Value):
            found.values.append(Reported.of(item, bench.standard))
        elif isinstance(item, Curve):
            x, *lines = (Line(translate(line.name), line.unit, list(line.values)) for line in (item.x, *item.lines))
            if any(len(line.values) != len(x.values) for line in lines):
                raise SuiteError(f"curve {item.title!r}: every line needs as many values as the x axis")
            found.curves.append(Curve(translate(item.title), x, tuple(lines)))
        else:
            found.remarks.append(translate(item))
    bench.record(found)


def _bench() -> Bench:
    if (bench := _current.get()) is None:
        raise SuiteError("conforms, require and note work only inside a test that is marked with @clause")
    return bench


def _judged(criteria: Iterable[Criterion | Iterable[Criterion]], rule: Decision) -> list[Judged]:
    judged = [Judged.of(each, _bench().standard, rule) for each in _flat(criteria, (Criterion,))]
    if not judged:
        raise SuiteError("there is no criterion to judge")
    return judged


def _flat(items: Iterable[Any], kinds: tuple[type, ...]) -> Iterator[Any]:
    for item in items:
        if isinstance(item, kinds):
            yield item
        elif isinstance(item, Iterable) and not isinstance(item, str):
            yield from _flat(item, kinds)
        else:
            raise SuiteError(f"expected a {kinds[0].__name__} and got {item!r:.80}; see docs/writing-a-clause.md")
