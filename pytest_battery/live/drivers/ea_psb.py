"""EA Elektro-Automatik PSB 9000 and 10000 bidirectional supplies.

There is no mode command: the unit sources below `VOLT` and sinks above it. A direction is chosen by giving the other
one a ceiling of zero, and the floor of a discharge is `VOLT` itself, as the undervoltage event may not act on a sink.
"""

from __future__ import annotations

import math

from pydantic import Field

from pytest_battery.live.drivers import replies
from pytest_battery.live.drivers.supply import Level, Ratings, Settings, Supply, SupplyOptions, named_bits
from pytest_battery.live.interfaces import Clock, CyclerReading, Identity, Protections, Setpoint

_ALARMS = {
    0: "overvoltage",
    1: "overcurrent",
    2: "overpower",
    3: "overtemperature",
    5: "undervoltage",
    13: "power_fail",
    14: "master_slave",
}
_REMOTE, _OUTPUT_ON = 1 << 10, 1 << 11  # questionable status
_WATCHDOG_EXPIRED = 1 << 7  # operation status
_IDLE_LIMIT_S = 4.0  # out of the box the unit hangs up after 5 s


class EaPsbOptions(SupplyOptions):
    spacing_s: float = Field(default=0.01, ge=0, le=10)


class EaPsb(Supply):
    has_watchdog = True

    def __init__(self, address: str, options: EaPsbOptions, clock: Clock) -> None:
        super().__init__("EA PSB", address, options, clock)
        self._link.idle_limit_s = _IDLE_LIMIT_S

    def close(self) -> None:
        super().close()
        self._link.idle_limit_s = _IDLE_LIMIT_S

    def _rate(self, identity: Identity) -> Ratings | None:
        if not (identity.maker.startswith("EA") and identity.model.startswith("PSB ")):
            return None
        return self._link.ask(
            "SYST:NOM:VOLT?;:SYST:NOM:CURR?;:SYST:NOM:POW?",
            lambda reply: Ratings(*map(replies.measurement, replies.fields(reply, ";", 3), "VAW")),
        )

    def _take_control(self) -> None:
        self._link.write("SYST:LOCK ON")  # alone: commands that share its message are refused
        self._confirm({"SYST:LOCK:OWN": "REMOTE"})

    def _release_control(self) -> None:
        self._link.ask("SYST:LOCK OFF;:SYST:LOCK:OWN?", replies.text)

    def _prepare(self, protections: Protections) -> None:
        rated = self._ratings
        middle_v = (protections.min_voltage_v + min(protections.max_voltage_v, rated.voltage_v)) / 2
        self._program(
            {
                "SYST:COMM:MON:ACT": "OFF",  # or a countdown of the old length would run on
                "SYST:COMM:LAN:TIM": Level(0, "s"),
                # A fence cannot cross the set-point, nor the set-point a fence.
                "VOLT:LIM:LOW": Level(0, "V"),
                "VOLT:LIM:HIGH": Level(rated.voltage_v * 1.02, "V"),
                "CURR": Level(0, "A"),
                "SINK:CURR": Level(0, "A"),
                "VOLT": Level(middle_v, "V"),
                "POW:LIM:HIGH": Level(rated.power_w * 1.02, "W"),
                "SINK:POW:LIM:HIGH": Level(rated.power_w * 1.02, "W"),
            }
        )
        self._link.idle_limit_s = None

    def _guards(self, protections: Protections) -> Settings:
        p, rated = protections, self._ratings
        least_a = rated.current_a / 100  # noise would fire a trip at zero
        return {
            "POW:STAG:AFT:REM": "OFF",  # without it the watchdog leaves the output on
            "SYST:COMM:MON:TIM": Level(math.ceil(p.watchdog_s), "s"),
            "SYST:COMM:MON:ACT": "ON",
            "VOLT:PROT": Level(min(p.max_voltage_v, rated.voltage_v * 1.1), "V"),
            "CURR:PROT": Level(min(p.max_charge_a or least_a, rated.current_a * 1.1), "A"),
            "SINK:CURR:PROT": Level(min(p.max_discharge_a or least_a, rated.current_a * 1.1), "A"),
            "SYST:CONF:UVD": Level(p.min_voltage_v, "V"),
            "SYST:CONF:UVD:ACT": "ALARM",
            "VOLT:LIM:LOW": Level(p.min_voltage_v, "V"),
            "VOLT:LIM:HIGH": Level(min(p.max_voltage_v, rated.voltage_v), "V"),
            "CURR:LIM:HIGH": Level(min(p.max_charge_a, rated.current_a), "A"),
            "SINK:CURR:LIM:HIGH": Level(min(p.max_discharge_a, rated.current_a), "A"),
        }

    def _levels(self, setpoint: Setpoint) -> Settings:
        used, blocked = ("", "SINK:") if setpoint.direction == "charge" else ("SINK:", "")
        return {
            f"{blocked}CURR": Level(0, "A"),
            "VOLT": Level(setpoint.voltage_v, "V"),
            f"{used}POW": Level(self._ratings.power_w if setpoint.power_w is None else setpoint.power_w, "W"),
            f"{used}CURR": Level(setpoint.current_a, "A"),
        }

    def _measure(self) -> CyclerReading:
        return self._link.ask("MEAS:ARR?;:STAT:QUES:COND?;:STAT:OPER:COND?", self._parse_reading)

    def _parse_reading(self, reply: str) -> CyclerReading:
        values, questionable, operation = replies.fields(reply, ";", 3)
        voltage_v, current_a, _ = map(replies.measurement, replies.fields(values, ",", 3), "VAW")
        status, expired = replies.whole(questionable), replies.whole(operation) & _WATCHDOG_EXPIRED
        trips = named_bits(status, _ALARMS)
        if not status & _REMOTE and (expired or self._protections):
            trips += ("watchdog" if expired else "remote_lost",)
        return CyclerReading(voltage_v, current_a, bool(status & _OUTPUT_ON), trips)
