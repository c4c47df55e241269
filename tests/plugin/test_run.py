"""A run's hold on its record, and how a resumed one finds its place."""

import sqlite3
from pathlib import Path
from types import SimpleNamespace

import pytest

from pytest_battery.bench.runner import Runner
from pytest_battery.model.allocation import Job
from pytest_battery.model.errors import InputError
from pytest_battery.plugin.resume import left_on_channels
from pytest_battery.plugin.run import Run
from pytest_battery.plugin.scheduler import SampleScheduling
from pytest_battery.plugin.setup import Options, prepare
from pytest_battery.plugin.sources import open_context
from pytest_battery.record.journal import Journal, Place
from tests.plugin.conftest import EXAMPLE


def new_run(folder, **options):
    return Run(prepare([EXAMPLE], Options(record_dir=str(folder), **options)))


def begun(folder, **options):
    run = new_run(folder, **options)
    jobs = run.open()
    run.begin(jobs)
    return run, jobs


def test_a_folder_keeps_what_else_it_holds(tmp_path):
    (tmp_path / "workers").mkdir()
    (tmp_path / "workers" / "shifts.txt").touch()
    assert begun(tmp_path)[0].end().verdict == "incomplete"
    assert (tmp_path / "workers" / "shifts.txt").exists()


def test_an_impossible_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="folder"):
        new_run(tmp_path / ("x" * 300)).open()


def test_an_interrupt_leaves_no_half_made_journal(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Journal, "commit", interrupt)
    with pytest.raises(KeyboardInterrupt):
        new_run(tmp_path).open()
    assert list(tmp_path.iterdir()) == []


def test_files_are_replaced_once_a_reader_lets_go(tmp_path, monkeypatch):
    refusals, replace = [], Path.replace

    def as_on_windows(path, target):
        if target.name not in refusals:
            refusals.append(target.name)
            raise PermissionError
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    run, _ = begun(tmp_path)
    assert (refusals, (tmp_path / "verdict.json").exists()) == (["journal.sqlite", "verdict.json"], True)
    run.end()


def test_a_view_that_fails_is_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr("pytest_battery.report.allure.write_allure", lambda *_, **__: 1 / 0)
    run, _ = begun(tmp_path)
    assert (run.end().verdict, "ZeroDivisionError" in run.warnings[0]) == ("incomplete", True)


def test_a_read_only_record_is_not_read_without_its_log(tmp_path, monkeypatch):
    def refuse(*_):
        error = sqlite3.OperationalError()
        error.sqlite_errorname = "SQLITE_CANTOPEN"
        raise error

    with Journal.create(tmp_path) as journal:
        journal.add("event", Place(), {})
        journal.commit()
        monkeypatch.setattr(sqlite3, "connect", lambda *_, **__: SimpleNamespace(execute=refuse, close=lambda: None))
        with pytest.raises(InputError, match=r"journal\.sqlite-wal"):
            Journal.open(tmp_path)


@pytest.mark.parametrize(
    ("clause", "order"), [("4.3", ["cycle_life", "capacity"]), ("4.4", ["capacity", "short_circuit"])]
)
def test_a_wider_resume_takes_up_the_cut_test_first_unless_it_destroys(tmp_path, clause, order):
    run, (job,) = begun(tmp_path, clause=[clause])
    test = Runner(open_context(run.setup, job.standard, run.journal)).begin(job)
    test.admit()
    test.finish(KeyboardInterrupt())
    run.end()

    run, jobs = begun(tmp_path, resume=True)
    run.end()
    assert [each.test for each in jobs if each.sample == job.sample] == order


def test_a_test_that_was_never_reached_can_be_renamed(tmp_path):
    run, _ = begun(tmp_path)
    old = Job(EXAMPLE.name, "old_name", "cell", "S001")
    run.journal.add("run", Place(), next(run.journal.entries("run")).body | {"jobs": [old]})
    assert {result.job.test for result in run.end().results} == set(run.setup.plans[EXAMPLE.name].suite.clauses)


def test_a_fire_is_journalled_before_the_answer_that_tells_of_it(tmp_path):
    """So that a crash between the two cannot leave a burnt sample in the running."""
    run, (job,) = begun(tmp_path, clause=["4.4"])
    burnt = SimpleNamespace(find=lambda *_: ({"fire": True, "explosion": False}, "operator"))
    assert Runner(open_context(run.setup, job.standard, run.journal, burnt)).run(job).outcome == "fail"
    kinds = [entry.kind for entry in run.journal.entries() if entry.kind in ("destroy", "answer")]
    run.end()
    assert kinds[-3:] == ["destroy", "destroy", "answer"]


class Node:
    shutting_down = False

    def __init__(self):
        self.gateway, self.sent = SimpleNamespace(spec=object()), []

    def send_runtest_some(self, indices):
        self.sent += indices


def test_resumed_samples_stay_on_their_channels():
    with Journal.create(None) as journal:
        for sample, channel in [("A", "ch1"), ("B", "ch2"), ("C", "ch2"), ("D", "ch3"), ("D", "ch1")]:
            journal.add("mount", Place("spec", sample), {"channel": channel})
        journal.commit()
        standing = left_on_channels(journal)
    assert standing == {"ch1": ("spec", "D"), "ch2": ("spec", "C")}

    nodes = {name: Node() for name in ("ch3", "ch2", "ch1")}
    jobs = {sample: Job("spec", "life", "cell", sample) for sample in "CDAB"}
    homes = {owner: id(nodes[name].gateway.spec) for name, owner in standing.items()}
    scheduler = SampleScheduling(3, jobs, lambda _: None, lambda _: True, lambda _: 0, homes)
    for node in nodes.values():
        scheduler.add_node(node)
        scheduler.add_node_collection(node, list(jobs))
    scheduler.schedule()
    assert {name: "CDAB"[node.sent[0]] for name, node in nodes.items()} == {"ch1": "D", "ch2": "C", "ch3": "A"}


def test_the_record_outlasts_a_collection_error_and_a_late_ctrl_c(project):
    (project.folder / "test_broken.py").write_text("import no_such_module\n", encoding="utf-8")
    late = "import signal\ndef pytest_sessionfinish():\n    signal.raise_signal(signal.SIGINT)\n"
    (project.folder / "conftest.py").write_text(late, encoding="utf-8")
    ran = project.run("test_broken.py", "--continue-on-collection-errors", "--clause=4.2")
    assert (ran.code, ran.outcomes) == (1, {("resistance", "S001"): "pass"}), ran.output


def test_workers_that_die_as_they_start_are_not_replaced_for_ever(project, monkeypatch):
    monkeypatch.delenv("PYTEST_XDIST_WORKER", raising=False)  # these tests may run under xdist themselves
    fatal = "import os\nif os.environ.get('PYTEST_XDIST_WORKER'):\n    os._exit(9)\n"
    (project.folder / "conftest.py").write_text(fatal, encoding="utf-8")
    ran = project.run("-n", "1")
    assert (ran.code != 0, ran.output.count("node down")) == (True, 4), ran.output
