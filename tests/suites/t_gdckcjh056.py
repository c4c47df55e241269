"""Rehearsals of T/GDCKCJH 056 that several test files share."""

from functools import cache

from tests.harness import rehearse

SUITE = "t_gdckcjh056"


def run(test, design=None, **changes):
    """A test on the product that its name speaks of; where it is for both designs, on the energy one unless told."""
    design = design or ("power" if test.endswith(("_power", "salt_spray")) else "energy")
    return rehearse(SUITE, test, product=f"{design}_{test.split('_')[0]}", **changes)


passing = cache(run)
