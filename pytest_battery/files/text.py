"""Turns the bytes of a file into text, however it was saved."""

import codecs
import re
from pathlib import Path

from pytest_battery.model.errors import InputError

MAX_SMALL_FILE_BYTES = 256 << 20

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, count: int) -> bytes:
    """The first `count` bytes of a file."""
    try:
        if path.exists() and not path.is_file():  # opening a pipe would wait for ever
            raise InputError(f"{path}: is not a file; give the path of one")
        with path.open("rb") as file:
            return file.read(min(count, path.stat().st_size))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)}); check the path") from None


def read_text(path: Path) -> str:
    """Read a small file in UTF-8, UTF-16, GBK or Windows-1252, with or without a byte-order mark."""
    raw = read_bytes(path, MAX_SMALL_FILE_BYTES + 1)
    if len(raw) > MAX_SMALL_FILE_BYTES:
        raise InputError(f"{path}: is larger than {MAX_SMALL_FILE_BYTES >> 20} MB; check that it is the right file")
    encoding = detect_encoding(raw)
    try:
        if encoding:
            return raw.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError:
        pass
    raise InputError(f"{path}: is not UTF-8, UTF-16 or GBK text; save it as UTF-8")


def detect_encoding(raw: bytes) -> str | None:
    """The encoding of a file that begins with `raw`, or None if the bytes fit none that we can tell apart."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:4096:2].count(0), raw[1:4096:2].count(0)
    if max(even, odd) > max(len(raw[:4096]) // 16, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    if raw.isascii():
        return "utf-8"
    as_utf8 = codecs.getincrementaldecoder("utf-8")("replace").decode(raw)
    faults = as_utf8.count("\ufffd") - raw.count("\ufffd".encode())
    # GBK now and then forms valid UTF-8 by chance, but never mostly; a damaged UTF-8 file does.
    if faults == 0 or _foreign(as_utf8) > 4 * faults:
        return "utf-8"
    try:
        as_gbk = codecs.getincrementaldecoder("gb18030")().decode(raw)
    except UnicodeDecodeError:
        pass
    else:
        # Western text often is valid GBK too ("°C" is 癈), but gives only rare characters, outside GB 2312.
        if 2 * _foreign(as_gbk.encode("gb2312", "ignore").decode("gb2312")) >= _foreign(as_gbk):
            return "gb18030"
    return None if re.search(rb"[\x80-\xff]{3}", raw) else "cp1252"


def _foreign(text: str) -> int:
    return len(text) - len(text.encode("ascii", "ignore"))
