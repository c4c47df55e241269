"""Checks that a record's journal, `verdict.json` and photos are as they were written."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any

from pytest_battery.model.errors import RecordError
from pytest_battery.record import journal as journal_file
from pytest_battery.record import verdict_file
from pytest_battery.record.journal import Entry, Journal, link
from pytest_battery.record.reader import Record

_TYPES = (int, str, str, str, str, float, str, bytes | None, bytes)


@dataclass
class Audit:
    problems: list[str] = field(default_factory=list)  # each names its place
    notes: list[str] = field(default_factory=list)  # what was found in order, and what could not be checked


def place_of(entry: Entry) -> str:
    about = ", ".join(str(part) for part in (entry.kind, entry.standard, entry.sample, entry.scope) if part)
    return f"{journal_file.FILE}: entry {entry.id} ({about})"


def check_chain(journal: Journal) -> Iterator[str]:
    """Each entry against its own hash and the one before, so that every changed place is named."""
    number, previous = 0, b""
    try:
        for entry in journal.entries():
            if entry.id != number + 1:
                gone = (
                    f"entry {number + 1} is"
                    if entry.id == number + 2
                    else f"entries {number + 1} to {entry.id - 1} are"
                )
                yield f"{journal_file.FILE}: {gone} missing"
            elif not all(map(isinstance, entry, _TYPES)) or link(previous, entry[:-1]) != entry.hash:
                yield f"{place_of(entry)} was changed: it does not match its hash"
            number, previous = entry.id, entry.hash if isinstance(entry.hash, bytes) else b""
        if not number or journal.query("SELECT 1 FROM entries WHERE id < 1"):
            yield f"{journal_file.FILE}: does not begin with entry 1"
        # Views find entries through the indexes, which the hashes do not cover.
        if (said := journal.query("PRAGMA integrity_check(1)")[0][0]) != "ok":
            yield f"{journal_file.FILE}: is damaged ({' '.join(said.split())})"
        if (
            len(
                journal.query(
                    "SELECT 1 FROM sqlite_master WHERE name IN ('by_scope', 'by_kind') AND sql IN (?, ?)", *_indexes()
                )
            )
            != 2
        ):
            yield f"{journal_file.FILE}: its indexes were changed"
    except (RecordError, TypeError, ValueError) as error:  # the last two, if the table has other columns
        yield f"{journal_file.FILE}: is damaged after entry {number}: {str(error).removeprefix(f'{journal.name}: ')}"


def _indexes() -> list[str]:
    with Journal.create(None) as fresh:
        return [sql for (sql,) in fresh.query("SELECT sql FROM sqlite_master WHERE name IN ('by_scope', 'by_kind')")]


def read_verdict(folder: Path) -> bytes | None:
    """Read it before the journal is opened: a run may add to both meanwhile, and the file must be the older."""
    path = folder / verdict_file.FILE
    return path.read_bytes() if path.is_file() else None


def check_tail(record: Record, written: bytes | None) -> Iterator[str]:
    """A chain that was cut short is whole in itself. `verdict.json` says how long it was."""
    length, digest = _anchor(written) or (0, "")
    if length > record.length:
        yield f"{journal_file.FILE}: ends at entry {record.length}, and {verdict_file.FILE} was made from {length}"
    elif length and as_of(record, length).digest != digest:
        yield f"{journal_file.FILE}: up to entry {length} it does not have the digest that {verdict_file.FILE} gives"
    for end in record.entries("end"):
        resumed = next((run.id for run in record.runs if run.id > end.id), record.length + 1)
        for entry in record.journal.entries("result", end.id):
            if entry.id < resumed and entry.body["outcome"] in ("pass", "reported"):
                yield f"{place_of(entry)} was added after its run had ended"


def check_verdict(record: Record, written: bytes | None, audit: Audit) -> None:
    """The file is written as a run begins and as it ends, so that of a running or killed one lags the journal."""
    name = verdict_file.FILE
    if written is None:
        if record.length > record.runs[0].id:
            audit.problems.append(f"{name}: is missing, so a journal that was cut short would not show")
        return
    anchor = _anchor(written)
    if anchor is None or not record.runs[0].id <= anchor[0] <= record.length:
        audit.problems.append(f"{name}: was changed, or is not of this journal")
        return
    then = as_of(record, anchor[0])
    if change := _difference(json.loads(written), json.loads(json.dumps(verdict_file.verdict_document(then))), ""):
        audit.problems.append(f"{name}: was changed: {change}")
    elif then.verdict == "pass" != record.verdict:
        audit.problems.append(f"{name}: says pass, as of entry {then.length}, and the journal says {record.verdict}")
    elif then.length < record.length:
        audit.notes.append(
            f"{name} agrees with the journal up to entry {then.length} of {record.length}. The run is going on, or "
            "was killed; only --digest can show that no later entry was removed."
        )
    else:
        audit.notes.append(f"{name} agrees with the journal.")


def is_behind(record: Record, written: bytes | None) -> bool:
    """Whether the journal has entries that `verdict.json` does not know of, as after a run was killed."""
    return _anchor(written) != (record.length, record.digest)


def check_digest(record: Record, digest: str, audit: Audit) -> None:
    """An interim report's digest is that of an earlier entry."""
    sql = "SELECT id FROM entries WHERE id <= ? AND substr(hex(hash), 1, ?) = ?"
    found = record.journal.query(sql, record.length, len(digest), digest.upper())
    if not found:
        audit.problems.append("--digest: no entry has it; this is another record, or it was rewritten or cut short")
    elif (length := found[-1][0]) == record.length:
        audit.notes.append("The digest that was given is this record's.")
    else:
        audit.notes.append(
            f"The digest that was given vouches for entries 1 to {length} only, when the verdict was "
            f"{as_of(record, length).verdict}; {record.length - length} were added since."
        )


def as_of(record: Record, length: int) -> Record:
    """The record as it stood when it had so many entries."""
    if length == record.length:
        return record
    earlier = Record(record.journal, record.folder)
    earlier.length = length
    earlier.digest = record.journal.query("SELECT hash FROM entries WHERE id = ?", length)[0][0].hex()
    return earlier


def _anchor(written: bytes | None) -> tuple[int, str] | None:
    try:
        named = json.loads(written or b"")["record"]
        length, digest = named["entries"], named["digest"]
    except (ValueError, TypeError, KeyError, RecursionError):
        return None
    return (length, digest) if type(length) is int and length > 0 else None


def _difference(found: Any, expected: Any, place: str) -> str | None:
    if isinstance(found, dict) and isinstance(expected, dict):
        if "clause" in expected:
            place += f" ({expected['clause']}, {expected.get('sample') or 'lot'})"
        parts = [
            (f"{place}.{key}".lstrip("."), found.get(key, ...), expected.get(key, ...)) for key in expected | found
        ]
    elif isinstance(found, list) and isinstance(expected, list):
        parts = [(f"{place}[{n}]", *both) for n, both in enumerate(zip_longest(found, expected, fillvalue=...))]
    elif found == expected and isinstance(found, bool) == isinstance(expected, bool):
        return None
    else:
        has, should = ("nothing" if value is ... else json.dumps(value)[:70] for value in (found, expected))
        return f"{place} has {has}, and the journal gives {should}"
    return next(filter(None, (_difference(one, other, inner) for inner, one, other in parts)), None)


def photos_of(record: Record) -> Iterator[tuple[Entry, str, str]]:
    """Each photo's entry, path and SHA-256."""
    for entry in record.entries("event"):
        for photo in entry.body.get("photos", ()):
            yield entry, photo["file"], photo["sha256"]


def photo_bytes(record: Record, name: str) -> bytes | None:
    """None if it is gone. A record cannot have a file outside its own folder read."""
    if record.folder is None:
        return None
    try:
        path = (record.folder / name).resolve()
        return path.read_bytes() if path.is_relative_to(record.folder.resolve()) and path.is_file() else None
    except (OSError, ValueError):
        return None


def check_photos(record: Record) -> Iterator[str]:
    for entry, name, digest in photos_of(record):
        data = photo_bytes(record, name)
        if data is None or hashlib.sha256(data).hexdigest() != digest:
            yield f"{name}: {'is missing' if data is None else 'was changed'}; it is a photo of {place_of(entry)}"
