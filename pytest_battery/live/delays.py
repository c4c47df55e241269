"""The time between two steps: whose it was, and whether it breaks the procedure."""

from __future__ import annotations

from pytest_battery.live.progress import Progress
from pytest_battery.model.steps import HANDLING_S, Step
from pytest_battery.model.text import Text, duration

_BRIEF_S = 5.0  # less than this between two steps is no interruption
_IN_PLACE_S = 60.0  # likewise, for a sample that has kept its place and its conditions
_TIMED_TRANSFER_S = 6 * 3600.0  # a shorter `settle_s` is the standard's, and not just a test for a stuck chamber


def is_timed_transfer(step: Step) -> bool:
    """Whether the change of climate counts from the sample's leaving the last. A ramp begins once it is inside."""
    sudden = step.climate is not None and step.climate.ramp_c_per_min is None
    return sudden and step.action is None and 0 < step.settle_s < _TIMED_TRANSFER_S


class Delay:
    """What has passed before a step. `last` is the step before it, if this process ran that."""

    def __init__(self, progress: Progress, last: Step | None, *, in_place: bool) -> None:
        self._progress, self._step = progress, progress.step
        self._brief_s = _IN_PLACE_S if in_place else _BRIEF_S
        # Cranks, for one, follow each other at once. Nothing is lost if a soak grows, or while a rig is worked.
        hurried = self._step.max_pause_s < Step.max_pause_s and not self._step.action
        self._has_time = not hurried or last is None or bool(last.settle_s or last.action)
        self._pause: tuple[float, float] | None = None
        self._remark: Text | None = None

    def account(self, gap_s: float, operator_s: float) -> None:
        """Put the whole gap so far in the step's record, in place of what was there. The operator took part of it."""
        progress = self._progress
        progress.pauses = [pause for pause in progress.pauses if pause is not self._pause]
        progress.remarks = [remark for remark in progress.remarks if remark is not self._remark]
        if self._has_time and not self._step.handled and _BRIEF_S < operator_s <= HANDLING_S:
            gap_s, span = gap_s - operator_s, duration(operator_s)
            self._remark = Text(f"waited {span} for the operator between steps", f"工步之间等待操作员 {span.zh}")
            progress.remarks.append(self._remark)
        if gap_s > self._brief_s:
            progress.pause(gap_s)
            self._pause = progress.pauses[-1]

    @property
    def spoilt(self) -> Text | None:
        """Why the step is bound to be invalid, before it has begun."""
        for _, seconds in self._progress.pauses:
            if seconds > self._step.max_delay_s:
                span = duration(seconds)
                return Text(f"its next step was delayed for {span}", f"下一工步延迟了 {span.zh}")
        return next(iter(self._progress.deviations), None)

    def check_transfer(self, moving_s: float) -> None:
        """Once the step is over. `moving_s` passed between the sample's leaving its last climate and the first row."""
        step, settled_s = self._step, self._progress.settled_s
        if is_timed_transfer(step) and moving_s and moving_s + (settled_s or 0.0) > step.settle_s:
            limit = duration(step.settle_s)
            self._progress.deviations.append(
                Text(
                    f"with the wait, its conditions took over {limit} to reach",
                    f"计入等待时间，未能在 {limit.zh}内达到条件",
                )
            )
