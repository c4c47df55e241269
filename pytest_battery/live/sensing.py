"""One reading of everything that a step watches, and whether it is safe to go on."""

from __future__ import annotations

import math

from pytest_battery.live.ability import Means
from pytest_battery.live.instruments import Instruments, bms_columns
from pytest_battery.live.interfaces import CyclerReading
from pytest_battery.live.links import retry
from pytest_battery.live.progress import Values
from pytest_battery.model.equipment import column
from pytest_battery.model.errors import RigFault
from pytest_battery.model.product import Product
from pytest_battery.model.steps import Step
from pytest_battery.model.text import Text

_HOTTEST_C = 60.0  # for a product that declares none
_HEATING = ("heater", "calorimeter")


def hottest_c(product: Product) -> float:
    return _HOTTEST_C if product.max_temperature_c is None else product.max_temperature_c


class Senses:
    def __init__(self, instruments: Instruments, step: Step, used: Means, product: Product, *, abused: bool) -> None:
        self._instruments, self._step, self._used, self._series = instruments, step, used, product.series
        self._inputs = instruments.wiring.inputs
        self._taps = [f"cell{cell}_v" for cell in range(1, product.series + 1)] if product.series > 1 else []
        self._tapped = bool(self._taps) and self._taps[-1] in self._inputs
        self._warm = [name for name in self._inputs if name.endswith("_c")]
        self._unlogged = [] if "cells" in step.monitor else [name for name in self._inputs if name.startswith("cell")]

        deciding = {hold.column for hold in step.conditions} | {end.quantity for end in step.ends if not end.guard}
        if "rise_c_per_s" in deciding:
            deciding.add("temperature_c")
        self._unlogged = [name for name in self._unlogged if name not in deciding]
        heating = step.action is not None and step.action.equipment in _HEATING
        driven = step.mode != "rest"
        # A sample is unwired to be dropped or immersed, and fire burns sensors off. That matters only while
        # something is being done that they guard.
        guarded = driven or heating or (step.climate is not None and not abused)
        self._vital = [
            name
            for name in self._inputs
            if name in deciding or (guarded and (name.endswith("_c") or name == "fire" or name in self._taps))
        ]
        self._abuse = step.destructive or heating or (abused and not driven)
        asked = [end.value for end in step.ends if end.quantity.endswith("_c") and end.op == ">=" and not end.guard]
        asked += [step.climate.temperature_c] if step.climate else []
        self._margin_c = instruments.layout.rig.safety.temperature_margin_c
        self._limit_c = max([hottest_c(product), *asked]) + self._margin_c
        self._closely = used.uses_cells or step.action is not None or not deciding.isdisjoint(self._inputs)
        self._closely |= driven and product.bms is not None  # its cells show when it is about to cut off
        self._cooling = not driven  # from a hotter climate, perhaps
        self.cycler: CyclerReading | None = None
        self.read_at = 0.0

    def expect(self, air_c: float) -> None:
        """The sample may still be warming to this, in a climate that is not the step's own."""
        self._limit_c = max(self._limit_c, air_c + self._margin_c)

    def read(self, period_s: float, *, anew: bool = False) -> Values:
        """The cycler comes first, so that slower instruments do not shift the time of its reading."""
        instruments, used = self._instruments, self._used
        values: Values = {}
        if instruments.cycler:
            self.cycler = retry(instruments.cycler.read)
            values = {"voltage_v": self.cycler.voltage_v, "current_a": self.cycler.current_a}
            if "current_a" not in used.measured:
                del values["current_a"]
        self.read_at = instruments.clock.now()
        if instruments.actuator:
            values |= retry(instruments.actuator.read)
        values = instruments.shared(used.chamber, period_s, closely=self._closely, anew=anew) | values
        cells = [values[name] for name in self._taps] if self._tapped else []
        if used.reads_bms and (reading := instruments.bms(anew=anew)):
            values |= bms_columns(reading, cells="cells" in self._step.monitor)
            cells = cells or list(reading.cell_voltages_v)
        if self._series == 1:
            cells = [values["voltage_v"]] if used.uses_cells and self.cycler else []
        if cells:
            sound = math.isfinite(sum(cells))
            values["cell_min_v"], values["cell_max_v"] = (min(cells), max(cells)) if sound else (math.nan, math.nan)
        return values

    def loggable(self, values: Values) -> Values:
        if not self._unlogged:
            return values
        return {name: value for name, value in values.items() if name not in self._unlogged}

    def check(self, values: Values) -> None:
        """Raise RigFault on a broken sensor, on over-temperature and on a fire that was not bargained for."""
        for name in self._vital:
            if math.isnan(values[name]):
                title, number = column(name)[0], self._inputs[name].channel
                raise RigFault(
                    Text(
                        f"the sensor of {title} (logger input {number}) is open or overloaded; mend it",
                        f"{title.zh}的传感器（采集通道 {number}）开路或超量程，请修复",
                    )
                )
        if self._abuse:
            return
        if values.get("fire") == 1:
            raise RigFault(Text("the fire detector has gone off", "火灾探测器报警"))
        readings = [values[name] for name in self._warm] + [values.get("bms_max_c", math.nan)]
        warmest_c = max((value for value in readings if not math.isnan(value)), default=-math.inf)
        if self._cooling:
            self._cooling, self._limit_c = False, max(self._limit_c, warmest_c + self._margin_c)
        if warmest_c > self._limit_c:
            raise RigFault(
                Text(
                    f"over-temperature: the sample is at {warmest_c:.1f} °C, above its stop at {self._limit_c:.1f} °C",
                    f"超温：样品温度 {warmest_c:.1f} °C，高于保护值 {self._limit_c:.1f} °C",
                )
            )
