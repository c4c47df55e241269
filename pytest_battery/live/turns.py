"""Who may use a chamber or an abuse rig now."""

from __future__ import annotations

from collections.abc import Hashable


class Turns:
    """Channels that want the same thing share it; the others wait, first come first served.

    A channel that asks for something new first gives up what it had, so nobody waits while holding.
    """

    def __init__(self) -> None:
        self.current: Hashable = None
        self.holders: set[str] = set()
        self._waiting: dict[str, Hashable] = {}

    def wish_of(self, channel: str) -> Hashable:
        return self.current if channel in self.holders else self._waiting.get(channel)

    def ask(self, channel: str, wish: Hashable) -> bool:
        """Join the queue, or keep one's place in it. True once the wish is granted; it stays so until given up."""
        if self.wish_of(channel) != wish:
            self.holders.discard(channel)
            self._waiting.pop(channel, None)
            self._waiting[channel] = wish
            self._grant()
        return channel in self.holders

    def give_up(self, channel: str) -> None:
        self.holders.discard(channel)
        self._waiting.pop(channel, None)
        self._grant()

    def _grant(self) -> None:
        first = next(iter(self._waiting.values()), None)
        if not self.holders:
            self.current = first
        if first == self.current:  # a latecomer does not pass those who wait for something else
            granted = {channel for channel, wish in self._waiting.items() if wish == first}
            self.holders |= granted
            self._waiting = {channel: wish for channel, wish in self._waiting.items() if channel not in granted}
