"""Any Modbus rig or chamber, from the register map in the rig file."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from pytest_battery.live.drivers import chamber
from pytest_battery.live.drivers.link import Linked
from pytest_battery.live.drivers.modbus_link import ModbusLink
from pytest_battery.live.drivers.modbus_map import ActuatorOptions, ChamberOptions, Command, MapOptions, Setting
from pytest_battery.live.interfaces import ChamberReading, Clock, Identity
from pytest_battery.model.errors import RigFault

_STOP_ATTEMPTS = 3
_WORST_ROUNDING = 0.005  # of a setting; beyond it the rig would run another test than the one recorded


class _Mapped(Linked):
    _link: ModbusLink

    def __init__(self, name: str, address: str, options: MapOptions, clock: Clock, starts: Sequence[Command]) -> None:
        self._link = ModbusLink(name, address, options, clock, options.word_order)
        self._map = options
        self._starts = starts

    def identify(self) -> Identity:
        """Modbus has no common way to ask, so this shows only that the map's signature is there."""
        signature = self._map.signature
        if signature is None:
            self._is_running()
            return Identity("", "Modbus device")
        found = self._link.read(signature)
        if not math.isclose(found, signature.equals, rel_tol=1e-7):
            raise self._link.fault(f"its signature is {found:.10g}, not {signature.equals:.10g}. Check the address.")
        return Identity("", f"Modbus device {signature.equals:.10g}")

    def stop(self) -> None:
        stop = self._map.stop
        for attempt in range(1, _STOP_ATTEMPTS + 1):
            try:
                self._link.write(stop, stop.value)
                self._release(*self._starts)
                if attempt > 1 and stop.release is not None:  # the stop may have been held already, and made no edge
                    self._release(stop)
                    self._link.write(stop, stop.value)
                self._link.wait_until(lambda: not self._is_running(), self._map.stop_timeout_s, "did not stop")
            except RigFault as fault:
                if attempt == _STOP_ATTEMPTS:
                    raise RigFault(f"{fault}. IT MAY STILL BE RUNNING.") from fault
            else:
                return

    def _is_running(self) -> bool:
        return self._link.read(self._map.running) != 0

    def _release(self, *commands: Command) -> None:
        for command in commands:
            if command.release is not None:
                self._link.write(command, command.release)

    def _start(self, command: Command) -> None:
        self._release(*self._starts, self._map.stop)  # the stop last, or a start that is still held would act
        self._link.write(command, command.value)


class ModbusActuator(_Mapped):
    _map: ActuatorOptions

    def __init__(self, address: str, options: ActuatorOptions, clock: Clock) -> None:
        super().__init__("Modbus rig", address, options, clock, [each.trigger for each in options.actions.values()])
        self.actions = {name: frozenset([*each.settings, *each.by_hand]) for name, each in options.actions.items()}
        self.columns = frozenset(options.columns)
        self.has_watchdog = options.heartbeat is not None
        self._beats = 0

    def check(self, action: str, settings: Mapping[str, object]) -> None:
        self._numbers(action, settings)

    def start(self, action: str, settings: Mapping[str, object]) -> None:
        numbers = self._numbers(action, settings)
        self.identify()
        self._check_alarm()
        if self._is_running():
            raise self._link.fault(f"is still running, so {action!r} was not started")
        for name, register in self._map.actions[action].settings.items():
            self._link.set(register, numbers[name])
        self._beat()
        self._start(self._map.actions[action].trigger)

    def read(self) -> dict[str, float]:
        self._check_alarm()
        self._beat()
        columns = self._map.columns
        values = zip(columns.items(), self._link.read_all(list(columns.values())), strict=True)
        return {name: math.nan if register.is_saturated(value) else value for (name, register), value in values}

    def running(self) -> bool:
        return self._is_running()

    def _numbers(self, action: str, settings: Mapping[str, object]) -> dict[str, float]:
        """One for every register, so that none keeps what an earlier test left in it."""
        if action not in self.actions:
            raise self._link.fault(f"its register map has no action {action!r}")
        if unknown := sorted(settings.keys() - self.actions[action]):
            raise self._link.fault(f"{action!r} needs {', '.join(unknown)}. Add each to its settings or to by_hand.")
        registers = self._map.actions[action].settings
        return {name: self._number(name, settings.get(name), register) for name, register in registers.items()}

    def _number(self, name: str, value: object, register: Setting) -> float:
        if value is None:
            number, cure = register.unset, "Give it `unset`, the number that means none."
        elif isinstance(value, str):
            number, cure = register.words.get(value), "Add it to its `words`."
        else:
            number, cure = value if isinstance(value, int | float) else None, "List it in by_hand."
        if number is None:
            raise self._link.fault(f"its register map has no number for {name} = {value!r}. {cure}")
        if value is not None and value is not False and number == register.unset:
            raise self._link.fault(f"{name} = {value!r} would be taken for none. Choose another `unset`.")
        stored = register.decode(self._link.encode(register, number), self._link.order)
        if not math.isclose(stored, number, rel_tol=_WORST_ROUNDING, abs_tol=1e-9):
            raise self._link.fault(f"{name} = {number:g} would become {stored:g}. Give its register a finer scale.")
        return number

    def _check_alarm(self) -> None:
        if self._map.alarm and (code := self._link.read(self._map.alarm)) != 0:
            raise self._link.fault(f"reports alarm {code:g}")

    def _beat(self) -> None:
        if heartbeat := self._map.heartbeat:
            self._beats = (self._beats + 1) % (2 if heartbeat.is_flag else 32768)
            self._link.write(heartbeat, self._beats * heartbeat.scale + heartbeat.offset)


class ModbusChamber(_Mapped):
    _map: ChamberOptions

    def __init__(self, address: str, options: ChamberOptions, clock: Clock) -> None:
        super().__init__("Modbus chamber", address, options, clock, [options.start])

    def set(self, temperature_c: float, humidity_pct: float | None = None) -> None:
        humidity = self._map.humidity_setpoint_pct
        chamber.admit(self._link, temperature_c, humidity_pct, has_humidity=self._map.humidity)
        self.identify()
        self._link.set(self._map.setpoint_c, temperature_c)
        if humidity:
            self._link.set(humidity, self._map.humidity_off if humidity_pct is None else humidity_pct)
        if not self._is_running():
            self._start(self._map.start)
            self._link.wait_until(self._is_running, self._map.stop_timeout_s, "did not start")

    def read(self) -> ChamberReading:
        m = self._map
        temperature_c, setpoint_c, running = self._link.read_all([m.temperature_c, m.setpoint_c, m.running])
        humidity_pct = self._link.read(m.humidity_pct) if m.humidity_pct else None
        alarm = self._link.read(m.alarm) if m.alarm else 0
        alarms = (f"alarm {alarm:g}",) if alarm != 0 else ()
        reading = ChamberReading(temperature_c, humidity_pct, setpoint_c, running != 0, alarms)
        return chamber.plausible(self._link, reading)
