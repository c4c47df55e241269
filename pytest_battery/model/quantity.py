"""A float that remembers how the rig's errors bear on it, through any arithmetic in a clause."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

_NONE: Mapping[str, float] = {}


class Quantity(float):
    """`errors` holds, for each source of error, how far the value moves when that source is at its stated limit.

    A source is systematic: it has one sign for a whole test, so it cancels in the ratio of two like readings.
    """

    __slots__ = ("errors",)
    errors: Mapping[str, float]

    def __new__(cls, value: float, errors: Mapping[str, float] = _NONE) -> Quantity:
        quantity = float.__new__(cls, value)
        quantity.errors = errors
        return quantity

    def __add__(self, other: float) -> Quantity:
        return _combined(float(self) + float(other), self, 1, other, 1)

    __radd__ = __add__

    def __sub__(self, other: float) -> Quantity:
        return _combined(float(self) - float(other), self, 1, other, -1)

    def __rsub__(self, other: float) -> Quantity:
        return -self + other

    def __mul__(self, other: float) -> Quantity:
        return _combined(float(self) * float(other), self, float(other), other, float(self))

    __rmul__ = __mul__

    def __truediv__(self, other: float) -> Quantity:
        return ratio(self, other)

    def __rtruediv__(self, other: float) -> Quantity:
        return ratio(other, self)

    def __neg__(self) -> Quantity:
        return self * -1

    def __abs__(self) -> Quantity:
        return -self if self < 0 else self


def _combined(value: float, left: float, by_left: float, right: float, by_right: float) -> Quantity:
    errors = {source: size * by_left for source, size in getattr(left, "errors", _NONE).items()}
    for source, size in getattr(right, "errors", _NONE).items():
        errors[source] = errors.get(source, 0.0) + size * by_right
    return Quantity(value, errors)


def ratio(top: float, bottom: float) -> Quantity:
    """A quotient that is NaN, which meets no limit, where a dead battery would have us divide by zero."""
    if bottom == 0:
        return Quantity(math.nan)
    value = float(top) / float(bottom)
    return _combined(value, top, 1 / float(bottom), bottom, -value / float(bottom))


def uncertainty(value: object) -> float | None:
    """Expanded uncertainty (k = 2), each stated limit taken as a rectangular distribution; None if none is known."""
    errors = getattr(value, "errors", _NONE)
    return 2 * math.hypot(*errors.values()) / math.sqrt(3) if errors else None


def mean(values: Iterable[float]) -> float:
    """The arithmetic mean. Unlike `statistics.mean`, it keeps the uncertainty."""
    items = list(values)
    return ratio(sum(items, Quantity(0.0)), len(items))


def spread(values: Iterable[float]) -> float:
    """The range, largest less smallest (极差); NaN if any value is."""
    items = list(values)
    return math.nan if not items or any(map(math.isnan, items)) else max(items) - min(items)
