"""Public exports against their instruments' own counters. The files are not part of the project."""

import json
import shutil
from pathlib import Path

import pytest

from pytest_battery.recorded.readers import COUNTERS, read_file

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "cycler-files"
if not FOLDER.is_dir():
    pytest.skip("the folder of real cycler exports is absent", allow_module_level=True)
MANIFEST = json.loads((FOLDER / "MANIFEST.json").read_text(encoding="utf-8"))
FILES = {entry["file"]: entry for entry in (MANIFEST["files"] if isinstance(MANIFEST, dict) else MANIFEST)}


@pytest.mark.parametrize("name", [name for name, entry in FILES.items() if "thermal" not in entry])
def test_totals_and_discharges_are_the_instruments(name):
    entry, recording = FILES[name], read_file(FOLDER / name)
    assert len(recording.source_rows) == entry["rows"]
    for counter in COUNTERS:
        expected = entry[f"integrated_{counter}"] if entry[f"total_{counter}"] is None else entry[f"total_{counter}"]
        assert recording.total(counter) == pytest.approx(expected, rel=0.005)
    discharges = [step.ah for step in recording.steps if step.kind == "discharge"]
    assert discharges == pytest.approx(entry.get("discharge_steps_ah", []), rel=0.005)
    assert recording.coarse == (entry["vendor"] == "LAND")
    assert any("resolution" in warning for warning in recording.warnings) == recording.coarse
    differs = entry.get("integration_within_0p5_pct") is False
    assert any("integration" in warning for warning in recording.warnings) == differs


def test_calorimeter_trace():
    recording = read_file(FOLDER / "runaway_ARC_NMC_SOC100.txt")
    assert recording.content == "trace"
    assert recording.columns["time_s"][0] == pytest.approx(22376.04)
    assert recording.columns["temperature_c"].max() == 421.322
    assert recording.columns["rate_c_per_min"].max() == 13826.644


@pytest.mark.parametrize("name", ["neware_TestFile.nda", "neware_LG_M50T.ndax"])
def test_a_binary_file_is_known_by_its_content(name, tmp_path):
    recording = read_file(Path(shutil.copyfile(FOLDER / name, tmp_path / "样品 1.dat")))
    assert len(recording.steps) == FILES[name]["n_steps"]
    assert "ambient_c" not in recording.columns
    assert 20 < recording.columns["temperature_c"][0] < 30
