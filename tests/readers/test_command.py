"""`pytest-battery read`, and the BDF files that it writes."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest

from pytest_battery.cli import main
from pytest_battery.recorded.bdf import write_bdf
from pytest_battery.recorded.readers import COUNTERS, read_file
from tests.readers.exports import NEWARE, TOTALS, check, save, text
from tests.readers.test_vendors import OWN, OWN_MAP


def test_json(tmp_path, capsys):
    assert main(["read", str(save(tmp_path, text(NEWARE))), "--json"]) == 0
    shown = json.loads(capsys.readouterr().out)
    assert list(shown) == [*COUNTERS, "steps", "warnings"]
    assert [shown[name] for name in COUNTERS] == pytest.approx(TOTALS)
    assert shown["steps"][3] == pytest.approx({"kind": "discharge", "duration_s": 900, "ah": 0.75, "wh": 2.625})


def test_table_through_a_column_map(tmp_path, capsys):
    keys = "".join(f'{key} = "{value}"\n' for key, value in (OWN_MAP | {"sign": "discharge_positive"}).items())
    assert main(["read", str(save(tmp_path, text(OWN))), f"--columns={save(tmp_path, keys, 'map.toml')}"]) == 0
    last_step = capsys.readouterr().out.splitlines()[-2]
    assert " ".join(last_step.split()) == "4 discharge 0:15:00 0.75 2.625 4.0000 3.0000 -3 -3 55-70"


@pytest.mark.parametrize(
    ("content", "shown"),
    [("Time (s),T (K)\n0,300\n1,400\n", "126.85"), ("Cycle,Discharge Capacity (mAh)\n1,900\n2,800\n", "1.7 Ah")],
)
def test_traces_and_summaries(content, shown, tmp_path, capsys):
    assert main(["read", str(save(tmp_path, content))]) == 0
    assert shown in capsys.readouterr().out


@pytest.mark.parametrize(
    ("content", "label"),
    [
        (text(NEWARE), "Current / A"),
        ("Time (s),T (K)\n0,300\n1,400\n", "Temperature / °C"),
        ("Cycle,Discharge Capacity (mAh)\n1,900\n2,800\n", "Capacity / Ah"),
    ],
    ids=["cycler", "trace", "summary"],
)
def test_plot(content, label, tmp_path):
    assert main(["read", str(save(tmp_path, content, "样品 A&B.csv")), f"--plot={tmp_path / 'out.svg'}"]) == 0
    assert {label, "样品 A&B.csv"} <= set(ElementTree.parse(tmp_path / "out.svg").getroot().itertext())


def test_the_file_being_read_is_never_overwritten(tmp_path, capsys):
    path = save(tmp_path, text(NEWARE))
    assert main(["read", str(path), f"--bdf={path}"]) == 2
    assert "is the file being read" in capsys.readouterr().err
    assert path.read_text(encoding="utf-8") == text(NEWARE)


@pytest.mark.parametrize("name", ["out.bdf.csv", "out.bdf.parquet"])
def test_bdf_keeps_the_steps(name, tmp_path):
    assert main(["read", str(save(tmp_path, text(NEWARE))), f"--bdf={tmp_path / name}"]) == 0
    recording = read_file(tmp_path / name)
    check(recording)
    assert (recording.format, [step.mode for step in recording.steps]) == ("BDF", [None, "cc", None, "cc"])


@pytest.mark.parametrize("name", ["out.bdf.csv", "out.bdf.parquet"])
def test_bdf_keeps_every_column_to_the_last_digit(name, tmp_path):
    third = np.arange(1, 5) / 3
    columns = {"time_s": third, "voltage_v": 3 + third, "current_a": np.zeros(4), "unix_s": 1.75e9 + third}
    columns |= {"ambient_c": np.zeros(4), "temperature_c": np.array([-20.1, np.nan, 0, 700])}
    extras = ["humidity_pct", "pressure_kpa", "cell_min_v", "cell_max_v", "cell1_v", "cell12_v", "cell1_c", "cell2_c"]
    columns |= {extra: third + number for number, extra in enumerate(extras)}
    write_bdf(tmp_path / name, columns | {"step": [1, 1, 2, 3]})
    recording = read_file(tmp_path / name)
    assert recording.columns.keys() == {*columns, *COUNTERS}
    for column, values in columns.items():
        np.testing.assert_array_equal(recording.columns[column], values, err_msg=column)
    assert [step.first for step in recording.steps] == [0, 2, 3]
