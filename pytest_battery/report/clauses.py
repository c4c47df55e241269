"""The report's results: a line for each test, then each test in full."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby

from pytest_battery.model.criteria import Curve
from pytest_battery.model.equipment import column
from pytest_battery.model.results import Findings, Result
from pytest_battery.model.text import Text, duration
from pytest_battery.report import words
from pytest_battery.report.criteria_tables import FEW, WIDEST, by_sample, side_by_side
from pytest_battery.report.document import Block, Cell, Fields, Figure, Gallery, Heading, Paragraph, Table
from pytest_battery.report.facts import Facts, Item
from pytest_battery.report.plots import FEW_POINTS, by_title, curve_figures, step_figures
from pytest_battery.report.words import NOTHING, fill, joined

PLOTTED = 5  # samples in one figure
MOST_NOTES = 60  # different deviations or remarks of one test; the spreadsheets have them all


def summary(facts: Facts) -> Iterator[Block]:
    yield Heading(Text("Summary of results", "检验结果汇总"), anchor="summary")
    head = [words.CLAUSE, words.METHOD, words.TEST, Text("Results / required", "已有结果 / 应有")]
    head += [Text("Closest criterion, and its margin", "最接近限值的判据及裕量"), words.OUTCOME]
    applicable = (item for item in facts.items if item.outcome != "not_applicable")
    for (name, product), items in groupby(applicable, key=lambda item: (item.suite.name, item.product)):
        suite, verdict = facts.record.suites[name], facts.record.assessments[name].verdict
        if len(facts.record.suites) > 1 and product == next(i.product for i in facts.items if i.suite is suite):
            yield Heading(suite.standard.number, 2, badge=Cell(words.VERDICTS[verdict], verdict))
        if len(suite.lot.products) > 1:
            title = suite.lot.products[product].title
            yield Paragraph(words.with_unit(title, product) if title else product, "caption")
        rows: list[list[Cell | str]] = [
            [
                item.clause.clause,
                item.clause.method,
                Cell(item.clause.title, link=item.anchor if _begun(item) else ""),
                f"{item.have} / {item.needed}" if item.needed else NOTHING,
                _closest(item.results),
                _badge(facts, item),
            ]
            for item in items
        ]
        yield Table(head, "sswnws", rows)


def details(facts: Facts) -> Iterator[Block]:
    shown = [item for item in facts.items if _begun(item)]
    if shown:
        yield Heading(Text("Results by clause", "各项检验结果"), anchor="results")
        key = Text(
            "The margin is the distance from the limit, negative outside it. U is the expanded uncertainty (k = 2). "
            "✗ marks a value that does not meet its limit, * one that meets it by less than U.",
            "裕量为数值与限值之差，超出限值时为负。U 为扩展不确定度（k = 2）。"
            "✗ 表示不满足限值，* 表示满足限值但裕量小于 U。",
        )
        yield Paragraph(key, "small")
    drawn: set[tuple[str, str, str]] = set()
    for item in shown:
        standard = f"{item.suite.standard.number}, " if len(facts.record.suites) > 1 else ""
        title = fill("{}{} {}", "{}{}　{}", standard, item.clause.clause, item.title)
        yield Heading(title, 2, item.anchor, _badge(facts, item))
        yield Paragraph(_byline(facts, item), "small")
        figures = _figures(facts, item, drawn)  # first, since it reads the steps that the notes tell of too
        yield from _tables(facts, item)
        yield from _notes(facts, item)
        if figures:
            yield Gallery(figures)
        yield from _curve_tables({words.whose(each.job): each.findings.curves for each in _plotted(item)})


def _begun(item: Item) -> bool:
    return any(result.outcome != "not_run" or result.findings.criteria for result in item.results)


def _badge(facts: Facts, item: Item) -> Cell:
    word = words.OUTCOMES.get(item.outcome) or words.VERDICTS[item.outcome]
    if item.outcome == "pass" and any(facts.cleared(result.job) for result in item.results):
        return Cell(word, "pass", Text("after a retest", "复检后"))
    if item.outcome == "pass" and any(each.marginal for result in item.results for each in result.findings.criteria):
        return Cell(word, "pass", words.MARGINAL)
    return Cell(word, item.outcome)


def _closest(results: Iterable[Result]) -> Cell:
    """An unmet criterion if there is one, or else the one with the least margin for the size of its limit."""
    judged = [
        (each.met, -1.0 if each.margin is None else each.margin / (abs(each.limit or 0) or 1), index, each)
        for index, each in enumerate(each for result in results for each in result.findings.criteria)
        if each.shown and (each.margin is not None or not each.met)
    ]
    if not judged:
        return Cell(NOTHING)
    closest = min(judged)[-1]
    if closest.margin is None:
        return Cell(fill("{}: {}", "{}：{}", closest.name, words.NOT_MET))
    numbers = words.value_of(closest), closest.unit, words.limit_of(closest), words.margin_of(closest)
    return Cell(closest.name, note=fill("{} {} (limit {}, margin {})", "{} {}（限值 {}，裕量 {}）", *numbers))


def _byline(facts: Facts, item: Item) -> Text:
    parts = [fill("Method {}", "试验方法 {}", item.clause.method), facts.tally(item.results)]
    if item.have < item.needed:
        parts.append(fill("{} of the {} results required", "应有 {1} 项结果，已有 {0} 项", item.have, item.needed))
    if item.clause.readings:
        parts.append(fill("readings {}", "对标准的理解 {}", joined(item.clause.readings)))
    return joined(parts, " · ", " · ")


def _tables(facts: Facts, item: Item) -> Iterator[Block]:
    found: dict[str, Findings] = {words.whose(result.job): result.findings for result in item.results}
    states = {words.whose(result.job): facts.state(result) for result in item.results}
    outcomes: dict[str, Cell] = {name: Cell(words.OUTCOMES[state], state) for name, state in states.items()}
    criteria = {name: each.criteria for name, each in found.items()}
    values = {name: each.values for name, each in found.items()}
    if any(criteria.values()) or any(values.values()):
        yield side_by_side(words.CRITERION, criteria, values, outcomes)
    if len(found) > FEW:
        yield from by_sample(criteria, values, outcomes)
    if any(each.conditions for each in found.values()):
        conditions = {name: each.conditions for name, each in found.items()}
        yield side_by_side(Text("Condition of the test", "试验条件"), conditions, {})


def _notes(facts: Facts, item: Item) -> Iterator[Block]:
    """Each thing is said once, with all the samples that it is true of."""
    said: dict[str, dict[str, list[str]]] = {}

    def add(kind: str, texts: Iterable[str], result: Result) -> None:
        for text in texts:
            said.setdefault(kind, {}).setdefault(text, []).append(words.whose(result.job))

    for result in item.results:
        state = facts.state(result)
        kind = words.capital(words.OUTCOMES[state]) if state in ("not_run", "running") else words.DEVIATIONS
        add(kind, result.findings.deviations, result)
        if by := facts.cleared(result.job):
            add(
                words.REMARKS,
                [fill("failed, and was cleared by the retest of {}", "不合格，经 {} 复检合格", joined(by))],
                result,
            )
        if earlier := len(facts.record.attempts[result.job]) - 1:
            add(words.REMARKS, [fill("taken up again, attempt {}", "恢复运行，第 {} 次", earlier + 1)], result)
        add(words.REMARKS, result.findings.remarks, result)
        trails = [trail for _, trail in facts.trails(result)]
        if pauses := sum(trail.pauses for trail in trails):
            span = duration(sum(trail.paused_s for trail in trails))
            add(words.REMARKS, [fill("interruptions: {}, for {} in all", "中断 {} 次，共 {}", pauses, span)], result)
        declared = sorted({name for trail in trails for name in trail.declared})
        add(Text("Declared, not measured", "声明值（未经测量）"), (column(name)[0] for name in declared), result)
    rows: list[tuple[str, str]] = []
    for heading, texts in said.items():
        lines = [fill("{}: {}", "{}：{}", words.listed(names), text) for text, names in texts.items()]
        if len(lines) > MOST_NOTES:
            more = len(lines) - MOST_NOTES
            lines[MOST_NOTES:] = [fill("and {} more, in the spreadsheets", "另有 {} 条，见电子表格", more)]
        rows.append((heading, joined(lines, "\n", "\n")))
    if rows:
        yield Fields(rows)


def _plotted(item: Item) -> list[Result]:
    """The first few samples, with those that did not pass before the others."""
    order = {"fail": 0, "invalid": 1, "not_run": 3}
    chosen = {result.job for result in sorted(item.results, key=lambda each: order.get(each.outcome, 2))[:PLOTTED]}
    return [result for result in item.results if result.job in chosen]


def _figures(facts: Facts, item: Item, drawn: set[tuple[str, str, str]]) -> list[Figure]:
    """A procedure that several tests share is drawn with the first of them."""
    results = _plotted(item)
    figures = list(curve_figures({words.whose(each.job): each.findings.curves for each in results}))
    for scope in dict.fromkeys(scope for each in results if each.job.sample for scope in each.scopes):
        if (item.suite.name, item.product, scope) not in drawn:
            drawn.add((item.suite.name, item.product, scope))
            plots = step_figures({words.whose(each.job): facts.course(each.job, scope) for each in results})
            others = any(name != scope for each in results for name, _ in facts.trails(each))
            for plot in plots if others and scope != results[0].job.scope else ():
                plot.title = fill("{}, shared procedure “{}”", "{}，共用试验步骤“{}”", plot.title, scope)
            figures += plots
    if len(results) < len(item.results):
        for figure in figures:
            counts = len(results), len(item.results)
            figure.title = fill("{} ({} of {} samples)", "{0}（{2} 个样品中的 {1} 个）", figure.title, *counts)
    return figures


def _curve_tables(curves: Mapping[str, Sequence[Curve]]) -> Iterator[Block]:
    for title, drawn in by_title(curves).items():
        x = max((curve.x for _, curve in drawn), key=lambda line: len(line.values))
        if not 0 < len(x.values) <= FEW_POINTS:
            continue
        # Samples share a table where their points lie at the same places, as far as each got.
        shared = all(list(curve.x.values) == list(x.values[: len(curve.x.values)]) for _, curve in drawn)
        for group in [drawn] if shared else [[each] for each in drawn]:
            x = x if shared else group[0][1].x
            lines = [(sample if len(drawn) > 1 else "", line) for sample, curve in group for line in curve.lines]
            for start in range(0, len(lines), WIDEST):
                shown = lines[start : start + WIDEST]
                head = [joined(filter(None, (name, words.with_unit(*line[:2]))), " ", " ") for name, line in shown]
                columns = [x.values, *(line.values for _, line in shown)]
                rows = [[_point(values, row) for values in columns] for row in range(len(x.values))]
                yield Paragraph(words.capital(title), "caption")
                yield Table([words.with_unit(x.name, x.unit), *head], "n" * len(columns), rows)


def _point(values: Sequence[float | None], row: int) -> str:
    value = values[row] if row < len(values) else None
    return NOTHING if value is None else words.number(value)
