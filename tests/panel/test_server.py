"""The panel over HTTP, on a run that this process holds open."""

import base64
import re

import numpy as np
import pytest

from pytest_battery.cli import main
from pytest_battery.model.questions import Field, Question
from pytest_battery.model.text import Text
from pytest_battery.plugin.run import Run
from pytest_battery.plugin.setup import Options, prepare
from pytest_battery.record.journal import Journal, Place
from pytest_battery.record.reader import Record
from pytest_battery.record.workspace import Workspace
from tests.panel.conftest import png
from tests.plugin.conftest import EXAMPLE

PLACE = Place("company_spec", "S001", "test_capacity")
QUESTION = Question(
    Text("Weigh it", "请称重"),
    (
        Field("mass_kg", "number", Text("mass", "质量"), "kg", 0.07),
        Field("leak", "seen", Text("leak", "漏液")),
        Field("note", "text", Text("note", "说明")),
    ),
)
ANSWERS = {"mass_kg": "0.0691", "leak": "no", "note": " 无异常 "}
STATUS = {"test": "capacity", "clause": "4.1", "title": ["Capacity", "容量"], "scope": PLACE.scope, "began": 1.0}
STATUS |= {"updated": 1.0, "step": ["Rest", "静置"], "mode": "rest", "steps_done": 0, "elapsed_s": 0.0}


@pytest.fixture
def run(project):
    made = Run(prepare([EXAMPLE], Options(record_dir=str(project.record))))
    made.begin(made.open())
    made.workspace, made.id = Workspace(made.journal), Record(made.journal).id
    yield made
    made._held.close()


def reply(run, **changes):
    return {
        "record": run.id,
        "prompt": run.workspace.ask(PLACE, "4.1", QUESTION),
        "by": "A",
        "answers": ANSWERS,
    } | changes


def part(panel, name, query=""):
    return panel.state(query)["parts"][name][1]


def test_every_request_needs_the_token_and_our_own_host_and_origin(panel, run):
    host, stop = panel.hosts[0], {"record": run.id}
    assert panel.server_address[0] == "127.0.0.1"
    for route, body in (("/", None), ("/state", None), ("/other", None), ("/stop", stop), ("/answer", reply(run))):
        for wrong in ({"token": ""}, {"token": panel.token[:-1]}, {"token": "%E4%B8%AD"}):
            assert panel.request(route, body, **wrong)[0] == 403
        for wrong in ({"Host": "panel.invalid"}, {"Origin": "http://panel.invalid"}, {"Origin": "null"}):
            assert panel.request(route, body, **wrong)[0] == 403
    assert (run.workspace.stop_requested(), len(run.workspace.prompts())) == (None, 1)
    assert [panel.request(route)[0] for route in ("/stop", "/journal.sqlite", "/../record")] == [404] * 3

    status, page, headers = panel.request("/")
    assert (status, headers["Content-Security-Policy"].split(";")[0]) == (200, "default-src 'none'")
    assert "unsafe" not in headers["Content-Security-Policy"]
    assert not re.search("https?:", page)
    assert panel.request("/stop", stop, Origin=f"http://{host}")[0] == 200
    assert (run.workspace.stop_requested(), panel.state()["state"]) == ("the panel", "stopping")


def test_an_answer_is_taken_once_with_its_types(panel, run):
    sent = reply(run, answers=ANSWERS | {"fire": "no"}, photos=[base64.b64encode(png(1)).decode()] * 2)
    (form,) = panel.state()["prompts"].values()
    assert not re.search(r'checked|<input type="number"[^>]* value', form)
    assert [panel.request("/answer", sent)[0] for _ in range(2)] == [200, 400]
    taken = run.workspace.reply(sent["prompt"])
    assert (taken["answers"], len(taken["photos"])) == ({"mass_kg": 0.0691, "leak": False, "note": "无异常"}, 1)


def test_a_bad_answer_is_refused_in_words_and_leaves_nothing(panel, run):
    photo = base64.b64encode(png(1)).decode()
    for changes, words in (
        ({"answers": {"mass_kg": "1", "note": "x"}, "photos": [photo]}, "漏液"),
        ({"answers": ANSWERS | {"leak": "maybe"}}, "漏液"),
        ({"answers": ANSWERS | {"mass_kg": "nan"}}, "质量"),
        ({"answers": ANSWERS | {"note": "  "}}, "说明"),
        ({"answers": ANSWERS | {"note": "\ud800"}}, "无法识别"),
        ({"answers": []}, "无法识别"),
        ({"by": " \x1b"}, "姓名"),
        ({"photos": [photo, base64.b64encode(b"GIF89a").decode()]}, "JPEG"),
        ({"photos": [photo] * 9}, "最多上传 8 张"),
        ({"record": "another"}, "另一份记录"),
        ({"prompt": 10**30}, "已撤回"),
    ):
        status, said, _ = panel.request("/answer", reply(run, **changes), query="&lang=zh")
        assert (status, words in said) == (400, True), (changes, said)
    assert panel.request("/answer", b"\xff{")[0] == 400
    for route, length in (("/answer", 2**26), ("/stop", 5000), ("/stop", -1)):
        assert panel.request(route, b"", Content_Length=str(length))[0] == 413
    assert len(run.workspace.prompts()) == 1
    assert not (run.folder / "photos").exists()


def test_a_killed_run_is_not_shown_as_at_work(panel, run):
    sent = reply(run)
    run.workspace.show(PLACE, STATUS)
    warning = Text("psb1 may still be on", "psb1 可能仍有输出")
    run.journal.add("event", PLACE, {"name": "output_not_confirmed_off", "warning": warning, "warning_zh": warning.zh})
    run.journal.commit()
    assert "S001" in part(panel, "seats")
    assert warning.zh in part(panel, "notices", "&lang=zh")

    run._held.close()  # as the system does for a killed process
    state = panel.state()
    assert (state["state"], state["prompts"], state["parts"]["seats"][1].strip()) == ("died", {}, "")
    assert "every output is off" in state["parts"]["notices"][1]
    assert "incomplete" in state["parts"]["results"][1]
    for route in ("/answer", "/stop"):
        assert panel.request(route, sent)[:2] == (400, "No run is using this record.")


def test_a_run_can_be_stopped_while_it_is_still_checking_its_rig(panel, project):
    starting = Run(prepare([EXAMPLE], Options(record_dir=str(project.record))))
    starting.open()
    state = panel.state()
    assert (state["state"], panel.request("/stop", {"record": state["record"]})[0]) == ("starting", 200)
    assert Workspace(starting.journal).stop_requested() == "the panel"
    starting.end()
    assert panel.state()["state"] == "waiting"


def test_a_damaged_entry_is_said_to_be_one(panel, run):
    run.journal.add("result", PLACE, "{}")
    run.journal.commit()
    assert "pytest-battery verify" in part(panel, "notices")


def test_the_expected_end_counts_time_and_not_steps(panel, run):
    body = Record(run.journal).runs[0].body
    jobs = [job for job in body["jobs"] if job[3] == "S001"]
    run.journal.add("run", Place(), body | {"expected": [[jobs[0], 5, 40 * 86400], [jobs[1], 6, 7 * 86400]]})
    run.journal.commit()
    run.workspace.show(PLACE, STATUS | {"steps_done": 4, "done_s": 86400, "elapsed_s": 9 * 86400})
    seat = part(panel, "seats")
    assert (" 25 %" in seat, re.findall("in about (.*)", seat)) == (True, ["30 d", "37 d"])


def test_a_look_costs_the_same_however_long_the_record(panel, run, monkeypatch):
    """Counted in SQLite's own instructions."""
    work, opening = [], Journal.open

    def counted(folder):
        journal = opening(folder)
        journal._db.set_progress_handler(lambda: work.append(1), 10)
        return journal

    def save(*seconds):
        rows = ({"time_s": np.array([each]), "voltage_v": np.array([3 + each / 1e4])} for each in seconds)
        run.journal.commit(*(Workspace.saving(PLACE, each, {}) for each in rows))

    def cost(second):
        panel.state()
        save(second)
        work.clear()
        assert f"<b>{3 + second / 1e4:.3f}</b>" in part(panel, "seats")
        return len(work)

    monkeypatch.setattr(Journal, "open", counted)
    run.workspace.show(PLACE, STATUS)
    early = cost(10.0)
    for _ in range(3000):
        run.journal.add("step", PLACE._replace(sample="S002"), "{}")
    save(*np.arange(20.0, 3000.0))
    assert cost(4000.0) <= early + 2
    digest, _ = panel.state()["parts"]["results"]
    assert part(panel, "results", f"&have={digest}") is None


def test_a_folder_with_no_record_or_a_broken_one_is_left_as_it_is(panel, project):
    assert (panel.state()["state"], project.record.exists()) == ("waiting", False)
    project.record.mkdir()
    (project.record / "journal.sqlite").write_bytes(b"not a database, but long enough to be taken for one" * 9)
    assert panel.state()["state"] == "unreadable"
    assert "restore it from a copy" in part(panel, "notices")


def test_bad_arguments_get_one_message(panel, run, capsys):
    for arguments, words in (
        ([run.folder / "journal.sqlite"], "is a file"),
        ([run.folder.parent], "is a folder of records"),
        ([run.folder, f"--port={panel.server_address[1]}"], "cannot listen there"),
        ([run.folder, "--port=70000"], "cannot listen there"),
    ):
        assert main(["panel", *map(str, arguments)]) == 2
        assert words in capsys.readouterr().err
