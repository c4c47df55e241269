"""Typical figures for each chemistry, and an open-circuit voltage curve fitted to a product's window.

The NMC curve follows the electrode potentials of PyBaMM's Chen2020 set; the other figures are typical values.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

Knots = tuple[tuple[float, float], ...]


class Chemistry(NamedTuple):
    nominal_v: float
    ocv: Knots  # state of charge from 0 to 1, and volts
    overcharge: Knots  # beyond full, as multiples of the charge cut-off
    hysteresis_mv: float
    ohm_ah: float  # resistance times capacity, of an energy cell
    wh_per_kg: float
    cycles: int
    onset_c: float
    vent_c: float
    runaway_c: float
    runaway_rise_k: float
    runaway_s: float


LFP = Chemistry(
    nominal_v=3.2,
    ocv=(
        *((0.0, 2.5), (0.015, 2.83), (0.05, 3.1), (0.1, 3.2), (0.3, 3.28), (0.6, 3.305), (0.7, 3.325)),
        *((0.965, 3.345), (0.99, 3.43), (1.0, 3.65)),
    ),
    overcharge=((1.02, 1.2), (1.08, 1.36), (1.12, 1.6), (1.3, 1.7)),
    hysteresis_mv=31,
    ohm_ah=0.126,
    wh_per_kg=165,
    cycles=4000,
    onset_c=120,
    vent_c=160,
    runaway_c=220,
    runaway_rise_k=300,
    runaway_s=40,
)
NMC = Chemistry(
    nominal_v=3.63,
    ocv=(
        *((0.0, 2.5), (0.015, 2.8), (0.05, 3.11), (0.1, 3.3), (0.2, 3.485), (0.3, 3.58), (0.6, 3.84)),
        *((0.8, 4.04), (0.95, 4.124), (1.0, 4.2)),
    ),
    overcharge=((1.2, 1.1), (1.35, 1.2), (1.42, 1.55), (1.6, 1.7)),
    hysteresis_mv=5,
    ohm_ah=0.15,
    wh_per_kg=250,
    cycles=1500,
    onset_c=95,
    vent_c=130,
    runaway_c=200,
    runaway_rise_k=420,
    runaway_s=15,
)
CHEMISTRIES = {
    "lfp": LFP,
    "nmc": NMC,
    "nca": NMC._replace(cycles=1000),
    "lco": NMC._replace(cycles=800, wh_per_kg=200, onset_c=90, runaway_c=190),
    "lmo": NMC._replace(cycles=1000, wh_per_kg=140, onset_c=105, runaway_c=220, runaway_rise_k=350),
}

DEAD_SOC = -0.06  # where the curve has just passed through 0 V
_FAR = 1e9


class Curve:
    """Open-circuit volts of one cell, in straight pieces, from reversal to far beyond full."""

    def __init__(self, chemistry: Chemistry, nominal_v: float, low_v: float, high_v: float) -> None:
        # The middle follows the nominal voltage, and each half is stretched to its end of the window.
        pivot = chemistry.nominal_v + 0.09
        room = 0.05 * (high_v - low_v)
        middle = min(max(pivot * nominal_v / chemistry.nominal_v, low_v + room), high_v - room)
        below = (middle - low_v) / (pivot - chemistry.ocv[0][1])
        above = (high_v - middle) / (chemistry.ocv[-1][1] - pivot)
        knots = [(-_FAR, -0.6), (-0.1, -0.6), (DEAD_SOC, -1e-6), (-0.02, 0.65 * low_v)]
        knots += [(soc, middle + (v - pivot) * (above if v > pivot else below)) for soc, v in chemistry.ocv]
        knots += [(soc, times * high_v) for soc, times in chemistry.overcharge]
        knots.append((_FAR, knots[-1][1]))
        self.low_v, self.high_v = low_v, high_v
        self.socs = [soc for soc, _ in knots]
        self.volts = [v for _, v in knots]
        self.arrays = np.array(self.socs), np.array(self.volts)
        # Indexed by `bisect(socs, soc)`: volts are bases[k] + slopes[k] * soc.
        self.slopes = [0.0, *((v1 - v0) / (s1 - s0) for (s0, v0), (s1, v1) in pairwise(knots)), 0.0]
        self.bases = [v - slope * soc for (soc, v), slope in zip([*knots, knots[-1]], self.slopes, strict=True)]
