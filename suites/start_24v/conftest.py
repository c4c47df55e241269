"""Procedures whose outcome more than one clause needs. Each runs once on a sample."""

from pytest_battery import (
    Bms,
    Chamber,
    Criterion,
    Cycler,
    Dut,
    Logger,
    Operator,
    Shaker,
    mean,
    measured,
    note,
    procedure,
    until_stable,
)

from .procedures import ROOM_C, TOLERANCE_C, discharge, room_charge, standard_charge


@procedure("6.4.1", method="7.6.1", readings=("24v-9", "24v-10"))
def initial_ah(dut: Dut, cycler: Cycler, chamber: Chamber, bms: Bms) -> float:
    """初始容量: the mean of the last three of up to five discharges at room temperature."""

    def capacity(number: int) -> float:
        standard_charge(dut, cycler, chamber)
        chamber.soak(ROOM_C, tolerance=TOLERANCE_C, hours=5)
        ah = discharge(dut, cycler).ah
        note(measured(f"capacity in discharge {number}", ah, "Ah"))
        return ah

    bms.test_state()
    last_three = until_stable(capacity, key=float, within=0.03 * dut.rated_capacity_ah, last=3, at_most=5)
    bms.running_state()  # factory inspection ends here, and no battery may be shipped without its reserve
    return mean(last_three)


@procedure("6.9.5", method="7.11.5", needs=("bms", "vibration_hz"), readings=("24v-9", "24v-10", "24v-18"))
def vibrated(
    dut: Dut, cycler: Cycler, chamber: Chamber, bms: Bms, logger: Logger, shaker: Shaker, operator: Operator
) -> list[Criterion]:
    """78 h of vibration, and what 6.9.5 asks of it."""
    bms.running_state()
    discharge(dut, cycler, 0.5)
    chamber.soak(ROOM_C, tolerance=TOLERANCE_C, hours=24)
    operator.do(bolted="Bolt the battery to the shaker with M8 bolts, at 15 to 25 N·m")

    steps = []
    for axis, hours in (("z", 48), ("x", 15), ("y", 15)):
        shaking = shaker.sine(axis=axis, peak_g=6, tolerance_pct=10, low_hz=dut.vibration_hz, high_hz=dut.vibration_hz)
        with shaking, logger.cells(every_s=10):
            charged = [room_charge(dut, cycler)] if axis == "z" else []
            steps += [*charged, cycler.rest(seconds=max(0, hours * 3600 - sum(each.seconds for each in charged)))]
    chamber.leave()
    seen = operator.observe("leak", "rupture", "fire", "explosion", hours=2)

    jump = measured("largest jump in a cell's voltage", logger.largest_jump_v(steps), "V")
    return [jump.at_most(dut.declared("voltage_jump_v", 0.15)), *seen.none_of("leak", "rupture", "fire", "explosion")]
