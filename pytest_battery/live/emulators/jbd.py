"""A JBD battery management system. It refuses writes."""

from __future__ import annotations

import struct

from pytest_battery.live.drivers.jbd import FLAGS, checksum
from pytest_battery.live.emulators.plant import Pack
from pytest_battery.live.emulators.server import Emulator
from pytest_battery.live.interfaces import BmsReading, Clock, Options

_MOST_CELLS = _MOST_SENSORS = 32


class JbdEmulator(Emulator):
    def __init__(self, options: Options, plant: Pack, clock: Clock) -> None:
        super().__init__(clock)
        self._plant = plant

    def request_length(self, received: bytes) -> int:
        if received[:1] not in (b"", b"\xdd"):
            return 1  # noise before a frame
        return 7 + received[3] if len(received) > 3 and len(received) >= 7 + received[3] else 0

    def answer(self, request: bytes) -> bytes:
        if len(request) < 7 or request[-3:] != checksum(request[2:-3]) + b"\x77":
            return b""
        try:
            data = self._data(request[2]) if request[1] == 0xA5 else None
        except (struct.error, ValueError, OverflowError):  # a value that its field cannot hold
            data = None
        body = b"\x80\0" if data is None else bytes([0, len(data)]) + data
        return b"\xdd" + request[2:3] + body + checksum(body) + b"\x77"

    def _data(self, command: int) -> bytes | None:
        state = self._plant.state()
        if command == 3:
            return _basics(state)
        if command == 4:
            return b"".join(round(volts * 1000).to_bytes(2) for volts in state.cell_voltages_v[:_MOST_CELLS])
        return b"JBD-EMULATED" if command == 5 else None


def _basics(state: BmsReading) -> bytes:
    sensors = state.temperatures_c[:_MOST_SENSORS]
    return struct.pack(
        f">Hh12xHBBBBB{len(sensors)}H",
        round(state.voltage_v * 100),
        round(state.current_a * 100),
        sum(1 << bit for bit, name in enumerate(FLAGS) if name in state.alarms),
        0x80,
        min(100, max(0, round(state.soc_pct))),
        state.charge_enabled | state.discharge_enabled << 1,
        min(len(state.cell_voltages_v), _MOST_CELLS),
        len(sensors),
        *(round(celsius * 10) + 2731 for celsius in sensors),
    )
