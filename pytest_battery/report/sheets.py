"""A record's results as flat tables, for .xlsx and CSV. No text is ever written so that it could be a formula."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pytest_battery.model.results import Result
from pytest_battery.model.text import Language, Text, say
from pytest_battery.report import words
from pytest_battery.report.document import Document, Fields, Paragraph
from pytest_battery.report.facts import Facts

Row = Sequence[str | float | bool | None]
_EXCEL_ROWS = 1_048_576


class Sheet(NamedTuple):
    title: Text  # in English it names the CSV file
    head: Sequence[str]
    rows: list[Row]


def sheets(facts: Facts, document: Document) -> list[Sheet]:
    """Each row says whose it is and where its data came from, so that it can be sorted or pasted anywhere."""
    record = facts.record
    who = [words.STANDARD, words.CLAUSE, words.METHOD, words.TEST, words.PRODUCT, words.SAMPLE, words.OUTCOME]
    source, kind, name = Text("Source", "数据来源"), Text("Kind", "类别"), Text("Name", "名称")
    results = Sheet(Text("results", "结果"), [*who, Text("Cleared by", "复检样品"), words.READINGS, source], [])
    judged = [words.VALUE, words.UNIT, Text("Operator", "关系"), words.LIMIT, words.MARGIN, "U (k = 2)", words.DECISION]
    criteria = Sheet(Text("criteria", "判据与数值"), [*who, kind, name, *judged, source], [])
    points = [
        Text("Curve", "曲线"),
        Text("X name", "X 名称"),
        "X",
        Text("X unit", "X 单位"),
        name,
        words.VALUE,
        words.UNIT,
    ]
    curves = Sheet(Text("curves", "曲线"), [*who, *points, source], [])
    notes = Sheet(Text("notes", "偏离与备注"), [*who, kind, Text("Text", "内容"), source], [])
    for item in facts.items:
        clause = item.clause
        test = item.suite.standard.number, clause.clause, clause.method, clause.title, item.product
        origin = words.SOURCES[record.source]
        if not item.results:
            results.rows.append((*test, None, words.OUTCOMES[item.outcome], None, None, origin))
        for result in item.results:
            whose = *test, words.whose(result.job), words.OUTCOMES[facts.state(result)]
            results.rows.append((*whose, ", ".join(facts.cleared(result.job)), ", ".join(clause.readings), origin))
            for sheet, rows in ((criteria, _criteria(result)), (curves, _points(result)), (notes, _notes(result))):
                sheet.rows.extend((*whose, *row, origin) for row in rows)
    return [_summary(document), results, criteria, curves, notes]


def _summary(document: Document) -> Sheet:
    rows: list[Row] = [(Text("Verdict", "检验结论"), document.verdict.text), (None, document.verdict.note)]
    rows += [(None, document.mark)] if document.mark else []
    for block in document.cover:
        if isinstance(block, Fields | Paragraph):
            rows += block.rows if isinstance(block, Fields) else [(None, block.text)]
    return Sheet(Text("summary", "概要"), [document.title, document.number], [*rows, (None, document.seal)])


def _criteria(result: Result) -> Iterator[Row]:
    found = result.findings
    for kind, items in ((Text("criterion", "判据"), found.criteria), (Text("condition", "试验条件"), found.conditions)):
        for each in items:
            sides = each.value, each.unit, words.SIGNS.get(each.op, each.op), each.limit
            yield kind, each.name, *sides, each.margin, each.uncertainty, words.decision_of(each)[0]
    for told in found.values:
        yield Text("value", "报告值"), told.name, told.value, told.unit, None, None, None, told.uncertainty, None


def _points(result: Result) -> Iterator[Row]:
    for curve in result.findings.curves:
        for line in curve.lines:
            for x, y in zip(curve.x.values, line.values, strict=True):
                yield curve.title, curve.x.name, x, curve.x.unit, line.name, y, line.unit


def _notes(result: Result) -> Iterator[Row]:
    yield from ((Text("deviation", "偏离"), text) for text in result.findings.deviations)
    yield from ((Text("remark", "备注"), text) for text in result.findings.remarks)


def csv_text(sheet: Sheet, language: Language) -> str:
    """Text that a spreadsheet program would compute, such as =1+1, gets a leading apostrophe."""

    def field(value: str | float | bool | None) -> object:
        if not isinstance(value, str):
            return value
        text = say(value, language)
        return f"'{text}" if text.lstrip()[:1] in tuple("=+-@＝＋－＠") or text[:1] in ("\t", "\r") else text

    out = io.StringIO()
    csv.writer(out).writerows([field(value) for value in row] for row in (sheet.head, *sheet.rows))
    return out.getvalue()


def workbook(tables: Sequence[Sheet], language: Language) -> bytes:
    from xlsxwriter import Workbook

    out = io.BytesIO()
    with Workbook(out, {"in_memory": True}) as book:
        heading = book.add_format({"bold": True, "bg_color": "#EEF2F6", "font_color": "#17324D"})
        wrapped = book.add_format({"text_wrap": True, "valign": "top"})
        for sheet in tables:
            for part, start in enumerate(range(0, max(1, len(sheet.rows)), _EXCEL_ROWS - 1), 1):
                page = book.add_worksheet(say(words.capital(sheet.title), language) + (f" {part}" if start else ""))
                rows = [sheet.head, *sheet.rows[start : start + _EXCEL_ROWS - 1]]
                summary = sheet is tables[0]
                for down, row in enumerate(rows):
                    for across, value in enumerate(row):
                        if isinstance(value, str):  # never `write`, which takes some text for a formula or a link
                            look = heading if not down else wrapped if summary else None
                            page.write_string(down, across, say(value, language), look)
                        elif value is not None:
                            (page.write_boolean if isinstance(value, bool) else page.write_number)(down, across, value)
                for across in range(len(sheet.head)):
                    texts = (say(each, language) for row in rows[:500] if isinstance(each := row[across], str))
                    width = max(len(text.encode("gb18030", "replace")) for text in texts)  # a Chinese sign takes two
                    page.set_column(across, across, min(100 if summary else 50, max(10, width + 3)))
                if not summary:
                    page.freeze_panes(1, 0)
                    page.autofilter(0, 0, len(rows) - 1, len(sheet.head) - 1)
    return out.getvalue()
