"""5.4 Environmental adaptability."""

from pytest_battery import Chamber, Cycle, Cycler, Dut, Limits, Samples, clause, conforms, note, range_of_mean

from .procedures import ROOM_C, TOLERANCE_C, initialise_charged, lot_means, meets_rating, rated_cycle, rated_discharge


def after_exposure(dut: Dut, cycler: Cycler, chamber: Chamber, temperature_c: float, recovery_h: float) -> Cycle:
    initialise_charged(dut, cycler, chamber)
    chamber.soak(temperature_c, tolerance=TOLERANCE_C, hours=24)
    chamber.soak(ROOM_C, tolerance=TOLERANCE_C, hours=recovery_h)
    rated_discharge(dut, cycler)
    return rated_cycle(dut, cycler, last_rest=False)


@clause(
    "5.4.1.1",
    method="6.5.1.1",
    title="High-temperature adaptability",
    title_zh="高温适应性",
    samples={"type": (1, 2, 3), "sampling": (1, 2, 3)},
    readings="36276-4",
)
def test_high_temperature(dut: Dut, cycler: Cycler, chamber: Chamber, limits: Limits) -> None:
    cycle = after_exposure(dut, cycler, chamber, 50, recovery_h=12)

    assert conforms(meets_rating(dut, cycle, limits.efficiency_after_heat))


@clause(
    "5.4.2.1",
    method="6.5.2.1",
    title="Low-temperature adaptability",
    title_zh="低温适应性",
    samples={"type": (4, 5, 6), "sampling": (4, 5, 6)},
    readings="36276-4",
)
def test_low_temperature(dut: Dut, cycler: Cycler, chamber: Chamber, limits: Limits) -> None:
    cycle = after_exposure(dut, cycler, chamber, -30, recovery_h=24)

    assert conforms(meets_rating(dut, cycle, limits.efficiency_after_cold))


@clause(
    "5.4.3",
    method="6.5.3",
    title="Initial performance at altitude",
    title_zh="高海拔初始充放电性能",
    samples={"type": (31, 32, 33), "sampling": (13, 14, 15)},
    # A product that does not say is asked for its altitude, and is not excused.
    applies=lambda product: product.declared("max_altitude_m", float("inf")) > 2000,
    readings="36276-4",
)
def test_altitude(dut: Dut, at_altitude: Cycle, limits: Limits) -> None:
    assert conforms(meets_rating(dut, at_altitude, limits.efficiency_altitude))


@clause(
    "5.4.3",
    method="6.5.3",
    title="Energy range at altitude",
    title_zh="高海拔初始充放电能量极差",
    over="altitude",
    reported=True,
)
def test_altitude_range(lot: Samples) -> None:
    cycles = lot.each("at_altitude", at_least=2).values()

    note(
        lot_means(cycles),
        range_of_mean("charge energy range", (each.charge_wh for each in cycles)),
        range_of_mean("discharge energy range", (each.discharge_wh for each in cycles)),
    )
