"""What the tests of the 24 V suite share. They run on the 180 Ah demonstration battery unless they say otherwise."""

from functools import cache

from tests.harness import rehearse, suite_and_lot

SUITE = "start_24v"


def run(test, **changes):
    return rehearse(SUITE, test, **changes)


@cache
def sound(test):
    return run(test)


def bms(**changes):
    """Ratings that change some settings of the BMS."""
    return {"bms": suite_and_lot(SUITE)[1].products["truck180"].bms.model_dump() | changes}


def is_crank(step):
    return step.mode == "table"
