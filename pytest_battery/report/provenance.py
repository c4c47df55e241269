"""Where a report's data came from: equipment, files, photos and the course of the runs."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from pytest_battery.model.equipment import EQUIPMENT, column
from pytest_battery.model.questions import GAUGES
from pytest_battery.model.rig import Accuracy
from pytest_battery.model.text import Text
from pytest_battery.record.journal import Entry
from pytest_battery.report import words
from pytest_battery.report.document import Block, Cell, Fields, Gallery, Heading, Paragraph, Photo, Table
from pytest_battery.report.facts import Facts
from pytest_battery.report.integrity import photo_bytes, photos_of
from pytest_battery.report.words import NOTHING, fill, joined, moment

PHOTO_BYTES = 6_000_000  # of all photos in one report; further ones are listed only
_FORMATS = {b"\x89PNG": "png", b"\xff\xd8\xff": "jpeg", b"RIFF": "webp"}
_QUANTITIES = {
    "cell_voltage_v": (Text("cell voltage", "单体电压"), "V"),
    "size_mm": (Text("size", "尺寸"), "mm"),
    "power_w": (Text("power", "功率"), "W"),
} | {key: gauge[:2] for key, gauge in GAUGES.items()}


def equipment(facts: Facts) -> Iterator[Block]:
    record = facts.record
    yield Heading(Text("Equipment and calibration", "仪器设备与校准"), anchor="equipment")
    titles = dict.fromkeys(run.body["rig"].get("title") for run in record.runs)
    rows: list[tuple[str, str]] = [(Text("Source of the data", "数据来源"), words.SOURCES[record.source])]
    rows += [(Text("Rig", "试验台"), title) for title in titles if title]
    if defects := record.runs[0].body["defects"]:
        rows.append((Text("Simulated defects", "仿真缺陷"), joined(f"{k} × {v:g}" for k, v in defects.items())))
    answered = dict.fromkeys(entry.body["by"] for entry in record.entries("answer"))
    answered |= dict.fromkeys(entry.body["by"] for entry in record.entries("event") if entry.body["name"] == "prompt")
    known = {"simulated": words.SOURCES["simulated"], "emulated": words.SOURCES["simulated"]}
    known["operator"] = EQUIPMENT["operator"]
    if by := [known.get(name, name) for name in answered if name]:
        rows.append((Text("Observations by", "观察与录入"), words.listed(by)))
    yield Fields(rows)
    yield from _instruments(facts)
    yield from _accuracy(facts)


def _instruments(facts: Facts) -> Iterator[Block]:
    runs = facts.record.runs
    used: dict[str, tuple[dict[str, Any], str]] = {}  # each instrument and calibration, with its last day of use
    for run, end in zip(runs, [*(run.id - 1 for run in runs[1:]), facts.record.length], strict=True):
        sql = "SELECT at FROM entries WHERE id <= ? AND kind NOT IN ('suite', 'run') ORDER BY id DESC LIMIT 1"
        last = max(run.at, facts.record.journal.query(sql, end)[0][0])
        for each in run.body.get("instruments", ()):
            key = json.dumps([each[name] for name in ("name", "model", "serial", "calibration")])
            used[key] = each, moment(last, "%Y-%m-%d")
    rows: list[list[Cell | str]] = []
    for each, last_day in used.values():
        paper = each["calibration"]
        held = Cell(NOTHING) if each["equipment"] == "bms" else Cell(Text("none stated", "未提供"), "invalid")
        if paper:
            lapsed = Text("lapsed before the run ended", "运行结束前已过期") if paper["due"] < last_day else ""
            held = Cell(f"{paper['date']} – {paper['due']}", "invalid" if lapsed else "", lapsed)
        rows.append(
            [
                Cell(each["name"], note=EQUIPMENT.get(each["equipment"], each["equipment"])),
                f"{each['maker']} {each['model']}".strip() or each["driver"],
                each["serial"] or NOTHING,
                paper["certificate"] if paper else NOTHING,
                held,
            ]
        )
    if rows:
        head = [Text("Instrument", "仪器"), Text("Model", "型号"), Text("Serial no.", "出厂编号")]
        yield Table([*head, Text("Certificate", "校准证书"), Text("Calibration valid", "校准有效期")], "swsss", rows)
    elif facts.record.source == "recorded":
        unknown = Text(
            "The files do not show which instruments made them, or their calibration; the laboratory vouches for both.",
            "数据文件不能表明所用仪器及其校准状态，二者由实验室负责。",
        )
        yield Paragraph(unknown, "small")


def _accuracy(facts: Facts) -> Iterator[Block]:
    channels: dict[tuple[str, str], dict[str, None]] = {}
    for text in dict.fromkeys(entry.text for entry in facts.record.entries("mount")):
        mount = json.loads(text)
        for name, parts in mount["accuracy"].items():
            title, unit = _QUANTITIES.get(name) or column(name)
            stated = Accuracy(**parts)
            terms: list[str] = [f"{stated.absolute:g} {unit}".strip()] if stated.absolute else []
            terms += (
                [fill("{:g} % of reading", "读数的 {:g} %", stated.of_reading_pct)] if stated.of_reading_pct else []
            )
            error = fill("± ({})" if len(terms) > 1 else "± {}", "±（{}）", joined(terms or ["0"], " + ", " + "))
            channels.setdefault((title, error), {})[mount["channel"]] = None
    if channels:
        head = [
            Text("Quantity", "测量参数"),
            Text("Stated limit of error", "声明的最大允许误差"),
            Text("Channels", "通道"),
        ]
        yield Table(head, "www", [[*key, words.listed(names) or NOTHING] for key, names in channels.items()])
    else:
        yield Paragraph(
            Text("No accuracy was stated, so no value has a U.", "未声明设备准确度，故各数值均无 U。"), "small"
        )


def files(facts: Facts) -> Iterator[Block]:
    users: dict[tuple[str, str, str], list[str]] = {}
    for entry in facts.record.entries("event"):
        if (body := entry.body)["name"] == "file":
            users.setdefault((body["file"], "\n".join(body["warnings"]), body["sha256"]), []).append(entry.sample)
    if users:
        yield Heading(Text("Source files", "原始数据文件"), anchor="files")
        rows: list[list[Cell | str]] = [
            [words.listed(samples), Cell(name, note=warnings), Cell(digest, "code")]
            for (name, warnings, digest), samples in users.items()
        ]
        yield Table([words.SAMPLE, Text("File", "文件"), "SHA-256"], "sws", rows)


def photos(facts: Facts) -> Iterator[Block]:
    rows: list[list[Cell | str]] = []
    shown, room = [], PHOTO_BYTES
    for entry, name, digest in photos_of(facts.record):
        data, note = photo_bytes(facts.record, name), Text("")
        kind = next((kind for opening, kind in _FORMATS.items() if data and data.startswith(opening)), None)
        where = fill("{}, {}", "{}，{}", entry.sample, _clause_of(facts, entry))
        if data is None or hashlib.sha256(data).hexdigest() != digest:
            note = Text("missing or changed since", "文件已丢失或被改动")
        elif kind and len(data) <= room:
            room -= len(data)
            shown.append(Photo(fill("{}: {}", "{}：{}", where, name), data, kind))
        else:
            note = Text("in the record's folder only", "仅存于记录文件夹")
        rows.append([where, Cell(name, note=note), Cell(digest, "code")])
    if rows:
        yield Heading(Text("Photos", "照片"), anchor="photos")
        yield Gallery(shown)
        yield Table([words.SAMPLE, Text("File", "文件"), "SHA-256"], "sws", rows)


def _clause_of(facts: Facts, entry: Entry) -> str:
    clause = facts.record.suites[entry.standard].clauses.get(entry.scope.removeprefix("test_"))
    return clause.clause if clause else entry.scope


def history(facts: Facts) -> Iterator[Block]:
    """Each start and end, and whatever befell the runs."""
    record = facts.record
    lines: list[tuple[float, Cell]] = []
    ends = list(record.entries("end"))
    for run, until in zip(record.runs, [*(run.id for run in record.runs[1:]), record.length + 1], strict=True):
        body = run.body
        verb = Text("Run started", "开始运行") if run is record.runs[0] else Text("Run resumed", "恢复运行")
        about = fill(
            "{}: {} tests, pytest-battery {}",
            "{}：{} 项试验，pytest-battery {}",
            verb,
            len(body["jobs"]),
            body["software"]["pytest-battery"],
        )
        lines.append((run.at, Cell(about, note="\n".join(body.get("rig_notes", ())))))
        if end := next((end for end in ends if run.id < end.id < until), None):
            lines.append((end.at, Cell(Text("Run ended", "运行结束"), note="\n".join(end.body["warnings"]))))
        elif until <= record.length or not facts.running:
            last = record.journal.query(
                "SELECT at FROM entries WHERE id < ? AND kind != 'suite' ORDER BY id DESC LIMIT 1", until
            )
            lines.append(
                (
                    last[0][0],
                    Cell(
                        Text("Last entry of a run that did not end in order", "运行异常终止前的最后一条记录"), "invalid"
                    ),
                )
            )
    for name in record.suites:
        for before, after in pairwise(record.entries("suite", standard=name)):
            was, now = before.body["files"], after.body["files"]
            if changed := [path for path in was | now if was.get(path) != now.get(path)]:
                text = fill("The suite was changed: {}", "试验程序有改动：{}", joined(changed))
                lines.append((after.at, Cell(text, "invalid")))
    cut: dict[tuple[float, str], list[str]] = {}
    for job, attempts in record.attempts.items():
        for attempt in attempts[:-1]:
            if attempt.result.outcome != "not_run" and attempt.began_at:
                why = joined(attempt.result.findings.deviations[-1:]) or words.OUTCOMES[attempt.result.outcome]
                text = fill("{}, earlier attempt: {}", "{}，此前的一次：{}", record.clause(job).clause, why)
                cut.setdefault((attempt.ended_at or attempt.began_at, text), []).append(words.whose(job))
    lines += [(at, Cell(fill("{}, {}", "{}，{}", joined(names), text))) for (at, text), names in cut.items()]
    for entry in record.entries("event"):
        if warning := entry.body.get("warning"):
            lines.append((entry.at, Cell(Text(*warning) if isinstance(warning, list) else warning, "invalid")))
    yield Heading(Text("Course of the runs", "运行记录"), anchor="runs")
    rows: list[list[Cell | str]] = [[moment(at), cell] for at, cell in sorted(lines, key=lambda line: line[0])]
    yield Table([Text("Time", "时间"), Text("Event", "事件")], "sw", rows)
