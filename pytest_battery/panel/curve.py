"""A sample's live curve. Each look reads only the rows that are new, and what is kept does not grow with the step."""

from __future__ import annotations

import math

import numpy as np

from pytest_battery.model.equipment import column
from pytest_battery.model.station import Columns
from pytest_battery.model.text import Text
from pytest_battery.record import series
from pytest_battery.record.journal import Entry, Journal, Place
from pytest_battery.record.steps import StoredStep
from pytest_battery.record.workspace import Workspace
from pytest_battery.report.chart import Array, Line, thin
from pytest_battery.report.document import Figure
from pytest_battery.report.words import with_unit

SHOWN = ("voltage_v", "current_a", "temperature_c", "ambient_c")
LAST_STEPS = 4
MOST_SAVES = 20_000  # read when the panel opens in mid-step: some hours of a few channels
_MOST_POINTS = 2000
_UNITS = (("d", 86400), ("h", 3600), ("min", 60))


class LiveCurve:
    """Of one running step. Until that has rows to show, it shows the steps before."""

    def __init__(self, journal: Journal, place: Place) -> None:
        self._place, self._after = place, 0
        self._own: dict[str, tuple[Array, Array]] = {}
        self._earlier: dict[str, tuple[Array, Array]] = {}
        self.latest: dict[str, float] = {}  # of the running step only, so never a current that has stopped flowing
        sql = "SELECT * FROM entries WHERE standard=? AND sample=? AND scope=? AND kind='step' ORDER BY id DESC LIMIT ?"
        elapsed_s = 0.0
        for row in reversed(journal.query(sql, *place, LAST_STEPS)):
            stored = StoredStep.read(Entry._make(row))
            _extend(self._earlier, stored.columns | {"time_s": stored.columns["time_s"] + elapsed_s})
            elapsed_s += stored.duration_s

    def catch_up(self, journal: Journal) -> None:
        if parts := Workspace(journal).saved_since(self._place, self._after, MOST_SAVES):
            self._after, rows = parts[-1][0], series.join([rows for _, rows in parts])
            _extend(self._own, rows)
            last = {name: float(rows[name][-1]) for name in SHOWN if name in rows}
            self.latest = {name: value for name, value in last.items() if math.isfinite(value)}

    def figure(self, *, resting: bool) -> Figure | None:
        """The voltage, beside the current or, where none is meant to flow, the sample's temperature."""
        own = any(len(time_s) > 1 for time_s, _ in self._own.values())
        points = self._own if own else self._earlier
        second = ("temperature_c", "ambient_c", "current_a") if own and resting else SHOWN[1:]
        names = [name for name in ("voltage_v", *second) if name in points][:2]
        if not names:
            return None
        longest = max(float(np.nanmax(points[name][0], initial=0)) for name in names)
        unit, size = next(((unit, size) for unit, size in _UNITS if longest >= 3 * size), ("s", 1))
        lines = []
        for name in names:
            time_s, values = points[name]
            if name == "current_a":  # drawn up from zero along the frame, or a steady current's noise fills the axis
                time_s, values = np.append(time_s[0], time_s), np.append(0.0, values)
            lines.append(Line(column(name)[0], time_s / size, values, right=name != names[0]))
        title = Text("This step", "当前工步") if own else Text("The last steps", "最近的工步")
        left, *right = (with_unit(*column(name)) for name in names)
        return Figure(title, with_unit(column("time_s")[0], unit), left, lines, *right)


def _extend(points: dict[str, tuple[Array, Array]], rows: Columns) -> None:
    for name in SHOWN:
        if name in rows:
            time_s, values = points.get(name, (np.empty(0), np.empty(0)))
            joined = np.append(time_s, rows["time_s"]), np.append(values, rows[name])
            points[name] = thin(*joined, _MOST_POINTS // 4) if len(joined[0]) > _MOST_POINTS else joined
