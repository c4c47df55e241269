"""Steps without current: rests, soaks, orders to a BMS, and what a heater or calorimeter does."""

from __future__ import annotations

import math

import numpy as np

from pytest_battery.model.equipment import column
from pytest_battery.model.sentences import describe
from pytest_battery.model.station import Columns, Trace
from pytest_battery.model.steps import End, Hold, Step
from pytest_battery.model.text import Text, duration
from pytest_battery.recorded import cuts, ends
from pytest_battery.recorded.cuts import Cut
from pytest_battery.recorded.walk import Walk

_CYCLING_S = 24 * 3600.0
_CLOSING_S = 3600.0  # a longer rest is a storage, which has to be shown; the watch after abuse is the operator's
_HEATING_C_PER_MIN = 0.2  # a calorimeter heats faster than this between its stages


def rest(walk: Walk, step: Step) -> Trace:
    """Take the step's time from the idle pieces ahead. What is left is the next step's, or a surplus."""
    tape, now = walk.tape, walk.now
    beyond = tape.idle_until[now.index]
    if (ahead := walk.ahead) and ahead.kind == "trace" and (step.action or now.abused):
        if now.index < beyond:
            walk.move(beyond, ahead.start_s)
        beyond += 1
    first, start = now.index, now.at_s
    limit = max(start, tape.pieces[beyond - 1].end_s) if beyond > first else start
    wanted = next((end for end in step.ends if end.quantity == "time_s"), None)
    seconds = wanted.value if wanted else math.inf
    counts_from = start
    if step.settle_s and beyond > first:
        start, counts_from = _settle(walk, step, beyond, limit)
    elif step.action and step.action.name == "seek":
        start = counts_from = _seek_start(walk, step, beyond, limit)

    index, stop = _stop(walk, beyond, min(counts_from + seconds, limit), ends.time_slack(step.seconds or 0.0))
    end: End | None = wanted
    cut = _rows(walk, step, index + 1 if stop > _start_of(walk, index) else index, beyond, start, stop)
    if len(step.ends) > 1 or not wanted:
        if met := ends.first_met(step, cut.columns):
            index, stop = _stop(walk, beyond, float(cut.columns["time_s"][met[0]]), 0.002)
            cut, end = _rows(walk, step, index + 1, beyond, start, stop), met[1]
        elif unseen := [each.quantity for each in step.ends if _is_unseen(each, cut.columns)]:
            title = column(unseen[0])[0]
            did = Text(f"shows no {title}", f"没有{title.zh}数据")
            walk.depart(first, did, Text(f'"{describe(step)}"', f"“{describe(step).zh}”"))
            end = None
        elif not step.seconds and (not wanted or wanted.guard):
            end = None
    cut.columns["time_s"] = np.maximum(cut.columns["time_s"] - start, 0.0)
    walk.move(index, stop)

    checked = ["sampling"] if cut.blind and not step.conditions and not step.max_period_s else []
    if end and end is wanted and not end.guard and stop - counts_from < seconds - ends.time_slack(seconds):
        last_in_file = not ahead or ahead.kind == "trace"
        closing = now.begun and (now.abused or seconds <= _CLOSING_S)
        if last_in_file and closing and not (step.settle_s or step.action or step.max_period_s):
            checked = _left_open(walk, cut, seconds)
        elif stop <= start and not step.settle_s:
            walk.depart(first, Text("has no rest before it", "之前没有静置"), duration(seconds))
            end = None
    if seconds or not now.rest or (step.climate and step.climate.holds != Step.from_json(now.rest).conditions):
        now.rest, now.rested_s = step.to_json(), stop - start
    if start < 0 < seconds:
        hours = tape.stated.declared["soak_h"]
        walk.remark(
            Text(
                f"the soak of {hours} h before the first file is declared in the lot",
                f"第一个文件之前静置 {hours} 小时由批次文件声明",
            )
        )
    now.begun |= step.action is not None
    return walk.trace(step, cut, first, start, end, **({"checked": checked} if checked else {}))


def _is_unseen(end: End, columns: Columns) -> bool:
    return not end.guard and end.quantity not in ("fire", "protection") and ends.series(end, columns) is None


def _start_of(walk: Walk, index: int) -> float:
    return walk.tape.pieces[index].start_s if index < len(walk.tape.pieces) else math.inf


def _rows(walk: Walk, step: Step, upto: int, beyond: int, start: float, stop: float) -> Cut:
    tape, first = walk.tape, walk.now.index
    cut = cuts.between(tape, first, min(max(upto, first + 1), beyond), start, stop)
    if first == beyond < len(tape.pieces) and tape.pieces[first].kind in ("charge", "discharge"):
        piece = tape.pieces[first]  # no time passes, so the surroundings are those in which the next step begins
        found = cuts.readings(piece.file, slice(piece.first, piece.first + 1))
        cut.columns |= {name: found[name] for name in cuts.SURROUNDINGS if name in found}
    cuts.add_loggers(tape, step, cut)
    return cut


def _stop(walk: Walk, beyond: int, target: float, slack: float) -> tuple[int, float]:
    """The piece and the time at which the next step begins: the end of a recorded step, if one is that near."""
    pieces, index = walk.tape.pieces, walk.now.index
    near = []
    while index < beyond and pieces[index].end_s <= target + slack:
        if pieces[index].end_s >= target - slack:
            near.append((round(abs(pieces[index].end_s - target), 3), index))
        index += 1
    return (min(near)[1] + 1, pieces[min(near)[1]].end_s) if near else (index, target)


def _inside(holds: tuple[Hold, ...], columns: Columns) -> np.ndarray[tuple[int], np.dtype[np.bool_]]:
    inside = np.ones(len(columns["time_s"]), dtype=bool)
    for name, low, high in holds:
        if name in columns:
            inside &= (columns[name] >= low - 1e-9) & (columns[name] <= high + 1e-9)
    return inside


def _settle(walk: Walk, step: Step, beyond: int, limit: float) -> tuple[float, float]:
    """When a soak's rows begin, and when its time begins to count."""
    now, seconds = walk.now, step.seconds or 0.0
    start = now.at_s
    for to_s in (min(limit, start + step.settle_s + seconds), limit):
        cut = _rows(walk, step, beyond, beyond, start, to_s)
        walk.declare(step, cut)
        if (inside := _inside(step.conditions, cut.columns)).any():
            break
    else:
        return start, start
    time, row = cut.columns["time_s"], int(inside.argmax())
    if time[row] - start > step.settle_s and row:
        before = Step.from_json(now.rest) if now.rest else None
        if before and before.settle_s:  # the soak before went on for longer, which does no harm
            start = float(time[max(0, int(_inside(before.conditions, cut.columns)[: row + 1].argmin()) - 1)])
        if now.begun and time[row] - start > step.settle_s:
            took = duration(float(time[row] - start))
            did = Text(f"took {took} to reach its conditions", f"用了 {took.zh}才达到试验条件")
            walk.depart(
                now.index, did, Text(f"{duration(step.settle_s)} at most", f"不超过 {duration(step.settle_s).zh}")
            )
        return start, float(time[row])
    # A chamber that overshoots has settled when it comes back for good, if enough time is left from then.
    outside = np.flatnonzero(~inside & (time <= time[row] + seconds) & (time > time[row]))
    if len(outside) and outside[-1] + 1 < len(time):
        back = float(time[outside[-1] + 1])
        if back - start <= step.settle_s and back + seconds <= limit and inside[outside[-1] + 1]:
            return back, back
    return start, float(time[row])


def _seek_start(walk: Walk, step: Step, beyond: int, limit: float) -> float:
    """A trace does not mark its stages, so an adiabatic one is the time just before the next heating."""
    now, seconds = walk.now, step.seconds or 0.0
    if beyond == now.index or abs(_stop(walk, beyond, now.at_s + seconds, 1.0)[0] - now.index) > 0:
        return now.at_s
    columns = _rows(walk, step, beyond, beyond, now.at_s, min(limit, now.at_s + 4 * seconds)).columns
    if "temperature_c" not in columns:
        return now.at_s
    time, celsius = columns["time_s"], columns["temperature_c"]
    heating = np.flatnonzero(np.interp(time + 60, time, celsius) - celsius >= _HEATING_C_PER_MIN)
    return max(now.at_s, float(time[heating[0]]) - seconds) if len(heating) else now.at_s


def _left_open(walk: Walk, cut: Cut, seconds: float) -> list[str]:
    """A file may stop in its last rest. The sample's readings from there on are unknown, and meet no limit."""
    had, asked = duration(float(cut.columns["time_s"][-1])), duration(seconds)
    walk.remark(
        Text(
            f"the recording ends {had} into a rest of {asked}; the remainder is not shown",
            f"记录在静置 {had.zh}后结束，规定静置 {asked.zh}；其余时间没有记录",
        )
    )
    cut.columns = cuts.reaching(cut.columns, seconds)
    return ["sampling"]


def order(walk: Walk, step: Step) -> Trace:
    """An order to the BMS leaves no mark in a cycler's file, unless it was given a short rest of its own."""
    tape, now, seconds = walk.tape, walk.now, step.seconds or 0.0
    sentence = describe(Step(step.ends, action=step.action))
    walk.remark(
        Text(f'no file shows "{sentence}"; it is taken as done', f"数据文件无法显示“{sentence.zh}”，视为已执行")
    )
    if now.index < tape.idle_until[now.index] and abs(tape.pieces[now.index].end_s - now.at_s - seconds) < 0.1:
        before = now.rest, now.rested_s, now.begun
        trace = rest(walk, step)
        now.rest, now.rested_s, now.begun = before
        return trace
    cut = _rows(walk, step, now.index, now.index, now.at_s, now.at_s)
    cut.columns = cuts.reaching(cut.columns | {"time_s": np.zeros(1)}, seconds)
    return walk.trace(step, cut, now.index, now.at_s, step.ends[0], checked=["sampling"])


def seam_s(step: Step) -> float:
    """The time that a cycler may take from one recorded step to the next without that being a pause."""
    return min(1.0, 2 * step.period_s)


def surplus(walk: Walk, step: Step, index: int) -> list[tuple[float, float]]:
    """Pass over the idle time before the piece in which a step with current begins. Returns it, if it is a pause."""
    now, start = walk.now, walk.tape.pieces[index].start_s
    extra, before = start - now.at_s, now.rest
    now.rest = None
    if extra <= seam_s(step):
        return []
    asked = Step.from_json(before) if before else None
    if asked and asked.settle_s and asked.seconds:
        # Before the test's first step, only the end of a long wait is the soak.
        _check_held(walk, asked, index, now.at_s if now.begun else max(now.at_s, start - asked.seconds))
    elif not now.begun:
        return []
    elif not asked and not step.action:
        return [(-extra, extra)]
    asked_s = (asked.seconds or now.rested_s) if asked else 0.0
    allowed = max(asked.max_pause_s, 60.0) if asked else 0.0
    # A rest that closed a cycle that is only counted gives no room to the next, which may be a judged one.
    if step.handled or not asked or allowed >= _CYCLING_S:
        allowed = max(step.max_delay_s, 60.0)
    had, wanted, most = duration(now.rested_s * bool(asked) + extra), duration(asked_s), duration(allowed)
    if extra > allowed and not (asked and asked.settle_s and asked.seconds):
        more = Text(f"{wanted} (up to {most} more is let pass)", f"{wanted.zh}（允许多出 {most.zh}）")
        walk.depart(now.index, Text(f"rested {had}", f"静置了 {had.zh}"), more)
    elif extra > 60:
        label = walk.tape.label(now.index)
        walk.remarks.append(
            Text(
                f"step {label} rested {had}, where {wanted} is asked",
                f"第 {label} 步静置了 {had.zh}，规定为 {wanted.zh}",
            )
        )
    return []


def _check_held(walk: Walk, soak: Step, beyond: int, from_s: float) -> None:
    columns = _rows(walk, soak, beyond, beyond, from_s, walk.tape.pieces[beyond].start_s).columns
    for name, low, high in soak.conditions:
        values = columns.get(name, np.zeros(0))
        if len(astray := values[(values < low - 1e-9) | (values > high + 1e-9)]):
            title, unit = column(name)
            found = f"{astray[np.abs(astray - low).argmax()]:.5g} {unit}"
            did = Text(f"had its {title} at {found} after its soak", f"静置期满后{title.zh}为 {found}")
            walk.depart(walk.now.index, did, Text(f"{low:g} to {high:g} {unit}", f"{low:g}～{high:g} {unit}"))
