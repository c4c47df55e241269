"""The command-line options, and how to tell that a path is a battery suite."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pytest

STANDARD_FILE = "standard.toml"
_CROWDED = ("node_modules", "venv", "records")  # never hold a suite, and would slow every start of pytest

_LIST = {"action": "append", "default": []}
_FLAG = {"action": "store_true"}
OPTIONS: dict[str, dict[str, Any]] = {
    "rig": {"default": "sim", "metavar": "NAME|FILE", "help": "a rig in rigs/, or a rig file (default: sim)"},
    "lot": {"metavar": "FILE", "help": "the products and samples (default: the suite's demonstration lot)"},
    "sample": {**_LIST, "metavar": "IDS", "help": "only these samples, comma-separated"},
    "clause": {**_LIST, "metavar": "NUMBERS", "help": "only these clauses and those under them, comma-separated"},
    "inspection": {"metavar": "KIND", "help": "type (the default), factory or sampling, as the standard has them"},
    "channel": {**_LIST, "metavar": "NAMES", "help": "use only these channels of the rig, comma-separated"},
    "record-dir": {"metavar": "DIR", "help": "where the record goes (default: a new folder under records/)"},
    "resume": {**_FLAG, "help": "go on with the record in --record-dir"},
    "accept-changed-suite": {**_FLAG, "help": "resume although the suite's files were edited; the record keeps both"},
    "defect": {**_LIST, "metavar": "NAME=FACTOR", "help": "multiply a property of every simulated sample"},
    "arm-abuse": {**_FLAG, "help": "allow destructive steps on live equipment, each test after a confirmation"},
    "answers": {"metavar": "FILE", "help": "what the operator saw and measured"},
    "ask-operator": {**_FLAG, "help": "put the prompts to a person, also on a simulated, emulated or recorded rig"},
    "prompt-timeout": {"type": float, "metavar": "SECONDS", "help": "give up on a prompt after this (default: wait)"},
}


def destination(name: str) -> str:
    return "battery_" + name.replace("-", "_")


def add_to(parser: pytest.Parser) -> None:
    group = parser.getgroup("battery", "battery standards (pytest-battery)")
    groups = [*getattr(parser, "_groups", ()), getattr(parser, "_anonymous", group)]
    taken = {name for each in groups for option in each.options for name in option.names()}
    for name, settings in OPTIONS.items():
        if f"--{name}" not in taken:
            group.addoption(f"--{name}", dest=destination(name), **settings)


def suite_folders(paths: Iterable[Path]) -> list[Path]:
    """The suites that these paths are, lie in, or hold within two levels."""
    found: list[Path] = []
    for path in paths:
        if os.path.exists(path):  # noqa: PTH110 - unlike Path.exists, it never raises
            path = path.resolve()
            found += [path.parent] if path.is_file() and _is_suite(path.parent) else _below(path, 2)
    return list(dict.fromkeys(found))


def _below(folder: Path, depth: int) -> list[Path]:
    if _is_suite(folder):
        return [folder]
    try:
        names = sorted(each.name for each in os.scandir(folder) if each.is_dir()) if depth else []
    except OSError:
        return []
    return [
        suite
        for name in names
        if name[0] not in "._" and name not in _CROWDED
        for suite in _below(folder / name, depth - 1)
    ]


def _is_suite(folder: Path) -> bool:
    try:
        return b"inspections" in (folder / STANDARD_FILE).read_bytes().replace(b"\0", b"")
    except OSError:
        return False
