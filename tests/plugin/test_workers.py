"""xdist, on this PC and on others."""

import json
import re
import shutil
import subprocess
import sys

import pytest

from pytest_battery.record.reader import Record
from pytest_battery.report import allure
from tests.plugin.conftest import values

SERVER = [sys.executable, "-u", "-m", "execnet.script.socketserver", "127.0.0.1:0"]


def test_two_workers_give_the_values_of_a_serial_run(project, serial):
    ran = project.run("-n", "2", "-v")
    assert (ran.code, values(ran)) == (0, values(serial))
    workers = {}
    for worker, sample in re.findall(r"\[(gw\d)\].*PASSED.*\[(S\d+)\]", ran.output):
        workers.setdefault(sample, set()).add(worker)
    assert [len(each) for each in workers.values()] == [1, 1, 1]
    assert project.entries("result")[-1].sample == ""  # the lot test came last


@pytest.fixture
def other_pc(project):
    def start(name):
        folder = project.folder / name
        shutil.copytree(project.suite, folder / "spec")
        server = subprocess.Popen(SERVER, cwd=folder, stdout=subprocess.PIPE, text=True)
        project.started.append(server)
        port = re.search(r", (\d+)\)", server.stdout.readline())[1]
        return folder, f"--tx=socket=127.0.0.1:{port}//chdir={folder}"

    return start


def test_workers_on_other_pcs_end_in_one_record(project, serial, other_pc):
    (first, to_first), (second, to_second) = other_pc("pc1"), other_pc("pc2")
    answers = '[[answers]]\nsample = "S003"\nclause = "4.4"\nfire = false\nby = "night shift"\n'
    (project.folder / "answers.toml").write_text(answers, encoding="utf-8")
    ran = project.run(to_first, to_second, "--answers=answers.toml", "-v")
    assert (ran.code, ran.verdict["verdict"], values(ran)) == (0, "pass", values(serial)), ran.output
    assert set(re.findall(r"\[(gw\d)\].*PASSED", ran.output)) == {"gw0", "gw1"}
    assert project.entries("answer")[0].body["by"] == "night shift"
    assert [*first.rglob("*.sqlite"), *second.rglob("*.sqlite")] == []


def test_a_pc_with_another_version_of_the_suite_is_refused(project, other_pc):
    _, to_pc = other_pc("pc1")
    project.edit("test_incoming.py", "at_most(3)", "at_most(4)")
    ran = project.run(to_pc)
    assert (ran.code, "differs from this PC's" in ran.output) == (4, True), ran.output


def test_allures_results_are_the_same_from_two_processes(serial, tmp_path, monkeypatch):
    monkeypatch.setattr(allure, "ENTRIES_A_PROCESS", 10)
    with Record.open(serial.folder) as record:
        allure.write_allure(record, tmp_path, processes=2)

    def written(folder):
        results = (json.loads(path.read_text("utf-8")) for path in folder.glob("*-result.json"))
        return sorted((each["name"], each["status"], str(each.get("steps"))) for each in results), len(
            [*folder.iterdir()]
        )

    assert written(tmp_path) == written(serial.folder / "allure-results")
