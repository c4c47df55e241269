"""The quick paths agree with small steps, a snapshot continues exactly, and no input upsets the model."""

import json
from math import inf

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pytest_battery.model.equipment import ACTIONS
from pytest_battery.model.lot import Sample
from pytest_battery.model.steps import End, Step
from pytest_battery.sim import Battery, Supply
from pytest_battery.sim.settings import DEFECTS, PARAMETERS
from tests.sim.helpers import (
    DUTY,
    LFP,
    MODULE,
    NMC,
    TRUCK,
    action,
    after,
    at,
    cccv,
    current,
    mount,
    rest,
    to_cutoff,
    varied,
)


def stepped(battery, supply, seconds, dt=5.0):
    """Ampere-hours and watt-hours as an instrument would count them."""
    battery.advance(0, supply)
    times, readings = np.linspace(0, seconds, int(seconds / dt) + 2), [battery.read(())]
    for span in np.diff(times):
        battery.advance(float(span), supply)
        readings.append(battery.read(()))
    volts, amps = (np.array([row[name] for row in readings]) for name in ("voltage_v", "current_a"))
    return np.trapezoid(amps, times) / 3600, np.trapezoid(amps * volts, times) / 3600, readings[-1]


@pytest.mark.parametrize("product", [LFP, NMC, MODULE])
def test_whole_steps_agree_with_small_ones(product):
    amps, watts = product.rated_capacity_ah, product.rated_capacity_ah * product.nominal_voltage_v / 2
    charge = cccv(product)
    legs = [
        (charge, Supply(charge.voltage_v, amps / 2, 0, cell_voltage_v=charge.cell_voltage_v)),
        (rest(600), None),
        (to_cutoff(product, -watts, "power"), Supply(0, 0, inf, inf, watts)),
        (rest(600), None),
        (charge, Supply(charge.voltage_v, amps / 2, 0, cell_voltage_v=charge.cell_voltage_v)),
        (to_cutoff(product, -amps), Supply(0, 0, amps)),
    ]
    station, battery = mount(product), Battery(product, Sample(id="S001", product="p"))
    for step, supply in legs:
        trace = station.run(step)
        ah, wh, last = stepped(battery, supply, trace.columns["time_s"][-1])
        assert trace.charge_wh - trace.discharge_wh == pytest.approx(wh, rel=1e-3)
        assert trace.charge_ah - trace.discharge_ah == pytest.approx(ah, rel=1e-3)
        assert trace.columns["voltage_v"][-1] == pytest.approx(last["voltage_v"], rel=0.01)
        assert trace.columns["temperature_c"][-1] == pytest.approx(last["temperature_c"], abs=0.6)


def test_a_table_agrees_with_its_pulses_one_by_one():
    trace = mount(MODULE).run(Step((after(1500),), "table", table=DUTY))
    battery = Battery(MODULE, Sample(id="S001", product="p"))
    pulses = [
        stepped(battery, Supply(inf, amps, 0) if amps > 0 else Supply(0, 0, -amps), seconds, dt=2)
        for seconds, amps in DUTY * 30
    ]
    assert trace.charge_wh == pytest.approx(sum(wh for _, wh, _ in pulses if wh > 0), rel=1e-3)
    assert trace.discharge_wh == pytest.approx(-sum(wh for _, wh, _ in pulses if wh < 0), rel=1e-3)
    for name, slack in (("voltage_v", 0.04), ("cell_min_v", 0.007), ("temperature_c", 0.6)):
        assert trace.columns[name][1:] == pytest.approx([last[name] for *_, last in pulses], abs=slack)


def test_a_supply_takes_whichever_direction_its_voltage_asks_for():
    battery = Battery(NMC, Sample(id="S001", product="p"))
    for volts, amps in ((4.2, 2), (3.0, -3)):
        battery.advance(0, Supply(volts, 2, 3))
        assert battery.read()["current_a"] == amps
    battery.advance(36000, Supply(3.9, 2, 3))
    assert battery.read()["voltage_v"] == pytest.approx(3.9)
    assert abs(battery.read()["current_a"]) < 0.001


@st.composite
def steps(draw, product):
    amps = product.rated_capacity_ah * draw(st.sampled_from([-30, -4, -1, -0.05, 0, 0.2, 1, 5]))
    low, high = product.discharge_cutoff_v, product.charge_cutoff_v
    ends = [End("voltage_v", "<=", low), End("voltage_v", ">=", high), End("rise_c_per_s", ">=", 3)]
    ends += [End("ah", "<=", -1), End("temperature_c", ">=", 60, guard=True), End("protection", ">=", 1)]
    mode = draw(st.sampled_from(["rest", "current", "power", "cccv", "table"]))
    return Step(
        (after(draw(st.sampled_from([0, 0.5, 45, 900]))), *draw(st.lists(st.sampled_from(ends), max_size=2))),
        mode,
        amps * (product.nominal_voltage_v if mode == "power" else 1),
        voltage_v=high if amps > 0 else low,
        table=((25, amps), (40, -amps / 2), (10, 0.0)),
        cell=draw(st.sampled_from([None, None, None, 1])),
        climate=draw(st.sampled_from([None, at(25), at(-60), at(150, humidity_pct=90)])),
        action=draw(st.none() | st.sampled_from([action(*key) for key in ACTIONS])),
        settle_s=draw(st.sampled_from([0, 0, 300])),
        monitor=draw(st.sampled_from([(), (), ("cells", "bms")])),
    )


@st.composite
def trials(draw):
    product = draw(st.sampled_from([LFP, NMC, MODULE, TRUCK]))
    extremes = [(name, float(value)) for name, bounds in PARAMETERS.items() for value in bounds]
    product = varied(product, simulation=dict(draw(st.lists(st.sampled_from(extremes), max_size=1))))
    defects = draw(st.dictionaries(st.sampled_from(DEFECTS), st.sampled_from([0.01, 0.3, 4, 100]), max_size=2))
    return product, defects, draw(st.lists(steps(product), min_size=2, max_size=4))


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(trials())
def test_any_steps_give_sound_rows_and_continue_exactly_from_a_snapshot(trial):
    product, defects, plan = trial
    station, snapshot, clock = mount(product, **defects), None, None
    for step in plan:
        trace, resumed = station.run(step), mount(product, snapshot, **defects).run(step)
        snapshot = json.loads(json.dumps(station.snapshot(), allow_nan=False))
        times = trace.columns["time_s"]
        assert times[0] == 0
        assert (np.diff(times) > 0).all()
        assert clock is None or trace.started_at == pytest.approx(clock, abs=1e-3)
        clock = trace.started_at + times[-1]
        assert min(trace.charge_ah, trace.discharge_ah, trace.charge_wh, trace.discharge_wh) >= 0
        assert trace.end is not None or step.settle_s
        assert (resumed.end, resumed.started_at, resumed.charge_wh) == (trace.end, trace.started_at, trace.charge_wh)
        for flags in {"bms_alarms", "bms_heating", "holding"} & set(trace.columns):
            assert not (trace.columns[flags] % 1).any()
        for name, values in trace.columns.items():
            assert values.dtype == np.float64
            assert len(values) == len(times)
            assert np.isfinite(values).all()
            assert values.tolist() == resumed.columns[name].tolist()


def test_a_snapshot_is_small():
    station = mount(TRUCK)
    station.run(current(-100, after(600)))
    assert len(json.dumps(station.snapshot())) < 1500
