"""Serves one emulator on a loopback socket, and spoils its replies on request."""

from __future__ import annotations

import contextlib
import ipaddress
import socket
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Literal, Self

from pytest_battery.live.interfaces import Clock
from pytest_battery.model.errors import InputError

_LONGEST_REQUEST = 65536


class Emulator(ABC):
    """An instrument's protocol and state, without the socket."""

    terminator = b"\n"
    idle_timeout_s: float | None = None  # on the clock; a connection that was silent for longer has been closed

    def __init__(self, clock: Clock) -> None:
        self.clock = clock

    def request_length(self, received: bytes) -> int:
        """How many of these bytes are the first whole request; zero if it is still arriving."""
        end = received.find(self.terminator)
        return 0 if end < 0 else end + len(self.terminator)

    @abstractmethod
    def answer(self, request: bytes) -> bytes:
        """Act on a request. An empty reply is silence."""

    def deadline(self) -> float | None:
        """When the watchdog will expire. A virtual clock should stop there and call `Server.tick`."""
        return None

    def tick(self) -> None:  # noqa: B027 - most instruments do nothing unasked
        """Do what the instrument does unasked by now: watchdog and trips."""


@dataclass(frozen=True)
class Fault:
    """What happens to one request.

    `ignore` and `cut_before` lose the request; the others act on it and then spoil the reply. `delay_s` is real time,
    as a socket's timeout is.
    """

    kind: Literal["ignore", "drop", "delay", "garble", "truncate", "cut_before", "cut_after"]
    delay_s: float = 0.0


class Server:
    """Listens from construction until `close`. Set `fault` to a function that picks a `Fault` for a request, or None.

    Emulators that share a plant should share `lock`. `tick_every_s` is real time; None leaves `tick` to the caller
    (it also runs before each request).
    """

    def __init__(
        self,
        emulator: Emulator,
        host: str = "127.0.0.1",
        port: int = 0,
        *,
        lock: AbstractContextManager[object] | None = None,
        tick_every_s: float | None = 0.1,
    ) -> None:
        self.emulator = emulator
        self.fault: Callable[[bytes], Fault | None] | None = None
        self._lock = lock or threading.RLock()
        self._listener = _listen(host, port)
        self._listener.settimeout(tick_every_s)
        self.host, self.port = self._listener.getsockname()
        self.address = f"{self.host}:{self.port}"
        self._connections: set[socket.socket] = set()
        self._closed = threading.Event()
        self._acceptor = threading.Thread(target=self._accept, name=f"emulator {self.address}", daemon=True)
        self._acceptor.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def deadline(self) -> float | None:
        with self._lock:
            return self.emulator.deadline()

    def tick(self) -> None:
        with self._lock:
            self.emulator.tick()

    def cut(self) -> None:
        """Drop every open connection. New ones are still accepted."""
        for connection in self._connections.copy():
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        if self._closed.is_set():
            return
        self._closed.set()
        with contextlib.suppress(OSError):  # closing a listener does not wake `accept` on every system
            socket.create_connection((self.host, self.port), timeout=1).close()
        self._acceptor.join(timeout=5)
        self._listener.close()
        self.cut()

    def _accept(self) -> None:
        while not self._closed.is_set():
            try:
                connection, _ = self._listener.accept()
            except (TimeoutError, ConnectionError):
                self.tick()
                continue
            self._connections.add(connection)
            threading.Thread(target=self._serve, args=(connection,), daemon=True).start()

    def _serve(self, connection: socket.socket) -> None:
        try:
            with connection, contextlib.suppress(OSError):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._converse(connection)
        finally:
            self._connections.discard(connection)

    def _converse(self, connection: socket.socket) -> None:
        emulator = self.emulator
        received = b""
        heard_at: float | None = None
        while len(received) < _LONGEST_REQUEST and (chunk := connection.recv(4096)):
            received += chunk
            while length := emulator.request_length(received):
                request, received = received[:length], received[length:]
                now, idle_s = emulator.clock.now(), emulator.idle_timeout_s
                if idle_s and heard_at is not None and now - heard_at > idle_s:
                    return
                heard_at = now
                if self._closed.is_set() or not self._respond(connection, request):
                    return

    def _respond(self, connection: socket.socket, request: bytes) -> bool:
        """Whether the connection stays open."""
        fault = self.fault(request) if self.fault else None
        kind = fault.kind if fault else None
        reply = b""
        if kind not in ("ignore", "cut_before"):
            with self._lock:
                self.emulator.tick()
                reply = self.emulator.answer(request)
        if kind in ("cut_before", "cut_after"):
            return False
        if fault and reply:
            self._closed.wait(fault.delay_s)
            reply = _spoil(reply, fault)
        if reply:
            connection.sendall(reply)
        elif hasattr(socket, "TCP_QUICKACK"):
            # With no reply to carry the acknowledgement, the client's next message would wait 40 ms for it.
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        return True


def _spoil(reply: bytes, fault: Fault) -> bytes:
    if fault.kind == "drop":
        return b""
    if fault.kind == "truncate":
        return reply[: len(reply) // 2]
    if fault.kind == "garble":
        body = reply.rstrip(b"\r\n")
        return bytes(byte ^ 0xA5 for byte in body) + reply[len(body) :]
    return reply


def _listen(host: str, port: int) -> socket.socket:
    try:
        address = ipaddress.IPv4Address("127.0.0.1" if host == "localhost" else host)
    except ValueError:
        address = None
    if address is None or not address.is_loopback:
        raise InputError(f"An emulator listens on loopback only, not on {host!r}. Use 127.0.0.1.")
    try:
        return socket.create_server((str(address), port))
    except (OSError, OverflowError) as error:
        raise InputError(f"An emulator cannot listen on {host}:{port} ({error}). Choose another port, or 0.") from None
