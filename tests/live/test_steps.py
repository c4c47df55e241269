"""Every mode and end of a step, through the drivers. Expected values are hand sums or the simulated rig's."""

import numpy as np
import pytest

from pytest_battery.model.errors import NotRun
from pytest_battery.model.rig import Rig
from pytest_battery.model.steps import PROTECTION, Action, Climate, End, Hold, Step
from pytest_battery.sim import SimulatedRig
from tests.live.helpers import CELL, PACK, Seat, after, flowing, lab, rest, soak, table_of

FULL, EMPTY = End("voltage_v", ">=", 3.65), End("voltage_v", "<=", 2.5)
SMALL = CELL.model_copy(update={"rated_capacity_ah": 2.0})


def on_cycler(driver, model, **more):
    cycler = {"driver": driver, "address": "127.0.0.1:1", "options": {"model": model}, "min_period_s": 0.05}
    return table_of("lab2", instruments__psb1=cycler, **more)


@pytest.mark.parametrize(
    ("driver", "model", "product"),
    [("ea_psb", "PSB 10010-1000", CELL), ("itech_it6000c", "IT6054C-800-225", CELL), ("keithley_2450", "2460", SMALL)],
)
def test_constant_power_gives_the_simulated_energies(driver, model, product):
    watts = 3.2 * product.rated_capacity_ah
    steps = [Step((FULL,), "power", watts), rest(300), Step((EMPTY,), "power", -watts)]
    simulated = Seat(SimulatedRig(Rig(source="simulated"), {}), product)
    with lab(on_cycler(driver, model)) as bench:
        seat = bench.seat(product)
        for step in steps:
            ours, theirs = seat.sound(step), simulated.run(step)
            assert ours.end == theirs.end
            assert (ours.charge_wh, ours.discharge_wh) == pytest.approx(
                (theirs.charge_wh, theirs.discharge_wh), rel=0.003
            )
            assert not bench.is_on() or bench.world.berths["1"].measure()[1] == 0


def test_charge_is_current_times_time_and_can_end_a_step():
    with lab(table_of("lab2")) as bench:
        seat = bench.seat()
        timed = seat.sound(flowing(-60, 600))
        assert (timed.discharge_ah, timed.charge_ah) == pytest.approx((10, 0), rel=1e-4)
        assert list(timed.columns["time_s"]) == pytest.approx(list(range(0, 601, 30)))
        counted = seat.sound(Step((End("ah", ">=", 5.0),), "current", 50))
        assert counted.columns["time_s"][-1] == pytest.approx(360, abs=0.3)
        by_energy = seat.sound(Step((End("wh", "<=", -16.0),), "power", -160))
        assert by_energy.columns["time_s"][-1] == pytest.approx(360, rel=0.005)


def test_a_held_voltage_tapers_and_a_full_battery_is_not_switched_on_again():
    with lab(table_of("lab2")) as bench:
        seat = bench.seat()
        trace = seat.sound(Step((End("current_a", "<=", 5.0),), "cccv", 100, 3.65))
        assert trace.columns["voltage_v"].max() == pytest.approx(3.65, abs=0.002)
        assert trace.columns["current_a"][-1] == pytest.approx(5, abs=0.3)
        again = seat.sound(Step((End("voltage_v", ">=", 3.4),), "current", 100))
        assert (again.charge_ah, list(again.columns["current_a"])) == (0, [0])


def test_a_table_is_one_step_that_logs_the_end_of_each_row():
    table = ((5.0, -200.0), (10.0, 0.0), (5.0, 100.0))
    with lab(table_of("lab2")) as bench:
        trace = bench.seat().sound(Step((after(62.0),), "table", table=table))
    assert list(trace.columns["time_s"]) == pytest.approx([0, 5, 15, 20, 25, 35, 40, 45, 55, 60, 62])
    assert list(trace.columns["current_a"]) == [-200, *[-200, 0, 100] * 3, -200]
    assert (trace.discharge_ah, trace.charge_ah) == pytest.approx((200 * 17 / 3600, 100 * 15 / 3600), rel=1e-4)


def test_a_soak_counts_from_when_the_air_is_within_tolerance():
    with lab(table_of("lab2")) as bench:
        trace = bench.seat().sound(soak(45, 600))
    # 18 °C at the emulated 5.5 °C a minute take 196 s, and the next row is at 210 s.
    assert trace.columns["time_s"][-1] == pytest.approx(810)


def test_a_ramp_is_kept_to_its_rate():
    step = rest(0, climate=Climate(45.0, 0.5, ramp_c_per_min=1.0), settle_s=7200.0, at_least=True)
    with lab(table_of("lab2")) as bench:
        columns = bench.seat().sound(step).columns
    assert np.interp(600, columns["time_s"], columns["ambient_c"]) == pytest.approx(35, abs=0.6)


def test_a_climate_beyond_the_shared_chamber_goes_to_the_oven():
    with lab(table_of("lab2")) as bench:
        seat = bench.seat()
        seat.sound(soak(85, 60))
        assert bench.world.airs["oven"].read()["ambient_c"] == 85
        assert bench.world.airs["chamber"].read()["ambient_c"] == 25
        with pytest.raises(NotRun, match="no chamber of channel 1 can give"):
            seat.run(soak(300))


def test_a_plc_acts_once_and_reports_its_own_columns():
    action = Action("short_circuit", "close", (("resistance_mohm", 5.0),))
    step = rest(5, action=action, holds=(Hold("resistance_mohm", 4, 6),), period_s=1.0, destructive=True)
    with lab(table_of("lab2")) as bench:
        trace = bench.seat().sound(step)
        machine = bench.world.machines["shorter"]
        assert (machine.starts, machine.running()) == (1, False)
    assert trace.columns["current_a"] * 0.005 == pytest.approx(-trace.columns["voltage_v"], rel=0.02)
    assert trace.declared == ()


def test_a_heater_stops_on_a_sustained_rise():
    rise = End("rise_c_per_s", ">=", 3.0)
    action = Action("heater", "heat", (("heater_w", 1500.0),))
    with lab(table_of("lab2")) as bench:
        trace = bench.seat().run(Step((rise, after(3000)), action=action, period_s=1.0, destructive=True))
    assert trace.end == rise
    assert (np.diff(trace.columns["temperature_c"][-4:]) >= 3).all()


def test_manual_equipment_is_worked_by_the_simulated_operator():
    action = Action("crush", "press", (("speed_mm_s", 5.0), ("force_kn", 20.0)))
    step = rest(10, action=action, holds=(Hold("holding", 1, 1),), settle_s=600.0, period_s=0.5, destructive=True)
    with lab(table_of("lab2")) as bench:
        trace = bench.seat().sound(step)
    assert "force_kn" in trace.declared
    assert trace.columns["force_kn"][-1] == pytest.approx(20, rel=0.01)


def test_a_plc_can_be_a_low_pressure_chamber():
    plc = table_of("lab2")["instruments"]["heater"] | {"equipment": "low_pressure", "range": {}}
    plc["options"] |= {
        "actions": {
            "hold": {
                "trigger": {"table": "coil", "address": 1, "release": 0},
                "settings": {"pressure_kpa": {"address": 10, "scale": 0.1}},
            }
        },
        "columns": {
            "pressure_kpa": {"table": "input", "address": 0, "scale": 0.1},
            "ambient_c": {"table": "input", "address": 1},
        },
        "heartbeat": {"address": 0, "timeout_s": 120},
    }
    step = rest(600, climate=Climate(25.0, 2.0, pressure_kpa=62.0, pressure_tolerance_kpa=2.0), settle_s=3600.0)
    with lab(table_of("lab2", instruments__altitude=plc)) as bench:
        seat = bench.seat()
        assert seat.sound(step).columns["pressure_kpa"][-1] == pytest.approx(62)
        seat.station.pause()
        assert not bench.world.airs["altitude"].running()


def test_one_cell_of_a_pack_is_charged_after_rewiring():
    step = Step((End("voltage_v", ">=", 4.0),), "current", 200, cell=3, monitor=("cells",), destructive=True)
    with lab(table_of("pack24")) as bench:
        columns = bench.seat(PACK).sound(step).columns
    assert columns["cell3_v"][-1] == pytest.approx(4.0, abs=0.02)
    assert columns["cell2_v"][-1] < 3.4


def test_a_pack_is_held_on_its_highest_cell():
    step = Step((End("current_a", "<=", 10.0),), "cccv", 200, 29.2, 3.6, monitor=("cells", "bms"))
    with lab(table_of("pack24")) as bench:
        columns = bench.seat(PACK).sound(step).columns
    assert 3.595 < columns["cell_max_v"].max() < 3.62
    assert columns["cell_max_v"][-1] == pytest.approx(3.6, abs=0.01)
    assert sum(columns[f"cell{cell}_v"][1] for cell in range(1, 9)) == pytest.approx(columns["voltage_v"][1], rel=0.02)
    assert columns["bms_current_a"][1] == pytest.approx(200, rel=0.02)


@pytest.mark.parametrize(
    ("amperes", "beyond", "cell", "limit_v"), [(200, 32.0, "cell_max_v", 3.75), (-200, 12.0, "cell_min_v", 2.2)]
)
def test_a_protection_that_cuts_the_current_is_not_taken_for_the_cut_off(amperes, beyond, cell, limit_v):
    voltage = End("voltage_v", ">=" if amperes > 0 else "<=", beyond)
    with lab(table_of("pack24")) as bench:
        seat = bench.seat(PACK)
        trace = seat.sound(Step((PROTECTION, voltage), "current", amperes))
        assert trace.end == PROTECTION
        assert trace.columns[cell][-2] == pytest.approx(limit_v, abs=0.02)
        assert seat.sound(flowing(-amperes / 2, 60)).end == after(60)


def test_a_crank_is_logged_ten_times_a_second():
    step = Step((after(32.0),), "table", table=((2.0, -800.0), (30.0, -400.0)), period_s=0.1, max_period_s=0.1)
    with lab(table_of("pack24")) as bench:
        trace = bench.seat(PACK).sound(step)
    assert len(trace.columns["time_s"]) == 321
    assert trace.discharge_ah == pytest.approx((1600 + 12000) / 3600, rel=1e-3)
