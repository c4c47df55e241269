"""Keeps two runs off one instrument. The locks are the operating system's, so a dead run's free themselves."""

from __future__ import annotations

import contextlib
import hashlib
import os
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path

from filelock import FileLock, Timeout

from pytest_battery.model.errors import InputError


def _folder() -> Path:
    """One for all users of the PC."""
    shared = os.environ.get("PROGRAMDATA") or ("/tmp" if os.name == "posix" else tempfile.gettempdir())
    folder = Path(shared) / "pytest-battery-locks"
    folder.mkdir(exist_ok=True)
    with contextlib.suppress(OSError):
        folder.chmod(0o777)
    return folder


def _file(address: str) -> Path:
    """The same file for the ways in which one address can be written."""
    plain = address.strip().lower().replace("localhost", "127.0.0.1")
    plain = re.sub(r"^tcpip\d*::(.+)::(\d+)::socket$", r"\1:\2", plain)
    plain = re.sub(r"^asrl(\d+)::instr$", r"com\1", plain)
    plain = re.sub(r"^asrl(.+)::instr$", r"\1", plain)
    return _folder() / hashlib.sha256(plain.encode()).hexdigest()[:24]


class Locks:
    """Holds every address, by the name of its instrument, or none."""

    def __init__(self, addresses: Mapping[str, str], holder: str) -> None:
        self._held: list[FileLock] = []
        for file, name in {_file(address): name for name, address in addresses.items()}.items():
            lock = FileLock(file.with_suffix(".lock"), mode=0o666, thread_local=False)
            try:
                lock.acquire(blocking=False)
            except (Timeout, PermissionError):
                self.release()
                raise InputError(
                    f"{name} at {addresses[name]} is held by {recall(addresses[name], 'holder') or 'another run'}; "
                    "wait for that to end, or use another channel"
                ) from None
            self._held.append(lock)
            remember(addresses[name], "holder", f"{holder} (process {os.getpid()})")

    def release(self) -> None:
        while self._held:
            self._held.pop().release()


def remember(address: str, what: str, note: str) -> None:
    """Leave a note for whoever takes the instrument next. Losing it costs no more than a prompt or a vaguer message."""
    with contextlib.suppress(OSError):
        file = _file(address).with_suffix(f".{what}")
        file.unlink(missing_ok=True)  # it may be another user's
        with file.open("x", encoding="utf-8", errors="replace") as opened:
            opened.write(note)


def recall(address: str, what: str) -> str:
    try:
        return _file(address).with_suffix(f".{what}").read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""
