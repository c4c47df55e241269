"""4.2.1 Charge and discharge performance of cells."""

from pytest_battery import Chamber, Cycle, Cycler, Dut, Samples, clause, conforms, note, percent

from .performance import (
    RATED_ENERGIES,
    Life,
    against_rating,
    at_rates,
    cold_discharge,
    efficiency,
    energy_ranges,
    hot_cycle,
    store,
)
from .procedures import ROOM_C, TOLERANCE_C, for_energy, for_power


@clause(
    "4.2.1.1",
    method="5.4.1.1",
    title="Initial energy",
    title_zh="室温初始化充放电能量",
    kinds="cell",
    needs=RATED_ENERGIES,
    readings=("056-1", "056-28"),
)
def test_cell_initial(dut: Dut, cell_initial: Cycle) -> None:
    charged, discharged = against_rating(dut, cell_initial)

    assert conforms(charged.between(100, 120), discharged.between(100, 120), efficiency(cell_initial).at_least(99))


@clause(
    "4.2.1.1",
    method="5.4.1.1",
    title="Initial energy range over the lot",
    title_zh="初始充放电能量极差",
    kinds="cell",
    over="cell_initial",
    readings="056-23",
)
def test_cell_initial_range(lot: Samples) -> None:
    charged, discharged = energy_ranges(lot.each("cell_initial", at_least=2).values())

    assert conforms(charged.at_most(5), discharged.at_most(5))


@clause(
    "4.2.1.2",
    method="5.4.1.2.1",
    title="Rate performance, energy design",
    title_zh="室温倍率充放电性能（能量型）",
    kinds="cell",
    applies=for_energy,
    samples=(1, 2, 3),
    readings=("056-2", "056-5"),
)
def test_cell_rate_energy(dut: Dut, cycler: Cycler, chamber: Chamber, cell_initial: Cycle) -> None:
    charged, discharged = at_rates(dut, cycler, chamber, cell_initial, (0.2, 0.5), (0.5, 1), (1, 2), (0.5, 0.2))

    note(discharged[2])
    assert conforms(
        charged[0.2].at_least(98),
        charged[0.5].at_least(97),
        charged[1].at_least(95),
        discharged[0.2].at_least(98),
        discharged[0.5].at_least(97),
        discharged[1].at_least(95),
    )


@clause(
    "4.2.1.2",
    method="5.4.1.2.2",
    title="Rate performance, power design",
    title_zh="室温倍率充放电性能（功率型）",
    kinds="cell",
    applies=for_power,
    samples=(1, 2, 3),
    readings=("056-2", "056-3", "056-5"),
)
def test_cell_rate_power(dut: Dut, cycler: Cycler, chamber: Chamber, cell_initial: Cycle) -> None:
    charged, discharged = at_rates(dut, cycler, chamber, cell_initial, (0.5, 1), (1, 2), (1.5, 3), (0.5, 0.5))

    note(discharged[3])
    assert conforms(
        charged[0.5].at_least(98),
        charged[1].at_least(97),
        charged[1.5].at_least(95),
        discharged[0.5].at_least(98),
        discharged[1].at_least(97),
        discharged[2].at_least(95),
    )


@clause(
    "4.2.1.3",
    method="5.4.1.3.1",
    title="Discharge at −40 °C, energy design",
    title_zh="低温放电性能（能量型）",
    kinds="cell",
    applies=for_energy,
    samples=(1, 2, 3),
)
def test_cell_cold_energy(dut: Dut, cycler: Cycler, chamber: Chamber, cell_initial: Cycle) -> None:
    assert conforms(cold_discharge(dut, cycler, chamber, cell_initial, rate=0.2).at_least(60))


@clause(
    "4.2.1.3",
    method="5.4.1.3.2",
    title="Discharge at −40 °C, power design",
    title_zh="低温放电性能（功率型）",
    kinds="cell",
    applies=for_power,
    samples=(1, 2, 3),
)
def test_cell_cold_power(dut: Dut, cycler: Cycler, chamber: Chamber, cell_initial: Cycle) -> None:
    assert conforms(cold_discharge(dut, cycler, chamber, cell_initial, rate=1).at_least(60))


@clause(
    "4.2.1.4",
    method="5.4.1.4",
    title="Charge and discharge at 60 °C",
    title_zh="高温充放电性能",
    kinds="cell",
    samples=(4,),
    readings="056-1",
)
def test_cell_hot(dut: Dut, cycler: Cycler, chamber: Chamber, cell_initial: Cycle) -> None:
    hot = hot_cycle(dut, cycler, chamber)

    assert conforms(
        percent("charge energy retention", hot.charge_wh, of=cell_initial.charge_wh).at_least(95),
        percent("discharge energy retention", hot.discharge_wh, of=cell_initial.discharge_wh).at_least(95),
        efficiency(hot).at_least(99),
    )


@clause(
    "4.2.1.5",
    method="5.4.1.5.1",
    title="Retention and recovery at room temperature",
    title_zh="室温能量保持与恢复能力",
    kinds="cell",
    samples=(5,),
    readings=("056-6", "056-24"),
)
def test_cell_retention_room(dut: Dut, cycler: Cycler, chamber: Chamber, cell_initial: Cycle) -> None:
    stored = store(dut, cycler, chamber, cell_initial, ROOM_C, tolerance=TOLERANCE_C, days=28)

    assert conforms(stored.at_least(retention=90, recovery=95))


@clause(
    "4.2.1.5",
    method="5.4.1.5.2",
    title="Retention and recovery at 55 °C",
    title_zh="高温能量保持与恢复能力",
    kinds="cell",
    samples=(6,),
    readings=("056-6", "056-24"),
)
def test_cell_retention_hot(dut: Dut, cycler: Cycler, chamber: Chamber, cell_initial: Cycle) -> None:
    stored = store(dut, cycler, chamber, cell_initial, 55, tolerance=3, days=7)

    assert conforms(stored.at_least(retention=90, recovery=95))


@clause(
    "4.2.1.6",
    method="5.4.1.6.1",
    title="Standard cycle life, energy design",
    title_zh="标准循环寿命（能量型）",
    kinds="cell",
    applies=for_energy,
    samples=(7,),
    ages=True,
    readings=("056-6", "056-11", "056-24"),
)
def test_cell_life_energy(dut: Dut, cycler: Cycler, chamber: Chamber, cell_initial: Cycle) -> None:
    life = Life(dut, cycler, chamber, cell_initial, rates=(0.5, 0.5), cycles=800)
    interim = conforms(life.run_to(500).at_least(80))

    assert conforms(life.run_to(800).at_least(70))
    assert interim


@clause(
    "4.2.1.6",
    method="5.4.1.6.2",
    title="Standard cycle life, power design",
    title_zh="标准循环寿命（功率型）",
    kinds="cell",
    applies=for_power,
    samples=(7,),
    ages=True,
    readings="056-11",
)
def test_cell_life_power(dut: Dut, cycler: Cycler, chamber: Chamber, cell_initial: Cycle) -> None:
    life = Life(dut, cycler, chamber, cell_initial, rates=(1, 1), cycles=800)

    assert conforms(life.either((500, 80), (800, 70)))
