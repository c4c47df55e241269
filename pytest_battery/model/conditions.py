"""Checks from a step's own data that it ran as asked. Whatever did not is a deviation."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from pytest_battery.model.equipment import column
from pytest_battery.model.sentences import describe_end
from pytest_battery.model.station import Columns, Series, Trace
from pytest_battery.model.steps import PROTECTION, End, Hold, Step
from pytest_battery.model.text import Text, duration

# What happened, and what was asked for.
Fault = tuple[Text, Text]

SELF_HEATED_K = 10.0
FLAT_SHARE = 0.01  # of the voltage at which an over-discharge began
TAPER_TOLERANCE = 0.1  # a cut-off current is small, and is caught between two readings


def _lowest(values: Series) -> float:
    """Several times as fast as `min` on a short series, and like it, NaN if any value is."""
    return values.item(values.argmin())


def _highest(values: Series) -> float:
    return values.item(values.argmax())


def deviations(step: Step, trace: Trace, number: int, method: str) -> list[Text]:
    """Every way in which step `number` departed from `method`. A recording's steps go by their own numbers."""
    faults = list(_faults(step, trace))
    if not faults:
        return trace.deviations
    label = trace.origin.get("step", number)
    return trace.deviations + [
        Text(f"step {label} {did}; {method} asks for {asked}", f"第 {label} 步{did.zh}；{method} 要求 {asked.zh}")
        for did, asked in faults
    ]


def time_tolerance(seconds: float) -> float:
    """How far a step may fall short of its time."""
    return max(0.001 * seconds, min(1.0, 0.02 * seconds))


def settled_row(step: Step, columns: Columns) -> int | None:
    """The first row that counts: for a step that settles, the first at which all its conditions hold."""
    if not step.settle_s:
        return 0
    inside = np.ones(len(columns["time_s"]), dtype=bool)
    for name, low, high in step.conditions:
        if name in columns:
            inside &= (columns[name] >= low - 1e-9) & (columns[name] <= high + 1e-9)
    return int(inside.argmax()) if inside.any() else None


def _faults(step: Step, trace: Trace) -> Iterator[Fault]:
    first = settled_row(step, trace.columns)
    if first is None:
        for hold in step.conditions:
            if hold.column in trace.columns:
                yield from _held(hold, trace.columns[hold.column][-1:])
        return
    for hold in step.conditions:
        if hold.column not in trace.columns:
            title = column(hold.column)[0]
            yield Text(f"shows no {title}", f"没有{title.zh}数据"), _bounds(hold)
        else:
            last = _last_undisturbed(step, trace.columns) if step.destructive and hold not in step.holds else None
            yield from _held(hold, trace.columns[hold.column][first : None if last is None else max(last, first) + 1])
    yield from _ended(step, trace, first)
    if not trace.origin.get("summary"):
        checked = trace.origin.get("checked", ())
        if step.mode != "rest" and "level" not in checked:
            yield from _driven(step, trace)
        if "sampling" not in checked:
            yield from _sampled(step, trace)
    for at, seconds in trace.pauses:
        allowed_s = step.max_delay_s if at < 0 else step.max_pause_s
        if seconds > allowed_s:
            span, most = duration(seconds), duration(allowed_s)
            yield (
                Text(f"was interrupted or delayed for {span}", f"中断或延迟了 {span.zh}"),
                Text(f"no break (up to {most} is let pass)", f"连续进行（允许中断 {most.zh}）"),
            )


def _last_undisturbed(step: Step, columns: Columns) -> int | None:
    """An abused sample may heat its own chamber. That is not the rig's doing, and must not hide a fire as invalid."""
    if step.climate and "temperature_c" in columns:
        hot = ~(columns["temperature_c"] <= step.climate.temperature_c + SELF_HEATED_K)
        return int(hot.argmax()) - 1 if hot.any() else None
    return 0 if step.mode != "rest" else None


def _bounds(hold: Hold) -> Text:
    unit = column(hold.column)[1]
    return Text(f"{hold.low:.5g} to {hold.high:.5g} {unit}".strip(), f"{hold.low:.5g}～{hold.high:.5g} {unit}".strip())


def _held(hold: Hold, values: Series) -> Iterator[Fault]:
    low, high = _lowest(values), _highest(values)
    if low >= hold.low - 1e-9 and high <= hold.high + 1e-9:
        return
    title, unit = column(hold.column)
    if math.isnan(low):
        yield Text(f"lost its {title} reading", f"{title.zh}读数丢失"), _bounds(hold)
    else:
        worst = f"{low if hold.low - low > high - hold.high else high:.5g} {unit}".strip()
        yield Text(f"had its {title} at {worst}", f"{title.zh}为 {worst}"), _bounds(hold)


def _wanted_ends(step: Step) -> Text:
    ends = [describe_end(end) for end in step.ends if not end.guard]
    return Text(" or ".join(ends), "或".join(end.zh for end in ends))


def _ended(step: Step, trace: Trace, first: int) -> Iterator[Fault]:
    end, time = trace.end, trace.columns["time_s"]
    if end is None:
        if not trace.deviations:
            yield Text("stopped before its end", "在结束条件之前停止"), _wanted_ends(step)
    elif end.guard and end.quantity == "ah":
        return  # only a battery's own short gets this far, and `charge_to_taper` fails it
    elif end.guard or (end == PROTECTION and end not in step.ends):
        cause = describe_end(end)
        yield Text(f"was stopped by {cause}", f"因{cause.zh}而停止"), _wanted_ends(step)
    elif end.quantity == "time_s":
        lasted = float(time[-1] - time[first]) if step.settle_s else float(time[-1])
        slack = time_tolerance(end.value)
        too_long = step.mode != "rest" and not step.at_least and lasted > end.value + 10 * slack
        if lasted < end.value - slack or too_long:
            span, verb = duration(lasted), ("rested", "静置了") if step.mode == "rest" else ("lasted", "持续了")
            yield Text(f"{verb[0]} {span}", f"{verb[1]} {span.zh}"), duration(end.value)
    elif end.quantity in trace.columns and not step.destructive:
        values, sign = trace.columns[end.quantity], 1 if end.op == ">=" else -1
        slack = abs(end.value) * (TAPER_TOLERANCE if end.quantity == "current_a" else step.tolerance_pct / 100)
        fell_short = not sign * (values[-1] - end.value) >= -slack - 1e-9
        ran_past = len(values) > 2 and sign * (values[-2] - end.value) > slack + 1e-9
        if fell_short or ran_past:
            last = f"{values[-1]:.5g} {column(end.quantity)[1]}"
            yield Text(f"ended at {last}", f"结束于 {last}"), describe_end(end)


def _driven(step: Step, trace: Trace) -> Iterator[Fault]:
    columns, share = trace.columns, step.tolerance_pct / 100
    if "current_a" not in columns or "voltage_v" not in columns:
        yield Text("shows no current or voltage", "没有电流或电压数据"), Text("both", "记录两者")
        return
    # The first row may catch the output rising, and the last its cut-off.
    amps, volts = columns["current_a"][1:-1], columns["voltage_v"][1:-1]
    if not len(amps):
        return
    if step.mode == "table":
        yield from _followed_table(step, trace, amps)
        return
    unit = "W" if step.mode == "power" else "A"
    levels = amps * volts if step.mode == "power" else amps
    if step.mode == "cccv":
        volts = np.maximum(volts, 0.0)  # a battery that has shorted inside may read just below zero
        yield from _held(Hold("voltage_v", 0.0, (step.voltage_v or 0.0) * (1 + share)), volts)
        at_limit = volts >= (step.voltage_v or 0.0) * (1 - share)
        if step.cell_voltage_v and "cell_max_v" in columns:
            at_limit |= np.maximum.accumulate(columns["cell_max_v"][1:-1]) >= step.cell_voltage_v * (1 - share)
        levels = np.where(at_limit, np.maximum(levels, step.level), levels)
    elif step.destructive:  # a failing sample may not take the current to the end
        flat = np.zeros(len(volts), dtype=bool)
        if step.level < 0 and End("voltage_v", "<=", 0) in step.ends:  # a supply tapers over its last millivolts
            flat = volts <= FLAT_SHARE * columns["voltage_v"][0]
        levels = np.median(levels if flat.all() else levels[~flat], keepdims=True)
    low, high, slack = _lowest(levels), _highest(levels), abs(step.level) * share * (1 + 1e-9)
    if not (low >= step.level - slack and high <= step.level + slack):
        worst = f"{abs(low if step.level - low > high - step.level else high):.5g} {unit}"
        wanted = Text(f"{abs(step.level):.5g} {unit} ± {step.tolerance_pct:g} %")
        yield Text(f"ran at {worst}", f"实际为 {worst}"), wanted


def _followed_table(step: Step, trace: Trace, amps: Series) -> Iterator[Fault]:
    """Every reading is one of the table's currents, and the charge moved is the table's; clocks may drift a little."""
    seconds, levels = np.array(step.table, dtype=float).T
    share, peak = step.tolerance_pct / 100, float(np.abs(levels).max())
    stray = np.ones(len(amps), dtype=bool)
    for level in set(levels.tolist()):
        stray &= ~(np.abs(amps - level) <= (abs(level) or peak) * share * (1 + 1e-9))
    if stray.any():
        found = f"{amps[stray.argmax()]:.5g} A"
        wanted = Text(f"the table's currents ± {step.tolerance_pct:g} %", f"工况表电流 ± {step.tolerance_pct:g} %")
        yield Text(f"ran at {found}", f"实际为 {found}"), wanted
        return
    repeats, part = divmod(float(trace.columns["time_s"][-1]), float(seconds.sum()))
    spent = repeats * seconds + np.clip(part - (seconds.cumsum() - seconds), 0, seconds)
    moved, asked = trace.charge_ah + trace.discharge_ah, float(spent @ np.abs(levels)) / 3600
    if not abs(moved - asked) <= 2 * share * asked + peak * min(1.0, 2 * step.period_s) / 3600:
        yield Text(f"moved {moved:.5g} Ah", f"累计电量为 {moved:.5g} Ah"), Text(f"{asked:.5g} Ah")


def _sampled(step: Step, trace: Trace) -> Iterator[Fault]:
    time = trace.columns["time_s"]
    lasted, most = float(time[-1]), step.max_period_s
    if most is None and lasted <= 10 * step.period_s:
        return
    if most is None and step.mode == "rest" and not [hold for hold in step.conditions if hold[0] not in trace.declared]:
        return  # nothing in these rows is judged
    gaps = time[1:] - time[:-1] if len(time) > 1 else time
    longest = max(_highest(gaps), float(time[0]))
    if most is not None:
        usual = float(gaps.mean())
        if longest > 2 * most or usual > 1.01 * most:
            found, wanted = duration(longest if longest > 2 * most else usual), duration(most)
            yield (
                Text(f"has readings {found} apart", f"采样间隔为 {found.zh}"),
                Text(f"one every {wanted}", f"每 {wanted.zh}采样一次"),
            )
    elif longest > max(10 * step.period_s, 0.05 * lasted):
        hole = duration(longest)
        yield Text(f"has no reading for {hole}", f"有 {hole.zh}没有数据"), Text("a continuous record", "连续记录")
