"""A PLC or a chamber that has exactly the register map of the rig file."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence

from pytest_battery.live.drivers.modbus_map import ActuatorOptions, ChamberOptions, Command, MapOptions, Setting
from pytest_battery.live.drivers.registers import Register, Table
from pytest_battery.live.emulators.climate import Air
from pytest_battery.live.emulators.modbus_device import NO_SUCH_ADDRESS, ModbusEmulator, Refusal
from pytest_battery.live.emulators.plant import Climate, Machine
from pytest_battery.live.interfaces import Clock

Cells = dict[tuple[Table, int], int]


class _MappedEmulator(ModbusEmulator):
    functions = (1, 2, 3, 4, 5, 6, 16)

    def __init__(self, options: MapOptions, clock: Clock, writable: Iterable[Register | None]) -> None:
        super().__init__(options, clock)
        self.alarm = 0
        self._map = options
        self._written: Cells = {cell: 0 for each in (options.stop, *writable) if each for cell in each.cells}

    @abstractmethod
    def _outputs(self) -> list[tuple[Register | None, float]]: ...

    @abstractmethod
    def _react(self, changes: Cells, before: Cells) -> None: ...

    def read(self, table: Table, address: int, count: int) -> Sequence[int]:
        signature, shown = self._map.signature, Cells()
        constants = [(signature, signature.equals if signature else 0), (self._map.alarm, self.alarm)]
        for register, value in (*constants, *self._outputs()):
            if register:
                for cell, word in zip(register.cells, self._saturated(register, value), strict=True):
                    shown[cell] = shown.get(cell, 0) | word  # flags may share a word
        cells = self._written | shown
        try:
            return [cells[table, each] for each in range(address, address + count)]
        except KeyError:
            raise Refusal(NO_SUCH_ADDRESS) from None

    def write(self, table: Table, address: int, words: Sequence[int]) -> None:
        changes = {(table, address + index): word for index, word in enumerate(words)}
        if not changes.keys() <= self._written.keys():
            raise Refusal(NO_SUCH_ADDRESS)
        before, self._written = self._written, self._written | changes
        self._react(changes, before)

    def _given(self, command: Command, changes: Cells, before: Cells) -> bool:
        """With a `release`, only the edge counts."""
        words = command.encode(command.value, self._map.word_order)
        held = command.release is not None and [before[cell] for cell in command.cells] == words
        return [changes.get(cell) for cell in command.cells] == words and not held

    def _value(self, register: Register) -> float:
        return register.decode([self._written[cell] for cell in register.cells], self._map.word_order)

    def _saturated(self, register: Register, value: float) -> list[int]:
        """What does not fit reads as the end of the scale, as it does on an analogue input."""
        order = self._map.word_order
        try:
            return register.encode(value, order)
        except ValueError:
            raw = (value - register.offset) / register.scale
            bits = 1 if register.is_flag or register.bit is not None else 16 * register.size
            low = -(2 ** (bits - 1)) if register.type.startswith("s") else 0
            end = math.inf if register.type == "f32" else low if raw < low else low + 2**bits - 1
            return register.model_copy(update={"scale": 1, "offset": 0}).encode(end, order)


class ActuatorEmulator(_MappedEmulator):
    _map: ActuatorOptions

    def __init__(self, options: ActuatorOptions, plant: Machine, clock: Clock) -> None:
        inputs = [each for action in options.actions.values() for each in (action.trigger, *action.settings.values())]
        super().__init__(options, clock, [options.heartbeat, *inputs])
        self._plant = plant
        self._beat_at: float | None = None  # None while there is nothing to watch

    def deadline(self) -> float | None:
        heartbeat = self._map.heartbeat
        return self._beat_at + heartbeat.timeout_s if heartbeat and self._beat_at is not None else None

    def tick(self) -> None:
        if (deadline := self.deadline()) is not None and self.clock.now() >= deadline:
            self._stop()

    def _outputs(self) -> list[tuple[Register | None, float]]:
        values = self._plant.read()
        columns = [(register, values.get(name, 0)) for name, register in self._map.columns.items()]
        return [(self._map.running, self._plant.running()), *columns]

    def _react(self, changes: Cells, before: Cells) -> None:
        heartbeat = self._map.heartbeat
        if heartbeat and self._beat_at is not None and any(before[c] != self._written[c] for c in heartbeat.cells):
            self._beat_at = self.clock.now()
        if self._given(self._map.stop, changes, before):
            self._stop()
        for name, action in self._map.actions.items():
            if self._given(action.trigger, changes, before):
                settings = {key: self._setting(register) for key, register in action.settings.items()}
                self._beat_at = self.clock.now()
                self._plant.start(name, {key: value for key, value in settings.items() if value is not None})

    def _setting(self, register: Setting) -> float | str | None:
        value = self._value(register)
        if register.unset is not None and math.isclose(value, register.unset, rel_tol=1e-6):
            return None
        return next((word for word, number in register.words.items() if number == value), value)

    def _stop(self) -> None:
        self._beat_at = None
        self._plant.stop()


class ChamberEmulator(_MappedEmulator):
    _map: ChamberOptions

    def __init__(self, options: ChamberOptions, plant: Climate, clock: Clock) -> None:
        super().__init__(options, clock, [options.start, options.setpoint_c, options.humidity_setpoint_pct])
        self._air = Air(plant)
        self._running = False

    def _outputs(self) -> list[tuple[Register | None, float]]:
        m, (temperature_c, humidity_pct) = self._map, self._air.measure()
        return [(m.running, self._running), (m.temperature_c, temperature_c), (m.humidity_pct, humidity_pct)]

    def _react(self, changes: Cells, before: Cells) -> None:
        m = self._map
        started, stopped = self._given(m.start, changes, before), self._given(m.stop, changes, before)
        self._running = (self._running or started) and not stopped
        humidity_pct = self._value(m.humidity_setpoint_pct) if m.humidity_setpoint_pct else m.humidity_off
        self._air.aim(
            self._running, self._value(m.setpoint_c), None if humidity_pct == m.humidity_off else humidity_pct
        )
