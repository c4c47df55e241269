"""A record that format 1 wrote, from examples/company_spec. Every later release has to read it. Never make it anew."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from pytest_battery.cli import main
from pytest_battery.record.reader import Record


def test_it_opens_whole_verifies_and_reports(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "format_1", tmp_path / "record")
    written = json.loads((folder / "verdict.json").read_text(encoding="utf-8"))
    with Record.open(folder) as record:
        assert (record.digest, record.verdict) == (written["record"]["digest"], "incomplete")
        values = [[each.value for each in result.findings.criteria] for result in record.results]
        assert values == [[each["value"] for each in result["criteria"]] for result in written["results"]]
        assert len(values) == 6
        (discharge,) = (each for each in record.steps("company_spec", "S001", "capacity_ah") if each.step.level < 0)
    rows = discharge.columns
    assert (rows["time_s"][1], rows["current_a"][1], round(rows["voltage_v"][-1], 3)) == (30, -2.5, 2.5)
    assert -np.trapezoid(rows["current_a"], rows["time_s"]) / 3600 == pytest.approx(values[0][0], rel=1e-6)
    assert main(["verify", str(folder)]) == main(["report", str(folder)]) == 0
