from pytest_battery import Chamber, Cycler, Dut, procedure

from .procedures import charge, discharge


@procedure("4.1", method="5.1")
def capacity_ah(dut: Dut, cycler: Cycler, chamber: Chamber) -> float:
    chamber.soak(25, tolerance=2, hours=2)
    charge(dut, cycler)
    return discharge(dut, cycler).ah
