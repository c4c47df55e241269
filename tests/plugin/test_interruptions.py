"""Signals, crashes and resuming."""

import json
import os
import signal

import pytest

from pytest_battery.record.workspace import Workspace
from tests.plugin.conftest import values

posix = pytest.mark.skipif(os.name == "nt", reason="these signals are POSIX's")

# Strikes once, in cycle 140: with 4 steps a cycle, that is after the first batch of 500 was committed.
STRIKE = """
@clause("9", method="9", title="long", samples=(1,))
def test_long(dut, cycler, capacity_ah):
    for number in cycler.cycles(150):
        if number == 140 and os.path.exists("strike"):
            os.remove("strike")
            {strike}
        charge(dut, cycler)
        last = discharge(dut, cycler)
    assert conforms(percent("kept", last.ah, of=capacity_ah).at_least(50))
"""
KILL = "os._exit(9)"


def strike(project, how, *arguments):
    project.add(STRIKE.format(strike=how))
    (project.folder / "strike").touch()
    return project.run(*arguments)


def statuses(ran):
    paths = (ran.folder / "allure-results").glob("*-result.json")
    return sorted(json.loads(path.read_text(encoding="utf-8"))["status"] for path in paths)


@pytest.mark.parametrize(
    "how",
    [
        "signal.raise_signal(signal.SIGINT)",
        "signal.raise_signal(signal.SIGTERM)",
        pytest.param("signal.raise_signal(signal.SIGHUP)", marks=posix),
        "pytest.exit('enough', 0)",
    ],
)
def test_an_interrupt_never_leaves_a_pass(project, how):
    ran = strike(project, how)
    assert (ran.code, ran.verdict["verdict"], ran.outcomes["long", "S001"]) == (2, "incomplete", "invalid")
    assert ran.outcomes["capacity", "S002"] == "not_run"
    assert (statuses(ran).count("broken"), statuses(ran).count("passed")) == (1, 2)
    assert "--resume" in ran.output


def test_an_interrupt_in_a_shared_procedure(project):
    project.edit("conftest.py", "    charge(dut, cycler)\n", "    charge(dut, cycler)\n    raise KeyboardInterrupt\n")
    ran = project.run()
    assert (ran.code, ran.outcomes["capacity", "S001"]) == (2, "invalid")
    assert "passed" not in statuses(ran)


def test_a_killed_run_resumes_to_the_same_values_and_refuses_changes(project):
    killed = strike(project, KILL)
    assert (killed.code, killed.verdict["verdict"]) == (9, "incomplete")
    before = project.entries("step", sample="S001", scope="test_long")
    assert 0 < len(before) < 600

    def refused(*arguments):
        ran = project.run(*arguments)
        assert ran.code == 4
        return ran.output

    assert "never overwritten" in refused()
    assert "--defect was not given" in refused("--resume", "--defect=capacity=0.9")
    for name, old, new, words in [
        ("demo_lot.toml", "= 40.0", "= 41.0", "products.cell.max_resistance_mohm was 40.0 and is 41.0"),
        ("procedures.py", "minutes=30", "minutes=20", 'the record has the step "Rest for 30 min'),
        ("test_more.py", "cycles(150)", "cycles(149)", "test_more.py:8 was 'for number in cycler.cycles(150):'"),
    ]:
        project.edit(name, old, new)
        assert words in refused("--resume")
        project.edit(name, new, old)

    resumed = project.run("--resume")
    assert (resumed.code, resumed.verdict["verdict"]) == (0, "pass")
    after = project.entries("step", sample="S001", scope="test_long")
    assert (after[: len(before)], len(after)) == (before, 1 + 4 * 150)  # one step to reach 25 °C
    assert values(resumed) == values(project.run(record=project.folder / "unbroken"))

    results = len(project.entries("result"))
    assert project.run("--resume").code == 0
    assert len(project.entries("result")) == results == 8


def test_an_interrupted_run_resumes_to_the_same_values(project):
    strike(project, "raise KeyboardInterrupt")
    assert values(project.run("--resume")) == values(project.run(record=project.folder / "unbroken"))


def test_samples_can_be_run_one_command_at_a_time(project, serial):
    assert project.run("--sample=S001,S003").verdict["verdict"] == "incomplete"
    ran = project.run("--sample=S002", "--resume")
    assert (ran.verdict["verdict"], values(ran)) == ("pass", values(serial))


def test_a_crashed_worker_is_replaced_and_its_test_resumed(project):
    ran = strike(project, KILL, "-n", "2")
    assert (ran.code, ran.verdict["verdict"]) == (0, "pass"), ran.output
    assert "8 passed, 1 resumed" in ran.output
    assert len(project.entries("step", sample="S001", scope="test_long")) == 1 + 4 * 150


def test_a_test_that_always_crashes_is_given_up_and_nothing_vanishes(project):
    project.add('@clause("4.0", method="9", title="x", samples=(1,))\ndef test_fatal():\n    os._exit(9)\n')
    ran = project.run("-n", "1")
    assert (ran.code, ran.verdict["verdict"]) == (1, "incomplete")
    mine = {test: outcome for (test, sample), outcome in ran.outcomes.items() if sample != "S002" and sample != "S003"}
    assert mine == {"fatal": "invalid", "capacity": "not_run", "resistance": "not_run", "capacity_range": "not_run"}


@posix
def test_ctrl_c_stops_all_workers_and_a_second_run_cannot_take_the_record(project):
    process = project.start("-n", "2", "--ask-operator", "--clause=4.4", start_new_session=True)
    project.wait_for(lambda journal: Workspace(journal).prompts())
    second = project.run("--resume")
    assert (second.code, "another run is using this record" in second.output) == (4, True)
    os.killpg(process.pid, signal.SIGINT)
    ran = project.ended(process)
    assert (ran.code, ran.outcomes) == (2, {("short_circuit", "S003"): "invalid"})
