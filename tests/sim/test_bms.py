"""The electronics of a heated 24 V pack."""

import numpy as np
import pytest

from pytest_battery.model.equipment import ALARMS
from pytest_battery.model.steps import PROTECTION, End, Step
from tests.sim.helpers import TRUCK, action, after, ask, at, cccv, current, full, mount, rest, seen, soak, varied

BMS = ("bms",)
SHORT = rest(600, action=action("short_circuit", "close", resistance_mohm=3), monitor=BMS, period_s=1)


def alarms(trace):
    return {name for bit, name in enumerate(ALARMS) if int(trace.columns["bms_alarms"][-1]) >> bit & 1}


def order(station, name):
    station.run(rest(1, action=action("bms", name)))


def test_overvoltage_cuts_the_charge_until_there_is_a_load():
    station = full(TRUCK)
    trace = station.run(current(200, after(5400), monitor=BMS))
    assert (trace.end, alarms(trace)) == (PROTECTION, {"overvoltage"})
    assert trace.columns["cell_max_v"][-1] == pytest.approx(3.75, abs=1e-3)
    assert station.run(current(200, after(10))).columns["current_a"].tolist() == [0]
    assert station.run(current(-200, after(60))).end == after(60)
    assert station.run(current(100, after(10))).end == after(10)


def test_a_charger_goes_on_unless_protection_is_among_its_ends():
    charge = {"mode": "cccv", "level": 100, "voltage_v": 32}
    assert mount(TRUCK).run(Step((after(9000), PROTECTION), **charge)).end == PROTECTION
    trace = mount(TRUCK).run(Step((after(9000),), **charge))
    assert (trace.end, trace.columns["voltage_v"][-1], trace.columns["current_a"][-1]) == (after(9000), 32, 0)


def test_the_reserve_is_kept_in_the_running_state_and_forced_start_opens_it():
    station = full(TRUCK)
    trace = station.run(current(-40, after(36000), monitor=BMS))
    assert (trace.end, alarms(trace)) == (PROTECTION, {"low_soc"})
    assert not trace.columns["bms_alarms"][:-1].any()
    assert 11.9 < trace.columns["bms_soc_pct"][-1] < 12
    assert station.run(current(-800, after(2))).discharge_ah == 0
    order(station, "forced_start")
    forced = station.run(current(-100, after(600)))
    assert (forced.end, forced.columns["time_s"][-1]) == (PROTECTION, pytest.approx(119))
    order(station, "test_state")
    trace = station.run(current(-200, after(3600), monitor=BMS))
    assert (trace.end, alarms(trace)) == (PROTECTION, {"undervoltage"})
    assert trace.columns["cell_min_v"][-1] == pytest.approx(2.0, abs=1e-3)


def test_a_table_stops_on_protection():
    trace = full(TRUCK).run(Step((after(36000),), "table", table=((10, -400.0), (10, 50.0)), monitor=BMS))
    assert (trace.end, alarms(trace)) == (PROTECTION, {"low_soc"})
    assert (np.diff(trace.columns["time_s"]) > 0).all()


def test_overcurrent_and_overtemperature():
    trace = full(TRUCK).run(current(-1600, after(10), monitor=BMS))
    assert (trace.columns["time_s"][-1], alarms(trace)) == (pytest.approx(1), {"overcurrent"})
    station = full(TRUCK)
    station.run(soak(62, 24))
    trace = station.run(current(-400, after(3600), climate=at(62), monitor=BMS))
    assert (trace.end, alarms(trace)) == (PROTECTION, {"overtemperature"})
    assert 65 < trace.columns["bms_max_c"][-1] < 65.1


@pytest.mark.parametrize(("pulse_s", "lasts_s"), [(2, 6), (0.5, 60)])
def test_the_overcurrent_delay_runs_through_the_rows_of_a_table(pulse_s, lasts_s):
    step = Step((after(60),), "table", table=((5, -10.0), (pulse_s, -1600.0)), period_s=0.1)
    assert full(TRUCK).run(step).columns["time_s"][-1] == pytest.approx(lasts_s, abs=0.01)


def test_a_short_is_cut_and_the_pack_works_afterwards():
    station = full(TRUCK)
    trace = station.run(SHORT)
    assert trace.columns["current_a"][0] < -2000
    assert not trace.columns["current_a"][1:].any()
    assert alarms(trace) == {"short_circuit"}
    assert station.run(current(-200, after(10))).end == after(10)
    assert not seen(station)


def test_late_or_bypassed_protection_does_not_act():
    assert full(TRUCK, bms_threshold=10).run(SHORT).discharge_ah > 10
    assert full(TRUCK, bms_threshold=3).run(current(200, after(600))).end == after(600)
    ordered, opened = full(TRUCK), full(TRUCK)
    order(ordered, "bypass")
    assert ask(opened, "protection_removed", "done")
    for station in (ordered, opened):
        assert station.run(current(-200, End("cell_min_v", "<=", 0))).end.quantity == "cell_min_v"


def test_a_charger_first_heats_then_heats_and_charges_then_only_charges():
    station = mount(TRUCK)
    station.run(soak(-20, 30))
    trace = station.run(cccv(TRUCK, climate=at(-20), monitor=BMS))
    rows = trace.columns
    cold, heating = rows["bms_min_c"] <= 5, rows["bms_heating"] == 1
    assert trace.end.quantity == "current_a"
    assert heating[cold].all()
    assert not rows["bms_current_a"][cold].any()
    assert rows["current_a"][cold] == pytest.approx(500 / 25.6)
    assert (rows["bms_current_a"][heating & (rows["bms_min_c"] > 6)] > 70).all()
    assert not heating[rows["bms_min_c"] > 18.1].any()
    assert rows["bms_min_c"].max() > 18


def test_it_heats_from_its_own_charge_when_told():
    def minutes(**defects):
        product = varied(TRUCK, simulation={"cooling_w_per_k": 0.001})
        station = mount(product, **defects)
        station.run(rest(3600, action=action("calorimeter", "hold", temperature_c=-20)))
        trace = station.run(rest(36000, End("bms_heating", "<=", 0), action=action("bms", "heat"), monitor=BMS))
        assert not trace.columns["current_a"].any()
        assert trace.columns["bms_min_c"][-1] > 5
        return trace.columns["time_s"][-1] / 60

    assert minutes() == pytest.approx(42_000 * 25 / 500 / 60, rel=0.05)
    assert minutes(heater=0.5) == pytest.approx(2 * minutes(), rel=0.03)


@pytest.mark.parametrize(
    ("defect", "reported", "true", "sound"),
    [
        ("bms_voltage_error", "bms_voltage_v", "voltage_v", 0.02),
        ("bms_voltage_error", "bms_cell4_v", "cell4_v", 0.003),
        ("bms_current_error", "bms_current_a", "current_a", 0.5),
        ("bms_temperature_error", "bms_max_c", "temperature_c", 0.3),
    ],
)
def test_sensors_are_slightly_wrong_until_spoilt(defect, reported, true, sound):
    def error(**defects):
        rows = mount(TRUCK, **defects).run(current(-200, after(60), monitor=("bms", "cells"))).columns
        return np.abs(rows[reported] - rows[true]).max()

    assert 0 < error() < sound < error(**{defect: 20}) / 10


def test_the_soc_estimate_and_the_balancing_current():
    def soc_pct(**defects):
        return mount(TRUCK, **defects).run(rest(1, monitor=BMS)).columns["bms_soc_pct"][0]

    assert soc_pct() == pytest.approx(50, abs=1.5)
    assert soc_pct(bms_soc_error=20) < 42
    assert ask(mount(TRUCK, balancing=0.5), "balancing_current_ma", "number") == 25
