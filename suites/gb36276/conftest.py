"""Procedures whose outcome more than one clause needs. Each runs once on a sample."""

from pytest_battery import Chamber, Cycle, Cycler, Dut, LowPressure, procedure

from .procedures import ROOM_C, TOLERANCE_C, initialise_discharged, rated_cycle, rated_discharge

POWER_LEVELS_PCT = range(100, 0, -5)
CYCLES = 1000
JUDGED_CYCLES = (1, *range(50, CYCLES + 1, 50))


@procedure("5.3.1.1", method="6.4.1.1.1")
def initial(dut: Dut, cycler: Cycler, chamber: Chamber) -> Cycle:
    """The initial charge and discharge at 25 °C."""
    initialise_discharged(dut, cycler, chamber)
    return rated_cycle(dut, cycler)


@procedure("5.3.1.1", method="6.4.1.3.1")
def initial_cold(dut: Dut, cycler: Cycler, chamber: Chamber) -> Cycle:
    """The initial charge and discharge at 5 °C."""
    initialise_discharged(dut, cycler, chamber)
    chamber.soak(5, tolerance=TOLERANCE_C, hours=20)
    return rated_cycle(dut, cycler)


@procedure("5.3.2.1", method="6.4.2.1", readings="36276-6")
def power_levels(dut: Dut, cycler: Cycler, chamber: Chamber) -> dict[int, Cycle]:
    """A cycle at each percentage of the rated power."""
    chamber.soak(ROOM_C, tolerance=TOLERANCE_C, hours=5)
    cycles = {}
    for level in POWER_LEVELS_PCT:
        rated_discharge(dut, cycler, level / 100)
        cycles[level] = rated_cycle(dut, cycler, level / 100)
    return cycles


@procedure("5.4.3", method="6.5.3", needs="max_altitude_m", readings="36276-10")
def at_altitude(dut: Dut, cycler: Cycler, chamber: Chamber, low_pressure: LowPressure) -> Cycle:
    """The initial charge and discharge in thin air."""
    initialise_discharged(dut, cycler, chamber)
    kpa = 62 if dut.max_altitude_m <= 4000 else 54
    low_pressure.soak(ROOM_C, tolerance=TOLERANCE_C, kpa=kpa, kpa_tolerance=2, hours=6)
    return rated_cycle(dut, cycler)


@procedure("5.5.2.1", method="6.6.2.1")
def cycled(dut: Dut, cycler: Cycler, chamber: Chamber) -> dict[int, Cycle]:
    """A thousand cycles at 45 °C, by their number."""
    initialise_discharged(dut, cycler, chamber)
    chamber.soak(45, tolerance=TOLERANCE_C, hours=5)
    return {number: rated_cycle(dut, cycler) for number in cycler.cycles(CYCLES, judged=JUDGED_CYCLES)}
