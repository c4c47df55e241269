"""Readers of cycler exports, logger traces and per-cycle summaries."""

from collections.abc import Sequence
from pathlib import Path

from pytest_battery.files.tables import check_size
from pytest_battery.files.text import read_bytes
from pytest_battery.model.columns import ColumnMap
from pytest_battery.recorded.readers.reader import Reader
from pytest_battery.recorded.readers.recording import COUNTERS, RecordedStep, Recording
from pytest_battery.recorded.readers.vendors import READERS

__all__ = ["COUNTERS", "READERS", "Reader", "RecordedStep", "Recording", "read_file"]


def read_file(path: Path, readers: Sequence[Reader] = READERS, columns: ColumnMap | None = None) -> Recording:
    """Read a file with the first of `readers` that knows its content. What cannot be read raises `InputError`."""
    read_bytes(path, 1)  # says why, if the file cannot be opened
    check_size(path)
    from pytest_battery.recorded.readers.pipeline import read  # loads polars

    return read(path, readers, columns or ColumnMap())
