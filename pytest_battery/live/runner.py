"""Runs one step on a channel's instruments."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pytest_battery.live.ability import Means
from pytest_battery.live.drive import Drive, check_battery, window_v
from pytest_battery.live.instruments import Instruments
from pytest_battery.live.interfaces import Cycler, Setpoint
from pytest_battery.live.links import retry
from pytest_battery.live.operator import Operator, stays_on
from pytest_battery.live.placing import is_abusive_soak
from pytest_battery.live.progress import EARLY_S, Progress, Values
from pytest_battery.live.sensing import Senses
from pytest_battery.model.errors import RecordError, RigFault
from pytest_battery.model.product import Product
from pytest_battery.model.station import Desk
from pytest_battery.model.steps import PROTECTION, End
from pytest_battery.model.text import Text

SAVE_EVERY_S = 3.0
_CLOSEST_S = 0.2  # readings near a cut-off are no closer than this, unless the rows are
_STRIDE = 0.005  # of the rated capacity: the most that flows between two readings
_RISE_S = 0.5  # for the current to reach its set-point
_LATE_EDGE_S = 0.1  # a table's row that changes later than this was interrupted
_CUT_SHARE = 0.02  # of the wanted current: less is an open circuit


class _Over(Exception):
    """Leaves a prompt that stood open during the step."""


@dataclass
class Setting:
    """What a station lends to the running of one step."""

    instruments: Instruments
    desk: Desk
    operator: Operator
    product: Product
    used: Means
    climate: Values  # as the operator of a manual chamber gave it
    abused: bool
    may_be_flat: bool  # its own protection has disconnected it
    save_clock: Callable[[], float]
    save_first: bool
    state: Callable[[float], dict[str, Any]]  # the station's part of what is saved, given a time on the clock
    offset_s: float  # from the clock to the sample's time
    commit: Callable[[], None]  # called before the sample is touched, and again after a prompt to start


class StepRun:
    def __init__(self, setting: Setting, progress: Progress) -> None:
        self._setting, self._progress, self._step = setting, progress, progress.step
        step, instruments, used = progress.step, setting.instruments, setting.used
        self._instruments, self._clock, layout = instruments, instruments.clock, instruments.layout
        self._senses = Senses(instruments, step, used, setting.product, abused=setting.abused)
        self._drive: Drive | None = None
        self._setpoint: Setpoint | None = None
        self._row_s = step.period_s
        if step.max_period_s:  # in real time a reading can be late, and must still be within the standard's period
            self._row_s = min(step.period_s, step.max_period_s * (1.0 if layout.virtual else 0.8))
        self._poll_s = min(layout.poll_s, self._row_s)
        if step.action and not used.by_hand(step):
            self._poll_s = min(self._poll_s, layout.rig.safety.poll_s)  # a PLC's heartbeat is not ours to lengthen
        elif layout.virtual and step.mode == "rest" and not step.action:
            self._poll_s = self._row_s  # with nothing on, there is no watchdog to feed
        self._closest_s = min(_CLOSEST_S, self._poll_s)
        self._gap_s = self._closest_s
        self._fire = next((end for end in step.ends if end.quantity == "fire"), None)
        self._watched = [*used.stated, *(["fire"] if self._fire else [])] if setting.operator.watches else []
        logger = instruments.wiring.logger
        self._rescan = used.uses_cells and (logger is None or logger.stated.min_period_s <= self._row_s)
        self._origin = self._clock.now() - progress.time_s  # the clock's time at the step's own zero
        self._due_s = self._next_row_s = self._edge_s = math.inf
        self._jumped = self._over = False
        self._end: End | None = None
        self._saved_at = setting.save_clock()
        self._checked_at = -math.inf
        self.applied = is_abusive_soak(step)  # whether anything has been done to the sample

    def run(self) -> End | None:
        """However this ends, the cycler and the actuator are off afterwards, or RigFault says that they may not be."""
        try:
            self._start()
            self._follow()
        except BaseException as error:
            try:
                self._make_safe(stay_ready=False, cause=error)
            finally:
                if self.applied and self._stops_by_hand():
                    with contextlib.suppress(RigFault, RecordError):
                        self._setting.operator.abort(self._step)
            if self._progress.rows and not isinstance(error, RecordError):
                with contextlib.suppress(RigFault, RecordError):  # the first error is the one to hear of
                    self._save(off_after_s=self._clock.now() - self._origin - self._progress.time_s)
            raise
        return self._end

    def _make_safe(self, *, stay_ready: bool, cause: BaseException | None = None) -> None:
        warnings = self._instruments.stop(stay_ready=stay_ready)
        for warning in warnings:
            with contextlib.suppress(RecordError):
                self._setting.desk.event("output_not_confirmed_off", warning=warning, channel=self._instruments.name)
        if warnings and (cause is None or isinstance(cause, RigFault)):
            after = f", after: {cause}" if cause else ""
            raise RigFault(Text(f"{warnings[0]}{after}", f"{warnings[0].zh}{after}")) from cause

    def _start(self) -> None:
        setting, step, progress, cycler = self._setting, self._step, self._progress, self._instruments.cycler
        if self._instruments.actuator:  # never confirmed stopped; reading it would feed its watchdog
            self._make_safe(stay_ready=True)
        before = self._look()
        progress.declared |= {*setting.used.stated}
        if step.action and not setting.used.by_hand(step):
            spent_s = setting.operator.spent_s
            setting.operator.start(step, setting.used.actor)
            before = self._look() if setting.operator.spent_s > spent_s else before
        setting.commit()
        if cycler and step.mode != "rest":
            if self._begins_at_its_end(before):
                return
            self._drive = Drive(
                step, setting.product, self._instruments.span, cycler.native_constant_power, before["voltage_v"]
            )
        elif cycler:
            self._instruments.stand_by(window_v(step, setting.product))
        if setting.used.by_hand(step):
            self.applied = True
            setting.operator.start(step, None)
            setting.commit()
            before = self._look() if self._drive else before
        if cycler and self._drive:
            self._arm(cycler, self._drive, before["voltage_v"])
        self._origin = self._clock.now() - progress.time_s
        if not progress.rows:
            progress.started_at = self._origin + setting.offset_s
        if setting.save_first:  # so that a run killed a moment later knows that the output may have been on
            self._save()
        self._trigger()
        if cycler and self._drive:
            self.applied = True
            retry(cycler.output_on)
            self._await_current(cycler, self._drive)
        self._origin = self._clock.now() - progress.time_s
        self._next_row_s, self._jumped = progress.time_s, True
        self._edge_s = self._drive.next_edge_s(progress.time_s) if self._drive else math.inf
        self._poll(first=True)

    def _look(self) -> Values:
        """A reading that shows it safe to begin. It is taken anew after a prompt, when leads may have been touched."""
        setting, step = self._setting, self._step
        values = self._senses.read(self._row_s, anew=True)
        self._senses.check(values)
        if self._instruments.cycler and step.mode != "rest":
            flat, abused = setting.may_be_flat, setting.abused
            check_battery(values["voltage_v"], step, setting.product, may_be_flat=flat, abused=abused)
        return values

    def _begins_at_its_end(self, before: Values) -> bool:
        """A battery that is already past the cut-off is not driven further."""
        step, progress = self._step, self._progress
        if step.mode == "table" or self._setting.may_be_flat:
            return False
        onward = ">=" if step.level > 0 else "<="
        for end in sorted(step.ends, key=lambda end: end.guard):
            if end.quantity.endswith("_v") and end.op == onward and end.met(before.get(end.quantity, math.nan)):
                progress.take(progress.time_s, self._senses.loggable(before) | self._setting.climate)
                progress.log()
                self._end, self._over = end, True
                return True
        return False

    def _arm(self, cycler: Cycler, drive: Drive, voltage_v: float) -> None:
        protections = drive.protections(self._instruments.layout.watchdog_s)
        setpoint = self._setpoint = drive.setpoint(self._progress.time_s, voltage_v)
        self._instruments.protect(protections)
        retry(lambda: cycler.apply(setpoint))

    def _trigger(self) -> None:
        action, device = self._step.action, self._setting.used.actor
        if action is None or device is None or self._setting.used.by_hand(self._step):
            return
        actuator = self._instruments.take_actuator(device)
        self.applied = True
        actuator.start(action.name, dict(action.settings))

    def _await_current(self, cycler: Cycler, drive: Drive) -> None:
        """A supply takes a moment to reach its set-point, and longer to report it."""
        until = self._clock.now() + _RISE_S
        while not self._instruments.layout.virtual and self._clock.now() < until:
            reading = retry(cycler.read)
            wanted_a = drive.wanted_a(self._progress.time_s, reading.voltage_v)
            if abs(reading.current_a - wanted_a) <= abs(wanted_a) * self._step.tolerance_pct / 100:
                return
            self._clock.sleep(0.01)

    def _follow(self) -> None:
        step, setting, progress = self._step, self._setting, self._progress
        operator, used = setting.operator, setting.used
        ends = [end for end in step.ends if not end.guard and end.quantity != "fire"]
        with contextlib.suppress(_Over):
            if ends and not operator.watches and not any(end.quantity in used.measured for end in ends):
                stated = operator.report(step, used.stated, self._idle, stop=used.by_hand(step))
                self._poll()
                progress.log()
                progress.declare(stated)
                self._end = progress.met()
                self._make_safe(stay_ready=True)
                return
            if self._fire and "fire" not in used.measured and not self._over and operator.sees_fire(self._idle):
                self._poll()
                progress.log()
                self._end, self._over = self._fire, True
        while not self._over:
            self._clock.sleep(self._due_s - (self._clock.now() - self._origin))
            self._poll()
        self._make_safe(stay_ready=True)
        stop = self._stops_by_hand() and not stays_on(step, self._end)
        if stop or self._unstated():
            progress.declare(operator.report(step, self._unstated(), None, stop=stop))

    def _stops_by_hand(self) -> bool:
        action = self._step.action
        return action is not None and action.equipment != "bms" and self._setting.used.by_hand(self._step)

    def _unstated(self) -> list[str]:
        """A manual chamber is read again after a soak, and not after each of a thousand cycles."""
        given = () if self._step.settle_s else self._setting.climate
        return [name for name in self._setting.used.stated if name not in given]

    def _idle(self) -> None:
        """Go on with the step while a prompt is open."""
        if not self._over and (wait_s := self._due_s - (self._clock.now() - self._origin)) < 0.3:
            self._clock.sleep(wait_s)
            self._poll()
        if self._over:
            raise _Over

    def _plan_reading(self) -> None:
        """The next reading comes sooner after a jump, near a cut-off, and while steering."""
        progress, drive = self._progress, self._drive
        gap_s = self._poll_s
        if drive or self._step.action:
            gap_s = min(self._gap_s, progress.soonest_end_s() / 3)
        if drive and (amperes := abs(progress.values["current_a"])):  # a knee gives no warning
            gap_s = min(gap_s, _STRIDE * 3600 * self._setting.product.rated_capacity_ah / amperes)
        if drive and drive.software_power and (slope := abs(progress.rate("voltage_v"))):
            gap_s = min(gap_s, self._step.tolerance_pct / 500 * progress.values["voltage_v"] / slope)
        if drive and drive.holding_cell:
            gap_s = min(gap_s, 2.0)
        gap_s = max(gap_s, self._closest_s)
        # Gaps widen slowly, since two close readings may differ by less than the meter's last digit.
        self._gap_s = min(2 * gap_s, self._poll_s)
        due_s = progress.time_s + gap_s
        fixed_s = min(self._next_row_s, self._edge_s, progress.deadline_s())
        self._due_s = fixed_s if fixed_s < due_s + self._closest_s / 2 else due_s

    def _poll(self, *, first: bool = False) -> None:
        progress, senses, drive = self._progress, self._senses, self._drive
        values = senses.read(self._row_s, anew=self._jumped and self._rescan)
        if self._watched:
            seen = self._setting.operator.watch(self._watched)
            values |= seen | {"fire": max(seen.get("fire", 0.0), values.get("fire", 0.0))}
        time_s = progress.time_s if first else self._step_time(senses.read_at, values)
        self._check_cycler()
        cut = drive is not None and self._is_cut(drive, time_s, values)
        if cut and progress.values:
            progress.log()  # the last reading under load shows why
        progress.take(time_s, senses.loggable(values) | self._setting.climate, jumped=self._jumped)
        self._jumped = False

        if time_s + EARLY_S >= min(self._next_row_s, self._edge_s, progress.deadline_s()):
            progress.log()
            due_s = min(self._edge_s, self._next_row_s)
            self._next_row_s = due_s + self._row_s * (1 + (time_s + EARLY_S - due_s) // self._row_s)
        self._end = PROTECTION if cut else progress.met()
        if self._end or progress.unsettled or (drive and values.get("fire") == 1):
            progress.log()
            self._over = True
        if self._end is None or self._end.quantity != "fire":
            try:
                senses.check(values)
            except RigFault:
                progress.log()
                raise
        if drive and not self._over:
            self._steer(drive, time_s, values)
        self._plan_reading()
        self._housekeep()

    def _step_time(self, read_at: float, values: Values) -> float:
        """Time in which the step could not be followed is a pause, and not the step's."""
        time_s = read_at - self._origin
        late_s = time_s - self._due_s
        past_edge = time_s > self._edge_s
        if late_s > self._instruments.layout.watchdog_s or time_s > self._edge_s + _LATE_EDGE_S:
            self._progress.pause(late_s)
            self._progress.uncounted_ah += abs(values["current_a"]) * late_s / 3600 if self._drive else 0.0
            self._origin += late_s
            return self._due_s
        return self._edge_s if past_edge else time_s

    def _check_cycler(self) -> None:
        reading, cycler = self._senses.cycler, self._instruments.wiring.cycler
        if reading is None or cycler is None:
            return
        if self._drive and (reading.trips or not reading.output_on):
            why = ", ".join(reading.trips) or "no reason given"
            raise RigFault(Text(f"{cycler.name} switched itself off ({why})", f"{cycler.name} 自行关闭了输出（{why}）"))
        if reading.output_on and not self._drive:
            raise RigFault(Text(f"{cycler.name} was switched on during a rest", f"{cycler.name} 在静置期间被开启"))

    def _is_cut(self, drive: Drive, time_s: float, values: Values) -> bool:
        """An open circuit shows the instrument's own voltage limit, which must not pass for the battery's cut-off."""
        step, cycler = self._step, self._instruments.cycler
        least_a = _CUT_SHARE * abs(drive.wanted_a(min(time_s, self._edge_s - 3 * EARLY_S), values["voltage_v"]))
        if cycler is None or not abs(values["current_a"]) < least_a:
            return False
        if step.level < 0 and any(end.quantity == "voltage_v" and end.value <= 0 for end in step.ends):
            return False  # no supply pulls below 0 V, so there the current has to fail
        protected = self._setting.product.bms is not None and not step.cell
        if step.mode == "cccv" and not (protected and PROTECTION in step.ends):
            return False  # its current tapers to nothing in any case
        if not self._instruments.layout.virtual:  # a real meter may still have shown the moment before
            self._clock.sleep(_CLOSEST_S)
            if abs(retry(cycler.read).current_a) >= least_a:
                return False
        if protected or step.destructive or self._setting.abused:
            return True
        raise RigFault(Text("no current flows: the circuit is open; check the leads", "没有电流：回路断开，请检查接线"))

    def _steer(self, drive: Drive, time_s: float, values: Values) -> None:
        cycler, old = self._instruments.cycler, self._setpoint
        if cycler is None or old is None:
            return
        if time_s + EARLY_S >= self._edge_s:
            self._edge_s, self._jumped = drive.next_edge_s(time_s), True
            # A short pulse is read at its end alone; a long one soon after its start too, in case it cannot be borne.
            self._gap_s = self._poll_s if self._edge_s - time_s <= 2.0 else 1.0
        if self._step.cell_voltage_v:
            drive.hold_cell(values["voltage_v"], values["current_a"], values["cell_max_v"])
        new = drive.setpoint(time_s, values["voltage_v"])
        if new.direction != old.direction or abs(new.current_a - old.current_a) > 3e-4 * old.current_a:
            retry(lambda: cycler.adjust(new))
            self._setpoint = new

    def _housekeep(self) -> None:
        if self._over:
            return
        if time.monotonic() - self._checked_at >= 1.0:
            self._checked_at = time.monotonic()
            self._setting.desk.check_stop()
        if self._setting.save_clock() - self._saved_at >= SAVE_EVERY_S:
            self._save()

    def _save(self, off_after_s: float | None = None) -> None:
        """`unseen_s` is how long the output can have stayed on after the last reading that is saved."""
        progress, layout, cycler = self._progress, self._instruments.layout, self._instruments.cycler
        unseen_s = off_after_s
        if unseen_s is None and cycler and cycler.has_watchdog:
            unseen_s = SAVE_EVERY_S + layout.poll_s + layout.watchdog_s
        amperes = self._drive.peak_a(progress.values.get("voltage_v")) if self._drive else 0.0
        state = {"station": self._setting.state(self._origin + progress.time_s), "progress": progress.to_json()}
        self._setting.desk.save(progress.unsaved(), {**state, "amperes": amperes, "unseen_s": unseen_s})
        self._saved_at = self._setting.save_clock()
