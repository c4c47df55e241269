"""Sets a pytest process up for its part in a battery run: controller, worker, or both in one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pytest

from pytest_battery.files.rig import load_rig
from pytest_battery.model.errors import InputError, RecordError, RigFault
from pytest_battery.plugin import fixtures, options, registry, signals
from pytest_battery.plugin.setup import Options, channels_of, prepare


@contextmanager
def usage_errors() -> Iterator[None]:
    try:
        yield
    except (InputError, RecordError, RigFault) as error:
        raise pytest.UsageError(str(error)) from None


def activate(config: pytest.Config, folders: Sequence[Path]) -> None:
    registry.install(config.pluginmanager)
    config.pluginmanager.register(fixtures, "battery-fixtures")
    config.add_cleanup(signals.install())
    # Allure's results are written from the journal. Its own listener would call an interrupted test passed.
    allure_copy = getattr(config.option, "allure_report_dir", None)
    config.option.allure_report_dir = None
    with usage_errors():
        if hasattr(config, "workerinput"):
            from pytest_battery.plugin.worker import Worker

            config.pluginmanager.register(Worker(config, folders), "battery-worker")
        else:
            from pytest_battery.plugin.controller import Controller

            setup = prepare(folders, _options(config))
            controller = Controller(config, setup, Path(allure_copy) if allure_copy else None)
            config.pluginmanager.register(controller, "battery-controller")


def channel_count(config: pytest.Config, folders: Sequence[Path]) -> int | None:
    """For `-n auto`. None, on a rig that has no channels, leaves it at one worker a core."""
    with usage_errors():
        given = _options(config)
        rig, _ = load_rig(given.rig, folders)
        return len(channels_of(rig, given)) or None if rig.on_instruments else None


def _options(config: pytest.Config) -> Options:
    given = {}
    for name in options.OPTIONS:
        if not hasattr(config.option, options.destination(name)):
            raise InputError(f"--{name}: another plugin or a conftest.py has taken this option; rename it there")
        given[name.replace("-", "_")] = getattr(config.option, options.destination(name))
    return Options(**given)
