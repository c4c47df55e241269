"""The fixtures' names, and what each hands out."""

from collections.abc import Callable

from pytest_battery.bench.abuse import Calorimeter, Crush, Drop, Heater, Impact, ShortCircuit
from pytest_battery.bench.bench import Bench
from pytest_battery.bench.chamber import Chamber, LowPressure
from pytest_battery.bench.cycler import Cycler
from pytest_battery.bench.dut import Dut, Limits
from pytest_battery.bench.mechanical import Immersion, Rollover, SaltSpray, Shaker, Sled
from pytest_battery.bench.monitors import Bms, Logger
from pytest_battery.bench.operator import Operator

_RIGS = (ShortCircuit, Crush, Drop, Impact, Heater, Calorimeter, Shaker, Sled, Rollover, SaltSpray, Immersion)

HANDLES: dict[str, Callable[[Bench], object]] = {
    "dut": Dut,
    "limits": Limits,
    "cycler": Cycler,
    "chamber": Chamber,
    "low_pressure": LowPressure,
    "operator": Operator,
    "bms": Bms,
    "logger": Logger,
    **{rig.equipment: rig for rig in _RIGS},
}
NAMES = (*HANDLES, "lot")
