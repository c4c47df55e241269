"""Small records of a small suite, made in this process, and ways to forge them."""

import json
import sqlite3
from contextlib import closing

from pytest_battery.bench.runner import Runner
from pytest_battery.plugin.run import Run
from pytest_battery.plugin.setup import Options, prepare
from pytest_battery.plugin.sources import open_context
from pytest_battery.record.journal import link
from pytest_battery.record.reader import Record
from pytest_battery.record.verdict_file import write_verdict

STANDARD = """
number = "Q/X 1-2026"
title = { en = "Small cells", zh = "小型电池" }
edition = "draft"
caveat = { en = "Only a draft was read.", zh = "仅依据草案。" }
inspections.type = { title = { en = "Type test", zh = "型式检验" }, samples = 2, retest = "rework" }
ambient = { temperature_c = 25, tolerance_c = 2 }
groups."1" = { en = "Electrical", zh = "电性能" }
limits.capacity = { value = 90.0, unit = "%", about = "least capacity", second_hand = true }
readings.x-1 = { en = "Full means the cut-off voltage.", zh = "充满指达到截止电压。" }
zh = { capacity = "容量", "least capacity" = "最低容量" }
"""
CLAUSES = """
from pytest_battery import clause, conforms, curve, measured, note, percent


@clause("1.1", method="2.1", title="Capacity", title_zh="容量试验", readings="x-1")
def test_capacity(dut, cycler, operator, limits):
    cycler.charge(amps=1, until=dut.full)
    cycler.rest(minutes=10)
    taken = cycler.discharge(amps=1, until=dut.empty)
    seen = operator.observe("leak")
    assert conforms(percent("capacity", taken.ah, of=5).at_least(limits.capacity), seen.none_of("leak"))


@clause("1.2", method="2.2", title="Life", title_zh="寿命", samples=(1,), reported=True)
def test_life(dut, cycler):
    taken = []
    for _ in cycler.cycles(12):
        cycler.charge(amps=2, until=dut.full)
        taken.append(cycler.discharge(amps=2, until=dut.empty).ah)
    cycler.charge(amps=2, until=dut.full)
    cycler.discharge(amps=10, seconds=5)
    note(measured("last", taken[-1], "Ah"), curve("fade", ("cycle", "", range(1, 13)), ("charge", "Ah", taken)))


@clause("1.3", method="2.3", title="Packs only", kinds="pack")
def test_pack(dut):
    raise NotImplementedError
"""
PRODUCT = """
kind = "cell"
design = "energy"
chemistry = "nmc"
rated_capacity_ah = 5.0
nominal_voltage_v = 3.63
charge_cutoff_v = 4.2
discharge_cutoff_v = 2.5
"""


def write_suite(folder):
    folder.mkdir(parents=True)
    for name, text in (("__init__.py", ""), ("standard.toml", STANDARD), ("test_clauses.py", CLAUSES)):
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def lot(ids=("A", "B"), product="cell", more="", each=None):
    """`each` has further lines for some of the samples."""
    name = json.dumps(product, ensure_ascii=False)
    samples = (
        f"[[samples]]\nid = {json.dumps(one, ensure_ascii=False)}\nproduct = {name}\n{(each or {}).get(one, '')}\n"
        for one in ids
    )
    return f"[products.{name}]{PRODUCT}{''.join(samples)}{more}"


def make(suite, folder, text=None, watch=None, **options):
    """Run the suite. `watch(run, step, trace)` sees each step before it is checked, and may interrupt the run."""
    path = folder.with_suffix(".toml")
    path.write_text(text or lot(), encoding="utf-8")
    setup = prepare([suite], Options(lot=str(path), record_dir=str(folder), **options))
    run = Run(setup)
    jobs = run.open()
    try:
        run.begin(jobs)
        context = open_context(setup, suite.name, run.journal)
        context.observer = watch and (lambda step, trace: watch(run, step, trace))
        runner = Runner(context)
        for job in jobs:
            runner.run(job)
        runner.close()
    except KeyboardInterrupt:
        pass
    finally:
        run.end()
    return folder


def in_life(step):
    return step.level == -10


def sql(folder, statement, *parameters):
    with closing(sqlite3.connect(folder / "journal.sqlite", isolation_level=None)) as db:
        return db.execute(statement, parameters).fetchall()


def reseal(folder):
    """What a careful forger would do: a new chain, and a new verdict.json."""
    rows, previous = sql(folder, "SELECT * FROM entries ORDER BY id"), b""
    with closing(sqlite3.connect(folder / "journal.sqlite")) as db, db:
        db.execute("DELETE FROM entries")
        for number, row in enumerate(rows, 1):
            previous = link(previous, (number, *row[1:-1]))
            db.execute("INSERT INTO entries VALUES (?,?,?,?,?,?,?,?,?)", (number, *row[1:-1], previous))
    with Record.open(folder) as record:
        write_verdict(record, folder)


def rewrite(folder, kind, sample, change):
    """Let `change` alter the body of each such entry of the capacity test."""
    find = "SELECT id, body FROM entries WHERE kind=? AND sample=? AND scope='test_capacity'"
    for number, text in sql(folder, find, kind, sample):
        change(body := json.loads(text))
        sql(folder, "UPDATE entries SET body=? WHERE id=?", json.dumps(body, separators=(",", ":")), number)


def verdict(folder):
    return json.loads((folder / "verdict.json").read_text(encoding="utf-8"))
