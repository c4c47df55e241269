"""One channel's instruments, as the process that runs its steps holds them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property

from pytest_battery.live.drive import Span
from pytest_battery.live.interfaces import Actuator, Bms, BmsReading, Clock, Cycler, Protections
from pytest_battery.live.layout import Device, Layout, Wiring
from pytest_battery.live.links import retry, switch_off
from pytest_battery.live.progress import Values
from pytest_battery.live.remote import Client
from pytest_battery.model.equipment import ALARMS
from pytest_battery.model.text import Text

_FIRE_V = 2.5


class Instruments:
    def __init__(self, layout: Layout, wiring: Wiring, addresses: Mapping[str, str], clock: Clock, host: Client):
        self.layout, self.wiring, self.clock, self.host = layout, wiring, clock, host
        self.name = wiring.channel.name
        self._addresses = addresses
        self.cycler: Cycler | None = None
        if wiring.cycler:
            self.cycler = wiring.cycler.connect(addresses[wiring.cycler.name], clock)
        self._bms: Bms | None = None
        if wiring.bms and wiring.bms.driver:
            self._bms = wiring.bms.connect(addresses[wiring.bms.name], clock)
        self._bms_read: tuple[float, BmsReading] | None = None
        self._controlled = False
        self.actuator: Actuator | None = None  # from just before it is triggered until it is confirmed stopped
        self._actuator_name = ""

    @cached_property
    def span(self) -> dict[str, Span]:
        """The cycler's range: what it says of itself, narrowed by the rig file."""
        if not (self.cycler and self.wiring.cycler):
            return {}
        identity, stated = retry(self.cycler.identify), self.wiring.cycler.stated.range
        most_v = min(identity.max_voltage_v or math.inf, stated.get("voltage_v", [0, math.inf])[1])
        most_a = min(identity.max_current_a or math.inf, max(map(abs, stated.get("current_a", [math.inf]))))
        return {"voltage_v": (0.0, most_v), "current_a": (-most_a, most_a)}

    def protect(self, protections: Protections) -> None:
        if cycler := self.cycler:
            retry(lambda: cycler.protect(protections))
            self._controlled = True

    def stand_by(self, window_v: Span) -> None:
        """Rest. The cycler is taken under control even so, or it may be switched on at its panel, or hang up."""
        if not self.cycler:
            return
        if not self._controlled:
            high_v = min(2 * window_v[1], self.span["voltage_v"][1])
            self.protect(Protections(high_v, 0.0, 0.0, 0.0, self.layout.watchdog_s))
        retry(self.cycler.rest)

    def take_actuator(self, device: Device) -> Actuator:
        actuator: Actuator = device.connect(self._addresses[device.name], self.clock)
        self.actuator, self._actuator_name = actuator, device.name
        return actuator

    def shared(self, chamber: Device | None, period_s: float, *, closely: bool, anew: bool = False) -> Values:
        """The logger's inputs and the chamber's air. Unless watched `closely`, another channel's last scan will do."""
        layout, logger = self.layout, self.wiring.logger
        slowest_s = logger.stated.min_period_s if logger else 0.0
        outrun = period_s < slowest_s and not anew
        max_age_s = min(period_s, layout.rig.safety.poll_s) / 10 if closely else 0.9 * min(period_s, layout.poll_s)
        max_age_s = -1.0 if anew else slowest_s if outrun else max_age_s
        hurry = outrun and not layout.virtual
        values: Values = self.host("read", self.name, chamber and chamber.name, self.clock.now(), max_age_s, hurry)
        if "fire" in values and not math.isnan(values["fire"]):
            values["fire"] = float(values["fire"] > _FIRE_V)
        return values

    def bms(self, *, anew: bool = False) -> BmsReading | None:
        if not (self._bms and self.wiring.bms):
            return None
        now = self.clock.now()
        if anew or not self._bms_read or now - self._bms_read[0] >= 0.9 * self.wiring.bms.stated.min_period_s:
            self._bms_read = now, retry(self._bms.read)
        return self._bms_read[1]

    def stop(self, *, stay_ready: bool = False) -> list[Text]:
        """Switch everything off, confirmed. Returns a warning for each output that could not be."""
        warnings = []
        try:
            if self.cycler and self.wiring.cycler:
                off = self.cycler.rest if stay_ready else self.cycler.output_off
                warnings.append(switch_off(self.wiring.cycler.name, off))
        finally:
            if self.actuator:
                warnings.append(switch_off(self._actuator_name, self.actuator.stop))
                self.actuator.close()
                self.actuator = self.actuator if warnings[-1] else None
        return [warning for warning in warnings if warning]

    def close(self) -> None:
        self._controlled = False
        for link in (self.cycler, self._bms):
            if link:
                link.close()


def bms_columns(reading: BmsReading, *, cells: bool) -> Values:
    def bit(alarm: str) -> int:
        return 1 << next((i for i, name in enumerate(ALARMS) if alarm.endswith(name)), ALARMS.index("fault"))

    values = {
        "bms_voltage_v": reading.voltage_v,
        "bms_current_a": reading.current_a,
        "bms_soc_pct": reading.soc_pct,
        "bms_min_c": min(reading.temperatures_c, default=math.nan),
        "bms_max_c": max(reading.temperatures_c, default=math.nan),
        "bms_alarms": float(sum({bit(alarm) for alarm in reading.alarms})),
    }
    if cells:
        values |= {f"bms_cell{cell}_v": volts for cell, volts in enumerate(reading.cell_voltages_v, 1)}
    return values
