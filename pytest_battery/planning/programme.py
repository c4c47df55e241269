"""Each test's steps with their set-points and with loops folded, for those who program their cycler by hand."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pytest_battery.model.needs import JobNeeds
from pytest_battery.model.sentences import describe
from pytest_battery.model.steps import Step
from pytest_battery.model.text import Text
from pytest_battery.report.course import Repeat, fold
from pytest_battery.report.words import fill

MOST_ITEMS = 400  # after folding; further steps are only counted


class Line(NamedTuple):
    """A step, or with no number the head of a loop."""

    depth: int
    number: int | None
    sentence: Text
    period_s: float | None = None
    seconds: float = 0.0  # inside a loop, the mean of its passes


@dataclass
class Programme:
    needs: JobNeeds  # of the first of its samples
    lines: list[Line]
    unlisted: int
    samples: list[str] = field(default_factory=list)


def programmes(needs: Sequence[JobNeeds]) -> list[Programme]:
    """One for each test and product, and another wherever a sample's steps differ."""
    found: dict[object, Programme] = {}
    written: dict[int, Programme] = {}  # samples with the same tests share one rehearsal
    for each in needs:
        programme = written[id(each.sequence)] = written.get(id(each.sequence)) or _write(each)
        key = each.job.test, each.job.product, tuple(line[:4] for line in programme.lines)
        found.setdefault(key, programme).samples.append(each.job.label)
    return list(found.values())


def _write(needs: JobNeeds) -> Programme:
    kinds: dict[tuple[Text, float], int] = {}
    items: list[Repeat | int] = []
    listed = 0
    for step, _ in needs.sequence:
        if len(items) >= MOST_ITEMS:
            break
        items.append(kinds.setdefault((describe(step), step.period_s), len(kinds)))
        listed += 1
        while fold(items):
            pass
    return Programme(needs, list(_lines(items, needs.sequence, [0], 0, 1)), len(needs.sequence) - listed)


def _lines(
    items: Iterable[Repeat | int], sequence: Sequence[tuple[Step, float]], starts: list[int], depth: int, number: int
) -> Iterator[Line]:
    """`starts` has each place in the sequence at which these items begin, and `number` is their first line's."""
    for item in items:
        size = 1 if isinstance(item, int) else item.steps
        seconds = sum(each for at in starts for _, each in sequence[at : at + size]) / len(starts)
        if isinstance(item, int):
            step, last = sequence[starts[0]][0], number
            yield Line(depth, number, describe(step), step.period_s, seconds)
        else:
            passes = [each for at in starts for each in range(at, at + size, size // item.times)]
            inner = list(_lines(item.block, sequence, passes, depth + 1, number))
            last = inner[-1].number or number
            which = (
                fill("steps {}–{}", "工步 {}～{}", number, last) if last > number else fill("step {}", "工步 {}", last)
            )
            yield Line(depth, None, fill("{} × {}", "{} × {}", item.times, which), None, seconds)
            yield from inner
        starts, number = [at + size for at in starts], last + 1
