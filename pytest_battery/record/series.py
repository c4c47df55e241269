"""Packs a step's time series into a few bytes a row.

Layout: the column names, comma-separated, and a newline; one signed byte a column, its count of decimals; then one
Zstandard frame. That holds, column after column, the first scaled value and then the differences, zigzag-coded as
64-bit little-endian integers, with all first bytes stored first, then all second bytes, and so on.
"""

from __future__ import annotations

import threading
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, groupby, pairwise

import numpy as np
import zstandard

from pytest_battery.model.station import Columns

DIGITS = 6  # of a column's largest value, which is far finer than any cycler is accurate
_DECADES_FROM = -6
_DECADES = 10.0 ** np.arange(_DECADES_FROM, 14)
_MISSING = -(2**60)
_local = threading.local()  # a Zstandard context is not to be shared between threads


@lru_cache(maxsize=512)
def _header(names: tuple[str, ...], places: bytes) -> bytes:
    return ",".join(names).encode() + b"\n" + places


def pack(columns: Columns) -> bytes:
    return pack_all([columns])[0]


def pack_all(many: Sequence[Columns]) -> list[bytes]:
    """Each as if it were packed alone, but with one pass of numpy over all that have the same columns."""
    return [data for names, alike in groupby(many, tuple) for data in _pack_alike(names, list(alike))]


def _pack_alike(names: tuple[str, ...], many: list[Columns]) -> list[bytes]:
    lengths = [len(columns[names[0]]) for columns in many]
    edges = [0, *accumulate(lengths)]
    starts = np.array(edges[:-1])
    table = np.concatenate([columns[name] for name in names for columns in many], dtype=np.float64)
    table = table.reshape(len(names), edges[-1])
    sizes = np.abs(table)
    missing = None
    if not sizes.max() < _DECADES[-1]:  # NaN, or a sensor's overload value
        missing = ~(sizes < _DECADES[-1])
        table[missing] = sizes[missing] = 0.0
    places = DIGITS - _DECADES_FROM - _DECADES.searchsorted(np.maximum.reduceat(sizes, starts, 1), "right")
    for row, name in enumerate(names):
        if name == "time_s" or name.endswith("_c"):
            places[row] = 4 if name == "time_s" else 3
    table *= np.repeat(10.0**places, lengths, 1)
    counts = np.rint(table, table).astype("<i8")
    if missing is not None:
        counts[missing] = _MISSING
    coded = np.empty_like(counts)
    np.subtract(counts[:, 1:], counts[:, :-1], coded[:, 1:])
    coded[:, starts] = counts[:, starts]
    signs = coded >> 63
    coded += coded
    coded ^= signs
    planes = np.ascontiguousarray(coded.view(np.uint8).reshape(len(names), -1, 8).transpose(2, 0, 1))
    if not hasattr(_local, "compressor"):
        _local.compressor = zstandard.ZstdCompressor(level=-1)  # as small as level 1 here, in half the time
    compress, heads, width = _local.compressor.compress, places.T.astype(np.int8).tobytes(), len(names)
    return [
        _header(names, heads[index * width : (index + 1) * width]) + compress(planes[:, :, start:end].tobytes())
        for index, (start, end) in enumerate(pairwise(edges))
    ]


def unpack(data: bytes) -> Columns:
    head, _, rest = data.partition(b"\n")
    names = head.decode().split(",")
    places = np.frombuffer(rest[: len(names)], dtype=np.int8)
    planes = np.frombuffer(zstandard.decompress(rest[len(names) :]), dtype=np.uint8).reshape(8, -1)
    coded = np.ascontiguousarray(planes.T).view("<u8").ravel()
    counts = ((coded >> 1).astype(np.int64) ^ -(coded & 1).astype(np.int64)).reshape(len(names), -1).cumsum(1)
    table = np.where(counts == _MISSING, np.nan, counts / 10.0 ** places[:, None].astype(np.float64))
    return dict(zip(names, table, strict=True))


def join(parts: list[Columns]) -> Columns:
    """Rows saved in several parts, as one series; a column that some part lacks is NaN there."""
    names = dict.fromkeys(name for part in parts for name in part)
    return {
        name: np.concatenate([part.get(name, np.full(len(part["time_s"]), np.nan)) for part in parts]) for name in names
    }
