"""`pytest-battery export DIR`: a record's data as Battery Data Format files."""

import argparse
import sys
from pathlib import Path

from pytest_battery.files.toml import unknown
from pytest_battery.model.errors import InputError
from pytest_battery.record.reader import Record
from pytest_battery.recorded.export import ANSWERS, LOT, export, safe_name


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("record", type=Path, metavar="DIR", help="a record's folder")
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="a new or empty folder (default: DIR/export)")
    parser.add_argument("--sample", default="", metavar="IDS", help="only these samples, comma-separated")
    parser.add_argument("--parquet", action="store_true", help="write Parquet, which is smaller, and not CSV")


def run(options: argparse.Namespace) -> int:
    out: Path = options.out or options.record / "export"
    with Record.open(options.record) as record:
        known = dict.fromkeys(result.job.sample for result in record.results if result.job.sample)
        samples = [each.strip() for each in options.sample.split(",") if each.strip()] or list(known)
        for each in samples:
            if each not in known:
                raise InputError(f"--sample: {unknown('sample', each, known)}")
        if out.exists() and (not out.is_dir() or any(out.iterdir())):
            raise InputError(f"{out}: is not an empty folder, and nothing is overwritten; name another with --out")
        for name, suite in record.suites.items():
            folder = out / safe_name(name) if len(record.suites) > 1 else out
            done = export(record, name, folder, set(samples), ".bdf.parquet" if options.parquet else ".bdf.csv")
            for warning in done.warnings:
                print(f"warning: {warning}", file=sys.stderr)
            print(f"{name}: {done.files} data files in {folder}. To judge them again:")
            files = f'"--lot={folder / LOT}" "--answers={folder / ANSWERS}"'
            print(f"  pytest suites/{name} --rig=recorded --inspection={suite.inspection} {files}")
    return 0
