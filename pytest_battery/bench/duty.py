"""Duty-cycle life: tables of pulses, run for weeks between check-ups until enough energy has gone through."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate

from pytest_battery.bench.cycler import Cycler, falls_to, rises_to
from pytest_battery.bench.dut import Dut
from pytest_battery.bench.judging import meets, note
from pytest_battery.bench.measurement import Measurement
from pytest_battery.bench.operator import Operator
from pytest_battery.model.criteria import Criterion, curve, fact, measured
from pytest_battery.model.quantity import ratio
from pytest_battery.model.steps import PROTECTION
from pytest_battery.model.text import Text

_THROUGHPUT = Text("discharged energy over initial energy", "总放电能量与初始能量的比值")
_TRIPS = Text("times that the battery's protection stopped a table", "工况因电池保护而中止的次数")
_MAINTAIN = Text("Maintain the battery, without replacing any cell", "对电池进行维护（不更换电池）")


class Profile:
    """A duty table as standards print it: rows of (seconds, multiples of I₁), where positive DISCHARGES."""

    def __init__(self, *rows: tuple[float, float]) -> None:
        self.rows = rows
        self.seconds = sum(seconds for seconds, _ in rows)
        # The ΔSOC column: the change after each row, in percent of the rated capacity.
        self.soc_pct = list(accumulate(-100 * rate * seconds / 3600 for seconds, rate in rows))

    def table(self, i1: float) -> list[tuple[float, float]]:
        """The rows for `cycler.pulses`."""
        return [(seconds, -rate * i1 + 0.0) for seconds, rate in self.rows]


class Duty:
    """One sample's duty-cycle test. States of charge are counted in percent of the rated capacity.

    A sample that cannot get through one pass of a discharging table would never reach any throughput. It is then
    `stalled`: the loops here end, and `to_throughput` gives a criterion that is not met.
    """

    def __init__(self, dut: Dut, cycler: Cycler) -> None:
        self._dut, self._cycler = dut, cycler
        self.discharged_wh = 0.0  # by the tables' discharging pulses; nothing is taken off for the charging ones
        self.stalled = False
        self._trips = 0

    def run(self, profile: Profile, soc_pct: float | None = None) -> tuple[float, float]:
        """Repeat a table until the state of charge has moved its way by `soc_pct`, or to the cut-off that way.

        Returns the seconds taken and the percent moved. A pulse against the table's way that reaches its own cut-off,
        as braking does on a full battery, is cut short, and that pass goes on without such pulses.
        """
        dut, way = self._dut, 1 if profile.soc_pct[-1] > 0 else -1
        table, seconds, moved_ah = profile.table(dut.i1), 0.0, 0.0
        pending: Sequence[tuple[float, float]] = ()
        while True:
            ends = [*(dut.full if way > 0 else dut.empty)] if pending else [*dut.full, *dut.empty]
            ends.append(PROTECTION)  # a battery that refuses the duty is at fault, and the rig is not
            if soc_pct is not None:
                ends.append((rises_to if way > 0 else falls_to)("ah", way * (soc_pct / 100 * dut.i1 - moved_ah)))
            step = self._cycler.pulses(pending or table, until=ends, repeats=1 if pending else None)
            seconds += step.seconds
            moved_ah += way * float(step.charge_ah - step.discharge_ah)
            self.discharged_wh += float(step.discharge_wh)
            self._trips += step.end == PROTECTION
            if pending and step.ended_by == "time_s":
                pending = ()
            elif pending or _cutoff_reached(step) != -way:
                break
            else:
                pending = _rest_of_pass(table, step.seconds % profile.seconds, way)
        self.stalled |= way < 0 and seconds < profile.seconds
        reached = soc_pct if step.ended_by == "ah" else None
        return seconds, 100 * moved_ah / dut.i1 if reached is None else reached

    def for_hours(self, hours: float, big_cycle: Callable[[], float]) -> float:
        """Repeat a cycle, which returns its seconds, the whole number of times that comes nearest to so many hours.

        Returns the hours taken.
        """
        taken = last = 0.0
        while taken + last / 2 < hours and not self.stalled:
            last = big_cycle() / 3600
            taken += last
        return taken

    def swing(self, down: Profile, up: Profile, *, high_pct: float, low_pct: float, hours: float) -> float:
        """From the higher state of charge, go down on one table and up on the other, as `for_hours` does."""
        soc_pct = high_pct

        def big_cycle() -> float:
            nonlocal soc_pct
            down_s, lost_pct = self.run(down, soc_pct - low_pct)
            if self.stalled:
                return down_s
            up_s, gained_pct = self.run(up, high_pct - soc_pct + lost_pct)
            soc_pct = round(soc_pct - lost_pct + gained_pct, 6)
            return down_s + up_s

        return self.for_hours(hours, big_cycle)

    def to_throughput(
        self,
        times: float,
        *,
        of_wh: float,
        days: int,
        day: Callable[[], object],
        check_up: Callable[[], Iterable[Criterion]],
        operator: Operator,
    ) -> list[Criterion]:
        """Run so many days and a check-up, over and over, until the tables have discharged `times` an energy.

        The first check-up that is not met earns the test's one maintenance, and is repeated. Any other ends the test.
        The check-ups are recorded as a curve. Returns the criteria that say whether the test came to its proper end.
        """
        history: list[tuple[float, list[Criterion]]] = []
        maintained = False
        while True:
            for _ in self._cycler.cycles(days):
                if not self.stalled:
                    day()
            throughput = float(ratio(self.discharged_wh, of_wh))  # a count of work done, with no guard band
            history.append((throughput, list(check_up())))
            if not (maintained or self.stalled or meets(history[-1][1])):
                operator.do(maintenance=_MAINTAIN)
                maintained = True
                note(measured(Text("throughput at the maintenance", "维护时的放电能量比值"), throughput))
                history.append((throughput, list(check_up())))
            last, reached = history[-1][1], measured(_THROUGHPUT, throughput).at_least(times)
            if self.stalled or not meets(last) or not throughput < times:
                break
        lines = (
            (each.name, each.unit, [float(found[index].value or 0.0) for _, found in history])
            for index, each in enumerate(last)
        )
        note(curve(Text("check-ups", "定期检测结果"), (_THROUGHPUT, "", [x for x, _ in history]), *lines))
        if self._trips:
            note(measured(_TRIPS, self._trips))
        return [fact(Text("the duty could be run", "能够运行工况"), not self.stalled), *last, reached]


def _cutoff_reached(step: Measurement) -> int:
    """1 if the step ended at the charge cut-off, -1 if at the discharge cut-off, otherwise 0."""
    if step.ended_by in ("voltage_v", "cell_max_v", "cell_min_v"):
        return 1 if step.end and step.end.op == ">=" else -1
    return 0


def _rest_of_pass(table: Sequence[tuple[float, float]], from_s: float, way: int) -> list[tuple[float, float]]:
    """What is left of a pass, with rests for the pulses against its way. If that moves nothing, another pass too."""
    kept = [(seconds, amps if amps * way > 0 else 0.0) for seconds, amps in table]
    ends_s = accumulate(seconds for seconds, _ in kept)
    left = [(min(seconds, round(end - from_s, 1)), amps) for (seconds, amps), end in zip(kept, ends_s, strict=True)]
    left = [row for row in left if row[0] > 0]
    return left if any(amps for _, amps in left) else left + kept
