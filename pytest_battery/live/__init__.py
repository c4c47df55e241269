"""Rigs of instruments, real or emulated: one `Host` for a run, and one `LiveRig` in each of its processes."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pytest_battery.live.checks import Findings
    from pytest_battery.live.host import Host
    from pytest_battery.live.layout import check_rig_file
    from pytest_battery.live.source import LiveRig

__all__ = ["Findings", "Host", "LiveRig", "check_rig_file"]

_MODULES = {"Findings": "checks", "Host": "host", "LiveRig": "source", "check_rig_file": "layout"}


def __getattr__(name: str) -> Any:
    """Load on first use, since a driver's package wants `interfaces` alone."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
