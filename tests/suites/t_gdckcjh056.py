"""Rehearsals of T/GDCKCJH 056 that several test files share."""

from functools import cache

from tests.harness import rehearse

SUITE = "t_gdckcjh056"


def run(test, design=None, **changes):
    """A test on the product that its name speaks of; where it is for both designs, on the energy one unless told."""
    design = design or ("power" if test.endswith(("_power", "salt_spray")) else "energy")
    return rehearse(SUITE, test, product=f"{design}_{test.split('_')[0]}", **changes)


passing = cache(run)

# These take seconds, so each is run once, on a battery that ages too fast. Its steps and limits are the same.
WORN_BY = {"cell_life_energy": 8, "pack_life_energy": 8, "pack_duty_energy": 300, "pack_duty_power": 100}


@cache
def usual(test):
    return run(test, defects={"ageing": WORN_BY[test]}) if test in WORN_BY else passing(test)
