"""4.3.1 Safety of cells."""

from pytest_battery import (
    Chamber,
    Crush,
    Cycle,
    Cycler,
    Dut,
    Impact,
    Measurement,
    Operator,
    ShortCircuit,
    Value,
    clause,
    conforms,
    measured,
    require,
)

from .abuse import (
    RECORDED,
    UNBURNT,
    capacity_left,
    confirm_cut,
    observe,
    over_discharge,
    overcharge,
    prepare,
    short,
    squeeze,
    thermal_shock,
)
from .procedures import TOLERANCE_C

SELF_HEATED_K = 10


@clause(
    "4.3.1.1",
    method="5.5.1.1",
    title="Short circuit",
    title_zh="短路",
    kinds="cell",
    samples=(8,),
    destructive=True,
    readings=("056-15", "056-35"),
)
def test_cell_short_circuit(dut: Dut, cycler: Cycler, short_circuit: ShortCircuit, operator: Operator) -> None:
    prepare(dut, cycler, operator)
    short(short_circuit)

    assert conforms(observe(operator, hours=1).none_of(*UNBURNT))


@clause(
    "4.3.1.1",
    method="5.5.1.2",
    title="Overcharge",
    title_zh="过充电",
    kinds="cell",
    samples=(9,),
    destructive=True,
    readings=("056-15", "056-35", "056-36"),
)
def test_cell_overcharge(dut: Dut, cycler: Cycler, operator: Operator) -> None:
    prepare(dut, cycler, operator)
    abused = overcharge(dut, cycler)

    assert conforms(observe(operator, hours=1).none_of(*UNBURNT))
    confirm_cut(abused, operator)


@clause(
    "4.3.1.1",
    method="5.5.1.3",
    title="Over-discharge",
    title_zh="过放电",
    kinds="cell",
    samples=(10,),
    destructive=True,
    readings=("056-15", "056-35", "056-36"),
)
def test_cell_over_discharge(dut: Dut, cycler: Cycler, operator: Operator) -> None:
    prepare(dut, cycler, operator)
    abused = over_discharge(dut, cycler)

    assert conforms(observe(operator, hours=1).none_of(*UNBURNT))
    confirm_cut(abused, operator)


@clause(
    "4.3.1.2",
    method="5.5.1.4",
    title="Impact",
    title_zh="重物撞击",
    kinds="cell",
    samples=(11,),
    destructive=True,
    readings=("056-15", "056-35"),
)
def test_cell_impact(dut: Dut, cycler: Cycler, impact: Impact, operator: Operator) -> None:
    prepare(dut, cycler, operator)
    operator.do(placed="Lay the cell on an insulated plate, with the insulated bar across its middle")
    impact.strike(weight_kg=(9.1, 0.1), height_m=(0.610, 0.025), bar_mm=(15.8, 0.2))

    assert conforms(observe(operator, hours=6).none_of(*UNBURNT))


@clause(
    "4.3.1.2",
    method="5.5.1.5",
    title="Crush",
    title_zh="挤压",
    kinds="cell",
    samples=(12,),
    destructive=True,
    readings=("056-15", "056-30", "056-35"),
)
def test_cell_crush(dut: Dut, cycler: Cycler, crush: Crush, operator: Operator) -> None:
    prepare(dut, cycler, operator)
    squeeze(crush, operator)

    assert conforms(observe(operator, hours=1).none_of(*UNBURNT))


def heating_rate(oven: Measurement) -> Value:
    """Up to the set-point, or until the cell is hotter than the air: one that burns heats the oven itself."""
    until_s = oven.settled_s
    if oven.has("temperature_c") and (hot := ~(oven["temperature_c"] <= oven["ambient_c"] + SELF_HEATED_K)).any():
        until_s = min(until_s, oven["time_s"][max(int(hot.argmax()) - 1, 0)])
    return measured("heating rate", 60 * (oven.at("ambient_c", until_s) - oven.first("ambient_c")) / until_s, "°C/min")


@clause(
    "4.3.1.3",
    method="5.5.1.6",
    title="Thermal abuse",
    title_zh="热滥用",
    kinds="cell",
    samples=(13,),
    destructive=True,
    readings="056-35",
)
def test_cell_oven(dut: Dut, cycler: Cycler, chamber: Chamber, operator: Operator) -> None:
    prepare(dut, cycler, operator)
    oven = chamber.soak(150, tolerance=TOLERANCE_C, ramp_c_per_min=5, within_minutes=60, minutes=30, abuse=True)
    require(heating_rate(oven).between(3, 7))

    assert conforms(operator.observe(*RECORDED).none_of(*UNBURNT))


@clause(
    "4.3.1.4",
    method="5.5.1.7",
    title="Thermal shock",
    title_zh="温度冲击",
    kinds="cell",
    samples=(14,),
    destructive=True,
    readings=("056-13", "056-35"),
)
def test_cell_thermal_shock(
    dut: Dut, cycler: Cycler, chamber: Chamber, operator: Operator, cell_initial: Cycle
) -> None:
    prepare(dut, cycler, operator)
    thermal_shock(chamber, cycler)

    assert conforms(operator.observe(*RECORDED).none_of(*UNBURNT, "leak"))
    assert conforms(capacity_left(dut, cycler, chamber, cell_initial).at_least(85))
