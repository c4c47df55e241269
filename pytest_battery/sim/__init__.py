"""The battery model and simulated equipment. Nothing here knows a clause or a limit."""

from pytest_battery.sim.battery import Battery, Supply
from pytest_battery.sim.rig import SimulatedRig
from pytest_battery.sim.settings import check_settings

__all__ = ["Battery", "SimulatedRig", "Supply", "check_settings"]
