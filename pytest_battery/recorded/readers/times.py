"""Reads a table's clocks: the test's, the step's and the wall's."""

import re

import numpy as np
import polars as pl

from pytest_battery.model.columns import ColumnMap
from pytest_battery.model.errors import InputError
from pytest_battery.recorded.readers import dates
from pytest_battery.recorded.readers.fetch import Cells
from pytest_battery.recorded.readers.layout import Column, Layout
from pytest_battery.recorded.readers.numbers import clock_seconds, is_clock, spread, to_numbers
from pytest_battery.recorded.readers.rows import Rows, is_empty
from pytest_battery.recorded.readers.vocabulary import UNITS

TIMES = ("time", "step_time")


def add_times(rows: Rows, layout: Layout, cells: Cells, stated: ColumnMap, decimal: str) -> None:
    wall = cells.columns["date"][0] if "date" in cells.columns else None
    counted = []
    for quantity in TIMES:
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
            if quantity in rows.values and is_empty(rows.values[quantity]) and len(spread(series.cast(pl.String))):
                unread = spread(series.cast(pl.String))[0]
                rows.warnings.append(f"{unread!r} in column {column.header!r} is neither a number nor h:mm:ss")
    if wall is not None:
        _add_wall_clock(rows, wall, stated, decimal)
    for quantity, column in counted:
        doubted = column.unit is None or column.assumed or (layout.reader.may_log_ms and not stated.time_unit)
        size = _size_by_wall_clock(rows, quantity) if doubted else None
        if size is None and column.unit is None and not is_empty(rows.values[quantity]):
            if quantity == "step_time" and "time" in rows.values:
                del rows.values[quantity]
            else:
                raise InputError(column.no_unit("time"))
        elif size not in (None, 1):
            rows.values[quantity] = rows.values[quantity] * size
            rows.warnings.append(f"by the wall clock, column {column.header!r} counts in units of {size:g} s")
    if wall is None and "time" in rows.values and (started := _started(layout, stated)) is not None:
        rows.values["started_s"] = np.broadcast_to(started, len(rows))


def _is_time_of_day(column: Column, cells: Cells) -> bool:
    """Loggers write `Date` and `Time` in two columns."""
    return column.header.casefold() in ("time", "时间") and not {*TIMES} <= cells.columns.keys()


def _add_wall_clock(rows: Rows, wall: pl.Series, stated: ColumnMap, decimal: str) -> None:
    if wall.dtype == pl.String and not len(spread(wall)):
        return
    if not dates.is_dates(wall):
        values = to_numbers(wall, decimal)
        if (unix := dates.from_numbers(values)) is not None:
            rows.values["unix_s"] = unix
        elif not is_empty(values) or wall.dtype == pl.String:
            rows.warnings.append(f"{wall.drop_nulls()[0]!r} is no date, so the file has no wall clock")
        return
    if not is_clock(wall):
        rows.warnings.append(f"{spread(wall)[0]!r} has no time of day, so the file has no wall clock")
        return
    orders = [stated.date_order] if stated.date_order else dates.possible_orders(wall, rows.values.get("time"))
    unix = dates.unix_seconds(wall, orders[0] if orders else "ymd")
    example = spread(wall)[0]
    if np.isnan(unix).sum() > wall.null_count() + 2 * np.isfinite(unix).sum():
        if stated.date_order:
            raise InputError(f"{example!r} is no date in the order {stated.date_order}; correct columns.date_order")
        rows.warnings.append(f"{example!r} is no date, so the file has no wall clock")
    elif len(orders) == 1:
        rows.values["unix_s"] = unix
    else:  # on one day, the time of day is the same in either order
        rows.warnings.append(
            f"{example!r} may be {' or '.join(orders)}, so the file has no wall clock; "
            "state which, as columns.date_order"
        )
        if not {*TIMES} & rows.values.keys():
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
