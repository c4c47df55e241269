import csv
import html
import re
import shutil
import subprocess
import sys
import zipfile

import pytest
from python_calamine import CalamineWorkbook

from pytest_battery.cli import main
from pytest_battery.record.journal import Place
from tests.report.conftest import NAMES
from tests.report.records import in_life, lot, make, sql, verdict


def words_of(folder, language="en"):
    """What a reader sees in that language."""
    page = (folder / "report.html").read_text(encoding="utf-8").partition("<main>")[2]
    page = re.sub(rf'<i lang="(?!{language})..">.*?</i>', "", page, flags=re.S)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())


def reported(folder, language="en"):
    assert main(["report", str(folder)]) == 0
    return words_of(folder, language)


def test_a_report_has_what_a_laboratory_must_state(copy_of):
    folder = copy_of("passing")
    cover, _, rest = reported(folder).partition("Summary of results")
    stated = verdict(folder)
    on_cover = ["Test report", "No. R-77", "Verdict pass", "North Lab", "Cell Works", "2026-01-05", "A, B"]
    on_cover += ["Q/X 1-2026, Small cells; draft", "Only a draft was read.", "Limits still unconfirmed: 1"]
    on_cover += ["simple acceptance", "no evidence", "Date of issue", "Approved by", stated["record"]["digest"]]
    assert [each for each in on_cover if each not in cover] == []
    capacity = stated["results"][0]["criteria"][0]["value"]
    inside = [f"capacity % ≥ 90.0 {capacity:.2f}", "Full means the cut-off voltage.", "90.0 % unconfirmed"]
    inside += ["Not applicable to cell 1.3 Packs only", "0.05 % of reading", "End of report"]
    inside += ["Last charge and last discharge", "Last pulse or crank", "retention against cycles", "Fade"]
    assert [each for each in inside if each not in rest] == []
    assert "Interim" not in cover


def test_the_same_report_reads_in_chinese(copy_of):
    shown = reported(copy_of("failing"), "zh")
    for each in (
        "检验报告",
        "检验结论 不合格",
        "不合格条款：1.1",
        "不能作为真实电池的证据",
        "充满指达到截止电压。",
        "最低容量",
    ):
        assert each in shown
    assert not re.search(r"\b(the|pass|fail|met|not)\b", shown)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("failing", ["Verdict fail", "Failed: 1.1.", "✗", "not met 1 / 2"]),
        ("retested", ["Verdict pass", "Failures cleared by a retest: 1", "B: failed, and was cleared", "B2 for B"]),
        ("interrupted", ["Interim test report", "Verdict incomplete", "A: the run was interrupted", "not reached"]),
        ("killed", ["Interim test report", "Verdict incomplete", "begun and has not ended", "did not end in order"]),
        ("resumed", ["Test report", "Verdict pass", "Run resumed", "A: taken up again", "earlier attempt"]),
    ],
)
def test_whatever_befell_a_record_is_told(copy_of, name, expected):
    shown = reported(copy_of(name))
    assert [each for each in expected if each not in shown] == []


def test_a_running_record_gives_an_interim_report_and_verifies(suite, tmp_path):
    seen = []

    def look(run, step, trace):
        if in_life(step):
            run.journal.commit()
            before = verdict(run.folder)
            seen.extend([reported(run.folder), main(["verify", str(run.folder)]), verdict(run.folder) == before])

    assert verdict(make(suite, tmp_path / "r", watch=look))["verdict"] == "pass"
    assert "Interim test report" in seen[0] and "1 in progress" in seen[0] and "Verdict incomplete" in seen[0]
    assert seen[1:] == [0, True]


def test_declared_conditions_pauses_files_and_confirmations_are_shown(suite, tmp_path):
    def meddle(run, step, trace):
        if in_life(step):
            trace.declared, trace.pauses = ("ambient_c",), [(1.0, 120.0)]
            file = {"name": "file", "file": "A.ndax", "sha256": "ab" * 32, "warnings": ["its clock jumps"]}
            run.journal.add("event", Place(suite.name, "A", "test_life"), file)

    more = '[limits]\ncapacity = { value = 85.0, by = "QA", source = "own copy" }\n[decision]\nrule = "guard_band"\n'
    shown = reported(make(suite, tmp_path / "r", lot(more=more), watch=meddle))
    expected = ["Declared, not measured A: ambient temperature", "interruptions: 1, for 2 min", "guard band of 1 U"]
    expected += [f"A.ndax its clock jumps {'ab' * 32}", "85.0 % corrected from 90.0 QA, own copy"]
    assert [each for each in expected if each not in shown] == []
    assert "still unconfirmed" not in shown


def test_a_narrowed_run_names_what_it_left_out(suite, tmp_path):
    shown = reported(make(suite, tmp_path / "r", sample=["B"]))
    assert "Verdict incomplete" in shown and "Samples tested B " in shown
    assert "1.1 Capacity A no run selected it not run 1.2 Life A no run selected it not run" in shown


def test_the_page_opens_offline_with_names_as_text(copy_of, tab):
    folder = copy_of("odd")
    assert main(["report", str(folder), "--lang=zh"]) == 0
    tab.goto((folder / "report.html").as_uri())
    assert "不合格" in tab.inner_text("#verdict") and "FAIL" not in tab.inner_text("#verdict")
    tab.click("text=English")
    assert "FAIL" in tab.inner_text("#verdict")
    assert all(name in tab.inner_text("main") for name in NAMES)
    assert tab.evaluate("[document.scripts.length, document.images.length, document.images[0].naturalWidth]") == [
        0,
        2,
        2,
    ]
    assert (tab.outside, tab.dialogs, tab.errors) == ([], [], [])


def test_spreadsheets_hold_numbers_and_no_formula(copy_of, tmp_path):
    folder = copy_of("odd")
    assert main(["report", str(folder), "--xlsx", "--csv"]) == 0
    with zipfile.ZipFile(folder / "results.xlsx") as book:
        assert not any(b"<f>" in book.read(name) for name in book.namelist())
    head, *rows = CalamineWorkbook.from_path(folder / "results.xlsx").get_sheet_by_name("Criteria").to_python()
    found = {row[head.index("Sample")]: row[head.index("Value")] for row in rows if "capacity" in row}
    expected = {each["sample"]: each["criteria"][0]["value"] for each in verdict(folder)["results"] if each["criteria"]}
    assert found == expected and tuple(found) == NAMES
    for path in folder.glob("*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            assert not any(field.startswith("=") for row in csv.reader(file) for field in row)
    assert "'=1+1,pass" in (folder / "results.csv").read_text(encoding="utf-8")
    assert [path.name for path in tmp_path.iterdir()] == ["odd"]  # nothing went to ../x


@pytest.mark.parametrize(("language", "expected"), [("en", "FAIL"), ("zh", "不合格")])
def test_the_pdf_is_archival_with_its_verdict_on_the_first_page(copy_of, language, expected):
    pytest.importorskip("typst")
    folder = copy_of("odd")
    assert main(["report", str(folder), "--pdf", f"--lang={language}"]) == 0
    assert b"<pdfaid:part>2</pdfaid:part>" in (folder / "report.pdf").read_bytes()
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not installed, so the words were not checked")
    text = subprocess.run(["pdftotext", "-raw", folder / "report.pdf", "-"], capture_output=True, check=True).stdout
    pages = ["".join(page.split()) for page in text.decode().split("\f")[:-1]]
    assert expected in pages[0] and verdict(folder)["record"]["digest"] in pages[0]
    assert all(name.replace("🔋", "[U+1F50B]").replace(" ", "") in pages[0] for name in NAMES)
    assert all("noevidence" in page or "不能作为真实电池的证据" in page for page in pages)


def test_a_missing_extra_is_named(cli, copy_of, monkeypatch):
    monkeypatch.setitem(sys.modules, "typst", None)
    code, said = cli("report", copy_of("passing"), "--pdf")
    assert code == 2 and "pytest-battery[pdf]" in said


@pytest.mark.parametrize("change", ["UPDATE entries SET at = at + 1 WHERE id = 9", "DELETE FROM entries WHERE id > 9"])
def test_no_report_is_written_of_a_changed_journal(cli, copy_of, change):
    folder = copy_of("passing")
    sql(folder, change)
    code, said = cli("report", folder)
    assert code == 2 and "entry 9" in said and not (folder / "report.html").exists()


def test_a_lost_verdict_is_written_again_and_an_edited_one_is_left(cli, copy_of):
    path = copy_of("failing") / "verdict.json"
    whole = path.read_bytes()
    path.write_bytes(edited := whole.replace(b'"fail"', b'"pass"'))
    assert "verdict.json: was changed" in cli("report", path.parent)[1] and path.read_bytes() == edited
    path.unlink()
    assert cli("report", path.parent)[0] == 0 and path.read_bytes() == whole


def test_another_folder_can_take_the_output(cli, made, tmp_path):
    assert cli("report", made / "killed", f"--output={tmp_path / 'out'}")[0] == 0
    assert "Interim" in words_of(tmp_path / "out") and not (made / "killed" / "report.html").exists()
