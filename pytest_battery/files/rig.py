"""Finds and loads a rig file."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from pytest_battery.files.toml import read_toml, unknown, validated
from pytest_battery.model.errors import InputError
from pytest_battery.model.rig import Rig

# So that a suite can be rehearsed, or judged from files, in a project that has no rigs folder.
_BUILT_IN = {"sim": "simulated", "recorded": "recorded"}


def load_rig(name: str, near: Iterable[Path] = ()) -> tuple[Rig, Path | None]:
    """A rig by its file, or by its name in a `rigs` folder in or above the working folder or one of `near`."""
    if name.lower().endswith(".toml") or Path(name).name != name:
        return validated(Rig, read_toml(Path(name)), Path(name)), Path(name)
    starts = [start.resolve() for start in (Path.cwd(), *near)]
    folders = [folder / "rigs" for start in starts for folder in (start, *start.parents)]
    files = {
        file.stem: file for folder in reversed(folders) if folder.is_dir() for file in sorted(folder.glob("*.toml"))
    }
    if name in files:
        return validated(Rig, read_toml(files[name]), files[name]), files[name]
    if name in _BUILT_IN:
        return Rig.model_validate({"source": _BUILT_IN[name]}), None
    known = sorted({*files, *_BUILT_IN})
    raise InputError(f"--rig: {unknown('rig', name, known)} (a rig is a file in rigs/, or a path ending in .toml)")
