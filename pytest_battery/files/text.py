"""Turns the bytes of a small file into text, however it was saved."""

import codecs
from pathlib import Path

from pytest_battery.model.errors import InputError


def read_text(path: Path) -> str:
    """Read UTF-8, UTF-16 or GBK, with or without a byte-order mark."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    encodings = ["utf-16"] if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else ["utf-8-sig", "gb18030"]
    for encoding in encodings:
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise InputError(f"{path}: is not UTF-8, UTF-16 or GBK text; save it as UTF-8")
