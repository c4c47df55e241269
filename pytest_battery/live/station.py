"""A sample on a channel of instruments."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable, Mapping
from typing import Any

from pytest_battery.live.ability import Means, means, refusal
from pytest_battery.live.clock import MemberClock
from pytest_battery.live.instruments import Instruments
from pytest_battery.live.operator import Operator, Person, StandIn
from pytest_battery.live.placing import Placing
from pytest_battery.live.progress import Progress, Values
from pytest_battery.live.remote import Client
from pytest_battery.live.runner import Setting, StepRun
from pytest_battery.live.sensing import Senses
from pytest_battery.model.errors import Departure, NotRun, RecordError, RigFault
from pytest_battery.model.lot import Sample
from pytest_battery.model.product import Product
from pytest_battery.model.questions import Answer, Question
from pytest_battery.model.rig import Accuracy
from pytest_battery.model.station import Desk, Scope, Trace, Unfinished
from pytest_battery.model.steps import PROTECTION, End, Step
from pytest_battery.model.text import Text, duration

_BRIEF_S = 5.0  # less than this between two steps is no interruption
TIMED_TRANSFER_S = 6 * 3600.0  # a shorter `settle_s` is the standard's, and not just a test for a stuck chamber
_BACK_WITHIN_S = 2.0  # real time for which a virtual clock waits for a channel that is between two tests


class LiveStation:
    def __init__(
        self,
        instruments: Instruments,
        world: Client | None,
        sample: Sample,
        product: Product,
        desk: Desk,
        snapshot: dict[str, Any] | None,
        *,
        armed: bool,
        defects: Mapping[str, float],
    ) -> None:
        self._instruments, self._world, self._sample, self._product = instruments, world, sample, product
        self._desk, self._snapshot, self._defects = desk, snapshot, defects
        self.channel = instruments.name
        self._operator: Operator = StandIn(world, self.channel) if world else Person(desk, sample.id, self.channel)
        self._placing = Placing(instruments, self._operator, desk, product)
        # A run's own emulators die with it, so their battery is saved with the steps and put back on resuming.
        self._private = world is not None and instruments.layout.rig.emulation.served_at is None
        self._offset_s = 0.0  # from the clock to this sample's time, which such a battery takes up where it left off
        self._armed = armed or world is not None
        self._arrived = self._at_work = self._closed = False
        self._abused = self._may_be_flat = False
        self._stepped = False  # in this process and test
        self._known: dict[Step, Means] = {}

    @property
    def accuracy(self) -> Mapping[str, Accuracy]:
        return self._instruments.layout.accuracy(self._instruments.wiring)

    def begin(self, scope: Scope, trial: Callable[[], list[Text]]) -> None:
        """Instruments can answer any scope."""

    def run(self, step: Step) -> Trace:
        used = self._means(step)
        unfinished = self._desk.unfinished()
        if step.destructive and not self._armed:
            raise NotRun(Text("a destructive step needs --arm-abuse", "破坏性步骤需要 --arm-abuse"))
        if unfinished and step.destructive:
            raise Departure(
                Text("a destructive step was interrupted, and is never applied twice", "破坏性步骤曾中断，不得重复施加")
            )
        try:
            self._arrive(unfinished)
            return self._run(step, used, unfinished)
        except BaseException:
            with contextlib.suppress(RigFault, RecordError):  # the first error is the one to hear of
                self._placing.release()
            raise

    def answer(self, question: Question) -> dict[str, Answer]:
        if self._world:
            self._arrive(None)
        return self._operator.answer(question, self._watcher() if self._placing.held else None)

    def pause(self) -> None:
        try:
            if self._at_work:
                self._switch_off()
                self._snapshot = self.snapshot()
        finally:
            self._at_work = self._stepped = False
            self._instruments.close()  # or the watchdog would expire between tests, and a serial port stay taken
            try:
                self._placing.release()
            finally:
                if isinstance(self._instruments.clock, MemberClock):
                    self._instruments.clock.leave(_BACK_WITHIN_S)

    def snapshot(self) -> dict[str, Any] | None:
        return self._state(self._instruments.clock.now()) if self._at_work else self._snapshot

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self.pause()
            if self._world:  # a real sample stays where it is until the operator mounts the next
                self._instruments.host("place", self.channel, None)

    def _means(self, step: Step) -> Means:
        if step not in self._known:
            if reason := refusal(step, self._instruments.wiring, self._product):
                raise NotRun(reason)
            self._known[step] = means(step, self._instruments.wiring, self._product)
        return self._known[step]

    def _switch_off(self) -> None:
        for warning in self._instruments.stop():
            self._desk.event("output_not_confirmed_off", warning=warning, channel=self.channel)
            raise RigFault(warning)

    def _arrive(self, unfinished: Unfinished | None) -> None:
        """Take the channel over, when the sample first needs it. A test that is only replayed never does."""
        if self._arrived:
            self._at_work = True
            return
        state = unfinished.state["station"] if unfinished else self._snapshot
        instruments, placing = self._instruments, self._placing
        was_here = instruments.host("is_mounted", self.channel, self._sample.id)
        self._switch_off()  # a run that was killed may have left it on
        if state:
            self._abused, self._may_be_flat = state["abused"], state["may_be_flat"]
            if (was_here or self._private) and state["place"] in {device.name for device in instruments.wiring.others}:
                placing.place, placing.cell = state["place"], state["cell"]
        if self._world and not (state and was_here and not self._private):
            battery = state and state["battery"]
            sample, product = self._sample.model_dump(mode="json"), self._product.model_dump(mode="json")
            self._world("mount", self.channel, sample, product, dict(self._defects), battery, placing.place)
            self._operator.rewire(placing.cell)
            if state and self._private:
                self._offset_s = state["at"] + max(0.0, time.time() - state["wall"]) - instruments.clock.now()
        if not (was_here and state):
            self._operator.mount()
            instruments.host("mounted", self.channel, self._sample.id)
        instruments.host("place", self.channel, placing.place)
        self._arrived = self._at_work = True

    def _run(self, step: Step, used: Means, unfinished: Unfinished | None) -> Trace:
        progress = Progress(step, self._now(), self._hints(step))
        if unfinished:
            progress.restore(unfinished)
        held = self._stepped and self._placing.claims(step, used) == self._placing.held
        waited_s = self._placing.arrange(step, used, progress, self._watcher)
        if unfinished:
            self._account_for_interruption(progress, unfinished.state)
        elif self._desk.last_ended_at is not None:
            # A soak brings the sample to its conditions whatever went before, so a wait for it is only remarked on.
            gap_s = self._now() - self._desk.last_ended_at - (waited_s if step.settle_s else 0.0)
            if gap_s > _BRIEF_S and not held:
                progress.pause(gap_s)

        run = StepRun(self._setting(used), progress)
        end: End | None = None
        try:
            end = run.run()
        except RigFault as fault:
            if not (step.destructive and run.applied and progress.rows):
                raise
            # It cannot be repeated, so its rows are all there will be, and the operator must still be asked about fire.
            progress.deviations.append(Text(f"the rig faulted: {fault}", f"设备故障：{Text(fault.args[0]).zh}"))
        finally:
            self._abused |= step.destructive and run.applied
        if step.mode != "rest":
            self._may_be_flat = end == PROTECTION or (self._may_be_flat and not progress.totals["charge_ah"])
        if waited_s and 0 < step.settle_s < min(TIMED_TRANSFER_S, waited_s + (progress.settled_s or 0.0)):
            limit = duration(step.settle_s)
            progress.deviations.append(
                Text(
                    f"with the wait, its conditions took over {limit} to reach",
                    f"计入等待时间，未能在 {limit.zh}内达到条件",
                )
            )
        self._stepped = True
        return progress.trace(end)

    def _account_for_interruption(self, progress: Progress, saved: Mapping[str, Any]) -> None:
        gap_s = max(0.0, self._now() - saved["station"]["at"])
        progress.pause(gap_s)
        if not self._private:
            on_s = gap_s if saved["unseen_s"] is None else min(gap_s, saved["unseen_s"])
            progress.uncounted_ah += saved["amperes"] * on_s / 3600
        if progress.step.action:
            progress.remarks.append(
                Text("its action was started again after the interruption", "中断后重新开始了该操作")
            )

    def _watcher(self) -> Callable[[], Values]:
        """Reads the sensors of a sample that is waiting, for a chamber or an answer, and stops if it is in danger."""
        resting = Step((End("time_s", ">=", 1.0),))
        senses = Senses(self._instruments, resting, self._means(resting), self._product, abused=self._abused)

        def watch() -> Values:
            values = self._instruments.shared(self._placing.chamber, resting.period_s, closely=False)
            senses.check(values)
            return values

        return watch

    def _hints(self, step: Step) -> list[End]:
        """Voltages that are no end, but at which something happens that close readings should show."""
        hints = [End("cell_max_v", ">=", step.cell_voltage_v)] if step.cell_voltage_v else []
        if bms := self._product.bms:
            hints += [End("cell_max_v", ">=", bms.cell_overvoltage_v), End("cell_min_v", "<=", bms.cell_undervoltage_v)]
        return hints

    def _setting(self, used: Means) -> Setting:
        return Setting(
            self._instruments,
            self._desk,
            self._operator,
            self._product,
            used,
            self._placing.climate,
            abused=self._abused,
            may_be_flat=self._may_be_flat,
            save_clock=time.monotonic if self._private else self._instruments.clock.now,
            save_first=not self._private,
            state=self._state,
            offset_s=self._offset_s,
        )

    def _now(self) -> float:
        return self._instruments.clock.now() + self._offset_s

    def _state(self, clock_s: float) -> dict[str, Any]:
        return {
            "at": clock_s + self._offset_s,
            "wall": time.time(),
            "abused": self._abused,
            "may_be_flat": self._may_be_flat,
            "place": self._placing.place,
            "cell": self._placing.cell,
            "battery": self._world("snapshot", self.channel) if self._world and self._private else None,
        }
