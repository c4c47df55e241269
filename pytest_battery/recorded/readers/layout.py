"""Finds a table's row of headers, its vendor, and which column holds which quantity in which unit."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Literal

from pytest_battery.files.tables import fold
from pytest_battery.model.columns import ColumnMap
from pytest_battery.model.errors import InputError
from pytest_battery.recorded.readers.reader import Reader
from pytest_battery.recorded.readers.sources import Source
from pytest_battery.recorded.readers.vocabulary import CHANNELS, NEED_A_UNIT, QUANTITIES, UNIT_HEADERS, UNITS

Content = Literal["cycler", "trace", "summary"]
_NUMBER = re.compile(r"[-+]?[.,]?\d[-+\d.,:/ eEdT]*")
_ANY_UNIT = "|".join(sorted({unit for units in UNITS.values() for unit in units} - {"1"}))
_LIKE_A_CURRENT = re.compile(r"(?i:current|\bamps?\b|电流)|^I$|[(\[/_（] ?[mµuk]?A[)\]）]?$")
_MAX_COLUMNS = 4096


@dataclass(frozen=True)
class Column:
    at: int
    header: str
    unit: str | None  # folded; None if nothing states it
    assumed: bool = False  # the unit is the vendor's habit, not the file's word

    def no_unit(self, family: str) -> str:
        key = f", or as columns.{family}_unit" if f"{family}_unit" in ColumnMap.model_fields else ""
        return f"column {self.header!r} has no known unit; state it in the header{key}"


@dataclass(frozen=True)
class Layout:
    source: Source
    reader: Reader
    content: Content
    above: list[list[str]]  # the rows above the headers
    headers: list[str]
    start: int  # the index of the first row below the headers and their units
    columns: dict[str, list[Column]]


def find_layouts(path: Path, sources: Sequence[Source], readers: Sequence[Reader], stated: ColumnMap) -> list[Layout]:
    """The tables of the best content: a cycler's rows if there are any, else a summary or a trace.

    A cycler's workbook may keep its temperatures on sheets of their own; those follow.
    """
    found: list[Layout] = []
    nearest: tuple[list[str], dict[str, list[Column]]] = ([], {})
    for source in sources:
        here = []
        for at, headers, below in _header_rows(source):
            reader = next((reader for reader in readers if _fits(reader, headers)), None)
            if reader is None:
                continue
            has_units = _is_units_row(below[0] if below else [])
            skipped = bool(below) and any(below[0]) and not re.search(r"\d\d|^\d|,\d", ",".join(below[0]))
            columns = _bind(_with_unit_columns(headers, below), below[0] if has_units else [], reader, stated)
            if len(columns) > len(nearest[1]) or not nearest[0]:
                nearest = (headers, columns)
            if (content := _content(columns)) and not _unmatched(stated, columns):
                above = list(islice(source.head(), at))
                here.append(Layout(source, reader, content, above, headers, at + 1 + (has_units or skipped), columns))
        # The test's program may stand above its records, and have voltages and currents too.
        found += sorted(here, key=lambda layout: (layout.content != "cycler", -len(layout.columns)))[:1]
        if found and found[-1].content == "cycler" and not source.name:
            break  # the other sources are the same text under other separators
    contents = ["cycler", "summary"]
    # A cycler's file whose current we cannot find must not pass for a trace.
    if not any(map(_LIKE_A_CURRENT.search, nearest[0])) and not {"voltage", "step"} <= nearest[1].keys():
        contents.append("trace")
    for wanted in contents:
        if best := [layout for layout in found if layout.content == wanted]:
            if not best[0].source.name:
                return [max(best, key=lambda layout: len(layout.columns))]
            probes = [layout for layout in found if layout.content == "trace" and "record" in layout.columns]
            return best + (probes if wanted == "cycler" else [])
    raise InputError(f"{path}: {_what_is_missing(*nearest, stated)}")


def _header_rows(source: Source) -> Iterator[tuple[int, list[str], list[list[str]]]]:
    """Each row that has words, with the rows below it, until the numbers have clearly begun."""
    numeric = 0
    for at, row in enumerate(source.head()):
        cells = [cell for cell in row if cell]
        if 3 * sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) > len(cells):
            numeric += len(cells) > 4 or bool(_NUMBER.fullmatch(cells[0]))
            if numeric > 300:
                return
        elif 2 <= len(cells) <= _MAX_COLUMNS:
            yield at, row, list(islice(source.head(at + 1), 2))


def _is_units_row(row: list[str]) -> bool:
    cells = [fold(cell) for cell in row if fold(cell)]
    return any(re.fullmatch(_ANY_UNIT, cell) for cell in cells) and not any(map(_NUMBER.fullmatch, row))


def _with_unit_columns(headers: list[str], below: list[list[str]]) -> list[str]:
    """Maccor follows each auxiliary column with one that holds its unit."""
    first = below[0] if below else []
    return [
        f"{header} {first[at + 1]}"
        if at + 1 < min(len(headers), len(first)) and fold(headers[at + 1]) == "units"
        else header
        for at, header in enumerate(headers)
    ]


@cache
def _pattern(name: str, units: str, numbered: bool = False) -> re.Pattern[str]:
    stem = r"\d*".join(map(fold, name.split("*")))
    return re.compile(f"{stem}({units})?" + (r"\d*" if numbered and "*" in name else ""))


def _fits(reader: Reader, headers: list[str]) -> bool:
    keys = [fold(header) for header in headers]
    return not reader.marks or any(
        all(any(map(_pattern(name, _ANY_UNIT).fullmatch, keys)) for name in group.split("&"))
        for group in reader.marks.split("|")
    )


def _bind(headers: list[str], units_row: list[str], reader: Reader, stated: ColumnMap) -> dict[str, list[Column]]:
    free = dict(enumerate(headers))
    columns: dict[str, list[Column]] = {}
    for quantity, wanted in _stated_headers(stated).items():
        for header in wanted:
            same = [at for at in free if free[at] == header.strip()]
            same = same or [at for at in free if free[at].casefold() == header.strip().casefold()]
            same = same or [at for at in free if fold(header) and fold(free[at]) == fold(header)]
            if same:
                unit = _last_unit(header, UNITS[QUANTITIES[quantity][0]])
                columns.setdefault(quantity, []).append(Column(same[0], free.pop(same[0]), unit))
    fixed = set(columns)
    for counter in ("ah", "wh"):  # a stated counter is not outranked by one that we find
        if counter in fixed:
            fixed |= {f"charge_{counter}", f"discharge_{counter}"}
    for names in (reader.names, {quantity: usual for quantity, (_, usual) in QUANTITIES.items()}):
        for quantity in QUANTITIES:
            if quantity not in fixed and (quantity in CHANNELS or quantity not in columns):
                for column in _claim(quantity, names.get(quantity, ""), free):
                    columns.setdefault(quantity, []).append(column)
    return {
        quantity: [_settle_unit(column, QUANTITIES[quantity][0], units_row, reader, stated) for column in found]
        for quantity, found in columns.items()
    }


def _claim(quantity: str, names: str, free: dict[int, str]) -> Iterator[Column]:
    units = UNITS[QUANTITIES[quantity][0]]
    for name in filter(None, names.split("|")):
        pattern = _pattern(name, "|".join(units), quantity in CHANNELS)
        # Only their case tells `Q_dis` from `q_dis`; channels go by their numbers.
        for at in sorted(free, key=lambda at: (free[at] != name, channel_number(free[at]) if "*" in name else 0)):
            if match := pattern.fullmatch(fold(free[at])):
                unit = match[1] or UNIT_HEADERS.get(fold(name)) or _last_unit(name.rpartition("*")[2], units)
                if name in NEED_A_UNIT and not unit:
                    continue
                yield Column(at, free.pop(at), unit)
                if quantity not in CHANNELS:
                    return


def channel_number(header: str) -> int:
    """The last number in a header, or 0."""
    return int((re.findall(r"[0-9]{1,4}", header) or ["0"])[-1])


def _last_unit(header: str, units: Mapping[str, float]) -> str | None:
    """The unit that ends a header, if something parts it from the name."""
    endings = (fold(header[mark.end() :]) for mark in re.finditer(r"[\s(\[（/_,#]", header))
    return next((ending for ending in endings if ending in units), None)


def _settle_unit(column: Column, family: str, units_row: list[str], reader: Reader, stated: ColumnMap) -> Column:
    if unit := getattr(stated, f"{family}_unit", None):
        return replace(column, unit=fold(unit))
    if column.unit:
        return column
    below = fold(units_row[column.at]) if column.at < len(units_row) else ""
    if below in UNITS[family]:
        return replace(column, unit=below)
    if family in reader.units and not (below and family in ("voltage", "current")):
        return replace(column, unit=fold(reader.units[family]), assumed=True)
    return column


def _stated_headers(stated: ColumnMap) -> dict[str, tuple[str, ...]]:
    values = {quantity: getattr(stated, quantity, None) for quantity in QUANTITIES}
    return {quantity: (value,) if isinstance(value, str) else value for quantity, value in values.items() if value}


def _unmatched(stated: ColumnMap, columns: Mapping[str, list[Column]]) -> list[str]:
    return [key for key, wanted in _stated_headers(stated).items() if len(columns.get(key, ())) < len(wanted)]


def _content(columns: Mapping[str, list[Column]]) -> Content | None:
    timed = bool({"time", "step_time", "date"} & columns.keys())
    if timed and {"voltage", "current"} <= columns.keys():
        return "cycler"
    if "cycle" in columns and {"discharge_ah", "discharge_wh"} & columns.keys():
        return "summary"
    if timed and {"temperature", "cell_temperatures", "ambient"} & columns.keys():
        return "trace"
    return None


def _what_is_missing(headers: list[str], columns: Mapping[str, list[Column]], stated: ColumnMap) -> str:
    if not headers:
        return "has no row of headers; export it again with them, as CSV or Excel"
    shown = ", ".join(repr(header[:40]) for header in [header for header in headers if header][:30])
    if unmatched := _unmatched(stated, columns):
        return (
            f"has no column {getattr(stated, unmatched[0])!r}, which `columns` gives as {unmatched[0]}; it has {shown}"
        )
    missing = [quantity for quantity in ("voltage", "current") if quantity not in columns]
    missing += [] if {"time", "step_time", "date"} & columns.keys() else ["time"]
    example = ", ".join(f'{quantity} = "..."' for quantity in missing)
    return f"no column is known to hold {' or '.join(missing)}; name it with columns = {{ {example} }}. It has {shown}"
