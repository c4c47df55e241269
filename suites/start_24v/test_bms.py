"""5.2 The accuracy of the BMS, and 7.5.2 Heated charging."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from pytest_battery import (
    PROTECTION,
    Bms,
    Chamber,
    Cycler,
    Dut,
    Logger,
    Measurement,
    Operator,
    conforms,
    fact,
    measured,
    note,
    require,
)

from .procedures import (
    COLDEST_CHARGE_C,
    FULL_CELL_V,
    TOLERANCE_C,
    clause,
    cold_charge,
    leave_40_percent,
    standard_charge,
)

LOW_RANGE_A = 200
TEMPERATURE_ERRORS_C = {-30: 2, -15: 1, 25: 1, 40: 1, 55: 2}  # what table 2 allows, by where it is tried
HEATER_OFF_C = 18

accuracy = partial(clause, "5.2", method="5.2", samples=(1,), readings=("24v-9", "24v-10", "24v-11", "24v-15"))


def worst(errors: Iterable[float]) -> float | None:
    """The largest in size. With no reading, or a lost one, nothing is shown."""
    sizes = np.abs(np.fromiter(errors, float))
    return float(sizes.max()) if len(sizes) else None


def current_error(step: Measurement) -> float | None:
    """The BMS and the rig may catch the two edges of a step at different moments, so those are left out."""
    steady = (step["time_s"] >= 3) & (step["time_s"] < step.seconds)
    return worst((step["bms_current_a"] - step["current_a"])[steady])


@accuracy(title="BMS voltage, current and state of charge", title_zh="电压、电流和剩余容量检测精度")
def test_bms_electrical(dut: Dut, cycler: Cycler, chamber: Chamber, bms: Bms, logger: Logger) -> None:
    bms.test_state()
    standard_charge(dut, cycler, chamber)
    with bms.watched(), logger.cells():
        full = cycler.rest(minutes=1)
        low = cycler.discharge(amps=min(dut.i1, LOW_RANGE_A), until=(*dut.empty, PROTECTION))
        cycler.rest(hours=1)
        charge = cycler.charge(amps=min(0.5 * dut.i1, LOW_RANGE_A), hours=1, until=(*dut.full, PROTECTION))
        half = cycler.rest(hours=1)
        high = cycler.discharge(amps=max(2 * dut.i1, 400), seconds=30, until=(*dut.empty, PROTECTION))

    pack = worst(rest.last("bms_voltage_v") - rest.last("voltage_v") for rest in (full, half))
    cells = [f"cell{number}_v" for number in range(1, dut.series + 1)]
    cell = worst(1000 * (rest.last(f"bms_{name}") - rest.last(name)) for rest in (full, half) for name in cells)
    left_pct = np.interp(low["time_s"], (0, low.seconds), (100, 0))  # the current is constant
    assert conforms(
        measured("pack voltage error", pack, "V").at_most(0.1),
        measured("cell voltage error", cell, "mV").at_most(10),
        measured("state of charge error", worst(low["bms_soc_pct"] - left_pct), "%").at_most(5),
        measured("discharge current error up to 200 A", current_error(low), "A").at_most(2),  # 1 % of 200 A
        measured("discharge current error above 200 A", current_error(high), "A").at_most(40),  # 2 % of 2000 A
        measured("charge current error", current_error(charge), "A").at_most(2),  # 1 % of 200 A
    )


@accuracy(title="BMS temperature", title_zh="电池温度检测精度")
def test_bms_temperature(cycler: Cycler, chamber: Chamber, bms: Bms) -> None:
    criteria = []
    for celsius, allowed in TEMPERATURE_ERRORS_C.items():
        chamber.soak(celsius, tolerance=TOLERANCE_C, hours=48)
        with bms.watched():
            rest = cycler.rest(minutes=1)
        error = worst(rest.last(name) - rest.last("temperature_c") for name in ("bms_min_c", "bms_max_c"))
        criteria.append(measured(f"temperature error at {celsius} °C", error, "°C").at_most(allowed))

    assert conforms(criteria)


@accuracy(title="Balancing current", title_zh="均衡电流", reported=True)
def test_balancing_current(operator: Operator) -> None:
    note(measured("balancing current", operator.measure(balancing_current_ma=50)["balancing_current_ma"], "mA"))


@clause(
    "7.5.2",
    method="7.5.2",
    title="Heated charge at −20 °C",
    title_zh="低温充电",
    samples=(1,),
    needs="bms",
    readings=("24v-11", "24v-14", "24v-16"),
)
def test_heated_charge(dut: Dut, cycler: Cycler, chamber: Chamber, bms: Bms, initial_ah: float) -> None:
    bms.running_state()
    standard_charge(dut, cycler, chamber)
    leave_40_percent(dut, cycler, initial_ah)
    chamber.soak(-20, tolerance=1, hours=24)
    with bms.watched():
        steps = cold_charge(dut, cycler, bms)
    cycler.rest(hours=1)

    coldest, hottest, cells_a, charger_a = (
        np.concatenate([step[name][1:] for step in steps])
        for name in ("bms_min_c", "bms_max_c", "bms_current_a", "current_a")
    )
    # What the charger gives and the cells do not get goes to the heater.
    heating = charger_a - cells_a > 2
    cold = coldest < COLDEST_CHARGE_C
    warming = np.maximum.accumulate(hottest) < HEATER_OFF_C - 1
    note(measured("charging time", sum(step.seconds for step in steps) / 60, "min"))
    require(
        fact("no reading of the charge was lost", bool(np.isfinite(coldest + hottest + cells_a + charger_a).all())),
        fact("the BMS read below 5 °C after the cold soak", bool(cold.any())),
    )
    assert conforms(
        fact("it heats without a break until 18 °C", bool(warming.any() and heating[warming].all())),
        measured("current into cells below 5 °C", float(cells_a[cold].max(initial=0)), "A").at_most(2),
        fact("it charges while it heats, above 5 °C", bool((heating & ~cold & (cells_a > 2)).any())),
        fact("it stops heating above 18 °C", not (heating & (hottest > HEATER_OFF_C + 1)).any()),
        fact("it is charged to the end", len(steps) == 2 and steps[-1].last("cell_max_v") > FULL_CELL_V),
    )
