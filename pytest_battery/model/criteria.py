"""Values, the limits that they are held against, and the rule that decides between them."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_HALF_EVEN, Decimal, localcontext
from typing import Literal, NamedTuple

from pytest_battery.model.lot import Decision
from pytest_battery.model.quantity import ratio

Op = Literal[">=", ">", "<=", "<", "=="]
_COMPARE = {">=": operator.ge, ">": operator.gt, "<=": operator.le, "<": operator.lt, "==": operator.eq}


class Limit(float):
    """A limit from a suite's data file, which knows its key there and how many decimals it is printed with."""

    key: str
    decimals: int

    def __new__(cls, value: float, key: str = "") -> Limit:
        limit = float.__new__(cls, value)
        limit.key, limit.decimals = key, decimals(value)
        return limit

    def __neg__(self) -> Limit:
        """The other side of a ± tolerance."""
        other = Limit(-float(self), self.key)
        other.decimals = self.decimals
        return other


@dataclass(frozen=True)
class Criterion:
    """A value against a limit. A value of None was never shown."""

    name: str
    value: float | bool | None
    unit: str
    op: Op
    limit: float | bool

    def __bool__(self) -> bool:
        raise TypeError(f"criterion {self.name!r} is judged and recorded by conforms(); write assert conforms(...)")


@dataclass(frozen=True)
class Value:
    """A named result. Give it a limit to judge it, or pass it to `note` to report it."""

    name: str
    value: float | None
    unit: str

    def at_least(self, limit: float) -> Criterion:
        return Criterion(self.name, self.value, self.unit, ">=", limit)

    def above(self, limit: float) -> Criterion:
        return Criterion(self.name, self.value, self.unit, ">", limit)

    def at_most(self, limit: float) -> Criterion:
        return Criterion(self.name, self.value, self.unit, "<=", limit)

    def below(self, limit: float) -> Criterion:
        return Criterion(self.name, self.value, self.unit, "<", limit)

    def between(self, low: float, high: float) -> tuple[Criterion, Criterion]:
        return self.at_least(low), self.at_most(high)


class Line(NamedTuple):
    name: str
    unit: str
    values: Sequence[float]


@dataclass(frozen=True)
class Curve:
    """A figure that the standard asks for. A report also prints a short one as a table."""

    title: str
    x: Line
    lines: tuple[Line, ...]


def measured(name: str, value: float | None, unit: str = "") -> Value:
    """A value in its own unit."""
    return Value(name, value, unit)


def percent(name: str, value: float | None, *, of: float) -> Value:
    """A value as a percentage of another."""
    return Value(name, None if value is None else ratio(value, of) * 100, "%")


def fact(name: str, true: bool | None) -> Criterion:
    """A criterion that is met or not, such as "protection acted". None means that nobody knows."""
    return Criterion(name, None if true is None else bool(true), "", "==", True)


def curve(title: str, x: tuple[str, str, Sequence[float]], *lines: tuple[str, str, Sequence[float]]) -> Curve:
    """A figure. The x axis and each line are (name, unit, values)."""
    return Curve(title, Line(*x), tuple(Line(*line) for line in lines))


def plain(value: float | bool | None) -> float | bool | None:
    """A number as the record keeps it: to 12 digits, so that 4.75 of 5 is 95 % exactly; None unless finite."""
    if value is None or isinstance(value, bool):
        return value
    return float(f"{value:.12g}") if math.isfinite(value) else None


def decimals(limit: float) -> int:
    """The place of a limit's last digit: 0 for 93, 1 for 93.0."""
    if isinstance(limit, Limit):
        return limit.decimals
    if isinstance(limit, int) or not math.isfinite(limit):
        return 0
    return max(0, -int(Decimal(repr(plain(limit))).as_tuple().exponent))


def margin(value: float, op: str, limit: float) -> float:
    """How far inside its limit a value lies; negative outside."""
    return value - limit if op in (">=", ">") else limit - value


def decide(
    value: float | bool | None, op: str, limit: float | bool | None, doubt: float | None, places: int, rule: Decision
) -> bool:
    """Whether a value, with expanded uncertainty `doubt`, meets a limit that is printed to so many `places`."""
    if value is None or limit is None:
        return False
    if rule.rule == "gb8170" and not isinstance(value, bool):
        with localcontext(prec=400):
            value = float(Decimal(repr(value)).quantize(Decimal(1).scaleb(-places), ROUND_HALF_EVEN))
    if rule.rule == "guard_band" and doubt and op != "==":
        limit += rule.guard_factor * doubt * (1 if op in (">=", ">") else -1)
    return bool(_COMPARE[op](value, limit))
