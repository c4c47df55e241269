"""The register maps that a rig file gives for a PLC-driven rig or a chamber."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Self

from pydantic import BaseModel, Field, model_validator

from pytest_battery.live.drivers.modbus_link import ModbusOptions
from pytest_battery.live.drivers.registers import Register, WordOrder
from pytest_battery.live.interfaces import Options


class Writable(Register):
    @model_validator(mode="after")
    def _writable(self) -> Self:
        if self.table not in ("holding", "coil") or self.bit is not None:
            raise ValueError("only a whole holding register or a coil can be written")
        return self


class Command(Writable):
    """Writing `value` gives the command. For a PLC that acts on an edge, `release` is written first to make one."""

    value: float = 1
    release: float | None = None

    @model_validator(mode="after")
    def _fits(self) -> Self:
        words = self.encode(self.value, "high_first")
        if self.release is not None and self.encode(self.release, "high_first") == words:
            raise ValueError("release must differ from value")
        return self


class Signature(Register):
    """A constant by which the right device is known."""

    equals: float


class Heartbeat(Writable):
    """A counter, or a coil that toggles. The PLC must stop the rig when it has not changed for `timeout_s`."""

    timeout_s: float = Field(gt=0)


class Setting(Writable):
    words: dict[str, float] = Field(default_factory=dict)  # the numbers that stand for a word, such as an axis
    unset: float | None = None  # written when a step leaves this setting out; with none, such a step is refused


class Action(BaseModel):
    model_config = Options.model_config

    trigger: Command
    settings: dict[str, Setting] = {}
    by_hand: list[str] = []  # settings that no register carries, such as the radius of a crush head


class MapOptions(ModbusOptions):
    word_order: WordOrder = "high_first"
    signature: Signature | None = None
    stop: Command
    running: Register  # not zero while it acts
    alarm: Register | None = None  # not zero on a fault
    stop_timeout_s: float = Field(default=5.0, gt=0, le=600)

    def _keep_apart(self, starts: Mapping[str, Command], values: Mapping[str, Register]) -> None:
        """A slip in an address must not make a setting, a heartbeat or a stop fire the rig."""
        commands = {**starts, "stop": self.stop}
        for name, register in values.items():
            for other, taken in {**commands, **values}.items():
                if other != name and set(register.cells) & set(taken.cells):
                    raise ValueError(f"{name} and {other} overlap at {register}; give each its own address")
        for name, start in starts.items():
            for other, command in commands.items():
                if other == name or not set(start.cells) & set(command.cells):
                    continue
                written = [value for value in (command.value, command.release) if value is not None]
                fires = start.encode(start.value, self.word_order)
                if start.cells != command.cells or fires in [command.encode(v, self.word_order) for v in written]:
                    raise ValueError(f"{other} would also give {name} at {start}; change an address or a value")


class ActuatorOptions(MapOptions):
    actions: dict[str, Action] = Field(min_length=1)
    columns: dict[str, Register] = Field(default_factory=dict)
    heartbeat: Heartbeat | None = None

    @model_validator(mode="after")
    def _apart(self) -> Self:
        triggers = {f"actions.{name}.trigger": action.trigger for name, action in self.actions.items()}
        heartbeat = {"heartbeat": self.heartbeat} if self.heartbeat else {}
        for name, action in self.actions.items():
            settings = {f"actions.{name}.settings.{key}": register for key, register in action.settings.items()}
            self._keep_apart(triggers, {**settings, **heartbeat})
        return self


class ChamberOptions(MapOptions):
    start: Command
    temperature_c: Register
    setpoint_c: Writable
    humidity_pct: Register | None = None
    humidity_setpoint_pct: Writable | None = None
    humidity_off: float = 0  # the set-point that leaves humidity uncontrolled

    @property
    def humidity(self) -> bool:
        """Other chambers have this as an option."""
        return self.humidity_pct is not None

    @model_validator(mode="after")
    def _apart(self) -> Self:
        if (self.humidity_pct is None) != (self.humidity_setpoint_pct is None):
            raise ValueError("give both humidity_pct and humidity_setpoint_pct, or neither")
        humidity = {"humidity_setpoint_pct": self.humidity_setpoint_pct} if self.humidity_setpoint_pct else {}
        self._keep_apart({"start": self.start}, {"setpoint_c": self.setpoint_c, **humidity})
        return self
