import math

import pytest

from pytest_battery.live.interfaces import Input
from pytest_battery.model.errors import RigFault
from tests.drivers.fakes import BY_NAME

INPUTS = [Input(110, "voltage"), Input(102, "thermocouple", "T"), Input(101, "thermocouple")]
VALUES = {101: 25.5, 102: -12.25, 110: 3.3125}


@pytest.fixture
def bench(build):
    bench = build("keysight_daq970a")
    bench.instrument.configure(INPUTS)
    return bench


def test_a_scan_takes_one_message(bench):
    heard = bench.listen()
    assert bench.instrument.scan() == VALUES
    assert len(heard) == 1


def test_an_open_thermocouple_and_an_overload_are_not_numbers(bench):
    bench.plant.update({101: math.nan, 110: 12.5})
    assert bench.instrument.scan() == pytest.approx({101: math.nan, 102: -12.25, 110: math.nan}, nan_ok=True)


def test_without_the_check_an_open_thermocouple_looks_like_a_room(bench):
    bench.plant[101] = math.nan
    assert bench.say("CONF:TEMP TC,K,(@101);:READ?") == "+2.30000000E+01,101"
    assert bench.say("SENS:TEMP:TRAN:TC:CHEC ON,(@101);:READ?") == "+9.90000000E+37,101"


@pytest.mark.parametrize("upset", ["*RST", "*RST;:FORM:READ:CHAN ON", "CONF:TEMP TC,K,(@101)"])
def test_lost_settings_are_a_fault_and_are_then_restored(bench, upset):
    bench.say(upset)
    with pytest.raises(RigFault, match="settings were lost"):
        bench.instrument.scan()
    assert bench.instrument.scan() == VALUES


def test_two_processes_take_turns(bench):
    driver = BY_NAME["keysight_daq970a"]
    other = driver.connect(bench.server.address, driver.options(), bench.clock)
    bench.plant[203] = 60.0
    other.configure([Input(203, "thermocouple")])
    assert (bench.instrument.scan(), other.scan(), bench.instrument.scan()) == (VALUES, {203: 60}, VALUES)
    other.close()


def test_a_channel_that_is_not_fitted(bench):
    with pytest.raises(RigFault, match=r"\(@401\).*refused: -222"):
        bench.instrument.configure([Input(401, "thermocouple")])
