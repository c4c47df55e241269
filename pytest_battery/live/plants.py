"""The simulator's battery, a chamber's air and an abuse rig, as the emulators want them. All catch up when read."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

from pytest_battery.live.emulators.plant import Drive
from pytest_battery.live.interfaces import BmsReading, Clock
from pytest_battery.model.equipment import ALARMS
from pytest_battery.model.steps import Action
from pytest_battery.sim import Battery, Supply

_ROOM = {"ambient_c": 25.0, "humidity_pct": 50.0, "pressure_kpa": 101.3}
_STRIDE_S = 30.0  # while the air is changing
_BMS_ALARMS = {
    "overvoltage": "cell_overvoltage",
    "undervoltage": "cell_undervoltage",
    "overtemperature": "discharge_overtemperature",
    "undertemperature": "charge_undertemperature",
    "overcurrent": "discharge_overcurrent",
    "short_circuit": "short_circuit",
}


class Air:
    """Moves at a fixed rate towards its targets, or towards the room. `before_change` lets its samples catch up."""

    def __init__(self, clock: Clock, faults: Mapping[str, float], before_change: Callable[[], None]) -> None:
        self._clock, self._before_change = clock, before_change
        self._fastest_c_per_s = faults.get("chamber_rate_c_per_min", 5.5) / 60
        self._offset_c = faults.get("chamber_offset_c", 0.0)
        self._per_s = {"ambient_c": self._fastest_c_per_s, "humidity_pct": 5 / 60, "pressure_kpa": 10 / 60}
        self._since, self._from, self._targets = clock.now(), dict(_ROOM), dict(_ROOM)
        self._stuck = False
        self.controlled = False
        self.steady_from = self._since

    def at(self, moment: float) -> dict[str, float]:
        if moment >= self.steady_from:
            return self._from if self._stuck else self._targets
        seconds = max(moment - self._since, 0.0)
        return {
            name: value
            + max(-seconds * self._per_s[name], min(self._targets[name] - value, seconds * self._per_s[name]))
            for name, value in self._from.items()
        }

    def control(
        self,
        temperature_c: float | None,
        humidity_pct: float | None,
        pressure_kpa: float | None = None,
        ramp_c_per_min: float | None = None,
    ) -> None:
        now = self._rebase()
        self.controlled = temperature_c is not None
        wanted = (None if temperature_c is None else temperature_c + self._offset_c, humidity_pct, pressure_kpa)
        self._targets = {
            name: _ROOM[name] if value is None else value for name, value in zip(_ROOM, wanted, strict=True)
        }
        self._per_s["ambient_c"] = min(self._fastest_c_per_s, (ramp_c_per_min or math.inf) / 60)
        self._plan(now)

    def measure(self) -> tuple[float, float]:
        air = self.read()
        return air["ambient_c"], air["humidity_pct"]

    def stick(self, stuck: bool) -> None:
        """A failed compressor or heater: the controller answers as ever, and the air stays as it is."""
        now = self._rebase()
        self._stuck = stuck
        self._plan(now)

    def put_back(self, air: Mapping[str, float]) -> None:
        now = self._rebase()
        self._from = dict(air)
        self._plan(now)

    # A low-pressure chamber's PLC sees the air as a machine.

    def start(self, action: str, settings: Mapping[str, Any]) -> None:
        self.control(
            settings.get("ambient_c", 25.0), settings.get("humidity_pct") or None, settings.get("pressure_kpa")
        )

    def read(self) -> dict[str, float]:
        return self.at(self._clock.now())

    def running(self) -> bool:
        return self.controlled

    def stop(self) -> None:
        self.control(None, None)

    def _rebase(self) -> float:
        self._before_change()
        self._from, self._since = dict(self.read()), self._clock.now()
        return self._since

    def _plan(self, now: float) -> None:
        longest_s = max(abs(self._targets[name] - value) / self._per_s[name] for name, value in self._from.items())
        self.steady_from = now if self._stuck else now + longest_s


class Berth:
    """A channel's leads and sensors, and the battery between them, if there is one."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._at = clock.now()
        self._columns: dict[str, float] | None = None
        self.battery: Battery | None = None
        self.supply: Supply | None = None
        self.air: Air | None = None
        self.action: Action | None = None
        self.cell: int | None = None
        self.detailed = False  # whether anything reads its cells or its BMS

    def change(self, **parts: Any) -> None:
        """Set attributes from now on."""
        self.catch_up()
        vars(self).update(parts)
        self._advance(0.0)

    def catch_up(self) -> None:
        now = self._clock.now()
        while self._at < now:
            changing = self.air is not None and self._at < self.air.steady_from
            until = min(now, self._at + _STRIDE_S) if changing else now
            self._advance(until - self._at)
            self._at = until

    def columns(self) -> dict[str, float]:
        self.catch_up()
        if self._columns is None:
            self._columns = self.battery.read(("cells", "bms") if self.detailed else ()) if self.battery else {}
            self._columns["fire"] = float(bool(self.battery and self.battery.fire))
        return self._columns

    def drive(self, drive: Drive | None) -> None:
        self.change(
            supply=drive
            and Supply(drive.voltage_v, drive.charge_a, drive.discharge_a, drive.charge_w, drive.discharge_w)
        )

    def measure(self) -> tuple[float, float]:
        columns = self.columns()
        voltage_v = columns.get(f"cell{self.cell}_v", columns.get("voltage_v", 0.0))
        return voltage_v, columns.get("current_a", 0.0) if self.supply else 0.0

    def state(self) -> BmsReading:
        columns, bms = self.columns(), self.battery.bms if self.battery else None
        if not self.battery:
            return BmsReading(0.0, 0.0, 0.0, (0.0,), (25.0,))
        raised = [name for bit, name in enumerate(ALARMS) if int(columns["bms_alarms"]) >> bit & 1]
        return BmsReading(
            columns["bms_voltage_v"],
            columns["bms_current_a"],
            columns["bms_soc_pct"],
            tuple(value for name, value in columns.items() if name.startswith("bms_cell") and name.endswith("_v")),
            (columns["bms_min_c"], columns["bms_max_c"]),
            not (bms and bms.stops_charge),
            not (bms and bms.stops_discharge),
            frozenset(_BMS_ALARMS[name] for name in raised if name in _BMS_ALARMS),
        )

    def _advance(self, seconds: float) -> None:
        self._columns = None
        if self.battery:
            air = self.air.at(self._at + seconds / 2) if self.air else _ROOM
            low_kpa = air["pressure_kpa"] if air["pressure_kpa"] < _ROOM["pressure_kpa"] else None
            self.battery.advance(
                seconds, self.supply, air["ambient_c"], self.action, air["humidity_pct"], low_kpa, self.cell
            )


class Sensors:
    """Behind a logger: by input, the berth and the column that it is wired to."""

    def __init__(self) -> None:
        self.wires: dict[int, tuple[Berth, str]] = {}
        self.broken: set[int] = set()

    def measure(self, channel: int) -> float:
        if channel in self.broken or channel not in self.wires:
            return math.nan
        berth, name = self.wires[channel]
        value = berth.columns().get(name, _ROOM["ambient_c"] if name.endswith("_c") else 0.0)
        return 5.0 * value if name == "fire" else value


class Machine:
    """Behind an abuse rig's PLC. It acts on the sample that was last loaded, as its registers say."""

    def __init__(self, equipment: str) -> None:
        self._equipment = equipment
        self._berth: Berth | None = None
        self._fitted: dict[str, Any] = {}
        self._running = False
        self.starts = 0

    def load(self, berth: Berth, fitted: Mapping[str, Any]) -> None:
        self._berth, self._fitted = berth, dict(fitted)

    def start(self, action: str, settings: Mapping[str, Any]) -> None:
        self._running, self.starts = True, self.starts + 1
        if self._berth:
            self._berth.change(action=Action(self._equipment, action, tuple({**self._fitted, **settings}.items())))

    def read(self) -> Mapping[str, float]:
        return self._berth.columns() if self._berth else {}

    def running(self) -> bool:
        return self._running

    def stop(self) -> None:
        if self._running and self._berth:
            self._berth.change(action=None)
        self._running = False
