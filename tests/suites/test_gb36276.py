"""GB/T 36276: limits, samples and steps as the standard has them, and a way for every criterion to fail."""

from collections import defaultdict
from functools import cache
from importlib import import_module

import pytest

from pytest_battery.model.allocation import allocate
from tests.harness import assert_limits, rehearse, suite_and_lot

F = ["no fire", "no explosion", "no rupture other than at the vent"]
BURNT = {"flaws": ["fire", "explosion", "rupture", "smoke", "leak"]}


def rated(efficiency, at=""):
    names = (f"charge energy{at}", f"discharge energy{at}", f"energy efficiency{at}")
    return list(zip(names, [">="] * 3, (716.8, 672.0, efficiency), strict=True))


def either_way(name, limit):
    return [(f"{name} deviation", ">=", -limit), (f"{name} deviation", "<=", limit)]


LIMITS = {
    "appearance": [
        *("no scratch", "no deformation", "no damage", "no rust", "marking and polarity are right and legible"),
        *(*either_way("thickness", 2), *either_way("width", 1), *either_way("height", 1), *either_way("mass", 1.5)),
        *(("energy per litre", ">=", 250), ("energy per kilogram", ">=", 118)),
    ],
    "initial_25c": rated(93),
    "initial_range": [("charge energy range", "<=", 4), ("discharge energy range", "<=", 4)],
    "initial_45c": rated(93),
    "initial_5c": rated(80),
    "power": [each for level in range(100, 0, -5) for each in rated(93, f" at {level} % power")],
    "rate": [
        *((f"{way} energy retention at 2P", ">=", 95) for way in ("charge", "discharge")),
        ("energy efficiency at 2P", ">=", 90),
    ],
    "energy_retention": [(name, ">=", 95) for name in ("energy retention", "charge recovery", "discharge recovery")],
    "high_temperature": rated(93),
    "low_temperature": rated(93),
    "altitude": rated(93),
    "storage": [("charge recovery", ">=", 96.5), ("discharge recovery", ">=", 96.5)],
    "overcharge": F,
    "over_discharge": [*F, "no smoke", "no leak"],
    "overload": [*F, "no smoke", "no leak"],
    "short_circuit": F,
    "crush": [*F, "no smoke", "no leak"],
    "drop": [*F, "no smoke"],
    "adiabatic_rise": [
        *((f"rate of rise at {step} °C", "<", 0.02) for step in (45, 50, 55)),
        *("the ladder was climbed to its end without fire", *F),
    ],
    "runaway_fresh": [("runaway temperature", ">", 90), *F],
    "runaway_after_cycling": [("runaway temperature", ">", 90), *F],
}

RATED = ("initial_25c", "initial_45c", "initial_5c", "power", "high_temperature", "low_temperature", "altitude")
OBSERVED = ("overcharge", "over_discharge", "overload", "short_circuit", "crush", "drop")
BREAKERS = {
    "appearance": [
        {"flaws": ["scratch", "deformation", "damage", "rust", "marking"], "defects": {"size": 1.05, "mass": 1.05}},
        {"defects": {"size": 0.95, "mass": 0.95}},
    ],
    "initial_range": [{"defects": {"capacity": 0.9}}],
    "rate": [{"defects": {"resistance": 4}}, {"defects": {"resistance": 8}}],
    "energy_retention": [{"defects": {"self_discharge": 50}}, {"defects": {"ageing": 30}}],
    "storage": [{"defects": {"ageing": 10}}],
    "cycling": [{"defects": {"ageing": 10}}, {"defects": {"ageing": 30}}],
    "adiabatic_rise": [{"defects": {"thermal_stability": 0.1}, **BURNT}],
    **{test: [{"defects": {"capacity": 0.5}}, {"defects": {"coulombic_loss": 500}}] for test in RATED},
    **{test: [BURNT] for test in OBSERVED},
    **{test: [{"defects": {"thermal_stability": 0.3}}] for test in ("runaway_fresh", "runaway_after_cycling")},
}


@cache
def sound(test):
    return rehearse("gb36276", test)


@pytest.mark.parametrize("test", LIMITS)
def test_limits(test):
    assert (sound(test).outcome, sound(test).untranslated()) == ("pass", [])
    assert_limits(sound(test), LIMITS[test])


def test_cycling_limits_follow_from_cycles_500_and_1000():
    run = sound("cycling")
    legs = {(each.cycle, each.step.level > 0): max(each.totals[2:]) for each in run.steps if each.step.mode == "power"}
    assert max(cycle or 0 for cycle, _ in legs) == 1000
    limits = [
        (f"{way} energy loss per cycle", "<=", (legs[500, charging] - rated_wh) / (6000 - 1000))
        for way, charging, rated_wh in (("charge", True, 716.8), ("discharge", False, 672.0))
    ]
    assert_limits(run, [*limits, ("efficiency range", "<=", 2)])
    assert run.value("discharge energy loss per cycle") == pytest.approx((legs[500, False] - legs[1000, False]) / 1000)


@pytest.mark.parametrize("test", [*LIMITS, "cycling"])
def test_every_criterion_can_fail(test):
    broken = set()
    for how in BREAKERS[test]:
        run = rehearse("gb36276", test, **how)
        assert run.outcome == "fail", run.deviations
        broken |= {(each.name, each.op) for each in run.result.findings.criteria if not each.met}
    assert broken == {(each.name, each.op) for each in sound(test).result.findings.criteria}


def test_the_worked_example_of_cycling():
    suite_and_lot("gb36276")
    durability = import_module("gb36276.test_durability")
    assert durability.loss_per_cycle(950, 925) == pytest.approx(0.025)
    assert durability.rated_loss_per_cycle(950, 800, 6000) == pytest.approx(0.030)
    assert [durability.guaranteed_cycles(950, 800, 6000, wh) for wh in (800, 840)] == [6000, 4666]


def test_the_lot_curves():
    (power,) = sound("power_curve").result.findings.curves
    assert list(power.x.values) == list(range(5, 101, 5))
    series = rehearse("gb36276", "guaranteed_cycles", samples=1)
    (guaranteed,) = series.result.findings.curves
    assert (guaranteed.x.values[:2], guaranteed.lines[0].values[0]) == ([100, 105], 6000)
    assert 0 <= series.value("highest energy that can be guaranteed") - guaranteed.x.values[-1] < 5
    assert series.untranslated() == sound("altitude_range").untranslated() == []


def outline(test, skip=0):
    """Each step as its power, or for a rest its hours, with the temperature around it."""
    return [
        (
            round(each.step.level) or round((each.step.seconds or 0) / 3600, 2),
            each.step.climate and each.step.climate[0],
        )
        for each in sound(test).steps[skip:]
    ]


def test_steps():
    rest = 0.17, 25
    charged = [(5, 25), (-448, 25), rest, (448, 25), rest]
    recovered = [(-448, 25), rest, (448, 25), rest, (-448, 25)]
    assert outline("energy_retention", skip=9) == [*charged, (720, 45), (5, 25), *recovered]
    assert outline("storage", skip=9) == [*charged, (-448, 25), (720, 50), (5, 25), *recovered]
    assert outline("high_temperature") == [*charged, (24, 50), (12, 25), *recovered]
    assert outline("low_temperature") == [*charged, (24, -30), (24, 25), *recovered]
    assert outline("initial_5c", skip=5) == [(20, 5), (448, 5), (0.17, 5), (-448, 5), (0.17, 5)]
    assert [step for step, _ in outline("rate", skip=5)[::2]] == [448, -448, 896, 448, -896, -448, 896, -896]
    assert [step for step, _ in outline("overload", skip=5)] == [1792, 0.17, -1792, 1]
    assert [step for step, _ in outline("adiabatic_rise", skip=5)] == [5, *[1, 0.33] * 18]
    assert sound("altitude").steps[-1].step.climate.pressure_kpa == 62
    assert rehearse("gb36276", "altitude", ratings={"max_altitude_m": 4001}).steps[-1].step.climate.pressure_kpa == 54


@pytest.mark.parametrize(("wh", "watts"), [(49.9, 250), (50, 450), (100, 650), (400, 800), (800, 1000), (1000, 1200)])
def test_heater_table(wh, watts):
    run = rehearse("gb36276", "runaway_fresh", ratings={"rated_discharge_energy_wh": float(wh)})
    assert [each.step.action.get("heater_w") for each in run.steps if each.step.action] == [watts]


def test_a_bad_contact_spares_the_sample():
    run = rehearse("gb36276", "short_circuit", answers={"negative_contact_mohm": 0.11})
    assert (run.outcome, [each for each in run.steps if each.step.destructive]) == ("invalid", [])


def allotted(inspection, **ratings):
    suite, lot = suite_and_lot("gb36276")
    products = {name: product.model_copy(update=ratings) for name, product in lot.products.items()}
    found = defaultdict(list)
    for job in allocate(suite, lot.model_copy(update={"products": products}), inspection).jobs:
        found[job.test] += [int(job.sample[1:])] if job.sample else []
    return {test: (places[0], places[-1]) for test, places in found.items() if places}


def test_samples():
    everyone = {"appearance": (1, 33), "initial_25c": (1, 33)}
    both = dict.fromkeys(("initial_45c", "high_temperature", "overload"), (1, 3))
    both |= dict.fromkeys(("initial_5c", "low_temperature", "short_circuit"), (4, 6)) | {"overcharge": (7, 9)}
    assert allotted("factory") == everyone
    assert allotted("sampling") == everyone | both | {
        "rate": (7, 9), "adiabatic_rise": (10, 12), "altitude": (13, 15), "runaway_fresh": (13, 15),
    }  # fmt: skip
    assert allotted("type") == everyone | both | {
        "power": (7, 9), "rate": (10, 12), "over_discharge": (10, 12), "energy_retention": (13, 15),
        "storage": (16, 18), "cycling": (19, 21), "runaway_after_cycling": (19, 21), "crush": (22, 24),
        "drop": (25, 27), "adiabatic_rise": (28, 30), "altitude": (31, 33), "runaway_fresh": (31, 33),
    }  # fmt: skip
    assert "altitude" not in allotted("type", max_altitude_m=2000)
    assert "altitude" in allotted("type", max_altitude_m=None)
