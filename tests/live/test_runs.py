"""Whole runs and commands, each in a process of its own."""

import json
import signal
import subprocess
import sys
import time
import tomllib

import pytest

from benchmarks import faults, soak
from pytest_battery.cli import main
from pytest_battery.live.clock import WallClock
from pytest_battery.record.reader import Record
from tests.live.helpers import BY_NAME, ROOT

LAB2 = ROOT / "rigs" / "lab2.toml"


def pytest_run(folder, *arguments):
    command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", f"--record-dir={folder}", *arguments]
    return subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def results(process, folder):
    output = process.communicate(timeout=200)[0]
    assert process.returncode == 0, output
    return json.loads((folder / "verdict.json").read_text(encoding="utf-8"))


def steps(folder):
    with Record.open(folder) as record:
        return [(entry.id, entry.body) for entry in record.entries("step")]


def test_a_killed_run_on_lab2_resumes_to_the_simulated_energies(tmp_path):
    selection = "suites/gb36276", "--sample=S001", "-k", "initial_25c"
    simulated = results(pytest_run(tmp_path / "sim", *selection), tmp_path / "sim")
    folder = tmp_path / "lab2"
    with pytest_run(folder, *selection, "--rig=lab2") as first:
        while first.poll() is None and not ((folder / "verdict.json").exists() and len(steps(folder)) >= 3):
            time.sleep(0.05)
        assert first.poll() is None, first.stdout.read()
        first.kill()
    before = steps(folder)
    emulated = results(pytest_run(folder, *selection, "--rig=lab2", "--resume"), folder)
    assert steps(folder)[: len(before)] == before
    assert len(before) < len(steps(folder)) == len(steps(tmp_path / "sim"))
    assert emulated["source"] == "emulated"
    for ours, theirs in zip(emulated["results"], simulated["results"], strict=True):
        assert ours["outcome"] == "pass"
        values = [[criterion["value"] for criterion in result["criteria"]] for result in (ours, theirs)]
        assert values[0] == pytest.approx(values[1], rel=0.005)


def test_the_crank_runs_on_the_pack_bench_at_ten_readings_a_second(tmp_path):
    process = pytest_run(tmp_path, "suites/start_24v", "--rig=pack24", "--clause=6.5.1", "--sample=S001")
    assert [result["outcome"] for result in results(process, tmp_path)["results"]] == ["pass"]
    with Record.open(tmp_path) as record:
        [crank] = [each for each in record.steps("start_24v", "S001") if each.step.mode == "table"]
    assert (crank.columns["time_s"][1:] - crank.columns["time_s"][:-1]).max() < 0.1001
    assert crank.columns["current_a"].min() == -720  # 4 I₁ of 180 Ah


def test_a_short_fault_campaign():
    figures = faults.measure(faults=6, seed=3, per_trial=8)
    assert figures["kill"] >= 1
    assert [figures[breach] for breach in faults.BREACHES] == [0] * len(faults.BREACHES)


def test_the_soak_counts_its_rows():
    assert soak.measure(count=2, seconds=1)["rows"] == 2


def test_check_rig_passes_lab2_and_refuses_a_slow_crank(tmp_path, capsys):
    assert main(["check-rig", str(LAB2), str(ROOT / "suites" / "gb36276"), "--sample=S001"]) == 0
    assert "PSB 10010-1000" in capsys.readouterr().out
    slow = tmp_path / "slow.toml"
    text = (ROOT / "rigs" / "pack24.toml").read_text(encoding="utf-8")
    slow.write_text(text.replace("min_period_s = 0.05", "min_period_s = 0.2"), encoding="utf-8")
    assert main(["check-rig", str(slow), str(ROOT / "suites" / "start_24v"), "--clause=6.5.1", "--sample=S001"]) == 1
    assert "clause 6.5.1: psb gives a reading every 0.2 s, and a step needs one every 0.1 s" in capsys.readouterr().out


@pytest.mark.parametrize(
    "arguments", [["check-rig", "sim"], ["emulate", "sim"], ["emulate", str(LAB2), "--lot=x.toml"]]
)
def test_commands_refuse_what_they_cannot_do(arguments, capsys):
    assert main(arguments) == 2
    assert capsys.readouterr().err.count("\n") == 1


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process there")
def test_emulate_serves_a_battery_until_interrupted():
    code = "import signal as s, pytest_battery.cli as c; s.signal(2, s.default_int_handler); exit(c.main())"
    with subprocess.Popen(
        [sys.executable, "-c", code, "emulate", str(LAB2), "--free-ports"], stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            lines = []
            while not lines or not lines[-1].startswith("serving"):
                lines.append(server.stdout.readline())
                assert lines[-1]
            address = next(line.split()[-1] for line in lines if line.startswith("psb2"))
            driver = BY_NAME["ea_psb"]
            options = tomllib.loads(LAB2.read_text(encoding="utf-8"))["instruments"]["psb2"]["options"]
            supply = driver.connect(address, driver.options(**options), WallClock())
            assert 3.0 < supply.read().voltage_v < 3.4
            supply.close()
            server.send_signal(signal.SIGINT)
            assert server.wait(timeout=20) == 0
        finally:
            server.kill()
