"""The `operator` fixture: what a person sees, measures, checks and does."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Unpack

from pytest_battery.bench.bench import Bench
from pytest_battery.bench.judging import note
from pytest_battery.bench.measurement import Measurement
from pytest_battery.bench.timing import Span, in_seconds, resting
from pytest_battery.model.criteria import Criterion, fact
from pytest_battery.model.errors import Departure, SuiteError
from pytest_battery.model.quantity import Quantity
from pytest_battery.model.questions import GAUGES, PHENOMENA, Answer, Field, Question
from pytest_battery.model.results import Findings, Reported
from pytest_battery.model.text import Text


class Seen:
    """What the operator saw, and in `watch` the readings of the time of watching, if there was one."""

    def __init__(self, answers: Mapping[str, Answer], watch: Measurement | None) -> None:
        self._answers, self.watch = answers, watch

    def __contains__(self, phenomenon: str) -> bool:
        return self._answers.get(phenomenon) is True

    def none_of(self, *phenomena: str) -> list[Criterion]:
        """A criterion for each. Only an answer of "not seen" meets it."""
        criteria = []
        for key in phenomena:
            if key not in self._answers:
                raise SuiteError(f"the operator was not asked to look for {key!r}; name it in observe()")
            name, seen = PHENOMENA[key], self._answers[key]
            criteria.append(fact(Text(f"no {name}", f"无{name.zh}"), None if seen is None else not seen))
        return criteria


class Operator:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench

    def observe(self, *phenomena: str, **span: Unpack[Span]) -> Seen:
        """Watch the sample for a time, if one is given, then ask what was seen of it at any point in this test."""
        if unknown := [key for key in phenomena if key not in PHENOMENA]:
            raise SuiteError(f"unknown phenomenon {unknown[0]!r}; use one of: {', '.join(PHENOMENA)}")
        ledger, watch = self._bench.ledger, None
        if span:
            if ledger.abused:  # what a ruined sample does to its surroundings is no condition of the test
                ledger.climate = None
            watch = self._bench.run(resting(in_seconds(**span)))
        prompt = Text("What was seen of the sample in this test?", "本试验中样品是否出现以下现象？")
        answers = self._bench.ask(Question(prompt, tuple(Field(key, "seen", PHENOMENA[key]) for key in phenomena)))
        if seen := [PHENOMENA[key] for key in phenomena if answers[key]]:
            note(Text("seen: " + ", ".join(seen), "观察到：" + "、".join(name.zh for name in seen)))
        return Seen(answers, watch)

    def measure(self, *gauges: str, **aims: float) -> dict[str, float]:
        """Ask for readings by hand, such as "mass_kg". One given as a keyword has a value to adjust to."""
        if unknown := [key for key in (*gauges, *aims) if key not in GAUGES]:
            raise SuiteError(f"unknown gauge {unknown[0]!r}; use one of: {', '.join(GAUGES)}")
        fields = tuple(Field(key, "number", *GAUGES[key][:2], aims.get(key)) for key in (*gauges, *aims))
        answers = self._bench.ask(Question(Text("Measure and enter", "请测量并录入"), fields))
        return {key: self._reading(key, answer) for key, answer in answers.items()}

    def _reading(self, key: str, answer: Answer) -> Quantity:
        if not isinstance(answer, int | float):
            return Quantity(math.nan)
        stated = self._bench.accuracy.get(GAUGES[key][2])
        return Quantity(answer, {key: stated.at(answer)} if stated else {})

    def check(self, **claims: str) -> list[Criterion]:
        """Ask whether each claim is true of the sample; the keyword names it in an answers file."""
        fields = tuple(Field(key, "check", self._bench.standard.translate(claim)) for key, claim in claims.items())
        answers = self._bench.ask(Question(Text("Inspect the sample", "请检查样品"), fields))
        return [fact(field.label, None if answers[field.key] is None else bool(answers[field.key])) for field in fields]

    def do(self, **tasks: str) -> None:
        """Have things done before the test goes on. If one is refused, the test ends as invalid."""
        fields = tuple(Field(key, "done", self._bench.standard.translate(task)) for key, task in tasks.items())
        answers = self._bench.ask(Question(Text("Do this, then confirm", "请完成以下操作后确认"), fields))
        for field in fields:
            if answers[field.key] is False:
                raise Departure(Text(f"not done: {field.label}", f"未完成：{field.label.zh}"))

    def describe(self, **topics: str) -> None:
        """Ask for free text, which is reported as it is written."""
        fields = tuple(Field(key, "text", self._bench.standard.translate(topic)) for key, topic in topics.items())
        answers = self._bench.ask(Question(Text("Describe", "请填写"), fields))
        self._bench.record(Findings(values=[Reported(field.label, answers[field.key]) for field in fields]))
