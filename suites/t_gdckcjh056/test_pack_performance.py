"""4.2.2 Charge and discharge performance of packs."""

from pytest_battery import Chamber, Cycle, Cycler, Dut, Samples, clause, conforms, measured, note, percent

from .body import declared_size, litres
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
from .procedures import ROOM_C, TOLERANCE_C, discharge, for_energy, for_power, standard_charge


@clause(
    "4.2.2.1",
    method="5.4.2.1",
    title="Initial energy",
    title_zh="室温初始化充放电能量",
    kinds="pack",
    needs=RATED_ENERGIES,
    readings=("056-1", "056-28"),
)
def test_pack_initial(dut: Dut, pack_initial: Cycle) -> None:
    charged, discharged = against_rating(dut, pack_initial)

    if mass_kg := dut.declared("mass_kg"):
        note(measured("discharge energy per declared kilogram", pack_initial.discharge_wh / mass_kg, "Wh/kg"))
    if size := declared_size(dut):
        note(measured("discharge energy per declared litre", pack_initial.discharge_wh / litres(size), "Wh/L"))
    assert conforms(charged.between(100, 120), discharged.between(100, 120), efficiency(pack_initial).at_least(99))


@clause(
    "4.2.2.1",
    method="5.4.2.1",
    title="Initial energy range over the lot",
    title_zh="初始充放电能量极差",
    kinds="pack",
    over="pack_initial",
    readings="056-23",
)
def test_pack_initial_range(lot: Samples) -> None:
    charged, discharged = energy_ranges(lot.each("pack_initial", at_least=2).values())

    assert conforms(charged.at_most(10), discharged.at_most(10))


@clause(
    "4.2.2.2",
    method="5.4.2.2.1",
    title="Rate performance, energy design",
    title_zh="室温倍率充放电性能（能量型）",
    kinds="pack",
    applies=for_energy,
    samples=(1, 2, 3),
    readings=("056-4", "056-5"),
)
def test_pack_rate_energy(dut: Dut, cycler: Cycler, chamber: Chamber, pack_initial: Cycle) -> None:
    charged, discharged = at_rates(dut, cycler, chamber, pack_initial, (0.2, 0.5), (0.5, 1), (1, 2))

    assert conforms(
        charged[0.2].at_least(98),
        charged[0.5].at_least(97),
        charged[1].at_least(95),
        discharged[0.5].at_least(97),
        discharged[1].at_least(95),
        discharged[2].at_least(87),
    )


@clause(
    "4.2.2.2",
    method="5.4.2.2.2",
    title="Rate performance, power design",
    title_zh="室温倍率充放电性能（功率型）",
    kinds="pack",
    applies=for_power,
    samples=(1, 2, 3),
    readings=("056-4", "056-5"),
)
def test_pack_rate_power(dut: Dut, cycler: Cycler, chamber: Chamber, pack_initial: Cycle) -> None:
    charged, discharged = at_rates(dut, cycler, chamber, pack_initial, (0.5, 1), (1, 2), (1.5, 3))

    note(charged[1.5])
    assert conforms(
        charged[0.5].at_least(97),
        charged[1].at_least(95),
        discharged[1].at_least(97),
        discharged[2].at_least(95),
        discharged[3].at_least(93),
    )


@clause(
    "4.2.2.3",
    method="5.4.2.3.1",
    title="Discharge at −40 °C, energy design",
    title_zh="低温放电性能（能量型）",
    kinds="pack",
    applies=for_energy,
    samples=(1, 2, 3),
)
def test_pack_cold_energy(dut: Dut, cycler: Cycler, chamber: Chamber, pack_initial: Cycle) -> None:
    assert conforms(cold_discharge(dut, cycler, chamber, pack_initial, rate=0.2).at_least(60))


@clause(
    "4.2.2.3",
    method="5.4.2.3.2",
    title="Discharge at −40 °C, power design",
    title_zh="低温放电性能（功率型）",
    kinds="pack",
    applies=for_power,
    samples=(1, 2, 3),
    readings="056-7",
)
def test_pack_cold_power(dut: Dut, cycler: Cycler, chamber: Chamber, pack_initial: Cycle) -> None:
    assert conforms(cold_discharge(dut, cycler, chamber, pack_initial, rate=1).at_least(60))


@clause(
    "4.2.2.4",
    method="5.4.2.4",
    title="Charge and discharge at 60 °C",
    title_zh="高温充放电性能",
    kinds="pack",
    samples=(4,),
    readings="056-1",
)
def test_pack_hot(dut: Dut, cycler: Cycler, chamber: Chamber, pack_initial: Cycle) -> None:
    hot = hot_cycle(dut, cycler, chamber)

    assert conforms(
        percent("charge energy retention", hot.charge_wh, of=pack_initial.charge_wh).at_least(95),
        percent("discharge energy retention", hot.discharge_wh, of=pack_initial.discharge_wh).at_least(95),
        efficiency(hot).at_least(99),
    )


@clause(
    "4.2.2.5",
    method="5.4.2.5.1",
    title="Retention and recovery at room temperature",
    title_zh="室温能量保持与恢复能力",
    kinds="pack",
    samples=(5,),
    readings=("056-6", "056-24"),
)
def test_pack_retention_room(dut: Dut, cycler: Cycler, chamber: Chamber, pack_initial: Cycle) -> None:
    stored = store(dut, cycler, chamber, pack_initial, ROOM_C, tolerance=TOLERANCE_C, days=28)

    assert conforms(stored.at_least(retention=90, recovery=92))


@clause(
    "4.2.2.5",
    method="5.4.2.5.2",
    title="Retention and recovery at 55 °C",
    title_zh="高温能量保持与恢复能力",
    kinds="pack",
    samples=(6,),
    readings=("056-6", "056-24"),
)
def test_pack_retention_hot(dut: Dut, cycler: Cycler, chamber: Chamber, pack_initial: Cycle) -> None:
    stored = store(dut, cycler, chamber, pack_initial, 55, tolerance=5, days=7)

    assert conforms(stored.at_least(retention=90, recovery=92))


@clause(
    "4.2.2.6",
    method="5.4.2.6.2",
    title="Standard cycle life, energy design",
    title_zh="标准循环寿命（能量型）",
    kinds="pack",
    applies=for_energy,
    samples=(7,),
    ages=True,
    readings=("056-6", "056-11", "056-24"),
)
def test_pack_life_energy(dut: Dut, cycler: Cycler, chamber: Chamber, pack_initial: Cycle) -> None:
    life = Life(dut, cycler, chamber, pack_initial, rates=(0.2, 0.5), cycles=600)
    interim = conforms(life.run_to(400).at_least(85))

    assert conforms(life.run_to(600).at_least(80))
    assert interim


@clause(
    "4.2.2.6",
    method="5.4.2.6.3",
    title="Standard cycle life, power design",
    title_zh="标准循环寿命（功率型）",
    kinds="pack",
    applies=for_power,
    samples=(7,),
    ages=True,
    readings="056-11",
)
def test_pack_life_power(dut: Dut, cycler: Cycler, chamber: Chamber, pack_initial: Cycle) -> None:
    life = Life(dut, cycler, chamber, pack_initial, rates=(0.5, 0.5), cycles=600)

    assert conforms(life.either((400, 85), (600, 80)))


@clause(
    "4.2.2.8",
    method="5.4.2.8",
    title="Storage",
    title_zh="储存性能",
    kinds="pack",
    samples=(9,),
    ages=True,
    readings=("056-21", "056-29"),
)
def test_pack_storage(dut: Dut, cycler: Cycler, chamber: Chamber, pack_initial: Cycle) -> None:
    standard_charge(dut, cycler)
    cycler.discharge(amps=dut.i1, until=dut.spent, minutes=30)
    chamber.soak(45, tolerance=TOLERANCE_C, days=28)
    chamber.soak(ROOM_C, tolerance=5, hours=5)
    recharged = standard_charge(dut, cycler).charged
    recovered = discharge(dut, cycler, 1, rest_min=0)

    note(measured("discharge capacity", recovered.ah, "Ah"))
    assert conforms(
        percent("charge recovery", recharged.wh, of=pack_initial.charge_wh).at_least(85),
        percent("discharge recovery", recovered.wh, of=pack_initial.discharge_wh).at_least(85),
    )
