"""The one path that every file takes."""

import hashlib
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from pytest_battery.model.columns import ColumnMap
from pytest_battery.model.errors import InputError
from pytest_battery.recorded.readers import clock, counters
from pytest_battery.recorded.readers.convert import convert
from pytest_battery.recorded.readers.fetch import fetch
from pytest_battery.recorded.readers.layout import find_layouts
from pytest_battery.recorded.readers.reader import Reader
from pytest_battery.recorded.readers.recording import COUNTERS, Kind, RecordedStep, Recording
from pytest_battery.recorded.readers.rows import Rows, filled, has_gaps
from pytest_battery.recorded.readers.sources import open_sources
from pytest_battery.recorded.readers.steps import Split, split

_KINDS: dict[float, Kind] = {1: "charge", -1: "discharge", 0: "rest"}
_WORKING = ("step", "substep", "state", "step_time", "ah", "wh")


def read(path: Path, readers: Sequence[Reader], stated: ColumnMap) -> Recording:
    before = path.stat()
    with ThreadPoolExecutor(1) as pool:
        sources, readers = open_sources(path, readers, stated)
        layouts = find_layouts(path, sources, readers, stated)
        digest = pool.submit(_sha256, path)
        steps: tuple[RecordedStep, ...] = ()
        coarse = False
        try:
            layout, cells = fetch(layouts)
            rows = convert(layout, cells, stated)
            del cells  # the text of a large file, which the rest does not need
            if layout.content == "cycler":
                steps, coarse = _as_cycler(rows, layout.reader, stated)
            elif layout.content == "trace":
                _as_trace(rows)
            else:
                _as_summary(rows)
        except InputError as error:
            raise InputError(str(error) if str(error).startswith(str(path)) else f"{path}: {error}") from None
    after = path.stat()
    if (before.st_size, before.st_mtime_ns) != (after.st_size, after.st_mtime_ns):
        raise InputError(f"{path}: changed while it was read; read a copy of it")
    holes = np.unique(np.searchsorted(rows.numbers, rows.holes))
    return Recording(
        path,
        layout.reader.name,
        digest.result(),
        layout.content,
        {name: values for name, values in rows.values.items() if name not in _WORKING},
        rows.numbers,
        steps,
        tuple(rows.warnings),
        tuple(holes[holes < len(rows)].tolist()),
        coarse,
    )


def _sha256(path: Path) -> str:
    digest = hashlib.sha256()
    block = bytearray(1 << 22)  # large, because each block has to win the interpreter's lock back
    with path.open("rb", buffering=0) as file:
        while count := file.readinto(block):
            digest.update(memoryview(block)[:count])
    return digest.hexdigest()


def _as_cycler(rows: Rows, reader: Reader, stated: ColumnMap) -> tuple[tuple[RecordedStep, ...], bool]:
    if reader.may_log_ms and not stated.time_unit and counters.counts_milliseconds(rows):
        rows.values |= {name: rows.values[name] / 1000 for name in ("time", "step_time") if name in rows.values}
        rows.warnings.append("by the charge counter, the time is in milliseconds; it was read so")
    clock.drop_auxiliary_rows(rows)
    clock.add_time(rows)
    charge_positive = stated.sign == "charge_positive" if stated.sign else reader.charge_positive
    steps = split(rows, charge_positive, stated=stated.sign is not None)
    coarse = counters.add_counters(rows, steps)
    _warn_of_lost_probes(rows)
    return _step_table(rows, steps), coarse


def _step_table(rows: Rows, steps: Split) -> tuple[RecordedStep, ...]:
    values, count = rows.values, len(steps.first)
    amounts = [np.maximum(np.diff(values[name][steps.last], prepend=0), 0).tolist() for name in COUNTERS]
    modes = (
        [rows.states[int(code)][1] for code in values["state"][steps.first]] if "state" in values else [None] * count
    )
    cycles = map(int, filled(values["cycle"])[steps.first]) if "cycle" in values else [None] * count
    return tuple(
        map(
            RecordedStep,
            range(1, count + 1),
            [_KINDS[direction] for direction in steps.direction.tolist()],
            modes,
            steps.first.tolist(),
            steps.last.tolist(),
            steps.start_s.tolist(),
            (values["time_s"][steps.last] - steps.start_s).tolist(),
            *amounts,
            cycles,
        )
    )


def _warn_of_lost_probes(rows: Rows) -> None:
    for name in ("temperature_c", "ambient_c"):
        if name in rows.values and has_gaps(rows.values[name]):
            rows.warn(np.flatnonzero(np.isnan(rows.values[name])), f"{name} has no reading")


def _as_trace(rows: Rows) -> None:
    if not any(re.fullmatch(r"(temperature|ambient|cell\d+)_c", name) for name in rows.values):
        raise InputError("has neither a current nor a temperature with readings; check the export")
    rows.values = {name: values for name, values in rows.values.items() if name not in COUNTERS}
    clock.add_time(rows)
    _warn_of_lost_probes(rows)


def _as_summary(rows: Rows) -> None:
    rows.values = {name: np.abs(values) if name in COUNTERS else values for name, values in rows.values.items()}
    if not {"discharge_ah", "discharge_wh"} & rows.values.keys():
        raise InputError("has cycles, but no readable discharge capacity or energy; check the export")
    cycle = rows.values["cycle"]
    if len(repeats := np.flatnonzero(np.diff(cycle) <= 0) + 1):
        raise InputError(
            f"row {rows.numbers[repeats[0]]}: cycle {cycle[repeats[0]]:g} follows cycle {cycle[repeats[0] - 1]:g}; "
            "a summary has one row for each cycle, in order, and any other table needs time, voltage and current"
        )
    rows.warn(np.flatnonzero(np.diff(cycle) > 1) + 1, "cycles are missing before it", hole=True)
