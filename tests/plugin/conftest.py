import shutil
import subprocess
import textwrap
import time

import pytest

from pytest_battery.model.errors import InputError
from pytest_battery.record.journal import Journal
from tests.harness import ROOT, Ran, command, run_pytest

EXAMPLE = ROOT / "examples" / "company_spec"


class Project:
    """A folder with a copy of the example suite, to which a test can add clauses."""

    def __init__(self, folder):
        self.folder, self.suite, self.record = folder, folder / "spec", folder / "record"
        self.started = []
        shutil.copytree(EXAMPLE, self.suite, ignore=shutil.ignore_patterns("__pycache__"))

    def add(self, source):
        imports = (
            "import os, signal, time, pathlib\nimport pytest\nfrom pytest_battery import *\nfrom .procedures import *\n"
        )
        (self.suite / "test_more.py").write_text(imports + textwrap.dedent(source), encoding="utf-8")

    def edit(self, name, old, new):
        path = self.suite / name
        text = path.read_text(encoding="utf-8")
        assert old in text
        path.write_text(text.replace(old, new), encoding="utf-8")
        shutil.rmtree(self.suite / "__pycache__", ignore_errors=True)

    def run(self, *arguments, record=None):
        return run_pytest(record or self.record, "spec", *arguments, cwd=self.folder, timeout=120)

    def start(self, *arguments, **popen):
        popen = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT} | popen
        process = subprocess.Popen(command(self.record, "spec", *arguments), cwd=self.folder, **popen)
        self.started.append(process)
        return process

    def ended(self, process):
        output, _ = process.communicate(timeout=120)
        return Ran(process.returncode, (output or b"").decode(errors="replace"), self.record)

    def wait_for(self, look):
        """The first true thing that `look(journal)` gives."""
        deadline = time.monotonic() + 90
        while time.monotonic() < deadline:
            try:
                with Journal.open(self.record) as journal:
                    if found := look(journal):
                        return found
            except InputError:
                pass
            time.sleep(0.05)
        raise TimeoutError("the run never came to that point")

    def entries(self, kind, **place):
        with Journal.open(self.record) as journal:
            return list(journal.entries(kind, **place))


@pytest.fixture
def project(tmp_path):
    made = Project(tmp_path)
    yield made
    for process in made.started:
        process.kill()
        process.wait()


@pytest.fixture(scope="session")
def serial(tmp_path_factory):
    """The example suite, run once with nothing in its way."""
    project = Project(tmp_path_factory.mktemp("serial"))
    return project.run(f"--junitxml={project.folder / 'junit.xml'}")


def values(ran):
    return {
        (each["test"], each["sample"]): (each["outcome"], [criterion["value"] for criterion in each["criteria"]])
        for each in ran.verdict["results"]
    }
