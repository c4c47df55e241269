from pathlib import Path

import pytest

from pytest_battery.model.errors import InputError
from pytest_battery.model.lot import Lot, Sample
from pytest_battery.model.rig import Rig
from pytest_battery.sim import SimulatedRig, check_settings
from pytest_battery.sim.settings import DEFECTS, FAULTS, PARAMETERS
from tests.sim.helpers import NMC, varied


def check(defects=None, of_sample=None, parameters=None, **rig):
    sample = Sample(id="S1", product="p", defects=of_sample or {})
    lot = Lot(products={"p": varied(NMC, simulation=parameters or {})}, samples=[sample])
    check_settings(Rig(source="simulated", **rig), lot, defects or {})


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"defects": {"capcity": 0.5}}, "--defect: unknown defect 'capcity'.*capacity"),
        ({"defects": {"capacity": float("nan")}}, "--defect: capacity is nan"),
        ({"of_sample": {"aging": 2}}, "sample S1: unknown defect 'aging'.*ageing"),
        ({"parameters": {"margin": 2}}, "products.p.simulation: unknown parameter 'margin'.*margin_pct"),
        ({"parameters": {"resistance_mohm": 0}}, "resistance_mohm is 0; give a number from"),
        ({"simulation": {"sead": 1}}, "unknown key 'sead'.*seed"),
        ({"without": ["oven"]}, "unknown equipment 'oven'.*chamber"),
    ],
)
def test_a_wrong_setting_is_named_with_its_cure(wrong, message):
    check({"capacity": 0.5}, {"ageing": 2}, {"margin_pct": 2}, simulation={"seed": 3}, without=["crush"])
    with pytest.raises(InputError, match=message):
        check(**wrong)


def test_the_rig_lacks_what_it_is_without():
    rig = SimulatedRig(Rig(source="simulated", without=["crush"]), {})
    assert rig.lacks(frozenset({"cycler"})) is None
    assert rig.lacks(frozenset({"cycler", "crush"})) == "the rig has no crush rig"


def test_every_setting_is_in_the_manual():
    page = (Path(__file__).parents[2] / "docs" / "simulator.md").read_text(encoding="utf-8")
    assert [name for name in (*DEFECTS, *PARAMETERS, *FAULTS) if f"`{name}`" not in page] == []
