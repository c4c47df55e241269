"""`pytest-battery describe`: a suite as a Markdown page, from its declarations and a rehearsal of its own lot."""

import argparse
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path

from pytest_battery.bench.context import Context
from pytest_battery.bench.runner import Runner
from pytest_battery.model.allocation import Job, Plan, allocate
from pytest_battery.model.equipment import EQUIPMENT
from pytest_battery.model.results import Judged, Result
from pytest_battery.model.rig import Rig
from pytest_battery.model.suite import Clause, Suite
from pytest_battery.plugin.setup import Options, prepare
from pytest_battery.record.journal import Journal
from pytest_battery.record.reader import Record
from pytest_battery.sim import SimulatedRig

MOST_ALIKE = 3  # of criteria that differ only in a number, as at each of 20 power levels


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("suite", metavar="SUITE", type=Path, help="a suite's folder")
    parser.add_argument("--record", metavar="DIR", type=Path, help="take the limits from this run of its own lot")
    parser.add_argument("--out", metavar="FILE", type=Path, help="write the page there, in UTF-8")


def run(options: argparse.Namespace) -> int:
    (plan,) = prepare([options.suite], Options()).plans.values()
    if options.record:
        with Record.open(options.record) as record:
            results = {result.job: result for result in record.results}
    else:
        with Journal.create(None) as journal:
            runner = Runner(Context(plan, journal, SimulatedRig(Rig(source="simulated"), {})))
            results = {job: runner.run(job) for job in plan.jobs}
    text = "\n".join(_page(plan, results)) + "\n"
    if options.out:
        options.out.write_text(text, encoding="utf-8", newline="\n")
    else:
        print(text, end="")
    return 0


def _page(plan: Plan, results: dict[Job, Result]) -> Iterator[str]:
    suite, standard = plan.suite, plan.suite.standard
    yield f"<!-- Generated: pytest-battery describe suites/{suite.name} --out=docs/suites/{suite.name}.md -->"
    yield f"# {standard.number}\n\n{standard.title.en}. {standard.title.zh}\n"
    if standard.caveat:
        yield f"{standard.caveat.en}\n"
    yield f"Run it with `pytest suites/{suite.name}`. Inspections: {', '.join(standard.inspections)}.\n"
    yield "## Clauses\n"
    products = ", ".join(f"`{name}` ({each.kind}, {each.design})" for name, each in plan.lot.products.items())
    yield f"Samples are places among a product's samples. They, and limits that follow from ratings, are shown for the demonstration lot: {products}. A test marked † destroys its sample.\n"  # noqa: E501
    plans = [plan if name == plan.inspection else allocate(suite, plan.lot, name) for name in standard.inspections]
    rows = (_row(suite, clause, plans, results) for clause in suite.clauses.values())
    yield from _table(("Clause", "Method", "Test", "Samples", "Limits", "Equipment", "Readings"), rows)
    needed: dict[str, list[str]] = {name: [] for name in standard.ratings}
    for clause in suite.clauses.values():
        for need in suite.needs(clause):
            needed.setdefault(need, []).append("all" if need in standard.needs else clause.clause)
    if needed:
        yield "## Ratings\n\nBeyond those that [every product](../lots.md) has. One that no clause needs is optional.\n"
        about = {name: rating.about for name, rating in standard.ratings.items()}
        ratings = ((f"`{key}`", about.get(key, ""), ", ".join(dict.fromkeys(by))) for key, by in needed.items())
        yield from _table(("Key", "Meaning", "Needed by"), ratings)
    if open_limits := [(key, limit) for key, limit in standard.limits.items() if limit.second_hand]:
        yield "## Second-hand limits\n\nA lot confirms or corrects each under `[limits]`.\n"
        yield from _table(
            ("Key", "Value", "Meaning"), ((f"`{k}`", f"{v.value} {v.unit}", v.about) for k, v in open_limits)
        )
    if standard.readings:
        yield "## Readings\n\nOur decisions where the text cannot be run as printed. Reports print them.\n"
        yield from _table(("Id", "Reading"), ((key, words.en) for key, words in standard.readings.items()))


def _row(suite: Suite, clause: Clause, plans: list[Plan], results: dict[Job, Result]) -> tuple[str, ...]:
    samples = []
    for plan in plans:
        places = {
            need.product: _places(plan, need.product, need.samples)
            for need in plan.requirements
            if need.test == clause.test
        }
        samples += [f"{plan.inspection}: {text}" if len(plans) > 1 else text for text in _by_product(places, plan)]
    first = {job.product: results[job] for job in reversed(plans[0].jobs) if job.test == clause.test and job in results}
    limits = {product: _limits(result.findings.criteria) for product, result in reversed(first.items())}
    said = [text for text in _by_product(limits, plans[0], len(limits)) if text] + ["reported"] * clause.reported
    return (
        clause.clause,
        clause.method,
        f"{clause.title}{' †' * clause.destructive}<br>{clause.title.zh}<br>`{clause.test}`",
        "<br>".join(samples),
        "<br>".join(said),
        ", ".join(title for name, title in EQUIPMENT.items() if name in suite.equipment(clause)),
        ", ".join(suite.readings(clause)),
    )


def _by_product(texts: dict[str, str], plan: Plan, of: int | None = None) -> list[str]:
    """Each distinct text once, with its products unless it holds for all of them."""
    sharing = {text: [name for name in texts if texts[name] == text] for text in texts.values()}
    everyone = of or len(plan.lot.products)
    return [text if len(names) == everyone else f"`{'`, `'.join(names)}` {text}" for text, names in sharing.items()]


def _places(plan: Plan, product: str, ids: tuple[str, ...]) -> str:
    own = [sample.id for sample in plan.lot.samples if sample.product == product]
    if not ids or list(ids) == own:
        return "all" if ids else "the lot"
    numbers = enumerate(sorted(own.index(each) + 1 for each in ids))
    runs = ([place for _, place in run] for _, run in groupby(numbers, key=lambda pair: pair[1] - pair[0]))
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _limits(criteria: list[Judged]) -> str:
    alike: dict[tuple[object, ...], list[str]] = {}
    for each in criteria:
        sign = {">=": "≥", "<=": "≤"}.get(each.op, each.op)
        stated = each.limit is not None and each.decimals <= 4
        limit = f"{each.limit:.{each.decimals}f} {each.unit}".strip() if stated else "a value worked out in the test"
        pattern = "".join(char for char in each.name if not char.isdigit())
        alike.setdefault((pattern, sign, limit), []).append(
            each.name if each.op == "==" else f"{each.name} {sign} {limit}"
        )
    shown = (
        texts if len(texts) <= MOST_ALIKE else [f"{texts[0]}, and {len(texts) - 1} more like it"]
        for texts in (list(dict.fromkeys(each)) for each in alike.values())
    )
    return "; ".join(text for texts in shown for text in texts)


def _table(head: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> Iterator[str]:
    for row in (head, ("---",) * len(head), *rows):
        yield "| " + " | ".join(cell.replace("|", "\\|").replace("< ", "&lt; ") for cell in row) + " |"
    yield ""
