"""Time on a rig: the wall's, or one virtual clock that the channels of an emulated rig share."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterable

NEW_WORKER_WITHIN_S = 20.0  # real time for which a dead worker's place is kept
_JUMP_S = 5.0


class WallClock:
    """Unix time that never runs backwards, and that notices a PC's sleep, which a monotonic clock may not."""

    def __init__(self) -> None:
        self._offset = time.time() - time.monotonic()

    def now(self) -> float:
        steady = time.monotonic()
        if (offset := time.time() - steady) > self._offset + _JUMP_S:
            self._offset = offset
        return steady + self._offset

    def sleep(self, seconds: float, /) -> None:
        time.sleep(max(0.0, seconds))


class VirtualClock:
    """Stands still while any member is at work, and jumps to the next waking when all of them sleep.

    `passing(until)` is called under `lock` before each jump, and may stop on the way with `stop_at`.
    """

    def __init__(self, lock: threading.RLock, passing: Callable[[float], None]) -> None:
        self._lock, self._passing = lock, passing
        self._now = float(round(time.time()))
        self._working: set[str] = set()
        self._sleeping: dict[str, tuple[float, threading.Event]] = {}
        self._expected: dict[str, float] = {}  # absent members, and the real time until which they are waited for

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float, /) -> None:
        """Let time pass whoever is at work."""
        with self._lock:
            self._jump(self._now + seconds)

    def stop_at(self, moment: float) -> None:
        self._now = max(self._now, moment)

    @property
    def idle(self) -> bool:
        return not (self._working or self._sleeping)

    def expect(self, members: Iterable[str], real_s: float) -> None:
        """Wait a moment for these, so that a process that is slow to start or to report does not lose hours."""
        with self._lock:
            absent = set(members) - self._working - self._sleeping.keys()
            self._expected |= dict.fromkeys(absent, time.monotonic() + real_s)

    def join(self, member: str) -> float:
        with self._lock:
            self._expected.pop(member, None)
            self._wake(member)
            self._working.add(member)
            return self._now

    def leave(self, member: str, back_within_s: float = 0.0) -> None:
        with self._lock:
            self._wake(member)
            self._working.discard(member)
            self.expect([member], back_within_s)
            self._advance()

    def lose(self, member: str, back_within_s: float) -> None:
        """Its process has gone. If it had not left, another may come to take over."""
        with self._lock:
            if member in self._working or member in self._sleeping:
                self.leave(member, back_within_s)

    def wait(self, member: str, until: float, real_s: float = 0.5) -> float:
        """Sleep until then. Returns the time, which is earlier if others have kept the clock for `real_s`."""
        with self._lock:
            if until <= self._now:
                return self.join(member)
            self._expected.pop(member, None)
            self._working.discard(member)
            woken = threading.Event()
            self._sleeping[member] = until, woken
            self._advance()
        if not woken.wait(real_s):
            with self._lock:
                self._advance()
                self._wake(member)
        return self._now

    def _wake(self, member: str) -> None:
        if member in self._sleeping:
            self._working.add(member)
            self._sleeping.pop(member)[1].set()

    def _advance(self) -> None:
        if self._expected:
            self._expected = {member: end for member, end in self._expected.items() if end > time.monotonic()}
        if self._working or self._expected or not self._sleeping:
            return
        self._jump(min(until for until, _ in self._sleeping.values()))
        for member in [member for member, (until, _) in self._sleeping.items() if until <= self._now]:
            self._wake(member)

    def _jump(self, until: float) -> None:
        self._passing(until)
        self.stop_at(until)


class MemberClock:
    """One member's view of a virtual clock that `ask` reaches, possibly in another process."""

    def __init__(self, member: str, ask: Callable[..., float]) -> None:
        self._member, self._ask = member, ask
        self._known = False  # a process that never works must not speak for the one that does
        self._now: float | None = None  # a working member knows the time, which cannot move without it

    def now(self) -> float:
        if self._now is None:
            self._known = True
            self._now = self._ask("join", self._member)
        return self._now

    def sleep(self, seconds: float, /) -> None:
        until = self.now() + seconds
        while self.now() < until:
            self._now = None
            self._now = self._ask("wait", self._member, until)

    def leave(self, back_within_s: float = 0.0) -> None:
        self._now = None
        if self._known:
            self._ask("leave", self._member, back_within_s)
