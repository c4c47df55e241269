"""Every suite at full length on its demonstration lot, and the pages that are generated from that."""

import pytest

from pytest_battery.cli import main
from tests.harness import ROOT, run_pytest, suite_and_lot


@pytest.mark.long
@pytest.mark.parametrize("name", ["al_anode", "t_gdckcjh056", "gb31484", "gb36276", "start_24v"])
def test_it_passes_and_its_page_is_current(name, tmp_path):
    ran = run_pytest(tmp_path / "record", f"suites/{name}")
    assert (ran.code, ran.verdict["verdict"]) == (0, "pass"), ran.output
    assert {test for test, _ in ran.outcomes} == set(suite_and_lot(name)[0].clauses)

    page = tmp_path / "page.md"
    assert main(["describe", str(ROOT / "suites" / name), f"--record={ran.folder}", f"--out={page}"]) == 0
    assert page.read_text("utf-8") == (ROOT / "docs" / "suites" / f"{name}.md").read_text("utf-8"), (
        "the page is out of date; its first line has the command that writes it"
    )
