"""The figures of a test: the curves that its clause recorded, and plots of its steps."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pytest_battery.model.criteria import Curve
from pytest_battery.model.equipment import column
from pytest_battery.model.station import Columns
from pytest_battery.model.text import Text
from pytest_battery.record import series
from pytest_battery.record.steps import StoredStep
from pytest_battery.report.chart import Line
from pytest_battery.report.course import MOST_JOINED, Course
from pytest_battery.report.document import Figure
from pytest_battery.report.words import capital, fill, joined, with_unit

GAP_S = 60.0  # steps further apart are not joined up
FEW_POINTS = 30  # so few are drawn as dots, and printed as a table too


def curve_figures(curves: Mapping[str, Sequence[Curve]]) -> Iterator[Figure]:
    """Curves of one title share a figure, with a colour for each sample. A second unit gets the second axis."""
    for title, drawn in by_title(curves).items():
        first = drawn[0][1]
        units = list(dict.fromkeys(line.unit for _, curve in drawn for line in curve.lines))
        for shown in (units[start : start + 2] for start in range(0, len(units), 2)):
            names: dict[str, dict[str, None]] = {unit: {} for unit in shown}
            lines = []
            for place, (sample, curve) in enumerate(drawn):
                mine = [line for line in curve.lines if line.unit in shown]
                for index, line in enumerate(mine):
                    names[line.unit][line.name] = None
                    label = [sample] * (len(drawn) > 1) + [line.name] * (len(mine) > 1)
                    paired = len(drawn) > 1 and len(mine) == 2
                    lines.append(
                        Line(
                            joined(label, " ", " "),
                            curve.x.values,
                            line.values,
                            right=line.unit != shown[0],
                            dots=len(line.values) <= FEW_POINTS,
                            dashed=paired and index == 1,
                            colour=place if paired else None,
                        )
                    )
            labels = [with_unit(next(iter(each)), unit) if len(each) == 1 else unit for unit, each in names.items()]
            yield Figure(capital(title), with_unit(first.x.name, first.x.unit), labels[0], lines, *labels[1:])


def by_title(curves: Mapping[str, Sequence[Curve]]) -> dict[str, list[tuple[str, Curve]]]:
    found: dict[str, list[tuple[str, Curve]]] = {}
    for sample, theirs in curves.items():
        for curve in theirs:
            found.setdefault(curve.title, []).append((sample, curve))
    return found


def step_figures(courses: Mapping[str, Course]) -> list[Figure]:
    """Plots of one procedure on several samples."""
    pulse, abuse = Text("Last pulse or crank", "最后一次脉冲或启动放电"), Text("During the abuse", "安全试验过程")
    if any(len(each.abuse) == MOST_JOINED for each in courses.values()):
        abuse = fill("{}, first {} steps", "{}（前 {} 步）", abuse, MOST_JOINED)
    figures = [
        _against_time(pulse, {name: each.pulse for name, each in courses.items()}, "current_a"),
        _against_time(abuse, {name: each.abuse for name, each in courses.items()}, "temperature_c"),
        _retention(courses),
    ]
    if not any(each.abuse for each in courses.values()):  # or else they only prepared the sample
        figures.insert(0, _charge_and_discharge(courses))
    return [figure for figure in figures if figure.lines]


def _charge_and_discharge(courses: Mapping[str, Course]) -> Figure:
    lines = []
    for place, (sample, course) in enumerate(courses.items()):
        for stored in filter(None, (course.charge, course.discharge)):
            rows = stored.unpacked()
            if "voltage_v" in rows and "current_a" in rows:
                amp_seconds = np.nan_to_num(np.abs(rows["current_a"])) * np.diff(rows["time_s"], prepend=0.0)
                lines.append(Line(sample, amp_seconds.cumsum() / 3600, rows["voltage_v"], colour=place))
    title = Text("Last charge and last discharge", "最后一次充电和放电曲线")
    if not any(each.discharge for each in courses.values()):
        title = Text("Last charge", "最后一次充电曲线")
    elif not any(each.charge for each in courses.values()):
        title = Text("Last discharge", "最后一次放电曲线")
    return Figure(title, with_unit(*column("ah")), with_unit(*column("voltage_v")), lines)


def _retention(courses: Mapping[str, Course]) -> Figure:
    lines = []
    for place, (sample, course) in enumerate(courses.items()):
        energies = np.array(list(course.cycles.values()))
        if len(energies) >= 10 and energies[0] > 0:
            lines.append(Line(sample, list(course.cycles), 100 * energies / energies[0], colour=place))
    title = Text("Discharge energy retention against cycles", "放电能量保持率随循环次数的变化")
    return Figure(title, Text("cycle", "循环次数"), Text("of the first cycle (%)", "相对首次循环（%）"), lines)


def _against_time(title: Text, steps: Mapping[str, list[StoredStep]], second: str) -> Figure:
    """The voltage as a full line, and another column as a dashed one."""
    tables = {sample: _end_to_end(theirs) for sample, theirs in steps.items() if theirs}
    longest = max((float(rows["time_s"][-1]) for rows in tables.values()), default=0.0)
    unit, seconds = ("h", 3600) if longest > 4 * 3600 else ("min", 60) if longest > 300 else ("s", 1)
    names = [name for name in ("voltage_v", second) if any(name in rows for rows in tables.values())]
    lines = []
    for place, (sample, rows) in enumerate(tables.items()):
        for index, name in enumerate(names):
            if name in rows:
                other = bool(index)
                time = rows["time_s"] / seconds
                lines.append(Line("" if other else sample, time, rows[name], other, dashed=other, colour=place))
    labels = [with_unit(*column(name)) for name in names] or [Text("")]
    dashed = fill("{}, dashed", "{}，虚线", labels[1]) if len(labels) > 1 else ""
    return Figure(title, with_unit(column("time_s")[0], unit), labels[0], lines, dashed)


def _end_to_end(steps: list[StoredStep]) -> Columns:
    parts, elapsed = [], 0.0
    for stored in steps:
        if (began := stored.started_at - steps[0].started_at) > elapsed + GAP_S:
            parts.append({"time_s": np.array([elapsed])})  # with no values, which breaks the line
            elapsed = began
        rows = stored.unpacked()
        parts.append(rows | {"time_s": rows["time_s"] + elapsed})
        elapsed += stored.duration_s
    return series.join(parts)
