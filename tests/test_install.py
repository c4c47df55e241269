"""A new user's path: the wheel, outside the checkout, with the commands that the docs give."""

import json
import os
import re
import shlex
import subprocess
import sys
import sysconfig
import venv

import pytest

from tests.harness import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```sh\n(.*?)^```", re.MULTILINE | re.DOTALL)


class Installation:
    """A new environment with our wheel and the example package. To spare a download, it borrows the dependencies."""

    def __init__(self, folder):
        self.folder, home = folder, folder / "venv"
        for source in (ROOT, ROOT / "examples" / "acme_plugin"):
            build = [sys.executable, "-m", "hatchling", "build", "--target=wheel", f"--directory={folder / 'dist'}"]
            subprocess.run(build, cwd=source, check=True, capture_output=True)
        venv.create(home, symlinks=os.name != "nt")
        self.scripts = home / ("Scripts" if os.name == "nt" else "bin")
        pip = [sys.executable, "-m", "pip", f"--python={home}", "install", "--no-deps", "--no-index"]
        subprocess.run([*pip, *(folder / "dist").glob("*.whl")], check=True, capture_output=True)
        site = next(home.rglob("site-packages"))
        (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"), encoding="utf-8")
        self.run("pytest-battery init 实验室", folder)
        self.project = folder / "实验室"

    def run(self, line, cwd=None):
        name, *arguments = shlex.split(line, comments=True)
        start = [self.scripts / "python", "-m", name] if name == "pytest" else [self.scripts / name]
        done = subprocess.run(
            [*start, *arguments], cwd=cwd or self.project, capture_output=True, encoding="utf-8", errors="replace"
        )
        assert done.returncode == 0, f"{line}\n{done.stdout}{done.stderr}"
        return done.stdout


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    return Installation(tmp_path_factory.mktemp("installed"))


@pytest.mark.long
def test_the_wheel_runs_the_commands_of_the_docs(installed):
    where = installed.run("python -c 'import pytest_battery; print(pytest_battery.__file__)'")
    assert str(installed.folder) in where
    for page in PAGES:
        for block in BLOCK.findall(page.read_text(encoding="utf-8")):
            for line in block.splitlines():
                installed.run(line)
    records = [json.loads(path.read_text("utf-8")) for path in installed.project.glob("records/*/verdict.json")]
    whole = {(each["source"], *each["verdicts"].items()) for each in records}
    assert whole >= {("simulated", ("gb36276", "pass")), ("emulated", ("gb36276", "incomplete"))}
    assert (installed.project / "records" / "rehearsal" / "report.html").is_file()

    # The example package's reader and driver, through their entry point. 2 A for half an hour is 1 Ah.
    rows = "".join(f"{minute};3.5;2.0\n" for minute in range(31))
    (installed.project / "acme.csv").write_text("Zeit;Spannung;Strom\n" + rows, encoding="utf-8")
    assert json.loads(installed.run("pytest-battery read acme.csv --json"))["discharge_ah"] == pytest.approx(1.0)
    rig = (installed.project / "rigs" / "lab2.toml").read_text("utf-8").replace('"keysight_daq970a"', '"acme_t4"')
    (installed.project / "rigs" / "acme.toml").write_text(re.sub(r"(?m)^fire_input.*$", "", rig), encoding="utf-8")
    assert "Acme" in installed.run("pytest-battery check-rig acme")


def test_init_overwrites_nothing(tmp_path, capsys):
    from pytest_battery.cli import main

    (tmp_path / "pytest.ini").write_text("mine", encoding="utf-8")
    assert main(["init", str(tmp_path)]) == 2
    assert "pytest.ini: exists" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["pytest.ini"]


def test_the_links_of_the_docs_lead_somewhere():
    pages = [*PAGES, ROOT / "README.zh.md", *(ROOT / "docs" / "suites").glob("*.md")]
    links = [(page, link) for page in pages for link in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))]
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []
