"""Lays out a test's values against their limits: a column for each sample, or for many samples a row each."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar

from pytest_battery.model.results import Judged, Reported
from pytest_battery.model.text import Text
from pytest_battery.report import words
from pytest_battery.report.document import Cell, Table
from pytest_battery.report.words import NOTHING, fill

FEW = 5  # samples that fit side by side
WIDEST = 6  # quantities that do
_Item = TypeVar("_Item", Judged, Reported)
_LEAST_MARGIN, _U = Text("Least margin", "最小裕量"), "U"


def side_by_side(
    title: str,
    judged: Mapping[str, Sequence[Judged]],
    values: Mapping[str, Sequence[Reported]],
    outcomes: Mapping[str, Cell] | None = None,
) -> Table:
    """A row for each criterion and value. Of more than a few samples it gives the lowest and the highest."""
    samples = list(judged)
    few = len(samples) <= FEW
    rows: list[list[Cell | str]] = []
    for sides in _sides(judged):
        row = _nearer(sides)
        worst = min(row.values(), key=_severity)
        varies = any(len({each.limit for each in side.values()}) > 1 for side in sides)
        cells = [_cell(row.get(name), limit=varies) for name in samples] if few else _extremes(row, limit=varies)
        word, tone = words.decision_of(worst)
        alike = sum(words.decision_of(each)[1] == tone for each in row.values())
        share = "" if alike == len(samples) else f"{alike} / {len(samples)}"
        limits = words.joined((words.limit_of(next(iter(side.values()))) for side in sides), ", ", "，")
        limit = Text("by sample", "因样品而异") if varies else limits
        doubt = words.uncertainty_of([worst])
        rows.append([worst.name, worst.unit, limit, *cells, words.margin_of(worst), doubt, Cell(word, tone, share)])
    for told in _rows(values):
        first = next(iter(told.values()))
        cells = [_cell(told.get(name)) for name in samples] if few else _extremes(told)
        doubt = words.uncertainty_of(list(told.values()))
        rows.append([first.name, first.unit, NOTHING, *cells, NOTHING, doubt, NOTHING])
    if few and outcomes:
        rows.append([words.OUTCOME, "", "", *(outcomes[name] for name in samples), "", "", ""])
    columns: list[str] = samples if few else [Text("Lowest", "最小值"), Text("Highest", "最大值")]
    head = [title, words.UNIT, words.LIMIT, *columns, _LEAST_MARGIN, _U, words.DECISION]
    return Table(head, f"wsn{'n' * len(columns)}nns", rows)


def by_sample(
    judged: Mapping[str, Sequence[Judged]], values: Mapping[str, Sequence[Reported]], outcomes: Mapping[str, Cell]
) -> Iterator[Table]:
    """A row for each sample. All its observations share a column."""
    columns: list[tuple[tuple[str, str], dict[str, Cell]]] = []
    observed: dict[str, list[Judged]] = {}
    for sample, theirs in judged.items():
        for each in sorted(theirs, key=_severity):
            if each.op == "==":
                observed.setdefault(sample, []).append(each)
    for row in map(_nearer, _sides(judged)):
        if (first := next(iter(row.values()))).op != "==":
            columns.append(((first.name, first.unit), {sample: _cell(each) for sample, each in row.items()}))
    for told in _rows(values):
        value = next(iter(told.values()))
        columns.append(((value.name, value.unit), {sample: _cell(each) for sample, each in told.items()}))
    if observed:
        cells = {sample: _observations(seen) for sample, seen in observed.items()}
        columns.append(((Text("observations", "观察项目"), ""), cells))
    if len(columns) == bool(observed):  # with no number to give, samples that fared alike share a row
        alike: dict[tuple[Cell, ...], list[str]] = {}
        for sample, outcome in outcomes.items():
            alike.setdefault((*(cells.get(sample, Cell(NOTHING)) for _, cells in columns), outcome), []).append(sample)
        head: list[str] = [words.SAMPLE, *(name for (name, _), _ in columns), words.OUTCOME]
        yield Table(head, f"w{'w' * len(columns)}s", [[words.joined(names), *key] for key, names in alike.items()])
        return
    size = math.ceil(len(columns) / math.ceil(len(columns) / WIDEST))
    for start in range(0, len(columns), size):
        shown = columns[start : start + size]
        rows: list[list[Cell | str]] = [
            [sample, *(cells.get(sample, NOTHING) for _, cells in shown), outcome]
            for sample, outcome in outcomes.items()
        ]
        head = [words.SAMPLE, *(words.with_unit(*key) for key, _ in shown), words.OUTCOME]
        yield Table(head, f"s{'n' * len(shown)}s", rows)


def _rows(by_name: Mapping[str, Sequence[_Item]]) -> list[dict[str, _Item]]:
    """The same criterion on each sample. One that a clause states twice is two rows."""
    rows: dict[tuple[object, ...], dict[str, _Item]] = {}
    for sample, items in by_name.items():
        for item in items:
            key: tuple[object, ...] = item.name, item.unit, getattr(item, "op", "")
            again = 0
            while sample in rows.get((*key, again), ()):
                again += 1
            rows.setdefault((*key, again), {})[sample] = item
    return list(rows.values())


def _sides(judged: Mapping[str, Sequence[Judged]]) -> list[list[dict[str, Judged]]]:
    """Each criterion alone, or together with the next where they are the two sides of one tolerance."""
    found: list[list[dict[str, Judged]]] = []
    for row in _rows(judged):
        before = found[-1][0] if found and len(found[-1]) == 1 else {}
        pairs = ((before[name], row[name]) for name in row)
        if before.keys() == row.keys() and all(
            (low.name, low.value, low.op[0], high.op[0]) == (high.name, high.value, ">", "<") for low, high in pairs
        ):
            found[-1].append(row)
        else:
            found.append([row])
    return found


def _nearer(sides: list[dict[str, Judged]]) -> dict[str, Judged]:
    return {sample: min((side[sample] for side in sides), key=_severity) for sample in sides[0]}


def _severity(judged: Judged) -> tuple[int, float]:
    return ("fail", "invalid", "marginal", "pass").index(words.decision_of(judged)[1]), judged.margin or 0.0


def _cell(item: Judged | Reported | None, *, limit: bool = False) -> Cell:
    if not isinstance(item, Judged):
        return Cell(words.value_of(item) if item else NOTHING)
    tone = words.decision_of(item)[1]
    mark = {"fail": " ✗", "marginal": " *"}.get(tone, "")  # colour does not survive a photocopier
    text = fill("{}{}", "{}{}", words.value_of(item), mark) if mark else words.value_of(item)
    return Cell(text, "" if tone == "pass" else tone, words.limit_of(item) if limit else "")


def _extremes(row: Mapping[str, _Item], *, limit: bool = False) -> list[Cell]:
    numbers = {name: item.value for name, item in row.items() if isinstance(item.value, int | float)}
    if not numbers or all(isinstance(value, bool) for value in numbers.values()):
        return [Cell(NOTHING)] * 2
    cells = []
    for name in (min(numbers, key=numbers.__getitem__), max(numbers, key=numbers.__getitem__)):
        cell = _cell(row[name], limit=limit)
        cells.append(cell._replace(note=words.joined(filter(None, (name, cell.note)), ", ", "，")))
    return cells


def _observations(worst_first: list[Judged]) -> Cell:
    word, tone = words.decision_of(worst_first[0])
    unmet = words.joined(each.name for each in worst_first if not each.met)
    return Cell(word, "" if tone == "pass" else tone, unmet)
