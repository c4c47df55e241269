"""Durations as clauses write them, and the plain steps that are made of one."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import TypedDict, Unpack

from pytest_battery.model.errors import SuiteError
from pytest_battery.model.steps import End, Step

_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}


class Span(TypedDict, total=False):
    """The parts are added."""

    seconds: float
    minutes: float
    hours: float
    days: float


def in_seconds(**span: Unpack[Span]) -> float:
    total = 0.0
    for unit, count in span.items():
        total += float(count) * _SECONDS.get(unit, math.nan)  # type: ignore[arg-type]
    if not total >= 0:
        raise SuiteError(f"a step takes seconds, minutes, hours or days, none negative; got {span}")
    return total


def period_for(seconds: float) -> float:
    """A row every 30 s; closer in a short step, and further apart in a store of weeks."""
    return min(300.0, seconds / 1000) if seconds > 30_000 else min(30.0, max(seconds / 20, 0.05))


@lru_cache(maxsize=256)
def resting(seconds: float) -> Step:
    return Step((End("time_s", ">=", seconds),), at_least=True, period_s=period_for(seconds) if seconds else 30.0)
