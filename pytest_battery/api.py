"""The names that `pytest_battery` exports."""

from pytest_battery.bench.abuse import Calorimeter, Crush, Drop, Heater, Impact, ShortCircuit
from pytest_battery.bench.chamber import Chamber, LowPressure
from pytest_battery.bench.cycler import Cycler, falls_to, rises_to
from pytest_battery.bench.dut import Dut, Limits
from pytest_battery.bench.duty import Duty, Profile
from pytest_battery.bench.judging import conforms, meets, note, require
from pytest_battery.bench.measurement import Measurement
from pytest_battery.bench.mechanical import Immersion, Rollover, SaltSpray, Shaker, Sled
from pytest_battery.bench.monitors import Bms, Logger
from pytest_battery.bench.operator import Operator, Seen
from pytest_battery.bench.samples import Samples
from pytest_battery.bench.toolkit import Cycle, charge_to_taper, range_of_mean, runaway, runaway_onset, until_stable
from pytest_battery.model.criteria import Criterion, Value, curve, fact, measured, percent
from pytest_battery.model.product import Product
from pytest_battery.model.quantity import mean, spread
from pytest_battery.model.steps import PROTECTION
from pytest_battery.plugin.marks import clause, procedure

__all__ = [  # noqa: RUF022 - grouped by use
    # Declaring tests
    "clause", "procedure", "Product",
    # Stating results
    "conforms", "meets", "require", "note", "measured", "percent", "fact", "curve", "Criterion", "Value",
    # Ending steps
    "rises_to", "falls_to", "runaway", "PROTECTION",
    # Shared pieces of procedure
    "Cycle", "charge_to_taper", "until_stable", "runaway_onset", "mean", "spread", "range_of_mean", "Profile", "Duty",
    # What fixtures and steps give, for annotations
    "Dut", "Limits", "Samples", "Cycler", "Chamber", "LowPressure", "Operator", "Bms", "Logger", "ShortCircuit",
    "Crush", "Drop", "Impact", "Heater", "Calorimeter", "Shaker", "Sled", "Rollover", "SaltSpray", "Immersion",
    "Measurement", "Seen",
]  # fmt: skip
