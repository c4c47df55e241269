from dataclasses import replace

import numpy as np
import pytest

from pytest_battery.model.conditions import deviations
from pytest_battery.model.station import Trace
from pytest_battery.model.steps import PROTECTION, Climate, End, Step

EMPTY, HOUR = End("voltage_v", "<=", 2.5), End("time_s", ">=", 3600.0)
ROOM = Climate(25.0, 2.0)
DISCHARGE = Step((EMPTY,), "current", -5.0, climate=ROOM)
SOAK = Step((HOUR,), climate=ROOM, settle_s=7200.0)
TABLE = Step((HOUR,), "table", table=((30.0, -5.0), (30.0, 1.0)))
TIME = np.arange(0, 3601.0, 30)


def trace(end=EMPTY, time=TIME, at=50, more=None, **changes):
    """An hour at 5 A down to 2.5 V in 25 °C, with some columns changed in one row."""
    columns = {"time_s": time, "voltage_v": np.linspace(4, 2.5, len(time))}
    columns |= {"current_a": np.full(len(time), -5.0), "ambient_c": np.full(len(time), 25.0)}
    for name, value in changes.items():
        columns[name][at] = value
    return Trace(columns, end, 0.0, **(more or {}))


@pytest.mark.parametrize(
    ("step", "found"),
    [
        (DISCHARGE, trace(ambient_c=27.0)),
        (DISCHARGE, trace(current_a=-5.05)),
        (DISCHARGE, trace(at=0, current_a=0)),
        (DISCHARGE, trace(more={"pauses": [(10, 600)]})),
        (replace(DISCHARGE, max_period_s=30.0), trace()),
        (SOAK, trace(HOUR, np.arange(0, 3631.0, 30), at=0, ambient_c=40)),
        (TABLE, trace(HOUR, at=slice(0, None, 2), current_a=1, more={"discharge_ah": 2.5, "charge_ah": 0.5})),
    ],
)
def test_held_to_the_edge(step, found):
    assert deviations(step, found, 7, "6.2") == []


@pytest.mark.parametrize(
    ("step", "found", "words"),
    [
        (DISCHARGE, trace(ambient_c=27.01), "step 7 had its ambient temperature at 27.01 °C; 6.2 asks for 23 to 27 °C"),
        (DISCHARGE, trace(ambient_c=np.nan), "lost its ambient temperature reading"),
        (DISCHARGE, trace(current_a=-5.06), "5.06 A"),
        (DISCHARGE, trace(current_a=np.nan), "nan A"),
        (replace(DISCHARGE, mode="power", level=-16.0), trace(), "16 W"),
        (DISCHARGE, trace(at=-1, voltage_v=2.6), "ended at 2.6 V"),
        (DISCHARGE, trace(at=slice(-2, None), voltage_v=2.3), "ended at 2.3 V"),
        (DISCHARGE, trace(None), "stopped before its end"),
        (DISCHARGE, trace(PROTECTION), "stopped by the battery's protection"),
        (DISCHARGE, trace(HOUR._replace(guard=True)), "stopped by 1 h"),
        (DISCHARGE, trace(time=np.delete(TIME, range(20, 40))), "no reading for 10.5 min"),
        (DISCHARGE, trace(more={"pauses": [(10, 601)]}), "interrupted"),
        (replace(DISCHARGE, max_period_s=20.0), trace(), "readings 30 s apart"),
        (replace(DISCHARGE, climate=ROOM._replace(humidity_pct=60.0)), trace(), "shows no humidity"),
        (SOAK, trace(HOUR, at=0, ambient_c=40), "rested 59.5 min; 6.2 asks for 1 h"),
        (SOAK, trace(None, at=slice(None), ambient_c=40), "at 40 °C"),
        (TABLE, trace(HOUR, current_a=-3), "-3 A"),
        (TABLE, trace(HOUR, more={"discharge_ah": 5.0}), "moved 5 Ah; 6.2 asks for 3 Ah"),
    ],
)
def test_not_held(step, found, words):
    (deviation,) = deviations(step, found, 7, "6.2")
    assert words in deviation
    assert deviation.zh.startswith("第 7 步")


def test_a_burning_sample_may_heat_its_oven_but_a_cool_one_is_no_excuse():
    found = trace(HOUR, at=slice(50, None), ambient_c=60)
    for sample_c, count in ((25.0, 1), (400.0, 0)):
        found.columns["temperature_c"] = np.where(TIME >= 1500, sample_c, 25.0)
        assert len(deviations(replace(SOAK, destructive=True), found, 7, "6.2")) == count
