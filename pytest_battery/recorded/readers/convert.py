"""Turns a table's cells into numbers in our units, and leaves out the rows that hold no measurement."""

import re

import numpy as np
import polars as pl

from pytest_battery.model.columns import ColumnMap
from pytest_battery.model.errors import InputError
from pytest_battery.recorded.readers import dates
from pytest_battery.recorded.readers.fetch import Cells
from pytest_battery.recorded.readers.layout import Column, Layout
from pytest_battery.recorded.readers.numbers import clock_seconds, decimal_mark, is_clock, spread, to_numbers
from pytest_battery.recorded.readers.recording import Floats
from pytest_battery.recorded.readers.rows import Rows, filled, has_gaps
from pytest_battery.recorded.readers.vocabulary import CHANNELS, QUANTITIES, UNITS, ZEROS_C, parse_state

_TIMES = ("time", "step_time")
_OUR_NAMES = {
    "voltage": "voltage_v",
    "current": "current_a",
    "temperature": "temperature_c",
    "ambient": "ambient_c",
    "humidity": "humidity_pct",
    "pressure": "pressure_kpa",
    "rate": "rate_c_per_min",
}
_NEEDED = {
    "cycler": ("voltage", "current"),
    "trace": ("temperature", "cell_temperatures"),
    "summary": ("discharge_ah", "discharge_wh"),
}
_PLAUSIBLE_C = (-200, 2500)  # an unplugged probe reads far outside


def convert(layout: Layout, cells: Cells, stated: ColumnMap) -> Rows:
    if not len(cells.numbers):
        raise InputError("has headers but no rows; export it again with its records")
    rows = Rows({}, cells.numbers, warnings=cells.warnings)
    measured = [column for name, group in cells.columns.items() if name != "state" for column in group]
    decimal = stated.decimal or decimal_mark(measured)
    channels: dict[str, list[tuple[Column, Floats]]] = {quantity: [] for quantity in CHANNELS}
    for quantity, group in cells.columns.items():
        if quantity == "state":
            _add_states(rows, group[0], layout)
        elif QUANTITIES[quantity][0] == "count":
            rows.values[quantity] = to_numbers(group[0], decimal)
        elif QUANTITIES[quantity][0] != "time":
            for column, series in zip(layout.columns[quantity], group, strict=True):
                values = _measure(rows, layout, quantity, column, to_numbers(series, decimal, column.unit))
                if values is not None and quantity in CHANNELS:
                    channels[quantity].append((column, values))
                elif values is not None:
                    rows.values[_OUR_NAMES.get(quantity, quantity)] = values
    _add_channels(rows, channels)
    if layout.content != "summary":
        _add_times(rows, layout, cells, stated, decimal)
    needed = {"cycler": ["voltage_v", "current_a"], "trace": [], "summary": ["cycle"]}[layout.content]
    rows.values = {name: values for name, values in rows.values.items() if name in needed or not _is_empty(values)}
    if layout.content != "summary":
        needed += [name for name in (*_TIMES, "unix_s") if name in rows.values][:1]
        if not {*_TIMES, "unix_s"} & rows.values.keys():
            raise InputError("no time can be read; write it as seconds or h:mm:ss, or name its column as columns.time")
    _drop_unreadable(rows, layout, cells, needed)
    return rows


def _is_empty(values: Floats) -> bool:
    return bool(np.isnan(values[0]) and np.isnan(values).all())


def _no_unit(column: Column, family: str) -> str:
    key = f", or as columns.{family}_unit" if f"{family}_unit" in ColumnMap.model_fields else ""
    return f"column {column.header!r} has no known unit; state it in the header{key}"


def _measure(rows: Rows, layout: Layout, quantity: str, column: Column, values: Floats) -> Floats | None:
    family = QUANTITIES[quantity][0]
    if column.unit is None:
        if quantity in _NEEDED[layout.content]:
            raise InputError(_no_unit(column, family))
        rows.warnings.append(f"{_no_unit(column, family)}. It was left out")
        return None
    if (size := UNITS[family][column.unit]) != 1:
        values = values * size if size > 1 else values / (1 / size)
    if family == "temperature":
        values = values + ZEROS_C[column.unit] if column.unit in ZEROS_C else values
        if not _PLAUSIBLE_C[0] < values.min() <= values.max() < _PLAUSIBLE_C[1]:
            values = np.where((values > _PLAUSIBLE_C[0]) & (values < _PLAUSIBLE_C[1]), values, np.nan)
    is_channel = quantity in CHANNELS or quantity.startswith("cell_")
    if is_channel and not values[0] > 0 and not (np.abs(values) > 0).any():
        return None  # nothing is plugged into it
    return values


def _add_channels(rows: Rows, channels: dict[str, list[tuple[Column, Floats]]]) -> None:
    probes = channels["temperature"]
    if probes:
        rows.values["temperature_c"] = probes[0][1]
    cell_probes = channels["cell_temperatures"] or (probes if len(probes) > 1 else [])
    for suffix, group in (("v", channels["cell_voltages"]), ("c", cell_probes)):
        numbers = [int((re.findall(r"\d{1,4}", column.header) or ["0"])[-1]) for column, _ in group]
        if 0 in numbers or len(set(numbers)) < len(numbers):
            numbers = list(range(1, len(group) + 1))
        for number, (_, values) in sorted(zip(numbers, group, strict=True), key=lambda pair: pair[0]):
            rows.values[f"cell{number}_{suffix}"] = values


def _add_states(rows: Rows, column: pl.Series, layout: Layout) -> None:
    runs = column.rle().struct.unnest()
    words = runs["value"].str.strip_chars(' \t"')
    meanings = {word: parse_state(word, layout.reader.states) for word in words.unique().sort().head(1000) if word}
    rows.states = sorted(set(meanings.values()), key=str)
    if any(kind or mode for kind, mode in rows.states):
        codes = {word: float(rows.states.index(state)) for word, state in meanings.items()}
        coded = words.replace_strict(codes, default=None, return_dtype=pl.Float64).to_numpy()
        rows.values["state"] = np.repeat(filled(coded), runs["len"].to_numpy().astype(np.int64))


def _add_times(rows: Rows, layout: Layout, cells: Cells, stated: ColumnMap, decimal: str) -> None:
    wall = cells.columns["date"][0] if "date" in cells.columns else None
    counted = []
    for quantity in _TIMES:
        for column, series in zip(layout.columns.get(quantity, ()), cells.columns.get(quantity, ()), strict=True):
            if dates.is_dates(series):
                wall = series
            elif not is_clock(series):
                rows.values[quantity] = to_numbers(series, decimal, column.unit) * UNITS["time"].get(
                    column.unit or "", 1
                )
                counted.append((quantity, column))
            elif wall is not None and dates.is_dates(wall) and not is_clock(wall) and _is_time_of_day(column, cells):
                wall = wall + " " + series
            else:
                rows.values[quantity] = clock_seconds(series)
    if wall is not None:
        _add_wall_clock(rows, wall, stated, decimal)
    for quantity, column in counted:
        doubted = column.unit is None or column.assumed or (layout.reader.may_log_ms and not stated.time_unit)
        size = _size_by_wall_clock(rows, quantity) if doubted else None
        if size is None and column.unit is None and not _is_empty(rows.values[quantity]):
            if quantity == "step_time" and "time" in rows.values:
                del rows.values[quantity]
            else:
                raise InputError(_no_unit(column, "time"))
        elif size not in (None, 1):
            rows.values[quantity] = rows.values[quantity] * size
            rows.warnings.append(f"by the wall clock, column {column.header!r} counts in units of {size:g} s")
    if wall is None and "time" in rows.values and (started := _started(layout, stated)) is not None:
        rows.values["started_s"] = np.broadcast_to(started, len(rows))


def _is_time_of_day(column: Column, cells: Cells) -> bool:
    """Loggers write `Date` and `Time` in two columns."""
    return column.header.casefold() in ("time", "时间") and not {*_TIMES} <= cells.columns.keys()


def _add_wall_clock(rows: Rows, wall: pl.Series, stated: ColumnMap, decimal: str) -> None:
    if wall.dtype == pl.String and not len(spread(wall)):
        return
    if not dates.is_dates(wall):
        values = to_numbers(wall, decimal)
        if (unix := dates.from_numbers(values)) is not None:
            rows.values["unix_s"] = unix
        elif not _is_empty(values) or wall.dtype == pl.String:
            rows.warnings.append(f"{wall.drop_nulls()[0]!r} is no date, so the file has no wall clock")
        return
    orders = [stated.date_order] if stated.date_order else dates.possible_orders(wall, rows.values.get("time"))
    unix = dates.unix_seconds(wall, orders[0] if orders else "ymd")
    example = spread(wall)[0]
    if 2 * np.isnan(unix).sum() > len(wall) - wall.null_count():
        if stated.date_order:
            raise InputError(f"{example!r} is no date in the order {stated.date_order}; correct columns.date_order")
        rows.warnings.append(f"{example!r} is no date, so the file has no wall clock")
    elif len(orders) == 1:
        rows.values["unix_s"] = unix
    else:  # on one day, the time of day is the same in either order
        rows.warnings.append(
            f"{example!r} may be {' or '.join(orders)}, so the file has no wall clock; state which, as columns.date_order"
        )
        if not {*_TIMES} & rows.values.keys():
            rows.values["time"] = unix - np.nanmin(unix)


def _size_by_wall_clock(rows: Rows, quantity: str) -> float | None:
    """The seconds in one unit of a time column, where the wall clock shows it."""
    if "unix_s" not in rows.values:
        return None
    own, wall = (np.diff(rows.values[name][:20000]) for name in (quantity, "unix_s"))
    usable = (own >= 0) & (wall >= 0) & (wall < 1800)
    if wall[usable].sum() < 20 or not own[usable].sum():
        return None
    ratio = wall[usable].sum() / own[usable].sum()
    return next((size for size in (1, 1e-3, 60, 3600, 86400) if 0.8 < ratio / size < 1.25), None)


def _started(layout: Layout, stated: ColumnMap) -> float | None:
    lines = [" ".join(row) for row in layout.above]
    for label in filter(None, layout.reader.started.split("|")):
        for line in lines:
            if found := re.match(rf"\W*{re.escape(label)}\W+(.*\w)", line, re.IGNORECASE):
                cell = pl.Series([found[1]])
                orders = [stated.date_order] if stated.date_order else dates.possible_orders(cell, None)
                return float(dates.unix_seconds(cell, orders[0])[0]) if len(orders) == 1 else None
    return None


def _drop_unreadable(rows: Rows, layout: Layout, cells: Cells, needed: list[str]) -> None:
    record = rows.values.pop("record", None)
    if record is not None and 10 * np.isnan(record).sum() > len(record):
        record = None if np.isnan(record[~np.isnan(rows.values[needed[0]])]).mean() > 0.5 else record
    checked = [rows.values[name] for name in needed] + ([] if record is None else [record])
    bad = np.zeros(len(rows), dtype=np.bool_)
    for values in filter(has_gaps, checked):
        bad |= np.isnan(values)
    if bad.any():
        at = np.flatnonzero(bad)
        blank = np.ones(len(at), dtype=np.bool_)
        for quantity, columns in layout.columns.items():
            text = cells.columns[quantity][0].gather(at).cast(pl.String).str.strip_chars(' \t"\x1a\0').fill_null("")
            blank &= text.is_in(["", columns[0].header]).to_numpy()  # headers repeat where files were joined
        at = at[~blank]
        if len(at) >= len(rows) - bad.sum() and (len(at) > 3 or bad.all()):
            raise InputError(_why_unreadable(rows, layout, cells, needed, at))
        if bad.all():
            raise InputError("has headers but no rows; export it again with its records")
        # Where the cycler numbers its rows, the numbers show whether one was lost or a remark was typed in.
        rows.warn(
            at,
            "has no readable time, voltage or current, and was left out"
            if layout.content == "cycler"
            else "is no row of data, and was left out",
            hole=record is None,
        )
        rows.keep(~bad)
    if record is not None:
        skips = np.flatnonzero(np.diff(record[~bad] if bad.any() else record) > 1) + 1
        if 20 * len(skips) <= max(len(rows), 20):  # more often, the export was thinned on purpose
            rows.warn(skips, "the record numbers show that rows are missing before it", hole=True)
        elif bad.any():
            rows.holes += cells.numbers[at].tolist()


def _why_unreadable(rows: Rows, layout: Layout, cells: Cells, needed: list[str], at: np.ndarray) -> str:
    if not len(at):
        return "has headers but no rows; export it again with its records"
    row = int(at[0])
    name = next((name for name in needed if np.isnan(rows.values[name][row])), needed[0])
    quantity = {"unix_s": "date", **{ours: theirs for theirs, ours in _OUR_NAMES.items()}}.get(name, name)
    quantity = quantity if quantity in layout.columns else next(iter(layout.columns))
    cell = str(cells.columns[quantity][0][row] or "")[:40]
    return (
        f"row {rows.numbers[row]}: {cell!r} in column {layout.columns[quantity][0].header!r} cannot be read, nor can "
        "most rows; check the separator and the decimal mark, or export the file again"
    )
