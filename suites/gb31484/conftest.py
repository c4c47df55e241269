"""The initial values, which the life tests are measured against. Each is taken once on a sample."""

from pytest_battery import Cycle, Cycler, Dut, measured, procedure, require, until_stable

from .procedures import MAXIMUM_CURRENT, cycle, discharge, power


@procedure("5.1", method="6.2", readings=("31484-7", "31484-8"))
def initial(dut: Dut, cycler: Cycler) -> Cycle:
    """The initial capacity and energy: the mean of the last three of up to five measurements."""
    require(measured("rest time", dut.declared("rest_min", 30), "min").at_most(60))
    discharge(dut, cycler)
    last_three = until_stable(
        lambda _: cycle(dut, cycler), key=lambda each: each.discharge_ah, within=0.03 * dut.rated_capacity_ah
    )
    return Cycle.mean(last_three)


@procedure("6.3", method="6.3", readings=("31484-8", "31484-10"), needs=MAXIMUM_CURRENT)
def initial_power_w(dut: Dut, cycler: Cycler) -> float:
    """The initial power."""
    return power(dut, cycler)
