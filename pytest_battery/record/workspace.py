"""The working state of a run, beside the journal: progress, prompts, the stop request and the step in hand.

Workers, the terminal and the panel meet here. None of it is evidence until it has become an entry.
"""

from __future__ import annotations

import json
import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from pytest_battery.model.errors import InputError
from pytest_battery.model.questions import Answer, Question
from pytest_battery.model.station import Columns, Unfinished
from pytest_battery.record import series
from pytest_battery.record.journal import Journal, Place, dumps

Statement = tuple[str, Sequence[Any]]


class Prompt(NamedTuple):
    id: int
    standard: str
    sample: str
    clause: str
    question: Question


class Workspace:
    def __init__(self, journal: Journal) -> None:
        self.journal = journal

    @staticmethod
    def keeping(kind: str, place: Place, body: Mapping[str, Any]) -> Statement:
        """A statement that sets a sample's "status" or "snapshot", for `Journal.commit`."""
        return "REPLACE INTO state VALUES (?,?,?,?)", (kind, place.standard, place.sample, json.dumps(body))

    def kept(self, kind: str, place: Place) -> dict[str, Any] | None:
        rows = self.journal.query("SELECT body FROM state WHERE kind=? AND standard=? AND sample=?", kind, *place[:2])
        return json.loads(rows[0][0]) if rows else None

    def show(self, place: Place, status: Mapping[str, Any] | None) -> None:
        """Say what a sample is doing, or with None that it is doing nothing."""
        if status is None:
            self.journal.change("DELETE FROM state WHERE kind='status' AND standard=? AND sample=?", *place[:2])
        else:
            sql, parameters = self.keeping("status", place, status)
            self.journal.change(sql, *parameters)

    def statuses(self) -> dict[Place, dict[str, Any]]:
        """What each sample under test is doing; `bench/desk.py` names the keys."""
        rows = self.journal.query("SELECT standard, sample, body FROM state WHERE kind='status' ORDER BY 1, 2")
        return {Place(standard, sample): json.loads(body) for standard, sample, body in rows}

    def request_stop(self, by: str) -> None:
        sql, parameters = self.keeping("stop", Place(), {"by": by, "at": time.time()})
        self.journal.change(sql, *parameters)

    def stop_requested(self) -> str | None:
        """Who asked the run to stop, if anyone has."""
        request = self.kept("stop", Place())
        return None if request is None else str(request["by"])

    def clear(self) -> None:
        """Forget what only made sense while the last run was alive."""
        self.journal.change("DELETE FROM state WHERE kind IN ('status', 'stop')")
        self.journal.change("DELETE FROM prompts")

    @staticmethod
    def saving(place: Place, rows: Columns, state: Mapping[str, Any]) -> Statement:
        data = series.pack(rows) if len(rows.get("time_s", ())) else None
        return "INSERT INTO partial VALUES (NULL,?,?,?,?,?)", (*place, json.dumps(dict(state)), data)

    @staticmethod
    def dropping(place: Place) -> Statement:
        return "DELETE FROM partial WHERE standard=? AND sample=? AND scope=?", place

    def unfinished(self, place: Place) -> Unfinished | None:
        """The rows saved so far of the step that a scope is in."""
        sql = "SELECT state, data FROM partial WHERE standard=? AND sample=? AND scope=? ORDER BY id"
        rows = self.journal.query(sql, *place)
        if not rows:
            return None
        return Unfinished(series.join([series.unpack(data) for _, data in rows if data]), json.loads(rows[-1][0]))

    def saved_since(self, place: Place, after: int, most: int) -> list[tuple[int, Columns]]:
        """The step's numbered parts that follow part `after`, from among the last `most` saves of the whole run."""
        sql = (
            "SELECT id, data FROM partial WHERE id > max(?, (SELECT max(id) FROM partial) - ?)"
            " AND standard=? AND sample=? AND scope=? AND data IS NOT NULL ORDER BY id"
        )
        return [(number, series.unpack(data)) for number, data in self.journal.query(sql, after, most, *place)]

    def ask(self, place: Place, clause: str, question: Question) -> int:
        asked = dumps({"clause": clause, **question.to_json()})
        self.journal.change("DELETE FROM prompts WHERE standard=? AND sample=?", *place[:2])  # left by a dead worker
        return int(
            self.journal.change("INSERT INTO prompts VALUES (NULL,?,?,?,NULL) RETURNING id", *place[:2], asked)[0][0]
        )

    def prompts(self) -> list[Prompt]:
        """Those that wait for an answer, oldest first."""
        rows = self.journal.query("SELECT id, standard, sample, asked FROM prompts WHERE reply IS NULL ORDER BY id")
        stored = ((row, json.loads(row[3])) for row in rows)
        return [Prompt(row[0], row[1], row[2], asked["clause"], Question.from_json(asked)) for row, asked in stored]

    def answer(
        self, number: int, answers: Mapping[str, Answer], by: str, photos: Sequence[Mapping[str, str]] = ()
    ) -> None:
        """Answer every field of a prompt. Each photo is {"file": its path in the record's folder, "sha256": ...}."""
        prompt = next((prompt for prompt in self.prompts() if prompt.id == number), None)
        for field in prompt.question.fields if prompt else ():
            if not field.accepts(answers.get(field.key)):
                raise InputError(f"{field.label}: needs an answer")
        reply = dumps({"answers": dict(answers), "by": by, "photos": list(photos)})
        if not self.journal.change(
            "UPDATE prompts SET reply=? WHERE id=? AND reply IS NULL RETURNING id", reply, number
        ):
            raise InputError("that prompt has been answered already, or its run has ended")

    def reply(self, number: int) -> dict[str, Any] | None:
        rows = self.journal.query("SELECT reply FROM prompts WHERE id=? AND reply IS NOT NULL", number)
        return json.loads(rows[0][0]) if rows else None

    def withdraw(self, number: int) -> None:
        self.journal.change("DELETE FROM prompts WHERE id=?", number)
