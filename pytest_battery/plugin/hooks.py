"""The hooks through which drivers and file readers are added, ours included."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from pytest_battery.live.interfaces import Driver
    from pytest_battery.recorded.readers import Reader

hookspec = pluggy.HookspecMarker("pytest")


@hookspec
def pytest_battery_drivers() -> Sequence[Driver]:
    """Return instrument drivers. A rig file chooses one by its name."""
    raise NotImplementedError


@hookspec
def pytest_battery_readers() -> Sequence[Reader]:
    """Return readers of cycler files. Those of other packages are tried before ours."""
    raise NotImplementedError
