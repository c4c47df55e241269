"""Reads a TOML file into a strict model, with one error that names the file, the key and the cure."""

from __future__ import annotations

import difflib
import tomllib
import typing
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from pytest_battery.files.text import read_text
from pytest_battery.model.errors import InputError

Model = TypeVar("Model", bound=BaseModel)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path).replace("\r\n", "\n").replace("\r", "\n")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid TOML: {error}; {_cure(text, str(error))}") from None


def _cure(text: str, error: str) -> str:
    lines = text.split("\n")
    number = error.rpartition("at line ")[2].partition(",")[0]
    line = lines[int(number) - 1] if number.isdecimal() and int(number) <= len(lines) else ""
    if any(mark in line for mark in "“”‘’，＝：［］（）\u3000"):
        return "that line has Chinese or curly punctuation, so retype it in plain ASCII"
    if "\\" in line:
        return "write a Windows path in 'single quotes', or with / for \\"
    return 'write text in "quotes", and numbers with a decimal point and no unit'


def validated(model: type[Model], given: dict[str, Any], path: Path) -> Model:
    try:
        return model.model_validate(given)
    except ValidationError as failure:
        errors = failure.errors()
        # A misspelt key is both unknown and missing, and the first says more.
        error = next((each for each in errors if each["type"] == "extra_forbidden"), errors[0])
        place = [part for part in error["loc"] if part != "[key]"]
        if error["type"] == "extra_forbidden":
            problem = unknown("key", str(place[-1]), _keys_at(model, place[:-1]))
        elif error["type"] == "missing":
            problem = "is missing; add it"
        elif error["type"] == "value_error":
            problem = error["msg"].removeprefix("Value error, ")
        else:
            problem = f"{error['msg'].replace('Input should', 'must')}, but is {error['input']!r:.60}; correct it"
        raise InputError(f"{path}: {key_path(place) or 'the file'}: {problem}") from None


def key_path(place: Sequence[str | int]) -> str:
    """A key as a person would look for it, with lists counted from 1."""
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")


def unknown(what: str, given: str, known: Iterable[str]) -> str:
    """Words for a name that is not one of those known, with the nearest if any is near."""
    names = list(known)
    near = [name for name in names if name.casefold() == given.casefold()] or difflib.get_close_matches(given, names, 1)
    listed = ", ".join(names if len(names) <= 40 else [*names[:10], "...", names[-1]]) or "none"
    return f"unknown {what} {given!r}; " + (f"did you mean {near[0]!r}?" if near else f"use one of: {listed}")


def _keys_at(model: type[BaseModel], place: Sequence[str | int]) -> list[str]:
    for part in place:
        if isinstance(part, str) and part in model.model_fields:
            model = _model_in(model.model_fields[part].annotation) or model
    return list(model.model_fields)


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if typing.get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, typing.get_args(annotation))), None)
