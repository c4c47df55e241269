"""`pytest-battery plan` on the example suite, whose 5 Ah cell makes its set-points easy to work out."""

import re
import shutil
import socket

import pytest

from pytest_battery.cli import main
from pytest_battery.record.reader import Record
from tests.harness import ROOT
from tests.plugin.conftest import EXAMPLE

LAB2 = (ROOT / "rigs" / "lab2.toml").read_text(encoding="utf-8")
RIVALS = """
@clause("9.1", method="9.1", title="Warm", samples=(1,))
def test_warm(cycler, chamber):
    chamber.soak(30, tolerance=2, hours=2)
    assert conforms(measured("voltage", cycler.rest(minutes=1).last("voltage_v"), "V").at_least(3))

@clause("9.2", method="9.2", title="Cool", samples=(2,))
def test_cool(cycler, chamber):
    chamber.soak(25, tolerance=2, hours=1)
    chamber.soak(22, tolerance=2, hours=1)
    assert conforms(measured("voltage", cycler.rest(minutes=1).last("voltage_v"), "V").at_least(3))
"""


@pytest.fixture
def plan(capsys):
    def run(*arguments, suite=EXAMPLE, code=0):
        assert main(["plan", str(suite), *map(str, arguments)]) == code
        said = capsys.readouterr()
        return said.err if code else said.out

    return run


def rig(folder, *changes):
    text = LAB2
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (folder / "bench.toml").write_text(text, encoding="utf-8")
    return f"--rig={folder / 'bench.toml'}"


def test_it_gives_days_peaks_and_set_points(plan):
    said = plan()
    # A cycle is 2 h each way at C/2, two rests of 30 min, and under an hour at constant voltage.
    assert 100 * 5 / 24 < float(re.search(r"About ([\d.]+) days", said)[1]) < 101 * 6 / 24
    assert re.search(r"Peak current +5 A on one channel, in clause 4.2\nPeak voltage +4.2 V", said)
    assert 5 * 3.9 < float(re.search(r"Peak power +([\d.]+) W", said)[1]) < 5 * 4.2
    assert re.search(r"100 × steps 2–5\n.* Charge at 2.5 A, then at a constant 4.2 V, until current ≤ 0.25 A", said)
    assert "no evidence about a real battery" in said
    assert "did not pass" not in said


def test_a_real_rig_is_judged_from_its_file_with_no_socket(plan, tmp_path, monkeypatch):
    monkeypatch.setattr(socket.socket, "__init__", lambda *_, **__: pytest.fail("a socket was opened"))
    changes = ('source = "emulated"', 'source = "live"'), ("[-1000, 1000]", "[-3, 3]"), ('"shorter", ', "")
    arguments = rig(tmp_path, *changes), "--clause=4.2,4.4", "--channels=1"
    said = plan(*arguments)
    assert "Clause 4.2: a step needs current_a = -5, and the range of psb1 is -3 to 3" in said
    assert "Clause 4.4 on S003: channel 1 has no short-circuit rig" in said
    assert "A run on this rig would be refused. Tests that would not run: 1 of 2." in said
    said = plan(*arguments, "--lang=zh")
    assert "而 psb1 的量程为 -3～3" in said
    assert "通道 1 没有短路试验装置" in said


def test_it_warns_of_a_failed_rehearsal_too_few_samples_and_missing_equipment(plan, project):
    project.edit("demo_lot.toml", "max_resistance_mohm = 40.0", "max_resistance_mohm = 1.0")
    project.edit("demo_lot.toml", ', { id = "S003", product = "cell" }', "")
    (project.folder / "bare.toml").write_text('source = "simulated"\nwithout = ["chamber"]\n', encoding="utf-8")
    said = plan("--clause=4.1,4.2", f"--rig={project.folder / 'bare.toml'}", f"--lot={project.suite / 'demo_lot.toml'}")
    assert "Clause 4.2 on S001: the simulator's outcome is “fail”" in said
    assert "The rehearsal did not pass, so the time may be short. The lot has too few samples for 4.1" in said
    assert "Clause 4.1 on S001, S002: the rig has no climate chamber" in said


def test_a_run_on_the_emulated_rig_keeps_to_the_plan(plan, project):
    """The two tests cannot overlap: 2 h and 2 h, and some minutes for rests and for the chamber to get there."""
    project.add(RIVALS)
    chosen = rig(project.folder), "--clause=9"
    suite = shutil.copytree(project.suite, project.folder / "rivals")  # a name that this process has not imported
    planned_h = float(re.search(r"About ([\d.]+) h", plan(*chosen, "--channels=2", suite=suite))[1])
    ran = project.run(*chosen, "-n", "2")
    assert set(ran.outcomes.values()) == {"pass"}
    with Record.open(project.record) as record:
        steps = [step for sample in ("S001", "S002") for step in record.steps("spec", sample)]
    took_h = (max(step.ended_at for step in steps) - min(step.started_at for step in steps)) / 3600
    assert 4 <= planned_h <= 4.2
    assert took_h == pytest.approx(planned_h, abs=0.4)


def test_the_page_stands_alone_and_names_stay_text(plan, project, tab):
    names = {"S001": "<script>alert(1)</script>", "S002": "=1+1 {0} {{7*7}}", "S003": "../x"}
    for old, new in names.items():
        project.edit("demo_lot.toml", old, new)
    page = project.folder / "new" / "plan.html"
    plan(rig(project.folder), "--clause=4.1", f"--out={page}", f"--lot={project.suite / 'demo_lot.toml'}")
    tab.goto(page.as_uri())
    for language, heading, row in (("English", "Test plan", "Channel 3"), ("中文", "试验计划", "通道 3")):
        tab.get_by_text(language, exact=True).click()
        chart = tab.locator("#gantt svg:visible").text_content()
        assert (tab.inner_text("h1"), row in chart) == (heading, True)
        assert all(name in chart and name in tab.locator("td").all_inner_texts() for name in names.values())
    assert (tab.outside, tab.errors, tab.dialogs, tab.locator("script").count()) == ([], [], [], 0)


def test_bad_arguments_get_one_message(plan, tmp_path):
    (tmp_path / "taken.html").mkdir()
    for arguments, words in (
        (["--channels=0"], "at least 1"),
        ([rig(tmp_path), "--channels=5"], "from 1 to 4"),
        (["--out=lot.toml"], "the page is HTML"),
        (["--clause=4.2", f"--out={tmp_path / 'taken.html'}"], "cannot be written"),
        (["--clause=7"], "unknown clause"),
        (["--rig=nowhere"], "nowhere"),
    ):
        said = plan(*arguments, code=2)
        assert (words in said, said.count("\n")) == (True, 1), said
