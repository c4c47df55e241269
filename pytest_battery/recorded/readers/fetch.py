"""Takes the cells that a layout points at out of the file: across sheets, out of layers, without what is no data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from pytest_battery.files.tables import fold
from pytest_battery.model.errors import InputError
from pytest_battery.recorded.readers.layout import Layout
from pytest_battery.recorded.readers.numbers import PADDING, clock_seconds, is_clock, to_numbers
from pytest_battery.recorded.readers.recording import Integers
from pytest_battery.recorded.readers.vocabulary import QUANTITIES

_TOTALS = re.compile("(grand)?totals?|sum|average|mean|合计|总计|平均值?")


@dataclass
class Cells:
    columns: dict[str, list[pl.Series]]  # by quantity, as in the layout
    numbers: Integers
    warnings: list[str]


def fetch(layouts: Sequence[Layout]) -> tuple[Layout, Cells]:
    """The longest table, with the sheets that continue it and those that hold its temperatures."""
    layout, cells = _longest([layout for layout in layouts if layout.content == layouts[0].content])
    probes = [other for other in layouts if other.content != layout.content and "temperature" in other.columns]
    if probes and "record" in cells.columns and "temperature" not in cells.columns:
        try:
            probe_layout, more = _longest(probes)
        except InputError:
            cells.warnings.append("its sheets of temperatures do not continue each other, and were left out")
            return layout, cells
        own, theirs = (pl.Series(to_numbers(table.columns["record"][0], ".")) for table in (cells, more))
        if len(theirs) and theirs.drop_nans().is_unique().all():
            known = theirs.is_not_nan()
            at = own.replace_strict(theirs.filter(known), known.arg_true(), default=None)
            cells.columns["temperature"] = [column.gather(at) for column in more.columns["temperature"]]
            layout = replace(layout, columns=layout.columns | {"temperature": probe_layout.columns["temperature"]})
    return layout, cells


def _longest(layouts: Sequence[Layout]) -> tuple[Layout, Cells]:
    """The rows of a sheet that continues another are numbered on from it."""
    tables = [(layout, _fetch(layout)) for layout in layouts]
    longest = max(tables, key=lambda table: len(table[1].numbers))
    same = [table for table in tables if table[0].headers == longest[0].headers and len(table[1].numbers)]
    (layout, cells), *more = same or [longest]
    for later, part in more:
        if not _continues(cells, part):
            raise InputError(
                f"sheets {layout.source.name!r} and {later.source.name!r} hold separate tests; "
                "choose one, as columns.sheet"
            )
        for quantity, columns in cells.columns.items():
            columns[:] = map(_join, columns, part.columns[quantity])
        cells.numbers = np.concatenate([cells.numbers, part.numbers + cells.numbers[-1]])
        cells.warnings += part.warnings
    return layout, cells


def _join(first: pl.Series, second: pl.Series) -> pl.Series:
    kind = first.dtype if first.dtype == second.dtype else pl.String
    return pl.concat([first.cast(kind), second.cast(kind)])


def _continues(cells: Cells, part: Cells) -> bool:
    for quantity in ("record", "time", "cycle"):
        if quantity in cells.columns:
            before, after = (
                values[~np.isnan(values)]
                for table in (cells, part)
                for column in table.columns[quantity]
                for values in [clock_seconds(column) if is_clock(column) else to_numbers(column, ".")]
            )
            if len(before) and len(after):
                return bool(after[0] >= before[-1])
    return False


def _fetch(layout: Layout) -> Cells:
    wanted = {column.at for columns in layout.columns.values() for column in columns}
    words = {column.at for column in layout.columns.get("state", ())}
    layers = _layers(layout)
    if layers:
        words |= {*layers.keys, *layers.names}
    found = layout.source.columns(layout.start, wanted | words, wanted - words)
    count = len(next(iter(found.values())))
    first = layout.start + layout.source.first_number
    warnings = []
    last, cut = layout.source.last_row()
    if count and (cut or any(_TOTALS.fullmatch(fold(cell)) for cell in last)):
        if not cut:  # blank rows may follow the totals
            count = 1 + max(int(_is_used(column).arg_true().to_numpy().max(initial=0)) for column in found.values())
        count -= 1
        warnings = [f"row {first + count}: the last line {'is cut short' if cut else 'holds totals'}, and was left out"]
        found = {at: column.head(count) for at, column in found.items()}
    columns = {quantity: [found[column.at] for column in group] for quantity, group in layout.columns.items()}
    cells = Cells(columns, np.arange(first, first + count), warnings)
    if layers:
        _flatten(cells, found, layers)
    return cells


def _is_used(column: pl.Series) -> pl.Series:
    return (column.cast(pl.String).str.strip_chars(PADDING) != "").fill_null(False)


@dataclass(frozen=True)
class _Layers:
    """Cycle, step and record rows interleaved, each indented by one more cell."""

    keys: tuple[int, ...]  # the column that only a cycle's row fills, if there are any, then a step's
    names: tuple[int, ...]  # where a step's name stands: in its own row, then where it shares the cycle's


def _layers(layout: Layout) -> _Layers | None:
    def indent(row: list[str]) -> int:
        return next(at for at, cell in enumerate(row) if cell)

    depth = indent(layout.headers)
    upper: list[list[str]] = []
    for row in reversed([row for row in layout.above if any(row)][-10:]):
        known = "|".join(QUANTITIES[quantity][1] for quantity in ("cycle", "step")).split("|")
        if indent(row) < depth and fold(row[indent(row)]) in map(fold, known):
            upper.insert(0, row)
            depth = indent(row)
    if not upper:
        return None
    known = [fold(name) for name in QUANTITIES["state"][1].split("|")]
    names = [at for at, cell in enumerate(upper[-1]) if fold(cell) in known][:1]
    if names and len(upper) > 1:
        names.append(max(at for at, cell in enumerate(upper[0]) if cell) + 1 + names[0] - indent(upper[-1]))
    return _Layers(tuple(map(indent, upper)), tuple(names))


def _flatten(cells: Cells, found: dict[int, pl.Series], layers: _Layers) -> None:
    top = _is_used(found[layers.keys[0]])
    heading = top | _is_used(found[layers.keys[-1]])
    added = {"step": heading.cum_sum().cast(pl.Float64)}
    if len(layers.keys) > 1:
        added["cycle"] = found[layers.keys[0]].set(~top, None).forward_fill()
    if layers.names:
        own, shared = found[layers.names[0]], found[layers.names[-1]]
        added["state"] = shared.zip_with(top, own).fill_null("?").set(~heading, None).forward_fill()
    columns = {quantity: [column] for quantity, column in added.items()} | cells.columns
    cells.columns = {quantity: [column.filter(~heading) for column in group] for quantity, group in columns.items()}
    cells.numbers = cells.numbers[(~heading).to_numpy()]
