"""Answers steps from a tape, and chooses the start from which a scope is judged. docs/recorded.md states the rule."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from copy import deepcopy
from dataclasses import dataclass
from typing import NamedTuple

from pytest_battery.model import conditions
from pytest_battery.model.errors import Departure
from pytest_battery.model.station import Trace
from pytest_battery.model.steps import Step
from pytest_battery.model.text import Text
from pytest_battery.recorded import drives, rests, unshown
from pytest_battery.recorded.walk import Position, Walk

UNDER_WAY = 60  # after this many steps without a departure, no later start among them is tried
CANDIDATES = 24  # the first starts, and as many that got furthest, are compared when none conforms


def answer(walk: Walk, step: Step, cycle: int | None) -> Trace:
    tape, now, ahead = walk.tape, walk.now, walk.ahead
    walk.enter(step)
    kind = ahead.kind if ahead else tape.pieces[-1].kind
    if kind == "summary" or now.discharge_due:
        trace = unshown.from_summary(walk, step, cycle)
    elif step.action and step.action.equipment == "bms" and step.mode == "rest":
        trace = rests.order(walk, step)
    elif kind == "trace" and not (tape.has_cycler or step.action or now.abused):
        trace = unshown.before_trace(walk, step)
    elif step.mode == "rest":
        trace = rests.rest(walk, step)
    elif kind == "trace" and step.action:
        trace = unshown.under_trace(walk, step)
    else:
        trace = drives.drive(walk, step)
    now.abused |= step.destructive
    return trace


class Abandoned(BaseException):
    """Ends a trial. No clause can catch it by mistake."""


@dataclass
class Trial:
    """A walk that is only tried. It sees the steps' departures, and nothing of what the battery scored."""

    walk: Walk
    strict: bool  # it ends at its first departure; otherwise it goes on, for a while
    may_share: bool
    steps: int = 0
    clean: int = 0  # steps before the first departure
    reached: int = 0  # the piece at which that was
    fit: float = 0.0
    why: Text | None = None

    def run(self, step: Step, cycle: int | None) -> Trace:
        walk, before = self.walk, self.walk.now.index
        try:
            trace = answer(walk, step, cycle)
        except Departure as departure:
            self.why = self.why or Text(departure.args[0])
            raise Abandoned from None
        if walk.shares_steps and not self.may_share:
            self.why, self.clean = self.why or Text("its steps count for another test"), 0
            raise Abandoned
        found = conditions.deviations(step, trace, self.steps + 1, walk.scope.method)
        rows = max(0, walk.now.index - before - 1) if step.mode == "table" else 0  # each was followed, and counts
        self.steps, self.fit = self.steps + 1, self.fit + rows + 1 / (1 + len(found))
        if not self.why and (rows or not found):
            self.clean, self.reached = self.clean + rows + (not found), walk.now.index
        self.why = self.why or (found[0] if found else None)
        if self.why and (self.strict or self.steps >= UNDER_WAY):
            raise Abandoned
        return trace


class Choice(NamedTuple):
    start: Position
    conforms: bool
    passed_over: Trial | None = None  # of the earlier starts, the one that got furthest


def choose(starts: Iterable[Position], walk: Callable[[Position], Walk], attempt: Callable[[Trial], None]) -> Choice:
    """The earliest start that conforms, or else the one that fits best. `attempt` runs the scope against a trial."""
    every = list(starts)

    def tried(start: Position, *, strict: bool, may_share: bool) -> Trial:
        trial = Trial(walk(deepcopy(start)), strict, may_share, reached=start.index)
        attempt(trial)
        return trial

    failed: list[tuple[Position, Trial]] = []
    for may_share in (False, True):
        failed, furthest, resume = [], (0, 0), (0, 0)
        for start in every:
            if (start.tape, start.index) < resume and not start.counted_only:
                continue
            trial = tried(start, strict=True, may_share=may_share)
            # A run that lies wholly inside an earlier one could differ from it only by its values.
            if not trial.why and (start.tape, trial.reached + start.counted_only) > furthest:
                return Choice(start, True, _furthest(failed))
            if not trial.why and not failed:
                return Choice(start, True)
            if trial.why:
                failed.append((start, trial))
                if trial.clean and trial.walk.now.spans:
                    furthest = max(furthest, (start.tape, trial.reached))
                if trial.clean >= UNDER_WAY:
                    resume = start.tape, trial.reached
        if not any(trial.walk.shares_steps for _, trial in failed):
            break

    leading = sorted(range(len(failed)), key=lambda place: -failed[place][1].clean)[:CANDIDATES]
    best, best_score = 0, (-1, -1.0)
    for place in sorted({*range(min(CANDIDATES, len(failed))), *leading}):
        start, first = failed[place]
        long = first.clean >= UNDER_WAY
        score = (first.clean, 0.0) if long else (0, round(tried(start, strict=False, may_share=True).fit, 6))
        if score > best_score:
            best, best_score = place, score
    return Choice(failed[best][0], False, _furthest(failed[:best]))


def _furthest(failed: list[tuple[Position, Trial]]) -> Trial | None:
    return max((trial for _, trial in failed), key=lambda trial: trial.clean, default=None)
