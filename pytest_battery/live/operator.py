"""The person at a live rig, and the stand-in at an emulated one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from pytest_battery.live.interfaces import Clock
from pytest_battery.live.layout import Device
from pytest_battery.live.links import shout
from pytest_battery.live.progress import Values
from pytest_battery.live.remote import Client
from pytest_battery.model.equipment import column
from pytest_battery.model.errors import RigFault
from pytest_battery.model.questions import Answer, Field, Question
from pytest_battery.model.sentences import describe
from pytest_battery.model.station import Desk
from pytest_battery.model.steps import Action, End, Step
from pytest_battery.model.text import Text

Idle = Callable[[], Any]


def stays_on(step: Step, end: End | None) -> bool:
    """A calorimeter that is worked by hand goes on holding, or the sample would cool before its next stage."""
    return bool(step.action and step.action[:2] == ("calorimeter", "hold") and end and end.quantity == "time_s")


class Operator(Protocol):
    watches: bool  # whether `watch` gives the columns that no instrument does
    spent_s: float  # in all, at prompts while no step was running

    def mount(self) -> None: ...

    def move(self, device: Device) -> None: ...

    def rewire(self, cell: int | None) -> None: ...

    def set_climate(self, device: Device, step: Step) -> Values:
        """Work a manual chamber, and say what it shows."""

    def start(self, step: Step, rig: Device | None) -> None:
        """Get ready the rig that will carry out the step's action; with none, carry it out."""

    def watch(self, columns: Sequence[str]) -> Values: ...

    def sees_fire(self, idle: Idle) -> bool:
        """Stand by, calling `idle`, which raises once the step is over."""

    def report(self, step: Step, columns: Sequence[str], idle: Idle | None, *, stop: bool) -> Values:
        """Stop what was started by hand and give the columns: now, or with `idle` once the step's end is reached."""

    def abort(self, step: Step) -> None:
        """The step has broken off with its action still going by hand. There may be no record left to ask through."""

    def answer(self, question: Question) -> dict[str, Answer]: ...


class Person:
    """What `guard` gives, if anything, looks after the sample while a prompt waits between two steps."""

    watches = False

    def __init__(self, desk: Desk, sample: str, channel: str, clock: Clock, guard: Callable[[], Idle | None]) -> None:
        self._desk, self._sample, self._channel = desk, sample, channel
        self._clock, self._guard = clock, guard
        self.spent_s = 0.0
        self._set_up: Action | None = None

    def mount(self) -> None:
        sample, channel = self._sample, self._channel
        self._have_done(
            "mounted",
            Text(
                f"Connect sample {sample} to channel {channel}, in place of any other, and fix its sensors.",
                f"请将样品 {sample} 接到通道 {channel}（取下原有样品），并固定传感器。",
            ),
        )

    def move(self, device: Device) -> None:
        self._have_done(
            "moved",
            Text(
                f"Move sample {self._sample} to {device.name}, and connect its leads and sensors if it takes them. "
                "Stand clear before you confirm: the equipment may start at once.",
                f"请将样品 {self._sample} 移至 {device.name}，按需连接导线和传感器。确认前请远离，设备可能立即启动。",
            ),
        )

    def rewire(self, cell: int | None) -> None:
        to = Text(f"cell {cell} alone", f"第 {cell} 节单体") if cell else Text("the terminals", "总正负极")
        self._have_done(
            "rewired",
            Text(
                f"Wire channel {self._channel} to {to} of sample {self._sample}.",
                f"请将通道 {self._channel} 接到样品 {self._sample} 的{to.zh}。",
            ),
        )

    def set_climate(self, device: Device, step: Step) -> Values:
        doing = describe(step)
        prompt = Text(
            f"Set {device.name} for this step, and enter what it shows once it has settled: {doing}.",
            f"请按此工步设置 {device.name}，稳定后填写其示值：{doing.zh}。",
        )
        return self._enter(prompt, step, [hold.column for hold in step.climate.holds] if step.climate else [])

    def start(self, step: Step, rig: Device | None) -> None:
        doing = describe(step)
        if rig is None:
            self._have_done(
                "started",
                Text(
                    f"Start this on sample {self._sample}, and confirm once its conditions are reached: {doing}.",
                    f"请对样品 {self._sample} 开始以下操作，达到规定条件后确认：{doing.zh}。",
                ),
            )
        elif step.action and step.action != self._set_up and rig.fitted(step.action):
            self._set_up = step.action
            prompt = Text(
                f"Set the rig up for this, which it will start: {doing}.", f"请为以下自动操作做好设置：{doing.zh}。"
            )
            self._have_done("set_up", prompt)

    def watch(self, columns: Sequence[str]) -> Values:
        return {}

    def sees_fire(self, idle: Idle) -> bool:
        prompt = Text(
            f"Watch sample {self._sample}. Answer at once if it burns or explodes; otherwise leave this open.",
            f"请观察样品 {self._sample}。一旦起火或爆炸请立即作答，否则无需作答。",
        )
        field = Field("fire_now", "seen", column("fire")[0])
        return self._desk.prompt(Question(prompt, (field,)), idle).get(field.key) is True

    def report(self, step: Step, columns: Sequence[str], idle: Idle | None, *, stop: bool) -> Values:
        doing = describe(step)
        when = (
            Text("When this has reached its end", "以下操作到达终点后")
            if idle
            else Text("This has ended", "以下操作已结束")
        )
        what = Text("stop it and answer", "请停止并作答") if stop else Text("enter the values", "请填写数值")
        prompt = Text(f"{when}; {what}: {doing}.", f"{when.zh}，{what.zh}：{doing.zh}。")
        if columns:
            return self._enter(prompt, step, columns, idle)
        if stop:
            self._have_done("stopped", prompt, idle)
        return {}

    def abort(self, step: Step) -> None:
        doing = describe(step)
        warning = Text(
            f"DANGER: THE STEP HAS BROKEN OFF. STOP THIS BY HAND NOW, on sample {self._sample}: {doing}",
            f"危险：工步已中断。请立即手动停止样品 {self._sample} 的操作：{doing.zh}",
        )
        self._desk.event("output_not_confirmed_off", warning=shout(warning), channel=self._channel)

    def answer(self, question: Question) -> dict[str, Answer]:
        return self._prompt(question, None)

    def _prompt(self, question: Question, idle: Idle | None) -> dict[str, Answer]:
        if idle:
            return self._desk.prompt(question, idle)
        began = self._clock.now()
        answers = self._desk.prompt(question, self._guard())
        self.spent_s += self._clock.now() - began
        return answers

    def _have_done(self, key: str, prompt: Text, idle: Idle | None = None) -> None:
        question = Question(prompt, (Field(key, "done", Text("Done", "已完成")),))
        if self._prompt(question, idle).get(key) is not True:
            raise RigFault(Text(f"the operator did not confirm: {prompt}", f"操作员未确认：{prompt.zh}"))

    def _enter(self, prompt: Text, step: Step, columns: Sequence[str], idle: Idle | None = None) -> Values:
        """A column that is left blank stays out of the trace, so that its condition is not shown to have held."""
        fields = []
        for name in columns:
            aim = step.action.get(name) if step.action else None
            fields.append(Field(name, "number", *column(name), aim if isinstance(aim, int | float) else None))
        answers = self._prompt(Question(prompt, tuple(fields)), idle)
        given = {field.key: answers.get(field.key) for field in fields if field.accepts(answers.get(field.key))}
        return {name: float(value) for name, value in given.items() if value is not None}


class StandIn:
    """Does at once what a person would be asked to, in the emulated world."""

    watches = True
    spent_s = 0.0

    def __init__(self, world: Client, channel: str) -> None:
        self._world, self._channel = world, channel

    def mount(self) -> None:
        """The station mounts the sample, since it knows whether there is a state to go on from."""

    def move(self, device: Device) -> None:
        self._world("move", self._channel, device.name)

    def rewire(self, cell: int | None) -> None:
        self._world("rewire", self._channel, cell)

    def set_climate(self, device: Device, step: Step) -> Values:
        self._world("set_climate", device.name, step.climate and step.climate.target)
        return {}

    def start(self, step: Step, rig: Device | None) -> None:
        self._world("act", self._channel, step.to_json(), rig is None)

    def watch(self, columns: Sequence[str]) -> Values:
        values: Values = self._world("watch", self._channel, list(columns))
        return values

    def sees_fire(self, idle: Idle) -> bool:
        return False  # `watch` tells

    def report(self, step: Step, columns: Sequence[str], idle: Idle | None, *, stop: bool) -> Values:
        if stop:
            self.abort(step)
        return {}

    def abort(self, step: Step) -> None:
        self._world("act", self._channel, None, True)

    def answer(self, question: Question) -> dict[str, Answer]:
        answers: dict[str, Answer] = self._world("answer", self._channel, question.to_json())
        return answers
