"""The pytest entry point. It stays light: all else is imported only once a battery suite is being run."""

from __future__ import annotations

from collections.abc import Generator
from pathlib import Path

import pytest

from pytest_battery.plugin import options


@pytest.hookimpl(wrapper=True)
def pytest_load_initial_conftests(parser: pytest.Parser) -> Generator[None]:
    """Add our options after the project's own, which may well have a `--resume` or a `--sample` of its own."""
    try:
        return (yield)
    finally:
        options.add_to(parser)


@pytest.hookimpl(tryfirst=True)
def pytest_cmdline_main(config: pytest.Config) -> None:
    is_controller = getattr(config.option, "tx", None) and not hasattr(config, "workerinput")
    if is_controller and config.option.dist == "no" and _suite_folders(config):
        config.option.dist = "load"  # without a mode, xdist would ignore --tx and run everything on this PC


@pytest.hookimpl(optionalhook=True, tryfirst=True)
def pytest_xdist_auto_num_workers(config: pytest.Config) -> int | None:
    if folders := _suite_folders(config):
        from pytest_battery.plugin.session import channel_count

        return channel_count(config, folders)
    return None


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config: pytest.Config) -> None:
    if briefing := getattr(config, "workerinput", {}).get("battery"):
        config.args = briefing["args"]
    if briefing or (not config.option.help and _suite_folders(config)):
        from pytest_battery.plugin.session import activate

        activate(config, _suite_folders(config))


def _suite_folders(config: pytest.Config) -> list[Path]:
    here = config.invocation_params.dir
    return options.suite_folders(here / str(argument).partition("::")[0] for argument in getattr(config, "args", ()))
