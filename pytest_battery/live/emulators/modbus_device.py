"""Modbus TCP and RTU framing, for the emulators that speak it.

pymodbus's server is not used: a JK's byte addresses and the server's faults do not fit it, and its client is a better
witness against frames that it did not build.
"""

from __future__ import annotations

import struct
from abc import abstractmethod
from collections.abc import Mapping, Sequence

from pytest_battery.live.drivers.modbus_link import READ_FUNCTIONS, ModbusOptions
from pytest_battery.live.drivers.registers import Table
from pytest_battery.live.emulators.server import Emulator
from pytest_battery.live.interfaces import Clock

UNKNOWN_FUNCTION, NO_SUCH_ADDRESS, BAD_VALUE, NO_SUCH_UNIT = 1, 2, 3, 11
_TABLES = {function: table for table, function in READ_FUNCTIONS.items()}


class Refusal(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


def crc(frame: bytes) -> bytes:
    value = 0xFFFF
    for byte in frame:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ 0xA001 if value & 1 else value >> 1
    return value.to_bytes(2, "little")


def block(words: Mapping[int, int], address: int, count: int) -> list[int]:
    try:
        return [words[each] for each in range(address, address + count)]
    except KeyError:
        raise Refusal(NO_SUCH_ADDRESS) from None


class ModbusEmulator(Emulator):
    functions: tuple[int, ...] = (3, 4, 6, 16)

    def __init__(self, options: ModbusOptions, clock: Clock) -> None:
        super().__init__(clock)
        self._unit = options.unit
        self._rtu = options.framing == "rtu"

    @abstractmethod
    def read(self, table: Table, address: int, count: int) -> Sequence[int]: ...

    def write(self, table: Table, address: int, words: Sequence[int]) -> None:
        raise Refusal(NO_SUCH_ADDRESS)

    def request_length(self, received: bytes) -> int:
        if len(received) < 8:
            return 0
        if self._rtu:
            length = 9 + received[6] if received[1] in (15, 16) else 8
        else:
            length = max(8, 6 + int.from_bytes(received[4:6]))
        return length if len(received) >= length else 0

    def answer(self, request: bytes) -> bytes:
        if not self._rtu:
            reply = self._serve(request[7:]) if request[6] == self._unit else bytes([request[7] | 0x80, NO_SUCH_UNIT])
            return request[:4] + struct.pack(">HB", len(reply) + 1, request[6]) + reply
        if request[0] != self._unit or crc(request[:-2]) != request[-2:]:
            return b""
        reply = request[:1] + self._serve(request[1:-2])
        return reply + crc(reply)

    def _serve(self, request: bytes) -> bytes:
        try:
            return self._carry_out(request)
        except Refusal as refusal:
            return bytes([request[0] | 0x80, refusal.code])
        except struct.error:
            return bytes([request[0] | 0x80, BAD_VALUE])

    def _carry_out(self, request: bytes) -> bytes:
        if request[0] not in self.functions:
            raise Refusal(UNKNOWN_FUNCTION)
        function, address, number = struct.unpack_from(">BHH", request)
        if function in _TABLES:
            if not 1 <= number <= (125 if function > 2 else 2000):
                raise Refusal(BAD_VALUE)
            values = self.read(_TABLES[function], address, number)
            if function > 2:
                data = struct.pack(f">{number}H", *values)
            else:
                data = sum(bit << index for index, bit in enumerate(values)).to_bytes((number + 7) // 8, "little")
            return bytes([function, len(data)]) + data
        if (function == 5 and number not in (0, 0xFF00)) or (function == 16 and number == 0):
            raise Refusal(BAD_VALUE)
        if function == 5:
            self.write("coil", address, [int(number != 0)])
        else:
            self.write("holding", address, [number] if function == 6 else struct.unpack(f">{number}H", request[6:]))
        return request[:5]
