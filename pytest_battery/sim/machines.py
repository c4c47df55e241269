"""The abuse and mechanical equipment: what each action reports, and what it does to the sample."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from pytest_battery.model.equipment import ACTIONS
from pytest_battery.model.steps import Action
from pytest_battery.sim.course import Course
from pytest_battery.sim.damage import Damage
from pytest_battery.sim.parameters import ROOM_C, Parameters

_DOSE_S = 1800.0  # how often a slow harm is added up
_SMALL_CELL_KG = 0.07

# What the equipment is set to where an action does not say.
_USUAL = {
    "resistance_mohm": 3.0,
    "speed_mm_s": 5.0,
    "height_m": 1.0,
    "weight_kg": 9.1,
    "bar_mm": 15.8,
    "heater_w": 500.0,
    "temperature_c": ROOM_C,
    "ambient_c": ROOM_C,
    "peak_g": 1.0,
    "pulse_ms": 10.0,
    "rms_g": 1.0,
    "from_deg": 0.0,
    "angle_deg": 360.0,
    "speed_deg_s": 6.0,
    "salt_pct": 0.0,
    "ph": 7.0,
    "depth_m": 1.0,
}


@dataclass
class Machine:
    """One action under way. Times count from its start."""

    courses: dict[str, Course] = field(default_factory=dict)
    short_ohm: float | None = None
    heater_w: float = 0.0
    air_c: float | None = None
    cooling_s: float | None = None  # the sample's thermal time constant inside it
    blows: list[tuple[float, Callable[[], None]]] = field(default_factory=list)  # in order of time
    wear: Callable[[float], None] | None = None  # takes seconds
    _worked_s: float = 0.0

    def work(self, time_s: float) -> float:
        """Do the harm that is due by this time, and return when to call again."""
        while self.blows and self.blows[0][0] <= time_s:
            self.blows.pop(0)[1]()
        due = [course.piece(time_s)[2] for course in self.courses.values()]
        due += [when for when, _ in self.blows[:1]]
        if self.wear:
            self.wear(time_s - self._worked_s)
            self._worked_s = time_s
            due.append(time_s + _DOSE_S)
        return min(due, default=math.inf)


def start(action: Action, given: Parameters, damage: Damage, error: float = 1.0) -> Machine:
    """Set up an action. `error` multiplies every number that the equipment was given."""
    asked = {name: value * error for name, value in action.settings if isinstance(value, int | float)}
    setting = _USUAL | asked
    kind = ACTIONS.get((action.equipment, action.name))
    columns = kind.columns if kind else ()
    machine = Machine({name: Course((0.0, setting[name])) for name in columns if name in setting})

    def blow(severity: float, at_s: float = 0.0) -> None:
        machine.blows.append((at_s, lambda: damage.load(severity)))

    match action.equipment, action.name:
        case "short_circuit", _:
            machine.short_ohm = max(setting["resistance_mohm"], 1e-3) / 1000
        case "crush", _:
            _crush(machine, setting, given, damage)
        case "drop", _:
            blow(setting["height_m"] / 3 * (0.7 if "wood" in str(action.get("surface", "")) else 1.0))
        case "impact", _:
            joules = 9.81 * setting["weight_kg"] * setting["height_m"]
            blow(joules / (110 * math.sqrt(max(given.design_kg / _SMALL_CELL_KG, 1.0))))
        case "heater", _:
            machine.heater_w = setting["heater_w"]
        case "calorimeter", "hold":
            machine.air_c, machine.cooling_s = setting["temperature_c"], 60.0
        case "calorimeter", _:
            machine.cooling_s = 1e10
        case "shaker", "shock":
            blow(setting["peak_g"] / 50 * math.sqrt(setting["pulse_ms"] / 15))
        case "shaker", name:
            rms_g = setting["rms_g"] if name == "random" else setting["peak_g"] / math.sqrt(2)
            machine.wear = lambda seconds: damage.vibrate(rms_g, seconds)
        case "sled", _:
            pulse = [(ms / 1000, g * error) for ms, g in action.get("profile") or ((0.0, 0.0),)]
            machine.courses["acceleration_g"] = Course(*pulse)
            at_s, peak_g = max(pulse, key=lambda knot: abs(knot[1]))
            blow(abs(peak_g) / 56, at_s)
        case "rollover", _:
            turn = Course.towards(setting["from_deg"], setting["angle_deg"], abs(setting["speed_deg_s"]) or 6.0)
            machine.courses["angle_deg"] = turn
            blow(0.3)
            damage.strain_seals(0.3)
        case "salt_spray", _:
            machine.air_c = setting["ambient_c"]
            machine.wear = lambda seconds: damage.corrode(seconds, setting["salt_pct"])
        case "immersion", _:
            machine.air_c, machine.cooling_s = setting["ambient_c"], given.cooling_s / 10
            machine.wear = lambda seconds: damage.immerse(seconds, setting["depth_m"], setting["salt_pct"])
    return machine


def _crush(machine: Machine, setting: dict[str, float], given: Parameters, damage: Damage) -> None:
    """The sample is a spring until it tears, which also takes its voltage away."""
    strength = given.defects["strength"]
    kn_per_pct = 0.55 * math.sqrt(given.design_kg / _SMALL_CELL_KG) * strength
    tears_pct = min(40 * strength, 80.0)
    stop_pct = min(
        setting.get("force_kn", math.inf) / kn_per_pct,
        setting.get("deformation_pct", 90.0),
        tears_pct if "voltage_v" in setting or setting.get("to_rupture") else 90.0,
    )
    s_per_pct = given.depth_mm / 100 / max(setting["speed_mm_s"], 1e-3)
    stop_s = stop_pct * s_per_pct
    force_kn = setting["force_kn"] if stop_pct == setting.get("force_kn", math.inf) / kn_per_pct else None
    machine.courses |= {
        "force_kn": Course((0.0, 0.0), (stop_s, force_kn or stop_pct * kn_per_pct)),
        "deformation_pct": Course((0.0, 0.0), (stop_s, stop_pct)),
        "holding": Course((stop_s, 0.0), (stop_s, 1.0)),
    }
    if stop_pct >= tears_pct / 20:
        machine.blows.append((tears_pct / 20 * s_per_pct, lambda: damage.seen.add("deformation")))
    if stop_pct >= tears_pct:
        machine.blows.append((tears_pct * s_per_pct, damage.breach))
