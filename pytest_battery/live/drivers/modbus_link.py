"""Modbus TCP and RTU through pymodbus, with its retries off: it would repeat a write that fires a rig."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from pytest_battery.live.drivers.link import Link, LinkOptions, host_and_port, is_serial_port
from pytest_battery.live.drivers.registers import Register, Table, WordOrder
from pytest_battery.live.interfaces import Clock
from pytest_battery.model.errors import InputError

if TYPE_CHECKING:
    from pymodbus.client import ModbusBaseSyncClient
    from pymodbus.pdu import ModbusPDU

READ_FUNCTIONS: dict[Table, int] = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
_REFUSALS = {1: "unknown function", 2: "no such address", 3: "bad value", 4: "device failure", 11: "no such unit"}
_MOST_REGISTERS = 125
_POLL_S = 0.1


class ModbusOptions(LinkOptions):
    unit: int = Field(default=1, ge=0, le=255)
    framing: Literal["tcp", "rtu"] = "tcp"  # on a network; "rtu" is for a serial forwarder. A serial port is RTU.
    parity: Literal["N", "E", "O"] = "N"


class ModbusLink(Link["ModbusBaseSyncClient"]):
    def __init__(self, name: str, address: str, options: ModbusOptions, clock: Clock, order: WordOrder) -> None:
        self._endpoint = host_and_port(address)
        if self._endpoint is None and not is_serial_port(address):
            raise InputError(
                f"{name}: {address!r} is not an address. Give HOST:PORT, or a serial port such as COM3 or /dev/ttyUSB0."
            )
        self.is_rtu = self._endpoint is None or options.framing == "rtu"
        super().__init__(name, address, options, clock, serial_line=self.is_rtu)
        self.order: WordOrder = order
        self._address = address
        self._options = options

    def _open(self) -> ModbusBaseSyncClient:
        from pymodbus import FramerType
        from pymodbus.client import ModbusSerialClient, ModbusTcpClient

        o = self._options
        if self._endpoint is None:
            return ModbusSerialClient(self._address, baudrate=o.baud, parity=o.parity, timeout=o.timeout_s, retries=0)
        host, port = self._endpoint
        framer = FramerType.RTU if self.is_rtu else FramerType.SOCKET
        return ModbusTcpClient(host, port=port, framer=framer, timeout=o.timeout_s, retries=0)

    def words(self, address: int, count: int, table: Table = "holding") -> list[int]:
        def talk(client: ModbusBaseSyncClient) -> list[int]:
            request = {
                "coil": client.read_coils,
                "discrete": client.read_discrete_inputs,
                "holding": client.read_holding_registers,
                "input": client.read_input_registers,
            }[table]
            reply = _accepted(request(address, count=count, device_id=self._options.unit), READ_FUNCTIONS[table])
            flags = table in ("coil", "discrete")
            values = [int(bit) for bit in reply.bits] if flags else list(reply.registers)
            if len(values) != (8 * math.ceil(count / 8) if flags else count):
                raise ValueError(f"the reply has {len(values)} values, not {count}")
            return values[:count]

        return self.exchange(f"reading {table} {address}", talk)

    def read(self, register: Register) -> float:
        return register.decode(self.words(register.address, register.size, register.table), self.order)

    def read_all(self, registers: Sequence[Register]) -> list[float]:
        """Neighbours share a request. Gaps are never read across, since a device may refuse them."""
        runs: list[list[tuple[Table, int]]] = []
        for register in sorted(registers, key=lambda each: (each.table, each.address)):
            table, last = runs[-1][-1] if runs else (None, 0)
            if table == register.table and register.address <= last + 1 and len(runs[-1]) < _MOST_REGISTERS - 1:
                runs[-1] += [cell for cell in register.cells if cell[1] > last]
            else:
                runs.append(register.cells)
        found: dict[tuple[Table, int], int] = {}
        for run in runs:
            found.update(zip(run, self.words(run[0][1], len(run), run[0][0]), strict=True))
        return [each.decode([found[cell] for cell in each.cells], self.order) for each in registers]

    def encode(self, register: Register, value: float) -> list[int]:
        try:
            if not math.isfinite(value):
                raise ValueError(f"{value} is no value for {register}")
            return register.encode(value, self.order)
        except ValueError as error:
            raise self.fault(str(error)) from None

    def write(self, register: Register, value: float) -> None:
        """Sent once, whatever happens."""
        words, address, unit = self.encode(register, value), register.address, self._options.unit

        def talk(client: ModbusBaseSyncClient) -> None:
            if register.is_flag:
                reply = _accepted(client.write_coil(address, bool(words[0]), device_id=unit), 5)
            elif len(words) == 1:
                reply = _accepted(client.write_register(address, words[0], device_id=unit), 6)
            else:
                reply = _accepted(client.write_registers(address, words, device_id=unit), 16)
            if reply.address != address:
                raise ValueError(f"the reply is for address {reply.address}")

        self.exchange(f"writing {value:g} to {register}", talk)

    def set(self, register: Register, value: float) -> None:
        """Write, and read back."""
        wanted = register.decode(self.encode(register, value), self.order)
        self.write(register, value)
        slack = 1e-5 if register.type == "f32" else 0  # a controller that converts units rounds a float's last bits
        self.wait_until(
            lambda: math.isclose(self.read(register), wanted, rel_tol=slack, abs_tol=slack),
            1.0,
            f"{register} does not read back {wanted:g}",
        )

    def wait_until(self, done: Callable[[], bool], within_s: float, otherwise: str) -> None:
        for _ in range(math.ceil(within_s / _POLL_S)):
            if done():
                return
            self.clock.sleep(_POLL_S)
        if not done():
            raise self.fault(otherwise)


def _accepted(reply: ModbusPDU, function: int) -> ModbusPDU:
    if reply.isError():  # pymodbus returns a refusal instead of raising it
        code = reply.exception_code
        raise ValueError(f"refused with code {code} ({_REFUSALS.get(code, 'see the manual')})")
    if reply.function_code != function:
        raise ValueError(f"the reply is to function {reply.function_code}")
    return reply
