"""Neware's .nda and .ndax files, decoded by fastnda."""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from pytest_battery.files.tables import foreign_parser, packed_names
from pytest_battery.files.text import read_bytes

if TYPE_CHECKING:
    from polars import DataFrame


def load_neware(path: Path) -> DataFrame | None:
    if read_bytes(path, 6) == b"NEWARE" and 0 in read_bytes(path, 512)[6:]:
        suffix = ".nda"
    elif "data.ndc" in packed_names(path):
        suffix = ".ndax"
    else:
        return None
    import fastnda

    with foreign_parser(path, f"a Neware {suffix} file"), tempfile.TemporaryDirectory() as folder:
        # fastnda goes by the name, and we by the content.
        named = path if path.suffix.lower() == suffix else shutil.copyfile(path, Path(folder, f"data{suffix}"))
        table: DataFrame = fastnda.read(named, cycle_mode="raw")
    return table
