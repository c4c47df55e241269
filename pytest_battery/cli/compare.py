"""`pytest-battery compare`: changed outcomes and shrinking margins, with an exit code for CI."""

from __future__ import annotations

import argparse
import json
import math
from pathlib import Path

from pytest_battery.model.errors import InputError
from pytest_battery.record import verdict_file
from pytest_battery.record.reader import Record
from pytest_battery.report.changes import Summary, changes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for name in ("old", "new"):
        parser.add_argument(name, metavar=name.upper(), type=Path, help="a record's folder, or its verdict.json")
    shrink = "a margin that shrinks by more than this share of itself is worse (default: 10)"
    parser.add_argument("--shrink", metavar="PERCENT", type=float, default=10.0, help=shrink)


def run(options: argparse.Namespace) -> int:
    if not 0 <= options.shrink < math.inf:
        raise InputError(f"--shrink={options.shrink:g}: give a percentage of 0 or more, such as --shrink=10")
    old, new = _summary(options.old), _summary(options.new)
    found = sorted(changes(old, new, options.shrink), key=lambda change: not change.worse)
    for change in found:
        print(f"{'WORSE  ' if change.worse else 'changed'}  {change.text}")
    worse = sum(change.worse for change in found)
    print(f"{len(new.results)} results, verdict {new.verdict}: {len(found)} changes, {worse} for the worse.")
    return 1 if worse else 0


def _summary(path: Path) -> Summary:
    if not path.is_file():
        with Record.open(path) as record:
            return Summary.model_validate(verdict_file.verdict_document(record))
    try:
        document = json.loads(path.read_bytes())
        if document["format"] > verdict_file.FORMAT:
            raise InputError(f"{path}: is of a later format; upgrade pytest-battery")
        return Summary.model_validate(document)
    except (ValueError, TypeError, KeyError):
        raise InputError(f"{path}: is not a {verdict_file.FILE}; give one, or a record's folder") from None
