"""Allure results, written from the journal. Allure's own listener would call an interrupted test passed."""

from __future__ import annotations

import hashlib
import json
import subprocess
import sys
import uuid
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from functools import lru_cache
from pathlib import Path
from typing import Any

from allure_commons import model2
from allure_commons.logger import AllureFileLogger

from pytest_battery.model.allocation import Job
from pytest_battery.model.results import Result
from pytest_battery.model.text import Language, Text, say
from pytest_battery.record.reader import Attempt, Record
from pytest_battery.report import words
from pytest_battery.report.chart import escape
from pytest_battery.report.course import Course, Repeat, follow
from pytest_battery.report.plots import curve_figures, step_figures
from pytest_battery.report.words import fill, joined

OURS = "battery-"  # begins the name of each file, so that others' results in the same folder are left alone
PLOTTED = 40  # passing samples of a test that get plots; every other outcome always does
ENTRIES_A_PROCESS = 20_000  # fewer are written sooner than another process starts
SPELT_OUT = 12  # steps; a repetition that is no longer is not folded
STATUSES = {"pass": "passed", "reported": "passed", "fail": "failed", "invalid": "broken", "not_run": "skipped"}
_CATEGORIES = {
    "failed": Text("Fail: a criterion was not met", "不合格：判据未满足"),
    "broken": Text("Invalid: no verdict on the battery", "无效：不能对电池作出判定（并非样品损坏）"),
    "skipped": Text("Not run", "未进行"),
}
_COLOURS = {"pass": "#1d7a46", "marginal": "#a86500", "invalid": "#a86500", "fail": "#d12f2f"}


class _Result(model2.TestResult):
    file_pattern = OURS + model2.TEST_CASE_PATTERN


def write_allure(record: Record, folder: Path, language: Language = "en", processes: int = 1) -> None:
    """One result for each go at each planned test, in place of whatever this wrote there before.

    The work on a large record that is no longer growing may be shared among several `processes`.
    """
    folder.mkdir(parents=True, exist_ok=True)
    for path in list(folder.glob(f"{OURS}*")):
        path.unlink(missing_ok=True)
    count = min(processes, 1 + record.length // ENTRIES_A_PROCESS) if record.folder else 1
    # Not multiprocessing, which would run a laboratory's own starting script again in each.
    command = [sys.executable, "-m", __name__, str(record.folder), str(folder), language, str(count)]
    with ExitStack() as stack:
        others = [stack.enter_context(subprocess.Popen([*command, str(share)])) for share in range(1, count)]
        _write_share(record, folder, language, count, 0)
    if any(other.returncode for other in others):
        raise OSError(f"{folder}: some of Allure's results were not written")
    (folder / "categories.json").write_text(json.dumps(categories(language)), encoding="utf-8")
    lines = (f"{_property(say(key, language))}={_property(say(text, language))}\n" for key, text in _rig(record))
    (folder / "environment.properties").write_text("".join(lines), encoding="ascii")


def _write_share(record: Record, folder: Path, language: Language, count: int, share: int) -> None:
    writer = _Writer(record, AllureFileLogger(folder), language)  # type: ignore[no-untyped-call]
    samples: dict[tuple[str, str | None], int] = {}
    seen: Counter[tuple[str, str]] = Counter()
    for job, attempts in record.attempts.items():
        seen[job[:2]] += 1
        if samples.setdefault((job.standard, job.sample), len(samples)) % count == share:
            writer.write(job, attempts, plotted=seen[job[:2]] <= PLOTTED)


def categories(language: Language) -> list[dict[str, Any]]:
    return [{"name": say(name, language), "matchedStatuses": [status]} for status, name in _CATEGORIES.items()]


class _Writer:
    def __init__(self, record: Record, logger: Any, language: Language) -> None:
        self._record, self._logger, self._language = record, logger, language
        # Tests come sample by sample, and those of one sample share procedures.
        self._course = lru_cache(maxsize=8)(lambda *place: follow(record.steps(*place)))

    def _say(self, text: str) -> str:
        return say(text, self._language)

    def write(self, job: Job, attempts: list[Attempt], *, plotted: bool) -> None:
        suite, clause = self._record.suites[job.standard], self._record.clause(job)
        title = self._say(fill("{} {}", "{}　{}", clause.clause, clause.title))
        path = [suite.standard.number, self._say(suite.standard.group(clause.clause)), title]
        name = f"{title}: {self._say(words.whose(job))}" + ("" if job.sample else f" {job.product}")
        start = 0
        for number, attempt in enumerate(attempts, 1):
            result, standing = attempt.result, number == len(attempts)
            # Allure takes results with equal parameters for retries, and counts only the one that started last.
            parameters = {"product": job.product, "sample": job.sample or "lot"}
            parameters |= {"retest": "yes"} if job.retest else {}
            parameters |= {"attempt": str(number)} if result.outcome == "fail" and not standing else {}
            start = max(start + 1, round(1000 * (attempt.began_at or self._record.runs[-1].at)))
            labels = dict(zip(("parentSuite", "suite", "subSuite"), path, strict=True))
            labels |= {"outcome": result.outcome, "tag": self._record.source, "framework": "pytest-battery"}
            item = _Result(
                uuid=str(uuid.uuid4()),
                name=name,
                fullName=f"{job.standard}#{job.test}",
                testCaseId=_identity(job.standard, job.test),
                historyId=_identity(job.standard, job.test, parameters),
                titlePath=path,
                status=STATUSES[result.outcome],
                statusDetails=model2.StatusDetails(message=self._message(result)),
                stage="finished" if attempt.ended_at else "interrupted" if attempt.began_at else "scheduled",
                start=start,
                stop=max(start, round(1000 * (attempt.ended_at or 0))),
                descriptionHtml=self._description(result),
                parameters=[model2.Parameter(*each) for each in parameters.items()],
                labels=[model2.Label(*each) for each in labels.items()],
            )
            if result.outcome == "reported":
                item.labels.append(model2.Label("tag", self._say(Text("reported, no limit", "仅报告，无限值"))))
            if any(each.marginal for each in result.findings.criteria):
                item.labels.append(model2.Label("tag", self._say(words.MARGINAL)))
            if standing:  # the journal's steps are those of all goes together
                self._add_steps(item, result, plotted or result.outcome != "pass")
            self._logger.report_result(item)

    def _message(self, result: Result) -> str | None:
        if STATUSES[result.outcome] == "passed":
            return None
        found = result.findings
        reasons = [*found.deviations, *(each.sentence() for each in found.criteria if each.shown and not each.met)]
        return self._say(fill("{}: {}", "{}：{}", words.OUTCOMES[result.outcome], joined(reasons, "\n", "\n")))

    def _description(self, result: Result) -> str:
        record, job, found = self._record, result.job, result.findings
        clause, standard = record.clause(job), record.suites[job.standard].standard
        parts = [self._tag("b", words.NO_EVIDENCE[record.source])] if record.source in words.NO_EVIDENCE else []
        opening = (standard.number, clause.clause, clause.method, words.OUTCOMES[result.outcome])
        parts.append(self._tag("p", fill("{}, clause {}, method {}: {}", "{} 第 {} 条，试验方法 {}：{}", *opening)))
        if by := record.assessments[job.standard].cleared.get(job):
            parts.append(self._tag("p", fill("Cleared by the retest of {}.", "经 {} 复检合格。", words.listed(by))))
        rows = []
        for each in (*found.criteria, *found.conditions):
            word, tone = words.decision_of(each)
            name = each.name if each in found.criteria else fill("condition: {}", "试验条件：{}", each.name)
            cells = name, words.value_of(each), each.unit, words.limit_of(each), words.margin_of(each)
            decision = self._tag("td", word, f' style="color:{_COLOURS[tone]}"')
            rows.append(self._cells((*cells, words.uncertainty_of([each]))) + decision)
        for value in found.values:
            shown = value.name, words.value_of(value), value.unit, "", "", words.uncertainty_of([value]), ""
            rows.append(self._cells(shown))
        if rows:
            head = words.CRITERION, words.VALUE, words.UNIT, words.LIMIT, words.MARGIN, "U (k = 2)", words.DECISION
            rows.insert(0, "".join(self._tag("th", text, ' align="left"') for text in head))
            parts.append('<table cellpadding="4" width="100%">' + "".join(f"<tr>{r}</tr>" for r in rows) + "</table>")
        readings = [fill("{}: {}", "{}：{}", key, standard.readings[key].text) for key in clause.readings]
        notes = (words.DEVIATIONS, found.deviations), (words.REMARKS, found.remarks), (words.READINGS, readings)
        for heading, texts in notes:
            if texts:
                parts.append(f"{self._tag('h4', heading)}<ul>{''.join(self._tag('li', text) for text in texts)}</ul>")
        return "".join(parts)

    def _tag(self, name: str, text: str, attributes: str = "") -> str:
        return f"<{name}{attributes}>{escape(self._say(text))}</{name}>"

    def _cells(self, texts: Iterable[str]) -> str:
        return "".join(self._tag("td", text) for text in texts)

    def _add_steps(self, item: _Result, result: Result, plotted: bool) -> None:
        job = result.job
        courses = [self._course(job.standard, job.sample, scope) for scope in result.scopes] if job.sample else []
        for scope, course in zip(result.scopes, courses, strict=False):
            steps = self._steps(course, course.items, 0)
            if course.unlisted:
                more = fill("and {} more steps in the journal", "另有 {} 步，见记录", course.unlisted)
                steps.append(self._step(more, "unknown"))
            if scope != job.scope and steps:
                name = fill("Shared procedure: {}", "共用试验步骤：{}", scope)
                steps = [self._group(name, steps, course.ended_at - course.started_at)]
            item.steps += steps
        if not plotted:
            return
        figures = list(curve_figures({job.label: result.findings.curves}))
        if stepped := [course for course in courses if course.steps]:
            figures += step_figures({job.label: stepped[-1]})
        for figure in figures:
            source = OURS + model2.ATTACHMENT_PATTERN.format(prefix=uuid.uuid4(), ext="svg")
            self._logger.report_attached_data(figure.svg(self._language, 640, 320), source)
            item.attachments.append(model2.Attachment(self._say(figure.title), source, "image/svg+xml"))

    def _steps(self, course: Course, items: Iterable[Repeat | int], place: int | None) -> list[Any]:
        """`place` counts steps from the scope's first. It is None in a folded block, whose steps have no one total."""
        steps = []
        for item in items:
            if isinstance(item, int):
                name, deviated = course.kinds[item]
                seconds, *moved = course.first[place] if place is not None and place < len(course.first) else (None,)
                if moved:
                    name = fill("{}: {} Ah, {} Wh", "{}：{} Ah，{} Wh", name, *map(words.number, moved))
                steps.append(self._step(name, "broken" if deviated else "passed", seconds))
            elif place is not None and item.steps <= SPELT_OUT:
                steps += self._steps(course, item.block * item.times, place)
            else:
                inner = self._steps(course, item.block, None)
                steps.append(self._group(fill("{} times", "重复 {} 次", item.times), inner))
            if place is not None:
                place += 1 if isinstance(item, int) else item.steps
        return steps

    def _group(self, name: Text, steps: list[Any], seconds: float | None = None) -> Any:
        group = self._step(name, "broken" if any(step.status == "broken" for step in steps) else "passed", seconds)
        group.steps = steps
        return group

    def _step(self, name: Text, status: str, seconds: float | None = None) -> Any:
        """Allure shows only how long a step took. That is on the rig's clock, which need not be this computer's."""
        times = {} if seconds is None else {"start": 1, "stop": 1 + round(1000 * seconds)}
        return model2.TestStepResult(name=self._say(name), status=status, **times)


def _identity(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]


def _rig(record: Record) -> Iterator[tuple[str, str]]:
    run = record.runs[-1].body
    yield Text("Verdict", "检验结论"), words.VERDICTS[record.verdict]
    yield Text("Source", "数据来源"), words.NO_EVIDENCE.get(record.source) or words.SOURCES[record.source]
    yield Text("Rig", "试验台"), run["rig"].get("title") or words.SOURCES[record.source]
    yield words.STANDARD, joined(suite.standard.number for suite in record.suites.values())
    if run["defects"]:
        yield Text("Simulated defects", "仿真缺陷"), joined(f"{k} × {v:g}" for k, v in run["defects"].items())
    for each in run.get("instruments", ()):
        due = fill("calibration due {}", "校准有效期至 {}", each["calibration"]["due"]) if each["calibration"] else ""
        yield each["name"], joined(filter(None, (f"{each['maker']} {each['model']}".strip(), each["serial"], due)))
    yield Text("Software", "软件"), f"pytest-battery {run['software']['pytest-battery']}"
    yield Text("Record", "记录编号"), record.id
    yield words.DIGEST, record.digest


def _property(text: str) -> str:
    """Escaped for a Java properties file, in which anything but a plain character can be given by its number."""
    units = memoryview(text.encode("utf-16", "replace")[2:]).cast("H")
    return "".join(chr(unit) if 32 < unit < 127 and chr(unit) not in "\\=:#!" else f"\\u{unit:04x}" for unit in units)


if __name__ == "__main__":
    with Record.open(Path(sys.argv[1])) as _record:
        _write_share(_record, Path(sys.argv[2]), "zh" if sys.argv[3] == "zh" else "en", *map(int, sys.argv[4:]))
