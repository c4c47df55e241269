import json
import socket

import pytest

from pytest_battery.model.errors import InputError
from pytest_battery.record.reader import Record
from pytest_battery.report.allure import write_allure
from pytest_battery.report.allure_page import find_allure, without_analytics
from tests.browser import need
from tests.report.conftest import NAMES
from tests.report.records import make


def results(folder):
    """By name; each test's goes in the order in which Allure ranks them."""
    found = {}
    files = (json.loads(path.read_text(encoding="utf-8")) for path in folder.glob("allure-results/*-result.json"))
    for each in sorted(files, key=lambda each: each["start"]):
        found.setdefault(each["name"], []).append(each)
    return found


def labels(result):
    return [(label["name"], label["value"]) for label in result["labels"]]


@pytest.mark.parametrize(
    ("name", "statuses"),
    [
        ("passing", [["passed"], ["passed"], ["passed"]]),
        ("failing", [["passed"], ["passed"], ["failed"]]),
        ("interrupted", [["passed"], ["broken"], ["skipped"]]),
        ("killed", [["passed"], ["broken"], ["skipped"]]),
        ("resumed", [["passed"], ["broken", "passed"], ["passed"]]),
    ],
)
def test_every_go_at_every_planned_test_is_there(copy_of, name, statuses):
    folder = copy_of(name)
    with Record.open(folder) as record:
        write_allure(record, folder / "allure-results")
    found = results(folder)
    names = ["1.1 Capacity: A", "1.2 Life: A", "1.1 Capacity: B"]
    assert {key: [go["status"] for go in goes] for key, goes in found.items()} == dict(
        zip(names, statuses, strict=True)
    )


def test_history_follows_a_test_from_record_to_record(made):
    ids = [
        {key: {go["historyId"] for go in goes} for key, goes in results(made / n).items()}
        for n in ("failing", "resumed")
    ]
    assert ids[0] == ids[1]
    assert len(set.union(*ids[0].values())) == 3


def test_a_retest_does_not_hide_the_failure(made):
    found = results(made / "retested")
    (failed,), (again,) = found["1.1 Capacity: B"], found["1.1 Capacity: B2 (retest)"]
    assert (failed["status"], again["status"]) == ("failed", "passed")
    assert failed["parameters"] != again["parameters"]
    assert "Cleared by the retest of B2" in failed["descriptionHtml"]


def test_a_result_tells_its_story(made):
    found = results(made / "failing")
    (failed,), (life,) = found["1.1 Capacity: B"], found["1.2 Life: A"]
    assert labels(failed)[:3] == [
        ("parentSuite", "Q/X 1-2026"),
        ("suite", "1 Electrical"),
        ("subSuite", "1.1 Capacity"),
    ]
    assert "limit >= 90 %" in failed["statusDetails"]["message"]
    for words in ("no evidence about a real battery", "≥ 90.0", "not met", "Full means the cut-off voltage."):
        assert words in failed["descriptionHtml"]
    assert ("outcome", "reported") in labels(life)
    (cycles,) = [step for step in life["steps"] if step["name"] == "12 times"]
    assert [step["name"].partition(" until")[0] for step in cycles["steps"]] == ["Charge at 2 A", "Discharge at 2 A"]
    assert len(life["attachments"]) == 4  # its own curve, charge and discharge, the pulse, and retention
    assert all((made / "failing" / "allure-results" / each["source"]).is_file() for each in life["attachments"])
    assert not any(name == "host" or value == socket.gethostname() for name, value in labels(failed))


def test_a_step_that_deviated_is_broken(suite, tmp_path):
    def drift(run, step, trace):
        trace.columns["ambient_c"] += 5 * (step.level == -1)

    (result,) = results(make(suite, tmp_path / "r", watch=drift))["1.1 Capacity: A"]
    assert result["status"] == "broken"
    assert [step["name"][:9] for step in result["steps"] if step["status"] == "broken"] == ["Discharge"]


def test_only_our_own_files_are_replaced(copy_of):
    folder = copy_of("passing")
    theirs = folder / "allure-results" / "1234-attachment.txt"
    theirs.touch()
    before = len(list(theirs.parent.iterdir()))
    with Record.open(folder) as record:
        write_allure(record, theirs.parent, "zh")
    assert theirs.exists() and len(list(theirs.parent.iterdir())) == before
    assert "1.2　寿命: A" in results(folder)


def test_a_missing_allure_says_how_to_install_it(cli, copy_of, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", "")
    folder = copy_of("passing")
    code, said = cli("report", folder, "--allure")
    assert code == 2 and "npm install --ignore-scripts allure" in said
    assert (folder / "report.html").is_file()


def test_analytics_in_a_form_that_is_not_known_are_refused():
    with pytest.raises(InputError, match="analytics"):
        without_analytics('<head></head><script>load("https://www.googletagmanager.com/gtag/js")</script>')


def test_the_page_opens_offline_with_history_and_names_as_text(cli, copy_of, tmp_path, tab):
    try:
        find_allure()
    except InputError:
        need(None, "Allure 3")
    folder, history = copy_of("odd"), tmp_path / "kept" / "history.jsonl"
    for _ in range(2):
        assert cli("report", folder, "--allure", f"--history={history}")[0] == 0
    nights = [json.loads(line)["testResults"] for line in history.read_text(encoding="utf-8").splitlines()]
    assert len(nights) == 2 and len(nights[0]) == 6 and nights[0].keys() == nights[1].keys()
    assert "googletagmanager" not in (folder / "allure.html").read_text(encoding="utf-8")

    tab.goto((folder / "allure.html").as_uri())
    tab.get_by_text("no evidence about a real battery").first.wait_for()
    tab.get_by_text(f"1.1 Capacity: {NAMES[0]}").first.click()
    tab.get_by_text("Fail: a criterion was not met").first.wait_for()
    tab.get_by_text("Last charge and last discharge").first.click()
    tab.wait_for_function("[...document.images].some(image => image.naturalWidth == 640)")
    assert (tab.outside, tab.dialogs, tab.errors) == ([], [], [])
