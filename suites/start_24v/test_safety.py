"""6.9 Safety."""

from functools import partial

from pytest_battery import (
    PROTECTION,
    Bms,
    Chamber,
    Criterion,
    Cycler,
    Dut,
    Immersion,
    Measurement,
    Operator,
    Product,
    ShortCircuit,
    conforms,
    fact,
    measured,
    meets,
    note,
    percent,
    require,
    rises_to,
)

from .procedures import (
    CHARGER_V,
    EMPTY_CELL_V,
    FULL_CELL_V,
    ROOM_C,
    TOLERANCE_C,
    bring_to_room,
    clause,
    in_scope,
    standard_charge,
)

STOPPED = (PROTECTION, rises_to("fire", 1))
TRIP_C = 65
GIVE_UP_C = 70  # a BMS that has not acted by here has failed, and the battery is heated no further

READINGS = ("24v-9", "24v-10", "24v-11", "24v-17")

protection = partial(clause, destructive=True, needs="bms", readings=READINGS)
voltage_protection = partial(protection, needs=("bms", "protection_tolerance_v"))


def unharmed(operator: Operator) -> list[Criterion]:
    """The hour of observation, and what 6.9.1 to 6.9.4 all ask."""
    seen = operator.observe("rupture", "fire", "explosion", hours=1)
    return [
        *operator.check(bms_works="the BMS works normally", bms_data="the data that the BMS reports are normal"),
        *seen.none_of("rupture", "fire", "explosion"),
    ]


@voltage_protection("6.9.1", method="7.11.1", title="Overcharge protection", title_zh="过充电保护", samples=(1,))
def test_overcharge(dut: Dut, cycler: Cycler, chamber: Chamber, bms: Bms, operator: Operator) -> None:
    bms.running_state()
    bring_to_room(cycler, chamber)
    charge = cycler.charge(amps=dut.declared("overcharge_current_a", dut.i1), hours=1.5, until=STOPPED, abuse=True)
    after = unharmed(operator)

    stopped = charge.ended_by == "protection"
    highest = measured("highest cell voltage", charge.highest("cell_max_v"), "V")
    if meets(after):  # nothing was shown if the current was too small to fill it, or was cut for another reason
        require(highest.above(FULL_CELL_V if stopped else dut.cell_window_v[1]))
    assert conforms(
        fact("the BMS stopped the charge", stopped),
        highest.at_most(dut.bms.cell_overvoltage_v + dut.protection_tolerance_v),
        after,
    )


@voltage_protection("6.9.2", method="7.11.2", title="Over-discharge protection", title_zh="过放电保护", samples=(2,))
def test_over_discharge(dut: Dut, cycler: Cycler, chamber: Chamber, bms: Bms, operator: Operator) -> None:
    bms.running_state()
    standard_charge(dut, cycler, chamber)
    chamber.soak(ROOM_C, tolerance=TOLERANCE_C, hours=1)
    with bms.watched():
        drain = cycler.discharge(amps=dut.i1, hours=1.5, until=STOPPED, abuse=True)
    after = unharmed(operator)

    stopped, lowest_v = drain.ended_by == "protection", drain.lowest("cell_min_v")
    if stopped and meets(after):  # nothing was shown if it was cut for another reason, or a lead came off
        at_reserve = drain.last("bms_soc_pct") <= (dut.bms.reserve_soc_pct or 12) + 1  # a BMS reads whole percents
        require(fact("the battery had run down when the current stopped", at_reserve or lowest_v < EMPTY_CELL_V))
    assert conforms(
        fact("the BMS stopped the discharge", stopped),
        measured("lowest cell voltage", lowest_v, "V").at_least(
            dut.bms.cell_undervoltage_v - dut.protection_tolerance_v
        ),
        after,
    )


def is_cut(dut: Dut, step: Measurement) -> bool:
    return step.ended_by == "protection" or abs(step.last("current_a")) < 0.01 * dut.i1


def cut_for_heat(dut: Dut, step: Measurement) -> bool:
    """Not by a lower limit, such as one for charging alone. The last reading may lag the cut by a degree."""
    at_setting = step.highest("bms_max_c") >= min(TRIP_C, dut.bms.overtemperature_c) - 1
    return is_cut(dut, step) and at_setting and "overtemperature" in step.alarms(from_s=step["time_s"][-1])


def refuses_both_ways(dut: Dut, cycler: Cycler) -> bool:
    charge = cycler.charge(amps=0.5 * dut.i1, seconds=10, until=(PROTECTION, *dut.full))
    discharge = cycler.discharge(amps=dut.i1, seconds=10, until=(PROTECTION, *dut.empty))
    return is_cut(dut, charge) and is_cut(dut, discharge)


def cycle_until_hot(dut: Dut, cycler: Cycler) -> Measurement:
    """The step in which the battery got too hot, or else the last one."""
    ends = (PROTECTION, rises_to("bms_max_c", GIVE_UP_C), rises_to("temperature_c", GIVE_UP_C))
    taper_a = dut.declared("charge_end_current_a", 0.05 * dut.i1)
    legs = (
        partial(cycler.charge, amps=0.5 * dut.i1, hold_v=CHARGER_V, taper_a=taper_a, until=(*ends, *dut.full)),
        partial(cycler.discharge, amps=dut.i1, until=(*ends, *dut.empty)),
    )
    for _ in cycler.cycles(dut.declared("overtemperature_cycles", 20)):
        for leg in legs:
            step = leg()
            if step.ended_by in ("bms_max_c", "temperature_c") or cut_for_heat(dut, step):
                return step
    return step


@protection(
    "6.9.3",
    method="7.11.3",
    title="Over-temperature protection",
    title_zh="过温保护",
    samples=(3,),
    readings=("24v-6", *READINGS),
)
def test_over_temperature(dut: Dut, cycler: Cycler, chamber: Chamber, bms: Bms, operator: Operator) -> None:
    chamber_c = dut.declared("overtemperature_chamber_c", ROOM_C)
    require(measured("chamber setting", chamber_c, "°C").at_most(ROOM_C))
    bms.running_state()
    chamber.soak(chamber_c, tolerance=TOLERANCE_C)
    with bms.watched():
        last = cycle_until_hot(dut, cycler)

    note(measured("highest temperature that the BMS read", last.highest("bms_max_c"), "°C"))
    acted = cut_for_heat(dut, last)
    hot = last.highest("bms_max_c") > TRIP_C or last.highest("temperature_c") > TRIP_C + 2  # the error in table 2
    if acted or hot:
        conforms(
            fact("the BMS cut the current for heat", acted),
            fact("both charge and discharge were cut", acted and refuses_both_ways(dut, cycler)),
            operator.check(lamp="the lamp stays lit for 2 s, then flashes twice"),
        )
    assert conforms(unharmed(operator))
    require(fact("the battery got hot enough to provoke its protection", acted or hot))


@protection("6.9.4", method="7.11.4", title="Short circuit", title_zh="短路", samples=(4,))
def test_short_circuit(
    dut: Dut, cycler: Cycler, chamber: Chamber, bms: Bms, short_circuit: ShortCircuit, operator: Operator
) -> None:
    bms.running_state()
    charge = standard_charge(dut, cycler, chamber)
    require(percent("charge put in before the test", charge.ah, of=dut.rated_capacity_ah).above(50))
    short = short_circuit.close(mohm=3, between=(0, 5), minutes=10)
    after = unharmed(operator)

    require(measured("resistance of the outer circuit", short.highest("resistance_mohm"), "mΩ").below(5))
    assert conforms(fact("the BMS cut the short circuit", abs(short.at("current_a", 10)) < 0.05 * dut.i1), after)


@clause("6.9.5", method="7.11.5", title="Vibration", title_zh="振动", samples=(8,), readings="24v-11")
def test_vibration(vibrated: list[Criterion]) -> None:
    assert conforms(vibrated)


def chose(method: str, product: Product) -> bool:
    """A product that does not say is asked for its method, and is not excused."""
    return in_scope(product) and product.declared("immersion_method", method) == method


@clause(
    "6.9.6",
    method="7.11.6.2 a",
    title="Immersion in salt water",
    title_zh="泡水安全（方式一）",
    samples=(8,),
    applies=partial(chose, "salt_water"),
    destructive=True,
    needs=("immersion_method", "height_mm"),
    readings=("24v-11", "24v-19"),
)
def test_salt_water(vibrated: list[Criterion], dut: Dut, immersion: Immersion, operator: Operator) -> None:
    assert conforms(vibrated)
    height_m = dut.height_mm / 1000
    immersion.immerse(salt_pct=(3.4, 3.6), depth_m=(height_m, height_m + 1), water_c=(23, 27), hours=2, abuse=True)
    operator.do(lifted="Lift the battery out of the water")

    assert conforms(operator.observe("fire", "explosion", hours=2).none_of("fire", "explosion"))


@clause(
    "6.9.6",
    method="7.11.6.2 b",
    title="Immersion to IPX7",
    title_zh="泡水安全（方式二）",
    samples=(8,),
    applies=partial(chose, "ipx7"),
    destructive=True,
    needs=("immersion_method", "height_mm"),
    readings=("24v-8", "24v-11", "24v-19"),
)
def test_ipx7(vibrated: list[Criterion], dut: Dut, cycler: Cycler, immersion: Immersion, operator: Operator) -> None:
    assert conforms(vibrated)
    battery_c = cycler.rest(minutes=1).last("temperature_c")
    depth_m = 1.0 if dut.height_mm < 850 else dut.height_mm / 1000 + 0.15
    water_c = (battery_c - 5, battery_c + 5)
    immersion.immerse(salt_pct=(0, 0.1), depth_m=(depth_m, depth_m + 0.1), water_c=water_c, minutes=30, abuse=True)
    operator.do(opened="Lift the battery out, dry its outside, and open its connectors and its case")

    assert conforms(operator.observe("water_ingress").none_of("water_ingress"))
