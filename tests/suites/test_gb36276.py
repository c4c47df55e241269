"""GB/T 36276: limits, samples and steps as the standard has them, and a way for every criterion to fail."""

from collections import defaultdict
from functools import cache
from importlib import import_module
from itertools import count

import pytest

from pytest_battery.files.lot import load_lot
from pytest_battery.model.allocation import allocate
from pytest_battery.model.errors import InputError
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
    "adiabatic_rise": [*((f"rate of rise at {step} °C", "<", 0.02) for step in (45, 50, 55)), *F],
    "runaway_fresh": [("runaway temperature", ">", 90), *F],
    "runaway_after_cycling": [("runaway temperature", ">", 90), *F],
}


def wasteful_cycle_50():
    charges = count()  # the initialising charge is number 0

    def doctor(step, trace):
        if step.level > 0 and next(charges) == 50:
            trace.charge_wh *= 1.03

    return doctor


def ending_by(quantity):
    """A doctor that gives the first destructive step that end."""
    done = []

    def doctor(step, trace):
        if step.destructive and not done:
            done.append(step)
            trace.end = next(end for end in step.ends if end.quantity == quantity)

    return doctor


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
    "cycling": [{"defects": {"ageing": 10}, "doctor": wasteful_cycle_50()}],
    "adiabatic_rise": [{"defects": {"thermal_stability": 0.1}, **BURNT}],
    **{test: [{"defects": {"capacity": 0.5}}, {"defects": {"coulombic_loss": 500}}] for test in RATED},
    **{test: [BURNT] for test in OBSERVED},
    **{test: [{"defects": {"thermal_stability": 0.3}}] for test in ("runaway_fresh", "runaway_after_cycling")},
}


def run_of(test, **how):
    """The cycles before a runaway are those of the cycling clause, which is run at full length; here two will do."""
    suite_and_lot("gb36276")
    with pytest.MonkeyPatch.context() as patch:
        if test == "runaway_after_cycling":
            patch.setattr(import_module("gb36276.conftest"), "CYCLES", 2)
        return rehearse("gb36276", test, **how)


sound = cache(run_of)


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
        run = run_of(test, **how)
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


def test_the_second_runaway_comes_after_the_cycles():
    cycles = [each.cycle for each in sound("runaway_after_cycling").steps if each.cycle or each.step.destructive]
    assert cycles == [1, 1, 1, 1, 2, 2, 2, 2, None]


@pytest.mark.parametrize("test", ["overcharge", "over_discharge", "overload", "runaway_fresh", "adiabatic_rise"])
def test_a_fire_that_stops_the_stress_fails_and_a_false_alarm_is_invalid(test):
    burnt = run_of(test, doctor=ending_by("fire"), flaws=["fire"])
    assert (burnt.outcome, sum(each.step.destructive for each in burnt.steps)) == ("fail", 1), burnt.deviations
    alarmed = run_of(test, doctor=ending_by("fire"))
    assert (alarmed.outcome, alarmed.untranslated()) == ("invalid", [])


@pytest.mark.parametrize("test", ["overcharge", "over_discharge", "overload", "runaway_fresh"])
@pytest.mark.parametrize(("flaws", "outcome"), [([], "pass"), (["cut_inside"], "invalid"), (["explosion"], "fail")])
def test_a_circuit_that_opens_under_abuse(test, flaws, outcome):
    run = run_of(test, doctor=ending_by("protection"), flaws=flaws)
    assert (run.outcome, run.untranslated()) == (outcome, []), run.deviations


def test_a_cell_that_cuts_its_current_is_heated_for_the_rest_of_the_four_hours():
    charge, rest = (each for each in run_of("runaway_fresh", doctor=ending_by("protection")).steps if each.step.action)
    assert (rest.step.mode, charge.duration_s + rest.step.seconds) == ("rest", pytest.approx(4 * 3600))


def test_a_crush_below_50_kn_can_fail_a_cell_and_cannot_pass_it():
    assert run_of("crush", defects={"strength": 0.05}).outcome == "fail"
    for force_kn, outcome in ((48.9, "invalid"), (49, "pass"), (51, "pass"), (51.1, "invalid")):

        def press(step, trace, force_kn=force_kn):
            if step.destructive:
                trace.columns["force_kn"] = trace.columns["force_kn"] / 50 * force_kn

        assert run_of("crush", doctor=press).outcome == outcome, force_kn


def test_a_cylinder_has_its_own_volume_and_its_own_heater():
    cylinder = {
        "shape": "cylindrical",
        "diameter_mm": 100.0,
        "height_mm": 300.0,
        "width_mm": None,
        "thickness_mm": None,
    }
    run = run_of("appearance", ratings=cylinder)
    assert run.value("energy per litre") == pytest.approx(672 / 2.3562, rel=0.01)
    assert [(each.op, each.limit) for each in run.result.findings.criteria if "diameter" in each.name] == [
        (">=", -1), ("<=", 1),
    ]  # fmt: skip
    for ratings, place in ((cylinder, "wire heater"), ({}, "sheet heater")):
        (refused,) = run_of("runaway_fresh", ratings=ratings, answers={"heater_fitted": False}).deviations
        assert place in refused and "中心" in refused.zh


def test_rated_cycles_that_the_formula_cannot_take_are_refused_before_any_cycle(tmp_path):
    suite = suite_and_lot("gb36276")[0]
    text = (suite.folder / "demo_lot.toml").read_text("utf-8")
    (tmp_path / "lot.toml").write_text(text.replace("rated_cycles = 6000", "rated_cycles = 1000"), "utf-8")
    with pytest.raises(InputError, match=r"rated_cycles: .*at least 1001"):
        load_lot(tmp_path / "lot.toml", suite)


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
