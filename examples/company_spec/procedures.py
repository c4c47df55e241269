from pytest_battery import Cycler, Dut, Measurement


def charge(dut: Dut, cycler: Cycler) -> None:
    cycler.charge(amps=0.5 * dut.i1, hold_v=dut.charge_cutoff_v, taper_a=0.05 * dut.i1)
    cycler.rest(minutes=30)


def discharge(dut: Dut, cycler: Cycler) -> Measurement:
    result = cycler.discharge(amps=0.5 * dut.i1, until=dut.empty)
    cycler.rest(minutes=30)
    return result
