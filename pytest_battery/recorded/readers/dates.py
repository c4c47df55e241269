"""Wall-clock times in their many spellings. One without a zone is read as UTC."""

import re

import numpy as np
import polars as pl

from pytest_battery.recorded.readers.numbers import PADDING, spread, spread_indexes, to_numbers
from pytest_battery.recorded.readers.recording import Floats

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = r"^(?<a>\d{1,4}|[a-z]{3,9})[-/. 年]+(?<b>\d{1,2}|[a-z]{3,9})[-/., 月]+(?<c>\d{1,4})日?"
_STAMP = (
    _DATE + r"(?:[ ,t_]*(?<before>上午|下午)? *(?<h>\d{1,2}):(?<m>\d{1,2})(?::(?<s>\d{1,2}(?:[.,]\d+)?))?"
    r" *(?<after>am|pm|上午|下午)? *(?:z|utc|(?<zh>[-+]\d\d):?(?<zm>\d\d)?)?)?$"
)
_FORMATS = {"ymd": "%Y{0}%m{0}%d", "dmy": "%d{0}%m{0}%Y", "mdy": "%m{0}%d{0}%Y"}
_YEAR_1990_S, _YEAR_2100_S = 6.3e8, 4.1e9


def is_dates(column: pl.Series) -> bool:
    if column.dtype != pl.String:
        return False
    cells = spread(column, 100).str.to_lowercase()
    return 2 * cells.str.contains(_DATE + "([ ,t_上下]|$)").sum() > len(cells)


def from_numbers(values: Floats) -> Floats | None:
    """Unix time from a spreadsheet's day numbers, or from a count of seconds or their fractions."""
    some = values[spread_indexes(len(values), 100)]
    some = some[~np.isnan(some)]
    typical = float(np.median(some)) if len(some) else 0.0
    if 32_000 < typical < 73_000:
        return np.round((values - 25569) * 86400, 3)
    per_second = next((n for n in (1, 1e3, 1e6, 1e7, 1e9) if _YEAR_1990_S < typical / n < _YEAR_2100_S), None)
    return values / per_second if per_second else None


def possible_orders(column: pl.Series, elapsed_s: Floats | None) -> list[str]:
    """The orders of day, month and year that the cells allow, and that agree with the test's own clock."""
    at = spread_indexes(len(column), 500)
    cells = column.gather(at)
    first = next(
        (cell for cell in spread(cells).str.to_lowercase() if re.match(r"\w+[-/. 年]+\w+[-/., 月]+\d", cell)), ""
    )
    if re.match(r"\d{4}", first):
        return ["ymd"]
    if re.match(r"[a-z]", first):
        return ["mdy"]
    if re.match(r"\d+[-/. ]+[a-z]|\d+\.\d+\.\d{4}", first):
        return ["dmy"]
    orders = ("mdy", "dmy") if re.match(r"\d+\D+\d+\D+\d{4}", first) else ("mdy", "dmy", "ymd")
    readings = {order: _parse(cells, order).to_numpy() for order in orders}
    fewest = min(np.isnan(values).sum() for values in readings.values())
    readings = {order: values for order, values in readings.items() if np.isnan(values).sum() == fewest}
    if fewest == len(cells):
        return []
    # Read in the wrong order, midnight is a leap of a month.
    own = 0 if elapsed_s is None else np.nan_to_num(elapsed_s[at])
    leaps = {order: np.nanmax(values - own) - np.nanmin(values - own) for order, values in readings.items()}
    kept = [order for order in readings if leaps[order] < min(leaps.values()) + 20 * 86400]
    same = all(np.array_equal(readings[order], readings[kept[0]], equal_nan=True) for order in kept)
    return kept[:1] if same else kept


def unix_seconds(column: pl.Series, order: str) -> Floats:
    seconds = pl.repeat(None, len(column), dtype=pl.Float64, eager=True)
    first = next(iter(spread(column, 10)), "")
    if usual := re.fullmatch(r"(?:\d{4}([-/.])\d+\1\d+|\d+([-/.])\d+\2\d{4})([ T])\d+:\d+:\d+(\.\d+)?", first):
        fraction = {0: "", 4: "%.3f"}.get(len(usual[4] or ""), "%.f")
        spelling = f"{_FORMATS[order].format(usual[1] or usual[2])}{usual[3]}%H:%M:%S{fraction}"
        stamps = pl.first().str.to_datetime(spelling, time_unit="ms", strict=False, cache=False)
        seconds = column.to_frame().lazy().select(stamps.to_physical() / 1e3).collect().to_series()
    if seconds.null_count() > column.null_count():
        odd = seconds.is_null().arg_true()
        seconds = seconds.scatter(odd, _parse(column.gather(odd), order))
    return to_numbers(seconds, ".")


def _parse(cells: pl.Series, order: str) -> pl.Series:
    def number(name: str) -> pl.Expr:
        return pl.col(name).str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)

    parts = cells.str.strip_chars(PADDING).str.to_lowercase().str.extract_groups(_STAMP).struct.unnest()
    place = dict(zip(order, "abc", strict=True))
    year, day = number(place["y"]), number(place["d"])
    year = pl.when(year < 70).then(year + 2000).when(year < 100).then(year + 1900).otherwise(year)
    named = pl.col(place["m"]).str.head(3).replace_strict(_MONTHS, range(1, 13), default=None, return_dtype=pl.Float64)
    digits = (year * 10000 + pl.coalesce(number(place["m"]), named) * 100 + pl.when(day < 32).then(day)).cast(pl.Int64)
    days = digits.cast(pl.String).str.to_date("%Y%m%d", strict=False).to_physical()
    half = pl.coalesce("before", "after")
    hour = number("h").fill_null(0)
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * half.is_in(["pm", "下午"]).cast(pl.Float64))
    west = pl.col("zh").str.starts_with("-").fill_null(False).cast(pl.Float64)
    zone = number("zh").fill_null(0) * 3600 + number("zm").fill_null(0) * 60 * (1 - 2 * west)
    clock = hour * 3600 + number("m").fill_null(0) * 60 + number("s").fill_null(0)
    return parts.select(days * 86400.0 + clock - zone).to_series()
