"""The connection to an instrument: opened on demand, paced, and thrown away after anything unexpected."""

from __future__ import annotations

import contextlib
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar, cast

from pydantic import Field

from pytest_battery.live.interfaces import Clock, Options
from pytest_battery.model.errors import InputError, RigFault

if TYPE_CHECKING:
    from pyvisa.resources import MessageBasedResource

_HOST_AND_PORT = re.compile(r"([A-Za-z0-9._-]+):([0-9]{1,5})")
_SERIAL_PORT = re.compile(r"COM[0-9]+|/dev/\S+", re.IGNORECASE)
_VISA_RESOURCE = re.compile(r"(TCPIP|ASRL|USB|GPIB)\S*::\S+", re.IGNORECASE)
_LONGEST_LINE = 16384


class _Closable(Protocol):
    def close(self) -> None: ...


Connection = TypeVar("Connection", bound=_Closable)
T = TypeVar("T")


def host_and_port(address: str) -> tuple[str, int] | None:
    found = _HOST_AND_PORT.fullmatch(address)
    return (found[1], int(found[2])) if found and 0 < int(found[2]) < 65536 else None


def is_serial_port(address: str) -> bool:
    return _SERIAL_PORT.fullmatch(address) is not None


class LinkOptions(Options):
    baud: int = Field(default=9600, gt=0)  # 8N1; only for a serial port
    spacing_s: float = Field(default=0.0, ge=0, le=10)


class Link(ABC, Generic[Connection]):
    def __init__(self, name: str, address: str, options: LinkOptions, clock: Clock, *, serial_line: bool) -> None:
        self.name = f"{name} at {address}"
        self.clock = clock
        self.idle_limit_s: float | None = None  # for an instrument that hangs up on a quiet connection
        self._spacing_s = options.spacing_s
        # A serial line, even behind a TCP forwarder, delivers a late reply to whoever opens it next.
        self._pause_after_fault_s = options.timeout_s if serial_line else options.spacing_s
        self._connection: Connection | None = None
        self._used_at = self._ready_at = float("-inf")

    @abstractmethod
    def _open(self) -> Connection: ...

    def fault(self, problem: str) -> RigFault:
        return RigFault(f"{self.name}: {problem}")

    def exchange(self, command: str, talk: Callable[[Connection], T]) -> T:
        """Run one request. `talk` also parses the reply, so that a reply that makes no sense costs the connection."""
        now = self.clock.now()
        if now < self._ready_at:
            self.clock.sleep(self._ready_at - now)
        elif self.idle_limit_s is not None and now - self._used_at > self.idle_limit_s:
            self.close()
        pause_s = self._spacing_s
        try:
            if self._connection is None:
                self._connection = self._open()
            return talk(self._connection)
        except BaseException as error:
            # Also on Ctrl-C: the abandoned reply would be taken for the confirmation of the switch-off that follows.
            self.close()
            pause_s = self._pause_after_fault_s
            if not isinstance(error, Exception):
                raise
            raise self.fault(f"{command} failed: {str(error) or type(error).__name__}") from error
        finally:
            self._used_at = self.clock.now()
            self._ready_at = self._used_at + pause_s

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            with contextlib.suppress(Exception):
                connection.close()


class Linked:
    """An instrument that holds nothing but its link."""

    _link: Link[Any]

    def close(self) -> None:
        self._link.close()


class VisaOptions(LinkOptions):
    visa_library: str = "@py"  # "@ivi" is an installed VISA, which GPIB and USB usually need


class VisaLink(Link["MessageBasedResource"]):
    """Lines of Latin-1 text; or, with no terminator, bytes through `exchange`."""

    def __init__(
        self,
        name: str,
        address: str,
        options: VisaOptions,
        clock: Clock,
        *,
        terminator: str | None = "\n",
        serial_line: bool = False,
    ) -> None:
        self._resource_name = _resource_name(name, address)
        self._is_serial_port = self._resource_name.upper().startswith("ASRL")
        super().__init__(name, address, options, clock, serial_line=serial_line or self._is_serial_port)
        self._options = options
        self._terminator = terminator

    def _open(self) -> MessageBasedResource:
        import pyvisa

        timeout_ms = max(1, round(self._options.timeout_s * 1000))
        settings: dict[str, Any] = {"timeout": timeout_ms, "read_termination": "\n" if self._terminator else None}
        if self._is_serial_port:
            settings["baud_rate"] = self._options.baud
            if not self._terminator:
                settings["end_input"] = pyvisa.constants.SerialTermination.none
        # The manager is shared by the whole process, so it is never closed.
        manager = pyvisa.ResourceManager(self._options.visa_library)
        resource = manager.open_resource(self._resource_name, open_timeout=timeout_ms, **settings)
        return cast("MessageBasedResource", resource)

    def write(self, command: str) -> None:
        """Success shows nothing: the first write to a dead peer succeeds too. Read the setting back."""
        self.exchange(repr(command), lambda resource: resource.write_raw(self._encode(command)))

    def ask(self, command: str, parse: Callable[[str], T], extra_s: float = 0.0) -> T:
        """`parse` raises `ValueError` for a reply it cannot use. `extra_s` lengthens the timeout of a slow query."""

        def talk(resource: MessageBasedResource) -> T:
            resource.write_raw(self._encode(command))
            if extra_s:
                resource.timeout = (self._options.timeout_s + extra_s) * 1000
            raw = resource.read_bytes(_LONGEST_LINE, break_on_termchar=True)
            if extra_s:
                resource.timeout = self._options.timeout_s * 1000
            try:
                if not raw.endswith(b"\n"):
                    raise ValueError("it has no end")
                return parse(raw.decode("latin-1").strip(" \r\n"))
            except ValueError as error:
                raise ValueError(f"the reply was {raw[:120]!r} ({str(error)[:120]})") from None

        return self.exchange(repr(command), talk)

    def _encode(self, command: str) -> bytes:
        return f"{command}{self._terminator}".encode("latin-1")


def _resource_name(name: str, address: str) -> str:
    if endpoint := host_and_port(address):
        return f"TCPIP0::{endpoint[0]}::{endpoint[1]}::SOCKET"
    if is_serial_port(address):
        return f"ASRL{address[3:] if address.upper().startswith('COM') else address}::INSTR"
    if _VISA_RESOURCE.fullmatch(address):
        return address
    raise InputError(
        f"{name}: {address!r} is not an address. Give HOST:PORT, a serial port such as COM3 or /dev/ttyUSB0, "
        "or a VISA resource name."
    )
