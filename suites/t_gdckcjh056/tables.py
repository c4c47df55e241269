"""The standard's tables."""

from typing import NamedTuple

from pytest_battery import Profile

Rows = tuple[tuple[float, float], ...]

# Tables 1 and 2: seconds, and multiples of I₁. As in the standard, a positive current in these discharges.
CHARGE_PROFILE = Profile((5, -2), (15, -0.75), (4, 0), (5, 4), (13, -0.75), (5, -2), (3, 0))
DISCHARGE_PROFILE = Profile((5, 4), (5, 0), (5, 4), (5, 0), (20, -0.75), (2, -2), (8, 0))


class Corridor(NamedTuple):
    """The bounds of a crash pulse, as rows of (ms, g)."""

    lower: Rows  # A, B, C, D
    upper: Rows  # E, F, G, H

    def scaled(self, plateau_g: float | None, length_ms: float | None) -> "Corridor":
        """The same shape for a maker's pulse, with B and C at `plateau_g` and H at `length_ms`."""
        by_g = plateau_g / self.lower[1][1] if plateau_g else 1
        by_ms = length_ms / self.upper[-1][0] if length_ms else 1
        return Corridor(*(tuple((ms * by_ms, g * by_g) for ms, g in rows) for rows in self))


# Table 4, for each class of vehicle: the accelerations at B and C, at E, and at F and G.
_CRASH_G = {
    "x": ((20, 10, 28), (10, 5, 17), (6.6, 4, 12)),
    "y": ((8, 4.5, 15), (5, 2.5, 10), (5, 2.5, 10)),
}


def crash_corridor(axis: str, vehicle_t: float) -> Corridor:
    low, start, high = _CRASH_G[axis][0 if vehicle_t <= 3.5 else 1 if vehicle_t < 7.5 else 2]
    return Corridor(((20, 0), (50, low), (65, low), (100, 0)), ((0, start), (50, high), (80, high), (120, 0)))


class Spectrum(NamedTuple):
    psd: Rows  # Hz, g²/Hz
    rms_g: float


# Tables 5 to 8. The Y axis has one for a pack on top of the body, and one for a pack under it.
PSD_Z = Spectrum(((5, 0.05), (10, 0.06), (20, 0.06), (200, 0.0008)), 1.44)
PSD_Y = {
    "above": Spectrum(((5, 0.04), (20, 0.04), (200, 0.0008)), 1.23),
    "below": Spectrum(((5, 0.01), (10, 0.015), (20, 0.015), (50, 0.01), (200, 0.0004)), 0.95),
}
PSD_X = Spectrum(((5, 0.0125), (10, 0.03), (20, 0.03), (200, 0.00025)), 0.96)
