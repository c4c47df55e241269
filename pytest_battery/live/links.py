"""Trying again, and switching off whatever happens."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable
from typing import TypeVar

from pytest_battery.model.errors import RigFault
from pytest_battery.model.text import Text

T = TypeVar("T")
TRIES = 3


def retry(call: Callable[[], T]) -> T:
    """For readings, and for commands that do no harm twice. The link is lost when it fails `TRIES` times running."""
    for _ in range(TRIES - 1):
        try:
            return call()
        except RigFault:
            continue
    return call()


def switch_off(name: str, off: Callable[[], None]) -> Text | None:
    """Insist on `off`, through faults and interrupts. If it is never confirmed, shout, and return the warning."""
    interrupt, reason = None, ""
    for _ in range(TRIES + 1):
        try:
            off()
        except KeyboardInterrupt as error:
            interrupt, reason = error, "interrupted"
        except Exception as error:  # another package's driver may raise anything
            reason = str(error)
        else:
            if interrupt:
                raise interrupt
            return None
    return shout(
        Text(
            f"DANGER: {name} COULD NOT BE CONFIRMED OFF. SWITCH IT OFF BY HAND NOW. ({reason})",
            f"危险：无法确认 {name} 已关闭。请立即手动关闭。（{reason}）",
        )
    )


def shout(warning: Text) -> Text:
    with contextlib.suppress(OSError, ValueError):  # the terminal may have gone, as after SIGHUP
        print(f"\a\n{'!' * 80}\n{warning}\n{warning.zh}\n{'!' * 80}", file=sys.stderr, flush=True)
    return warning
