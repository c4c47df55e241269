"""ITECH IT6000C bidirectional supplies, always in CV priority, where the current and power limits set the rate."""

from __future__ import annotations

import math
import re

from pydantic import Field

from pytest_battery.live.drivers import replies
from pytest_battery.live.drivers.supply import Level, Ratings, Settings, Supply, SupplyOptions, named_bits
from pytest_battery.live.interfaces import Clock, CyclerReading, Identity, Protections, Setpoint

_ALARMS = {
    0: "overvoltage",
    1: "overcurrent",
    2: "overcurrent",
    3: "overpower",
    4: "overpower",
    5: "undervoltage",
    6: "overtemperature",
    7: "undercurrent",
    8: "sense",
    9: "share_bus",
    10: "reverse_polarity",
    11: "inhibit",
    13: "protection",
    14: "internal",
}


class ItechOptions(SupplyOptions):
    spacing_s: float = Field(default=0.02, ge=0, le=10)
    # The watchdog is always set, but no source shows that its expiry switches off. Commissioning has to.
    watchdog_proven: bool = False


def ratings_of(model: str) -> Ratings | None:
    """The name spells them: IT6054C-800-225 is 54 kW, 800 V and 225 A."""
    found = re.fullmatch(r"IT6([0-9]{3})C-([0-9]{1,4})-([0-9]{1,4})", model)
    return Ratings(float(found[2]), float(found[3]), float(found[1]) * 1000) if found else None


class Itech(Supply):
    def __init__(self, address: str, options: ItechOptions, clock: Clock) -> None:
        super().__init__("ITECH IT6000C", address, options, clock)
        self.has_watchdog = options.watchdog_proven

    def _rate(self, identity: Identity) -> Ratings | None:
        return ratings_of(identity.model) if identity.maker.upper().startswith("ITECH") else None

    def _take_control(self) -> None:
        self._link.write("SYST:REM")

    def _release_control(self) -> None:
        self.output_off()  # unlike an EA, it would stay on
        self._link.ask("SYST:LOC;:OUTP?", replies.switch)

    def _prepare(self, protections: Protections) -> None:
        self._link.write("OUTP:PROT:CLE")

    def _guards(self, protections: Protections) -> Settings:
        p, rated = protections, self._ratings
        trips = {
            "VOLT:PROT": Level(min(p.max_voltage_v, rated.voltage_v), "V"),
            "VOLT:UND:PROT": Level(p.min_voltage_v, "V"),
            "CURR:PROT": Level(min(max(p.max_charge_a, p.max_discharge_a), rated.current_a), "A"),
        }
        guards: dict[str, Level | str] = {
            "FUNC:MODE": "FIXED",
            "FUNC": "VOLT",  # before any level, since a change of priority carries values across
            "OUTP:PROT:WDOG:DEL": Level(math.ceil(p.watchdog_s), "s"),
            "OUTP:PROT:WDOG:STAT": "ON",
            "VOLT:UND:PROT:WARM": Level(0, "s"),
        }
        for header, level in trips.items():
            guards |= {header: level, f"{header}:DEL": Level(0, "s"), f"{header}:STAT": "ON"}
        return guards

    def _levels(self, setpoint: Setpoint) -> Settings:
        used, blocked, sign = ("", ":NEG", 1) if setpoint.direction == "charge" else (":NEG", "", -1)
        power_w = self._ratings.power_w if setpoint.power_w is None else setpoint.power_w
        return {
            f"CURR:LIM{blocked}": Level(0, "A"),
            "VOLT": Level(setpoint.voltage_v, "V"),
            f"POW:LIM{used}": Level(sign * power_w, "W"),
            f"CURR:LIM{used}": Level(sign * setpoint.current_a, "A"),
        }

    def _measure(self) -> CyclerReading:
        return self._link.ask("MEAS:VOLT?;:MEAS:CURR?;:OUTP?;:STAT:QUES:COND?", _parse_reading)


def _parse_reading(reply: str) -> CyclerReading:
    voltage, current, output, status = replies.fields(reply, ";", 4)
    return CyclerReading(
        replies.measurement(voltage),
        replies.measurement(current),
        replies.switch(output),
        named_bits(replies.whole(status), _ALARMS),
    )
