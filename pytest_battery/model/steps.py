"""A step: everything that is done to a sample during one stretch of time, as data."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Literal, NamedTuple

from pytest_battery.model.errors import SuiteError

Mode = Literal["rest", "current", "power", "cccv", "table"]
HANDLING_S = 24 * 3600.0  # a sample that is ready at night is not moved before the morning
Table = tuple[tuple[float, float], ...]
Setting = float | str | Table


class End(NamedTuple):
    """A condition that ends a step. `quantity` is a key of `equipment.COLUMNS`, or a cell's column.

    A guard is not part of the procedure: it stops a step that has missed its proper ends.
    """

    quantity: str
    op: Literal[">=", "<="]
    value: float
    guard: bool = False

    def met(self, value: float) -> bool:
        return value >= self.value if self.op == ">=" else value <= self.value


# A battery that cuts its own current ends a current, power or table step with this, listed or not.
# A CC-CV step or a rest ends on it only where it is listed: a charger just goes on holding its voltage.
PROTECTION = End("protection", ">=", 1)
FIRE = End("fire", ">=", 1)


class Hold(NamedTuple):
    """A column that has to stay within bounds for the step to count."""

    column: str
    low: float
    high: float


class Climate(NamedTuple):
    """The surroundings in which a step runs. Samples whose `target` is equal can share a chamber."""

    temperature_c: float
    tolerance_c: float
    humidity_pct: float | None = None
    humidity_tolerance_pct: float = 0.0
    pressure_kpa: float | None = None
    pressure_tolerance_kpa: float = 0.0
    ramp_c_per_min: float | None = None  # otherwise as fast as the chamber can

    @property
    def equipment(self) -> str:
        return "chamber" if self.pressure_kpa is None else "low_pressure"

    @property
    def target(self) -> tuple[float, float | None, float | None, float | None]:
        return self.temperature_c, self.humidity_pct, self.pressure_kpa, self.ramp_c_per_min

    @property
    def holds(self) -> tuple[Hold, ...]:
        wanted = (
            ("ambient_c", self.temperature_c, self.tolerance_c),
            ("humidity_pct", self.humidity_pct, self.humidity_tolerance_pct),
            ("pressure_kpa", self.pressure_kpa, self.pressure_tolerance_kpa),
        )
        return tuple(Hold(name, value - by, value + by) for name, value, by in wanted if value is not None)


class Action(NamedTuple):
    """What other equipment does during a step; a key of `equipment.ACTIONS` with its settings."""

    equipment: str
    name: str
    settings: tuple[tuple[str, Setting], ...] = ()

    def get(self, name: str, default: Any = None) -> Any:
        return dict(self.settings).get(name, default)


@dataclass(frozen=True)
class Step:
    """Runs until the first of its `ends`. Positive current and power charge the battery."""

    ends: tuple[End, ...]
    mode: Mode = "rest"
    level: float = 0.0  # amperes, or watts in power mode
    # CC-CV holds the terminal voltage once that reaches `voltage_v` or the highest cell reaches `cell_voltage_v`.
    voltage_v: float | None = None
    cell_voltage_v: float | None = None
    table: Table = ()  # rows of (seconds, amperes), repeated until an end is met, which may be inside a row
    cell: int | None = None  # the cycler is wired to this one cell (from 1), past any protection
    climate: Climate | None = None  # None: wherever the equipment of `action` stands, or the room
    action: Action | None = None
    holds: tuple[Hold, ...] = ()
    # Above zero, `time_s` ends count from the first row at which all `conditions` hold. If there is no
    # such row within this many seconds, the step stops with no end.
    settle_s: float = 0.0
    at_least: bool = False  # running longer than the `time_s` end does no harm, as in a soak
    monitor: tuple[str, ...] = ()  # "bms", "cells": see `equipment.COLUMNS`
    # Rows are wanted this often, and at the start and the end. A table step logs the last instant of each of its
    # rows as well, which is all that it logs where they are shorter than this.
    period_s: float = 30.0
    max_period_s: float | None = None  # what the standard demands; a slower rig cannot run the step
    tolerance_pct: float = 1.0  # of the set-point
    max_pause_s: float = 600.0  # an interruption before or in this step that is longer breaks the procedure
    handled: bool = False  # a person moves or prepares the sample before it, which may take up to HANDLING_S
    destructive: bool = False

    def __post_init__(self) -> None:
        if not any(not end.guard for end in self.ends):
            raise SuiteError("a step has no end; give it a voltage, a time, a charge or an energy to stop at")

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """Kept, since a step is looked up in several caches each time that it runs."""
        return hash(tuple(getattr(self, name) for name, _ in _DEFAULTS))

    @cached_property
    def conditions(self) -> tuple[Hold, ...]:
        return self.holds + self.climate.holds if self.climate else self.holds

    @property
    def max_delay_s(self) -> float:
        """The longest that may pass between the step before and this one."""
        return max(self.max_pause_s, HANDLING_S) if self.handled else self.max_pause_s

    @property
    def seconds(self) -> float | None:
        """The time at which the procedure ends the step, if it names one."""
        return next((end.value for end in self.ends if end.quantity == "time_s" and not end.guard), None)

    @property
    def equipment(self) -> frozenset[str]:
        used = {"cycler"} if self.mode != "rest" else set()
        used |= {part.equipment for part in (self.climate, self.action) if part}
        return frozenset(used | {"bms" if name == "bms" else "logger" for name in self.monitor})

    def to_json(self) -> dict[str, Any]:
        """The fields that differ from their defaults, which are therefore part of the record's format."""
        return {name: value for name, default in _DEFAULTS if (value := getattr(self, name)) != default}

    @staticmethod
    def from_json(stored: dict[str, Any]) -> Step:
        given: dict[str, Any] = {name: _frozen(value) for name, value in stored.items()}
        given["ends"] = tuple(End(*end) for end in given["ends"])
        given["holds"] = tuple(Hold(*hold) for hold in given.get("holds", ()))
        for name, kind in (("climate", Climate), ("action", Action)):
            if name in given:
                given[name] = kind(*given[name])
        return Step(**given)


_DEFAULTS = [(field.name, field.default) for field in fields(Step)]


def _frozen(value: Any) -> Any:
    return tuple(_frozen(item) for item in value) if isinstance(value, list | tuple) else value
