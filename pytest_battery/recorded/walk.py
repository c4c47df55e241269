"""One go at a scope from one start: where it has got to on the tape, and what every kind of step needs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pytest_battery.model.equipment import column
from pytest_battery.model.errors import Departure
from pytest_battery.model.sentences import describe
from pytest_battery.model.station import Scope, Trace
from pytest_battery.model.steps import End, Step
from pytest_battery.model.text import Text
from pytest_battery.recorded.cuts import SURROUNDINGS, Cut
from pytest_battery.recorded.tape import Piece, Tape, unplaced

_KINDS = {
    "charge": Text("a charge", "充电"),
    "discharge": Text("a discharge", "放电"),
    "trace": Text("a temperature trace", "温度曲线"),
    "summary": Text("a cycle of a summary", "循环汇总数据"),
}


@dataclass
class Position:
    """All that a walk remembers. It is plain data, so that a run can be resumed from it."""

    tape: int
    index: int  # of the first piece that is not used up
    at_s: float
    counted_only: bool = False  # a summary's rows are the counted cycles, without the steps that prepare them
    begun: bool = False  # whether a step with current, or on other equipment, has been matched
    abused: bool = False
    counting: bool = False
    discharge_due: bool = False  # the charge of the summary's cycle before `index` is used, and not its discharge
    unshown: int = 0  # steps that no file has
    departed: bool = False
    climate: int = -1  # in the lot's list of temperatures
    climate_c: float | None = None
    rest: dict[str, Any] | None = None  # the last rest or soak asked for since a step with current
    rested_s: float = 0.0
    spans: dict[str, list[int]] = field(default_factory=dict)  # the first and last step with current, by file digest
    ended_at: float | None = None  # of that last step, by the wall clock
    said: list[str] = field(default_factory=list)


class Walk:
    """`others` are the sample's other scopes. A step's departures and remarks gather here until `trace` takes them."""

    def __init__(self, tape: Tape, now: Position, scope: Scope, i1_a: float, others: Mapping[str, Position]) -> None:
        self.tape, self.now, self.scope, self.i1_a, self.others = tape, now, scope, i1_a, others
        self.deviations: list[Text] = []
        self.remarks: list[Text] = []
        self.shares_steps = False

    @property
    def ahead(self) -> Piece | None:
        """The next piece that is not idle."""
        index = self.tape.idle_until[self.now.index]
        return self.tape.pieces[index] if index < len(self.tape.pieces) else None

    def move(self, index: int, at_s: float) -> None:
        self.now.index, self.now.at_s = index, at_s

    def depart(self, index: int, did: Text, asked: Text) -> None:
        self.deviations.append(self._sentence(index, did, asked))

    def _sentence(self, index: int, did: Text, asked: Text) -> Text:
        label, method = self.tape.label(index), self.scope.method
        return Text(
            f"step {label} {did}; {method} asks for {asked}", f"第 {label} 步{did.zh}；{method} 要求 {asked.zh}"
        )

    def first_time(self, key: str) -> bool:
        if key in self.now.said:
            return False
        self.now.said.append(key)
        return True

    def remark(self, text: Text) -> None:
        if text not in self.remarks and self.first_time(text):
            self.remarks.append(Text(text))

    def stuck(self, step: Step) -> Departure:
        """What lies ahead cannot be the step that is asked for."""
        sentence, piece, method = describe(step), self.ahead, self.scope.method
        asked = Text(f'"{sentence}"', f"“{sentence.zh}”")
        if piece:
            kind = _KINDS[piece.kind]
            did = Text(f"is {kind}", f"为{kind.zh}")
            return Departure(self._sentence(self.tape.idle_until[self.now.index], did, asked))
        name, number = self.tape.pieces[-1].file.name, self.tape.pieces[-1].number
        return Departure(
            Text(
                f"the recording ends with step {number} of {name}; {method} goes on with {asked}",
                f"记录止于 {name} 第 {number} 步；{method} 接下来要求{asked.zh}",
            )
        )

    def enter(self, step: Step) -> None:
        if step.climate and step.climate.temperature_c != self.now.climate_c:
            self.now.climate, self.now.climate_c = self.now.climate + 1, step.climate.temperature_c

    def stated(self, name: str, near: float) -> float | None:
        """What the lot declares of a condition. Of several values, the nearest; temperatures come in order."""
        stated = self.tape.stated
        given: float | list[float] | None = getattr(stated, name) if name in SURROUNDINGS else stated.declared.get(name)
        if not isinstance(given, list):
            return given
        if name == "ambient_c":
            return given[min(max(self.now.climate, 0), len(given) - 1)]
        return min(given, key=lambda value: abs(value - near))

    def declare(self, step: Step, cut: Cut) -> dict[str, float | None]:
        """Fill in, from the lot, the conditions that no file has. None stands for one that the lot lacks too."""
        found = {}
        for name, low, high in step.conditions:
            values = cut.columns.get(name)
            if values is None or name in cut.unlogged:
                found[name] = value = self.stated(name, (low + high) / 2)
                if value is not None:
                    values = np.full(len(cut.columns["time_s"]), value) if values is None else values.copy()
                    for rows in cut.unlogged.get(name, ()):
                        values[rows][np.isnan(values[rows])] = value
                    cut.columns[name] = values
        return found

    def trace(self, step: Step, cut: Cut, index: int, start_s: float, end: End | None, **origin: Any) -> Trace:
        """Finish a step whose rows are cut. `index` is the piece that names it."""
        declared = self.declare(step, cut)
        for name, value in declared.items():
            self._say_declared(name, value)
        rows = []
        for file, first, last in cut.rows:
            data = file.data
            if self.first_time(data.sha256):
                self.remarks += [Text(f"{file.name}: {warning}") for warning in data.warnings[:10]]
                self.remarks += [unplaced(file)] if file.unplaced else []
            # What is lost just after a step with current may have been its end.
            beyond = last + (step.mode != "rest" and data.content == "cycler")
            if (
                len(file.holes)
                and step.seconds != 0
                and len(lost := file.holes[(first <= file.holes) & (file.holes <= beyond)])
            ):
                row = int(data.source_rows[lost[0]])
                did = Text(f"has a hole before row {row} of {file.name}", f"在 {file.name} 第 {row} 行之前缺少数据")
                self.depart(index, did, Text("a continuous record", "连续记录"))
            rows.append([file.name, int(data.source_rows[first]), int(data.source_rows[last])])
        trace = Trace(cut.columns, end, (self.tape.epoch or 0.0) + start_s)
        trace.declared = tuple(name for name, value in declared.items() if value is not None)
        trace.origin = {"step": self.tape.label(index)} | ({"rows": rows} if rows else {}) | origin
        trace.deviations, trace.remarks, self.deviations, self.remarks = self.deviations, self.remarks, [], []
        return trace

    def _say_declared(self, name: str, value: float | None) -> None:
        if not self.first_time(f"{name}={value}"):
            return
        title, unit = column(name)
        if value is not None:
            self.remarks.append(
                Text(
                    f"the {title} of {value:g} {unit} is declared in the lot, and is not in the files",
                    f"{title.zh} {value:g} {unit} 由批次文件声明，数据文件中没有记录",
                )
            )
            return
        key = name if name in SURROUNDINGS else f"declared.{name}"
        self.deviations.append(
            Text(
                f"no file shows the {title}; give a file that logs it, or state {key} in the lot's recording",
                f"数据文件中没有{title.zh}；请提供记录该量的文件，或在批次文件的 recordings 中声明 {key}",
            )
        )

    def claim(self, first: Piece, last: Piece, index: int) -> None:
        """Note that these steps count for this scope, and check that against the sample's other scopes."""
        now, epoch = self.now, self.tape.epoch
        for name, other in self.others.items():
            span = other.spans.get(first.file.data.sha256)
            if name in self.scope.rests_on and not now.spans:
                # Clocks differ by daylight saving. The step that closes one may open the other, but not a summary's.
                by_clock = epoch is not None and epoch + first.end_s < (other.ended_at or 0.0) - 3700
                if first.number < span[1] + (first.kind == "summary") if span else by_clock:
                    did = Text(f'comes before the end of "{name}"', f"早于“{name}”的结束")
                    self.depart(index, did, Text("that to be finished first", "先完成该程序"))
            if span and not other.departed and first.number <= span[1] and last.number >= span[0]:
                self.shares_steps = True
                self.remark(
                    Text(
                        f'some of steps {span[0]} to {span[1]} of {first.file.name} count for "{name}" as well',
                        f"{first.file.name} 第 {span[0]}～{span[1]} 步中有工步同时用于“{name}”",
                    )
                )
        for piece in (first, last):
            now.spans.setdefault(piece.file.data.sha256, [piece.number, piece.number])[1] = piece.number
        now.begun, now.ended_at = True, None if epoch is None else epoch + last.end_s
