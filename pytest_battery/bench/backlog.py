"""Steps that have run, and are yet to be checked and journalled.

A simulator's steps come thousands a second, and doing each of these jobs for many at once takes half the time.
"""

from __future__ import annotations

from typing import NamedTuple

from pytest_battery.model import conditions
from pytest_battery.model.station import Trace
from pytest_battery.model.text import Text, duration
from pytest_battery.record import series
from pytest_battery.record.journal import Journal, Place
from pytest_battery.record.steps import StoredStep

MOST_ROWS = 6000  # few enough to stay in the processor's cache


class _Ran(NamedTuple):
    number: int
    stored: StoredStep
    trace: Trace


class Backlog:
    """With no journal, as in a trial, the steps are only checked."""

    def __init__(self, journal: Journal | None, place: Place, method: str) -> None:
        self._journal, self._place, self._method = journal, place, method
        self._ran: list[_Ran] = []
        self._rows = 0.0  # about

    def add(self, number: int, stored: StoredStep, trace: Trace) -> bool:
        """Returns whether it is time to work the backlog off."""
        self._ran.append(_Ran(number, stored, trace))
        self._rows += stored.duration_s / stored.step.period_s + 20  # a short step costs more than its rows
        return self._rows >= MOST_ROWS

    def work_off(self) -> list[StoredStep]:
        """Check the steps and queue their entries. Returns them, with their deviations and remarks."""
        ran, self._ran, self._rows = self._ran, [], 0.0
        rows = [each.trace.columns for each in ran]
        for number, stored, trace in ran:
            found = conditions.deviations(stored.step, trace, number, self._method)
            if found or trace.remarks or trace.pauses:
                label = trace.origin.get("step", number)
                stored.annotate(trace, found, trace.remarks + [_paused(label, seconds) for _, seconds in trace.pauses])
        steps = [each.stored for each in ran]
        if self._journal and ran:
            for stored, data in zip(steps, series.pack_all(rows), strict=True):
                stored.rows = data
                self._journal.add("step", self._place, stored.text(), data)
        return steps


def _paused(step: object, seconds: float) -> Text:
    span = duration(seconds)
    return Text(f"step {step} was interrupted or delayed for {span}", f"第 {step} 步中断或延迟了 {span.zh}")
