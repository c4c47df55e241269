"""A step's entry in the journal: how it is written, and how it is read back."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from json import loads
from typing import Any

from pytest_battery.model.station import Columns, Trace
from pytest_battery.model.steps import PROTECTION, End, Step
from pytest_battery.model.text import Text, pair
from pytest_battery.record import series
from pytest_battery.record.journal import Entry, dumps

_SEPARATOR = ',"started_at":'


@lru_cache(maxsize=1024)
def asked_text(step: Step) -> str:
    """The opening of a step's entry, by which a replay knows that the same step is being asked for."""
    return f'{{"step":{dumps(step.to_json())}{_SEPARATOR}'


@lru_cache(maxsize=1024)
def _asked(opening: str) -> Step:
    return Step.from_json(loads(opening.removeprefix('{"step":')))


@dataclass
class StoredStep:
    """A finished step as the record has it."""

    step: Step
    started_at: float  # on the rig's clock
    duration_s: float
    end: End | None
    totals: tuple[float, float, float, float]  # charge Ah, discharge Ah, charge Wh, discharge Wh
    data: bytes
    # Only where there are any: cycle, deviations, remarks, pauses, declared, origin, and "found", which counts
    # those of the deviations that the source reported by itself.
    more: dict[str, Any]

    @staticmethod
    def of(step: Step, trace: Trace, cycle: int | None, deviations: list[Text], remarks: list[Text]) -> StoredStep:
        more: dict[str, Any] = {"cycle": cycle} if cycle else {}
        if deviations or remarks or trace.pauses or trace.declared or trace.origin:
            extras = {
                "deviations": [pair(text) for text in deviations],
                "found": len(trace.deviations),
                "remarks": [pair(text) for text in remarks],
                "pauses": [[float(at), float(seconds)] for at, seconds in trace.pauses],
                "declared": list(trace.declared),
                "origin": trace.origin,
            }
            more |= {name: value for name, value in extras.items() if value}
        totals = float(trace.charge_ah), float(trace.discharge_ah), float(trace.charge_wh), float(trace.discharge_wh)
        lasted = round(float(trace.columns["time_s"][-1]), 4)
        started = round(float(trace.started_at), 3)
        return StoredStep(step, started, lasted, trace.end, totals, series.pack(trace.columns), more)

    def text(self, asked: str) -> str:
        """The entry's JSON, after the opening that `asked_text` gave. Written by hand: this runs millions of times."""
        end = self.end
        index = "null" if end is None else self.step.ends.index(end) if end in self.step.ends else -1
        more = "," + dumps(self.more)[1:] if self.more else "}"
        a, b, c, d = self.totals
        return f'{asked}{self.started_at},"duration_s":{self.duration_s},"end":{index},"totals":[{a},{b},{c},{d}]{more}'

    @staticmethod
    def read(entry: Entry) -> StoredStep:
        opening, _, rest = entry.text.partition(_SEPARATOR)
        step, more = _asked(opening), loads('{"started_at":' + rest)
        index = more.pop("end")
        end = None if index is None else PROTECTION if index < 0 else step.ends[index]
        totals = tuple(more.pop("totals"))
        return StoredStep(step, more.pop("started_at"), more.pop("duration_s"), end, totals, entry.data or b"", more)

    @cached_property
    def columns(self) -> Columns:
        return series.unpack(self.data)

    @property
    def ended_at(self) -> float:
        paused: float = sum(seconds for at, seconds in self.more.get("pauses", ()) if at >= 0)
        return self.started_at + self.duration_s + paused

    @property
    def cycle(self) -> int | None:
        return self.more.get("cycle")

    @property
    def deviations(self) -> list[Text]:
        return [Text(*text) for text in self.more.get("deviations", ())]

    @property
    def remarks(self) -> list[Text]:
        return [Text(*text) for text in self.more.get("remarks", ())]

    def trace(self) -> Trace:
        """The step as its source reported it, to the record's resolution."""
        return Trace(
            self.columns,
            self.end,
            self.started_at,
            *self.totals,
            pauses=[(at, seconds) for at, seconds in self.more.get("pauses", ())],
            deviations=self.deviations[: self.more.get("found", 0)],
            declared=tuple(self.more.get("declared", ())),
            origin=self.more.get("origin", {}),
        )
