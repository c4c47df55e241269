import hashlib
import shutil
import struct
import zlib

import pytest

from pytest_battery.cli import main
from pytest_battery.record.journal import Place
from tests.browser import browser, tab  # noqa: F401
from tests.report.records import in_life, lot, make, write_suite

NAMES = ("<script>alert(1)</script>", "=1+1", "../x", '#panic("x") $a$ {0} 🔋', '"><img src=x onerror=alert(2)>')
PARTIES = """
[report]
number = "R-77"
laboratory = "North Lab"
customer = "Cell Works"
received = "2026-01-05"
"""


@pytest.fixture(scope="session")
def suite(tmp_path_factory):
    return write_suite(tmp_path_factory.mktemp("project") / "suites" / "small_cells")


@pytest.fixture(scope="session")
def made(suite, tmp_path_factory):
    """Each record is made once."""
    home = tmp_path_factory.mktemp("records")

    def interrupt(run, step, trace):
        if in_life(step):
            raise KeyboardInterrupt

    def kill(run, step, trace):  # a copy of the folder is what a killed run leaves
        if in_life(step):
            run.journal.commit()
            shutil.copytree(run.folder, home / "killed", ignore=shutil.ignore_patterns("*.lock", "*-shm"))

    def photograph(run, step, trace):
        if in_life(step):
            (run.folder / "photos").mkdir()
            photos = []
            for name, data in (("photos/a.png", _png()), ("photos/damaged.png", _png()[:40])):
                (run.folder / name).write_bytes(data)
                photos.append({"file": name, "sha256": hashlib.sha256(data).hexdigest()})
            body = {"name": "prompt", "by": NAMES[0], "photos": photos}
            run.journal.add("event", Place(suite.name, NAMES[0], "test_life"), body)

    weak = {"B": "defects = { capacity = 0.5 }", "B2": 'retest = { of = "B" }'}
    make(suite, home / "passing", lot(more=PARTIES), watch=kill)
    make(suite, home / "failing", lot(each=weak))
    make(suite, home / "retested", lot(("A", "B", "B2"), each=weak))
    make(suite, home / "interrupted", watch=interrupt)
    make(suite, shutil.copytree(home / "interrupted", home / "resumed"), resume=True)
    odd = f"[report]\nlaboratory = '{NAMES[0]}'\ncustomer = '=1+1'\nnumber = '</title>{NAMES[0]}'\n"
    make(suite, home / "odd", lot(NAMES, NAMES[0], odd, {NAMES[0]: weak["B"]}), watch=photograph)
    return home


@pytest.fixture
def copy_of(made, tmp_path):
    return lambda name: shutil.copytree(made / name, tmp_path / name)


@pytest.fixture
def cli(capsys):
    def run(*arguments):
        code = main([str(each) for each in arguments])
        return code, "".join(capsys.readouterr())

    return run


def _png():
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    head = chunk(b"IHDR", struct.pack(">IIBBBBB", 2, 1, 8, 2, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + head + chunk(b"IDAT", zlib.compress(b"\0\xff\0\0\0\0\xff")) + chunk(b"IEND", b"")
