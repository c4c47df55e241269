"""4.3.1 Safety of cells."""

from pytest_battery import (
    Chamber,
    Crush,
    Cycle,
    Cycler,
    Dut,
    Impact,
    Operator,
    ShortCircuit,
    clause,
    conforms,
    measured,
    require,
)

from .abuse import (
    RECORDED,
    UNBURNT,
    capacity_left,
    observe,
    over_discharge,
    overcharge,
    prepare,
    short,
    squeeze,
    thermal_shock,
)
from .procedures import TOLERANCE_C


@clause(
    "4.3.1.1",
    method="5.5.1.1",
    title="Short circuit",
    title_zh="短路",
    kinds="cell",
    samples=(8,),
    destructive=True,
    readings="056-15",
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
    readings="056-15",
)
def test_cell_overcharge(dut: Dut, cycler: Cycler, operator: Operator) -> None:
    prepare(dut, cycler, operator)
    overcharge(dut, cycler)

    assert conforms(observe(operator, hours=1).none_of(*UNBURNT))


@clause(
    "4.3.1.1",
    method="5.5.1.3",
    title="Over-discharge",
    title_zh="过放电",
    kinds="cell",
    samples=(10,),
    destructive=True,
    readings="056-15",
)
def test_cell_over_discharge(dut: Dut, cycler: Cycler, operator: Operator) -> None:
    prepare(dut, cycler, operator)
    over_discharge(dut, cycler)

    assert conforms(observe(operator, hours=1).none_of(*UNBURNT))


@clause(
    "4.3.1.2",
    method="5.5.1.4",
    title="Impact",
    title_zh="重物撞击",
    kinds="cell",
    samples=(11,),
    destructive=True,
    readings="056-15",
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
    readings=("056-15", "056-30"),
)
def test_cell_crush(dut: Dut, cycler: Cycler, crush: Crush, operator: Operator) -> None:
    prepare(dut, cycler, operator)
    squeeze(crush, operator)

    assert conforms(observe(operator, hours=1).none_of(*UNBURNT))


@clause(
    "4.3.1.3", method="5.5.1.6", title="Thermal abuse", title_zh="热滥用", kinds="cell", samples=(13,), destructive=True
)
def test_cell_oven(dut: Dut, cycler: Cycler, chamber: Chamber, operator: Operator) -> None:
    prepare(dut, cycler, operator)
    oven = chamber.soak(150, tolerance=TOLERANCE_C, ramp_c_per_min=5, within_minutes=60, minutes=30, abuse=True)
    rise_k = oven.at("ambient_c", oven.settled_s) - oven.first("ambient_c")
    require(measured("heating rate", 60 * rise_k / oven.settled_s, "°C/min").between(3, 7))

    assert conforms(operator.observe(*RECORDED).none_of(*UNBURNT))


@clause(
    "4.3.1.4",
    method="5.5.1.7",
    title="Thermal shock",
    title_zh="温度冲击",
    kinds="cell",
    samples=(14,),
    destructive=True,
    readings="056-13",
)
def test_cell_thermal_shock(
    dut: Dut, cycler: Cycler, chamber: Chamber, operator: Operator, cell_initial: Cycle
) -> None:
    prepare(dut, cycler, operator)
    thermal_shock(chamber, cycler)

    assert conforms(operator.observe(*RECORDED).none_of(*UNBURNT, "leak"))
    assert conforms(capacity_left(dut, cycler, chamber, cell_initial).at_least(85))
