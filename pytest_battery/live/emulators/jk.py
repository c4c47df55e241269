"""A JK-PB battery management system: its addresses count bytes, and a block read returns the bytes that follow."""

from __future__ import annotations

import struct
from collections.abc import Sequence

from pytest_battery.live.drivers.jk import FLAGS, JkOptions
from pytest_battery.live.drivers.registers import Table
from pytest_battery.live.emulators.modbus_device import BAD_VALUE, NO_SUCH_ADDRESS, ModbusEmulator, Refusal
from pytest_battery.live.emulators.plant import Pack
from pytest_battery.live.interfaces import BmsReading, Clock

_BASE, _SIZE = 0x1200, 0x100
_BITS = {name: bit for bit, name in FLAGS.items()}


class JkEmulator(ModbusEmulator):
    functions = (3,)

    def __init__(self, options: JkOptions, plant: Pack, clock: Clock) -> None:
        super().__init__(options, clock)
        self._plant = plant

    def read(self, table: Table, address: int, count: int) -> Sequence[int]:
        if not _BASE <= address <= _BASE + _SIZE - 2 * count:
            raise Refusal(NO_SUCH_ADDRESS)
        try:
            return struct.unpack_from(f">{count}H", _memory(self._plant.state()), address - _BASE)
        except (ValueError, OverflowError):  # a value that is not a number
            raise Refusal(BAD_VALUE) from None


def _memory(state: BmsReading) -> bytearray:
    cells = [round(volts * 1000) for volts in state.cell_voltages_v[:32]]
    sensors = [round(celsius * 10) for celsius in state.temperatures_c] or [0]
    memory = bytearray(_SIZE)
    struct.pack_into(f">{len(cells)}H", memory, 0x00, *cells)
    struct.pack_into(">I", memory, 0x40, (1 << len(cells)) - 1)
    struct.pack_into(">h", memory, 0x8A, max(sensors))
    struct.pack_into(">I", memory, 0x90, round(state.voltage_v * 1000))
    struct.pack_into(">ihh", memory, 0x98, round(state.current_a * 1000), sensors[0], sensors[-1])
    struct.pack_into(">I", memory, 0xA0, sum(1 << bit for name, bit in _BITS.items() if name in state.alarms))
    memory[0xA7] = min(100, max(0, round(state.soc_pct)))
    memory[0xC0], memory[0xC1] = state.charge_enabled, state.discharge_enabled
    return memory
