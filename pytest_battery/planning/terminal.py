"""A plan as plain text. No line is wrapped or cut, so that it can be searched and pasted."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from rich.cells import cell_len

from pytest_battery.model.text import Language, say
from pytest_battery.report.document import Block, Cell, Document, Fields, Heading, Paragraph, Table
from pytest_battery.report.words import fill

_WIDEST = 48  # a longer cell pushes its own row along, and no other


def text_plan(document: Document, language: Language) -> str:
    """The answers come last, where a terminal leaves them in view."""
    lines = [f"{say(document.title, language)}: {say(document.subtitle, language)}"]
    second = next(at for at, block in enumerate(document.body) if at and isinstance(block, Heading))
    for block in (*document.body[second:], *document.body[:second], *document.cover):
        lines += _lines(block, language)
    answer = document.verdict
    lines += [
        "",
        say(fill("About {}. {}", "预计用时 {}。{}", answer.text, answer.note), language),
        say(document.mark, language),
    ]
    return "\n".join(lines)


def _lines(block: Block, language: Language) -> Iterator[str]:
    if isinstance(block, Heading):
        title = say(block.text, language) + (f" [{say(block.badge.text, language)}]" if block.badge else "")
        yield from ("", title, "=" * cell_len(title)) if block.level == 1 else ("", title)
    elif isinstance(block, Paragraph):
        yield say(block.text, language)
    elif isinstance(block, Fields):
        yield ""
        yield from _aligned([[say(each, language) for each in row] for row in block.rows], "sw")
    elif isinstance(block, Table) and len(block.head) == 1:
        yield from ("", say(block.head[0], language))
        yield from (f"  - {say(row[0].text, language)}" for row in block.cells)
    elif isinstance(block, Table):
        # Words go last, so that a long sentence leaves the columns as they are.
        order = sorted(range(len(block.head)), key=lambda at: block.layout[at] == "w" and block.layout.count("w") == 1)
        rows = [[Cell(name) for name in block.head], *block.cells]
        cells = [[_indent(row[at]) + say(row[at].text, language) for at in order] for row in rows]
        yield from _aligned(cells, [block.layout[at] for at in order])


def _indent(cell: Cell) -> str:
    return "  " * int(cell.tone[5]) if cell.tone.startswith("depth") else ""


def _aligned(rows: list[list[str]], layout: Sequence[str]) -> Iterator[str]:
    widths = [min(_WIDEST, max(map(cell_len, column))) for column in zip(*rows, strict=True)]
    for row in rows:
        gaps = [" " * (width - cell_len(text)) for text, width in zip(row, widths, strict=True)]
        cells = (gap + text if kind == "n" else text + gap for text, gap, kind in zip(row, gaps, layout, strict=True))
        yield "  ".join(cells).rstrip()
