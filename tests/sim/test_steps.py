"""Every electrical mode and every kind of end, against hand calculations."""

import math

import numpy as np
import pytest

from pytest_battery.model.errors import SuiteError
from pytest_battery.model.steps import End, Hold, Step
from tests.sim.helpers import (
    DUTY,
    LFP,
    MODULE,
    NMC,
    TRUCK,
    after,
    ask,
    at,
    cccv,
    current,
    full,
    mount,
    rest,
    soak,
    to_cutoff,
    varied,
)

IDEAL = {"scatter_pct": 0, "hysteresis_mv": 0, "rate_loss_pct": 0, "activation_kj_mol": 0, "resistance_mohm": 1}


def test_rows_come_each_period_and_at_the_end():
    trace = mount(NMC).run(current(-2, after(100)))
    assert trace.columns["time_s"].tolist() == [0, 30, 60, 90, 100]
    assert set(trace.columns) == {"time_s", "voltage_v", "current_a", "temperature_c"}
    assert trace.end == after(100)
    assert (trace.charge_ah, trace.discharge_ah) == (0, pytest.approx(2 * 100 / 3600))


def test_a_pulse_drops_over_the_series_resistance_and_then_the_rc_pair():
    station = mount(varied(LFP, simulation=IDEAL))
    open_v = station.run(rest(1)).columns["voltage_v"][-1]
    volts = station.run(current(-100, after(20), period_s=1)).columns["voltage_v"]
    assert open_v - volts[0] == pytest.approx(0.060, abs=1e-4)
    assert open_v - volts[-1] == pytest.approx(0.060 + 0.040 * (1 - math.exp(-1)), abs=3e-4)
    relaxed = station.run(rest(40, period_s=20)).columns["voltage_v"]
    assert relaxed[1] - relaxed[0] == pytest.approx(0.040 * (1 - math.exp(-1)) ** 2, abs=1e-4)


def test_self_heating_settles_at_the_loss_over_the_cooling():
    product = varied(LFP, simulation=IDEAL | {"cooling_w_per_k": 2, "heat_capacity_j_per_k": 200})
    trace = mount(product).run(current(-100, after(1500)))
    assert trace.columns["temperature_c"][-1] == pytest.approx(25 + 100**2 * 0.001 / 2, abs=0.02)


@pytest.mark.parametrize("watts", [448, -448])
def test_constant_power_holds_in_every_row(watts):
    trace = mount(LFP).run(to_cutoff(LFP, watts, "power"))
    rows = trace.columns
    assert rows["voltage_v"] * rows["current_a"] == pytest.approx(watts)
    assert trace.charge_wh - trace.discharge_wh == pytest.approx(watts * rows["time_s"][-1] / 3600)
    assert trace.charge_ah - trace.discharge_ah == pytest.approx(
        np.trapezoid(rows["current_a"], rows["time_s"]) / 3600, rel=2e-3
    )


@pytest.mark.parametrize("product", [LFP, NMC, MODULE, TRUCK])
def test_cccv_is_always_at_its_current_or_at_a_voltage(product):
    step = cccv(product)
    rows = mount(product).run(step).columns
    highest = rows.get("cell_max_v", rows["voltage_v"])
    held = np.abs(highest - product.cell_window_v[1]) < 1e-3
    assert (held | np.isclose(rows["current_a"], step.level)).all()
    assert (np.diff(rows["current_a"]) <= 1e-9).all()
    assert held[-1]
    assert rows["current_a"][-1] == pytest.approx(0.05 * product.rated_capacity_ah, rel=1e-3)


@pytest.mark.parametrize(
    "end",
    [
        End("voltage_v", "<=", 21.0),
        End("cell_min_v", "<=", 3.4),
        End("cell3_v", "<=", 3.45),
        End("temperature_c", ">=", 27.0),
        End("bms_soc_pct", "<=", 30.0),
        End("ah", "<=", -3.0),
        End("wh", "<=", -50.0),
        End("voltage_v", "<=", 21.0, guard=True),
    ],
)
@pytest.mark.parametrize("monitor", [(), ("cells", "bms")])
def test_an_end_is_found_between_rows(end, monitor):
    trace = mount(MODULE).run(current(-20, after(9999), end, monitor=monitor))
    totals = {"ah": [-trace.discharge_ah], "wh": [-trace.discharge_wh]}
    assert trace.end == end
    if monitor or end.quantity in totals | trace.columns:
        value = (totals | trace.columns)[end.quantity][-1]
        assert end.met(value)
        assert value == pytest.approx(end.value, rel=1e-4)


def test_an_end_already_met_gives_one_row():
    trace = mount(NMC).run(current(-5, End("voltage_v", "<=", 4.0)))
    assert trace.columns["time_s"].tolist() == [0]
    assert trace.discharge_ah == 0


def test_a_step_that_can_never_end_is_given_up():
    assert mount(NMC).run(Step((End("voltage_v", ">=", 5),), period_s=3600)).end is None


def test_an_end_that_nothing_reports_is_a_mistake_of_the_suite():
    with pytest.raises(SuiteError, match="force_kn"):
        mount(NMC).run(rest(1, End("force_kn", ">=", 1)))


def test_cells_add_up_to_the_pack_and_differ():
    rows = full(MODULE).run(to_cutoff(MODULE, -20, monitor=("cells",))).columns
    cells = np.array([rows[f"cell{n}_v"] for n in range(1, 7)])
    assert cells.sum(axis=0) == pytest.approx(rows["voltage_v"])
    assert cells.min(axis=0) == pytest.approx(rows["cell_min_v"], abs=2e-3)
    assert len(set(cells[:, -1])) == len({rows[f"cell{n}_c"][-1] for n in range(1, 7)}) == 6


def test_a_cycler_on_one_cell_leaves_the_others_alone():
    station = mount(MODULE)
    rows = station.run(current(20, after(600), cell=2, monitor=("cells",))).columns
    assert rows["voltage_v"] == pytest.approx(rows["cell2_v"])
    assert rows["cell1_v"][-1] == pytest.approx(rows["cell1_v"][0], abs=1e-4)
    after_rest = station.run(rest(3600)).columns
    assert after_rest["cell_max_v"][-1] - after_rest["cell_min_v"][-1] > 0.1
    assert ask(station, "maintenance", "done")
    balanced = station.run(rest(1)).columns
    assert balanced["cell_max_v"][-1] - balanced["cell_min_v"][-1] < 0.01


def test_a_table_logs_the_last_instant_of_each_row():
    trace = mount(MODULE).run(Step((after(107),), "table", table=DUTY))
    assert trace.columns["time_s"].tolist() == [0, 5, 10, 30, 35, 50, 55, 60, 80, 85, 100, 105, 107]
    assert trace.columns["current_a"].tolist() == [-160, *[-160, -100, 0, 60, 20] * 2, -160, -100]
    assert trace.discharge_ah * 3600 == pytest.approx(2 * 1300 + 800 + 200)
    assert trace.charge_ah * 3600 == pytest.approx(2 * 600)


def test_a_table_ends_inside_a_row():
    # 29 passes take 20,300 As, the next first row 800, and the last 300 are 3 s of the second.
    trace = full(MODULE).run(Step((End("ah", "<=", -21_400 / 3600),), "table", table=DUTY))
    assert trace.columns["time_s"][-1] == pytest.approx(29 * 50 + 5 + 3, abs=0.01)


def test_long_table_rows_are_logged_each_period():
    times = mount(MODULE).run(Step((after(500),), "table", table=DUTY, period_s=2)).columns["time_s"]
    assert 0 < np.diff(times).min() <= np.diff(times).max() <= 2 + 1e-9


def test_the_chamber_takes_its_time_and_the_soak_counts_from_arrival():
    trace = mount(NMC).run(rest(3600, climate=at(-31), settle_s=7200, period_s=60))
    assert trace.columns["ambient_c"][5] == pytest.approx(25 - 5 * 5.5)
    assert trace.columns["time_s"][-1] == 600 + 3600  # within 2 K after 54 K at 5.5 K/min
    assert trace.columns["temperature_c"][-1] == pytest.approx(-31, abs=0.5)


def test_ramp_humidity_and_pressure_follow_the_climate():
    climate = at(45, humidity_pct=93, pressure_kpa=11.6, ramp_c_per_min=1)
    rows = mount(NMC).run(rest(1800, climate=climate, period_s=600)).columns
    assert rows["ambient_c"] == pytest.approx([25, 35, 45, 45])
    assert (rows["humidity_pct"][-1], rows["pressure_kpa"][-1]) == (93, 11.6)


def test_a_soak_can_wait_for_the_sample():
    rows = mount(LFP).run(rest(60, climate=at(45), holds=(Hold("temperature_c", 43, 47),), settle_s=36000)).columns
    assert rows["temperature_c"][-4] < 43 <= rows["temperature_c"][-3]


def test_a_chamber_that_never_arrives_gives_no_end():
    trace = mount(NMC, faults={"chamber_offset_c": 3}).run(soak(45, 1))
    assert trace.end is None
    assert trace.columns["time_s"][-1] == 7200


def test_faults_of_the_equipment_show_in_the_rows():
    station = mount(NMC, faults={"chamber_drift_c_per_h": 1, "current_error_pct": 2, "period_factor": 3})
    station.run(rest(3600, climate=at(25)))
    rows = station.run(current(-1, after(3600), climate=at(25))).columns
    assert rows["ambient_c"][[0, -1]] == pytest.approx([26, 27])
    assert (rows["current_a"][0], rows["time_s"][1]) == (-1.02, 90)
