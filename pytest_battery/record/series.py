"""Packs a step's time series into a few bytes a row.

Layout: the column names, comma-separated, and a newline; one signed byte a column, its count of decimals; then one
Zstandard frame. That holds, column after column, the zigzag-coded differences of the scaled values as 64-bit
little-endian integers, with all first bytes stored first, then all second bytes, and so on.
"""

from __future__ import annotations

import math
import threading

import numpy as np
import zstandard

from pytest_battery.model.station import Columns

DIGITS = 6  # of a column's largest value, which is far finer than any cycler is accurate
_MISSING = -(2**60)
_local = threading.local()  # a Zstandard context is not to be shared between threads


def _decimals(name: str, peak: float) -> int:
    if name == "time_s":
        return 4
    if name.endswith("_c"):
        return 3
    return max(-100, min(12, DIGITS - 1 - math.floor(math.log10(peak)))) if peak > 0 else 0


def pack(columns: Columns) -> bytes:
    table = np.array(list(columns.values()), dtype=np.float64)
    peaks = np.maximum.reduce(np.abs(table), axis=1).tolist()
    missing = None
    if not sum(peaks) < 1e13:  # NaN, or a sensor's overload value
        missing = ~(np.abs(table) < 1e13)
        table[missing] = 0.0
        peaks = np.abs(table).max(axis=1).tolist()
    places = list(map(_decimals, columns, peaks))
    table *= np.array([10.0**each for each in places])[:, None]
    counts = np.rint(table, out=table).astype("<i8")
    if missing is not None:
        counts[missing] = _MISSING
    flat = counts.ravel()
    flat[1:] -= flat[:-1].copy()
    flat = (flat << 1) ^ (flat >> 63)
    if not hasattr(_local, "compressor"):
        _local.compressor = zstandard.ZstdCompressor(level=1)
    frame: bytes = _local.compressor.compress(flat.view(np.uint8).reshape(-1, 8).T.tobytes())
    return ",".join(columns).encode() + b"\n" + bytes([each & 0xFF for each in places]) + frame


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
