"""Reads a list of samples from CSV or Excel, as people keep one."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path

from pytest_battery.files.tables import SEPARATORS, cell_text, fold, is_workbook, read_sheets
from pytest_battery.files.text import read_text
from pytest_battery.model.errors import InputError

Rows = list[tuple[int, list[str]]]

_HEADERS = {
    "id": "id|sample|sample id|sample no|sample number|serial|serial no|serial number|sn|barcode|cell id"
    "|样品编号|编号|样品|样品号|样本编号|序列号|条码|条形码|电芯编号|电芯条码|电池编号|电池条码",
    "product": "product|model|产品|型号|产品型号|规格型号",
    "clause": "clause|条款|条款号|章条号",
    "method": "method|方法|试验方法",
    "file": "file|files|file name|path|recording|文件|文件名|数据文件|路径",
    "ambient_c": "ambient_c|ambient|ambient degC|ambient temperature|ambient temperature C|环境温度|环境温度 C",
}
_KEYS = {fold(header): key for key, headers in _HEADERS.items() for header in headers.split("|")}
_IGNORED = {
    fold(header) for header in ("#", "no", "row", "序号", "note", "notes", "remark", "remarks", "comment", "备注")
}
_TOTALS = {"total", "totals", "sum", "合计", "总计", "共计"}
_KNOWN = (
    "id (样品编号), product (型号), clause (条款), method (试验方法), file (文件), ambient_c (环境温度), notes (备注)"
)
_TITLE_ROWS = 50


def read_sample_list(path: Path) -> list[tuple[int, dict[str, str]]]:
    """Each sample's row number and its cells, under `id`, `product`, `clause`, `method`, `file` and `ambient_c`.

    Empty cells are left out. Ids stay text, so `007` keeps its zeros.
    """
    found = [(score, rows[at:]) for rows in _readings(path) for score, at in [_find_header(rows)] if score]
    if not found:
        raise InputError(f"{path}: no row of headers has an id column; the columns are {_KNOWN}")
    best = max(score for score, _ in found)
    (number, headers), *body = next(rows for score, rows in found if score == best)
    if is_workbook(path) and sum(score == best and len(rows) > 1 for score, rows in found) > 1:
        raise InputError(f"{path}: more than one sheet lists samples; keep them on one sheet")
    keys = _keys(f"{path}, row {number}", headers)
    samples = []
    for number, cells in body:
        if any(cells) and cells != headers and fold(next(filter(None, cells))) not in _TOTALS:
            samples.append((number, _sample(f"{path}, row {number}", headers, keys, cells)))
    if not samples:
        raise InputError(f"{path}: has headers but no samples; add a row for each sample")
    return samples


def _readings(path: Path) -> Iterator[Rows]:
    """The rows of each sheet, or of the text under each separator."""
    if is_workbook(path):
        for sheet in read_sheets(path):
            yield [(number, [cell_text(cell) for cell in row]) for number, row in enumerate(sheet.rows, 1)]
        return
    text = read_text(path)
    for separator in (",", *SEPARATORS):  # a list of one column is taken as CSV, so that a stray comma shows
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
        try:
            yield [(number, [cell.strip() for cell in row]) for number, row in enumerate(reader, 1)]
        except csv.Error as error:
            raise InputError(f"{path}, row {reader.line_num}: is not CSV ({error}); check its quotes") from None


def _find_header(rows: Rows) -> tuple[int, int]:
    """How many known headers the likeliest row has, and its index."""
    best = (0, 0)
    for at, (_, cells) in enumerate(rows[:_TITLE_ROWS]):
        keys = [_KEYS.get(fold(cell)) for cell in cells if fold(cell) in _KEYS or (cell and fold(cell) in _IGNORED)]
        if "id" in keys and len(keys) > best[0]:
            best = (len(keys), at)
    return best


def _keys(place: str, headers: list[str]) -> list[str | None]:
    keys = [_KEYS.get(fold(header)) for header in headers]
    for header, key in zip(headers, keys, strict=True):
        if key is None and (fold(header) not in _IGNORED or (not fold(header) and header not in ("", "#", "№"))):
            raise InputError(f"{place}: unknown column {header!r}; the columns are {_KNOWN}")
        if key and keys.count(key) > 1:
            both = " and ".join(repr(name) for name, other in zip(headers, keys, strict=True) if other == key)
            raise InputError(f"{place}: {both} both give the {key}; keep one")
    return keys


def _sample(place: str, headers: list[str], keys: list[str | None], cells: list[str]) -> dict[str, str]:
    sample = {}
    for header, key, cell in zip_longest(headers, keys, cells):
        if cell and not header:
            raise InputError(f"{place}: {cell!r} stands in a column without a header; name the column or remove it")
        if cell and key:
            if "\n" in cell or "\r" in cell:
                raise InputError(f"{place}: the {key} runs over several lines; check its quotes")
            sample[key] = cell
    if not any(map(str.isalnum, sample.get("id", ""))):
        raise InputError(f"{place}: has no sample id; fill it in or delete the row")
    if re.fullmatch(r"\d\.\d+[eE]\+\d\d", sample["id"]):
        raise InputError(f"{place}: a spreadsheet has rounded the id to {sample['id']}; format the column as text")
    if "ambient_c" in sample:
        text = unicodedata.normalize("NFKC", sample["ambient_c"]).replace("−", "-")
        number = re.fullmatch(r"([-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d\d?)?)\s*(?:°?[cC])?", text)
        if not number:
            raise InputError(f"{place}: ambient_c is {sample['ambient_c']!r}; write a number of °C, such as 25")
        sample["ambient_c"] = number[1].replace(",", ".")
    return sample
