"""Packs a step's time series into a few bytes a row.

Layout: the column names, comma-separated, and a newline; one signed byte a column, its count of decimals; then one
Zstandard frame. That holds, column after column, the zigzag-coded differences of the scaled values as 64-bit
little-endian integers, with all first bytes stored first, then all second bytes, and so on.
"""

from __future__ import annotations

import threading
from functools import lru_cache

import numpy as np
import zstandard

from pytest_battery.model.station import Columns, Series

DIGITS = 6  # of a column's largest value, which is far finer than any cycler is accurate
_DECADES_FROM = -6
_DECADES = 10.0 ** np.arange(_DECADES_FROM, 14)
_SIGN_BIT = np.int64(63)
_MISSING = -(2**60)
_local = threading.local()  # a Zstandard context is not to be shared between threads


@lru_cache(maxsize=512)
def _layout(names: tuple[str, ...], magnitudes: tuple[int, ...]) -> tuple[bytes, Series]:
    """The header, and what to multiply each column by. A magnitude counts the powers of ten below a column's peak."""
    places = [
        4 if name == "time_s" else 3 if name.endswith("_c") else DIGITS - (_DECADES_FROM + magnitude)
        for name, magnitude in zip(names, magnitudes, strict=True)
    ]
    header = ",".join(names).encode() + b"\n" + bytes(each & 0xFF for each in places)
    return header, 10.0 ** np.array(places, dtype=np.float64)[:, None]


def pack(columns: Columns) -> bytes:
    table = np.array(tuple(columns.values()), dtype=np.float64)
    magnitudes = _DECADES.searchsorted(np.maximum.reduce(np.abs(table), 1), "right").tolist()
    missing = None
    if len(_DECADES) in magnitudes:  # NaN, or a sensor's overload value
        missing = ~(np.abs(table) < _DECADES[-1])
        table[missing] = 0.0
        magnitudes = _DECADES.searchsorted(np.abs(table).max(axis=1), "right").tolist()
    header, scales = _layout(tuple(columns), tuple(magnitudes))
    table *= scales
    counts = np.rint(table, table).astype("<i8")
    if missing is not None:
        counts[missing] = _MISSING
    counts = counts.ravel()
    coded = counts.copy()
    coded[1:] -= counts[:-1]
    signs = coded >> _SIGN_BIT
    coded += coded
    coded ^= signs
    if not hasattr(_local, "compressor"):
        _local.compressor = zstandard.ZstdCompressor(level=-1)  # as small as level 1 here, in half the time
    frame: bytes = _local.compressor.compress(coded.view(np.uint8).reshape(-1, 8).tobytes("F"))
    return header + frame


def unpack(data: bytes) -> Columns:
    head, _, rest = data.partition(b"\n")
    names = head.decode().split(",")
    places = np.frombuffer(rest[: len(names)], dtype=np.int8)
    planes = np.frombuffer(zstandard.decompress(rest[len(names) :]), dtype=np.uint8).reshape(8, -1)
    coded = np.ascontiguousarray(planes.T).view("<u8").ravel()
    counts = ((coded >> 1).astype(np.int64) ^ -(coded & 1).astype(np.int64)).cumsum().reshape(len(names), -1)
    table = np.where(counts == _MISSING, np.nan, counts / 10.0 ** places[:, None].astype(np.float64))
    return dict(zip(names, table, strict=True))


def join(parts: list[Columns]) -> Columns:
    """Rows saved in several parts, as one series; a column that some part lacks is NaN there."""
    names = dict.fromkeys(name for part in parts for name in part)
    return {
        name: np.concatenate([part.get(name, np.full(len(part["time_s"]), np.nan)) for part in parts]) for name in names
    }
