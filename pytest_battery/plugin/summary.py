"""What the terminal says before and after a run."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import Any

import pytest

from pytest_battery.model.results import Judged, Result
from pytest_battery.plugin.setup import Setup
from pytest_battery.record.reader import Record, StoredSuite

STATUSES: dict[str, tuple[str, str, Any]] = {
    "invalid": ("invalid", "I", ("INVALID", {"purple": True})),
    "reported": ("passed", ".", "REPORTED"),
    "resumed": ("resumed", "R", ("WORKER LOST, RESUMING", {"yellow": True})),
}
_COLOURS = {"fail": "red", "invalid": "purple", "not_run": "yellow", "incomplete": "yellow"}
_WORST_FIRST = ("fail", "invalid", "not_run", "reported", "pass")
MOST_EXPLAINED = 30


def no_evidence(record: Record) -> list[str]:
    if record.source in ("simulated", "emulated"):
        return [f"These results are {record.source}: they are no evidence about a real battery."]
    made_up = any(suite.lot.demonstration for suite in record.suites.values())
    return ["This is a demonstration lot: its results are no evidence about a real battery."] if made_up else []


def header(setup: Setup, folder: Path | None) -> list[str]:
    lines = [
        f"battery: {plan.suite.standard.number}, {plan.inspection} inspection, "
        f"{len(plan.lot.samples)} samples from {_short(setup.lot_files[name])}"
        for name, plan in setup.plans.items()
    ]
    lines.append(f"rig: {setup.options.rig} ({setup.rig.source})" + (f"; record: {_short(folder)}" if folder else ""))
    return lines


def write_invalid(terminal: pytest.TerminalReporter) -> None:
    """pytest's own FAILURES section leaves these out, since they are counted apart."""
    reports = terminal.stats.get("invalid", [])
    if reports and terminal.config.option.tbstyle != "no":
        terminal.write_sep("=", "INVALID: no verdict")
        for report in reports[:MOST_EXPLAINED]:
            terminal.write_sep("_", report.head_line, purple=True)
            terminal.write_line(report.longreprtext)
        if len(reports) > MOST_EXPLAINED:
            terminal.write_line(f"and {len(reports) - MOST_EXPLAINED} more, in verdict.json")


def write(terminal: pytest.TerminalReporter, record: Record, folder: Path) -> None:
    for name, suite in record.suites.items():
        terminal.write_sep("=", f"{suite.standard.number}, {suite.inspection} inspection")
        results = [result for result in record.results if result.job.standard == name]
        _write_table(terminal, suite, results)
        reasons = Counter(result.explanation() for result in results if result.outcome == "not_run")
        for reason, count in reasons.most_common(8):
            terminal.write_line(f"not run ({count}): {reason}", yellow=True)
        assessment = record.assessments[name]
        for job, by in assessment.cleared.items():
            terminal.write_line(f"{record.clause(job).clause} failed on {job.label}; retest passed on {', '.join(by)}")
        if assessment.missing:
            clauses = list(dict.fromkeys(suite.clauses[gap.test].clause for gap in assessment.missing))
            listed = ", ".join(clauses[:10]) + (f" and {len(clauses) - 10} more" if len(clauses) > 10 else "")
            terminal.write_line(f"the inspection still lacks valid results, or enough samples, for {listed}")
        if len(record.suites) > 1:
            terminal.write_line(f"{name}: {assessment.verdict}")
    terminal.write_line("")
    terminal.write_line(f"verdict: {record.verdict}", bold=True, **{_COLOURS.get(record.verdict, "green"): True})
    for line in no_evidence(record):
        terminal.write_line(line, yellow=True)
    terminal.write_line(f"record: {_short(folder)}")
    if any(not result.final and result.outcome == "invalid" for result in record.results):
        named = f'"{_short(folder)}"' if " " in str(_short(folder)) else _short(folder)
        terminal.write_line(f"to go on, repeat the command with: --resume --record-dir={named}")


def _write_table(terminal: pytest.TerminalReporter, suite: StoredSuite, results: list[Result]) -> None:
    by_test: dict[str, list[Result]] = {test: [] for test in suite.clauses}
    for result in results:
        by_test[result.job.test].append(result)
    rows, colours = [("clause", "test", "results", "closest to its limit")], ["bold"]
    for test, own in by_test.items():
        if own:
            counts = Counter(result.outcome for result in own)
            present = [outcome for outcome in _WORST_FIRST if outcome in counts]
            tally = ", ".join(f"{counts[outcome]} {outcome}" for outcome in present)  # type: ignore[index]
            rows.append((suite.clauses[test].clause, suite.clauses[test].title, tally, _closest(own)))
            colours.append(_COLOURS.get(present[0], "green"))
    widths = [max(len(row[index]) for row in rows) for index in range(3)]
    for row, colour in zip(rows, colours, strict=True):
        cells = [cell.ljust(width) for cell, width in zip(row, widths, strict=False)]
        terminal.write_line("  ".join([*cells, row[3]]).rstrip(), **{colour: True})


def _closest(results: list[Result]) -> str:
    def room(each: Judged) -> tuple[bool, float]:
        return each.met, (each.margin or 0.0) / (abs(each.limit or 0.0) or 1.0)

    judged = [
        each for result in results for each in result.findings.criteria if each.margin is not None or not each.met
    ]
    if not judged:
        return ""
    worst = min(judged, key=room)
    if worst.margin is None:
        return worst.sentence()
    held = worst.op if worst.met else f"misses {worst.op}"
    return f"{worst.name} {worst.value:.5g} {held} {worst.limit:.5g} {worst.unit}"


def _short(path: Path) -> Path:
    path, here = path.resolve(), Path.cwd().resolve()
    return path.relative_to(here) if path.is_relative_to(here) else path
