import json

import pytest

from tests.report.records import verdict


@pytest.mark.parametrize(
    ("old", "new", "code", "line"),
    [
        ("passing", "resumed", 0, "0 changes"),
        ("passing", "failing", 1, "WORSE    small_cells 1.1 (capacity), B: pass -> fail"),
        ("failing", "passing", 0, "changed  small_cells 1.1 (capacity), B: fail -> pass"),
        ("failing", "failing", 0, "verdict fail: 0 changes"),
        ("passing", "killed", 1, "WORSE    small_cells 1.2 (life), A: reported -> invalid"),
        ("failing", "interrupted", 1, "WORSE    small_cells 1.1 (capacity), B: fail -> not_run"),
        ("retested", "passing", 1, "B2 retest: pass -> no result"),
    ],
)
def test_outcomes(cli, made, old, new, code, line):
    found, said = cli("compare", made / old, made / new)
    assert found == code and line in said, said


@pytest.mark.parametrize(
    ("margin", "options", "code"),
    [(9.1, [], 0), (8.9, [], 1), (8.9, ["--shrink=20"], 0), (9.99, ["--shrink=0"], 1), (15.0, ["--shrink=0"], 0)],
)
def test_margins(cli, made, tmp_path, margin, options, code):
    document = verdict(made / "passing")
    for name, by in (("old.json", 10.0), ("new.json", margin)):
        document["results"][0]["criteria"][0] |= {"value": 90 + by, "margin": by}
        (tmp_path / name).write_text(json.dumps(document), encoding="utf-8")
    found, said = cli("compare", tmp_path / "old.json", tmp_path / "new.json", *options)
    assert found == code
    assert (f"A: capacity: margin +10 -> +{margin:.2f} %" in said) == bool(code)


def test_a_criterion_that_is_gone_is_worse(cli, made, tmp_path):
    document = verdict(made / "passing")
    del document["results"][0]["criteria"][1]
    (tmp_path / "new.json").write_text(json.dumps(document), encoding="utf-8")
    code, said = cli("compare", made / "passing", tmp_path / "new.json")
    assert code == 1 and "no leak is no longer judged" in said


@pytest.mark.parametrize("content", [None, b"", b"[]", b'{"format": 1}', b'{"format": 2}', b"\xff\xfe\x00"])
def test_what_is_no_verdict_is_refused(cli, made, tmp_path, content):
    if content is not None:
        (tmp_path / "old").write_bytes(content)
    code, said = cli("compare", tmp_path / "old", made / "passing")
    assert code == 2 and str(tmp_path / "old") in said and said.count("\n") == 1
