"""The part that the chamber emulators share."""

from __future__ import annotations

from pytest_battery.live.emulators.plant import Climate

LOWEST_C, HIGHEST_C = -70.0, 180.0


class Air:
    """Tells the plant of its targets only when they change."""

    def __init__(self, plant: Climate) -> None:
        self.measure = plant.measure
        self._plant = plant
        self._targets: tuple[float | None, float | None] = (None, None)

    def aim(self, running: bool, temperature_c: float, humidity_pct: float | None) -> None:
        targets = (temperature_c, humidity_pct) if running else (None, None)
        if targets != self._targets:
            self._targets = targets
            self._plant.control(*targets)
