"""Lets a worker call its controller, over a channel of the connection that xdist has made."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from pytest_battery.model.errors import InputError, RecordError
from pytest_battery.model.questions import Answer, Question
from pytest_battery.model.station import Scope
from pytest_battery.record.journal import Journal

ANSWER_WITHIN_S = 300.0


def serve(channel: Any, methods: Mapping[str, Callable[..., Any]], done: Callable[[], None]) -> None:
    """Answer a worker's calls, in a thread of their own, until its connection closes."""

    def loop() -> None:
        with suppress(OSError, EOFError, channel.RemoteError):
            for name, arguments in channel:
                try:
                    reply = "ok", methods[name](*arguments)
                except Exception as error:
                    reply = "input" if isinstance(error, InputError) else "record", str(error)
                channel.send(reply)
        done()

    threading.Thread(target=loop, name="battery-link", daemon=True).start()


class Link:
    """The worker's end. Without its controller a worker has no record, so that is a RecordError."""

    def __init__(self, channel: Any) -> None:
        self._channel, self._lock, self._owed = channel, threading.Lock(), 0

    def __call__(self, name: str, *arguments: Any) -> Any:
        with self._lock:
            try:
                self._channel.send((name, _plain(arguments)))
                self._owed += 1
                while self._owed:  # more than one if an interrupt left the last call's reply unread
                    status, value = self._channel.receive(ANSWER_WITHIN_S)
                    self._owed -= 1
            except (OSError, EOFError) as error:
                raise RecordError(f"the link to the controlling PC is lost ({error}); use --resume") from None
        if status != "ok":
            raise InputError(value) if status == "input" else RecordError(value)
        return value


def _plain(value: Any) -> Any:
    """execnet sends built-in types only, and none of their subclasses."""
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    return next((kind(value) for kind in (str, float) if isinstance(value, kind)), value)


class RemoteJournal(Journal):
    """The controller's journal, for a worker on another PC. There is one record, and a commit is durable there."""

    def __init__(self, link: Link) -> None:
        self._link, self.name, self._pending = link, "the controller's journal", []

    def commit(self, *statements: tuple[str, Sequence[Any]]) -> None:
        entries, self._pending = self._pending, []
        self._link("commit", entries, statements)

    def query(self, sql: str, *parameters: Any) -> list[Any]:
        return list(self._link("query", sql, *parameters))

    def change(self, sql: str, *parameters: Any) -> list[Any]:
        return list(self._link("change", sql, *parameters))

    def close(self) -> None:
        pass


class RemoteAnswers:
    """The controller's answers file."""

    def __init__(self, link: Link) -> None:
        self._link = link

    def find(self, sample: str, scope: Scope | None, question: Question) -> tuple[dict[str, Answer], str]:
        answers, by = self._link("find", sample, scope and scope[:4], question.to_json())
        return answers, by
