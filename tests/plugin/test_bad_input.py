"""One clear error, before anything runs."""

import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from pytest_battery.files.lot import load_lot
from pytest_battery.files.rig import load_rig
from pytest_battery.model.errors import InputError
from pytest_battery.plugin.loading import load_suite
from pytest_battery.plugin.setup import Options, prepare
from tests.harness import ROOT
from tests.plugin.conftest import EXAMPLE

LOT = (EXAMPLE / "demo_lot.toml").read_text(encoding="utf-8")
GB = ROOT / "suites" / "gb36276"


def refusal(folder=EXAMPLE, **options):
    with pytest.raises(InputError) as caught:
        prepare([folder], Options(**options)).select()
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("rated_capacity_ah", "rated_capacty_ah", "cell.rated_capacty_ah: unknown key 'rated_capacty_ah'; did you mean 'rated_capacity_ah'"),  # noqa: E501
        ('id = "S001"', 'ID = "S001"', "samples[1].ID: unknown key 'ID'; did you mean 'id'"),
        ("charge_cutoff_v = 4.2", "charge_cutoff_v = 2.0", "are in the wrong order"),
        ("charge_cutoff_v = 4.2", "charge_cutoff_v = 42", "over 5 V a cell"),
        ("= 5.0", '= "5"', "rated_capacity_ah: must be a valid number, but is '5'"),
        ("= 5.0", "= nan", "rated_capacity_ah: must be a finite number"),
        ("= 5.0", "= -5", "rated_capacity_ah: must be greater than 0"),
        ("= 5.0", "= 5,0", "at line 8"),
        ('"nmc"', "“nmc”", "Chinese or curly punctuation"),
        ('design = "energy"\n', "", "products.cell.design: is missing"),
        ("max_resistance_mohm = 40.0", "", "clause 4.2 needs max_resistance_mohm"),
        ("= 40.0", "= true", "max_resistance_mohm: must be a positive number"),
        ('"S002"', '"s001"', "'s001' is there twice"),
        ('"S002"', '"a,b"', "holds a comma"),
        ('"S002"', '"甲，乙"', "holds a comma"),
        ('"S002", product = "cell"', '"S002", product = "cel"', "sample S002: product: unknown product 'cel'"),
        ('"S002",', '"S002", recordings = [{ clause = "7", files = ["a"] }],', "unknown clause '7'"),
        ('"S002",', '"S002", defects = { capcity = 0.5 },', "unknown defect 'capcity'"),
        ('"S002",', '"S002", retest = { of = "S001" },', "this inspection allows none"),
        ("= 40.0", '= 40.0\n[allocation]\n"4.2" = ["S009"]', "allocation.4.2: unknown sample 'S009'"),
        ("= 40.0", '= 40.0\n[limits]\nx = { by = "QA" }', "unknown second-hand limit 'x'"),
    ],
)  # fmt: skip
def test_a_bad_lot(tmp_path, old, new, words):
    assert old in LOT
    path = tmp_path / "lot.toml"
    path.write_text(LOT.replace(old, new), encoding="utf-8")
    message = refusal(lot=str(path))
    assert str(path) in message
    assert words in message


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sample": ["S001,S04"]}, "--sample: unknown sample 'S04'"),
        ({"sample": [""]}, "need a value"),
        ({"lot": ""}, "--lot: needs a value"),
        ({"record_dir": " "}, "--record-dir: needs a value"),
        ({"record_dir": "\udcbc"}, "is not text in this locale"),
        ({"prompt_timeout": float("nan")}, "--prompt-timeout: give a number of seconds"),
        ({"lot": "~/gone.toml"}, f"{Path.home() / 'gone.toml'}: cannot be read"),
        ({"clause": ["5.30"]}, "--clause: unknown clause '5.30'"),
        ({"rig": "lab22"}, "unknown rig 'lab22'; did you mean 'lab2'"),
        ({"rig": "gone.toml"}, "gone.toml: cannot be read"),
        ({"rig": "recorded"}, "--lot=FILE"),
        ({"lot": "gone.toml"}, "gone.toml: cannot be read"),
        ({"inspection": "final"}, "use one of: type, factory, sampling"),
        ({"defect": ["capacity"]}, "such as --defect=capacity=0.8"),
        ({"defect": ["capacity=-1"]}, "positive factor"),
        ({"defect": ["colour=2"]}, "unknown defect 'colour'"),
        ({"channel": ["ch9"], "rig": "lab2"}, "unknown channel 'ch9'"),
        ({"sample": ["S001"], "clause": ["5.3.4"]}, "is run on S013, S014, S015"),
    ],
)
def test_a_bad_option(options, words):
    assert words in refusal(GB, **options)


def test_a_demonstration_lot_is_refused_on_live_instruments(tmp_path):
    rig = tmp_path / "real.toml"
    rig.write_text((ROOT / "rigs" / "lab2.toml").read_text("utf-8").replace('"emulated"', '"live"'), "utf-8")
    for lot in (None, str(GB / "demo_lot.toml")):
        assert "demonstration lot" in refusal(GB, rig=str(rig), lot=lot)


@pytest.mark.parametrize("option", ["--sample=S999", "--resume", "--setup-plan"])
def test_it_is_a_usage_error_and_leaves_no_record(project, option):
    ran = project.run(option)
    assert (ran.code, len(ran.output.strip().splitlines()), project.record.exists()) == (4, 1, False)


DECLARED = '@clause("9", method="9", title="x")\n'


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (f"{DECLARED}def test_x(): pass\n" * 2, "test_x is defined twice"),
        (f"{DECLARED * 2}def test_x(): pass\n", "test_x is declared twice"),
        (f"{DECLARED}async def test_x(capacity_ah): pass\n", "test_x would never run"),
        ('@procedure("9", method="9")\ndef warm(): yield\n', "warm would never run"),
    ],
)
def test_a_clause_that_python_would_leave_out(project, monkeypatch, source, words):
    monkeypatch.syspath_prepend(project.folder)
    project.add(source)
    message = refusal(project.suite.rename(project.folder / project.folder.name))
    assert "test_more.py:" in message
    assert words in message


def test_optimised_python_is_refused(monkeypatch):
    monkeypatch.setattr("pytest_battery.plugin.loading.sys", SimpleNamespace(flags=SimpleNamespace(optimize=1)))
    assert "PYTHONOPTIMIZE" in refusal()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "gbk", "utf-16"])
def test_a_lot_reads_the_same_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "批次.toml").write_text(LOT.replace("S001", "样品一"), encoding=encoding, newline="\r\n")
    assert [*load_lot(tmp_path / "批次.toml", load_suite(EXAMPLE)).by_id] == ["样品一", "S002", "S003"]


def test_samples_come_from_a_list(tmp_path):
    (tmp_path / "list.csv").write_text("id;clause;file\n007;4.1;a.csv\n007;4.2;b.csv\n样品;;\n", encoding="gbk")
    (tmp_path / "lot.toml").write_text('sample_list = "list.csv"\n' + LOT, encoding="utf-8")
    lot = load_lot(tmp_path / "lot.toml", load_suite(EXAMPLE))
    assert [*lot.by_id][3:] == ["007", "样品"]
    assert [each.files for each in lot.by_id["007"].recordings] == [["a.csv"], ["b.csv"]]


VALUES = [
    "0",
    "-1",
    "1e400",
    "9" * 400,
    "nan",
    "inf",
    "true",
    '""',
    '"x"',
    "[]",
    "[[1]]",
    "{}",
    "{ a = 1 }",
    "2026-01-01",
]


@settings(derandomize=True, deadline=None, max_examples=150, suppress_health_check=list(HealthCheck))
@given(data=st.data(), is_rig=st.booleans())
def test_a_mangled_file_is_loaded_or_clearly_refused(tmp_path, data, is_rig):
    lines = (ROOT / "rigs" / "lab2.toml" if is_rig else GB / "demo_lot.toml").read_text("utf-8").splitlines()
    index = data.draw(st.sampled_from([number for number, line in enumerate(lines) if line and line[0] != "#"]))
    key = lines[index].partition("=")[0]
    lines[index] = data.draw(st.sampled_from(VALUES).map(lambda value: f"{key}= {value}") | st.text(max_size=12))
    path = tmp_path / "mangled.toml"
    path.write_text("\n".join(lines), encoding="utf-8")
    with suppress(InputError):
        loaded = load_rig(str(path))[0].source if is_rig else prepare([GB], Options(lot=str(path))).select()
        assert loaded


def test_other_projects_are_left_alone(tmp_path):
    (tmp_path / "conftest.py").write_text('def pytest_addoption(parser):\n    parser.addoption("--resume")\n', "utf-8")
    source = """
import pytest, signal, sys
def test_it(request):
    assert request.config.getoption("--resume") == "yes"
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    with pytest.raises(pytest.FixtureLookupError):
        request.getfixturevalue("dut")
    assert not {"numpy", "polars", "pydantic", "pyvisa", "pymodbus", "pytest_battery.model"} & set(sys.modules)
"""
    (tmp_path / "test_it.py").write_text(source, "utf-8")
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "--resume=yes"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert not (tmp_path / "records").exists()
