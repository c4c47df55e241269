"""An answers file: what an operator saw and measured, written down instead of typed at a prompt."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Protocol

from pydantic import ConfigDict, Field

from pytest_battery.files.toml import read_toml, unknown, validated
from pytest_battery.model.errors import InputError
from pytest_battery.model.questions import START_ABUSE, Answer, Question
from pytest_battery.model.station import Scope
from pytest_battery.model.strict import Strict


class _Entry(Strict):
    """Every other key answers the field of that name."""

    model_config = ConfigDict(extra="allow")

    sample: str | Annotated[list[str], Field(min_length=1)]
    clause: str | None = None
    test: str | None = None
    by: str = ""


class _File(Strict):
    answers: list[_Entry] = Field(default_factory=list)


class Finder(Protocol):
    def find(self, sample: str, scope: Scope | None, question: Question) -> tuple[dict[str, Answer], str]: ...


class Answers:
    """Read again whenever the file changes, so that an operator can add to it during a run."""

    def __init__(self, path: Path, samples: Collection[str], clauses: Collection[str]) -> None:
        self.path, self._samples, self._clauses = path, samples, clauses
        self._by_sample: dict[str, list[_Entry]] = {}
        self._stamp = self._changed_at()
        self.problem: str | None = None  # why the file gives no answers at present
        self._load()

    def _changed_at(self) -> tuple[int, int] | None:
        try:
            status = self.path.stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size

    def _load(self) -> None:
        by_sample: dict[str, list[_Entry]] = {}
        for number, entry in enumerate(validated(_File, read_toml(self.path), self.path).answers, 1):
            place = f"{self.path}: answers[{number}]"
            if entry.clause and entry.clause not in self._clauses:
                raise InputError(f"{place}.clause: {unknown('clause', entry.clause, self._clauses)}")
            for sample in [entry.sample] if isinstance(entry.sample, str) else entry.sample:
                if sample not in self._samples:
                    raise InputError(f"{place}.sample: {unknown('sample', sample, self._samples)}")
                by_sample.setdefault(sample, []).append(entry)
        self._by_sample = by_sample

    def find(self, sample: str, scope: Scope | None, question: Question) -> tuple[dict[str, Answer], str]:
        """The fields that the file answers, and who says so.

        What was seen, and leave to destroy a sample, count only for a clause that is named.
        """
        if (stamp := self._changed_at()) != self._stamp:
            try:
                self._load()
                self._stamp, self.problem = stamp, None
            except InputError as error:
                # A months-long run does not die of a bad save. Nor does it go by answers that were being corrected.
                self._by_sample, self._stamp, self.problem = {}, (0, -1), str(error)
        found: dict[str, Answer] = {}
        names: list[str] = []
        for entry in self._by_sample.get(sample, ()):
            if entry.clause not in (None, scope and scope.clause) or entry.test not in (None, scope and scope.test):
                continue
            for field in question.fields:
                answer = (entry.model_extra or {}).get(field.key)
                specific = field.kind == "seen" or field.key == START_ABUSE
                if answer is None or (specific and not (entry.clause or entry.test)):
                    continue
                place = f"{self.path}: sample {sample}: {field.key}"
                if not field.accepts(answer):
                    wanted = {"number": "a number", "text": "text in quotes"}.get(field.kind, "true or false")
                    raise InputError(f"{place}: must be {wanted}, but is {answer!r:.60}; correct it, then --resume")
                if found.setdefault(field.key, answer) != answer:
                    raise InputError(f"{place}: is answered twice, differently; keep one, then --resume")
                names += [entry.by] if entry.by and entry.by not in names else []
        return found, ", ".join(names) or self.path.name
