"""A sample's climate chamber, with a finite rate and whatever faults the rig file gives it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from pytest_battery.model.steps import Climate
from pytest_battery.sim.course import Course
from pytest_battery.sim.parameters import ROOM_C

_ROOM = {"ambient_c": ROOM_C, "humidity_pct": 50.0, "pressure_kpa": 101.3}
_HUMIDITY_PCT_PER_S = 5 / 60
_PRESSURE_KPA_PER_S = 10 / 60
_MOST_DRIFT_K = 15.0


class Chamber:
    def __init__(self, faults: Mapping[str, float], stored: list[Any] | None) -> None:
        self._faults = faults
        self._air = dict(_ROOM)
        self._target_c, self._held_s = ROOM_C, 0.0
        self._steady_climate: Climate | None = None  # one that has been reached, with its courses
        self._steady: dict[str, Course] = {}
        if stored:
            self._target_c, self._held_s, *air = stored
            self._air = dict(zip(_ROOM, air, strict=True))

    def plan(self, climate: Climate) -> dict[str, Course]:
        """The air from now on, by column."""
        if climate is self._steady_climate or climate == self._steady_climate:
            return self._steady
        faults, air = self._faults, self._air
        if climate.temperature_c != self._target_c:
            self._target_c, self._held_s = climate.temperature_c, 0.0
        courses = {"ambient_c": self._temperature(climate)}
        if climate.humidity_pct is not None:
            target = min(max(climate.humidity_pct + faults.get("humidity_offset_pct", 0.0), 0.0), 100.0)
            courses["humidity_pct"] = Course.towards(air["humidity_pct"], target, _HUMIDITY_PCT_PER_S)
        if climate.pressure_kpa is not None:
            target = max(climate.pressure_kpa + faults.get("pressure_offset_kpa", 0.0), 0.0)
            courses["pressure_kpa"] = Course.towards(air["pressure_kpa"], target, _PRESSURE_KPA_PER_S)
        steady = all(len(course.times) == 1 for course in courses.values())
        self._steady_climate, self._steady = climate if steady else None, courses
        self._air = _ROOM | {name: course.values[0] for name, course in courses.items()}
        return courses

    def _temperature(self, climate: Climate) -> Course:
        faults, now_c = self._faults, self._air["ambient_c"]
        asked = climate.ramp_c_per_min
        most = faults.get("chamber_rate_c_per_min")
        per_s = min(abs(asked or most or 5.5), most or math.inf) / 60
        target_c = climate.temperature_c + faults.get("chamber_offset_c", 0.0)
        drift = faults.get("chamber_drift_c_per_h", 0.0) / 3600
        if not drift:
            return Course.towards(now_c, target_c, per_s)
        # The drift starts afresh with each new set-point, and ends where the controller saturates.
        left_s = max(_MOST_DRIFT_K / abs(drift) - self._held_s, 0.0)
        last_c = target_c + math.copysign(_MOST_DRIFT_K, drift)
        target_c = last_c - drift * left_s
        arrival_s = abs(target_c - now_c) / per_s
        return Course((0.0, now_c), (arrival_s, target_c), (arrival_s + left_s, last_c))

    def ran(self, courses: Mapping[str, Course], seconds: float) -> None:
        self._held_s += seconds
        if self._steady_climate is None:
            self._air = _ROOM | {name: course.at(seconds) for name, course in courses.items()}

    def snapshot(self) -> list[Any]:
        return [self._target_c, self._held_s, *self._air.values()]
