"""What a report is made of. Any string in it may be a `Text`; each format chooses the language as it writes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from pytest_battery.model.text import Language, say
from pytest_battery.report.chart import Line, line_chart


class Cell(NamedTuple):
    text: str
    tone: str = ""  # an outcome, a verdict, "marginal" or "code"
    note: str = ""  # a second, smaller line
    link: str = ""  # a heading's anchor


@dataclass
class Heading:
    text: str
    level: int = 1
    anchor: str = ""
    badge: Cell | None = None


@dataclass
class Paragraph:
    text: str
    tone: str = ""  # "small" or "warning"


@dataclass
class Table:
    """`layout` has a letter for each column: w for words that may wrap, s for a short text, n for a number."""

    head: Sequence[str]
    layout: str
    rows: Sequence[Sequence[Cell | str]]

    @property
    def cells(self) -> list[list[Cell]]:
        return [[each if isinstance(each, Cell) else Cell(each) for each in row] for row in self.rows]


@dataclass
class Fields:
    """Names with their values, in so many pairs of columns."""

    rows: Sequence[tuple[str, str]]
    across: int = 1


@dataclass
class Figure:
    title: str
    x_label: str
    y_label: str
    lines: Sequence[Line]
    y2_label: str = ""

    def svg(self, language: Language, width: int = 440, height: int = 270) -> str:
        return line_chart(
            [replace(line, label=say(line.label, language)) for line in self.lines],
            x_label=say(self.x_label, language),
            y_label=say(self.y_label, language),
            y2_label=say(self.y2_label, language),
            width=width,
            height=height,
        )


@dataclass
class Photo:
    title: str
    data: bytes
    format: str  # "png", "jpeg" or "webp"


@dataclass
class Gallery:
    items: Sequence[Figure | Photo]


Block = Heading | Paragraph | Table | Fields | Gallery


@dataclass
class Document:
    title: str
    subtitle: str
    number: str
    verdict: Cell  # its note gives the grounds
    mark: str  # printed on every page: that the results are made up, or interim
    cover: list[Block]
    signatures: Sequence[str]
    seal: str  # the record's digest, as a line
    body: list[Block]
