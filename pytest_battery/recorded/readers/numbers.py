"""Numbers and durations, as instruments and spreadsheets spell them."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from pytest_battery.model.errors import InputError
from pytest_battery.recorded.readers.recording import Floats, Integers

PADDING = ' \t"=\x1a\0'  # Bitrode writes ="0:00:01.0" to keep Excel from reformatting it
_EXPONENT = r"([eE][-+]?\d+)?"
_LONG_CLOCK = r"^(?:(?<d>\d+)\s*(?:days?,?|d|天|[-. :])\s*)?(?<h>\d+):(?<m>\d+):(?<s>\d+(?:[.,]\d*)?(?:[eE]-\d+)?)$"


def spread_indexes(length: int, count: int) -> Integers:
    """The first rows, the last, and about `count` between. Even spacing alone could hit only blank rows."""
    between = np.arange(0, length, max(1, length // count))
    return np.unique(np.concatenate([np.arange(min(length, 20)), between, np.arange(max(0, length - 20), length)]))


def spread(column: pl.Series, count: int = 1000) -> pl.Series:
    """Some of a text column's cells, from all along it."""
    column = column.drop_nulls()
    cells = column.gather(spread_indexes(len(column), count)).str.strip_chars(PADDING)
    return cells.filter(cells != "")


def decimal_mark(columns: Iterable[pl.Series]) -> str:
    """The decimal mark of a table. `1,234` alone could be either of two numbers, so it settles nothing."""
    columns = list(columns)
    texts = [spread(column) for column in columns if column.dtype == pl.String]
    if not texts:
        return "."
    cells = pl.concat([text.rename("") for text in texts]).str.strip_chars_start("+-−")
    with_comma = cells.filter(cells.str.contains(rf"^[\d.\s]*,[\d,.]+{_EXPONENT}$"))
    if with_comma.is_empty():
        return "."
    comma, point = _fractions(cells, ",", "."), _fractions(cells, ".", ",")
    if len(comma) and len(point):
        return ".,"  # a spreadsheet converted some cells and took others for text; neither mark groups thousands
    if len(comma):
        return ","
    if len(point) or any(column.dtype == pl.Float64 and (column % 1 > 0).any() for column in columns):
        return "."
    raise InputError(f"{with_comma[0]!r} may have a decimal or a thousands comma; state which, as columns.decimal")


def _fractions(cells: pl.Series, mark: str, other: str) -> pl.Series:
    fraction = cells.str.contains(rf"^[\d{other}\s]*[{mark}]\d+{_EXPONENT}$")
    return cells.filter(fraction & ~cells.str.contains(rf"^[1-9]\d{{0,2}}[{mark}]\d{{3}}$"))


def to_numbers(column: pl.Series, decimal: str, unit: str | None = None) -> Floats:
    """NaN stands for a cell that is empty or no finite number."""
    if column.dtype == pl.String:
        text = column.str.strip_chars(PADDING)
        column = _cast(text, decimal) if decimal != "." else text.cast(pl.Float64, strict=False)
        odd = (column.is_null() & text.is_not_null()).arg_true()
        if len(odd):
            column = column.scatter(odd, _cast(_tidy(text.gather(odd), unit), decimal))
    values: Floats = column.to_numpy()
    # No instrument means a number this large, and products of such numbers would overflow.
    if len(values) and not -1e20 < values.min() <= values.max() < 1e20:
        values = np.where(np.abs(values) < 1e20, values, np.nan)
    return values


def _tidy(text: pl.Series, unit: str | None) -> pl.Series:
    text = text.str.normalize("NFKC").str.replace("−", "-", literal=True).str.strip_chars()
    if unit:  # another unit than the column's leaves the cell unreadable
        text = text.str.replace(rf"(?i)\s*°?{unit}$", "")
    return text.str.replace(r"^\((.*)\)$|^(.*\d)-$", "-${1}${2}").str.replace_all(r"[ '](\d{3})\b", "${1}")


def _cast(text: pl.Series, decimal: str) -> pl.Series:
    group = "," if decimal == "." else "."
    if len(decimal) == 1 and text.str.contains(group, literal=True).any():
        grouped = text.str.contains(rf"^[-+]?[1-9]\d{{0,2}}([{group}]\d{{3}})+([{decimal}]\d*)?$")
        text = text.str.replace_all(group, "", literal=True).zip_with(grouped.fill_null(False), text)
    return text.str.replace(decimal[-1], ".", literal=True).cast(pl.Float64, strict=False)


def is_clock(column: pl.Series) -> bool:
    if column.dtype != pl.String:
        return False
    cells = spread(column, 100)
    return 2 * cells.str.contains(":", literal=True).sum() > len(cells)


def clock_seconds(column: pl.Series) -> Floats:
    """Seconds from `27:55:41`, `0:00:05.050`, `2d 03:04:5.05`, `1-02:03:04` or `0:00:05:050`."""
    cell = pl.col("cell")
    table = column.rename("cell").to_frame().lazy()
    seconds = pl.repeat(None, len(column), dtype=pl.Float64, eager=True)
    sample = spread(column, 100)
    if len(sample) and sample.str.contains(r"^\d+:\d\d:\d\d(\.\d+)?$").all():
        # Cutting at fixed places is several times as fast as a pattern.
        width = len(sample[0].rpartition(":")[2])
        hours, minutes, rest = (
            part.cast(kind, strict=False)
            for part, kind in (
                (cell.str.head(-width - 4), pl.UInt32),
                (cell.str.slice(-width - 3, 2), pl.UInt32),
                (cell.str.tail(width), pl.UInt32 if width == 2 else pl.Float64),
            )
        )
        seconds = table.select(hours * 3600.0 + minutes * 60.0 + rest).collect().to_series()
    if seconds.null_count() > column.null_count():
        odd = seconds.is_null().arg_true()
        text = column.gather(odd).str.strip_chars(PADDING).str.replace(r"^(\d+:\d+:\d+):(\d{3})$", "${1}.${2}")
        parts = text.str.extract_groups(_LONG_CLOCK).struct.unnest()
        d, h, m, s = (part.str.replace(",", ".").cast(pl.Float64, strict=False) for part in parts)
        seconds = seconds.scatter(odd, d.fill_null(0) * 86400 + h * 3600 + m * 60 + s)
    return to_numbers(seconds, ".")
