"""Lithium-battery standards as pytest suites. These names are the whole public API; see docs/writing-a-clause.md."""

# Every pytest run imports this file, so the names are loaded on first use.
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pytest_battery.api import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        if not name.startswith("_") or name == "__all__":
            from importlib.util import find_spec

            if not find_spec(f"{__name__}.{name}") and hasattr(api := import_module(f"{__name__}.api"), name):
                return getattr(api, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
