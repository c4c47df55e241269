"""A report as PDF/A-2b, set by Typst. The record's text reaches it as data, and is never read as markup."""

from __future__ import annotations

import json
import re
import tempfile
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

from pytest_battery.model.errors import InputError
from pytest_battery.model.text import Language, say
from pytest_battery.report.document import Document, Figure, Photo, Table

# All but these letters are tried in the fonts before they are used.
_UNSURE = re.compile("[^\n -~°±·×—–−≤≥…“”（），：；、。《》]")
_BLANK = '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="6"><path d="M0 0H9V6H0Z" fill="#eee"/></svg>'


def pdf_report(document: Document, language: Language) -> bytes:
    try:
        import typst
        from pylopdf_fonts_zh_cn import sans_path
    except ImportError:
        raise InputError('--pdf: Typst and its fonts are missing; run pip install "pytest-battery[pdf]"') from None

    # PDF/A makes a missing glyph an error. Tags would take most of the time and memory of a long table.
    options: dict[str, Any] = {"pdf_standards": ["a-2b"], "pdf_tags": False, "ignore_system_fonts": True}

    def typeset(source: bytes) -> bytes:
        places: dict[str, Any] = {"root": str(folder), "font_paths": [str(sans_path().parent)]}
        made: bytes = typst.compile(source, **options, **places)
        return made

    def accepted(source: str) -> bool:
        try:
            typeset(source.encode())
        except typst.TypstError:
            return False
        return True

    def printable(letters: str) -> bool:
        return accepted(f'#set text(font: "Noto Sans SC")\n#"{" ".join(letters)}"')

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pictures: dict[str, str | bytes] = {}
        data = json.dumps(_plain(document, language, pictures) | {"language": language}, ensure_ascii=False)
        # A letter that no font has is written as its number, so that a name never loses part of itself unseen.
        lacking = {
            ord(each): f"[U+{ord(each):04X}]" for each in _rejected(sorted(set(_UNSURE.findall(data))), printable)
        }
        (folder / "report.json").write_text(data.translate(lacking), encoding="utf-8")
        for path, picture in pictures.items():
            (folder / path).write_bytes(picture.translate(lacking).encode() if isinstance(picture, str) else picture)
            if isinstance(picture, bytes) and not accepted(f'#image("{path}")'):  # a damaged photo stops no report
                (folder / path).write_text(_BLANK, encoding="utf-8")
        try:
            return typeset((files(__package__) / "report.typ").read_bytes())
        except typst.TypstError as error:
            raise InputError(f"--pdf: the report cannot be set ({error}); print report.html instead") from None


def _rejected(letters: list[str], accepted: Callable[[str], bool]) -> list[str]:
    if not letters or accepted("".join(letters)):
        return []
    half = len(letters) // 2
    return _rejected(letters[:half], accepted) + _rejected(letters[half:], accepted) if half else letters


def _plain(value: Any, language: Language, pictures: dict[str, str | bytes]) -> Any:
    """The document in one language, as JSON can hold it. Pictures are set aside by the name of their file."""
    if isinstance(value, str):
        return say(value, language)
    if isinstance(value, Figure | Photo):
        name = f"picture{len(pictures)}"  # Typst tells the format from the content
        pictures[name] = value.data if isinstance(value, Photo) else value.svg(language, 400, 250)
        return {"title": say(value.title, language), "file": name}
    if is_dataclass(value):
        parts = {field.name: getattr(value, field.name) for field in fields(value)}
        parts |= {"rows": value.cells} if isinstance(value, Table) else {}
        return {"kind": type(value).__name__} | {key: _plain(part, language, pictures) for key, part in parts.items()}
    return [_plain(each, language, pictures) for each in value] if isinstance(value, list | tuple) else value
