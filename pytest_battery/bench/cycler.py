"""The `cycler` fixture: charges, discharges, rests and pulse tables."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple, Unpack

from pytest_battery.bench.bench import Bench
from pytest_battery.bench.measurement import Measurement
from pytest_battery.bench.timing import Span, in_seconds, period_for, resting
from pytest_battery.model.errors import SuiteError
from pytest_battery.model.steps import End, Mode, Step, Table

Until = End | Iterable[End]
CYCLING_PAUSE_S = 24 * 3600.0  # what a cycle that is only counted may be held up by, as by a power cut


def rises_to(quantity: str, value: float) -> End:
    """An end for a step: "voltage_v", "cell_max_v", "temperature_c" or any other column is at or above a value."""
    return End(quantity, ">=", float(value))


def falls_to(quantity: str, value: float) -> End:
    """An end for a step: "voltage_v", "cell_min_v", "bms_soc_pct" or any other column is at or below a value."""
    return End(quantity, "<=", float(value))


class _Bounds(NamedTuple):
    """What a step's guards and sampling are worked out from."""

    capacity_ah: float
    nominal_v: float
    window_v: tuple[float, float]
    cell_window_v: tuple[float, float]
    series: int
    tolerance_pct: float
    sampling_fraction: float | None


class Cycler:
    """Currents, powers, charges and energies are given as positive sizes. A step stops at the first of its ends.

    Where a step names no voltage or time to stop at, the product's cut-offs and a generous time guard it; being
    stopped by a guard is a deviation. `abuse=True` marks a step as destructive and lifts the voltage guards.
    """

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        product, standard = bench.product, bench.standard
        self._bounds = _Bounds(
            product.rated_capacity_ah,
            product.nominal_voltage_v,
            (product.discharge_cutoff_v, product.charge_cutoff_v),
            product.cell_window_v,
            product.series,
            standard.setpoint_tolerance_pct,
            standard.sampling_fraction,
        )

    def charge(
        self,
        *,
        amps: float | None = None,
        watts: float | None = None,
        until: Until = (),
        hold_v: float | None = None,
        hold_cell_v: float | None = None,
        taper_a: float | None = None,
        ah: float | None = None,
        wh: float | None = None,
        cell: int | None = None,
        abuse: bool = False,
        **span: Unpack[Span],
    ) -> Measurement:
        """Charge at constant current or power.

        With `hold_v` it is CC-CV: the voltage is held once it reaches that, or any cell reaches `hold_cell_v`, and
        `taper_a` is the current to stop at. With `cell`, only that cell of a pack is charged.
        """
        ends = _ends(1, until, ah, wh, span)
        if taper_a is not None:
            ends += (falls_to("current_a", taper_a),)
        mode, level = _level(amps, watts)
        if hold_v is not None:
            if mode != "current":
                raise SuiteError("hold_v goes with amps, not with watts")
            mode, hold_cell_v = "cccv", hold_cell_v if self._bounds.series > 1 else None
        return self._bench.run(_step(self._bounds, ends, mode, level, abuse, hold_v, hold_cell_v, cell))

    def discharge(
        self,
        *,
        amps: float | None = None,
        watts: float | None = None,
        until: Until = (),
        ah: float | None = None,
        wh: float | None = None,
        abuse: bool = False,
        **span: Unpack[Span],
    ) -> Measurement:
        """Discharge at constant current or power."""
        mode, level = _level(amps, watts)
        return self._bench.run(_step(self._bounds, _ends(-1, until, ah, wh, span), mode, -level, abuse))

    def rest(self, *, until: Until = (), up_to_minutes: float | None = None, **span: Unpack[Span]) -> Measurement:
        """Stand on open circuit. `up_to_minutes` is the longest rest that the standard allows, where it says."""
        seconds = in_seconds(**span)
        step = resting(seconds)
        if until:
            step = replace(step, ends=_ends(1, until, None, None, {}) + step.ends)
        if up_to_minutes is not None:
            step = _with_room(step, max(0.0, up_to_minutes * 60 - seconds))
        return self._bench.run(step)

    def pulses(
        self,
        table: Iterable[tuple[float, float]],
        *,
        repeats: float | None = None,
        until: Until = (),
        abuse: bool = False,
        **span: Unpack[Span],
    ) -> Measurement:
        """Repeat rows of (seconds, amperes), positive to charge, as one step."""
        rows = tuple((float(seconds), float(amps)) for seconds, amps in table)
        if not rows or not all(seconds > 0 for seconds, _ in rows) or not any(amps for _, amps in rows):
            raise SuiteError("a table needs rows of (seconds, amperes), each of some length and not all at rest")
        if repeats is not None:
            span = {"seconds": repeats * sum(seconds for seconds, _ in rows)}
        ends = _ends(1, until, None, None, span)
        return self._bench.run(_step(self._bounds, ends, "table", 0.0, abuse, table=rows))

    def precisely(
        self, *, every_s: float | None = None, tolerance_pct: float | None = None
    ) -> AbstractContextManager[None]:
        """For the steps inside, the standard demands a reading this often, or a set-point held this closely."""
        sampling = {"period_s": every_s, "max_period_s": every_s, "max_pause_s": 0.0} if every_s else {}
        return self._bench.overriding(**sampling, **({"tolerance_pct": tolerance_pct} if tolerance_pct else {}))

    def cycles(self, count: int, *, judged: Collection[int] | Callable[[int], bool] = ()) -> Iterator[int]:
        """Count cycles from 1, for the record and the progress display.

        A run may be resumed after a break of up to a day in a cycle that is not `judged`.
        """
        ledger = self._bench.ledger
        outer = ledger.cycle, ledger.cycles, ledger.overrides
        lenient = (*ledger.overrides, ("max_pause_s", CYCLING_PAUSE_S))
        strict = judged if callable(judged) else judged.__contains__
        try:
            for number in range(1, count + 1):
                ledger.cycle, ledger.cycles = number, count
                ledger.overrides = outer[2] if strict(number) else lenient
                yield number
        finally:
            ledger.cycle, ledger.cycles, ledger.overrides = outer


def _level(amps: float | None, watts: float | None) -> tuple[Mode, float]:
    level = amps if watts is None else watts
    if level is None or not level > 0 or (amps is not None and watts is not None):
        raise SuiteError(f"give a step either amps or watts, as a positive size; got amps={amps}, watts={watts}")
    return "current" if watts is None else "power", float(level)


def _ends(sign: int, until: Until, ah: float | None, wh: float | None, span: Span) -> tuple[End, ...]:
    ends = (until,) if isinstance(until, End) else tuple(until)
    if ah is not None or wh is not None:
        toward = rises_to if sign > 0 else falls_to
        ends += tuple(toward(name, sign * size) for name, size in (("ah", ah), ("wh", wh)) if size is not None)
    return (*ends, rises_to("time_s", in_seconds(**span))) if span else ends


@lru_cache(maxsize=256)
def _with_room(step: Step, seconds: float) -> Step:
    return replace(step, max_pause_s=max(seconds, 60.0))


@lru_cache(maxsize=1024)
def _step(
    bounds: _Bounds,
    ends: tuple[End, ...],
    mode: Mode,
    level: float,
    abuse: bool,
    hold_v: float | None = None,
    hold_cell_v: float | None = None,
    cell: int | None = None,
    table: Table = (),
) -> Step:
    step = Step(ends, mode, level, hold_v, hold_cell_v, table, cell, tolerance_pct=bounds.tolerance_pct)
    if table:
        amps = abs(sum(seconds * amps for seconds, amps in table) / sum(seconds for seconds, _ in table))
    else:
        amps = abs(level) / (bounds.nominal_v if mode == "power" else 1)
    whole = 3600 * bounds.capacity_ah / max(amps, bounds.capacity_ah / 1000)
    expected = min(whole, step.seconds or whole)
    guards = [] if step.seconds is not None else [End("time_s", ">=", round(4 * whole + 3 * 3600), guard=True)]
    if not abuse:
        signs = {amps > 0 for _, amps in table if amps} or {level > 0}
        guards += [guard for charging in sorted(signs) for guard in _voltage_guards(bounds, step, charging)]
    most = expected * bounds.sampling_fraction if bounds.sampling_fraction else None
    period = period_for(step.seconds) if step.seconds and step.seconds > 10 * whole else min(30.0, period_for(expected))
    period = min(period, 0.9 * most) if most else period
    return replace(step, ends=(*ends, *guards), period_s=period, max_period_s=most, destructive=abuse)


def _voltage_guards(bounds: _Bounds, step: Step, charging: bool) -> list[End]:
    toward, cell_column = (rises_to, "cell_max_v") if charging else (falls_to, "cell_min_v")
    cutoff, cell_cutoff = bounds.window_v[charging], bounds.cell_window_v[charging]
    named = {end.quantity: end.value for end in step.ends if end.op == toward("", 0).op}
    whole, one = (step.voltage_v if charging else None) or named.get("voltage_v"), named.get(cell_column)
    # A crank or a cold discharge may go somewhat below the cut-off, and a charger may stand a little above it.
    for value, limit in ((whole, cutoff), (one, cell_cutoff)):
        if value is not None and (value > 1.05 * limit if charging else value < 0.5 * limit):
            raise SuiteError(f"{value:g} V is far outside the product's cut-off of {limit:g} V; say abuse=True")
    if step.cell:
        raise SuiteError("charging one cell of a pack passes its protection; say abuse=True")
    if whole is not None:
        return []
    if one is not None:  # the terminals also see the drop in the pack's own wiring
        guards = [toward("voltage_v", one * bounds.series * (1.03 if charging else 0.9))]
    else:
        guards = [toward("voltage_v", cutoff), toward(cell_column, cell_cutoff)][: bounds.series]
    return [guard._replace(guard=True) for guard in guards]
