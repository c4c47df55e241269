"""A quantity that equipment moves along straight lines, known in advance for a whole step."""

from __future__ import annotations

from bisect import bisect
from math import inf

import numpy as np

from pytest_battery.model.station import Series


def filled(count: int, value: float) -> Series:
    rows = np.empty(count)  # twice as quick as np.full
    rows.fill(value)
    return rows


class Course:
    """Knots of (seconds, value). It keeps its last value, and jumps where a time is repeated."""

    def __init__(self, *knots: tuple[float, float]) -> None:
        self.times: tuple[float, ...]
        self.values: tuple[float, ...]
        self.times, self.values = zip(*knots, strict=True)

    @staticmethod
    def towards(start: float, target: float, per_s: float) -> Course:
        return Course((0.0, start), (abs(target - start) / per_s, target)) if start != target else Course((0.0, start))

    def piece(self, time_s: float) -> tuple[float, float, float]:
        """The value at this time, its slope, and the time until which that holds."""
        times, values = self.times, self.values
        k = bisect(times, time_s)
        if k == len(times):
            return values[-1], 0.0, inf
        if k == 0:
            return values[0], 0.0, times[0]
        slope = (values[k] - values[k - 1]) / (times[k] - times[k - 1])
        return values[k - 1] + slope * (time_s - times[k - 1]), slope, times[k]

    def at(self, time_s: float) -> float:
        return self.piece(time_s)[0]

    def rows(self, times: Series) -> Series:
        if len(self.times) > 1:
            return np.interp(times, self.times, self.values)
        return filled(len(times), self.values[0])
