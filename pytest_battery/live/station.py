"""A sample on a channel of instruments."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable, Mapping
from typing import Any

from pytest_battery.live.ability import Means, means, refusal
from pytest_battery.live.clock import MemberClock
from pytest_battery.live.delays import Delay
from pytest_battery.live.instruments import Instruments
from pytest_battery.live.operator import Idle, Operator, Person, StandIn, stays_on
from pytest_battery.live.placing import Placing, is_abusive_soak
from pytest_battery.live.progress import Progress, Values
from pytest_battery.live.remote import Client
from pytest_battery.live.runner import Setting, StepRun
from pytest_battery.live.sensing import Senses, hottest_c
from pytest_battery.model.errors import Departure, NotRun, RecordError, RigFault
from pytest_battery.model.lot import Sample
from pytest_battery.model.product import Product
from pytest_battery.model.questions import Answer, Question
from pytest_battery.model.rig import Accuracy
from pytest_battery.model.station import Desk, Scope, Trace, Unfinished
from pytest_battery.model.steps import PROTECTION, End, Step
from pytest_battery.model.text import Text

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
        self._operator: Operator = (
            StandIn(world, self.channel)
            if world
            else Person(desk, sample.id, self.channel, instruments.clock, self._guard)
        )
        self._placing = Placing(instruments, self._operator, desk, product)
        # A run's own emulators die with it, so their battery is saved with the steps and put back on resuming.
        self._private = world is not None and instruments.layout.rig.emulation.served_at is None
        self._offset_s = 0.0  # from the clock to this sample's time, which such a battery takes up where it left off
        self._armed = armed or world is not None
        self._arrived = self._at_work = self._closed = False
        self._abused = self._may_be_flat = False
        self._last: Step | None = None  # in this process and test
        self._left_on: Step | None = None  # its action still goes by hand
        self._abusing = False  # from the journalling of a destructive step, which may yet not be applied
        self._spent_s = 0.0  # the operator's time when the last step's own came to an end
        self._known: dict[Step, Means] = {}

    @property
    def accuracy(self) -> Mapping[str, Accuracy]:
        return self._instruments.layout.accuracy(self._instruments.wiring)

    def begin(self, scope: Scope, trial: Callable[[], list[Text]]) -> None:
        """Instruments can answer any scope."""

    def run(self, step: Step) -> Trace:
        return self.abuse(step, lambda: None)

    def abuse(self, step: Step, journal: Callable[[], None]) -> Trace:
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
            return self._run(step, used, unfinished, journal)
        except BaseException:
            with contextlib.suppress(RigFault, RecordError):  # the first error is the one to hear of
                self._placing.release()
            raise

    def answer(self, question: Question) -> dict[str, Answer]:
        if self._world:
            self._arrive(None)
        climate = self._last.climate if self._last else None
        if self._abused and climate and climate.temperature_c > hottest_c(self._product):
            self._placing.release()  # or the oven would go on baking it until someone came
        return self._operator.answer(question)

    def pause(self) -> None:
        try:
            if self._at_work:
                self._switch_off()
                self._snapshot = self.snapshot()
        finally:
            if step := self._left_on:
                with contextlib.suppress(RigFault, RecordError):
                    self._operator.abort(step)
            self._at_work = self._abusing = False
            self._last = self._left_on = None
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

    def _run(self, step: Step, used: Means, unfinished: Unfinished | None, journal: Callable[[], None]) -> Trace:
        placing, operator = self._placing, self._operator
        progress = Progress(step, self._now(), self._hints(step))
        if unfinished:
            progress.restore(unfinished)
        if (last := self._left_on) and not (step.action and step.action.equipment == "calorimeter"):
            operator.report(last, (), None, stop=True)
            self._left_on = None
        in_place = self._last is not None and placing.claims(step, used) == placing.held
        delay, left_at, since = Delay(progress, self._last, in_place=in_place), self._now(), self._desk.last_ended_at
        waited_s = placing.take_turns(step, used, progress, self._watcher)
        accounted_s: float | None = None  # the operator's time, as far as the step's record has it
        journalled = not step.destructive

        def account() -> None:
            """Only a prompt takes long enough to count again; the instruments' own time in starting is no delay."""
            nonlocal accounted_s
            if unfinished and accounted_s is None:
                self._account_for_interruption(progress, unfinished.state)
            elif unfinished and accounted_s is not None and operator.spent_s > accounted_s:
                progress.pause(operator.spent_s - accounted_s)
            elif since is not None and operator.spent_s != accounted_s:
                # A soak brings the sample to its conditions whatever went before, so a wait for it is only remarked on.
                gap_s = self._now() - since - (waited_s if step.settle_s else 0.0)
                delay.account(gap_s, operator.spent_s - self._spent_s)
            accounted_s = operator.spent_s

        def commit() -> None:
            nonlocal journalled
            account()
            if not journalled:
                if not self._abused and (why := delay.spoilt):
                    raise Departure(Text(f"the sample is spared, since {why}", f"不再施加破坏性步骤：{why.zh}"))
                journal()
                journalled = self._abusing = True

        if is_abusive_soak(step):  # its chamber may be hot already
            commit()
        placing.move_in(step, used)
        account()
        moving_s = 0.0 if in_place else self._now() - left_at

        run = StepRun(self._setting(used, commit), progress)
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
        delay.check_transfer(moving_s)
        self._last, self._spent_s = step, accounted_s or 0.0
        self._left_on = step if used.by_hand(step) and stays_on(step, end) else None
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

    def _guard(self) -> Idle | None:
        """Watches while a prompt waits. After abuse a fault stops the chamber, and the answer is still awaited."""
        placing = self._placing
        if placing.place not in placing.held:  # it is in someone's hands, or in nothing that runs
            return None
        watch = self._watcher()

        def idle() -> None:
            try:
                if placing.held:
                    watch()
            except RigFault as fault:
                if not (self._abused or self._abusing):
                    raise
                self._desk.event("fault_after_abuse", warning=Text(fault.args[0]), channel=self.channel)
                placing.release()

        return idle

    def _watcher(self) -> Callable[[], Values]:
        """Reads the sensors of a sample that is waiting, for a chamber or an answer, and stops if it is in danger."""
        resting, placing = Step((End("time_s", ">=", 1.0),)), self._placing
        abused = self._abused or self._abusing
        senses = Senses(self._instruments, resting, self._means(resting), self._product, abused=abused)
        for target in filter(None, placing.held.values()):
            senses.expect(target[0])

        def watch() -> Values:
            values = self._instruments.shared(placing.chamber, resting.period_s, closely=False)
            senses.check(values)
            return values

        return watch

    def _hints(self, step: Step) -> list[End]:
        """Voltages that are no end, but at which something happens that close readings should show."""
        hints = [End("cell_max_v", ">=", step.cell_voltage_v)] if step.cell_voltage_v else []
        if bms := self._product.bms:
            hints += [End("cell_max_v", ">=", bms.cell_overvoltage_v), End("cell_min_v", "<=", bms.cell_undervoltage_v)]
        return hints

    def _setting(self, used: Means, commit: Callable[[], None]) -> Setting:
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
            commit=commit,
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
