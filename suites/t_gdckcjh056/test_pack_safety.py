"""4.3.2 Safety of packs."""

from collections.abc import Sequence

import numpy as np

from pytest_battery import (
    PROTECTION,
    Chamber,
    Criterion,
    Crush,
    Cycler,
    Dut,
    Logger,
    Measurement,
    Operator,
    ShortCircuit,
    clause,
    conforms,
    curve,
    fact,
    measured,
    note,
    require,
    runaway,
    runaway_onset,
)

from .abuse import UNBURNT, confirm_cut, observe, over_discharge, overcharge, prepare, short, squeeze
from .body import VOLTAGE_RANGE, voltage_in_range

RUNAWAY_C_PER_S = 3
CURVE_POINTS = 300


def unharmed(dut: Dut, operator: Operator) -> list[Criterion]:
    """What 4.3.2.1 wants after each of its three tests."""
    seen = observe(operator, "deformation", "rupture", hours=1)
    return [
        *seen.none_of("deformation", "leak", "rupture", *UNBURNT),
        *operator.check(looks_sound="the pack looks sound"),
        *voltage_in_range(dut, seen.watch),
    ]


@clause(
    "4.3.2.1",
    method="5.5.2.1",
    title="Short circuit",
    title_zh="短路",
    kinds="pack",
    samples=(10,),
    destructive=True,
    needs=VOLTAGE_RANGE,
    readings=("056-15", "056-22", "056-35"),
)
def test_pack_short_circuit(dut: Dut, cycler: Cycler, short_circuit: ShortCircuit, operator: Operator) -> None:
    prepare(dut, cycler, operator)
    short(short_circuit)

    assert conforms(unharmed(dut, operator))


@clause(
    "4.3.2.1",
    method="5.5.2.2",
    title="Overcharge",
    title_zh="过充电",
    kinds="pack",
    samples=(11,),
    destructive=True,
    needs=VOLTAGE_RANGE,
    readings=("056-15", "056-22", "056-35", "056-36"),
)
def test_pack_overcharge(dut: Dut, cycler: Cycler, operator: Operator) -> None:
    prepare(dut, cycler, operator)
    abused = overcharge(dut, cycler)

    assert conforms(unharmed(dut, operator))
    confirm_cut(abused, operator)


@clause(
    "4.3.2.1",
    method="5.5.2.3",
    title="Over-discharge",
    title_zh="过放电",
    kinds="pack",
    samples=(12,),
    destructive=True,
    needs=VOLTAGE_RANGE,
    readings=("056-15", "056-22", "056-35", "056-36"),
)
def test_pack_over_discharge(dut: Dut, cycler: Cycler, operator: Operator) -> None:
    prepare(dut, cycler, operator)
    abused = over_discharge(dut, cycler)

    assert conforms(unharmed(dut, operator))
    confirm_cut(abused, operator)


@clause(
    "4.3.2.2",
    method="5.5.2.4",
    title="Crush",
    title_zh="挤压",
    kinds="pack",
    samples=(13,),
    destructive=True,
    readings=("056-22", "056-30", "056-35"),
)
def test_pack_crush(dut: Dut, cycler: Cycler, crush: Crush, operator: Operator) -> None:
    prepare(dut, cycler, operator)
    squeeze(crush, operator)

    assert conforms(observe(operator, hours=1).none_of(*UNBURNT))


def ran_away(steps: Sequence[Measurement], cell: int) -> bool | None:
    """None if the cell's temperature and voltage were not read throughout, and what was read shows no runaway."""
    column = f"cell{cell}_c"
    logged = [step for step in steps if step.has(column)]
    if logged and runaway_onset(logged, RUNAWAY_C_PER_S, column) is not None:
        return True
    read = all(step.has(each) and np.isfinite(step[each]).all() for step in steps for each in (column, f"cell{cell}_v"))
    return False if read else None


def note_cells(steps: Sequence[Measurement], cells: Sequence[int]) -> None:
    """The temperatures and voltages of some cells, through steps that follow one another."""
    starts = np.cumsum([0.0, *(step.seconds for step in steps[:-1])])
    time_s = np.concatenate([step["time_s"] + start for step, start in zip(steps, starts, strict=True)])
    bins = np.arange(0, len(time_s), len(time_s) // CURVE_POINTS + 1)
    for quantity, suffix, unit in (("temperature", "c", "°C"), ("voltage", "v", "V")):
        lines = [
            (f"cell {cell}", unit, np.fmax.reduceat(np.concatenate([step[column] for step in steps]), bins).tolist())
            for cell in cells
            if (column := f"cell{cell}_{suffix}") and all(step.has(column) for step in steps)
        ]
        if lines:
            note(curve(f"cell {quantity}s", ("time", "min", (time_s[bins] / 60).tolist()), *lines))


@clause(
    "4.3.2.3",
    method="5.5.2.5",
    title="Runaway propagation",
    title_zh="热失控扩散",
    kinds="pack",
    samples=(14,),
    destructive=True,
    needs="max_charge_current_a",
    readings=("056-20", "056-22", "056-31", "056-35"),
)
def test_pack_propagation(dut: Dut, cycler: Cycler, logger: Logger, operator: Operator) -> None:
    trigger = dut.declared("trigger_cell", dut.series // 2 + 1)
    others = sorted((cell for cell in range(1, dut.series + 1) if cell != trigger), key=lambda n: abs(n - trigger))
    prepare(dut, cycler, operator)
    operator.do(
        wired=f"Wire the cycler to cell {trigger} alone; fit thermocouples under 1 mm to it and its neighbours",
        sensors_placed="Set each thermocouple midway between its cell's terminals, as near to them as it will go",
    )
    amps = max(dut.i1 / 3, dut.max_charge_current_a)
    with logger.cells(), cycler.precisely(every_s=1):
        forced = cycler.charge(
            amps=amps, cell=trigger, until=runaway(RUNAWAY_C_PER_S), ah=dut.rated_capacity_ah, abuse=True
        )
        seen = observe(operator, hours=1)

    steps = [step for step in (forced, seen.watch) if step]
    spread = [ran_away(steps, cell) for cell in others]
    triggered = forced.ended_by in ("rise_c_per_s", "fire") or ran_away(steps, trigger)
    contained = False if any(spread) else True if spread and None not in (triggered, *spread[:2]) else None
    note_cells(steps, [trigger, *others[:2]])
    note(measured("charge forced into the trigger cell", forced.ah, "Ah"))
    if triggered or forced.ended_by == "ah":
        note("The trigger cell ran away." if triggered else "No runaway was seen up to 200 % SOC.")
    assert conforms(seen.none_of(*UNBURNT), fact("no other cell ran away", contained))


@clause(
    "4.3.2.4",
    method="5.5.2.6",
    title="High-current discharge",
    title_zh="大电流放电",
    kinds="pack",
    samples=(15,),
    destructive=True,
    readings=("056-19", "056-22", "056-35", "056-36"),
)
def test_pack_high_current(dut: Dut, cycler: Cycler, chamber: Chamber, operator: Operator) -> None:
    prepare(dut, cycler, operator)
    chamber.soak(35, tolerance=5)
    drawn = cycler.discharge(amps=30 * dut.i1, until=(*dut.empty, PROTECTION), minutes=3, abuse=True)

    note(measured("time at 30 I₁", drawn.seconds, "s"))
    assert conforms(observe(operator, "melting", "deformation", hours=1).none_of("melting", "deformation"))
    confirm_cut(drawn, operator)
    if drawn.ended_by != "protection":  # terminals that never carried the current have shown nothing
        require(measured("time at 30 I₁", drawn.seconds, "s").at_least(1))
