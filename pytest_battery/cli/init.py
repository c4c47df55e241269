"""`pytest-battery init`: starts a laboratory's project, with its own copy of the suites and the example rigs."""

import argparse
from pathlib import Path

from pytest_battery.model.errors import InputError

_PACKAGE = Path(__file__).resolve().parent.parent
_FOLDERS = ("suites", "rigs", "lots")
_WRITTEN = {
    "pytest.ini": "[pytest]\ntestpaths = suites\n",
    "conftest.py": '"""The place for a laboratory\'s own pytest_battery_drivers and pytest_battery_readers hooks."""\n',
    ".gitignore": "__pycache__/\n.pytest_cache/\nrecords/\n",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="made if it does not exist; no file is overwritten")


def run(options: argparse.Namespace) -> int:
    source = _PACKAGE / "starter" if (_PACKAGE / "starter").is_dir() else _PACKAGE.parent  # a wheel, or a checkout
    files = {Path(name): text.encode() for name, text in _WRITTEN.items()}
    for path in (path for name in _FOLDERS for path in sorted((source / name).rglob("*"))):
        if path.is_file() and "__pycache__" not in path.parts:
            files[path.relative_to(source)] = path.read_bytes()
    for name, content in files.items():
        target = options.folder / name
        if target.exists() and (target.is_dir() or target.read_bytes() != content):
            raise InputError(f"{target}: exists and would be overwritten; name a new folder. Nothing was written")
    for name, content in files.items():
        (options.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (options.folder / name).write_bytes(content)
    print(f"Started a project in {options.folder}. In that folder, try:")
    print("  pytest suites/gb36276                             a whole type test on the simulator")
    print("  pytest suites/gb36276 --rig=lab2 --sample=S001    one sample through the drivers, on emulators")
    print("  pytest suites/gb31484 --lot=lots/my_cell.toml     your own product, once you have described it there")
    return 0
