"""What every table has in common, be it a sample list or a cycler's export: headers, separators, sheets and limits."""

import csv
import datetime as dt
import re
import unicodedata
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from pytest_battery.files.text import read_bytes
from pytest_battery.model.errors import InputError

MAX_FILE_BYTES = 4 << 30
MAX_UNPACKED_BYTES = 2 << 30
MAX_CELLS = 200_000_000
SEPARATORS = ("\t", ";", ",", "|")

_OLE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_EXCEL_DAY_ZERO = dt.datetime(1899, 12, 31)


@dataclass(frozen=True)
class Sheet:
    name: str
    rows: Sequence[Sequence[object]]  # from the sheet's first row, so that indexes give row numbers


@lru_cache(maxsize=8192)
def fold(header: str) -> str:
    """A header without case, spaces or punctuation: `Chg. Cap.（mA·h）` gives `chgcapmah`."""
    text = re.sub("[µμ]", "u", header.replace("Δ", "delta").replace("%", "pct"))
    text = re.sub("[\x80-\xff]", "", text)  # degree signs, and what a wrong code page makes of them
    return re.sub("[^a-z0-9\u4e00-\u9fff]", "", unicodedata.normalize("NFKC", text).casefold())


def split_line(line: str, separator: str) -> list[str]:
    """The trimmed cells of one line."""
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def cell_text(cell: object) -> str:
    """A spreadsheet's cell as one would type it."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else repr(cell)
    if isinstance(cell, dt.datetime) and cell.year < 1904:  # a duration of a day or more, formatted as a time
        cell = cell - _EXCEL_DAY_ZERO + dt.timedelta(days=cell >= dt.datetime(1900, 3, 1))  # Excel has a 29 February
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if cell is None else str(cell).strip()


def check_size(path: Path) -> None:
    size = path.stat().st_size
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: is {size / 2**30:.1f} GB, over the limit of {MAX_FILE_BYTES >> 30} GB; export it in parts"
        )


def packed_names(path: Path) -> list[str]:
    """The members of a zip-based file, or nothing for another file. One that unpacks beyond the limit is refused."""
    if read_bytes(path, 4) != b"PK\x03\x04":
        return []
    with foreign_parser(path, "a zip archive"), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    size = sum(member.file_size for member in members)
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path}: unpacks to {size / 2**30:.1f} GB, over the limit of {MAX_UNPACKED_BYTES >> 30} GB; "
            "export it in parts, or as CSV"
        )
    return [member.filename for member in members]


def is_workbook(path: Path) -> bool:
    names = packed_names(path)
    return read_bytes(path, 8) == _OLE or any(name.startswith("xl/") or name == "content.xml" for name in names)


def read_sheets(path: Path) -> list[Sheet]:
    """Every sheet of an .xls, .xlsx, .xlsb or .ods file, whatever the file is called."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    sheets = []
    with foreign_parser(path, "a workbook"), path.open("rb") as file:
        _check_extent(path)
        book = CalamineWorkbook.from_filelike(file)
        for entry in book.sheets_metadata:
            if entry.typ == SheetTypeEnum.WorkSheet:
                sheets.append(Sheet(entry.name, book.get_sheet_by_name(entry.name).to_python(skip_empty_area=False)))
    return sheets


def _check_extent(path: Path) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell in a far corner would exhaust the memory."""
    for name in packed_names(path):
        if not name.startswith("xl/worksheets/"):
            continue
        with zipfile.ZipFile(path) as archive, archive.open(name) as member:
            corner = re.search(rb'<dimension ref="(?:\w+:)?([A-Z]{1,3})(\d{1,7})"', member.read(4096))
        if corner:
            width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(corner[1])))
            if width * int(corner[2]) > MAX_CELLS:
                raise InputError(
                    f"{path}: a sheet reaches cell {(corner[1] + corner[2]).decode()}, over the limit of "
                    f"{MAX_CELLS:,} cells; delete the unused rows and columns"
                )


@contextmanager
def foreign_parser(path: Path, what: str) -> Iterator[None]:
    """Turn whatever another library raises on a damaged file into one message."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in a Rust library is no Exception
        reason = (str(error).strip().splitlines() or [type(error).__name__])[0][:120]
        raise InputError(
            f"{path}: cannot be read as {what} ({reason}); it may be damaged or encrypted, so copy or export it again"
        ) from None
