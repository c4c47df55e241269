"""The bench's dealings with people and with the working state: prompts, progress, saved rows and the stop request."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import Any

from pytest_battery.bench.context import Context
from pytest_battery.bench.ledger import Ledger
from pytest_battery.model.errors import RigFault
from pytest_battery.model.questions import Answer, Question
from pytest_battery.model.sentences import describe
from pytest_battery.model.station import Columns, Unfinished
from pytest_battery.model.steps import Step
from pytest_battery.model.text import Text, duration, pair
from pytest_battery.record.journal import Place
from pytest_battery.record.workspace import Statement, Workspace

POLL_S = 0.1
GLANCE_S = 0.5  # between looks at the stop request, and between updates of the status


class BenchDesk:
    """Implements `model.station.Desk` for one sample."""

    def __init__(self, context: Context, sample: Place) -> None:
        self._context, self._sample = context, sample
        self._workspace = Workspace(context.journal)
        self._glanced = 0.0
        self._status: dict[str, Any] = {}
        self.channel = ""  # once the sample is mounted
        self.ledger: Ledger | None = None
        self.snapshot: Callable[[], dict[str, Any] | None] = lambda: None
        self.steps_done = 0  # in this test, replayed ones included
        self.done_s = 0.0  # how long those took

    @property
    def _place(self) -> Place:
        return self.ledger.place if self.ledger else self._sample

    @property
    def last_ended_at(self) -> float | None:
        return self.ledger.last.ended_at if self.ledger and self.ledger.last else None

    @property
    def cycle(self) -> int | None:
        return self.ledger.cycle if self.ledger else None

    def commit(self, *statements: Statement) -> None:
        """Commit what is queued, together with the station's state at this point."""
        if self.ledger:
            self.ledger.catch_up()
        if (state := self.snapshot()) is not None:
            statements = (*statements, Workspace.keeping("snapshot", self._sample, state))
        self._context.journal.commit(*statements)

    def save(self, rows: Columns, state: Mapping[str, Any]) -> None:
        self.commit(Workspace.saving(self._place, rows, state))
        if len(rows.get("time_s", ())):
            self._show(elapsed_s=float(rows["time_s"][-1]), waiting=None)

    def unfinished(self) -> Unfinished | None:
        return self._workspace.unfinished(self._place)

    def event(self, name: str, **details: Any) -> None:
        chinese = {f"{key}_zh": value.zh for key, value in details.items() if isinstance(value, Text)}
        self._context.journal.add("event", self._place, {"name": name, **details, **chinese})
        if self._context.on_instruments:
            self._context.journal.commit()

    def waiting(self, reason: Text) -> None:
        if self._status.get("waiting") != pair(reason):
            self._show(waiting=pair(reason))

    def check_stop(self) -> None:
        if time.monotonic() - self._glanced >= GLANCE_S:
            self._glanced = time.monotonic()
            if by := self._workspace.stop_requested():
                raise KeyboardInterrupt(f"stopped by {by}")

    def open_status(self, test: str, product: str, clause: str, title: Text) -> None:
        self._status = {"test": test, "product": product, "clause": clause, "title": pair(title), "began": time.time()}
        self.steps_done, self.done_s = 0, 0.0

    def announce(self, step: Step) -> None:
        """Show the step that is about to run. A simulator's thousands a second are shown twice a second."""
        if self.ledger and (self._context.on_instruments or time.monotonic() - self._glanced >= GLANCE_S):
            self.check_stop()
            self._show(
                scope=self._place.scope,
                step=pair(describe(step)),
                steps_done=self.steps_done,
                done_s=self.done_s,
                cycle=self.ledger.cycle,
                cycles=self.ledger.cycles,
                mode=step.mode,
                seconds=step.seconds,
                elapsed_s=0.0,
                waiting=None,
            )

    def close_status(self) -> None:
        if "updated" in self._status:
            self._workspace.show(self._sample, None)
        self._status = {}

    def _show(self, **changes: Any) -> None:
        self._status |= changes | {"channel": self.channel, "updated": time.time()}
        self._workspace.show(self._sample, self._status)

    def written(self, question: Question) -> tuple[dict[str, Answer], str]:
        """What the answers file says, and who says it."""
        answers, scope = self._context.answers, self.ledger.scope if self.ledger else None
        return answers.find(self._sample.sample, scope, question) if answers else ({}, "")

    def prompt(self, question: Question, idle: Callable[[], None] | None = None) -> dict[str, Answer]:
        clause = self.ledger.scope.clause if self.ledger else ""
        number, limit, since = None, self._context.prompt_timeout_s, time.monotonic()
        try:
            while True:
                answers, by = self.written(question)
                reply: dict[str, Any] | None = self._workspace.reply(number) if number else None
                if not reply and len(answers) == len(question.fields):
                    reply = {"answers": answers, "by": by}
                if reply:
                    self.event("prompt", **question.to_json(), **reply)
                    return dict(reply["answers"])
                if number is None:
                    number = self._workspace.ask(self._sample, clause, question)
                    self.waiting(Text(f"for the operator: {question.prompt}", f"等待操作员：{question.prompt.zh}"))
                if limit is not None and time.monotonic() - since > limit:
                    keys = ", ".join(field.key for field in question.fields)
                    raise RigFault(f'nobody answered "{question.prompt}" ({keys}) within {duration(limit)}')
                if idle:
                    idle()
                self.check_stop()
                time.sleep(POLL_S)
        finally:
            if number is not None:
                self._workspace.withdraw(number)
                self._show(waiting=None)
