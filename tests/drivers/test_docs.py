"""The examples in the manual work."""

import math
import re
import runpy
import tomllib
from pathlib import Path

import pytest

from pytest_battery.live.emulators.server import Server
from pytest_battery.live.interfaces import Input
from tests.drivers import fakes

DOCS = Path(__file__).parents[2] / "docs"
MANUAL = (DOCS / "drivers.md").read_text(encoding="utf-8")


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


@pytest.mark.parametrize("example", blocks(MANUAL, "toml"), ids=lambda block: block.split("\n")[0])
def test_example_options_are_valid(example):
    (instrument,) = tomllib.loads(example)["instruments"].values()
    options = fakes.BY_NAME[instrument["driver"]].options.model_validate(instrument["options"])
    assert options.model_fields_set == instrument["options"].keys()


def test_every_driver_and_option_is_in_the_manual():
    names = {name for driver in fakes.BY_NAME.values() for name in (driver.name, *driver.options.model_fields)}
    assert {name for name in names if not re.search(rf"`{name}[`.]|^{name} =", MANUAL, re.MULTILINE)} == set()


def test_the_example_driver():
    module = runpy.run_path(str(DOCS.parent / "examples" / "acme_plugin" / "acme_battery.py"))
    (driver,) = module["pytest_battery_drivers"]()
    probes, clock = fakes.Probes(), fakes.Clock()
    probes[102] = math.nan
    with Server(driver.emulator(driver.options(), probes, clock)) as server:
        thermometer = driver.connect(server.address, driver.options(), clock)
        thermometer.configure([Input(101, "thermocouple"), Input(102, "thermocouple")])
        assert thermometer.identify().model == "T4"
        assert thermometer.scan() == pytest.approx({101: 25.5, 102: math.nan}, nan_ok=True)
        thermometer.close()
