"""Text, sheets and ready-made tables behind one interface: a few rows to look at, then whole columns."""

import codecs
import io
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Protocol

import polars as pl

from pytest_battery.files import tables
from pytest_battery.files.text import detect_encoding, read_bytes
from pytest_battery.model.columns import ColumnMap
from pytest_battery.model.errors import InputError
from pytest_battery.recorded.readers.reader import Reader

HEAD_ROWS = 2000  # a BioLogic or Novonix file lists its whole program above the table
_HEAD_BYTES = 1 << 19
_TAIL_BYTES = 1 << 15
_PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|NaN|", re.ASCII)


class Source(Protocol):
    name: str  # of the sheet, if it is one
    first_number: int  # of the row with index 0

    def head(self, start: int = 0) -> Iterator[list[str]]:
        """The cells of the first rows, from the one with index `start`."""

    def last_row(self) -> tuple[list[str], bool]:
        """The cells of the last row that has any, and whether it was cut short."""

    def columns(self, start: int, wanted: Collection[int], numeric: Collection[int]) -> dict[int, pl.Series]:
        """Columns from row `start` on, blank rows included. Those in `numeric` may come as numbers, if that is safe."""


class _TextFile:
    """The bytes of a text file, decoded only as far as polars needs it."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        raw = read_bytes(path, _HEAD_BYTES)
        self.path = path
        self.encoding = codecs.lookup(encoding or detect_encoding(raw) or "latin-1").name
        text = raw.decode(self.encoding, "replace").lstrip("\ufeff")
        if not text.strip():
            raise InputError(f"{path}: is empty; export it again")
        if 20 * text[:2000].count("\0") > len(text[:2000]):
            raise InputError(f"{path}: is a binary file of no format that can be read; export it as text or Excel")
        self.lines = re.split("\r*\n|\r", text, maxsplit=HEAD_ROWS)[:HEAD_ROWS]
        self.as_it_is = self.encoding in ("utf-8", "utf-8-sig", "cp1252", "iso8859-1") and not re.search(
            "\r[^\n]", text
        )

    def content(self, squeeze: bool) -> Path | bytes:
        return self.path if self.as_it_is and not squeeze else self._recoded(squeeze)

    def _recoded(self, squeeze: bool) -> bytes:
        recoded = io.BytesIO()
        with self.path.open(encoding=self.encoding, errors="replace", newline="") as file:
            while chunk := file.read(1 << 22):
                chunk += file.readline()
                chunk = chunk.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
                recoded.write((re.sub("(?m)^ +| +(?= )", "", chunk) if squeeze else chunk).encode(errors="replace"))
        return recoded.getvalue()

    def tail(self) -> str:
        with self.path.open("rb") as file:
            mark = file.read(4)
            file.seek(max(0, self.path.stat().st_size - _TAIL_BYTES) // 4 * 4)
            marked = mark if file.tell() and self.encoding in ("utf-16", "utf-32") else b""
            return (marked + file.read()).decode(self.encoding, "replace")

    def ends_in_a_quote(self) -> bool:
        return re.split("[\r\n]", self.tail())[-1].count('"') % 2 == 1


class Delimited:
    name = ""
    first_number = 1

    def __init__(self, file: _TextFile, separator: str) -> None:
        self._file = file
        self._separator = separator

    def head(self, start: int = 0) -> Iterator[list[str]]:
        return map(self._split, self._file.lines[start:])

    def _split(self, line: str) -> list[str]:
        return tables.split_line(line.lstrip(" "), self._separator)

    def last_row(self) -> tuple[list[str], bool]:
        if self._file.ends_in_a_quote():
            return [], True
        tail = self._file.tail()
        lines = [line for line in re.split("[\r\n]", tail) if line.strip(f' "\t\x1a{self._separator}')]
        *before, last = [self._split(line) for line in lines[-6:]] or [[]]
        if not before or not tail.endswith(lines[-1]):
            return last, False
        if len(last) != len(before[-1]):
            return last, len(last) < len(before[-1])
        # Cut inside its last number, a line has all its cells, but fewer decimals than the lines before it.
        decimals = [len(re.sub(r"^[^.,]*", "", row[-1])) for row in (*before, last) if re.search(r"\d$", row[-1])]
        cut = len(decimals) == 6 and len(set(decimals[:-1])) == 1 and decimals[-1] < decimals[0]
        same_cells = len({row[-1] for row in before}) == 1
        is_start = before[-1][-1].startswith(last[-1])
        return last, (cut and (is_start or not same_cells)) or (last[-1] in ("", "-") and last[-1] != before[-1][-1])

    def columns(self, start: int, wanted: Collection[int], numeric: Collection[int]) -> dict[int, pl.Series]:
        sample = [self._split(line) for line in self._file.lines[start : start + 20]]
        plain = {at for at in numeric if all(_PLAIN_NUMBER.fullmatch(row[at]) for row in sample if at < len(row))}
        content = self._file.content(squeeze=self._separator == " ")
        if self._file.ends_in_a_quote():  # polars panics over that
            content = content.read_bytes() if isinstance(content, Path) else content
            content = content[: content.rfind(b"\n") + 1] + b"\n"
        try:
            return self._read(content, start, wanted, plain, True, self._file.encoding.startswith("utf"))
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
            pass  # some cell further down is no plain number, or no UTF-8
        with tables.foreign_parser(self._file.path, "a table"):
            try:
                return self._read(content, start, wanted, (), True, False)
            except pl.exceptions.PolarsError:
                return self._read(content, start, wanted, (), False, False)  # a stray quote

    def _read(
        self,
        content: Path | bytes,
        start: int,
        wanted: Collection[int],
        plain: Collection[int],
        quoted: bool,
        utf8: bool,
    ) -> dict[int, pl.Series]:
        table = pl.scan_csv(
            content,
            has_header=False,
            skip_lines=start,
            separator=self._separator,
            quote_char='"' if quoted else None,
            schema={str(at): pl.Float64 if at in plain else pl.String for at in range(max(wanted) + 1)},
            encoding="utf8" if utf8 else "utf8-lossy",
            truncate_ragged_lines=True,
            missing_columns="insert",
            extra_columns="ignore",
            raise_if_empty=False,
            glob=False,
        )
        return {int(column.name): column for column in table.select(map(str, sorted(wanted))).collect()}


class Worksheet:
    first_number = 1

    def __init__(self, sheet: tables.Sheet) -> None:
        self.name = sheet.name
        self._rows = sheet.rows

    def head(self, start: int = 0) -> Iterator[list[str]]:
        return ([tables.cell_text(cell) for cell in row] for row in self._rows[start:HEAD_ROWS])

    def last_row(self) -> tuple[list[str], bool]:
        rows = ([tables.cell_text(cell) for cell in row] for row in reversed(self._rows))
        return next(filter(any, rows), []), False

    def columns(self, start: int, wanted: Collection[int], numeric: Collection[int]) -> dict[int, pl.Series]:
        found = {}
        for at in wanted:
            cells = [row[at] if at < len(row) else "" for row in self._rows[start:]]
            if at in numeric and all(type(cell) is float for cell in cells):
                found[at] = pl.Series(cells, dtype=pl.Float64)
            else:
                found[at] = pl.Series([tables.cell_text(cell) or None for cell in cells], dtype=pl.String)
        return found


class Frame:
    """A table that a library has decoded. Its headers count as row 0."""

    name = ""
    first_number = 0

    def __init__(self, table: pl.DataFrame) -> None:
        self._table = table

    def head(self, start: int = 0) -> Iterator[list[str]]:
        return iter([self._table.columns][start:])

    def last_row(self) -> tuple[list[str], bool]:
        return [], False

    def columns(self, start: int, wanted: Collection[int], numeric: Collection[int]) -> dict[int, pl.Series]:
        return {at: _plain(self._table.to_series(at), at in numeric) for at in wanted}


def _plain(column: pl.Series, numeric: bool) -> pl.Series:
    if column.dtype == pl.Duration:
        return (column.dt.total_microseconds() / 1e6).cast(pl.String).str.replace("^", "0:0:")
    if column.dtype == pl.Datetime:
        return column.dt.epoch("us") / 1e6
    if column.dtype.is_nested() or column.dtype == pl.Binary:
        return pl.Series([None] * len(column), dtype=pl.String)
    return column.cast(pl.Float64 if numeric and column.dtype.is_numeric() else pl.String)


def open_sources(path: Path, readers: Sequence[Reader], stated: ColumnMap) -> tuple[list[Source], Sequence[Reader]]:
    """The ways in which a file may hold a table, and the readers that may know it."""
    for reader in readers:
        if reader.load and (table := reader.load(path)) is not None:
            return [Frame(table)], [reader]
    readers = [reader for reader in readers if not reader.load]
    if read_bytes(path, 4) == b"PAR1":
        return [Frame(_read_parquet(path))], readers
    if tables.is_workbook(path):
        sheets = tables.read_sheets(path)
        chosen = [sheet for sheet in sheets if (stated.sheet or sheet.name).casefold() == sheet.name.casefold()]
        if not chosen:
            names = ", ".join(sheet.name for sheet in sheets)
            raise InputError(f"{path}: has no sheet {stated.sheet!r}; its sheets are {names}")
        return [Worksheet(sheet) for sheet in chosen], readers
    # polars would unpack the last three by itself, without any limit.
    if read_bytes(path, 4).startswith((b"PK\x03\x04", b"\x1f\x8b", b"\x28\xb5\x2f\xfd", b"x\x01", b"x\x9c", b"x\xda")):
        raise InputError(f"{path}: is an archive; unpack it, and give the file inside")
    file = _TextFile(path, stated.encoding)
    sample = "".join(file.lines[:200] + file.lines[-5:])
    separators = [stated.separator] if stated.separator else [s for s in (*tables.SEPARATORS, " ") if s in sample]
    return [Delimited(file, separator) for separator in separators], readers


def _read_parquet(path: Path) -> pl.DataFrame:
    with tables.foreign_parser(path, "Parquet"):
        scan = pl.scan_parquet(path, glob=False)
        cells = scan.select(pl.len()).collect().item() * len(scan.collect_schema())
        if 8 * cells > tables.MAX_UNPACKED_BYTES:
            raise InputError(
                f"{path}: unpacks to {8 * cells / 2**30:.1f} GB, over the limit of "
                f"{tables.MAX_UNPACKED_BYTES >> 30} GB; export it in parts"
            )
        return scan.collect()
