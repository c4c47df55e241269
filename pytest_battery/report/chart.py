"""Line charts as SVG. They use no script, style sheet or id, so any number can stand in one page or in a PDF."""

from __future__ import annotations

import html
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

COLOURS = ("#1f66ad", "#d9730d", "#1d8a68", "#8a55b5", "#a8861a", "#2aa0c0", "#c0508a", "#5d6b7a")
FONTS = "Segoe UI,Noto Sans,Helvetica,Arial,Microsoft YaHei,PingFang SC,Noto Sans CJK SC,Noto Sans SC,sans-serif"
_INK, _GRID, _RED = "#39434f", "#e4e8ed", "#c22f2f"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_FINEST = 0.005  # the least span of a y axis, as a share of its values, so that a flat line looks flat
_LARGEST = 1e30  # beyond it are only a sensor's overload codes


@dataclass(frozen=True)
class Line:
    """One series. NaN in `x` or `y` leaves a gap; an empty label keeps it out of the legend."""

    label: str
    x: ArrayLike
    y: ArrayLike
    right: bool = False  # read on the second y axis
    dots: bool = False
    dashed: bool = False
    colour: int | None = None  # an index into COLOURS; by default the next one


@dataclass(frozen=True)
class Limit:
    """A dashed horizontal line, always in view."""

    label: str
    y: float
    right: bool = False


def line_chart(
    lines: Sequence[Line],
    *,
    x_label: str,
    y_label: str,
    y2_label: str = "",
    title: str = "",
    limits: Sequence[Limit] = (),
    width: int = 640,
    height: int = 300,
) -> str:
    """A whole `<svg>` element, fit to inline or to save as a file. Its size does not grow with a series' length."""
    series = [thin(line.x, line.y, width // 2) for line in lines]
    colours = [COLOURS[(n if line.colour is None else line.colour) % len(COLOURS)] for n, line in enumerate(lines)]
    parts = [_text(12, 18, title, 'font-size="13" font-weight="600"')] if title else []
    top = _legend(parts, lines, colours, 26 if title else 4, width) + 8
    second = any(each.right for each in lines) or any(each.right for each in limits)
    left, right, bottom = 62, width - (62 if second else 20), max(height - 40, top + 80)
    x_axis = _Axis([x for x, _ in series], left, right, max(2, (right - left) // 62), snug=True)
    y_axes = {}
    for side in (False, True) if second else (False,):
        values = [y for line, (_, y) in zip(lines, series, strict=True) if line.right == side]
        values.append(np.array([limit.y for limit in limits if limit.right == side], dtype=np.float64))
        y_axes[side] = _Axis(values, bottom, top, max(2, (bottom - top) // 42))

    grid = [f"M{left} {y:.1f}H{right}" for y, _ in y_axes[False].ticks]
    grid += [f"M{x:.1f} {top}V{bottom}" for x, _ in x_axis.ticks]
    parts.append(f'<path d="{"".join(grid)}" stroke="{_GRID}"/>')
    parts.append(f'<path d="M{left} {top}H{right}V{bottom}H{left}Z" fill="none" stroke="#aab3be"/>')
    parts += [_text(x, bottom + 15, label, 'text-anchor="middle"') for x, label in x_axis.ticks]
    parts.append(_text((left + right) / 2, bottom + 33, x_label, 'text-anchor="middle"'))
    for side, axis in y_axes.items():
        edge, anchor, name_x = (right + 6, "start", width - 6) if side else (left - 6, "end", 14)
        parts += [_text(edge, y + 4, label, f'text-anchor="{anchor}"') for y, label in axis.ticks]
        turned = f'text-anchor="middle" transform="translate({name_x} {(top + bottom) / 2}) rotate(-90)"'
        parts.append(_text(0, 0, y2_label if side else y_label, turned))
    for line, (x, y), colour in zip(lines, series, colours, strict=True):
        parts.append(_path(x_axis.place(x), y_axes[line.right].place(y), line, colour))
    for limit in limits:
        at = float(y_axes[limit.right].place(np.array(limit.y)))
        parts.append(f'<path d="M{left} {at:.1f}H{right}" stroke="{_RED}" stroke-dasharray="6 4"/>')
        label_y = at - 4 if at > top + 16 else at + 13
        parts.append(_text(right - 6, label_y, limit.label, f'text-anchor="end" fill="{_RED}"'))
    height = bottom + 40
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" '
        f'role="img" aria-label="{escape(title or y_label)}" font-family="{FONTS}" font-size="11" fill="{_INK}">'
        f'<rect width="{width}" height="{height}" fill="#fff"/>{"".join(parts)}</svg>'
    )


def escape(text: str) -> str:
    """Text as it may stand in XML or HTML, in an element or in a quoted attribute."""
    return html.escape(_NOT_XML.sub("\ufffd", text))


def thin(x: ArrayLike, y: ArrayLike, buckets: int) -> tuple[Array, Array]:
    """A few points a bucket: its lowest, its highest and its first gap. No peak is lost."""
    xs, ys = np.asarray(x, dtype=np.float64), np.asarray(y, dtype=np.float64)
    gaps = ~((np.abs(xs) < _LARGEST) & (np.abs(ys) < _LARGEST))
    if len(xs) > 2 * buckets:
        size = -(-len(xs) // buckets)
        rows = np.minimum(np.arange(buckets * size), len(xs) - 1).reshape(buckets, size)
        absent, values = gaps[rows], ys[rows]
        lowest, highest = np.where(absent, np.inf, values).argmin(1), np.where(absent, -np.inf, values).argmax(1)
        picks = [rows[np.arange(buckets), pick] for pick in (lowest, highest, absent.argmax(1))]
        picks[2] = picks[2][absent.any(1)]
        kept = np.unique(np.concatenate([[0, len(xs) - 1], *picks]))
        xs, ys, gaps = xs[kept], ys[kept], gaps[kept]
    return np.where(gaps, np.nan, xs), np.where(gaps, np.nan, ys)


def ticks(low: float, high: float, about: int) -> list[float]:
    """Round values, 1, 2 or 5 times a power of ten apart, that cover `low` to a higher `high`."""
    rough = (high - low) / about
    power = 10.0 ** math.floor(math.log10(rough))
    step = power * next(each for each in (1, 2, 5, 10) if each * power >= rough * 0.8)
    return [n * step for n in range(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1)]


class _Axis:
    """Maps values to pixels. A snug axis ends at the data; another has some air and ends at round values."""

    def __init__(self, series: list[Array], start: int, end: int, about: int, *, snug: bool = False) -> None:
        values = np.concatenate([np.empty(0), *series])
        values = values[np.isfinite(values)]
        low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
        if high - low <= max(abs(high) * 1e-9, 1e-12):
            low, high = low - (abs(low) * 0.01 or 1), high + (abs(high) * 0.01 or 1)
        if not snug and high - low < (least := abs(high) * _FINEST):
            low, high = (low + high - least) / 2, (low + high + least) / 2
        air = 0 if snug else (high - low) * 0.03
        from_zero = -air / 20 <= low <= air  # noise about zero earns no negative half
        marks = ticks(0 if from_zero else low - air, high + air, about)
        self._low, self._high = (low, high) if snug else (marks[0], marks[-1])
        self._start, self._end = start, end
        decimals = max(0, -math.floor(math.log10(marks[1] - marks[0]) + 1e-6))
        form = f".{decimals}f" if decimals < 7 and max(-low, high) < 1e7 else ".4g"
        slack = (high - low) * 1e-6
        shown = [mark for mark in marks if self._low - slack <= mark <= self._high + slack]
        self.ticks = [(float(self.place(np.array(mark))), format(mark, form).replace("-", "\u2212")) for mark in shown]

    def place(self, values: Array) -> Array:
        return self._start + (values - self._low) * ((self._end - self._start) / (self._high - self._low))


def _path(x: Array, y: Array, line: Line, colour: str) -> str:
    runs: list[list[str]] = [[]]
    for across, down in zip(x.round(1).tolist(), y.round(1).tolist(), strict=True):
        if math.isnan(down):
            runs.append([])
        else:
            runs[-1].append(f"{across:g} {down:g}")
    course = "".join("M" + " ".join(run) for run in runs if len(run) > 1)
    # A point between two gaps would otherwise be invisible.
    dots = "".join(f"M{point}h.1" for run in runs if line.dots or len(run) == 1 for point in run)
    drawn = f'<path d="{course}" {_pen(colour, line.dashed)}/>' if course else ""
    return drawn + (f'<path d="{dots}" stroke="{colour}" stroke-width="5" stroke-linecap="round"/>' if dots else "")


def _pen(colour: str, dashed: bool) -> str:
    dashes = ' stroke-dasharray="5 3"' if dashed else ""
    return f'fill="none" stroke="{colour}" stroke-width="1.6" stroke-linejoin="round"{dashes}'


def _legend(parts: list[str], lines: Sequence[Line], colours: list[str], top: int, width: int) -> int:
    """Add the legend in as many rows as it takes, and return where it ends."""
    keys = {line.label: _pen(colour, line.dashed) for line, colour in zip(lines, colours, strict=True) if line.label}
    x = 62.0
    for label, pen in keys.items():
        room = 36 + sum(11 if ord(letter) > 0x2E7F else 6.1 for letter in label)
        if x > 62 and x + room > width:
            x, top = 62.0, top + 16
        parts.append(f'<path d="M{x:.0f} {top + 8}h18" {pen}/>{_text(x + 23, top + 12, label)}')
        x += room
    return top + 14 if keys else top


def _text(x: float, y: float, words: str, attributes: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {attributes}>{escape(words)}</text>'
