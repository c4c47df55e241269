"""Sound batteries bear the usual abuse; poor ones do not."""

import numpy as np
import pytest

from pytest_battery.model.equipment import ACTIONS
from pytest_battery.model.steps import End, Hold
from tests.sim.helpers import LFP, MODULE, NMC, TRUCK, action, after, ask, at, current, full, rest, seen, soak, varied

RISE = End("rise_c_per_s", ">=", 3)
PACK = varied(MODULE, rated_capacity_ah=5, design="energy")
DANGER = {"fire", "explosion"}
HARM = DANGER | {"leak", "smoke", "rupture"}


def act(seconds, equipment, name, **settings):
    return rest(seconds, action=action(equipment, name, **settings), period_s=max(seconds / 500, 1))


def afterwards(product, steps, **defects):
    station = full(product, **defects)
    for step in steps:
        assert station.run(step).end
    station.run(rest(3600))
    return seen(station)


def overcharge(product):
    return [current(product.rated_capacity_ah, after(3600), End("cell_max_v", ">=", 1.5 * product.cell_window_v[1]))]


SHOCKS = [soak(75, 6), soak(-50, 6)] * 10
CASES = {
    "overcharge lfp": (LFP, overcharge(LFP), HARM, {"thermal_stability": 0.3}),
    "overcharge nmc": (NMC, overcharge(NMC), DANGER, {"thermal_stability": 0.2}),
    "overcharge pack": (PACK, overcharge(PACK), DANGER, {"thermal_stability": 0.2}),
    "over-discharge": (LFP, [current(-280, End("voltage_v", "<=", 0))], HARM, {"thermal_stability": 0.3}),
    "short lfp": (LFP, [act(600, "short_circuit", "close", resistance_mohm=1)], HARM, {"thermal_stability": 0.3}),
    "short nmc": (NMC, [act(600, "short_circuit", "close", resistance_mohm=4)], HARM, {"thermal_stability": 0.3}),
    "oven": (NMC, [soak(150, 0.5)], DANGER, {"thermal_stability": 0.5}),
    "crush": (LFP, [act(600, "crush", "press", force_kn=50)], HARM, {"strength": 0.3}),
    "crush to rupture": (NMC, [act(600, "crush", "press", to_rupture=1)], DANGER, {"strength": 0.1}),
    "drop": (LFP, [act(1, "drop", "release", height_m=1.5)], HARM, {"strength": 0.1}),
    "impact": (NMC, [act(1, "impact", "strike", weight_kg=9.1, height_m=0.61)], DANGER, {"strength": 0.1}),
    "shock": (PACK, [act(1, "shaker", "shock", peak_g=25, pulse_ms=15)], HARM, {"strength": 0.2}),
    "crash": (PACK, [act(1, "sled", "crash", profile=((0, 0), (50, 24), (110, 0)))], HARM, {"strength": 0.2}),
    "vibration": (TRUCK, [act(78 * 3600, "shaker", "random", rms_g=6)], HARM | {"loosening"}, {"strength": 0.4}),
    "rollover": (PACK, [act(60, "rollover", "turn", angle_deg=360)], HARM, {"sealing": 0.1}),
    "thermal shock": (PACK, SHOCKS, HARM | {"crack", "deformation"}, {"strength": 0.3}),
    "low pressure": (PACK, [rest(21600, climate=at(25, pressure_kpa=11.6))], HARM | {"swelling"}, {"sealing": 0.3}),
    "damp": (PACK, [rest(72 * 3600, climate=at(45, humidity_pct=93))], HARM | {"rust"}, {"sealing": 0.05}),
    "salt": (PACK, [act(32 * 3600, "salt_spray", "spray", salt_pct=5)], HARM | {"rust"}, {"sealing": 0.2}),
    "water": (TRUCK, [act(1800, "immersion", "immerse", depth_m=1)], {"water_ingress"}, {"sealing": 0.3}),
    "seawater": (PACK, [act(7200, "immersion", "immerse", salt_pct=3.5)], DANGER, {"sealing": 0.1}),
    "heavy current": (MODULE, [current(-600, after(180), End("cell_min_v", "<=", 2))], {"melting"}, {"strength": 0.3}),
}


@pytest.mark.parametrize("name", CASES)
def test_only_a_poor_battery_comes_to_harm(name):
    product, steps, harm, defects = CASES[name]
    assert not afterwards(product, steps) & harm
    assert afterwards(product, steps, **defects) & harm


@pytest.mark.parametrize("heater_w", [800, 1000])
def test_a_heated_lfp_cell_runs_away_without_fire(heater_w):
    station = full(LFP)
    trace = station.run(
        current(140, after(14400), RISE, action=action("heater", "heat", heater_w=heater_w), period_s=1)
    )
    rises = np.diff(trace.columns["temperature_c"])
    assert trace.end == RISE
    assert rises[-3:].min() >= 3 > rises[:-3].max()
    assert 180 < trace.columns["temperature_c"][-4] < 260
    assert (trace.columns["heater_w"] == heater_w).all()
    cooling = station.run(rest(3600)).columns
    assert 400 < cooling["temperature_c"].max() < 650
    assert abs(cooling["voltage_v"][-1]) < 0.01
    assert {"venting", "smoke"} <= seen(station)
    assert not seen(station) & (DANGER | {"rupture"})


def test_fire_ends_a_step_that_asks():
    fire = End("fire", ">=", 1)
    step = rest(14400, fire, action=action("heater", "heat", heater_w=900))
    assert full(LFP, thermal_stability=0.3).run(step).end == fire


@pytest.mark.parametrize(("propagation", "spreads"), [(1, False), (20, True)])
def test_runaway_spreads_only_where_cells_are_closely_coupled(propagation, spreads):
    station = full(TRUCK, propagation=propagation)
    station.run(current(200, after(7200), RISE, cell=4, period_s=1))
    if spreads:  # close coupling also cools the trigger cell, so it needs the heater's help
        station.run(rest(3600, RISE, action=action("heater", "heat", heater_w=5000), period_s=1))
    rows = station.run(rest(3600, monitor=("cells",), period_s=1)).columns
    assert rows["cell4_v"][-1] < 0.01
    assert (rows["cell3_v"][-1] < 0.01) == (np.diff(rows["cell3_c"]).max() > 3) == spreads


@pytest.mark.parametrize(("celsius", "stability", "heats"), [(90, 1, False), (130, 1, True), (90, 0.5, True)])
def test_the_calorimeter_finds_self_heating_above_the_onset(celsius, stability, heats):
    station = full(LFP, thermal_stability=stability)
    held = station.run(act(3600, "calorimeter", "hold", temperature_c=celsius)).columns["temperature_c"]
    sought = station.run(act(1200, "calorimeter", "seek")).columns["temperature_c"]
    assert held[-1] == pytest.approx(celsius, abs=0.2)
    assert sought[-1] >= sought[0] - 1e-4
    assert ((sought[-1] - sought[0]) / 20 > 0.02) == heats


def test_the_crush_head_stops_at_its_force_and_holds():
    press = action("crush", "press", speed_mm_s=5, force_kn=50, deformation_pct=30)
    rows = full(LFP).run(rest(600, action=press, holds=(Hold("holding", 1, 1),), settle_s=60, period_s=1)).columns
    assert (rows["force_kn"][rows["holding"] == 1] == 50).all()
    assert rows["holding"].sum() == 601
    assert rows["deformation_pct"][1] == pytest.approx(100 * 5 / 71.7)


def test_a_short_follows_ohms_law():
    rows = full(LFP).run(act(10, "short_circuit", "close", resistance_mohm=1)).columns
    assert rows["voltage_v"] == pytest.approx(-0.001 * rows["current_a"])
    assert rows["current_a"][0] == pytest.approx(-3.58 / 0.00127, rel=0.02)


def test_a_leak_ruins_the_insulation():
    station = full(PACK, strength=0.2)
    station.run(act(1, "drop", "release", height_m=1.5))
    assert ask(station, "insulation_ohm", "number") < 100 * PACK.nominal_voltage_v


@pytest.mark.parametrize("key", ACTIONS)
def test_every_action_reports_its_columns_under_a_drive(key):
    trace = full(MODULE).run(current(-10, after(1), action=action(*key)))
    assert trace.end == after(1)
    assert set(ACTIONS[key].columns) <= set(trace.columns)
