"""Gathers drivers and readers from our own hook implementations and from installed packages."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

import pluggy

from pytest_battery.plugin import hooks

if TYPE_CHECKING:
    from pytest_battery.live.interfaces import Driver
    from pytest_battery.recorded.readers import Reader

hookimpl = pluggy.HookimplMarker("pytest")


@hookimpl(trylast=True)
def pytest_battery_drivers() -> Sequence[Driver]:
    from pytest_battery.live.drivers import DRIVERS

    return DRIVERS


@hookimpl(trylast=True)
def pytest_battery_readers() -> Sequence[Reader]:
    from pytest_battery.recorded.readers import READERS

    return READERS


def install(manager: pluggy.PluginManager) -> pluggy.PluginManager:
    """Add our hooks, and every package with a `pytest_battery` entry point, to a plugin manager."""
    if not manager.is_registered(sys.modules[__name__]):
        manager.add_hookspecs(hooks)
        manager.register(sys.modules[__name__], "battery-builtins")
        manager.load_setuptools_entrypoints("pytest_battery")
    return manager


def drivers(manager: pluggy.PluginManager | None = None) -> dict[str, Driver]:
    """Drivers by name. Under pytest pass its manager, so that a `conftest.py` can add some too."""
    found = install(manager or pluggy.PluginManager("pytest")).hook.pytest_battery_drivers()
    return {driver.name: driver for group in reversed(found) for driver in group}


def readers(manager: pluggy.PluginManager | None = None) -> list[Reader]:
    """Readers, in the order in which they are tried."""
    found = install(manager or pluggy.PluginManager("pytest")).hook.pytest_battery_readers()
    return [reader for group in found for reader in group]
