"""5.3 Electrical performance."""

from pytest_battery import (
    Chamber,
    Cycle,
    Cycler,
    Dut,
    Limits,
    Samples,
    clause,
    conforms,
    curve,
    mean,
    measured,
    note,
    percent,
    range_of_mean,
)

from .conftest import POWER_LEVELS_PCT
from .procedures import (
    ROOM_C,
    TOLERANCE_C,
    initialise_charged,
    initialise_discharged,
    lot_means,
    meets_rating,
    rated_charge,
    rated_cycle,
    rated_discharge,
)


@clause("5.3.1.1", method="6.4.1.1.1", title="Initial performance at 25 °C", title_zh="25 ℃初始充放电性能")
def test_initial_25c(dut: Dut, initial: Cycle, limits: Limits) -> None:
    assert conforms(meets_rating(dut, initial, limits.efficiency_25c))


@clause(
    "5.3.1.1",
    method="6.4.1.1.1",
    title="Initial energy range over the lot",
    title_zh="初始充放电能量极差",
    over="initial_25c",
)
def test_initial_range(lot: Samples, limits: Limits) -> None:
    cycles = lot.each("initial", at_least=2).values()

    note(lot_means(cycles))
    assert conforms(
        range_of_mean("charge energy range", (each.charge_wh for each in cycles)).at_most(limits.energy_range),
        range_of_mean("discharge energy range", (each.discharge_wh for each in cycles)).at_most(limits.energy_range),
    )


@clause(
    "5.3.1.1",
    method="6.4.1.2.1",
    title="Initial performance at 45 °C",
    title_zh="45 ℃初始充放电性能",
    samples={"type": (1, 2, 3), "sampling": (1, 2, 3)},
    readings="36276-4",
)
def test_initial_45c(dut: Dut, cycler: Cycler, chamber: Chamber, limits: Limits) -> None:
    initialise_discharged(dut, cycler, chamber)
    chamber.soak(45, tolerance=TOLERANCE_C, hours=16)

    assert conforms(meets_rating(dut, rated_cycle(dut, cycler), limits.efficiency_45c))


@clause(
    "5.3.1.1",
    method="6.4.1.3.1",
    title="Initial performance at 5 °C",
    title_zh="5 ℃初始充放电性能",
    samples={"type": (4, 5, 6), "sampling": (4, 5, 6)},
    readings="36276-4",
)
def test_initial_5c(dut: Dut, initial_cold: Cycle, limits: Limits) -> None:
    assert conforms(meets_rating(dut, initial_cold, limits.efficiency_5c))


@clause("5.3.2.1", method="6.4.2.1", title="Power characteristic", title_zh="功率特性", samples=(7, 8, 9))
def test_power(dut: Dut, power_levels: dict[int, Cycle], limits: Limits) -> None:
    criteria = []
    for level, cycle in power_levels.items():
        criteria += meets_rating(dut, cycle, limits.efficiency_power, at=f" at {level} % power")

    assert conforms(criteria)


@clause(
    "5.3.2.1",
    method="6.4.2.1",
    title="Power characteristic curve",
    title_zh="功率特性曲线",
    over="power",
    reported=True,
)
def test_power_curve(lot: Samples) -> None:
    samples, product = lot.each("power_levels").values(), lot.product
    levels = sorted(POWER_LEVELS_PCT)
    means = [Cycle.mean(sample[level] for sample in samples) for level in levels]
    charge_pct = [100 * each.charge_wh / product.rated_charge_energy_wh for each in means]
    discharge_pct = [100 * each.discharge_wh / product.rated_discharge_energy_wh for each in means]
    efficiency_pct = [mean(sample[level].efficiency_pct for sample in samples) for level in levels]

    note(
        curve(
            "power characteristic",
            ("share of the rated power", "%", levels),
            ("charge energy", "%", charge_pct),
            ("discharge energy", "%", discharge_pct),
            ("energy efficiency", "%", efficiency_pct),
        )
    )


@clause(
    "5.3.3.1",
    method="6.4.3.1",
    title="Rate performance",
    title_zh="倍率充放电性能",
    samples={"type": (10, 11, 12), "sampling": (7, 8, 9)},
    readings="36276-4",
)
def test_rate(dut: Dut, cycler: Cycler, chamber: Chamber, limits: Limits) -> None:
    initialise_discharged(dut, cycler, chamber)
    at_1p = rated_cycle(dut, cycler)

    charge_2p = rated_charge(dut, cycler, times=2)
    rated_charge(dut, cycler)
    discharge_2p = rated_discharge(dut, cycler, times=2)
    rated_discharge(dut, cycler)
    at_2p = rated_cycle(dut, cycler, times=2, last_rest=False)

    charge_kept = percent("charge energy retention at 2P", charge_2p.wh, of=at_1p.charge_wh)
    discharge_kept = percent("discharge energy retention at 2P", discharge_2p.wh, of=at_1p.discharge_wh)
    assert conforms(
        charge_kept.at_least(limits.rate_retention),
        discharge_kept.at_least(limits.rate_retention),
        measured("energy efficiency at 2P", at_2p.efficiency_pct, "%").at_least(limits.efficiency_rate),
    )


@clause(
    "5.3.4.1",
    method="6.4.4.1",
    title="Energy retention and recovery",
    title_zh="能量保持与能量恢复能力",
    samples=(13, 14, 15),
)
def test_energy_retention(dut: Dut, cycler: Cycler, chamber: Chamber, initial: Cycle, limits: Limits) -> None:
    initialise_charged(dut, cycler, chamber)
    chamber.soak(45, tolerance=TOLERANCE_C, days=30)
    chamber.soak(ROOM_C, tolerance=TOLERANCE_C, hours=5)

    kept = rated_discharge(dut, cycler)
    recharged = rated_charge(dut, cycler)
    recovered = rated_discharge(dut, cycler, rest=False)

    assert conforms(
        percent("energy retention", kept.wh, of=initial.discharge_wh).at_least(limits.retention),
        percent("charge recovery", recharged.wh, of=initial.charge_wh).at_least(limits.recovery),
        percent("discharge recovery", recovered.wh, of=initial.discharge_wh).at_least(limits.recovery),
    )
