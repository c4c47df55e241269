"""Sums up the steps of a test in one pass. What it keeps does not grow with their number."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from pytest_battery.model.sentences import describe
from pytest_battery.model.text import Text
from pytest_battery.record.steps import StoredStep

MOST_ITEMS = 150  # of a folded sequence; further steps are only counted
LONGEST_BLOCK = 24
MOST_CYCLES = 512  # beyond it, every second one is dropped
MOST_JOINED = 60  # steps in one plot against time
PULSE_S = 120.0


class Repeat(NamedTuple):
    """A block of items, done so many times. An item is a Repeat, or an index into `Course.kinds`."""

    times: int
    block: tuple[Repeat | int, ...]

    @property
    def steps(self) -> int:
        return self.times * sum(item.steps if isinstance(item, Repeat) else 1 for item in self.block)


class Kind(NamedTuple):
    """Steps that read alike."""

    sentence: Text
    deviated: bool


@dataclass
class Course:
    steps: int = 0
    kinds: list[Kind] = field(default_factory=list)
    items: list[Repeat | int] = field(default_factory=list)
    unlisted: int = 0
    first: list[tuple[float, ...]] = field(default_factory=list)  # steps' seconds, and Ah and Wh where they drive
    started_at: float = 0.0  # on the rig's clock
    ended_at: float = 0.0
    declared: set[str] = field(default_factory=set)
    pauses: int = 0
    paused_s: float = 0.0
    # The steps that plots are drawn from.
    charge: StoredStep | None = None
    discharge: StoredStep | None = None
    pulse: list[StoredStep] = field(default_factory=list)  # the last run of short discharges, such as a crank
    abuse: list[StoredStep] = field(default_factory=list)  # with the rests that follow it
    cycles: dict[int, float] = field(default_factory=dict)  # Wh of the largest full discharge in each


def follow(steps: Iterable[StoredStep]) -> Course:
    course, stride = Course(), 1
    known: dict[tuple[str, bool], int] = {}
    pulsing = abusing = False
    for stored in steps:
        step, more = stored.step, stored.more
        if not course.steps:
            course.started_at = stored.started_at
        if course.steps < MOST_ITEMS:
            moved = () if step.mode in ("rest", "table") else stored.totals[step.level < 0 :: 2]
            course.first.append((stored.duration_s, *moved))
        course.steps += 1
        course.ended_at = stored.ended_at
        course.declared.update(more.get("declared", ()))
        for _, seconds in more.get("pauses", ()):
            course.pauses += 1
            course.paused_s += seconds

        if course.unlisted or max(len(course.items), len(known)) >= MOST_ITEMS:
            course.unlisted += 1
        else:
            key = describe(step), "deviations" in more
            if key not in known:
                known[key] = len(course.kinds)
                course.kinds.append(Kind(*key))
            course.items.append(known[key])
            while fold(course.items):
                pass

        abusing = step.destructive or (abusing and step.mode == "rest")
        driven = step.mode not in ("rest", "table") and not abusing
        draws = step.level < 0 or any(amps < 0 for _, amps in step.table)
        short = draws and not abusing and (step.seconds or PULSE_S + 1) <= PULSE_S
        if abusing and len(course.abuse) < MOST_JOINED:
            course.abuse.append(stored)
        elif short:
            course.pulse = [*course.pulse[-MOST_JOINED:], stored] if pulsing else [stored]
        elif driven and stored.duration_s > PULSE_S and not more.get("origin", {}).get("summary"):
            if step.level > 0:
                course.charge = stored
            else:
                course.discharge = stored
        pulsing = short

        cycle, emptied = stored.cycle, driven and step.level < 0 and stored.end and stored.end.quantity.endswith("_v")
        if cycle and emptied and (cycle - 1) % stride == 0:
            course.cycles[cycle] = max(course.cycles.get(cycle, 0.0), stored.totals[3])
            if len(course.cycles) > MOST_CYCLES:
                stride *= 2
                course.cycles = {n: wh for n, wh in course.cycles.items() if (n - 1) % stride == 0}
    return course


def fold(items: list[Repeat | int]) -> bool:
    """Fold the end of the list if it repeats what stands just before it."""
    last = items[-1]
    for size in range(1, min(LONGEST_BLOCK, len(items) - 1) + 1):
        before = items[-size - 1]
        if isinstance(before, Repeat) and len(before.block) == size and before.block == tuple(items[-size:]):
            items[-size - 1 :] = [Repeat(before.times + 1, before.block)]
            return True
        if before == last and items[-2 * size : -size] == items[-size:]:
            items[-2 * size :] = [Repeat(2, tuple(items[-size:]))]
            return True
    return False
