"""Turns any request to end the process into one KeyboardInterrupt, so that outputs go off and the record closes."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Callable
from types import FrameType

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
GRACE_S = 30.0  # for so long, further signals must not cut the clean-up short
_deaf_until = 0.0


def hold_off(seconds: float = GRACE_S) -> None:
    """Ignore requests to end for so long."""
    global _deaf_until
    _deaf_until = time.monotonic() + seconds


def install() -> Callable[[], None]:
    """Returns a function that puts the earlier handlers back."""
    if threading.current_thread() is not threading.main_thread():
        return lambda: None
    hold_off(0.0)

    def interrupt(number: int, _: FrameType | None) -> None:
        if time.monotonic() >= _deaf_until:
            hold_off()
            raise KeyboardInterrupt("Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name)

    numbers = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
    # Whoever started the run under nohup wants it to outlive the terminal.
    heeded = [each for each in numbers if each.name != "SIGHUP" or signal.getsignal(each) != signal.SIG_IGN]
    before = {number: signal.signal(number, interrupt) for number in heeded}

    def restore() -> None:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)

    return restore
