"""Calls between the processes of a run, as lines of JSON on loopback."""

from __future__ import annotations

import contextlib
import json
import os
import socket
import threading
from collections.abc import Callable, Mapping
from typing import Any, BinaryIO

from pytest_battery.model.errors import InputError, NotRun, RigFault
from pytest_battery.model.text import Text, pair

Request = list[Any]  # a method's name, then its arguments
Transport = Callable[[Request], list[Any]]

_ERRORS = {kind.__name__: kind for kind in (InputError, NotRun, RigFault)}
_LONGEST_LINE = 1 << 24
_TIMEOUT_S = 120.0
_HERE: dict[tuple[int, str], Service] = {}


class Service:
    """Serves `methods` until closed. `gone(name)` is called when the connection of a named caller ends."""

    def __init__(
        self,
        methods: Mapping[str, Callable[..., Any]],
        key: str,
        endpoint: tuple[str, int] = ("127.0.0.1", 0),
        gone: Callable[[str], None] | None = None,
    ) -> None:
        self._methods, self.key, self._gone = methods, key, gone
        try:
            self._listener = socket.create_server(endpoint)
        except OSError as error:
            raise InputError(f"cannot listen on port {endpoint[1]} ({error.strerror}); choose another") from None
        self._endpoint = self._listener.getsockname()
        self.address = "{}:{}".format(*self._endpoint)
        self._connections: set[socket.socket] = set()
        self._closed = False
        _HERE[os.getpid(), self.address] = self
        threading.Thread(target=self._accept, name=f"service {self.address}", daemon=True).start()

    def serve(self, request: Request) -> list[Any]:
        """`["ok", result]`, or the name and text of the error."""
        if self._closed:
            return ["RigFault", pair("the run's host has closed")]
        try:
            return ["ok", self._methods[request[0]](*request[1:])]
        except (InputError, NotRun, RigFault) as error:
            name = next(name for name, kind in _ERRORS.items() if isinstance(error, kind))
            return [name, pair(error.args[0] if error.args else "")]
        except Exception as error:  # the caller has outputs to switch off, so it must hear of anything
            return ["RigFault", pair(f"{request[:1]} failed: {type(error).__name__}: {error}")]

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        del _HERE[os.getpid(), self.address]
        with contextlib.suppress(OSError):  # closing a listener does not wake `accept` on every system
            socket.create_connection(self._endpoint, timeout=1).close()
        self._listener.close()
        for connection in self._connections.copy():
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def _accept(self) -> None:
        while not self._closed:
            with contextlib.suppress(OSError):
                threading.Thread(target=self._converse, args=self._listener.accept()[:1], daemon=True).start()

    def _converse(self, connection: socket.socket) -> None:
        caller = None
        self._connections.add(connection)
        with contextlib.suppress(OSError, ValueError, TypeError), connection, connection.makefile("rb") as lines:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            key, name = json.loads(lines.readline(4096))
            while key == self.key and (line := lines.readline(_LONGEST_LINE)):
                caller = name
                connection.sendall(_line(self.serve(json.loads(line))))
        self._connections.discard(connection)
        if caller and self._gone and not self._closed:
            self._gone(caller)


class Client:
    """Calls a service: directly if it is in this process, else through `transport` or a socket."""

    def __init__(self, address: str, key: str, caller: str = "", transport: Transport | None = None) -> None:
        here = _HERE.get((os.getpid(), address))
        self._address, self._greeting = address, _line([key, caller])
        self._transport = transport or (here.serve if here and here.key == key else self._exchange)
        self._link: tuple[socket.socket, BinaryIO] | None = None
        self._lock = threading.Lock()

    def __call__(self, method: str, *arguments: Any) -> Any:
        status, result = self._transport([method, *arguments])
        if status != "ok":
            raise _ERRORS[status](Text(*result))
        return result

    def close(self) -> None:
        link, self._link = self._link, None
        for part in link or ():
            part.close()

    def _exchange(self, request: Request) -> list[Any]:
        with self._lock:
            try:
                connection, lines = self._link or self._open()
                connection.sendall(_line(request))
                status, result = json.loads(lines.readline(_LONGEST_LINE))
            except BaseException as error:
                self.close()  # or the reply that is still on its way would answer the next request
                if isinstance(error, OSError | ValueError | TypeError):
                    raise RigFault(f"the process at {self._address} that serves this rig does not answer") from None
                raise
        return [status, result]

    def _open(self) -> tuple[socket.socket, BinaryIO]:
        host, _, port = self._address.rpartition(":")
        connection = socket.create_connection((host, int(port)), timeout=_TIMEOUT_S)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._link = connection, connection.makefile("rb")
        connection.sendall(self._greeting)
        return self._link


def _line(message: object) -> bytes:
    return json.dumps(message).encode() + b"\n"
