"""A simulated run, exported and judged as a recording; and a real export."""

import shutil

import polars as pl
import pytest

from pytest_battery.cli import main
from pytest_battery.model.errors import InputError
from pytest_battery.model.lot import Sample
from pytest_battery.recorded import export
from pytest_battery.recorded.bdf import bdf_columns, write_bdf
from pytest_battery.recorded.readers import read_file
from pytest_battery.recorded.rig import check_recordings
from tests.harness import ROOT, SHARED, rehearse, run_pytest, suite_and_lot
from tests.recorded.lab import CELL, capacity, judge, says

NEWARE = SHARED / "cycler-files" / "neware_LG_M50T.ndax"
SEEN = {"leak": False}
real = pytest.mark.skipif(not NEWARE.exists(), reason="the real Neware export is not part of the project")


def exported(tmp_path, suite, test):
    ran = rehearse(suite, test, answers=SEEN)
    write_bdf(tmp_path / "a.bdf.parquet", export.bdf_table(ran.steps))
    product = suite_and_lot(suite)[1].products[ran.result.job.product].model_dump(exclude_unset=True)
    return ran, lambda: judge(suite, test, tmp_path / "a.bdf.parquet", product=product, answers=SEEN)


def values(run):
    found = run.result.findings
    return [each.value for each in (*found.criteria, *found.values)]


@pytest.mark.parametrize(
    ("suite", "test"),
    [
        ("gb36276", "rate"),
        ("gb36276", "energy_retention"),
        ("gb36276", "altitude"),
        ("gb31484", "module_capacity"),
        ("gb31484", "initial_power"),
        ("start_24v", "crank_after_parking"),
        ("start_24v", "crank_minus_20_part"),
        ("start_24v", "bms_electrical"),
        ("start_24v", "storage"),
        ("al_anode", "module_capacity_minus_40c"),
        ("t_gdckcjh056", "cell_rate_power"),
        ("t_gdckcjh056", "pack_retention_hot"),
    ],
)
def test_a_simulated_run_gives_the_same_outcome_and_values_as_a_recording(tmp_path, suite, test):
    simulated, again = exported(tmp_path, suite, test)
    recorded = again()

    assert recorded.outcome == simulated.outcome != "invalid", recorded.deviations
    assert values(recorded) == pytest.approx(values(simulated), rel=1e-6, abs=1e-9)
    assert [step.end.quantity for step in recorded.steps] == [step.end.quantity for step in simulated.steps]


STEP, TIMES = pl.col("Step Count / 1"), ("Test Time / s", "Unix Time / s")


def shortened_rest(table):
    late = (STEP == 3) & (pl.col("Step Time / s") > 300)
    return table.filter(~late).with_columns(pl.col(name) - 300 * (STEP > 3) for name in TIMES)


def changed_current(table):
    return table.with_columns(pl.col("Current / A") * pl.when(STEP == 6).then(1.03).otherwise(1))


def removed_cycle(table):
    return table.filter(~STEP.is_between(6, 9))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [(shortened_rest, "step 3 rested 5 min"), (changed_current, "step 6 ran at 461.4 W"), (removed_cycle, "asks for")],
)
def test_an_export_that_was_spoilt_is_invalid(tmp_path, spoil, message):
    _, again = exported(tmp_path, "gb36276", "rate")
    spoil(pl.read_parquet((tmp_path / "a.bdf.parquet").read_bytes())).write_parquet(tmp_path / "a.bdf.parquet")
    recorded = again()

    assert recorded.outcome == "invalid"
    assert says(recorded.deviations, message), recorded.deviations


def test_the_command_exports_a_record_that_is_judged_the_same(tmp_path, capsys):
    lot = (ROOT / "suites/gb36276/demo_lot.toml").read_text(encoding="utf-8")
    (tmp_path / "lot.toml").write_text(lot.replace("S001", "../x").replace("S002", "电芯 2"), encoding="utf-8")
    chosen = ("suites/gb36276", "--sample=../x,电芯 2", "--clause=5.2,5.3.1.1,5.6.1.3.1")
    first = run_pytest(tmp_path / "first", *chosen, f"--lot={tmp_path / 'lot.toml'}")
    out = tmp_path / "first" / "export"

    assert first.code == 0, first.output
    assert main(["export", str(first.folder)]) == 0
    assert len(list(out.glob("*.bdf.csv"))) == len(list(tmp_path.rglob("*.bdf.csv"))) == 6
    assert main(["export", str(first.folder)]) == main(["export", str(first.folder), "--sample=nobody"]) == 2
    assert "nothing is overwritten" in capsys.readouterr().err
    files = f"--lot={out / 'lot.toml'}", f"--answers={out / 'answers.toml'}"
    second = run_pytest(tmp_path / "second", *chosen, "--rig=recorded", *files)

    assert second.outcomes == first.outcomes, second.output
    assert "pass" in second.outcomes.values()


def test_names_that_differ_stay_different_files():
    names = [export.safe_name(each) for each in ("a/b", "a_b", "a\\b", "..", "x" * 80, "x" * 79)]
    assert len(set(names)) == len(names)
    assert not any(set(name) & set('/\\.:*?"<>|') for name in names)


def test_a_missing_file_is_refused_and_backslashes_are_read_anywhere(tmp_path):
    (tmp_path / "数据").mkdir()
    (tmp_path / "数据" / "a.csv").touch()

    def check(name):
        sample = Sample.model_validate({"id": "S7", "product": "p", "recordings": [{"clause": "1", "files": [name]}]})
        check_recordings([sample], tmp_path / "lot.toml")

    check("数据\\a.csv")
    with pytest.raises(InputError, match=r"lot\.toml: sample S7: .*b\.csv; correct its path"):
        check("数据\\b.csv")


@real
def test_a_real_neware_export_measures_4_72_ah_in_any_format(tmp_path):
    write_bdf(tmp_path / "saved.bdf.csv", bdf_columns(read_file(NEWARE)))
    for path in (shutil.copy(NEWARE, tmp_path), tmp_path / "saved.bdf.csv"):
        run = capacity(path, product=CELL | {"rest_min": 5})
        # By the cycler's counters, steps 15, 19 and 23 gave 4.7228, 4.7219 and 4.7238 Ah.
        assert (run.outcome, run.value("initial capacity")) == ("fail", pytest.approx(4.7228, abs=1e-4))


@real
@pytest.mark.parametrize(
    ("ratings", "message"),
    [
        ({"rest_min": 5, "rated_capacity_ah": 4.0}, "current at 5 A (1.25 I₁); 6.2 asks for 1 I₁ = 4 A"),
        ({"rest_min": 5, "rated_capacity_ah": 4.7}, "current at 5 A (1.06 I₁); 6.2 asks for 1 I₁ = 4.7 A"),
        ({}, "step 14 rested 5 min; 6.2 asks for 30 min"),
    ],
)
def test_the_real_export_is_invalid_for_other_ratings(ratings, message):
    run = capacity(NEWARE, product=CELL | ratings)

    assert (run.outcome, run.value("initial capacity")) == ("invalid", pytest.approx(4.72, abs=0.005))
    assert says(run.deviations, message), run.deviations
