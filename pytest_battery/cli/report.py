"""`pytest-battery report`: writes every view of a record that was asked for."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

from pytest_battery.model.errors import InputError
from pytest_battery.model.text import say
from pytest_battery.record import verdict_file
from pytest_battery.record.journal import Journal
from pytest_battery.record.reader import Record
from pytest_battery.report import integrity, pdf, sheets
from pytest_battery.report.allure import write_allure
from pytest_battery.report.allure_page import allure_page, find_allure
from pytest_battery.report.document import Document
from pytest_battery.report.facts import Facts
from pytest_battery.report.page import html_report
from pytest_battery.report.view import compose
from pytest_battery.report.words import NO_EVIDENCE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="a record's folder")
    parser.add_argument("--lang", choices=("en", "zh"), default="en", help="report.html holds both, and opens in this")
    parser.add_argument("--pdf", action="store_true", help="also write report.pdf, as PDF/A")
    parser.add_argument("--xlsx", action="store_true", help="also write results.xlsx")
    parser.add_argument("--csv", action="store_true", help="also write results.csv, criteria.csv and others")
    parser.add_argument("--allure", action="store_true", help="also write allure.html, with an installed Allure 3")
    parser.add_argument("--history", metavar="FILE", type=Path, help="Allure's history, which this run is added to")
    parser.add_argument("--output", metavar="DIR", type=Path, help="write there, and not into the record's folder")


def run(options: argparse.Namespace) -> int:
    if options.history and not options.allure:
        raise InputError("--history: is kept by Allure; add --allure")
    output = options.output or options.folder
    with _unchanged(options.folder, refresh=not options.output) as record:
        facts = Facts(record)
        document = compose(facts)
        lines = [f"{document.title}, verdict: {record.verdict}. {NO_EVIDENCE.get(record.source, '')}".strip()]
        try:
            output.mkdir(parents=True, exist_ok=True)
            for name, content in _views(facts, document, output, options):
                _save(output / name, content)
                lines.append(str(output / name))
        finally:  # at the end, so that a pipe that is closed early costs no file
            print(*lines, sep="\n")
    return 0


def _views(facts: Facts, document: Document, output: Path, options: argparse.Namespace) -> Iterator[tuple[str, bytes]]:
    """Those that need an optional tool come last."""
    language, results = options.lang, output / "allure-results"
    yield "report.html", html_report(document, language).encode()
    write_allure(facts.record, results, language)
    tables = sheets.sheets(facts, document) if options.xlsx or options.csv else []
    if options.xlsx:
        yield "results.xlsx", sheets.workbook(tables, language)
    for table in tables if options.csv else ():
        # Without the byte order mark, Excel reads the file in the computer's code page.
        yield f"{table.title}.csv", sheets.csv_text(table, language).encode("utf-8-sig")
    if options.pdf:
        yield "report.pdf", pdf.pdf_report(document, language)
    if options.allure:
        parts = document.subtitle, document.verdict.text, document.mark
        title = " · ".join(say(part, language) for part in parts if part)
        yield "allure.html", allure_page(find_allure(), results, title, language, options.history).encode()


def _unchanged(folder: Path, *, refresh: bool) -> Record:
    """A report would lend its digest to a changed journal, so none is written of one."""
    written = integrity.read_verdict(folder)
    with Journal.open(folder) as journal:
        problem = next(integrity.check_chain(journal), None)
    if not problem:
        record = Record.open(folder)
        if not (problem := next(integrity.check_tail(record, written), None)):
            audit = integrity.Audit()
            integrity.check_verdict(record, written, audit)
            if written and audit.problems:  # left as it is, for it is the evidence of that
                print(f"warning: {audit.problems[0]}; delete it to have it written again", file=sys.stderr)
            elif refresh and not record.running and integrity.is_behind(record, written):
                verdict_file.write_verdict(record, folder)
            return record
        record.journal.close()
    raise InputError(f"{folder}: {problem}; restore the record from a copy (pytest-battery verify lists each place)")


def _save(path: Path, content: bytes) -> None:
    draft = path.with_name(f"{path.name}.new")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    except OSError as error:
        if draft.is_file():
            draft.unlink()
        cure = "close it if it is open in another program, or give --output=DIR"
        raise InputError(f"{path}: cannot be written ({error.strerror}); {cure}") from None
