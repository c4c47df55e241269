from pytest_battery import (
    Cycler,
    Dut,
    Operator,
    Samples,
    ShortCircuit,
    clause,
    conforms,
    measured,
    percent,
    range_of_mean,
)

from .procedures import charge, discharge


@clause("4.1", method="5.1", title="Capacity", title_zh="容量")
def test_capacity(dut: Dut, capacity_ah: float) -> None:
    assert conforms(measured("capacity", capacity_ah, "Ah").at_least(dut.rated_capacity_ah))


@clause("4.1", method="5.1", title="Capacity range", title_zh="容量极差", over="capacity")
def test_capacity_range(lot: Samples) -> None:
    assert conforms(range_of_mean("capacity range", lot.each("capacity_ah", at_least=2).values()).at_most(3))


@clause("4.2", method="5.2", title="DC resistance", title_zh="直流内阻", samples=(1,), needs="max_resistance_mohm")
def test_resistance(dut: Dut, cycler: Cycler) -> None:
    charge(dut, cycler)
    cycler.discharge(amps=dut.i1, minutes=30)
    rested = cycler.rest(hours=1)
    pulse = cycler.discharge(amps=dut.i1, seconds=10)

    mohm = 1000 * (rested.last("voltage_v") - pulse.last("voltage_v")) / dut.i1
    assert conforms(measured("DC resistance", mohm, "mΩ").at_most(dut.max_resistance_mohm))


@clause("4.3", method="5.3", title="Cycle life", title_zh="循环寿命", samples=(2,))
def test_cycle_life(dut: Dut, cycler: Cycler, capacity_ah: float) -> None:
    for _ in cycler.cycles(100, judged=[100]):
        charge(dut, cycler)
        last = discharge(dut, cycler)

    assert conforms(percent("capacity after 100 cycles", last.ah, of=capacity_ah).at_least(95))


@clause("4.4", method="5.4", title="Short circuit", title_zh="外部短路", samples=(3,), destructive=True)
def test_short_circuit(dut: Dut, cycler: Cycler, short_circuit: ShortCircuit, operator: Operator) -> None:
    charge(dut, cycler)
    short_circuit.close(mohm=80, between=(60, 100), minutes=10)

    assert conforms(operator.observe("fire", "explosion", hours=1).none_of("fire", "explosion"))
