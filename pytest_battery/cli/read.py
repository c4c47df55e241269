"""`pytest-battery read FILE`: the steps in a cycler's file, as a table, as JSON, as a plot or as BDF."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

from pytest_battery.files.toml import read_toml, validated
from pytest_battery.model.columns import ColumnMap
from pytest_battery.model.errors import InputError
from pytest_battery.plugin.registry import readers
from pytest_battery.recorded.bdf import bdf_columns, write_bdf
from pytest_battery.recorded.readers import COUNTERS, Recording, read_file
from pytest_battery.report.chart import Line, line_chart


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="a cycler's export, a temperature trace or a per-cycle summary")
    parser.add_argument("--json", action="store_true", help="print totals, steps and warnings as JSON")
    parser.add_argument("--columns", type=Path, metavar="FILE.toml", help="a column map, as in a lot's recordings")
    parser.add_argument("--bdf", type=Path, metavar="OUT", help="write the data to OUT.bdf.csv or OUT.bdf.parquet")
    parser.add_argument("--plot", type=Path, metavar="OUT.svg", help="draw the data")


def run(options: argparse.Namespace) -> int:
    if options.plot and options.plot.suffix.lower() != ".svg":
        raise InputError(f"{options.plot}: plots are drawn as SVG; end the name in .svg")
    columns = _column_map(options.columns) if options.columns else None
    recording = read_file(options.file, readers(), columns)
    for output in (options.bdf, options.plot):
        if output and output.exists() and output.samefile(options.file):
            raise InputError(f"{output}: is the file being read; write to another")
    if options.bdf:
        if recording.content != "cycler":
            raise InputError(f"{options.file}: is a {recording.content}, and BDF needs voltage and current")
        write_bdf(options.bdf, bdf_columns(recording))
    if options.plot:
        options.plot.write_text(_as_svg(recording), encoding="utf-8")
    if options.json:
        print(json.dumps(_as_json(recording), indent=1, allow_nan=False))
    else:
        print("\n".join(_as_text(recording)))
        for warning in recording.warnings:
            print(f"warning: {warning}", file=sys.stderr)
    return 0


def _column_map(path: Path) -> ColumnMap:
    """The keys may stand alone, or under `columns` as they would in a lot."""
    values = read_toml(path)
    return validated(ColumnMap, values["columns"] if values.keys() == {"columns"} else values, path)


def _as_json(recording: Recording) -> dict[str, Any]:
    steps = [{"kind": s.kind, "duration_s": s.duration_s, "ah": s.ah, "wh": s.wh} for s in recording.steps]
    return {**{name: recording.total(name) for name in COUNTERS}, "steps": steps, "warnings": recording.warnings}


def _as_svg(recording: Recording) -> str:
    columns = recording.columns
    if recording.content == "summary":
        x, labels = columns["cycle"], ("Cycle", "Capacity / Ah", "Energy / Wh")
        on_the_right = {name: name.endswith("_wh") for name in COUNTERS if name in columns}
    elif recording.content == "trace":
        x, labels = columns["time_s"] / 60, ("Time / min", "Temperature / °C", "Voltage / V")
        on_the_right = {name: name == "voltage_v" for name in columns if name.endswith(("_c", "voltage_v"))}
    else:
        x, labels = columns["time_s"] / 3600, ("Time / h", "Voltage / V", "Current / A")
        on_the_right = {"voltage_v": False, "current_a": True}
    return line_chart(
        [Line(name, x, columns[name], right=right) for name, right in on_the_right.items()],
        x_label=labels[0],
        y_label=labels[1],
        y2_label=labels[2],
        title=recording.path.name,
        width=1100,
        height=450,
    )


def _as_text(recording: Recording) -> list[str]:
    columns = recording.columns
    title = f"{recording.path.name}: {recording.format}, {len(recording.source_rows):,} rows"
    if recording.content == "trace":
        rows = [["Column", "First", "Lowest", "Highest", "Last"]]
        for name, values in columns.items():
            known = values[~np.isnan(values)]
            rows.append([name, *(f"{value:.10g}" for value in (known[0], known.min(), known.max(), known[-1]))])
        return [f"{title} of temperatures", *_aligned(rows)]
    if recording.content == "summary":
        names = [name for name in ("cycle", *COUNTERS) if name in columns]
        cycles = zip(*(columns[name] for name in names), strict=True)
        rows = [names, *(["" if np.isnan(value) else f"{value:.6g}" for value in cycle] for cycle in cycles)]
    else:
        rows = _step_rows(recording)
    charge_ah, discharge_ah, charge_wh, discharge_wh = map(recording.total, COUNTERS)
    return [
        title,
        *_aligned(rows),
        f"Charged {charge_ah:.6g} Ah, {charge_wh:.6g} Wh; discharged {discharge_ah:.6g} Ah, {discharge_wh:.6g} Wh",
    ]


def _step_rows(recording: Recording) -> list[list[str]]:
    voltage, current = recording.columns["voltage_v"], recording.columns["current_a"]
    rows = [["Step", "Cycle", "Kind", "Duration", "Ah", "Wh", "First V", "Last V", "Median A", "Last A", "Rows"]]
    for step in recording.steps:
        minutes, seconds = divmod(round(step.duration_s), 60)
        rows.append(
            [
                str(step.number),
                "" if step.cycle is None else str(step.cycle),
                f"{(step.mode or '').upper()} {step.kind}".strip(),
                f"{minutes // 60}:{minutes % 60:02}:{seconds:02}",
                *("" if step.kind == "rest" else f"{amount:.6g}" for amount in (step.ah, step.wh)),
                *(f"{voltage[at]:.4f}" for at in (step.first, step.last)),
                *(f"{amperes:.5g}" for amperes in (np.median(current[step.rows]), current[step.last])),
                f"{recording.source_rows[step.first]}-{recording.source_rows[step.last]}",
            ]
        )
    return rows


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.rjust, row, widths)) for row in rows]
