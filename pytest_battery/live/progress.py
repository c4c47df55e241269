"""How far a step has come: its rows, its totals, and which of its ends is met."""

from __future__ import annotations

import math
from array import array
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from pytest_battery.model.equipment import RISES_IN_A_ROW
from pytest_battery.model.station import Columns, Trace, Unfinished
from pytest_battery.model.steps import End, Step
from pytest_battery.model.text import Text, pair

Values = dict[str, float]

EARLY_S = 1e-5  # clocks that count from 1970 cannot tell closer instants apart
_TOTALS = ("charge_ah", "discharge_ah", "charge_wh", "discharge_wh")
# Ends that a step creeps up on, and that a late reading would overshoot.
_APPROACHED = ("_v", "_a", "ah", "wh", "_kn", "_pct")


class Progress:
    """`time_s` is the step's own time, which stands still during a pause."""

    def __init__(self, step: Step, started_at: float, hints: Sequence[End] = ()) -> None:
        self.step, self.started_at = step, started_at
        self.time_s = 0.0
        self.settled_s: float | None = None if step.settle_s else 0.0
        self.totals = dict.fromkeys(_TOTALS, 0.0)
        self.pauses: list[tuple[float, float]] = []
        self.deviations: list[Text] = []
        self.remarks: list[Text] = []
        self.declared: set[str] = set()
        self.uncounted_ah = 0.0  # the most that may have flowed while nobody was reading
        self.values: Values = {}
        self._before: Values = {}
        self._rows: dict[str, array[float]] = {"time_s": array("d")}
        self._saved = 0
        self._ends = sorted((end for end in step.ends if end.quantity != "protection"), key=lambda end: end.guard)
        self._approached = [end for end in (*step.ends, *hints) if end.quantity.endswith(_APPROACHED)]
        self._conditions = step.conditions
        self._rise = math.nan

    @property
    def rows(self) -> int:
        return len(self._rows["time_s"])

    def pause(self, seconds: float) -> None:
        """An interruption that followed the last reading."""
        self.pauses.append((self.time_s if self.rows else -seconds, seconds))

    def take(self, time_s: float, values: Values, *, jumped: bool = False) -> None:
        """A reading. If the set-point has `jumped` since the last one, this one stands for the whole interval."""
        earlier = values if jumped or not self.values else self.values
        hours = (time_s - self.time_s) / 3600
        amperes = values.get("current_a", 0.0), earlier.get("current_a", 0.0)
        watts = amperes[0] * values.get("voltage_v", 0.0), amperes[1] * earlier.get("voltage_v", 0.0)
        totals = self.totals
        # A meter's offset adds up over a month of rest, in which nothing flows.
        if (self.step.mode != "rest" or self.step.action) and math.isfinite(sum(watts)):
            way = "charge" if sum(amperes) > 0 else "discharge"
            totals[f"{way}_ah"] += abs(sum(amperes)) / 2 * hours
            totals[f"{way}_wh"] += abs(sum(watts)) / 2 * hours
        self._before = {} if jumped else self.values
        self.time_s = time_s
        self.values = values | {
            "time_s": time_s,
            "ah": totals["charge_ah"] - totals["discharge_ah"],
            "wh": totals["charge_wh"] - totals["discharge_wh"],
        }

    def log(self) -> None:
        """Make a row of the last reading."""
        values, count = self.values, self.rows
        if count and values["time_s"] <= self._rows["time_s"][-1]:
            return
        for name in values.keys() - self._rows.keys() - {"ah", "wh", "fire"}:
            self._rows[name] = array("d", [math.nan]) * count
        for name, series in self._rows.items():
            series.append(values.get(name, math.nan))
        if self.settled_s is None and all(
            hold.low <= values.get(hold.column, math.nan) <= hold.high
            for hold in self._conditions
            if hold.column in values or hold.column not in self.declared
        ):
            self.settled_s = self.time_s
        if count >= RISES_IN_A_ROW and "temperature_c" in self._rows:
            last = zip(*(self._rows[name][-RISES_IN_A_ROW - 1 :] for name in ("time_s", "temperature_c")), strict=True)
            rises = [(c - earlier_c) / (s - earlier_s) for (earlier_s, earlier_c), (s, c) in pairwise(last)]
            self._rise = min(rises) if math.isfinite(sum(rises)) else math.nan

    def declare(self, stated: Values) -> None:
        """What the operator says of the step just ended stands for every row that has no value of its own."""
        for name, value in stated.items():
            series = self._rows.get(name) or array("d", [math.nan]) * self.rows
            self._rows[name] = array("d", (value if math.isnan(old) else old for old in series))
            self._rows[name][-1] = value
        self.declared |= stated.keys()
        self.values |= stated

    def met(self) -> End | None:
        for end in self._ends:
            if end.quantity == "time_s":
                if self.settled_s is not None and self.time_s - self.settled_s + EARLY_S >= end.value:
                    return end
            elif end.met(self._rise if end.quantity == "rise_c_per_s" else self.values.get(end.quantity, math.nan)):
                return end
        return None

    @property
    def unsettled(self) -> bool:
        """Whether the time allowed for reaching the conditions has run out."""
        return self.settled_s is None and self.time_s + EARLY_S >= self.step.settle_s

    def deadline_s(self) -> float:
        """The step time at which a reading is due for an end in time."""
        if self.settled_s is None:
            return self.step.settle_s
        return self.settled_s + min((end.value for end in self._ends if end.quantity == "time_s"), default=math.inf)

    def rate(self, quantity: str) -> float:
        """Per second, between the last two readings; zero where that is not known."""
        if quantity not in self._before or quantity not in self.values or self.time_s <= self._before["time_s"]:
            return 0.0
        rate = (self.values[quantity] - self._before[quantity]) / (self.time_s - self._before["time_s"])
        return rate if math.isfinite(rate) else 0.0

    def soonest_end_s(self) -> float:
        """How long until a cut-off is reached, at the present rates."""
        soonest = math.inf
        for end in self._approached:
            if (rate := self.rate(end.quantity)) and (left := (end.value - self.values[end.quantity]) / rate) > 0:
                soonest = min(soonest, left)
        return soonest

    def unsaved(self) -> Columns:
        rows = {name: np.array(series[self._saved :]) for name, series in self._rows.items()}
        self._saved = self.rows
        return rows

    def to_json(self) -> dict[str, Any]:
        return {
            "started_at": self.started_at,
            "time_s": self.time_s,
            "settled_s": self.settled_s,
            "totals": dict(self.totals),
            "pauses": [list(pause) for pause in self.pauses],
            "deviations": [pair(text) for text in self.deviations],
            "remarks": [pair(text) for text in self.remarks],
            "declared": sorted(self.declared),
            "uncounted_ah": self.uncounted_ah,
        }

    def restore(self, unfinished: Unfinished) -> None:
        state = unfinished.state["progress"]
        self.started_at, self.time_s, self.settled_s = state["started_at"], state["time_s"], state["settled_s"]
        self.totals, self.uncounted_ah = dict(state["totals"]), state["uncounted_ah"]
        self.pauses = [(began, seconds) for began, seconds in state["pauses"]]
        self.deviations = [Text(*text) for text in state["deviations"]]
        self.remarks = [Text(*text) for text in state["remarks"]]
        self.declared = set(state["declared"])
        self._rows |= {name: array("d", series.tolist()) for name, series in unfinished.columns.items()}
        self._saved = self.rows

    def trace(self, end: End | None) -> Trace:
        self._own_up()
        return Trace(
            {name: np.array(series) for name, series in self._rows.items()},
            end,
            self.started_at,
            self.totals["charge_ah"],
            self.totals["discharge_ah"],
            self.totals["charge_wh"],
            self.totals["discharge_wh"],
            pauses=self.pauses,
            deviations=self.deviations,
            remarks=self.remarks,
            declared=tuple(sorted(self.declared & self._rows.keys())),
        )

    def _own_up(self) -> None:
        """Charge that was not counted flatters an efficiency, so more than a trace of it voids the step."""
        if not self.uncounted_ah:
            return
        counted_ah = self.totals["charge_ah"] + self.totals["discharge_ah"]
        judged = self.step.max_pause_s <= Step.max_pause_s  # not a cycle that is only counted
        (self.deviations if judged and self.uncounted_ah > 0.005 * counted_ah else self.remarks).append(
            Text(
                f"up to {self.uncounted_ah:.3g} Ah flowed unmeasured during an interruption, "
                f"beside the {counted_ah:.4g} Ah measured",
                f"中断期间最多有 {self.uncounted_ah:.3g} Ah 未被计量（已计量 {counted_ah:.4g} Ah）",
            )
        )
