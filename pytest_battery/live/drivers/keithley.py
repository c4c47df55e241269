"""Keithley 2450 and 2460 source meters, as a voltage source whose current limit sets the rate.

Their default off state is a 0 V source, which drains a cell, so off is always made to mean disconnected. Disconnected,
they cannot see the cell: at rest they source 0 A instead, which makes them a voltmeter.
"""

from __future__ import annotations

from typing import ClassVar, Literal

from pydantic import Field

from pytest_battery.live.drivers import replies
from pytest_battery.live.drivers.supply import Level, Ratings, Settings, Supply, SupplyOptions
from pytest_battery.live.interfaces import Clock, CyclerReading, Identity, Protections, Setpoint

RATINGS = {"2450": Ratings(210, 1.05, 22), "2460": Ratings(100, 7, 100)}
_LEAST_LIMIT_A = 1e-6  # a limit of zero is refused
_READ = 'OUTP?;:SOUR:FUNC?;:SENS:FUNC?;:TRAC:CLE "defbuffer1";:READ? "defbuffer1";:TRAC:DATA? 1, 1, "defbuffer1", SOUR'


class KeithleyOptions(SupplyOptions):
    terminals: Literal["front", "rear"] = "front"
    four_wire: bool = True
    voltmeter_limit_v: float = Field(default=20.0, gt=0, le=210)  # must be above the battery's voltage


class Keithley(Supply):
    native_constant_power = False
    _OFF: ClassVar[Settings] = {"OUTP:VOLT:SMOD": "HIMP", "OUTP:CURR:SMOD": "HIMP", "OUTP": "OFF"}

    def __init__(self, address: str, options: KeithleyOptions, clock: Clock) -> None:
        super().__init__("Keithley", address, options, clock)
        self._options = options
        self._resting = False

    def rest(self) -> None:
        self._setpoint = None
        self._become_voltmeter()

    def output_off(self) -> None:
        self._resting = False
        super().output_off()

    def _rate(self, identity: Identity) -> Ratings | None:
        ratings = RATINGS.get(identity.model.split()[-1]) if identity.maker.upper().startswith("KEITHLEY") else None
        if ratings and (language := self._link.ask("*LANG?", replies.text)) != "SCPI":
            raise self._link.fault(f"its command set is {language}. Choose SCPI in its system settings.")
        return ratings

    def _take_control(self) -> None:
        """It has no remote lock."""

    def _release_control(self) -> None:
        self.output_off()

    def _prepare(self, protections: Protections) -> None:
        """It has no trips: the source voltage and the current limit are all that guard the cell."""

    def _note_trips(self) -> None:
        """It has none, and a reading would close the output relay."""

    def _guards(self, protections: Protections) -> Settings:
        top_v = min(protections.max_voltage_v, self._ratings.voltage_v)
        return {
            "OUTP:VOLT:SMOD": "HIMP",
            "OUTP:CURR:SMOD": "HIMP",
            "SOUR:VOLT:RANG": Level(top_v, "V", at_least=True),
        }

    def _wiring(self, source: str, sense: str) -> Settings:
        return {
            "ROUT:TERM": "REAR" if self._options.terminals == "rear" else "FRON",
            "SOUR:FUNC": source,
            "SENS:FUNC": f'"{sense}"',
            f"SENS:{sense}:RSEN": "ON" if self._options.four_wire else "OFF",
            f"SENS:{sense}:RANG:AUTO": "ON",
            f"SOUR:{source}:READ:BACK": "ON",  # or it reports the set-point as if it had measured it
        }

    def _levels(self, setpoint: Setpoint) -> Settings:
        voltage = {"SOUR:VOLT": Level(setpoint.voltage_v, "V")}
        limit = {"SOUR:VOLT:ILIM": Level(max(setpoint.current_a, _LEAST_LIMIT_A), "A")}
        # One limit serves both directions, so across a reversal the smaller current has to be the one in force.
        falling = self._setpoint is not None and setpoint.current_a < self._setpoint.current_a
        return {**self._wiring("VOLT", "CURR"), **(limit | voltage if falling else voltage | limit)}

    def _become_voltmeter(self) -> None:
        self.output_off()
        zero = {"SOUR:CURR": Level(0, "A"), "SOUR:CURR:VLIM": Level(self._options.voltmeter_limit_v, "V")}
        self._program({**self._wiring("CURR", "VOLT"), **zero})
        self._resting = True
        self._program({"OUTP": "ON"})

    def _measure(self) -> CyclerReading:
        reading = self._link.ask(_READ, self._parse_reading)
        if reading is not None:
            return reading
        try:
            self._become_voltmeter()
            reading = self._link.ask(_READ, self._parse_reading)
        finally:
            self.output_off()
        if reading is None:
            raise self._link.fault("cannot measure, because its output does not stay on")
        if self._setpoint is not None:
            self._program(self._levels(self._setpoint))
        return reading

    def _parse_reading(self, reply: str) -> CyclerReading | None:
        """None when the output is off, and the numbers say nothing about the cell."""
        output, source, sense, sensed, sourced = replies.fields(reply, ";", 5)
        if not replies.switch(output):
            return None
        functions = (source.strip(' "')[:4], sense.strip(' "')[:4])
        if functions == ("VOLT", "CURR"):
            return CyclerReading(replies.measurement(sourced), replies.measurement(sensed), output_on=True)
        if functions != ("CURR", "VOLT"):
            raise ValueError("it does not measure both voltage and current")
        voltage_v = replies.measurement(sensed)
        if abs(voltage_v) > 0.99 * self._options.voltmeter_limit_v:
            raise ValueError("the leads are open, or the battery is above the option voltmeter_limit_v")
        return CyclerReading(voltage_v, replies.measurement(sourced), output_on=not self._resting)
