"""The retest rules of 8.2.3 and 8.3.3. A retest may clear a failure, and never erases it."""

import re

import pytest

from pytest_battery.bench.context import Context
from pytest_battery.bench.runner import Runner
from pytest_battery.files.lot import load_lot
from pytest_battery.model.allocation import allocate
from pytest_battery.model.rig import Rig
from pytest_battery.model.verdict import assess
from pytest_battery.record.journal import Journal
from pytest_battery.sim import SimulatedRig
from tests.harness import run_pytest, suite_and_lot
from tests.suites.start_24v_helpers import SUITE

WEAK = "defects = { resistance = 10 }"


def write_lot(path, count, first, *retests):
    """The first demonstration product; `first` spoils S001, and each retest is (clause, what spoils it)."""
    demonstration = (suite_and_lot(SUITE)[0].folder / "demo_lot.toml").read_text(encoding="utf-8")
    text = re.search(r"\[products\.truck180\].*(?=\[products\.truck220\])", demonstration, re.S)[0]
    for number in range(1, count + 1):
        text += f'[[samples]]\nid = "S{number:03}"\nproduct = "truck180"\n{first if number == 1 else ""}\n'
    for number, (clause, spoilt) in enumerate(retests, 1):
        only = f', clause = "{clause}"' if clause else ""
        text += f'[[samples]]\nid = "R{number}"\nproduct = "truck180"\nretest = {{ of = "S001"{only} }}\n{spoilt}\n'
    path.write_text(text, encoding="utf-8")
    return path


def results(ran, test):
    found = (each for each in ran.verdict["results"] if each["test"] == test)
    return {each["sample"]: (each["outcome"], each.get("cleared_by")) for each in found}


def test_type_inspection_is_cleared_by_twice_the_samples(tmp_path):
    def go(*retests):
        lot = write_lot(tmp_path / "lot.toml", 9, 'flaws = ["marked_date"]', *retests)
        options = f"--lot={lot}", "--clause=9.1.1", *["--resume"] * bool(retests)
        return run_pytest(tmp_path / "record", f"suites/{SUITE}", *options)

    first = go()
    assert (first.code, first.verdict["verdict"]) == (1, "fail"), first.output

    again = go(("9.1.1", ""), ("9.1.1", ""))
    assert again.verdict["verdict"] == "incomplete", again.output  # no longer failed; the other clauses were not run
    assert results(again, "product_marking") == {
        "S001": ("fail", ["R1", "R2"]),
        "R1": ("pass", None),
        "R2": ("pass", None),
    }
    assert "9.1.1 failed on S001; retest passed on R1, R2" in again.output


def test_factory_inspection_is_cleared_by_rework_and_not_by_editing_the_lot(tmp_path):
    def go(first, *retests):
        lot = write_lot(tmp_path / "lot.toml", 2, first, *retests)
        resume = ["--resume"] * (tmp_path / "record").exists()
        return run_pytest(tmp_path / "record", f"suites/{SUITE}", f"--lot={lot}", "--inspection=factory", *resume)

    small = "defects = { capacity = 0.9 }"
    assert go(small).verdict["verdict"] == "fail"

    edited = go("")
    assert (edited.code, edited.verdict["verdict"]) == (4, "fail"), edited.output

    reworked = go(small, (None, ""))
    assert reworked.verdict["verdict"] == "pass", reworked.output
    assert results(reworked, "room_capacity") == {
        "S001": ("fail", ["R1"]),
        "S002": ("pass", None),
        "R1": ("pass", None),
    }
    ranges = [each["outcome"] for each in reworked.verdict["results"] if each["test"] == "capacity_range"]
    assert sorted(ranges) == ["fail", "pass"]


def verdict_on(clause, inspection, path):
    """The verdict as if the inspection had this clause alone."""
    suite = suite_and_lot(SUITE)[0]
    plan = allocate(suite, load_lot(path, suite), inspection)
    with Journal.create(None) as journal:
        runner = Runner(Context(plan, journal, SimulatedRig(Rig(source="simulated"), {})))
        outcomes = {job: runner.run(job).outcome for job in plan.jobs if plan.clause(job).clause == clause}
        runner.close()
    return assess(
        [need for need in plan.requirements if suite.clauses[need.test].clause == clause],
        outcomes,
        suite.standard.inspections[inspection].retest,
        {sample.id: sample.retest.of for sample in plan.lot.samples if sample.retest},
    ).verdict


@pytest.mark.parametrize(
    ("retests", "verdict"),
    [([""], "fail"), (["", ""], "pass"), (["", WEAK], "fail"), ([WEAK, "", ""], "fail")],
    ids=["too few", "doubled", "one fails again", "tried until two pass"],
)
def test_doubled_retest(tmp_path, retests, verdict):
    lot = write_lot(tmp_path / "lot.toml", 9, WEAK, *(("6.5.1", each) for each in retests))

    assert verdict_on("6.5.1", "type", lot) == verdict


@pytest.mark.parametrize(("count", "verdict"), [(1, "fail"), (17, "fail"), (18, "pass")])
def test_failed_range_takes_a_doubled_lot_too(tmp_path, count, verdict):
    lot = write_lot(tmp_path / "lot.toml", 9, "defects = { capacity = 1.08 }", *[("6.4.1", "")] * count)
    # Every sample stays within 100 to 110 % of the rating, so only the range fails.
    lot.write_text(lot.read_text("utf-8").replace("simulation = {", "simulation = { margin_pct = 2,"), "utf-8")

    assert verdict_on("6.4.1", "type", lot) == verdict


def test_rework_that_fails_again_is_final(tmp_path):
    rough = 'flaws = ["parts_sound"]'
    lot = write_lot(tmp_path / "lot.toml", 2, rough, (None, rough), (None, ""))

    assert verdict_on("6.1.3", "factory", lot) == "fail"
