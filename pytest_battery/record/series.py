"""Packs a step's time series into a few bytes a row.

Layout: the column names, comma-separated, and a newline; for each column a signed byte, its count of decimals; a byte
that gives the width of a number in bytes; then one Zstandard frame. That holds, column after column, the first scaled
value and then the differences, zigzag-coded. The lowest bytes of all the numbers come first, then the next.
"""

from __future__ import annotations

import threading
from collections.abc import Sequence
from itertools import accumulate, groupby, pairwise

import numpy as np
import zstandard

from pytest_battery.model.station import Columns

DIGITS = 6  # of a column's largest value, which is far finer than any cycler is accurate
_DECADES_FROM = -6
_DECADES = 10.0 ** np.arange(_DECADES_FROM, 14)
_WIDTHS = np.array([256**count for count in range(1, 8)], dtype=np.uint64)
_MISSING = -(2**60)
_local = threading.local()  # a Zstandard context is not to be shared between threads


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
    widths = _WIDTHS.searchsorted(np.maximum.reduceat(coded.view("<u8").max(0), starts), "right") + 1
    octets = coded.view(np.uint8).reshape(len(names), -1, 8)[:, :, : widths.max()]
    planes = np.ascontiguousarray(octets.transpose(2, 0, 1))
    if not hasattr(_local, "compressor"):
        _local.compressor = zstandard.ZstdCompressor(level=-1)  # as small as level 1 here, in half the time
    compress, title = _local.compressor.compress, ",".join(names).encode() + b"\n"
    heads = np.vstack([places, widths]).T.astype(np.int8)
    return [
        title + head.tobytes() + compress(planes[:width, :, start:end].tobytes())
        for head, width, (start, end) in zip(heads, widths.tolist(), pairwise(edges), strict=True)
    ]


def unpack(data: bytes) -> Columns:
    head, _, rest = data.partition(b"\n")
    names = head.decode().split(",")
    places = np.frombuffer(rest[: len(names)], dtype=np.int8)
    width = rest[len(names)]
    planes = np.frombuffer(zstandard.decompress(rest[len(names) + 1 :]), dtype=np.uint8).reshape(width, -1)
    octets = np.zeros((planes.shape[1], 8), dtype=np.uint8)
    octets[:, :width] = planes.T
    coded = octets.view("<u8").ravel()
    counts = ((coded >> 1).astype(np.int64) ^ -(coded & 1).astype(np.int64)).reshape(len(names), -1).cumsum(1)
    table = np.where(counts == _MISSING, np.nan, counts / 10.0 ** places[:, None].astype(np.float64))
    return dict(zip(names, table, strict=True))


def join(parts: list[Columns]) -> Columns:
    """Rows saved in several parts, as one series; a column that some part lacks is NaN there."""
    names = dict.fromkeys(name for part in parts for name in part)
    return {
        name: np.concatenate([part.get(name, np.full(len(part["time_s"]), np.nan)) for part in parts]) for name in names
    }
