"""The initial values, which the life tests are measured against. Each is taken once on a sample."""

from pytest_battery import Cycle, Cycler, Dut, procedure, until_stable

from .procedures import MAXIMUM_CURRENT, check_rest_time, cycle, discharge, power


@procedure("5.1", method="6.2", readings=("31484-7", "31484-8", "31484-13"))
def initial(dut: Dut, cycler: Cycler) -> Cycle:
    """The initial capacity and energy: the mean of the last three of up to five measurements."""
    check_rest_time(dut)
    discharge(dut, cycler)
    last_three = until_stable(
        lambda _: cycle(dut, cycler), key=lambda each: each.discharge_ah, within=0.03 * dut.rated_capacity_ah
    )
    return Cycle.mean(last_three)


@procedure("6.3", method="6.3", readings=("31484-8", "31484-10", "31484-13"), needs=MAXIMUM_CURRENT)
def initial_power_w(dut: Dut, cycler: Cycler) -> float:
    """The initial power."""
    check_rest_time(dut)
    return power(dut, cycler)
