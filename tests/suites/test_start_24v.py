"""The 24 V suite's limits, typed from the draft, and a way to fail each."""

import numpy as np
import pytest

from tests.harness import assert_limits, suite_and_lot
from tests.suites.start_24v_helpers import SUITE, bms, is_crank, run, sound


def crank(when=""):
    return [
        f"the crank ran to its end{when}",
        (f"lowest cranking voltage{when}", ">=", 16),
        (f"voltage within 1 s of the crank{when}", ">=", 24),
    ]


def both_ways(name, by):
    return [(name, ">=", -by), (name, "<=", by)]


INTACT = ["no rupture other than at the vent", "no fire", "no explosion"]
UNHARMED = ["the BMS works normally", "the data that the BMS reports are normal", *INTACT]
VIBRATED = [("largest jump in a cell's voltage", "<=", 0.15), "no leak", *INTACT]
RETAINED = [("charge retention", ">=", 85), ("capacity recovery", ">=", 90), *crank()]
STRONG = ["no damage", "no deformation", "no loosening", "no locking device is damaged"]
COLD_CRANKS = [f"crank_minus_{celsius}_{charge}" for celsius in (20, 35) for charge in ("full", "part")]
RETENTIONS = ["room_retention", "hot_retention", "storage"]
ENDURANCES = ["cold_endurance", "warm_endurance"]

LIMITS = {
    "bms_electrical": [
        ("pack voltage error", "<=", 0.1),
        ("cell voltage error", "<=", 10),
        ("state of charge error", "<=", 5),
        ("discharge current error up to 200 A", "<=", 2),
        ("discharge current error above 200 A", "<=", 40),
        ("charge current error", "<=", 2),
    ],
    "bms_temperature": [
        (f"temperature error at {celsius} °C", "<=", 1 if -20 <= celsius <= 45 else 2)
        for celsius in (-30, -15, 25, 40, 55)
    ],
    "case": ["no scratch", "no deformation", "no crack", "no damage", "the surface is dry", "the coating is even"],
    "nameplate": [
        "the nameplate and labels are straight and firmly fixed",
        "the nameplate and labels are legible and easy to see",
    ],
    "parts": ["the parts are tight", "the parts have no rust, burr, crack or other damage"],
    "size_and_mass": [
        *(limit for size in ("length", "width", "height") for limit in both_ways(f"{size} deviation", 2)),
        *both_ways("mass deviation", 3),
    ],
    "polarity": ["a voltmeter confirms the polarity marks", "the polarity marks are legible"],
    "room_capacity": [("capacity over the rating", ">=", 100), ("capacity over the rating", "<=", 110)],
    "capacity_range": [("capacity range", "<=", 7)],
    "cold_capacity": [("capacity at −20 °C", ">=", 70)],
    "hot_capacity": [("capacity at 55 °C", ">=", 90)],
    "room_crank": crank(),
    "crank_after_parking": crank(),
    **{test: ["the battery warmed itself", *crank()] for test in COLD_CRANKS},
    **dict.fromkeys(RETENTIONS, RETAINED),
    "heat_erosion": [*(each for n in range(1, 6) for each in crank(f" in cycle {n}")), ("cycles passed", ">", 4)],
    **{
        test: [("large cycles completed", ">", 4), "the last discharge lasted its hour", *crank()]
        for test in ENDURANCES
    },
    "overcharge": ["the BMS stopped the charge", ("highest cell voltage", "<=", 3.75 + 0.05), *UNHARMED],
    "over_discharge": ["the BMS stopped the discharge", ("lowest cell voltage", ">=", 1.9 - 0.05), *UNHARMED],
    "over_temperature": [
        "the BMS cut the current for heat",
        "both charge and discharge were cut",
        "the lamp stays lit for 2 s, then flashes twice",
        *UNHARMED,
    ],
    "short_circuit": ["the BMS cut the short circuit", *UNHARMED],
    "vibration": VIBRATED,
    "salt_water": [*VIBRATED, "no fire", "no explosion"],
    "ipx7": [*VIBRATED, "no water ingress"],
    "vibration_strength": STRONG,
    "shock_strength": STRONG,
    "lock": ["the locking device holds reliably", "the locking device cannot be released by mistake"],
    "heated_charge": [
        "it heats without a break until 18 °C",
        ("current into cells below 5 °C", "<=", 2),
        "it charges while it heats, above 5 °C",
        "it stops heating above 18 °C",
        "it is charged to the end",
    ],
    "product_marking": [
        f"the product shows {mark}"
        for mark in (
            *("its maker", "its model", "its date of manufacture", "a trademark"),
            *("polarity symbols", "its battery type", "a warning"),
        )
    ],
    "box_marking": [
        f"the box shows {mark}"
        for mark in (
            *("the product's name and model", "the date of dispatch", "the maker", "the product's mass"),
            "the GB/T 191 symbols for keep dry, this way up and handle with care",
        )
    ],
}


def spoilt_crank(number=1):
    """A trace whose crank dips, does not recover, or is cut off: one for each criterion."""

    def doctor(change):
        cranks = []

        def alter(step, trace):
            if is_crank(step):
                cranks.append(step)
                if len(cranks) == number:
                    change(step, trace)

        return {"doctor": alter}

    def sag(_, trace):
        volts = np.minimum(trace.columns["voltage_v"], 23.9)
        volts[10] = 15.9
        trace.columns["voltage_v"] = volts

    def cut(step, trace):
        trace.end = next(end for end in step.ends if end.quantity == "protection")

    return [doctor(sag), doctor(cut)]


def weary():
    """Cuts the 166th discharge, which follows five times 33, and the crank; then one run shows both."""
    discharges, cut = [], spoilt_crank()[1]["doctor"]

    def alter(step, trace):
        cut(step, trace)
        if step.level < 0:
            discharges.append(step)
            if len(discharges) == 166:
                trace.end = next(end for end in step.ends if end.quantity == "protection")

    return {"doctor": alter}


def never_cut(step, trace):
    if step.destructive:
        trace.columns["time_s"] = trace.columns["time_s"] * 5400 / trace.columns["time_s"][-1]
        trace.end = next(end for end in step.ends if end.quantity == "time_s")


def defects(**given):
    return {"defects": given}


def flaws(*given):
    return {"flaws": given}


HARMED = flaws("bms_works", "bms_data", "rupture", "fire", "explosion")
SHAKEN = [defects(strength=0.08), flaws("explosion")]
BROKEN = [flaws("damage", "deformation", "loosening", "lock_intact")]

FAILURES = {
    "bms_electrical": [defects(bms_voltage_error=20, bms_current_error=60, bms_soc_error=20)],
    "bms_temperature": [defects(bms_temperature_error=20)],
    "case": [flaws("scratch", "deformation", "crack", "damage", "dry", "coating")],
    "nameplate": [flaws("nameplate_fixed", "nameplate_legible")],
    "parts": [flaws("parts_tight", "parts_sound")],
    "size_and_mass": [defects(size=1.05, mass=1.05), defects(size=0.95, mass=0.95)],
    "polarity": [flaws("polarity", "polarity_legible")],
    "room_capacity": [defects(capacity=0.9), defects(capacity=1.1)],
    "capacity_range": [defects(capacity=0.9)],
    "cold_capacity": [defects(rate_loss=30)],
    "hot_capacity": [{"ratings": bms(overtemperature_c=52.0)}],
    "room_crank": [*spoilt_crank(), defects(resistance=10)],
    "crank_after_parking": [*spoilt_crank(), {"ratings": bms(forced_start_s=10.0)}],
    **{test: [*spoilt_crank(), defects(heater=0.01)] for test in COLD_CRANKS},
    **{test: [*spoilt_crank(), defects(self_discharge=50), defects(ageing=50)] for test in RETENTIONS},
    "heat_erosion": [each for number in range(1, 6) for each in spoilt_crank(number)],
    "cold_endurance": [weary(), spoilt_crank()[0], defects(heater=0.01)],
    "warm_endurance": [weary(), spoilt_crank()[0], defects(capacity=0.2)],
    "overcharge": [defects(bms_threshold=10), HARMED],
    "over_discharge": [
        {"ratings": bms(reserve_soc_pct=None), **defects(bms_threshold=2)},
        {"doctor": never_cut},
        HARMED,
    ],
    "over_temperature": [defects(bms_threshold=1.2), flaws("lamp", *HARMED["flaws"])],
    "short_circuit": [defects(bms_threshold=10), HARMED],
    "vibration": SHAKEN,
    "salt_water": [*SHAKEN, defects(sealing=0.05)],
    "ipx7": [*SHAKEN, defects(sealing=0.3)],
    "vibration_strength": BROKEN,
    "shock_strength": BROKEN,
    "lock": [flaws("lock_holds", "lock_guarded")],
    "heated_charge": [
        defects(heater=0.01),
        {"ratings": bms(min_charge_c=-10.0)},
        {"ratings": bms(heater_off_c=30.0)},
        {"ratings": bms(heater_on_c=5.0, heater_off_c=8.0)},
    ],
    "product_marking": [
        flaws(*(f"marked_{key}" for key in ("maker", "model", "date", "trademark", "polarity", "type", "warning")))
    ],
    "box_marking": [flaws(*(f"box_{key}" for key in ("product", "date", "maker", "mass", "symbols")))],
}


def test_every_requirement_is_a_clause_with_limits_and_failures():
    clauses = suite_and_lot(SUITE)[0].clauses
    numbers = "5.2 6.1.1 6.1.2 6.1.3 6.2 6.3 6.4.1 6.4.2 6.4.3 6.5.1 6.5.2 6.6.1 6.6.2 6.7.1 6.7.2 6.7.3 6.8.1 6.8.2"
    numbers += " 6.8.3 6.9.1 6.9.2 6.9.3 6.9.4 6.9.5 6.9.6 6.10.1 6.10.2 6.10.3 7.5.2 9.1.1 9.1.2"

    assert " ".join(dict.fromkeys(clause.clause for clause in clauses.values())) == numbers
    assert set(LIMITS) == set(FAILURES) == set(clauses) - {"balancing_current"}


def test_every_reading_is_declared_on_a_clause():
    suite = suite_and_lot(SUITE)[0]

    assert {each for clause in suite.clauses.values() for each in suite.readings(clause)} == set(
        suite.standard.readings
    )


@pytest.mark.parametrize("test", LIMITS)
def test_limits(test):
    assert (sound(test).outcome, sound(test).untranslated()) == ("pass", [])
    assert_limits(sound(test), LIMITS[test])


@pytest.mark.parametrize("test", FAILURES)
def test_every_criterion_can_fail(test):
    unmet = set()
    for changes in FAILURES[test]:
        failed = run(test, **changes)
        assert (failed.outcome, failed.untranslated()) == ("fail", []), (changes, failed.deviations)
        unmet |= {(each.name, each.op) for each in failed.result.findings.criteria if not each.met}

    assert unmet == {(each.name, each.op) for each in sound(test).result.findings.criteria}


def test_balancing_current_is_reported_whatever_it_is():
    weak = run("balancing_current", defects={"balancing": 0.5})

    assert (weak.outcome, weak.value("balancing current"), weak.untranslated()) == ("reported", 25, [])
