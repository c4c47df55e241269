"""The schedule as an SVG Gantt chart: a row for each channel, and one for each piece of shared equipment."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from pytest_battery.model.text import Language, Text, say
from pytest_battery.planning.forecast import Forecast
from pytest_battery.planning.schedule import Booking, Use, Wait
from pytest_battery.report.chart import COLOURS, FONTS, escape, ticks
from pytest_battery.report.words import fill, listed

WIDTH, _LEFT, _RIGHT, _ROW = 884, 104, 870, 24
_WAITING, _SPOILING, _IN_USE = "#b4bcc6", "#d9534f", "#5d6b7a"
# The warmest temperature of each class, with its colour and its name.
_AIRS = (
    (14.9, "#3f8fd1", Text("cold", "低温")),
    (35.0, "#7aa892", Text("15 to 35 °C", "15～35 °C")),
    (float("inf"), "#d9730d", Text("hot", "高温")),
)


class _Bar(NamedTuple):
    start_s: float
    end_s: float
    colour: str
    labels: tuple[str, ...]  # the first that fits is written on it
    tip: str


def gantt(forecast: Forecast, language: Language) -> str:
    whole_s = forecast.schedule.seconds or 1.0
    unit, unit_s = (Text("days", "天"), 86400) if whole_s >= 2 * 86400 else (Text("hours", "小时"), 3600)
    rows = list(_rows(forecast))
    bottom = 22 + _ROW * len(rows)

    def x_of(seconds: float) -> float:
        return _LEFT + (_RIGHT - _LEFT) * seconds / whole_s

    def write(x: float, y: float, words: str, more: str = "") -> str:
        return f'<text x="{x:.1f}" y="{y}" {more}>{escape(say(words, language))}</text>'

    parts = [write(_LEFT - 16, 12, unit, 'text-anchor="end"')]
    for mark in ticks(0, whole_s / unit_s, 10):
        if (x := x_of(mark * unit_s)) <= _RIGHT + 0.5:
            parts += [
                f'<path d="M{x:.1f} 17V{bottom}" stroke="#e4e8ed"/>',
                write(x, 12, f"{mark:g}", 'text-anchor="middle"'),
            ]
    for index, (name, bars) in enumerate(rows):
        top = 22 + _ROW * index
        parts.append(write(_LEFT - 8, top + 14, _clipped(say(name, language)), 'text-anchor="end"'))
        drawn: set[tuple[int, str]] = set()
        for bar in bars:
            x, width = x_of(bar.start_s), x_of(bar.end_s) - x_of(bar.start_s)
            if width < 1 and (int(x), bar.colour) in drawn:  # so that a thousand cycles are not a thousand bars
                continue
            drawn.add((int(x), bar.colour))
            inset = 6 if bar.colour in (_WAITING, _SPOILING) else 0
            parts.append(
                f'<rect x="{x:.1f}" y="{top + inset}" width="{max(width - (width > 4), 1):.1f}" '
                f'height="{_ROW - 5 - 2 * inset}" '
                f'fill="{bar.colour}"><title>{escape(say(bar.tip, language))}</title></rect>'
            )
            if label := next((each for each in bar.labels if _room(say(each, language)) + 8 < width), ""):
                parts.append(write(x + 4, top + 14, label, 'fill="#fff" pointer-events="none"'))
    used, x = {bar.colour for _, bars in rows for bar in bars}, float(_LEFT)
    keys = [(_WAITING, Text("waiting", "等待")), (_SPOILING, Text("a wait that invalidates", "导致试验无效的等待"))]
    keys += [(colour, fill("chamber: {}", "环境箱：{}", name)) for _, colour, name in _AIRS if forecast.shared]
    for colour, name in (key for key in keys if key[0] in used):
        parts += [f'<rect x="{x:.0f}" y="{bottom + 6}" width="14" height="11" fill="{colour}"/>']
        parts += [write(x + 19, bottom + 16, name)]
        x += 36 + _room(say(name, language))
    height = bottom + 24
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}" '
        f'role="img" aria-label="{say(Text("Gantt chart", "甘特图"), language)}" font-family="{FONTS}" font-size="11" '
        f'fill="#39434f">{"".join(parts)}</svg>'
    )


def days(seconds: float) -> str:
    return f"{seconds / 86400:.2f}"


def _rows(forecast: Forecast) -> Iterator[tuple[str, list[_Bar]]]:
    schedule, tests = forecast.schedule, list(forecast.plan.suite.clauses)
    palette = [COLOURS[index] for index in (0, 2, 3, 4, 5)]  # none that could be taken for a wait or a hot chamber
    for channel in schedule.channels:
        bars = []
        for booking in schedule.bookings:
            if booking.channel != channel or booking.end_s == booking.start_s:
                continue
            job, clause = booking.needs.job, forecast.plan.clause(booking.needs.job)
            tip = _during(fill("{} {} {}", "{} {} {}", job.label, clause.clause, clause.title), booking)
            short = f"{job.label} · {clause.clause}"
            labels = fill("{} {}", "{} {}", short, clause.title), short, job.label
            colour, at = palette[tests.index(job.test) % len(palette)], booking.start_s
            for wait in booking.waits:
                why = _during(fill("{} waits for {}", "{} 等待 {}", job.label, wait.equipment), wait)
                bars += [_Bar(at, wait.start_s, colour, labels, tip)] if wait.start_s > at else []
                bars.append(_Bar(wait.start_s, wait.end_s, _SPOILING if wait.spoils else _WAITING, (), why))
                at = wait.end_s
            bars.append(_Bar(at, booking.end_s, colour, labels, tip))
        yield fill("Channel {}", "通道 {}", channel), bars
    for name, uses in schedule.uses.items():
        yield name, [_use(use) for use in uses]


def _use(use: Use) -> _Bar:
    samples = listed(use.samples, 8)
    if use.target is None:
        return _Bar(use.start_s, use.end_s, _IN_USE, (samples,), _during(samples, use))
    air = ", ".join(
        f"{value:g} {unit}" for value, unit in zip(use.target, ("°C", "%RH", "kPa"), strict=False) if value is not None
    )
    colour = next(colour for warmest_c, colour, _ in _AIRS if use.target[0] <= warmest_c)
    whole = fill("{}: {}", "{}：{}", air, samples)
    return _Bar(use.start_s, use.end_s, colour, (whole, air), _during(whole, use))


def _during(what: str, stretch: Booking | Wait | Use) -> Text:
    return fill("{}, day {} to {}", "{}，第 {}～{} 天", what, days(stretch.start_s), days(stretch.end_s))


def _room(words: str) -> float:
    return sum(11.5 if ord(letter) > 0x2E7F else 6.4 for letter in words)


def _clipped(words: str) -> str:
    while _room(words) > _LEFT - 10:
        words = words[:-2] + "…"
    return words
