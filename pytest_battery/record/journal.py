"""The journal: one SQLite file of entries that are only ever added, each chained to the last by a hash."""

from __future__ import annotations

import hashlib
import json
import sqlite3
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

from pytest_battery.model.errors import InputError, RecordError

FORMAT = 1
FILE = "journal.sqlite"

# Only `entries` is the record. The other tables are the working state of a run; see `workspace.py`.
_SCHEMA = f"""
CREATE TABLE entries (
    id INTEGER PRIMARY KEY, kind TEXT NOT NULL, standard TEXT NOT NULL, sample TEXT NOT NULL, scope TEXT NOT NULL,
    at REAL NOT NULL, body TEXT NOT NULL, data BLOB, hash BLOB NOT NULL);
CREATE INDEX by_scope ON entries (standard, sample, scope);
CREATE INDEX by_kind ON entries (kind, standard, sample) WHERE kind != 'step';
CREATE TABLE state (kind TEXT, standard TEXT, sample TEXT, body TEXT NOT NULL, PRIMARY KEY (kind, standard, sample));
CREATE TABLE partial (id INTEGER PRIMARY KEY, standard TEXT, sample TEXT, scope TEXT, state TEXT, data BLOB);
CREATE TABLE prompts (id INTEGER PRIMARY KEY AUTOINCREMENT, standard TEXT, sample TEXT, asked TEXT, reply TEXT);
PRAGMA user_version = {FORMAT};
"""

dumps = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), allow_nan=False).encode


class Place(NamedTuple):
    """Whose entry it is. A part that does not apply is empty."""

    standard: str = ""
    sample: str = ""
    scope: str = ""


class Entry(NamedTuple):
    id: int
    kind: str
    standard: str
    sample: str
    scope: str
    at: float  # Unix time on the computer's clock
    text: str
    data: bytes | None
    hash: bytes

    @property
    def body(self) -> dict[str, Any]:
        found: dict[str, Any] = json.loads(self.text)
        return found


def link(previous: bytes, fields: Sequence[Any]) -> bytes:
    """The hash of an entry, given as its fields from `id` to `data`."""
    number, kind, standard, sample, scope, at, text, data = fields
    head = f"{number}\0{kind}\0{standard}\0{sample}\0{scope}\0{at:.6f}\0{text}\0"
    return hashlib.sha256(previous + head.encode() + (data or b"")).digest()


class Journal:
    """One thread's connection. Several processes may add to one journal at once."""

    def __init__(self, connection: sqlite3.Connection, name: str) -> None:
        self._db, self.name = connection, name
        self._pending: list[tuple[Any, ...]] = []

    @classmethod
    def create(cls, folder: Path | None, *, durable: bool = True) -> Self:
        """A new journal in a folder, or in memory."""
        if folder is None:
            return cls(sqlite3.connect(":memory:", isolation_level=None), ":memory:")._started()
        draft = folder / f"{uuid.uuid4().hex[:8]}.new"  # so that a crash never leaves a journal half made
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with cls(sqlite3.connect(draft, isolation_level=None), str(draft)) as journal:
                journal._started()
            (folder / FILE).touch(exist_ok=False)
            move_over(draft, folder / FILE)
        except (OSError, sqlite3.Error, RecordError) as error:
            raise InputError(f"{folder}: a record cannot be started here ({error}); choose another folder") from None
        finally:
            with suppress(OSError):
                draft.unlink()
        return cls.open(folder, durable=durable)

    def _started(self) -> Self:
        self._db.executescript(f"PRAGMA page_size = 16384; BEGIN; {_SCHEMA} COMMIT;")
        self.add("record", Place(), {"format": FORMAT, "id": str(uuid.uuid4())})
        self.commit()
        self._db.execute("PRAGMA journal_mode = WAL")
        return self

    @classmethod
    def open(cls, folder: Path, *, durable: bool = True) -> Self:
        """An existing journal. With `durable`, a commit outlives a power cut and not only a crash."""
        path = folder / FILE
        if not path.is_file():
            raise InputError(f"{folder}: holds no record ({FILE} is missing); give the folder that a run printed")
        try:
            db, version = _connect(path)
            db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        except sqlite3.Error as error:
            raise InputError(f"{path}: cannot be opened as a record ({error}); restore it from a copy") from None
        if version != FORMAT:
            db.close()
            if version > FORMAT:
                raise InputError(
                    f"{path}: is of format {version}, and this release reads up to {FORMAT}; upgrade pytest-battery"
                )
            raise InputError(f"{path}: is not a pytest-battery record; give the folder that a run printed")
        return cls(db, str(path))

    def add(
        self, kind: str, place: Place, body: dict[str, Any] | str, data: bytes | None = None, at: float | None = None
    ) -> None:
        """Queue an entry for the next commit. The body may be JSON already."""
        self._pending.append((kind, *place, at or time.time(), body if isinstance(body, str) else dumps(body), data))

    @property
    def pending(self) -> int:
        return len(self._pending)

    def discard(self) -> None:
        self._pending.clear()

    def commit(self, *statements: tuple[str, Sequence[Any]]) -> None:
        """Write the queued entries, and changes to the working state, all or none."""
        with self._transaction():
            count, previous = self.head()
            rows = []
            for number, fields in enumerate(self._pending, count + 1):
                previous = link(previous, (number, *fields))
                rows.append((number, *fields, previous))
            self._db.executemany("INSERT INTO entries VALUES (?,?,?,?,?,?,?,?,?)", rows)
            for sql, parameters in statements:
                self._db.execute(sql, parameters)

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        committing = False
        try:
            self._db.execute("BEGIN IMMEDIATE")
            yield
            committing = True
            self._db.execute("COMMIT")
        except sqlite3.Error as error:
            committing = False
            raise RecordError(f"{self.name}: cannot be written ({error}); free some space, then --resume") from None
        finally:  # Ctrl-C may land anywhere here, and what was written must not be queued still
            if self._db.in_transaction:
                self._db.execute("ROLLBACK")
            elif committing:
                self._pending.clear()

    def query(self, sql: str, *parameters: Any) -> list[Any]:
        try:
            return self._db.execute(sql, parameters).fetchall()
        except sqlite3.Error as error:
            raise RecordError(f"{self.name}: cannot be read ({error}); restore it from a copy") from None

    def change(self, sql: str, *parameters: Any) -> list[Any]:
        """Change the working state at once, leaving queued entries queued."""
        try:
            return self._db.execute(sql, parameters).fetchall()
        except sqlite3.Error as error:
            raise RecordError(f"{self.name}: cannot be written ({error}); free some space, then --resume") from None

    def head(self) -> tuple[int, bytes]:
        """The number and hash of the last entry."""
        rows = self.query("SELECT id, hash FROM entries ORDER BY id DESC LIMIT 1")
        return rows[0] if rows else (0, b"")

    def entries(self, kind: str | None = None, after: int = 0, **place: str) -> Iterator[Entry]:
        """Committed entries in order, a page at a time; `place` narrows by standard, sample and scope."""
        wanted = {name: place[name] for name in Place._fields if name in place} | ({"kind": kind} if kind else {})
        where = "".join(f" AND {name} = ?" for name in wanted)
        if kind and kind != "step":
            where += " AND kind != 'step'"  # lets SQLite use the index that leaves the many steps out
        index = "INDEXED BY by_kind" if kind and kind != "step" and "scope" not in place else ""
        page = -1 if index else 500
        while True:
            sql = f"SELECT * FROM entries {index} WHERE id > ?{where} ORDER BY id LIMIT {page}"
            rows = self.query(sql, after, *wanted.values())
            yield from map(Entry._make, rows)
            if len(rows) != page:
                return
            after = rows[-1][0]

    def close(self) -> None:
        self._db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def move_over(draft: Path, target: Path) -> None:
    """Replace a file, with patience: Windows refuses while a virus scanner or a script is reading either."""
    for _ in range(20):
        with suppress(PermissionError):
            draft.replace(target)
            return
        time.sleep(0.1)
    draft.replace(target)


def _connect(path: Path) -> tuple[sqlite3.Connection, int]:
    db = sqlite3.connect(path, timeout=120, isolation_level=None)
    try:
        return db, db.execute("PRAGMA user_version").fetchone()[0]
    except sqlite3.Error as error:
        db.close()
        log = path.with_name(f"{path.name}-wal")
        if not error.sqlite_errorname.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN")):
            raise
        if log.is_file() and log.stat().st_size:  # what follows would silently leave its entries out
            raise InputError(f"{path}: its last entries are in {log.name}; copy both to a writable folder") from None
    # An archive on read-only media, where SQLite cannot make its side files.
    db = sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True, isolation_level=None)
    return db, db.execute("PRAGMA user_version").fetchone()[0]
