"""The drivers that come with the package. None of them has met hardware."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any

from pytest_battery.live.drivers.ea_psb import EaPsb, EaPsbOptions
from pytest_battery.live.drivers.espec import Espec, EspecOptions
from pytest_battery.live.drivers.itech import Itech, ItechOptions
from pytest_battery.live.drivers.jbd import Jbd
from pytest_battery.live.drivers.jk import Jk, JkOptions
from pytest_battery.live.drivers.keithley import Keithley, KeithleyOptions
from pytest_battery.live.drivers.keysight import Daq970a
from pytest_battery.live.drivers.link import VisaOptions
from pytest_battery.live.drivers.modbus import ModbusActuator, ModbusChamber
from pytest_battery.live.drivers.modbus_map import ActuatorOptions, ChamberOptions
from pytest_battery.live.drivers.watlow import F4, F4Options, F4t, F4tOptions
from pytest_battery.live.drivers.weiss import Weiss, WeissOptions
from pytest_battery.live.interfaces import Clock, Driver

if TYPE_CHECKING:
    from pytest_battery.live.emulators.server import Emulator


def _emulator(module: str, name: str) -> Callable[[Any, Any, Clock], Emulator]:
    """Imported when used: a real rig needs none, and emulators import their drivers' options."""

    def build(options: Any, plant: Any, clock: Clock) -> Emulator:
        emulator_class = getattr(import_module(f"pytest_battery.live.emulators.{module}"), name)
        emulator: Emulator = emulator_class(options, plant, clock)
        return emulator

    return build


DRIVERS = (
    Driver("ea_psb", "cycler", EaPsbOptions, EaPsb, _emulator("ea_psb", "EaPsbEmulator")),
    Driver("itech_it6000c", "cycler", ItechOptions, Itech, _emulator("itech", "ItechEmulator")),
    Driver("keithley_2450", "cycler", KeithleyOptions, Keithley, _emulator("keithley", "KeithleyEmulator")),
    Driver("watlow_f4t", "chamber", F4tOptions, F4t, _emulator("watlow", "F4tEmulator")),
    Driver("watlow_f4", "chamber", F4Options, F4, _emulator("watlow", "F4Emulator")),
    Driver("espec_p300", "chamber", EspecOptions, Espec, _emulator("espec", "EspecEmulator")),
    Driver("weiss_simserv", "chamber", WeissOptions, Weiss, _emulator("weiss", "WeissEmulator")),
    Driver("modbus_chamber", "chamber", ChamberOptions, ModbusChamber, _emulator("modbus", "ChamberEmulator")),
    Driver("keysight_daq970a", "logger", VisaOptions, Daq970a, _emulator("keysight", "Daq970aEmulator")),
    Driver("jbd", "bms", VisaOptions, Jbd, _emulator("jbd", "JbdEmulator")),
    Driver("jk", "bms", JkOptions, Jk, _emulator("jk", "JkEmulator")),
    Driver("modbus", "actuator", ActuatorOptions, ModbusActuator, _emulator("modbus", "ActuatorEmulator")),
)
