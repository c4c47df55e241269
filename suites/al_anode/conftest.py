"""What every sample goes through before any electrical or safety test."""

from pytest_battery import Cycler, Dut, procedure

from .procedures import discharge, fill


@procedure("6.1.3", method="6.1.3", readings=("al-1", "al-7", "al-8", "al-17"))
def preconditioned(dut: Dut, cycler: Cycler) -> float:
    """Two cycles with rests of 10 min. The second discharge gives the sample's actual capacity, in Ah."""
    discharge(dut, cycler)
    for _ in range(2):
        cycler.rest(minutes=10)
        fill(dut, cycler)
        cycler.rest(minutes=10)
        capacity_ah = discharge(dut, cycler).ah
    return capacity_ah
