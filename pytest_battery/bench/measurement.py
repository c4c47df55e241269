"""What a clause gets back from a step."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from pytest_battery.model.conditions import settled_row
from pytest_battery.model.equipment import ALARMS, column
from pytest_battery.model.errors import Departure
from pytest_battery.model.quantity import Quantity
from pytest_battery.model.rig import Accuracy
from pytest_battery.model.station import Series
from pytest_battery.model.steps import End
from pytest_battery.model.text import Text
from pytest_battery.record.steps import StoredStep


class Measurement:
    """A finished step. Its numbers are floats that carry the rig's uncertainty through arithmetic."""

    __slots__ = ("_accuracy", "_channel", "_stored")

    def __init__(self, stored: StoredStep, accuracy: Mapping[str, Accuracy], channel: str) -> None:
        self._stored, self._accuracy, self._channel = stored, accuracy, channel

    @property
    def seconds(self) -> float:
        return self._stored.duration_s

    @property
    def end(self) -> End | None:
        """The one of its ends that it stopped at."""
        return self._stored.end

    @property
    def ended_by(self) -> str | None:
        """The quantity that ended it: "voltage_v", "cell_min_v", "time_s", "protection" and so on."""
        return self._stored.end.quantity if self._stored.end else None

    @property
    def ah(self) -> float:
        """The charge that went the step's own way; for a table, see `charge_ah` and `discharge_ah`."""
        return self._total(0 if self._stored.step.level > 0 else 1, energy=False)

    @property
    def wh(self) -> float:
        """The energy that went the step's own way."""
        return self._total(0 if self._stored.step.level > 0 else 1, energy=True)

    @property
    def charge_ah(self) -> float:
        return self._total(0, energy=False)

    @property
    def discharge_ah(self) -> float:
        return self._total(1, energy=False)

    @property
    def charge_wh(self) -> float:
        return self._total(0, energy=True)

    @property
    def discharge_wh(self) -> float:
        return self._total(1, energy=True)

    def _total(self, way: int, *, energy: bool) -> Quantity:
        unknown = self._stored.more.get("origin", {}).get("unknown")
        if unknown and f"{('charge', 'discharge')[way]}_{'wh' if energy else 'ah'}" in unknown:
            return Quantity(math.nan)
        ah, wh = self._stored.totals[way::2]
        value, errors = wh if energy else ah, {}
        if ah > 0 and self.seconds > 0:
            if current := self._accuracy.get("current_a"):
                amps = ah * 3600 / self.seconds
                errors[self._channel + ("in", "out")[way]] = value * current.at(amps) / amps
            if energy and wh > 0 and (voltage := self._accuracy.get("voltage_v")):
                errors[self._channel + "voltage_v"] = ah * voltage.at(wh / ah)
        return Quantity(value, errors)

    def has(self, name: str) -> bool:
        return name in self._stored.columns

    def __getitem__(self, name: str) -> Series:
        """A column, such as "time_s" or "voltage_v". Without it the test cannot be judged, and is invalid."""
        if not self.has(name):
            title = column(name)[0]
            raise Departure(Text(f"the data has no {title}", f"数据中没有{title.zh}"))
        return self._stored.columns[name]

    @property
    def settled_s(self) -> float:
        """When its conditions were first all held."""
        row = settled_row(self._stored.step, self._stored.columns)
        return math.nan if row is None else float(self["time_s"][row])

    def first(self, name: str) -> float:
        return self._reading(name, self[name][0])

    def last(self, name: str) -> float:
        return self._reading(name, self[name][-1])

    def lowest(self, name: str, from_s: float = 0.0, to_s: float = math.inf) -> float:
        """NaN if there is no reading in that span, or if one of them was lost."""
        values = self._between(name, from_s, to_s)
        return self._reading(name, values.min() if len(values) else math.nan)

    def highest(self, name: str, from_s: float = 0.0, to_s: float = math.inf) -> float:
        values = self._between(name, from_s, to_s)
        return self._reading(name, values.max() if len(values) else math.nan)

    def at(self, name: str, seconds: float) -> float:
        """The value at a time, interpolated; NaN outside the step."""
        return self._reading(name, np.interp(seconds, self["time_s"], self[name], left=math.nan, right=math.nan))

    def alarms(self, from_s: float = 0.0) -> set[str]:
        """The BMS alarms that stood at any time from then on, in a step that watched the BMS."""
        flags = int(np.bitwise_or.reduce(np.nan_to_num(self._between("bms_alarms", from_s, math.inf)).astype(np.int64)))
        return {name for bit, name in enumerate(ALARMS) if flags >> bit & 1}

    def _between(self, name: str, from_s: float, to_s: float) -> Series:
        time = self["time_s"]
        return self[name][(time >= from_s) & (time <= to_s)]

    def _reading(self, name: str, value: float) -> Quantity:
        like = {"_v": "cell_voltage_v", "_c": "temperature_c"}.get(name[-2:], name) if name.startswith("cell") else name
        stated = self._accuracy.get(like)
        return Quantity(float(value), {self._channel + name: stated.at(float(value))} if stated else {})
