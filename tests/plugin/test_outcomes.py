"""What a test comes to, in pytest and in verdict.json."""

import json
import xml.etree.ElementTree as ElementTree

import pytest

from tests.plugin.conftest import Project

CLAUSES = """
def good():
    return conforms(measured("x", 1).at_least(0))

def case(number, **more):
    return clause(number, method=number, title=number, samples=(1,), **more)

@case("9.1")
def test_nothing_recorded(dut, cycler):
    cycler.rest(minutes=1)
    assert dut.i1 > 0

@case("9.2")
def test_assert_forgotten():
    conforms(measured("x", 1).at_least(2), measured("y", 5, "V").at_most(6))

@case("9.3")
def test_nan():
    assert conforms(percent("x", 1, of=0).at_most(2))

@case("9.4")
def test_bare_assert():
    good()
    assert 1 > 2, "one is more than two"

@case("9.5")
def test_code_error():
    good()
    [][0]

@case("9.6")
@pytest.mark.skip(reason="no time")
def test_skipped():
    good()

@case("9.7")
@pytest.mark.xfail
def test_expected_to_fail():
    assert conforms(measured("x", 1).at_least(2))

@case("9.8", reported=True)
def test_reported():
    note(measured("x", 1, "W"))

@case("9.9")
def test_condition_not_held():
    require(measured("contact", 0.3, "mΩ").at_most(0.1))
    assert conforms(measured("x", 1).at_least(2))

@case("9.10")
def test_step_without_end(dut, cycler):
    cycler.charge(amps=1)
    good()

@case("9.11")
def test_guard(dut, cycler):
    cycler.discharge(amps=dut.i1, hours=3)
    assert good()

@case("9.12")
def test_undeclared_abuse(dut, cycler):
    cycler.charge(amps=1, minutes=1, abuse=True)
    assert good()

@case("9.13")
def test_criterion_asserted_directly():
    good()
    assert measured("x", 1).at_least(2)

@case("9.14")
def test_equipment_lacking(drop):
    assert good()

@clause("9.15", method="9.15", title="second abuse", samples=(3,), destructive=True)
def test_after_destruction():
    assert good()

@clause("9.16", method="9.16", title="late but harmless", samples=(3,))
def test_harmless_runs_first():
    assert good()

@clause("9.17", method="9.17", title="packs", kinds="pack")
def test_not_applicable():
    assert good()

@pytest.fixture
def rested(cycler):
    return cycler.rest(minutes=5)

@case("9.18")
def test_own_fixture(rested, tmp_path):
    assert conforms(measured("rest", rested.seconds, "s").between(300, 300))

@pytest.fixture
def broken():
    raise OSError("no such thing")

@case("9.19")
def test_fixture_error(broken):
    assert good()
"""

EXPECTED = {
    "nothing_recorded": ("invalid", "recorded nothing"),
    "assert_forgotten": ("fail", ""),
    "nan": ("invalid", "x: no value"),
    "bare_assert": ("fail", ""),
    "code_error": ("invalid", "IndexError"),
    "skipped": ("not_run", "no time"),
    "expected_to_fail": ("fail", ""),
    "reported": ("reported", ""),
    "condition_not_held": ("invalid", "contact: 0.3 mΩ"),
    "step_without_end": ("invalid", "no end"),
    "guard": ("invalid", "was stopped by voltage ≤ 2.5 V"),
    "undeclared_abuse": ("invalid", "destructive=True"),
    "criterion_asserted_directly": ("invalid", "conforms"),
    "equipment_lacking": ("not_run", "drop"),
    "after_destruction": ("not_run", "destroyed in 4.4"),
    "harmless_runs_first": ("pass", ""),
    "own_fixture": ("pass", ""),
    "fixture_error": ("invalid", "no such thing"),
}


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("mixed"))
    project.add(CLAUSES)
    (project.folder / "rig.toml").write_text('source = "simulated"\nwithout = ["drop"]\n', encoding="utf-8")
    return project.run("--rig=rig.toml")


def test_each_way_of_ending_has_its_outcome(mixed):
    results = {each["test"]: each for each in mixed.verdict["results"]}
    assert {test: results[test]["outcome"] for test in EXPECTED} == {test: how[0] for test, how in EXPECTED.items()}
    for test, (_, reason) in EXPECTED.items():
        assert reason in " ".join(results[test]["deviations"]), test
    assert "not_applicable" not in results
    assert (mixed.code, mixed.verdict["verdict"]) == (1, "fail")
    assert [each["met"] for each in results["condition_not_held"]["criteria"]] == [False]  # values are still shown

    assert "NOT MET  x: 1, limit >= 2, margin -1" in mixed.output
    assert "ok       y: 5 V, limit <= 6 V, margin 1 V" in mixed.output
    assert "x 1 misses >= 2" in mixed.output
    assert "INVALID: no verdict" in mixed.output
    assert "[][0]" in mixed.output  # a traceback, for the suite's own mistake

    statuses = [
        json.loads(path.read_text(encoding="utf-8"))["status"]
        for path in (mixed.folder / "allure-results").glob("*-result.json")
    ]
    assert (statuses.count("failed"), statuses.count("broken"), statuses.count("skipped")) == (3, 9, 3)


def test_a_whole_run_passes_and_says_what_it_is_worth(serial):
    document = serial.verdict
    assert (serial.code, document["format"], document["source"], document["verdict"]) == (0, 1, "simulated", "pass")
    order = [(each["sample"], each["clause"]) for each in document["results"]]
    samples = [("S001", "4.1"), ("S001", "4.2"), ("S002", "4.1"), ("S002", "4.3"), ("S003", "4.1"), ("S003", "4.4")]
    assert order == [*samples, (None, "4.1")]
    first = document["results"][0]
    assert (first["standard"], first["method"], first["deviations"]) == ("spec", "5.1", [])
    assert (
        first["criteria"][0].items() >= {"name": "capacity", "unit": "Ah", "op": ">=", "limit": 5, "met": True}.items()
    )
    for words in ("verdict: pass", "no evidence about a real battery", "record: record", "Cycle life"):
        assert words in serial.output

    junit = ElementTree.parse(serial.folder.parent / "junit.xml")
    carried = {each.get("name"): each.get("value") for each in junit.find(".//testcase").iter("property")}
    assert float(carried["capacity [Ah]"]) == first["criteria"][0]["value"]


def test_a_narrowed_run_exits_0_and_is_incomplete(project, serial):
    ran = project.run("--clause=4.3")
    assert (ran.code, ran.verdict["verdict"], ran.outcomes) == (0, "incomplete", {("cycle_life", "S002"): "pass"})
    alone, whole = (next(r for r in each.verdict["results"] if r["test"] == "cycle_life") for each in (ran, serial))
    assert alone["criteria"] == whole["criteria"]  # the shared procedure was run first


def test_a_lot_test_without_all_its_samples_is_not_run(project):
    ran = project.run("-k", "capacity and not S002")
    assert (ran.code, ran.verdict["verdict"]) == (0, "incomplete")
    assert ran.outcomes["capacity_range", None] == "not_run"


def test_too_few_samples_never_pass(project):
    project.edit("standard.toml", "samples = 3", "samples = 4")
    ran = project.run()
    assert set(ran.outcomes.values()) == {"pass"}
    assert ran.verdict["verdict"] == "incomplete"
    assert [(gap["test"], gap["needed"], gap["have"]) for gap in ran.verdict["missing"]] == [("capacity", 4, 3)]


def test_a_drifting_chamber_is_invalid_and_spares_the_sample(project):
    drifting = 'source = "simulated"\n[simulation]\nchamber_drift_c_per_h = 2.0\n'
    (project.folder / "rig.toml").write_text(drifting, encoding="utf-8")
    ran = project.run("--rig=rig.toml")
    assert (ran.code, ran.verdict["verdict"], set(ran.outcomes.values())) == (1, "incomplete", {"invalid"})
    assert "ambient temperature" in ran.verdict["results"][0]["deviations"][0]
    assert max(len(each["deviations"]) for each in ran.verdict["results"]) < 30
    assert project.entries("destroy") == []


def test_an_exit_code_of_0_is_never_bought_with_xfail(project):
    project.add("""
        @clause("9", method="9", title="x", samples=(1,))
        @pytest.mark.xfail
        def test_x():
            assert conforms(measured("x", 1).at_least(2))
    """)
    assert project.run("--clause=9").code == 1
