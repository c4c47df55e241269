"""A sample on its bench: each step, question and finding is replayed from the journal, or done and journalled."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

from pytest_battery.bench.context import Context
from pytest_battery.bench.desk import BenchDesk
from pytest_battery.bench.ledger import Ledger, Unrecorded
from pytest_battery.bench.measurement import Measurement
from pytest_battery.model import conditions
from pytest_battery.model.errors import Departure, NotRun, RigFault, SuiteError
from pytest_battery.model.questions import START_ABUSE, Answer, Field, Question
from pytest_battery.model.results import Findings
from pytest_battery.model.rig import Accuracy
from pytest_battery.model.sentences import describe
from pytest_battery.model.station import Scope, Staging, Station
from pytest_battery.model.steps import Climate, End, Step
from pytest_battery.model.text import Text, duration, pair
from pytest_battery.record.journal import Entry, Place
from pytest_battery.record.steps import StoredStep
from pytest_battery.record.workspace import Workspace

BATCH = 500  # entries between commits, where a lost batch can simply be computed again
SETTLE_S = 12 * 3600.0  # a chamber that needs longer than this is stuck
_SETTLE = Step((End("time_s", ">=", 0.0),), settle_s=SETTLE_S, at_least=True, handled=True)


class Bench:
    """With no sample, the bench of a lot test, which can only judge."""

    def __init__(self, context: Context, product: str, sample: str | None) -> None:
        self.context, self.sample = context, sample
        self.standard = context.plan.suite.standard
        self.product_name, self.product = product, context.plan.lot.products[product]
        self.place = Place(context.plan.suite.name, sample or "")
        self.desk = BenchDesk(context, self.place)
        self.may_destroy = False  # whether the running test has declared that it does
        self.test = ""
        self._station: Station | None = None
        self._supported: set[Step] = set()
        self._mounted: tuple[str, Mapping[str, Accuracy]] = ("", {})
        for entry in self.entries("mount"):
            stated = entry.body["accuracy"]
            self._mounted = entry.body["channel"], {name: Accuracy(**parts) for name, parts in stated.items()}

    def entries(self, kind: str, after: int = 0) -> Iterator[Entry]:
        return self.context.journal.entries(kind, after, standard=self.place.standard, sample=self.place.sample)

    @property
    def ledger(self) -> Ledger:
        if self.desk.ledger is None:
            raise SuiteError("the rig was used outside a test; use it in a clause, or in a procedure")
        return self.desk.ledger

    @property
    def accuracy(self) -> Mapping[str, Accuracy]:
        return self._mounted[1]

    @property
    def ambient(self) -> Climate | None:
        stated = self.standard.ambient
        return Climate(stated.temperature_c, stated.tolerance_c) if stated else None

    def open(self, scope: Scope) -> Ledger:
        place = self.place._replace(scope=scope.name)
        return Ledger(scope, place, self.context.journal, self.ambient)

    @contextmanager
    def inside(self, ledger: Ledger) -> Iterator[None]:
        outer, self.desk.ledger = self.desk.ledger, ledger
        if outer:
            outer.catch_up()
        try:
            yield
        finally:
            self.desk.ledger = outer

    @contextmanager
    def overriding(self, **fields: Any) -> Iterator[None]:
        """Set fields of every step that is run inside; monitors and holds add up."""
        ledger = self.ledger
        before = ledger.overrides
        ledger.overrides += tuple(fields.items())
        try:
            yield
        finally:
            ledger.overrides = before

    def run(self, step: Step) -> Measurement:
        """Run a step in the climate in force, unless it brings its own or stands on other equipment."""
        ledger = self.ledger
        if ledger.overrides:
            step = _overridden(step, ledger.overrides)
        if ledger.last and (ledger.asked or step.action or ledger.last.step.action or step.destructive):
            step = _after(ledger.last.step, step, ledger.asked)
        ledger.asked = False
        if step.climate:
            ledger.climate, ledger.settled = step.climate, True
        elif ledger.climate:
            if not ledger.settled:
                ledger.settled = True
                self._step(ledger, _in_climate(_SETTLE, ledger.climate))
            step = _in_climate(step, ledger.climate)
        return Measurement(self._step(ledger, step), self._mounted[1], self._mounted[0])

    def _step(self, ledger: Ledger, step: Step) -> StoredStep:
        if entry := ledger.replay("step", step):
            stored = StoredStep.read(entry)
            if stored.step != step:
                raise ledger.changed(entry, step)
            ledger.last_step_id = entry.id
            ledger.heed(stored)
        else:
            stored = self._perform(ledger, step)
        ledger.steps += 1
        ledger.last = stored
        ledger.abused |= step.destructive
        self.desk.steps_done += not ledger.trial
        self.desk.done_s += 0.0 if ledger.trial else stored.duration_s
        if step.settle_s and stored.end is None and conditions.settled_row(step, stored.columns) is None:
            limit = duration(step.settle_s)
            raise Departure(Text(f"the conditions were not reached within {limit}", f"{limit.zh}内未达到试验条件"))
        return stored

    def _perform(self, ledger: Ledger, step: Step) -> StoredStep:
        context = self.context
        if step not in self._supported:
            if context.source and (why := context.source.lacks(step.equipment)):
                raise NotRun(why)
            self._supported.add(step)
        station = self._begin(ledger)
        staged = None
        if not ledger.trial:
            if step.destructive:
                self._allow(ledger, step)
                if isinstance(station, Staging):
                    staged = partial(station.abuse, step, partial(self._destroy, ledger, step))
                else:
                    self._destroy(ledger, step)
            self.desk.announce(step)
        try:
            trace = staged() if staged else station.run(step)
        except Exception as error:
            ledger.broken = error
            if isinstance(error, AssertionError):  # as from someone's driver; it must not read as a failing battery
                raise RigFault(f"the rig's code failed: {error!r}") from error
            raise
        if not math.isfinite(trace.charge_ah + trace.discharge_ah + trace.charge_wh + trace.discharge_wh):
            raise RigFault("the rig gave no charge or energy for a step")
        if context.observer and not ledger.trial:
            context.observer(step, trace)
        stored = StoredStep.of(step, trace, ledger.cycle)
        if ledger.backlog.add(ledger.steps + 1, stored, trace) or context.kind != "simulated":
            ledger.catch_up()
            if context.on_instruments:
                self.desk.commit(Workspace.dropping(ledger.place))
            elif context.journal.pending >= BATCH and not ledger.trial:
                self.desk.commit()
        return stored

    def station(self) -> Station:
        """The sample's station; it is put on the rig when it is first needed there."""
        if self._station is None:
            context = self.context
            if context.source is None:
                raise Unrecorded
            if self.sample is None:
                raise SuiteError("a lot clause has no sample to work on; it can use only the lot and limits fixtures")
            snapshot = Workspace(context.journal).kept("snapshot", self.place)
            station = context.source.mount(context.plan.lot.by_id[self.sample], self.product, self.desk, snapshot)
            self._station, self.desk.snapshot, self.desk.channel = station, station.snapshot, station.channel
            self._mounted = station.channel, station.accuracy
            stated = {name: accuracy.model_dump() for name, accuracy in station.accuracy.items()}
            context.journal.add("mount", self.place, {"channel": station.channel, "accuracy": stated})
        return self._station

    def _begin(self, ledger: Ledger) -> Station:
        station = self.station()
        if not ledger.begun:
            since = self.entries("step", ledger.last_step_id)
            if ledger.last_step_id and self.context.kind != "recorded" and next(since, None):
                raise Departure(
                    Text("the sample was used in another test while this one stood", "本试验中断期间，样品做了其他试验")
                )
            station.begin(ledger.scope, lambda: self._trial(ledger))
            ledger.begun = True
        return station

    def _trial(self, real: Ledger) -> list[Text]:
        ledger = Ledger(real.scope, real.place, None, self.ambient)
        with self.inside(ledger):
            try:
                if real.again:
                    real.again()
            except AssertionError:
                pass  # what the battery scored never chooses the steps
            except Departure as departure:
                ledger.findings.deviations.append(Text(departure.args[0]))
        return ledger.total().deviations

    def _allow(self, ledger: Ledger, step: Step) -> None:
        """Raise unless the destructive step may go ahead."""
        context, sentence = self.context, describe(step)
        if not self.may_destroy:
            raise SuiteError(f'"{sentence}" can destroy the sample; declare the clause with destructive=True')
        if ledger.findings.deviations and not ledger.abused and context.kind != "recorded":
            raise Departure(
                Text("the sample is spared, since the test is invalid already", "试验已无效，不再施加破坏性步骤")
            )
        mine = [entry.body["step"] for entry in self.entries("destroy") if entry.scope == ledger.place.scope]
        if ledger.steps + 1 in mine:
            raise Departure(
                Text(
                    f'the destructive step "{sentence}" was cut short, and is never applied twice',
                    f"破坏性步骤“{sentence.zh}”被中断，不再重复施加",
                )
            )
        if context.kind == "live" and not ledger.confirmed:
            self._confirm_abuse(sentence)
            ledger.confirmed = True

    def _destroy(self, ledger: Ledger, step: Step) -> None:
        """Journal a destructive step before it starts, so that it can never be applied twice."""
        body = {"test": self.test, "step": ledger.steps + 1, "by": pair(describe(step))}
        self.context.journal.add("destroy", ledger.place, body)
        if self.context.on_instruments:
            self.desk.commit()

    def _confirm_abuse(self, sentence: Text) -> None:
        if not self.context.armed:
            raise NotRun(UNARMED)
        prompt = Text(
            f"Next, sample {self.sample} may be destroyed and may catch fire: {sentence}",
            f"下一步可能损毁样品 {self.sample} 并引起火灾：{sentence.zh}",
        )
        label = Text("The area is clear and the step may start", "现场已清场，可以开始")
        if not self.station().answer(Question(prompt, (Field(START_ABUSE, "done", label),))).get(START_ABUSE):
            raise NotRun(Text("the operator did not allow the destructive step", "操作员未允许破坏性步骤"))

    def ask(self, question: Question) -> dict[str, Answer]:
        """The operator's answers. One that is not given is None, and is a deviation."""
        ledger, keys = self.ledger, [field.key for field in question.fields]
        if entry := ledger.replay("answer", question):
            answers: dict[str, Answer] = entry.body["answers"]
            if list(answers) != keys:
                raise ledger.changed(entry, question)
        else:
            answers, by = self._answers(question)
            if answers.get("fire") or answers.get("explosion"):  # first, since a replayed answer does not come here
                self.write("destroy", {"test": self.test, "step": None, "by": pair(Text("fire", "起火"))})
            self.write("answer", question.to_json() | {"answers": answers, "by": by})
        ledger.asked = True
        if missing := ", ".join(key for key in keys if answers[key] is None):
            ledger.findings.deviations.append(
                Text(f"nobody answered {missing}; give it in --answers to a new record", f"以下项目无人作答：{missing}")
            )
        return answers

    def _answers(self, question: Question) -> tuple[dict[str, Answer], str]:
        station = self.station()
        given, by = self.desk.written(question)
        if open_fields := tuple(field for field in question.fields if field.key not in given):
            rest, person = Question(question.prompt, open_fields), self.context.ask_operator and not self.ledger.trial
            given = (self.desk.prompt(rest) if person else station.answer(rest)) | given
            by = by or ("operator" if person or self.context.kind == "live" else self.context.kind)
        return {
            field.key: given[field.key] if field.accepts(given.get(field.key)) else None for field in question.fields
        }, by

    def record(self, found: Findings) -> None:
        """Journal criteria, values and remarks as they arise."""
        ledger = self.ledger
        if entry := ledger.replay("findings", found):
            stored = Findings.from_json(entry.body)
            if _gist(stored) != _gist(found):
                raise ledger.changed(entry, found)
            found = stored  # as it was judged then, with the accuracy of the channel that it was on
        else:
            self.write("findings", found.to_json())
        ledger.findings.extend(found)

    def end(self, ledger: Ledger, departure: Departure | None = None) -> None:
        """Close a scope in the journal: it came to its end, or it left the procedure for good."""
        kind = "departure" if departure else "done"
        if not ledger.departed and not ledger.replay(kind, None):
            self.write(kind, {"why": pair(departure.args[0])} if departure else {}, ledger)

    def write(self, kind: str, body: dict[str, Any], ledger: Ledger | None = None) -> None:
        ledger = ledger or self.ledger
        if self.context.source is None:
            raise Unrecorded
        if not ledger.trial:
            ledger.catch_up()
            self.context.journal.add(kind, ledger.place, body)
            if self.context.on_instruments:
                self.desk.commit()

    def pause(self) -> None:
        if self._station:
            self._station.pause()

    def close(self) -> None:
        station, self._station, self.desk.snapshot = self._station, None, lambda: None
        if station:
            station.close()


UNARMED = Text("it is destructive, and the run was not started with --arm-abuse", "破坏性试验需要 --arm-abuse")


def _after(last: Step, step: Step, asked: bool) -> Step:
    """Allow for a person's time wherever one has a part between two steps, or the sample's test would be wasted."""
    rigs = [each.action.equipment if each.action and each.action.equipment != "bms" else None for each in (last, step)]
    refitted = rigs[1] is not None and last.action != step.action and step.max_period_s is None  # as for another axis
    handled = asked or rigs[0] != rigs[1] or refitted or (step.destructive and not last.destructive and not rigs[0])
    return replace(step, handled=True) if handled else step


@lru_cache(maxsize=1024)
def _in_climate(step: Step, climate: Climate) -> Step:
    return replace(step, climate=climate._replace(ramp_c_per_min=None))


@lru_cache(maxsize=1024)
def _overridden(step: Step, overrides: tuple[tuple[str, Any], ...]) -> Step:
    for name, value in overrides:
        added: Any = tuple(dict.fromkeys(getattr(step, name) + value)) if name in ("monitor", "holds") else value
        step = replace(step, **{name: added})
    return step


def _gist(found: Findings) -> list[object]:
    """What a replay must reproduce. Wording in Chinese and uncertainties may change between releases and rigs."""

    def near(value: object) -> object:
        return float(f"{value:.9g}") if isinstance(value, float) else value

    judged = [(each.name, near(each.value), each.op, near(each.limit)) for each in (*found.criteria, *found.conditions)]
    return [judged, [(each.name, near(each.value)) for each in found.values], len(found.deviations)]
