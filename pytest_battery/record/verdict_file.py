"""`verdict.json`: the view of a record that programs read."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from pytest_battery.model.results import Judged, Result
from pytest_battery.record.journal import move_over
from pytest_battery.record.reader import Record

FILE = "verdict.json"
FORMAT = 1


def verdict_document(record: Record) -> dict[str, Any]:
    missing = [
        {"standard": name, "clause": record.suites[name].clauses[gap.test].clause, **gap._asdict()}
        for name, assessment in record.assessments.items()
        for gap in assessment.missing
    ]
    return {
        "format": FORMAT,
        "source": record.source,
        "verdict": record.verdict,
        "verdicts": {name: assessment.verdict for name, assessment in record.assessments.items()},
        "record": {"id": record.id, "entries": record.length, "digest": record.digest},
        "missing": missing,
        "results": [_result(record, result) for result in record.results],
    }


def write_verdict(record: Record, folder: Path) -> None:
    """Replace the file in one move, so that a crash never leaves half of it."""
    draft = folder / f"{FILE}.new"
    # ASCII only, so that a script that opens it in a Windows code page reads it rightly too.
    draft.write_text(json.dumps(verdict_document(record), indent=1, allow_nan=False) + "\n", encoding="utf-8")
    move_over(draft, folder / FILE)


def _result(record: Record, result: Result) -> dict[str, Any]:
    job, clause, found = result.job, record.clause(result.job), result.findings
    cleared = record.assessments[job.standard].cleared.get(job)
    return {
        "standard": job.standard,
        "clause": clause.clause,
        "method": clause.method,
        "test": job.test,
        "product": job.product,
        "sample": job.sample,
        "outcome": result.outcome,
        "criteria": [_criterion(each) for each in found.criteria],
        "values": [vars(each) for each in found.values],
        "deviations": found.deviations,
        "remarks": found.remarks,
        "readings": clause.readings,
        **({"retest": True} if job.retest else {}),
        **({"cleared_by": cleared} if cleared else {}),
    }


def _criterion(judged: Judged) -> dict[str, Any]:
    keys = ("name", "value", "unit", "op", "limit", "met", "margin", "uncertainty", "marginal")
    return {key: getattr(judged, key) for key in keys}
