"""What a test came to, in the form that the record keeps and every view reads."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from pytest_battery.model.allocation import Job
from pytest_battery.model.criteria import Criterion, Curve, Limit, Line, Value, decide, decimals, margin, plain
from pytest_battery.model.lot import Decision
from pytest_battery.model.quantity import uncertainty
from pytest_battery.model.standard import Standard
from pytest_battery.model.text import Text, pair

Outcome = Literal["pass", "fail", "invalid", "reported", "not_applicable", "not_run"]


@dataclass(frozen=True)
class Judged:
    """A criterion with its decision. A value of None, never shown or not a number, is not met."""

    name: Text
    value: float | bool | None
    unit: str
    op: str
    limit: float | bool | None
    met: bool
    uncertainty: float | None = None  # expanded, k = 2, of the margin
    decimals: int = 0  # of the limit
    limit_key: str = ""  # in the suite's data file, if it is from there

    @staticmethod
    def of(criterion: Criterion, standard: Standard, rule: Decision) -> Judged:
        value, limit, op = criterion.value, criterion.limit, criterion.op
        doubt = None if value is None or isinstance(value, bool) else plain(uncertainty(value - limit))
        places = decimals(limit)
        met = decide(plain(value), op, plain(limit), doubt, places, rule)
        key = limit.key if isinstance(limit, Limit) else ""
        name = standard.translate(criterion.name)
        return Judged(name, plain(value), criterion.unit, op, plain(limit), met, doubt, places, key)

    @property
    def shown(self) -> bool:
        return self.value is not None and self.limit is not None

    @property
    def margin(self) -> float | None:
        if self.value is None or self.limit is None or self.op == "==":
            return None
        return plain(margin(self.value, self.op, self.limit))

    @property
    def marginal(self) -> bool:
        """Met, but by less than the uncertainty."""
        return self.met and self.margin is not None and self.margin < (self.uncertainty or 0.0)

    def sentence(self) -> Text:
        if not self.shown:
            return Text(f"{self.name}: no value", f"{self.name.zh}：无数值")
        if isinstance(self.value, bool):
            return Text(
                f"{self.name}: {'met' if self.met else 'not met'}", f"{self.name.zh}：{'' if self.met else '不'}满足"
            )
        value, limit, by = (f"{number:.6g} {self.unit}".strip() for number in (self.value, self.limit, self.margin))
        return Text(
            f"{self.name}: {value}, limit {self.op} {limit}, margin {by}",
            f"{self.name.zh}：{value}，限值 {self.op} {limit}，裕量 {by}",
        )


@dataclass(frozen=True)
class Reported:
    """A value that has no limit, or something that the operator wrote."""

    name: Text
    value: float | bool | str | None
    unit: str = ""
    uncertainty: float | None = None

    @staticmethod
    def of(value: Value, standard: Standard) -> Reported:
        return Reported(standard.translate(value.name), plain(value.value), value.unit, plain(uncertainty(value.value)))


@dataclass
class Findings:
    """What a scope has found so far."""

    criteria: list[Judged] = field(default_factory=list)
    conditions: list[Judged] = field(default_factory=list)  # of the procedure; an unmet one is a deviation too
    values: list[Reported] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)  # their names are Text, and a gap in a line is None
    remarks: list[Text] = field(default_factory=list)
    deviations: list[Text] = field(default_factory=list)

    def extend(self, other: Findings) -> None:
        for name, items in vars(other).items():
            getattr(self, name).extend(items)

    def to_json(self) -> dict[str, Any]:
        stored = {
            "criteria": _rows(self.criteria),
            "conditions": _rows(self.conditions),
            "values": _rows(self.values),
            "curves": [[pair(each.title), *map(_line, (each.x, *each.lines))] for each in self.curves],
            "remarks": [pair(text) for text in self.remarks],
            "deviations": [pair(text) for text in self.deviations],
        }
        return {name: items for name, items in stored.items() if items}

    @staticmethod
    def from_json(stored: dict[str, Any]) -> Findings:
        def rows(key: str, kind: Any) -> list[Any]:
            return [kind(**row | {"name": Text(*row["name"])}) for row in stored.get(key, ())]

        def figure(title: list[str], *lines: list[Any]) -> Curve:
            x, *rest = (Line(Text(*name), unit, values) for name, unit, values in lines)
            return Curve(Text(*title), x, tuple(rest))

        return Findings(
            rows("criteria", Judged),
            rows("conditions", Judged),
            rows("values", Reported),
            [figure(*row) for row in stored.get("curves", ())],
            [Text(*text) for text in stored.get("remarks", ())],
            [Text(*text) for text in stored.get("deviations", ())],
        )


def _rows(items: Iterable[Judged | Reported]) -> list[dict[str, Any]]:
    return [vars(item) | {"name": pair(item.name)} for item in items]


def _line(line: Line) -> list[Any]:
    return [pair(line.name), line.unit, [plain(value) for value in line.values]]


@dataclass
class Result:
    job: Job
    outcome: Outcome
    findings: Findings
    scopes: Sequence[str] = ()  # whose steps it rests on: shared procedures first, its own last
    final: bool = True  # otherwise resuming takes the test up again

    def to_json(self) -> dict[str, Any]:
        head = {"job": list(self.job), "outcome": self.outcome, "scopes": list(self.scopes), "final": self.final}
        return head | self.findings.to_json()

    @staticmethod
    def from_json(stored: dict[str, Any]) -> Result:
        job = Job(*stored["job"])
        return Result(job, stored["outcome"], Findings.from_json(stored), stored["scopes"], stored["final"])

    def explanation(self) -> str:
        """Why it is not a pass, with every value, limit and margin."""
        found = self.findings
        if self.outcome == "not_run":
            return "; ".join(found.deviations)
        lines = [f"deviation: {text}" for text in found.deviations]
        lines += [f"{'ok     ' if each.met else 'NOT MET'}  {each.sentence()}" for each in found.criteria]
        return "\n".join(lines)


def outcome_of(found: Findings, *, reported: bool) -> Outcome:
    """The outcome of a test that ran to its end."""
    if found.deviations:
        return "invalid"
    if any(each.shown and not each.met for each in found.criteria):
        return "fail"
    if not all(each.met for each in found.criteria):
        return "invalid"
    if reported:
        return "reported" if found.values or found.curves else "invalid"
    return "pass" if found.criteria else "invalid"
