"""4.4.1 and 4.4.2 Packs under shock and vibration."""

import numpy as np

from pytest_battery import (
    Chamber,
    Criterion,
    Cycler,
    Drop,
    Dut,
    Logger,
    Operator,
    Rollover,
    Shaker,
    Sled,
    clause,
    conforms,
    curve,
    fact,
    measured,
    meets,
    note,
    percent,
    require,
)

from .abuse import UNBURNT, insulated, observe, prepare
from .body import SIZES, size_as_declared
from .procedures import discharge
from .tables import PSD_X, PSD_Y, PSD_Z, Corridor, crash_corridor

TIGHT = ("leak", *UNBURNT)
LEVEL_TOLERANCE_PCT = 10
GRAVITY = 9.80665


@clause(
    "4.4.1",
    method="5.6.1",
    title="Mechanical shock",
    title_zh="机械冲击",
    kinds="pack",
    samples=(16,),
    destructive=True,
    readings=("056-15", "056-17", "056-22", "056-30", "056-35"),
)
def test_pack_shock(dut: Dut, cycler: Cycler, shaker: Shaker, operator: Operator) -> None:
    prepare(dut, cycler, operator)
    for _ in range(3):
        shaker.shock(axis="z", peak_g=25, pulse_ms=15, tolerance_pct=LEVEL_TOLERANCE_PCT)

    assert conforms(observe(operator, "rupture", hours=2).none_of(*TIGHT, "rupture"))
    assert conforms(insulated(dut, operator))


@clause(
    "4.4.1",
    method="5.6.2",
    title="Drop",
    title_zh="跌落",
    kinds="pack",
    samples=(17,),
    destructive=True,
    readings=("056-15", "056-22", "056-30", "056-35"),
)
def test_pack_drop(dut: Dut, cycler: Cycler, drop: Drop, operator: Operator) -> None:
    prepare(dut, cycler, operator)
    drop.release(height_m=1.5, tolerance_m=0.01, surface="concrete", face="terminal")

    assert conforms(observe(operator, hours=1).none_of(*TIGHT))


def crash(sled: Sled, axis: str, corridor: Corridor) -> None:
    """Aim at the middle of the corridor. A pulse that leaves it makes the test invalid."""
    lower, upper = (np.array(rows, dtype=float).T for rows in corridor)
    corners = np.union1d(lower[0], upper[0])
    middle = (np.interp(corners, *lower) + np.interp(corners, *upper)) / 2
    pulse = sled.crash(axis=axis, pulse=zip(corners, middle, strict=True))

    read_ms = np.round(1000 * pulse["time_s"], 6)
    ms = np.union1d(corners, read_ms[read_ms <= corners[-1]])
    g = np.interp(ms, read_ms, pulse["acceleration_g"], right=np.nan)
    least, most = np.interp(ms, *lower), np.interp(ms, *upper)
    bounded = (ms >= lower[0, 0]) & (ms <= lower[0, -1])
    lines = (("acceleration", g), ("lower bound", least), ("upper bound", most))
    note(curve(f"crash pulse in {axis}", ("time", "ms", ms.tolist()), *((name, "g", y.tolist()) for name, y in lines)))
    require(
        measured(
            f"least margin over the lower bound in {axis}", round(float((g - least)[bounded].min()), 6), "g"
        ).at_least(0),
        measured(f"least margin under the upper bound in {axis}", round(float((most - g).min()), 6), "g").at_least(0),
    )


@clause(
    "4.4.1",
    method="5.6.3",
    title="Simulated crash",
    title_zh="模拟碰撞",
    kinds="pack",
    samples=(18,),
    destructive=True,
    needs="vehicle_mass_t",
    readings=("056-15", "056-22", "056-32", "056-35"),
)
def test_pack_crash(dut: Dut, cycler: Cycler, sled: Sled, operator: Operator) -> None:
    prepare(dut, cycler, operator)
    for axis in ("x", "y"):
        corridor = crash_corridor(axis, dut.vehicle_mass_t)
        crash(sled, axis, corridor.scaled(dut.declared(f"crash_{axis}_g"), dut.declared("crash_pulse_ms")))

    assert conforms(observe(operator, hours=2).none_of(*TIGHT))


@clause(
    "4.4.1",
    method="5.6.4",
    title="Rollover",
    title_zh="翻转",
    kinds="pack",
    samples=(19,),
    destructive=True,
    readings=("056-15", "056-17", "056-22", "056-30", "056-35"),
)
def test_pack_rollover(dut: Dut, cycler: Cycler, rollover: Rollover, operator: Operator) -> None:
    prepare(dut, cycler, operator)
    for axis in ("x", "y"):
        rollover.turn(axis=axis, from_deg=0, to_deg=360, deg_per_s=90 / 15, tolerance_deg=2)
        for angle in (90, 180, 270, 360):
            rollover.turn(axis=axis, from_deg=angle - 90, to_deg=angle, deg_per_s=90 / 15, tolerance_deg=2, hours=1)
    seen = observe(operator, "loosening", "damage", hours=2)

    assert conforms(seen.none_of(*TIGHT, "loosening", "damage"))
    assert conforms(insulated(dut, operator))


def discharges_smoothly(dut: Dut, cycler: Cycler, logger: Logger) -> list[Criterion]:
    # A jump in the current is the pack's failure here, so the set-point is held to its median and not row by row.
    with logger.cells(), cycler.precisely(every_s=1, tolerance_pct=100):
        drawn = discharge(dut, cycler, 0.5, rest_min=0)
    amps = -drawn["current_a"][1:-1]  # the first row may catch the output rising, and the last its cut-off
    emptied = len(amps) > 1 and any(
        drawn.has(end.quantity) and drawn.last(end.quantity) <= 1.01 * end.value for end in dut.empty
    )
    criteria = [fact("the discharge ran to the cut-off", emptied)]
    if len(amps) > 1:
        require(percent("median discharge current", float(np.median(amps)), of=0.5 * dut.i1).between(99, 101))
        at_terminals_v = np.abs(np.diff(drawn["voltage_v"][1:])).max() / dut.series
        jump_v = float(np.maximum(at_terminals_v, logger.largest_jump_v([drawn])))
        criteria += [
            percent("largest jump in current", float(np.abs(np.diff(amps)).max()), of=0.5 * dut.i1).at_most(10),
            measured("largest jump in a cell's voltage", jump_v, "V").at_most(0.15),
        ]
    return criteria


@clause(
    "4.4.2",
    method="5.6.5",
    title="Vibration",
    title_zh="振动",
    kinds="pack",
    samples=(20,),
    destructive=True,
    needs=("mounted", "random_vibration_h", *SIZES, "size_tolerance_mm"),
    readings=("056-6", "056-18", "056-22", "056-30", "056-33", "056-35"),
)
def test_pack_vibration(
    dut: Dut, cycler: Cycler, chamber: Chamber, shaker: Shaker, logger: Logger, operator: Operator
) -> None:
    prepare(dut, cycler, operator)
    operator.do(fastened="Fasten the pack to the shaker's table, and set the sweep to be linear")
    with logger.cells():
        for axis, (psd, rms_g) in (("z", PSD_Z), ("y", PSD_Y[dut.mounted]), ("x", PSD_X)):
            with shaker.random(axis=axis, psd=psd, rms_g=rms_g, tolerance_pct=LEVEL_TOLERANCE_PCT):
                cycler.rest(hours=dut.random_vibration_h)
        with shaker.sine(
            axis="z", peak_g=78 / GRAVITY, low_hz=7, high_hz=200, sweeps=12, tolerance_pct=LEVEL_TOLERANCE_PCT
        ):
            cycler.rest(hours=2)
    tight, smooth = observe(operator, hours=2).none_of(*TIGHT), []
    if meets(tight):  # a pack that leaks or burns is neither discharged nor handled
        chamber.leave()
        smooth = discharges_smoothly(dut, cycler, logger)
        tight = operator.observe(*TIGHT).none_of(*TIGHT)

    assert conforms(tight, smooth, size_as_declared(dut, operator) if meets(tight) else ())
