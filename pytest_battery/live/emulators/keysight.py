"""A Keysight DAQ970A with three 20-channel multiplexers."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import lru_cache, partial

from pytest_battery.live.drivers.replies import OVERLOAD
from pytest_battery.live.emulators.plant import Probes
from pytest_battery.live.emulators.scpi import SWITCH, Choice, Number, ScpiEmulator, ScpiError
from pytest_battery.live.interfaces import Clock, Options

_CHANNELS = [slot + number for slot in (100, 200, 300) for number in range(1, 21)]
_RANGES_V = (0.1, 1, 10, 100, 300)
_OVER_RANGE = 1.2
_TERMINAL_BLOCK_C = 23.0  # what an open thermocouple reads when nothing checks for it


@dataclass
class _Channel:
    thermocouple: bool = False
    range_v: float = 300
    fahrenheit: bool = False
    open_wire_check: bool = False


class Daq970aEmulator(ScpiEmulator):
    def __init__(self, options: Options, plant: Probes, clock: Clock) -> None:
        table: dict[str, Number | Choice] = {f"FORM:READ:{field}": SWITCH for field in ("CHAN", "UNIT", "TIME", "ALAR")}
        table |= {"TRIG:SOUR": Choice("IMM", "BUS", "TIM"), "TRIG:COUN": Number(1, 1, 1e6)}
        super().__init__(clock, "Keysight Technologies,DAQ970A,EMULATED,A.03.01", table)
        self._plant = plant
        self.reset()
        self.commands |= {
            "ABOR": lambda _: None,
            "SYST:CTYP?": lambda _: "Keysight Technologies,DAQM901A,EMULATED,01.00",
            "CONF:TEMP": self._configure_temperature,
            "CONF:VOLT:DC": self._configure_voltage,
            "UNIT:TEMP": partial(self._set_flag, "fahrenheit", Choice("C", "F")),
            "SENS:TEMP:TRAN:TC:CHEC": partial(self._set_flag, "open_wire_check", SWITCH),
            "SENS:TEMP:TRAN:TC:CHEC?": lambda argument: ",".join(
                str(int(self._channels[number].open_wire_check)) for number in _split(argument)[1]
            ),
            "SENS:TEMP:TRAN:TC:RJUN:TYPE": self._accept,
            "SENS:TEMP:NPLC": self._accept,
            "SENS:VOLT:DC:NPLC": self._accept,
            "ROUT:SCAN": lambda argument: setattr(self, "_scan_list", _split(argument)[1]),
            "INIT": lambda _: setattr(self, "_memory", self._scan()),
            "FETC?": lambda _: self._memory,
            "READ?": lambda _: self._scan(),
        }

    def reset(self) -> None:
        super().reset()
        self._channels = {number: _Channel() for number in _CHANNELS}
        self._scan_list: tuple[int, ...] = ()
        self._memory = ""

    def _accept(self, argument: str) -> None:
        _split(argument)

    def _configure_temperature(self, argument: str) -> None:
        settings, numbers = _split(argument)
        if not re.fullmatch(r"TC(OUPLE)?, *[BEJKNRST](,.*)?", settings.upper()):
            raise ScpiError(-224)
        self._channels |= {number: _Channel(thermocouple=True) for number in numbers}
        self._scan_list = numbers

    def _configure_voltage(self, argument: str) -> None:
        settings, numbers = _split(argument)
        first = settings.partition(",")[0].upper()
        wanted = 300 if first in ("", "AUTO", "DEF") else self.parse_number(first, Number(0, 0, 300))
        range_v = next((each for each in _RANGES_V if wanted <= each), 300)
        self._channels |= {number: _Channel(range_v=range_v) for number in numbers}
        self._scan_list = numbers

    def _set_flag(self, flag: str, choice: Choice, argument: str) -> None:
        word, numbers = _split(argument)
        for number in numbers:
            if not self._channels[number].thermocouple:
                raise ScpiError(-221)
            setattr(self._channels[number], flag, self.parse_word(word, choice) != choice.words[0])

    def _scan(self) -> str:
        if not self._scan_list:
            raise ScpiError(-221)
        return ",".join(self._reading(number) for number in sorted(self._scan_list))

    def _reading(self, number: int) -> str:
        channel, value = self._channels[number], self._plant.measure(number)
        if not channel.thermocouple:
            unit, sound = "VDC", abs(value) <= _OVER_RANGE * channel.range_v
        else:
            unit, sound = "F" if channel.fahrenheit else "C", not (math.isnan(value) and channel.open_wire_check)
            value = _TERMINAL_BLOCK_C if math.isnan(value) else value
            value = value * 1.8 + 32 if channel.fahrenheit else value
        extras = {"UNIT": f" {unit}", "TIME": ",000000000.000", "CHAN": f",{number}", "ALAR": ",0"}
        shown = "".join(extra for field, extra in extras.items() if self.is_on(f"FORM:READ:{field}"))
        return f"{value if sound else OVERLOAD:+.8E}{shown}"


@lru_cache(maxsize=64)
def _split(argument: str) -> tuple[str, tuple[int, ...]]:
    """What comes before a channel list such as `(@101:104,110)`, and its channels."""
    found = re.fullmatch(r"(.*?),? *\(@([0-9]{3}(?:[:,] *[0-9]{3})*)\)", argument)
    if not found:
        raise ScpiError(-102)
    numbers: list[int] = []
    for item in found[2].split(","):
        ends = [int(end) for end in item.split(":")]
        if not set(ends) <= set(_CHANNELS):
            raise ScpiError(-222)
        numbers += [number for number in _CHANNELS if ends[0] <= number <= ends[-1]]
    return found[1], tuple(numbers)
