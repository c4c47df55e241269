"""Steps that a file shows only in part: those of a per-cycle summary, and those around a temperature trace."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pytest_battery.model.sentences import describe
from pytest_battery.model.station import Trace
from pytest_battery.model.steps import Step
from pytest_battery.model.text import Text
from pytest_battery.recorded import rests
from pytest_battery.recorded.cuts import Cut
from pytest_battery.recorded.readers import COUNTERS
from pytest_battery.recorded.walk import Walk

_LONGEST_SOAK_S = 24 * 3600.0  # a longer one is a storage, which is the very thing that has to be shown
_MOST_UNSHOWN = 50
_SUMMARY = Text(
    "a per-cycle summary shows only each cycle's charge and energy: set-points, rests and temperatures are declared "
    "in the lot; cut-offs, soaks and the sampling period are not shown",
    "循环汇总数据只显示各循环的容量和能量：设定值、静置时间和温度由批次文件声明；截止条件、环境适应时间和采样周期没有记录",
)
_PREPARATION = Text(
    "the summary has no row for a step that prepares the cycles; it is taken as done",
    "汇总数据中没有循环前准备工步的记录，视为已执行",
)


def _blank(walk: Walk, step: Step, seconds: float, index: int, **origin: Any) -> Trace:
    cut = Cut({"time_s": np.array([0.0, seconds])})
    if origin.pop("row", False):
        piece = walk.tape.pieces[index]
        cut.rows.append((piece.file, piece.first, piece.last))
    end = next((end for end in step.ends if not end.guard and end.quantity != "time_s"), step.ends[0])
    return walk.trace(step, cut, index, walk.now.at_s, end, summary=True, **origin)


def _check_declared(walk: Walk, step: Step, key: str, wanted: float, low: float, high: float) -> None:
    stated = walk.stated(key, wanted)
    if stated is not None and low <= stated <= high:
        walk.remark(Text(f"{key} = {stated:g} is declared in the lot", f"{key} = {stated:g} 由批次文件声明"))
        return
    sentence, method = describe(step), walk.scope.method
    if stated is None:
        did = Text(f"no file shows {key}, so state declared.{key}", f"数据文件中没有 {key}，请声明 declared.{key}")
    else:
        did = Text(f"the lot declares {key} = {stated:g}", f"批次文件声明 {key} = {stated:g}")
    if walk.first_time(f"{did} {wanted}"):
        walk.deviations.append(
            Text(f'{did}; {method} asks for "{sentence}"', f"{did.zh}；{method} 要求“{sentence.zh}”")
        )


def _check_level(walk: Walk, step: Step) -> None:
    key = ("charge" if step.level > 0 else "discharge") + ("_w" if step.mode == "power" else "_a")
    level, share = abs(step.level), step.tolerance_pct / 100
    _check_declared(walk, step, key, level, level * (1 - share), level * (1 + share))


def from_summary(walk: Walk, step: Step, cycle: int | None) -> Trace:
    """A row is a charge and the discharge after it."""
    tape, now = walk.tape, walk.now
    now.counting |= cycle is not None
    walk.remark(_SUMMARY)
    seconds = step.seconds or 0.0
    if step.mode == "rest":
        if (step.action and step.action.equipment != "bms") or seconds > _LONGEST_SOAK_S or step.seconds is None:
            raise walk.stuck(step)
        if seconds and not step.settle_s and not step.action:
            _check_declared(
                walk, step, "rest_min", seconds / 60, seconds / 60, (seconds + min(step.max_pause_s, 3600)) / 60
            )
        return _blank(walk, step, seconds, now.index)
    cutoffs = [end for end in step.ends if not end.guard and end.quantity not in ("time_s", "ah", "wh")]
    if step.mode == "table" or step.action or step.destructive or not cutoffs:
        raise walk.stuck(step)

    way, ahead = "charge" if step.level > 0 else "discharge", walk.ahead
    index = tape.idle_until[now.index]
    if way == "discharge" and now.discharge_due:
        index = now.index - 1
    elif not ahead or ahead.kind != "summary":
        raise walk.stuck(step)
    else:
        charges = [
            ahead.file.data.columns[name][ahead.first] for name in COUNTERS[::2] if name in ahead.file.data.columns
        ]
        opens = way == "discharge" and (not charges or any(each > 0 for each in charges))  # it only empties the sample
        if opens or (now.counted_only and not now.counting):
            walk.remark(_PREPARATION)
            now.begun = True
            return _blank(walk, step, 0.0, index, unknown=list(COUNTERS))
    piece = tape.pieces[index]
    walk.move(index + 1, piece.end_s)
    now.discharge_due = way == "charge"
    walk.claim(piece, piece, index)
    _check_level(walk, step)

    columns = piece.file.data.columns
    ah, wh = (float(columns[name][piece.first]) if name in columns else math.nan for name in (f"{way}_ah", f"{way}_wh"))
    amount, unit = (wh, "Wh") if step.mode == "power" else (ah, "Ah")
    if math.isnan(amount) and way == "discharge":
        walk.depart(
            index, Text(f"has no discharged {unit}", f"没有放电 {unit} 数据"), Text("each cycle's", "每个循环均有记录")
        )
    unknown = [name for name, value in ((f"{way}_ah", ah), (f"{way}_wh", wh)) if math.isnan(value)]
    seconds = 0.0 if math.isnan(amount) else 3600 * amount / abs(step.level)
    trace = _blank(walk, step, seconds, index, row=True, **({"unknown": unknown} if unknown else {}))
    for name, value in ((f"{way}_ah", ah), (f"{way}_wh", wh)):
        setattr(trace, name, 0.0 if math.isnan(value) else value)
    return trace


def before_trace(walk: Walk, step: Step) -> Trace:
    """With no cycler's file, what prepares the sample is not shown. The test goes on, so that its values are."""
    now = walk.now
    now.unshown += 1
    if now.unshown > _MOST_UNSHOWN:
        raise walk.stuck(step)
    if step.mode != "rest" and walk.first_time("unprepared"):
        sentence, method = describe(step), walk.scope.method
        walk.deviations.append(
            Text(
                f'no file shows "{sentence}", which {method} asks for; list the cycler\'s file before the trace',
                f"数据文件中没有 {method} 要求的“{sentence.zh}”；请在温度曲线之前列出充放电数据文件",
            )
        )
    return _blank(walk, step, step.seconds or 0.0, now.index, unknown=list(COUNTERS))


def under_trace(walk: Walk, step: Step) -> Trace:
    """A charge during heating, of which there is only the logger's trace. Its current is declared."""
    _check_level(walk, step)
    trace = rests.rest(walk, step)
    trace.origin |= {"checked": ["level"], "unknown": list(COUNTERS)}
    return trace
