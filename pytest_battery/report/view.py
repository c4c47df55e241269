"""Puts a report together from a record: what ISO/IEC 17025 7.8 asks, with the verdict on the first page."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from importlib.metadata import version

from pytest_battery.model.text import Text, duration
from pytest_battery.report import basis, clauses, provenance, words
from pytest_battery.report.document import Block, Cell, Document, Fields, Heading, Paragraph
from pytest_battery.report.facts import Facts
from pytest_battery.report.words import fill, joined, moment

_DAY = "%Y-%m-%d"
_UNSTATED = Text("not stated", "未填写")
_EDITIONS = {
    "published": Text("published edition", "正式发布版"),
    "draft": Text("draft", "草案"),
    "summary": Text("from a summary of it", "依据标准摘要"),
    "decoded": Text("from a recovered text", "依据还原的文本"),
    "company": Text("company standard", "企业标准"),
}


def compose(facts: Facts) -> Document:
    record, suites = facts.record, facts.record.suites.values()
    parts = (
        *(clauses.summary, basis.left_out, basis.products, clauses.details, basis.decision_rule, basis.limits),
        *(basis.readings, provenance.equipment, provenance.files, provenance.photos, provenance.history, _closing),
    )
    body = [block for part in parts for block in part(facts)]
    interim = Text("Interim report", "阶段性报告")
    marks = [fill("{}.", "{}。", interim)] if facts.interim else []
    marks += [words.NO_EVIDENCE[record.source]] if record.source in words.NO_EVIDENCE else []
    # The laboratory's own number may stand on several issues; the digest tells them apart.
    number = next((suite.lot.report.number for suite in suites if suite.lot.report.number), record.id[:8].upper())
    inspections = (suite.standard.inspections[suite.inspection].title.text for suite in suites)
    return Document(
        title=Text("Interim test report", "阶段性检验报告") if facts.interim else Text("Test report", "检验报告"),
        subtitle=fill("{} · {}", "{} · {}", joined(each.standard.number for each in suites), words.listed(inspections)),
        number=f"{number} / {record.digest[:8].upper()}",
        verdict=Cell(words.VERDICTS[record.verdict], record.verdict, _grounds(facts)),
        mark=joined(marks, " ", ""),
        cover=[Fields(list(_particulars(facts))), *_caveats(facts)],
        signatures=[Text("Tested by", "主检"), Text("Reviewed by", "审核"), Text("Approved by", "批准")],
        seal=fill(
            "Record {}, {} entries. SHA-256 digest: {}",
            "记录 {}，共 {} 条。SHA-256 摘要：{}",
            record.id,
            record.length,
            record.digest,
        ),
        body=body,
    )


def _grounds(facts: Facts) -> Text:
    record = facts.record
    lines = [fill("{} results: {}.", "共 {} 项结果：{}。", len(record.results), facts.tally(record.results))]
    if failed := [item.clause.clause for item in facts.items if item.outcome == "fail"]:
        lines.append(fill("Failed: {}.", "不合格条款：{}。", words.listed(failed)))
    if short := sum(item.have < item.needed for item in facts.items):
        required = sum(bool(item.needed) for item in facts.items)
        lines.append(
            fill("Required tests that lack results: {} of {}.", "{1} 个规定项目中有 {0} 个结果不全。", short, required)
        )
    if cleared := sum(len(each.cleared) for each in record.assessments.values()):
        lines.append(fill("Failures cleared by a retest: {}.", "经复检消除的不合格：{} 项。", cleared))
    passes = (result for result in record.results if result.outcome == "pass")
    if marginal := sum(any(each.marginal for each in result.findings.criteria) for result in passes):
        lines.append(
            fill("Passes that lie within the uncertainty: {}.", "裕量小于不确定度的合格结果：{} 项。", marginal)
        )
    return joined(lines, " ", "")


def _particulars(facts: Facts) -> Iterator[tuple[str, str]]:
    suites = facts.record.suites.values()
    parties = [suite.lot.report for suite in suites]

    def told(lines: Iterable[Iterable[str]]) -> Text:
        """What the lots say, each thing once."""
        texts = (joined(filter(None, parts), ", ", "，") for parts in lines)
        return joined(dict.fromkeys(filter(None, texts)), "\n", "\n") or _UNSTATED

    yield Text("Laboratory", "检验机构"), told((each.laboratory, each.laboratory_address) for each in parties)
    yield Text("Customer", "委托单位"), told((each.customer, each.customer_address) for each in parties)
    named = [
        (words.with_unit(product.title, name) if product.title else name, product.maker or "")
        for suite in suites
        for name, product in suite.lot.products.items()
    ]
    yield words.PRODUCT, told(named) if len(named) <= 4 else words.listed((name for name, _ in named), 4)
    tested = (result.job.label for result in facts.record.results if result.job.sample and result.outcome != "not_run")
    yield Text("Samples tested", "受检样品"), words.listed(tested, 6) or words.NOTHING
    yield Text("Received", "收样日期"), told([each.received] for each in parties)
    yield Text("Sampling", "抽样情况"), told([each.sampling] for each in parties)
    standards = (suite.standard for suite in suites)
    named_standards = (
        [fill("{}, {}; {}", "{}《{}》，{}", each.number, each.title.text, _EDITIONS[each.edition])]
        for each in standards
    )
    yield words.STANDARD, told(named_standards)
    yield Text("Decision rule", "判定规则"), told([basis.rule_name(suite.lot.decision)] for suite in suites)
    yield Text("Source of the data", "数据来源"), words.SOURCES[facts.record.source]
    yield Text("Dates of testing", "检验日期"), _dates(facts)
    yield Text("Date of issue", "报告日期"), moment(time.time(), _DAY)


def _dates(facts: Facts) -> Text:
    record = facts.record
    last = record.journal.query("SELECT at FROM entries WHERE id = ?", record.length)[0][0]
    run = _span(record.runs[0].at, last)
    trails = [trail for result in record.results for _, trail in facts.trails(result)]
    if record.source == "live" or not trails:
        return run
    if record.source == "recorded":
        dated = [trail for trail in trails if trail.started_at > 1e8]  # a file without dates counts from zero
        if not dated:
            return fill("not shown by the files; judged {}", "数据文件未载明；判定于 {}", run)
        span = _span(min(trail.started_at for trail in dated), max(trail.ended_at for trail in dated))
        return fill("{}, by the files' own clock; judged {}", "{}（据数据文件的时间）；判定于 {}", span, run)
    longest = max(sum(t.ended_at - t.started_at for _, t in facts.trails(result)) for result in record.results)
    return fill(
        "{}; in virtual time the longest test took {}", "{}；按虚拟时间计，最长的一项历时 {}", run, duration(longest)
    )


def _span(first: float, last: float) -> Text:
    return joined(dict.fromkeys((moment(first, _DAY), moment(last, _DAY))), " to ", " 至 ")


def _caveats(facts: Facts) -> Iterator[Block]:
    if facts.interim:
        why = Text("Testing is still going on.", "试验仍在进行。")
        if not facts.running:
            why = Text("Testing was interrupted, and can be resumed.", "试验已中断，可以恢复。")
        yield Paragraph(fill("{} A later report replaces this one.", "{}本报告将由后续报告取代。", why), "warning")
    for suite in facts.record.suites.values():
        parts: list[str] = [suite.standard.caveat.text] if suite.standard.caveat else []
        if count := len(basis.second_hand(facts, suite)):
            parts.append(fill("Limits still unconfirmed: {}.", "尚未确认的限值：{} 项。", count))
        if suite.lot.demonstration:
            parts.append(Text("The lot is made up, for demonstration.", "本批样品为虚构的演示数据。"))
        if parts:
            yield Paragraph(fill("{}: {}", "{}：{}", suite.standard.number, joined(parts, " ", "")), "small")


def _closing(facts: Facts) -> Iterator[Block]:
    record = facts.record
    software = record.runs[-1].body["software"]
    yield Heading(Text("Record and statements", "原始记录与声明"), anchor="record")
    yield Fields(
        [
            (Text("Record", "记录编号"), fill("{}, {} entries", "{}，共 {} 条", record.id, record.length)),
            (words.DIGEST, record.digest),
            (Text("To check it", "核验方法"), f"pytest-battery verify DIR --digest={record.digest[:32]}"),
            (Text("Tested with", "试验软件"), joined(f"{name} {release}" for name, release in software.items())),
            (
                Text("Report written by", "报告生成"),
                f"pytest-battery {version('pytest-battery')}, {moment(time.time())}",
            ),
        ]
    )
    yield Paragraph(
        Text(
            "The results relate only to the samples tested, as they were received. The report is not valid unsigned, "
            "and is not to be reproduced except in full without the laboratory's approval.",
            "检验结果仅对收到的受检样品负责。本报告未经签字无效；未经检验机构批准，不得部分复制。",
        )
    )
    yield Paragraph(Text("— End of report —", "—— 报告结束 ——"), "end")
