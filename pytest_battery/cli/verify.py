"""`pytest-battery verify`: checks that a record is unchanged, and judges its data again."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from pytest_battery.bench.context import Context
from pytest_battery.bench.fixtures import NAMES
from pytest_battery.bench.ledger import Changed, Unrecorded
from pytest_battery.bench.runner import Runner
from pytest_battery.model.allocation import allocate
from pytest_battery.model.errors import InputError, RecordError
from pytest_battery.plugin.loading import load_suite, suite_files
from pytest_battery.plugin.options import STANDARD_FILE
from pytest_battery.record import journal as journal_file
from pytest_battery.record import verdict_file
from pytest_battery.record.journal import Journal
from pytest_battery.record.reader import Record, StoredSuite
from pytest_battery.report import integrity
from pytest_battery.report.integrity import Audit
from pytest_battery.report.rejudge import rejudge
from pytest_battery.report.words import NO_EVIDENCE

MOST_SHOWN = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="a record's folder")
    parser.add_argument("--digest", help="as printed in a report; its first 16 digits will do")
    suite = "the folder of the record's suite, whose code is then run on the data (default: suites/NAME)"
    parser.add_argument("--suite", metavar="DIR", type=Path, action="append", default=[], help=suite)


def run(options: argparse.Namespace) -> int:
    folder = options.folder
    digest = None if options.digest is None else "".join(options.digest.split())
    if digest is not None and not re.fullmatch(r"[0-9a-fA-F]{16,64}", digest):
        raise InputError("--digest: give the 64 hexadecimal digits that the report prints, or at least the first 16")
    if not any((folder / name).is_file() for name in (journal_file.FILE, verdict_file.FILE)):
        raise InputError(f"{folder}: holds no record; give the folder that a run printed")
    for path in options.suite:
        if not (path / STANDARD_FILE).is_file():
            raise InputError(f"--suite={path}: has no {STANDARD_FILE}; give a folder such as suites/gb36276")
    audit = Audit()
    try:
        written = integrity.read_verdict(folder)
        with Journal.open(folder) as journal:
            audit.problems += integrity.check_chain(journal)
            if not audit.problems:
                _examine(Record(journal, folder), written, digest, options.suite, audit)
    except (InputError, RecordError) as error:
        audit.problems.append(str(error))
    except Exception as error:  # a chain that was made anew can hold anything
        audit.problems.append(f"{journal_file.FILE}: holds what no run writes ({type(error).__name__}: {error})")
    if not audit.problems:
        print(*audit.notes, f"{folder}: verified.", sep="\n")
        return 0
    print(*audit.problems[:MOST_SHOWN], sep="\n")
    more = len(audit.problems) - MOST_SHOWN
    print(f"{f'And {more} more. ' if more > 0 else ''}{folder}: NOT verified.")
    return 1


def _examine(record: Record, written: bytes | None, digest: str | None, given: Sequence[Path], audit: Audit) -> None:
    if not record.runs:
        raise InputError(f"{journal_file.FILE}: holds no run; none began, or its entries were removed")
    audit.notes.append(f"Record {record.id}: {record.length} entries in an unbroken chain, digest {record.digest}.")
    audit.problems += integrity.check_tail(record, written)
    if not audit.problems:
        integrity.check_verdict(record, written, audit)
    if digest:
        integrity.check_digest(record, digest, audit)
    else:
        audit.notes.append("No --digest was given, so a record that was rewritten as a whole would not show.")
    audit.problems += integrity.check_photos(record)
    audit.problems += rejudge(record)
    audit.notes.append("Each step's conditions and totals, each decision and each outcome follow from the data.")
    for suite in record.suites.values():
        if folder := _trusted_copy(record, suite, given, audit):
            _replay(record, suite, folder, audit)
    made_by, ours = record.runs[-1].body["software"]["pytest-battery"], version("pytest-battery")
    if audit.problems and made_by != ours:
        audit.problems.append(f"The record was made by release {made_by}, and this is {ours}; try that one too.")
    audit.notes.append(f"Verdict: {record.verdict}. {NO_EVIDENCE.get(record.source, '')}".strip())


def _trusted_copy(record: Record, suite: StoredSuite, given: Sequence[Path], audit: Audit) -> Path | None:
    """The reader's own copy of the suite, if it is the one that ran. Code that came with a record is never run."""
    usual = Path("suites", suite.name).resolve()
    foreign = not suite.name.isidentifier() or usual.is_relative_to((record.folder or usual).resolve())
    named = [path for path in given if path.resolve().name == suite.name]
    folder = named[0] if named else usual if not foreign and (usual / STANDARD_FILE).is_file() else None
    if folder is None:
        why = f"its folder is not at hand; give it with --suite=PATH/{suite.name}"
    else:
        files = suite_files(folder)
        changed = [name for name in suite.files | files if suite.files.get(name) != files.get(name)]
        if not changed:
            return folder
        why = f"{folder / changed[0]} is not as it was in the run; give that version with --suite=DIR"
    # Who names a suite expects it to be run, and must not take exit code 0 for that.
    said = audit.problems if named or len(given) >= len(record.suites) else audit.notes
    said.append(f"The values of {suite.name} were NOT computed again, for {why}.")
    return None


def _replay(record: Record, stored: StoredSuite, folder: Path, audit: Audit) -> None:
    suite = load_suite(folder)
    plan = allocate(suite, stored.lot, stored.inspection)
    if list(plan.requirements) != stored.requirements:
        audit.problems.append(f"{suite.name}: the tests that the record requires are not those that the suite does")
    runner, fixtures = Runner(Context(plan, record.journal, None)), {*NAMES, *suite.procedures}
    judged = [r for r in record.results if r.job.standard == suite.name and r.outcome in ("pass", "fail", "reported")]
    ours = [result for result in judged if fixtures.issuperset(plan.clause(result.job).arguments)]
    for result in ours:
        job = result.job
        place = f"{job.standard} {plan.clause(job).clause} ({job.test}), {job.label}"
        try:
            again = runner.replay(job)
        except Unrecorded:
            audit.problems.append(f"{place}: is recorded as {result.outcome}, and the journal lacks part of the test")
        except Changed as error:
            audit.problems.append(f"{place}: {str(error).partition(': ')[2].rpartition('; restore')[0]}")
        else:
            if again.outcome != result.outcome:
                reason = again.explanation().partition("\n")[0]
                audit.problems.append(f"{place}: is recorded as {result.outcome}, and is {again.outcome} ({reason})")
    audit.notes.append(f"The code in {folder} computes the same values for {len(ours)} results.")
    if len(ours) < len(judged):
        audit.notes.append(f"{len(judged) - len(ours)} more use fixtures that only pytest has, and were NOT run again.")
