"""Mechanical and climatic damage, and what can be seen of it.

A severity of 1 is what a sample just bears. Sound samples are built to about twice the usual test levels.
"""

from __future__ import annotations

from typing import Any

from pytest_battery.sim.parameters import ROOM_C, Parameters

_STRUCTURE = ((1.0, ("deformation", "loosening", "scratch")), (1.5, ("crack", "damage")), (2.0, ("leak",)))
_SEALS = ((1.0, ("swelling",)), (1.5, ("deformation", "leak")), (2.0, ("crack",)))
_CORROSION = ((1.0, ("rust",)), (1.5, ("leak",)), (2.0, ("crack", "rupture")))
_BREACH = 3.0
_SHORT_RISE_K = 60.0  # what an internal short adds to a sound, full cell


class Damage:
    def __init__(self, parameters: Parameters) -> None:
        defects = parameters.defects
        self._strength, self._sealing = defects["strength"], defects["sealing"]
        self._stability = defects["thermal_stability"]
        self.seen: set[str] = set()
        self.doses = dict.fromkeys(("vibration", "swings", "corrosion", "water"), 0.0)
        self.short_rise_k = 0.0  # above zero once the cells are shorted inside

    def _show(self, severity: float, stages: tuple[tuple[float, tuple[str, ...]], ...]) -> None:
        for least, phenomena in stages:
            if severity >= least:
                self.seen.update(phenomena)

    def _dose(self, name: str, amount: float) -> float:
        self.doses[name] += amount
        return self.doses[name]

    def load(self, severity: float) -> None:
        """A blow, as a share of what a sound sample bears."""
        self._show(severity / self._strength, _STRUCTURE)
        if severity / self._strength >= _BREACH:
            self.breach()

    def breach(self) -> None:
        """The case and the separators tear. A weak build makes a harder short."""
        self.seen.update(("deformation", "crack", "damage", "rupture", "leak"))
        self._short(self._strength)

    def _short(self, quality: float) -> None:
        self.short_rise_k = self.short_rise_k or min(_SHORT_RISE_K / (min(quality, 1.0) * self._stability), 1200.0)

    def vibrate(self, rms_g: float, seconds: float) -> None:
        """Fatigue by a fourth-power law; a sound sample bears 12 g for 100 h."""
        self.load(self._dose("vibration", (rms_g / 12) ** 4 * seconds / 360_000) ** 0.25)

    def strain_seals(self, severity: float) -> None:
        self._show(severity / self._sealing, _SEALS)

    def expose(self, from_c: float, to_c: float, pressure_kpa: float | None) -> None:
        """A change of climate strains the seals, and its swing tires the joints."""
        self.strain_seals(min(abs(to_c - ROOM_C) / 170, 0.9))
        if pressure_kpa is not None:
            self.strain_seals(abs(101.3 - pressure_kpa) / 180)
        self.load(0.5 * (self._dose("swings", ((to_c - from_c) / 125) ** 4) / 20) ** 0.25)

    def corrode(self, seconds: float, salt_pct: float = 0.0) -> None:
        """Damp air, or salt mist, which is some fifty times as quick."""
        dose = self._dose("corrosion", seconds / 3600 * (1 + 10 * salt_pct) / 2000)
        self._show(0.5 * dose**0.5 / self._sealing, _CORROSION)

    def immerse(self, seconds: float, depth_m: float, salt_pct: float) -> None:
        severity = self._dose("water", (0.3 + 0.2 * depth_m) ** 4 * seconds / 7200) ** 0.25 / self._sealing
        if severity >= 1:
            self.seen.add("water_ingress")
        if severity >= _BREACH and salt_pct > 0:
            self._short(self._sealing)

    @property
    def insulation_share(self) -> float:
        """Electrolyte, water or soot bridges the insulation."""
        return 1e-6 if self.seen & {"leak", "water_ingress", "fire"} else 1.0

    def snapshot(self) -> list[Any]:
        return [sorted(self.seen), list(self.doses.values()), self.short_rise_k]

    def restore(self, stored: list[Any]) -> None:
        self.seen, self.doses, self.short_rise_k = (
            set(stored[0]),
            dict(zip(self.doses, stored[1], strict=True)),
            stored[2],
        )
