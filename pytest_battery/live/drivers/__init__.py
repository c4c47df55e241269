"""The drivers that come with the package."""

from pytest_battery.live.interfaces import Driver

DRIVERS: tuple[Driver, ...] = ()
