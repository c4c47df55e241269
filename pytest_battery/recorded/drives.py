"""Steps with current: which recorded steps make one up, and whether mode, level and cut-off are right."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pytest_battery.model.equipment import column
from pytest_battery.model.sentences import describe_end
from pytest_battery.model.station import Columns, Trace
from pytest_battery.model.steps import PROTECTION, End, Step
from pytest_battery.model.text import Text, duration
from pytest_battery.recorded import cuts, ends, pulses, rests
from pytest_battery.recorded.tape import Piece
from pytest_battery.recorded.walk import Walk

_OVERSHOOT = 3  # in slacks: a cycler logs the instant at which it stops, so a last row further out had another cut-off
_CUT_SHARE = 0.02  # of the set current: less than this at the end of a step shows that the battery cut it
_MODES = {"cc": Text("constant current", "恒流"), "cp": Text("constant power", "恒功率")}
_MODES |= {"cv": Text("constant voltage", "恒压"), "cr": Text("constant resistance", "恒阻")}


class Taken:
    """The recorded steps that serve one step of the procedure, as far as it has got."""

    def __init__(self, step: Step) -> None:
        self._seam_s = rests.seam_s(step)
        self.pieces: list[Piece] = []
        self.pauses: list[tuple[float, float]] = []
        self.seconds = 0.0
        self.totals = [0.0, 0.0, 0.0, 0.0]

    def add(self, piece: Piece) -> None:
        step, totals = piece.step, self.totals
        if self.pieces and (stood := piece.start_s - self.pieces[-1].end_s) > self._seam_s:
            self.pauses.append((self.seconds, stood))
        if (stood := piece.end_s - piece.start_s - step.duration_s) > 1:
            self.pauses.append((self.seconds, stood))
        self.pieces.append(piece)
        self.seconds += step.duration_s
        for place, amount in enumerate((step.charge_ah, step.discharge_ah, step.charge_wh, step.discharge_wh)):
            totals[place] += amount

    def last(self, quantity: str) -> float:
        """The latest value of whatever can end a step; NaN if the file does not have it."""
        if quantity == "time_s":
            return self.seconds
        if quantity in ("ah", "wh"):
            return self.totals[0] - self.totals[1] if quantity == "ah" else self.totals[2] - self.totals[3]
        piece = self.pieces[-1]
        values = piece.file.data.columns.get(quantity)
        return math.nan if values is None else float(values[piece.last])


def drive(walk: Walk, step: Step) -> Trace:
    tape, now, taken = walk.tape, walk.now, Taken(step)
    first = tape.idle_until[now.index]
    if step.mode == "table":
        first = pulses.first_piece(walk, step)
    elif not walk.ahead or walk.ahead.kind != ("charge" if step.level > 0 else "discharge"):
        return _over_at_once(walk, step)
    waited = rests.surplus(walk, step, first)
    if step.mode == "table":
        pulses.follow(walk, step, first, taken)
    else:
        _follow(walk, step, first, taken)
    walk.claim(taken.pieces[0], taken.pieces[-1], first)

    cut, time = cuts.whole(taken.pieces)
    cut.columns["time_s"] = np.maximum(cuts.add_loggers(tape, step, cut, time), 0.0)
    if taken.pieces[0].file.data.coarse:
        did = Text("is printed with too few digits", "的数据位数不足")
        walk.depart(first, did, Text("values that can be judged; export it in smaller units", "可供判定的数值"))
    end = _end(walk, step, first, taken, cut.columns)
    if step.mode == "table":
        wrong = pulses.out_of_order(step, taken, cut.columns)
    else:
        wrong = _wrong_mode(step, taken, cut.columns) or _wrong_level(step, cut.columns, walk.i1_a)
    if wrong:
        walk.depart(first, *wrong)
    trace = walk.trace(step, cut, first, taken.pieces[0].start_s, end, **({"checked": ["level"]} if wrong else {}))
    trace.charge_ah, trace.discharge_ah, trace.charge_wh, trace.discharge_wh = taken.totals
    trace.pauses = waited + taken.pauses
    return trace


def _over_at_once(walk: Walk, step: Step) -> Trace:
    """A step that repeats the one just before it starts at its cut-off, so a laboratory may have left it out."""
    now = walk.now
    before = walk.tape.pieces[now.index - 1]
    if now.begun and not now.rest and before.kind == ("charge" if step.level > 0 else "discharge"):
        taken = Taken(step)
        taken.add(before)
        end, by = ends.nearest(step, taken.last)
        cut, _ = cuts.whole([before])
        if (
            end
            and not end.guard
            and end.quantity in cut.columns
            and by >= -1
            and not _wrong_level(step, cut.columns, 1)
        ):
            label = walk.tape.label(now.index - 1)
            walk.remark(
                Text(
                    f"step {label} left the sample at its cut-off, so the same step was not needed again",
                    f"第 {label} 步已使样品达到截止条件，无需再次执行同一工步",
                )
            )
            cut.columns = {name: values[-1:] for name, values in cut.columns.items()} | {"time_s": np.zeros(1)}
            cut.rows = [(before.file, before.last, before.last)]
            return walk.trace(step, cut, now.index - 1, now.at_s, end)
    raise walk.stuck(step)


def _follow(walk: Walk, step: Step, index: int, taken: Taken) -> None:
    """A step goes on in the next recorded one if it has met no end, as from CC to CV or after a pause."""
    tape = walk.tape
    while True:
        piece = tape.pieces[index]
        taken.add(piece)
        walk.move(index + 1, piece.end_s)
        after = walk.ahead
        if not after or after.kind != piece.kind or step.destructive or ends.nearest(step, taken.last)[1] >= -1:
            return
        amps = abs(taken.last("current_a"))
        resumed = abs(float(after.file.data.columns["current_a"][min(after.first + 1, after.last)]))
        if resumed > 1.1 * amps or (resumed < 0.9 * amps and step.mode != "cccv"):
            return
        if step.seconds and taken.seconds + after.step.duration_s > step.seconds + 10 * ends.time_slack(step.seconds):
            return
        index = tape.idle_until[index + 1]


def _end(walk: Walk, step: Step, index: int, taken: Taken, columns: Columns) -> End | None:
    def last(quantity: str) -> float:
        return float(columns[quantity][-1]) if quantity in columns else taken.last(quantity)

    end, by = ends.nearest(step, last)
    if step.destructive and by < -1 and (met := ends.first_met(step, columns)):
        return met[1]
    unexplained = by < -ends.ROUNDING or (end and end.quantity == "current_a" and by > 5)  # far below the taper
    if unexplained and (step.mode != "cccv" or PROTECTION in step.ends) and _was_cut(step, columns):
        return PROTECTION
    _say_unseen(walk, step, last)
    wanted = [describe_end(each) for each in step.ends if not each.guard]
    if end is None or (by < -1 and (len(wanted) > 1 or step.destructive)):
        lasted, volts = duration(taken.seconds), f"{last('voltage_v'):.4g} V"
        did = Text(f"stopped after {lasted}, at {volts}", f"在 {lasted.zh}后停止于 {volts}")
        walk.depart(index, did, Text(" or ".join(wanted), "或".join(each.zh for each in wanted)))
        return None
    if end.quantity == "time_s" or step.destructive:
        return end
    values = columns.get(end.quantity)
    if values is None:  # a charge or an energy, which the bench cannot see in the rows
        astray = abs(by) > 1
    else:
        before = [ends.margin(step, end, float(values[row])) for row in (0, -2)] if len(values) > 2 else [1.0]
        leapt = by > _OVERSHOOT and max(before) <= 1 and before[0] < 0 and step.mode != "table"
        astray = leapt and end.quantity != "current_a" and not end.guard
    if astray:
        found = f"{abs(last(end.quantity)):.5g} {column(end.quantity)[1]}"
        walk.depart(index, Text(f"ended at {found}", f"结束于 {found}"), describe_end(end))
    return end


def _was_cut(step: Step, columns: Columns) -> bool:
    """Only the current shows a protection: it is gone while the cycler still asks for it."""
    level = pulses.current_at(step, float(columns["time_s"][-1])) if step.mode == "table" else step.level
    amps = abs(level) / (max(float(np.abs(columns["voltage_v"]).max()), 1e-3) if step.mode == "power" else 1)
    return bool(abs(columns["current_a"][-1]) < _CUT_SHARE * amps)


def _say_unseen(walk: Walk, step: Step, last: Callable[[str], float]) -> None:
    for end in step.ends:
        if end.quantity in ("cell_min_v", "cell_max_v", "temperature_c") and math.isnan(last(end.quantity)):
            limit = describe_end(end)
            walk.remark(Text(f'no file shows the limit "{limit}"', f"数据文件无法显示限制条件“{limit.zh}”"))


def _wrong_mode(step: Step, taken: Taken, columns: Columns) -> tuple[Text, Text] | None:
    """By the file's own word, or else by which of current and power stayed put while the other moved."""
    wanted = "cp" if step.mode == "power" else "cc"
    found: str | None = taken.pieces[0].step.mode
    if found not in _MODES and step.mode != "cccv" and not step.destructive and len(columns["time_s"]) > 4:
        amps = np.abs(columns["current_a"][1:-1])
        watts = amps * columns["voltage_v"][1:-1]
        share = step.tolerance_pct / 100
        moved = {mode: np.ptp(values) > 2 * share * values.max() for mode, values in (("cc", amps), ("cp", watts))}
        found = next((mode for mode in moved if moved[wanted] and not moved[mode]), None)
    if found not in _MODES or found == wanted or (found == "cv" and step.mode == "cccv"):
        return None
    level = f"{abs(step.level):.5g} {'W' if wanted == 'cp' else 'A'}"
    did = Text(f"ran at {_MODES[found]}", f"为{_MODES[found].zh}")
    return did, Text(f"a {_MODES[wanted]} of {level}", f"{level} {_MODES[wanted].zh}")


def _wrong_level(step: Step, columns: Columns, i1_a: float) -> tuple[Text, Text] | None:
    """A step that ran at another level altogether. One that only strayed is left to `conditions`."""
    rows = slice(1, -1) if len(columns["time_s"]) > 2 else slice(-1, None)
    amps, volts, share = np.abs(columns["current_a"][rows]), columns["voltage_v"][rows], step.tolerance_pct / 100
    wanted = abs(step.level)
    if step.mode == "cccv":
        free = (volts < (step.voltage_v or 0.0) * (1 - share)) | (amps > wanted)
        if step.cell_voltage_v and "cell_max_v" in columns:
            free &= np.maximum.accumulate(columns["cell_max_v"][rows]) < step.cell_voltage_v * (1 - share)
        amps = amps[free]
    if not len(amps) or columns["time_s"][-1] <= 0 or (len(amps) == 1 and _was_cut(step, columns)):
        return None
    found = float(np.sort(amps * volts if step.mode == "power" else amps)[len(amps) // 2])
    if abs(found - wanted) <= wanted * share * (1 + 1e-9):
        return None
    if step.mode == "power":
        return Text(f"ran at {found:.4g} W", f"功率为 {found:.4g} W"), Text(
            f"{wanted:.5g} W ± {step.tolerance_pct:g} %"
        )
    level = f"{found:.4g} A ({found / i1_a:.3g} I₁)"
    did = Text(f"ran with its current at {level}", f"电流为 {level}")
    return did, Text(f"{wanted / i1_a:.3g} I₁ = {wanted:.5g} A")
