import json
import shutil

import pytest

from pytest_battery.record import series
from tests.report.records import lot, make, reseal, rewrite, sql, verdict

DISCHARGE = "kind='step' AND sample='B' AND body LIKE '%\"level\":-1.0%'"


@pytest.fixture(autouse=True)
def in_the_project(suite, monkeypatch):
    monkeypatch.chdir(suite.parent.parent)


@pytest.mark.parametrize("name", ["passing", "failing", "retested", "interrupted", "killed", "resumed", "odd"])
def test_an_honest_record_verifies(cli, copy_of, name):
    folder = copy_of(name)
    code, said = cli("verify", folder, f"--digest={verdict(folder)['record']['digest']}")
    assert code == 0 and "computes the same values" in said, said


@pytest.mark.parametrize("rule", ["guard_band", "gb8170"])
def test_so_does_one_under_another_rule_and_a_corrected_limit(cli, suite, tmp_path, rule):
    more = f'[limits]\ncapacity = {{ value = 85, by = "QA" }}\n[decision]\nrule = "{rule}"\nguard_factor = 900\n'
    assert cli("verify", make(suite, tmp_path / "r", lot(more=more)))[0] == 0


@pytest.mark.parametrize(
    ("change", "place"),
    [
        ("UPDATE entries SET body = body || ' ' WHERE id = 7", "entry 7 (step, small_cells, A, test_capacity)"),
        ("UPDATE entries SET data = x'00' WHERE id = 7", "entry 7 "),
        ("UPDATE entries SET sample = 'B' WHERE id = 7", "entry 7 "),
        ("UPDATE entries SET at = 'noon' WHERE id = 7", "entry 7 "),
        ("UPDATE entries SET hash = 5 WHERE id = 7", "entry 7 "),
        ("UPDATE entries SET body = CAST(x'ff' AS TEXT) WHERE id = 7", "is damaged"),
        ("DELETE FROM entries WHERE id = 7", "entry 7 is missing"),
        ("DELETE FROM entries WHERE id > 12", "ends at entry 12"),
        ("DELETE FROM entries WHERE id > 1", "holds no run"),
        ("DELETE FROM entries", "does not begin"),
        ("INSERT INTO entries SELECT 0, kind, standard, sample, scope, at, body, data, hash FROM entries LIMIT 1", "1"),
        ("DROP INDEX by_kind", "indexes"),
        ("DROP TABLE entries", "is damaged"),
        ("ALTER TABLE entries ADD COLUMN more", "is damaged"),
    ],
)
def test_a_changed_journal_is_named(cli, copy_of, change, place):
    folder = copy_of("passing")
    sql(folder, change)
    code, said = cli("verify", folder)
    assert code == 1 and place in said.partition("\n")[0] and "journal.sqlite" in said, said


@pytest.mark.parametrize("mangle", [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b[:20000] + b[::-1][20000:]])
def test_a_mangled_file_gives_no_traceback(cli, copy_of, mangle):
    path = copy_of("passing") / "journal.sqlite"
    path.write_bytes(mangle(path.read_bytes()))
    code, said = cli("verify", path.parent)
    assert code == 1 and "journal.sqlite" in said
    assert cli("report", path.parent)[0] == 2


@pytest.mark.parametrize(
    ("old", "new", "place"),
    [
        ('"verdict": "fail"', '"verdict": "pass"', 'verdict has "pass"'),
        ('"outcome": "fail"', '"outcome": "pass"', "results[2] (1.1, B).outcome"),
        ('"limit": 90.0', '"limit": 40.0', "results[0] (1.1, A).criteria[0].limit has 40.0"),
        ('"source": "simulated",', "", "source has nothing"),
        ('"entries"', '"length"', "was changed"),
        ("{", "", "was changed"),
    ],
)
def test_a_changed_verdict_is_named(cli, copy_of, old, new, place):
    path = copy_of("failing") / "verdict.json"
    path.write_text(path.read_text(encoding="utf-8").replace(old, new, 1), encoding="utf-8")
    code, said = cli("verify", path.parent)
    assert code == 1 and said.startswith("verdict.json") and place in said, said


@pytest.mark.parametrize("name", ["verdict.json", "journal.sqlite", "photos/a.png"])
def test_a_missing_or_replaced_file_is_named(cli, copy_of, made, name):
    path = copy_of("odd") / name
    other = made / "passing" / name
    path.write_bytes(other.read_bytes() if other.exists() else b"another")
    code, said = cli("verify", path.parents[name.count("/")])
    assert code == 1 and name in said
    path.unlink()
    code, said = cli("verify", path.parents[name.count("/")])
    assert code == 1 and name in said


def test_only_the_digest_shows_a_record_that_was_cut_and_sealed_again(cli, copy_of):
    folder = copy_of("failing")
    digest = verdict(folder)["record"]["digest"]
    sql(folder, "DELETE FROM entries WHERE sample = 'B'")
    reseal(folder)
    assert cli("verify", folder)[0] == 0
    code, said = cli("verify", folder, f"--digest={digest[:16].upper()}")
    assert code == 1 and "--digest" in said


def test_an_interim_digest_vouches_for_its_part(cli, made, copy_of):
    then = verdict(made / "interrupted")["record"]
    code, said = cli("verify", copy_of("resumed"), f"--digest={then['digest']}")
    assert code == 0 and f"entries 1 to {then['entries']} only, when the verdict was incomplete" in said


def _pass(body):
    body["outcome"] = "pass"


def _met(body):
    _pass(body)
    body["criteria"][0]["met"] = True


def _limit(body):
    _met(body)
    body["criteria"][0]["limit"] = 10.0


def _value(body):
    _met(body)
    body["criteria"][0]["value"] = 99.0


@pytest.mark.parametrize(
    ("forge", "kinds", "found"),
    [
        (_pass, ["result"], "is recorded as pass, and its data gives fail"),
        (_met, ["result", "findings"], "and is recorded as met"),
        (_limit, ["result", "findings"], "was held against 10.0, and the limit capacity is 90.0"),
        (_value, ["result"], "its criteria are not those that were recorded"),
        (_value, ["result", "findings"], "the record has [capacity: 99 %"),  # only the suite's code can tell
    ],
)
def test_a_forged_pass_is_judged_again(cli, copy_of, forge, kinds, found):
    folder = copy_of("failing")
    for kind in kinds:
        rewrite(folder, kind, "B", forge)
    reseal(folder)
    assert verdict(folder)["verdict"] == "pass"
    code, said = cli("verify", folder)
    assert code == 1 and "1.1 (capacity), B" in said and found in said, said


def test_forged_totals_do_not_follow_from_the_rows(cli, copy_of):
    folder = copy_of("failing")
    rewrite(folder, "step", "B", lambda body: body.update(totals=[1.1 * each for each in body["totals"]]))
    reseal(folder)
    code, said = cli("verify", folder)
    assert code == 1 and "B, test_capacity): its discharge Ah is" in said


def test_a_deviation_that_was_struck_out_is_found_in_the_rows(cli, copy_of):
    folder = copy_of("passing")
    ((data,),) = sql(folder, f"SELECT data FROM entries WHERE {DISCHARGE}")
    rows = series.unpack(data)
    rows["ambient_c"][5] = 27.01
    sql(folder, f"UPDATE entries SET data = ? WHERE {DISCHARGE}", series.pack(rows))
    reseal(folder)
    code, said = cli("verify", folder)
    assert code == 1 and "ambient temperature at 27.01 °C" in said


def test_code_that_differs_or_came_with_the_record_is_not_run(cli, copy_of, suite, tmp_path, monkeypatch):
    folder = copy_of("passing")
    inside = shutil.copytree(suite, folder / "suites" / suite.name)
    monkeypatch.chdir(folder)
    code, said = cli("verify", ".")
    assert code == 0 and "NOT computed again, for its folder is not at hand" in said
    (inside / "test_clauses.py").write_text("raise SystemExit(9)", encoding="utf-8")
    code, said = cli("verify", ".", f"--suite={inside}")
    assert code == 1 and "test_clauses.py is not as it was" in said


def test_a_photo_outside_the_record_is_not_read(cli, copy_of, tmp_path):
    folder = copy_of("odd")
    shutil.copy(folder / "photos" / "a.png", tmp_path)
    sql(folder, "UPDATE entries SET body = replace(body, ?, ?)", *map(json.dumps, ("photos/a.png", "../a.png")))
    reseal(folder)
    assert "../a.png: is missing" in cli("verify", folder)[1]


@pytest.mark.parametrize("option", ["--digest=", "--digest=abc", "--suite=nowhere"])
def test_bad_options_are_refused(cli, made, option):
    code, said = cli("verify", made / "passing", option)
    assert code == 2 and option.partition("=")[0] in said
