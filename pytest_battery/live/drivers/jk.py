"""JK-PB battery management systems. Their addresses count bytes, so values are read one at a time."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from pytest_battery.live.drivers.link import Linked
from pytest_battery.live.drivers.modbus_link import ModbusLink, ModbusOptions
from pytest_battery.live.drivers.registers import Register
from pytest_battery.live.interfaces import BmsReading, Clock, Identity

FLAGS = {
    1: "fet_overtemperature",
    4: "cell_overvoltage",
    5: "pack_overvoltage",
    6: "charge_overcurrent",
    7: "short_circuit",
    8: "charge_overtemperature",
    9: "charge_undertemperature",
    11: "cell_undervoltage",
    12: "pack_undervoltage",
    13: "discharge_overcurrent",
    14: "short_circuit",
    15: "discharge_overtemperature",
    16: "charge_fet_fault",
    17: "discharge_fet_fault",
}


class JkOptions(ModbusOptions):
    baud: int = Field(default=115200, gt=0)
    framing: Literal["tcp", "rtu"] = "rtu"


class Jk(Linked):
    _link: ModbusLink

    def __init__(self, address: str, options: JkOptions, clock: Clock) -> None:
        self._link = ModbusLink("JK BMS", address, options, clock, "high_first")

    def identify(self) -> Identity:
        """It is known only by answering at a JK's addresses."""
        return Identity("JK", f"PB series, {len(self._cells())} cells")

    def read(self) -> BmsReading:
        cells = tuple(self._read(0x1200 + 2 * index) / 1000 for index in self._cells())
        flags, fets = self._read(0x12A0, "u32"), self._read(0x12C0)
        return BmsReading(
            voltage_v=self._read(0x1290, "u32") / 1000,
            current_a=self._read(0x1298, "s32") / 1000,
            soc_pct=self._read(0x12A6) & 0xFF,
            cell_voltages_v=cells,
            temperatures_c=(self._read(0x129C, "s16") / 10, self._read(0x129E, "s16") / 10),
            charge_enabled=bool(fets >> 8),
            discharge_enabled=bool(fets & 0xFF),
            alarms=frozenset(FLAGS.get(bit, f"flag_{bit}") for bit in range(32) if flags >> bit & 1),
        )

    def _cells(self) -> list[int]:
        present = self._read(0x1240, "u32")
        if not present:
            raise self._link.fault("reports no cells")
        return [index for index in range(32) if present >> index & 1]

    def _read(self, address: int, kind: Literal["u16", "s16", "u32", "s32"] = "u16") -> int:
        return int(self._link.read(Register(address=address, type=kind)))
