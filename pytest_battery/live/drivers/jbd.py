"""JBD (Jiabaida) battery management systems. Read only: the driver never touches the FETs under test."""

from __future__ import annotations

import struct
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from pytest_battery.live.drivers import replies
from pytest_battery.live.drivers.link import Linked, VisaLink, VisaOptions
from pytest_battery.live.interfaces import BMS_ALARMS, BmsReading, Clock, Identity

if TYPE_CHECKING:
    from pyvisa.resources import MessageBasedResource

T = TypeVar("T")

FLAGS = (*BMS_ALARMS, "front_end_fault", "software_lock", "flag_13", "flag_14", "flag_15")  # from bit 0
_BASICS, _CELLS, _NAME = 3, 4, 5
_HEAD = struct.Struct(">Hh12xHBBBBB")


def checksum(body: bytes) -> bytes:
    """Of a frame from its third byte to the end of its data."""
    return (-sum(body) & 0xFFFF).to_bytes(2)


class Jbd(Linked):
    _link: VisaLink

    def __init__(self, address: str, options: VisaOptions, clock: Clock) -> None:
        self._link = VisaLink("JBD BMS", address, options, clock, terminator=None, serial_line=True)

    def identify(self) -> Identity:
        name = self._ask(_NAME, lambda data: replies.text(data.decode("latin-1").rstrip("\0")))
        version = self._ask(_BASICS, lambda data: _HEAD.unpack_from(data)[3])
        return Identity("Jiabaida", name, firmware=f"{version >> 4}.{version & 15}")

    def read(self) -> BmsReading:
        head, temperatures = self._ask(_BASICS, _parse_basics)
        voltage, current, flags, _, soc, fets, cell_count, _ = head
        cells = self._ask(_CELLS, lambda data: struct.unpack(f">{cell_count}H", data))
        return BmsReading(
            voltage_v=voltage / 100,
            current_a=current / 100,
            soc_pct=soc,
            cell_voltages_v=tuple(millivolts / 1000 for millivolts in cells),
            temperatures_c=tuple((raw - 2731) / 10 for raw in temperatures),
            charge_enabled=bool(fets & 1),
            discharge_enabled=bool(fets & 2),
            alarms=frozenset(name for bit, name in enumerate(FLAGS) if flags >> bit & 1),
        )

    def _ask(self, command: int, parse: Callable[[bytes], T]) -> T:
        def talk(resource: MessageBasedResource) -> T:
            body = bytes([command, 0])
            resource.write_raw(b"\xdd\xa5" + body + checksum(body) + b"\x77")
            head = resource.read_bytes(4)
            if head[:2] != bytes([0xDD, command]):
                raise ValueError(f"the reply starts {head.hex(' ')}")
            rest = resource.read_bytes(head[3] + 3)  # by length, since the end byte can occur in the data
            data = rest[:-3]
            if rest[-3:] != checksum(head[2:] + data) + b"\x77":
                raise ValueError("the reply's checksum is wrong")
            if head[2]:
                raise ValueError(f"refused with status {head[2]:#04x}")
            return parse(data)

        return self._link.exchange(f"command {command:#04x}", talk)


def _parse_basics(data: bytes) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Newer boards append fields after the temperatures."""
    head = _HEAD.unpack_from(data)
    if head[-2] == 0:
        raise ValueError("it reports no cells")
    return head, struct.unpack_from(f">{head[-1]}H", data, _HEAD.size)
