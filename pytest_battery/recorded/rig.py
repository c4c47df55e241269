"""The recorded rig: stations that answer a clause's steps from the files that a lot names."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pytest_battery.model import conditions, lot
from pytest_battery.model.equipment import EQUIPMENT
from pytest_battery.model.errors import Departure, InputError, NotRun
from pytest_battery.model.product import Product
from pytest_battery.model.questions import Answer, Question
from pytest_battery.model.rig import Accuracy, Rig
from pytest_battery.model.standard import within
from pytest_battery.model.station import Desk, Scope, Trace
from pytest_battery.model.steps import Step
from pytest_battery.model.text import Text
from pytest_battery.recorded import search
from pytest_battery.recorded.readers import Reader, Recording, read_file
from pytest_battery.recorded.tape import IDLE, Tape
from pytest_battery.recorded.walk import Position, Walk

SHOWN = frozenset({"cycler", "chamber", "low_pressure", "logger", "bms", "operator", "heater", "calorimeter"})


def locate(folder: Path, name: str) -> Path:
    return folder / name.replace("\\", "/")


def check_recordings(samples: Iterable[lot.Sample], lot_file: Path) -> None:
    """Refuse a lot that names a file which is not there."""
    for sample in samples:
        for name in (name for recording in sample.recordings for name in recording.files):
            path, there = locate(lot_file.resolve().parent, name), False
            with suppress(OSError, ValueError):
                there = path.is_file()
            if not there:
                raise InputError(
                    f"{lot_file}: sample {sample.id}: recordings: there is no file {path}; "
                    "correct its path, which starts from the lot file's folder"
                )


def _is_for(recording: lot.Recording, scope: Scope) -> bool:
    """A shared procedure goes by its own name too, and by a clause above that of the test which judges it."""
    if scope.serves and recording.test in (None, scope.name) and within(scope.clause, recording.clause):
        return recording.method in (None, scope.method) or recording.test is not None
    return recording.covers(scope.clause, scope.method, scope.test)


class RecordedRig:
    def __init__(self, rig: Rig, lot_folder: Path, readers: Sequence[Reader]) -> None:
        self.rig, self.folder, self.readers = rig, lot_folder, readers
        self.owners: dict[tuple[str, str], str] = {}  # the first sample of each content and column map

    def lacks(self, equipment: frozenset[str]) -> Text | None:
        missing = [EQUIPMENT[name] for name in sorted(equipment - SHOWN)]
        if not missing:
            return None
        return Text(
            f"no recorded file can show the work of the {' or the '.join(missing)}",
            f"数据文件无法显示{'、'.join(name.zh for name in missing)}的试验过程",
        )

    def mount(
        self, sample: lot.Sample, product: Product, desk: Desk, snapshot: dict[str, Any] | None
    ) -> RecordedStation:
        return RecordedStation(self, sample, product, desk, snapshot or {})

    def close(self) -> None:
        """Files are closed as soon as they are read."""


class RecordedStation:
    channel = "file"

    def __init__(
        self, source: RecordedRig, sample: lot.Sample, product: Product, desk: Desk, snapshot: dict[str, Any]
    ) -> None:
        self.accuracy: Mapping[str, Accuracy] = source.rig.accuracy
        self._source, self._sample, self._i1_a, self._desk = source, sample, product.rated_capacity_ah, desk
        self._positions = {name: Position(**kept) for name, kept in snapshot.get("scopes", {}).items()}
        self._digests: dict[str, str] = dict(snapshot.get("files", {}))
        self._files: dict[tuple[str, str], Recording] = {}
        self._tapes: dict[int, Tape] = {}
        self._walk: Walk | None = None
        self._trial: search.Trial | None = None

    def begin(self, scope: Scope, trial: Callable[[], list[Text]]) -> None:
        others = {name: position for name, position in self._positions.items() if name != scope.name}

        def walk(start: Position) -> Walk:
            return Walk(self._tape(start.tape), start, scope, self._i1_a, others)

        def attempt(tried: search.Trial) -> None:
            self._desk.check_stop()
            self._trial = tried
            # An error of the clause's own is no reason to judge other steps, and the real run will meet it again.
            try:
                with suppress(search.Abandoned, Exception):
                    trial()
            finally:
                self._trial = None

        if self._desk.last_ended_at is not None and scope.name in self._positions:
            self._walk = walk(self._positions[scope.name])
            return
        starts = [start for place in self._covering(scope) for start in self._starts(place, scope, others)]
        choice = search.choose(starts, walk, attempt)
        self._walk = chosen = walk(deepcopy(choice.start))
        self._positions[scope.name] = chosen.now
        chosen.remarks += self._passed_over(choice, starts, others) + self._same_as_another(chosen.tape)
        if not choice.conforms and not _is_for(chosen.tape.stated, scope):
            chosen.remarks.append(
                Text(
                    f"{scope.method} was looked for in this test's files, as the lot gives none for {scope.clause}",
                    f"批次文件没有给出 {scope.clause} 的数据文件，因此在本项试验的文件中查找 {scope.method}",
                )
            )

    def _covering(self, scope: Scope) -> list[int]:
        """A scope's own recordings; a shared procedure that has none is looked for in those of the test."""
        recordings = list(enumerate(self._sample.recordings))
        if own := [place for place, each in recordings if _is_for(each, scope)]:
            return own
        if scope.serves and (lent := [place for place, each in recordings if _is_for(each, scope.serves)]):
            return lent
        sample, clause = self._sample.id, scope.clause
        raise NotRun(
            Text(
                f"the lot gives {sample} no recording for {clause}; add one to the sample's recordings",
                f"批次文件没有给出样品 {sample} 的 {clause} 数据文件；请在 recordings 中添加",
            )
        )

    def _starts(self, place: int, scope: Scope, others: Mapping[str, Position]) -> Iterator[Position]:
        tape = self._tape(place)
        before = [others[name] for name in scope.rests_on if name in others and others[name].tape == place]
        climate = (before[-1].climate, before[-1].climate_c) if before else (-1, None)
        # Nothing in a summary tells one cycle from another, so it has one start: the first row that is still free.
        free = max((each.index for each in before), default=0)
        summary = next((i for i, piece in enumerate(tape.pieces) if piece.kind == "summary" and i >= free), None)
        for index, piece in enumerate(tape.pieces):
            if piece.kind != "summary" or index == summary or index == 0:
                for counted_only in (False, True)[: 1 + (index == summary)]:
                    yield Position(place, index, piece.start_s, counted_only, climate=climate[0], climate_c=climate[1])

    def _tape(self, place: int) -> Tape:
        if place not in self._tapes:
            stated = self._sample.recordings[place]
            self._tapes[place] = Tape(stated, [self._read(name, stated) for name in stated.files])
        return self._tapes[place]

    def _read(self, name: str, stated: lot.Recording) -> Recording:
        key = name, repr(stated.columns)
        if key not in self._files:
            data = read_file(locate(self._source.folder, name), self._source.readers, stated.columns)
            if self._digests.setdefault(name, data.sha256) != data.sha256:
                raise InputError(f"{data.path}: has changed since this record began; restore it, or start a new record")
            details = {"format": data.format, "content": data.content, "rows": len(data.source_rows)}
            self._desk.event("file", file=name, sha256=data.sha256, **details, warnings=list(data.warnings))
            self._files[key] = data
        return self._files[key]

    def _passed_over(self, choice: search.Choice, starts: list[Position], others: Mapping[str, Position]) -> list[Text]:
        """Say so if steps with current come before the chosen start and count for nothing."""
        unused = 0
        for start in starts[: starts.index(choice.start)]:
            piece = self._tape(start.tape).pieces[start.index]
            spans = (each.spans.get(piece.file.data.sha256) for each in others.values())
            free = not any(span and span[0] <= piece.number <= span[1] for span in spans)
            unused += free and piece.kind not in (*IDLE, "summary")
        if not unused:
            return []
        tape = self._tape(choice.start.tape)
        label = tape.label(tape.idle_until[choice.start.index])
        en = f"judged from step {label}; {unused} earlier charges and discharges are not used"
        zh = f"从第 {label} 步起判定；此前的 {unused} 个充放电工步未采用"
        if choice.passed_over and (why := choice.passed_over.why):
            en, zh = f"{en} (the nearest to the procedure: {why})", f"{zh}（最接近试验方法的一次：{why.zh}）"
        return [Text(en, zh)]

    def _same_as_another(self, tape: Tape) -> list[Text]:
        mine, columns = self._sample.id, repr(tape.stated.columns)
        owners = {file.name: self._source.owners.setdefault((file.data.sha256, columns), mine) for file in tape.files}
        return [
            Text(
                f"{name} has the same content as a file of sample {owner}", f"{name} 与样品 {owner} 的数据文件内容相同"
            )
            for name, owner in owners.items()
            if owner != mine
        ]

    def run(self, step: Step) -> Trace:
        if self._trial:
            return self._trial.run(step, self._desk.cycle)
        if self._walk is None:
            raise Departure(Text("no recording has been chosen", "尚未选定数据文件"))
        walk = self._walk
        try:
            trace = search.answer(walk, step, self._desk.cycle)
        except Departure:
            walk.now.departed = True
            raise
        walk.now.departed = walk.now.departed or bool(conditions.deviations(step, trace, 0, ""))
        return trace

    def answer(self, question: Question) -> dict[str, Answer]:
        """No file holds an observation: they come from the answers file, through the bench."""
        return {}

    def pause(self) -> None:
        """Nothing is on."""

    def snapshot(self) -> dict[str, Any]:
        return {"scopes": {name: asdict(each) for name, each in self._positions.items()}, "files": dict(self._digests)}

    def close(self) -> None:
        self._files, self._tapes, self._walk = {}, {}, None
