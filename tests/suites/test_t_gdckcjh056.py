"""Every criterion of T/GDCKCJH 056: its limit as the text prints it, and a battery that fails it."""

from dataclasses import replace

import pytest

from tests.harness import assert_limits, suite_and_lot
from tests.suites.t_gdckcjh056 import SUITE, WORN_BY, passing, run, usual

UNBURNT = ["no fire", "no explosion"]
RUPTURE = "no rupture other than at the vent"
INSULATION = ("insulation resistance", ">=", 100)
CAPACITY = ("capacity retention", ">=", 85)
POLARITY = ["the voltmeter shows the marked polarity", "the polarity marks are legible"]
WHOLE = ["no deformation", "no crack", "no leak", *UNBURNT]
WORKS = "the pack works normally"


def between(name, low, high):
    return [(name, ">=", low), (name, "<=", high)]


def deviations(by, *names):
    return [side for name in names for side in between(f"{name} deviation", -by, by)]


def rates(way, *limits):
    return [(f"{way} energy retention at {rate} I₁", ">=", limit) for rate, limit in limits]


def stored(recovery):
    return [("energy retention", ">=", 90), ("charge recovery", ">=", recovery), ("discharge recovery", ">=", recovery)]


def life(*limits):
    return [(f"discharge energy in cycle {number}", ">=", limit) for number, limit in limits]


def duty(*check_ups):
    throughput, final = ("discharged energy over initial energy", ">=", 500), ("final discharge energy", ">=", 70)
    return [
        "the duty could be run",
        *((f"{name} at the check-up", ">=", x) for name, x in check_ups),
        throughput,
        final,
    ]


def bad(**defects):
    return {"defects": defects}


def flawed(*flaws):
    return {"flaws": flaws}


def disturbed(step, trace):
    """A joint that opens for a moment in the discharge after the vibration."""
    if step.mode == "current" and step.period_s == 1:
        for name, share in (("current_a", 0.5), ("voltage_v", 0.9)):
            trace.columns[name] = trace.columns[name].copy()
            trace.columns[name][100] *= share


def cell_voltages_apart(step, trace):
    if step.seconds == 3600 and step.climate is None:
        trace.columns["cell_min_v"] = trace.columns["cell_min_v"] - 2
        trace.columns["cell_max_v"] = trace.columns["cell_max_v"] + 0.2


# The demonstration lot's own figures are the limits where the text says "as the maker states".
PACK_OCV = between("open-circuit voltage", 17.5, 30.1)
PACK_SIZE = deviations(1, "length", "width", "height")
OCV_OUT = [{"ratings": {"ocv_min_v": 40.0}}, {"ratings": {"ocv_max_v": 3.0}}]
BUILD_OUT = [bad(size=1.05, mass=1.05) | flawed("polarity", "marking"), bad(size=0.95, mass=0.95)]
CUTS_EARLY = {"ratings": {"bms": {"cell_overvoltage_v": 4.28, "cell_undervoltage_v": 3.0}}}
BURNT = flawed("fire", "explosion")
RUINED = flawed("fire", "explosion", "leak", "rupture", "deformation", "crack", "loosening", "damage", "looks_sound")

EFFICIENCY = ("charge-discharge efficiency", ">=", 99)
INITIAL = (
    [*between("initial charge energy", 100, 120), *between("initial discharge energy", 100, 120), EFFICIENCY],
    [bad(capacity=0.8, coulombic_loss=100), bad(capacity=1.3)],
)
COLD = [("capacity retention", ">=", 60)], [bad(cold_performance=0.4)]
HOT = [("charge energy retention", ">=", 95), ("discharge energy retention", ">=", 95), EFFICIENCY]
LEAKY = [bad(self_discharge=50, ageing=40)]
WORN = [bad(ageing=600)]
ABUSED_PACK = (
    ["no deformation", "no leak", RUPTURE, *UNBURNT, "the pack looks sound", *PACK_OCV],
    [RUINED, *OCV_OUT],
)

# For each test: its criteria, and changes that between them (and with `WORN_BY`) fail every one.
CLAUSES = {
    "cell_build": ([*POLARITY, *deviations(0.2, "diameter", "height"), *deviations(2, "mass")], BUILD_OUT),
    "cell_voltage": (between("open-circuit voltage", 2.5, 4.25), OCV_OUT),
    "pack_build": ([*POLARITY, *PACK_SIZE, *deviations(3, "mass")], BUILD_OUT),
    "pack_voltage": (PACK_OCV, OCV_OUT),
    "cell_initial": INITIAL,
    "cell_initial_range": ([(f"{way} energy range", "<=", 5) for way in ("charge", "discharge")], [bad(capacity=0.93)]),
    "cell_rate_energy": (
        rates("charge", (0.2, 98), (0.5, 97), (1, 95)) + rates("discharge", (0.2, 98), (0.5, 97), (1, 95)),
        WORN,
    ),
    "cell_rate_power": (
        rates("charge", (0.5, 98), (1, 97), (1.5, 95)) + rates("discharge", (0.5, 98), (1, 97), (2, 95)),
        WORN,
    ),
    "cell_cold_energy": COLD,
    "cell_cold_power": COLD,
    "cell_hot": (HOT, [bad(ageing=300, coulombic_loss=100)]),
    "cell_retention_room": (stored(95), LEAKY),
    "cell_retention_hot": (stored(95), LEAKY),
    "cell_life_energy": (life((500, 80), (800, 70)), []),
    "cell_life_power": (life((500, 80)), []),  # failing it is going on to the second limit; see below
    "pack_initial": INITIAL,
    "pack_initial_range": (
        [(f"{way} energy range", "<=", 10) for way in ("charge", "discharge")],
        [bad(capacity=0.87)],
    ),
    "pack_rate_energy": (
        rates("charge", (0.2, 98), (0.5, 97), (1, 95)) + rates("discharge", (0.5, 97), (1, 95), (2, 87)),
        WORN,
    ),
    "pack_rate_power": (rates("charge", (0.5, 97), (1, 95)) + rates("discharge", (1, 97), (2, 95), (3, 93)), WORN),
    "pack_cold_energy": COLD,
    "pack_cold_power": COLD,
    "pack_hot": (HOT, [bad(ageing=300, coulombic_loss=100)]),
    "pack_retention_room": (stored(92), LEAKY),
    "pack_retention_hot": (stored(92), LEAKY),
    "pack_life_energy": (life((400, 85), (600, 80)), []),
    "pack_life_power": (life((400, 85)), []),
    "pack_duty_energy": (duty(("energy", 90)), [bad(resistance=20)]),
    "pack_duty_power": (duty(("capacity", 90), ("power", 85)), [bad(resistance=15)]),
    "pack_storage": ([("charge recovery", ">=", 85), ("discharge recovery", ">=", 85)], [bad(ageing=50)]),
    "cell_short_circuit": (UNBURNT, [BURNT, bad(thermal_stability=0.3)]),
    "cell_overcharge": (UNBURNT, [BURNT, bad(thermal_stability=0.1)]),
    "cell_over_discharge": (UNBURNT, [BURNT]),
    "cell_impact": (UNBURNT, [BURNT, bad(strength=0.05)]),
    "cell_crush": (UNBURNT, [BURNT, bad(strength=0.05)]),
    "cell_oven": (UNBURNT, [BURNT, bad(thermal_stability=0.3)]),
    "cell_thermal_shock": ([*UNBURNT, "no leak", CAPACITY], [RUINED, bad(thermal_stability=0.2), bad(ageing=100)]),
    "pack_short_circuit": ABUSED_PACK,
    "pack_overcharge": ABUSED_PACK,
    "pack_over_discharge": ABUSED_PACK,
    "pack_crush": (UNBURNT, [BURNT, bad(strength=0.05)]),
    "pack_propagation": ([*UNBURNT, "no other cell ran away"], [BURNT, bad(thermal_stability=0.3)]),
    "pack_high_current": (["no melting", "no deformation"], [bad(strength=0.1) | {"design": "power"}]),
    "pack_shock": (["no leak", *UNBURNT, RUPTURE, INSULATION], [RUINED, bad(insulation=0.001), bad(strength=0.05)]),
    "pack_drop": (["no leak", *UNBURNT], [RUINED, bad(strength=0.2)]),
    "pack_crash": (["no leak", *UNBURNT], [RUINED, bad(strength=0.05)]),
    "pack_rollover": (["no leak", *UNBURNT, "no loosening", "no damage", INSULATION], [RUINED, bad(insulation=0.001)]),
    "pack_vibration": (
        [
            *("no leak", *UNBURNT, "the discharge ran to the cut-off"),
            *(("largest jump in current", "<=", 10), ("largest jump in a cell's voltage", "<=", 0.15), *PACK_SIZE),
        ],
        [RUINED, {"doctor": disturbed} | bad(size=0.95), CUTS_EARLY | bad(size=1.05), bad(strength=0.02)],
    ),
    "pack_thermal_shock": (
        [*WHOLE, *PACK_OCV, ("lowest cell voltage", ">=", 2.8), ("highest cell voltage", "<=", 4.2), CAPACITY, WORKS],
        [RUINED, *OCV_OUT, {"doctor": cell_voltages_apart}, bad(ageing=100) | flawed("works")],
    ),
    "pack_low_pressure": (
        [*WHOLE, *PACK_OCV, CAPACITY, WORKS],
        [RUINED, *OCV_OUT, bad(sealing=0.2), bad(ageing=1500) | flawed("works")],
    ),
    "pack_salt_spray": ([*UNBURNT, "no leak", RUPTURE], [RUINED, bad(sealing=0.1)]),
    "pack_damp_heat": ([*UNBURNT, "no leak", RUPTURE], [RUINED, bad(sealing=0.03)]),
    "pack_seawater": (UNBURNT, [BURNT, bad(sealing=0.05)]),
}
MATCHING = [
    ("capacity range", "<=", 1.5),
    ("ohmic resistance range", "<=", 1.5),
    ("open-circuit voltage range", "<=", 5),
    ("self-discharge range", "<=", 0.03),
    ("range of the time at constant current", "<=", 5),
]
REPORTED = ("cell_energy_density", "cell_traits")


def failed(result):
    """The criteria that were shown not to be met, in a test that has failed."""
    assert result.outcome == "fail", (result.deviations, result.unmet)
    return {(each.name, each.op) for each in result.result.findings.criteria if each.shown and not each.met}


def keys(criteria):
    return {(each, "==") if isinstance(each, str) else each[:2] for each in criteria}


def test_every_clause_is_tried_here():
    assert set(suite_and_lot(SUITE)[0].clauses) == {*CLAUSES, *REPORTED, "cell_matching"}


@pytest.mark.parametrize("test", CLAUSES)
def test_limits_are_the_printed_ones(test):
    result, found = usual(test), usual(test).result.findings
    others_met = replace(found, criteria=[replace(each, met=True) for each in found.criteria])

    assert result.outcome == ("fail" if test in WORN_BY else "pass"), result.deviations
    assert_limits(replace(result, result=replace(result.result, findings=others_met)), CLAUSES[test][0])
    assert result.untranslated() == []


@pytest.mark.parametrize("test", [test for test, (_, changes) in CLAUSES.items() if changes or test in WORN_BY])
def test_every_criterion_can_fail(test):
    criteria, changes = CLAUSES[test]
    results = [run(test, **change) for change in changes] + ([usual(test)] if test in WORN_BY else [])

    assert set().union(*map(failed, results)) == keys(criteria)


@pytest.mark.parametrize(
    ("test", "first", "second", "limit"),
    [("cell_life_power", (500, 80), 800, 70), ("pack_life_power", (400, 85), 600, 80)],
)
def test_a_power_design_that_misses_the_first_limit_is_judged_at_the_second(test, first, second, limit):
    worn = run(test, defects={"ageing": 10})

    assert worn.value(f"discharge energy in cycle {first[0]}") < first[1]
    assert max(step.cycle or 0 for step in worn.steps) == second
    assert failed(worn) == {(f"discharge energy in cycle {second}", ">=")}
    assert_limits(worn, life((second, limit)))


@pytest.mark.parametrize(("design", "further"), [("energy", []), ("power", [("median voltage range", "<=", 10)])])
def test_cell_matching(design, further):
    odd = run("cell_matching", design, defects={"capacity": 0.9, "resistance": 3, "self_discharge": 30})

    assert_limits(passing("cell_matching", design), MATCHING + further)
    assert passing("cell_matching", design).untranslated() == []
    assert failed(odd) == keys(MATCHING + further)


@pytest.mark.parametrize("test", REPORTED)
@pytest.mark.parametrize("design", ["energy", "power"])
def test_reported_clauses(test, design):
    assert (passing(test, design).outcome, passing(test, design).untranslated()) == ("reported", [])
