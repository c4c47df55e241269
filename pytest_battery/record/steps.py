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
def _opening(step: Step) -> str:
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
    rows: bytes | Trace  # with the source, until they have been packed
    # Only where there are any: cycle, deviations, remarks, pauses, declared, origin, and "found", which counts
    # those of the deviations that the source reported by itself.
    more: dict[str, Any]

    @staticmethod
    def of(step: Step, trace: Trace, cycle: int | None) -> StoredStep:
        more: dict[str, Any] = {"cycle": cycle} if cycle else {}
        if trace.declared:
            more["declared"] = list(trace.declared)
        if trace.origin:
            more["origin"] = trace.origin
        totals = float(trace.charge_ah), float(trace.discharge_ah), float(trace.charge_wh), float(trace.discharge_wh)
        lasted = round(trace.seconds * 1e4) / 1e4
        started = round(float(trace.started_at) * 1e3) / 1e3
        return StoredStep(step, started, lasted, trace.end, totals, trace, more)

    def annotate(self, trace: Trace, deviations: list[Text], remarks: list[Text]) -> None:
        extras = {
            "deviations": [pair(text) for text in deviations],
            "found": len(trace.deviations),
            "remarks": [pair(text) for text in remarks],
            "pauses": [[float(at), float(seconds)] for at, seconds in trace.pauses],
        }
        self.more |= {name: value for name, value in extras.items() if value}

    def text(self) -> str:
        """The entry's JSON. It is put together by hand, since this runs millions of times."""
        end = self.end
        index = "null" if end is None else self.step.ends.index(end) if end in self.step.ends else -1
        if len(self.more) == 1 and "cycle" in self.more:
            more = f',"cycle":{self.more["cycle"]}}}'
        else:
            more = "," + dumps(self.more)[1:] if self.more else "}"
        a, b, c, d = self.totals
        timed = f'{_opening(self.step)}{self.started_at},"duration_s":{self.duration_s}'
        return f'{timed},"end":{index},"totals":[{a},{b},{c},{d}]{more}'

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
        return self.unpacked()

    def unpacked(self) -> Columns:
        """To the record's resolution, so that a replay sees the very same numbers."""
        return series.unpack(self.rows if isinstance(self.rows, bytes) else series.pack(self.rows.columns))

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
