"""A forecast in the blocks of a report, which the page and the terminal both print."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from importlib.resources import files
from operator import attrgetter

from pytest_battery.model.equipment import EQUIPMENT
from pytest_battery.model.text import Language, Text, duration, rough
from pytest_battery.planning.forecast import Forecast
from pytest_battery.planning.gantt import days, gantt
from pytest_battery.planning.programme import Programme
from pytest_battery.planning.schedule import Booking, by_sample
from pytest_battery.report import words
from pytest_battery.report.document import Block, Cell, Document, Fields, Heading, Paragraph, Table
from pytest_battery.report.page import html_report
from pytest_battery.report.words import NOTHING, fill, joined, listed

_PEAKS = (
    ("peak_current_a", Text("Peak current", "峰值电流"), "A"),
    ("peak_voltage_v", Text("Peak voltage", "峰值电压"), "V"),
    ("peak_power_w", Text("Peak power", "峰值功率"), "W"),
)
_ESTIMATE = Text(
    "An estimate from the simulator: no evidence about a real battery.", "基于仿真的估计，不能作为真实电池的证据。"
)


def compose(forecast: Forecast) -> Document:
    """The cover has the answers and the warnings; the body has the schedule and the steps."""
    standard = forecast.plan.suite.standard
    return Document(
        title=Text("Test plan", "试验计划"),
        subtitle=fill("{} {}", "{} {}", standard.number, standard.title.text),
        number=standard.number,
        verdict=_answer(forecast),
        mark=_ESTIMATE,
        cover=[_facts(forecast), *_warnings(forecast)],
        signatures=(),
        seal="",
        body=[*_schedule(forecast), *_steps(forecast)],
    )


def html_plan(forecast: Forecast, document: Document, language: Language) -> str:
    template = (files(__package__) / "plan.html.jinja").read_text(encoding="utf-8")
    return html_report(document, language, template, charts={each: gantt(forecast, each) for each in ("en", "zh")})


def _length(seconds: float) -> Text:
    return fill("{:.1f} days", "{:.1f} 天", seconds / 86400) if seconds >= 86400 else rough(seconds)


def _answer(forecast: Forecast) -> Cell:
    bookings, seconds = forecast.schedule.bookings, forecast.schedule.seconds
    length = _length(seconds)
    left_out = sum(each.not_run is not None for each in bookings)
    spoilt = sum(any(wait.spoils for wait in each.waits) for each in bookings)
    doubts = [
        fill("Tests that would not run: {} of {}.", "无法进行的试验：{} 项（共 {} 项）。", left_out, len(bookings))
        if left_out
        else "",
        fill("Tests that waiting would make invalid: {}.", "因等待而无效的试验：{} 项。", spoilt) if spoilt else "",
        Text("The rehearsal did not pass, so the time may be short.", "预演未全部通过，时长可能偏短。")
        if forecast.unproven
        else "",
        *forecast.too_few,
    ]
    if forecast.refusals:
        return Cell(
            length,
            "fail",
            joined(
                [Text("A run on this rig would be refused.", "该试验台将拒绝运行。"), *filter(None, doubts)], " ", ""
            ),
        )
    if any(doubts):
        return Cell(length, "incomplete", joined(filter(None, doubts), " ", ""))
    if forecast.shared:
        return Cell(length, "reported", Text("This rig can run every test.", "该试验台可完成全部试验。"))
    return Cell(
        length,
        "reported",
        Text("This takes each channel to have equipment of its own.", "按每个通道均有独立设备估算。"),
    )


def _facts(forecast: Forecast) -> Fields:
    plan, needs, schedule = forecast.plan, forecast.needs, forecast.schedule
    samples = dict.fromkeys(each.job.label for each in needs)
    destroyed = {each.needs.job.label for each in schedule.bookings if _destroys(forecast, each)}
    equipment = sorted({name for each in needs for name in each.equipment}, key=list(EQUIPMENT).index)
    rows: list[tuple[str, str]] = [
        (Text("Inspection", "检验类别"), plan.suite.standard.inspections[plan.inspection].title.text),
        (words.PRODUCT, listed(each.job.product for each in needs)),
        (
            Text("Samples", "样品"),
            fill("{}, destroyed by testing: {}", "{} 个，其中 {} 个将损毁", len(samples), len(destroyed)),
        ),
        (Text("Rig", "试验台"), fill("{}, channels: {}", "{}，{} 个通道", forecast.rig_name, len(schedule.channels))),
        (Text("Equipment needed", "所需设备"), joined(EQUIPMENT[name] for name in equipment) or NOTHING),
    ]
    longest = max(by_sample(needs), key=lambda tests: sum(each.seconds for each in tests))
    least = _length(sum(each.seconds for each in longest)), longest[0].job.label
    rows.append(
        (Text("Longest sample", "用时最长的样品"), fill("{} on {}, if it never waits", "{}（{}，不含等待）", *least))
    )
    for key, title, unit in _PEAKS:
        most = max(needs, key=attrgetter(key))
        peak = fill(
            "{} {} on one channel, in clause {}",
            "单通道 {} {}（条款 {}）",
            _figure(getattr(most, key)),
            unit,
            most.clause,
        )
        rows.append((title, peak if getattr(most, key) else NOTHING))
    return Fields(rows)


def _destroys(forecast: Forecast, booking: Booking) -> bool:
    return forecast.plan.clause(booking.needs.job).destructive and not booking.not_run


def _warnings(forecast: Forecast) -> Iterator[Block]:
    kinds: list[tuple[Text, Sequence[str], str]] = [
        (Text("Why a run would be refused", "拒绝运行的原因"), forecast.refusals, "fail"),
        (Text("What this rig cannot run", "该试验台无法进行的试验"), forecast.not_run, "invalid"),
        (
            Text(
                "Invalid through waiting for shared equipment: run these apart with --sample, or add equipment",
                "因等待共用设备而无效：请用 --sample 分批试验，或增加设备",
            ),
            forecast.spoilt,
            "invalid",
        ),
        (
            Text(
                "The rehearsal did not pass, so these steps and times may be cut short",
                "预演未通过，以下试验的工步和时长可能不完整",
            ),
            forecast.unproven,
            "invalid",
        ),
        (Text("Notes on the rig", "试验台备注"), forecast.notes, ""),
    ]
    for title, lines, tone in kinds:
        if lines:
            yield Table([title], "w", [[Cell(words.capital(line), tone)] for line in lines])


def _schedule(forecast: Forecast) -> Iterator[Block]:
    schedule = forecast.schedule
    yield Heading(Text("Schedule", "排程"), anchor="schedule")
    yield Paragraph(
        Text(
            "Days count from the start. They leave out the operator's handling, and a chamber's ramp after a wait.",
            "天数自开始时算起，不含人工操作时间，也不含等待之后环境箱重新调温的时间。",
        ),
        "small",
    )
    head = [Text("Channel", "通道"), words.SAMPLE, words.CLAUSE, words.TEST]
    head += [Text("From day", "开始（天）"), Text("To day", "结束（天）")]
    head += [Text("Waiting", "其中等待"), Text("Uses", "使用设备")] if forecast.shared else []
    rows: list[list[Cell | str]] = []
    for booking in sorted(schedule.bookings, key=lambda each: schedule.channels.index(each.channel)):
        job, waited_s = booking.needs.job, sum(wait.end_s - wait.start_s for wait in booking.waits)
        title = forecast.plan.clause(job).title
        if booking.not_run:
            title = fill("{} ({})", "{}（{}）", title, words.OUTCOMES["not_run"])
        waiting = Cell(rough(waited_s) if waited_s else NOTHING, "invalid" * any(wait.spoils for wait in booking.waits))
        row: list[Cell | str] = [booking.channel, job.label, booking.needs.clause]
        row += [Cell(title, "invalid" if booking.not_run else ""), days(booking.start_s), days(booking.end_s)]
        rows.append([*row, waiting, joined(booking.equipment) or NOTHING][: len(head)])
    yield Table(head, "swswnnnw"[: len(head)], rows)


def _steps(forecast: Forecast) -> Iterator[Block]:
    yield Heading(Text("Steps and set-points", "工步与设定值"), anchor="steps")
    yield Paragraph(
        Text(
            "A procedure that several tests share stands under a sample's first test that uses it. A set-point or a "
            "count that follows from a measurement, such as half the measured capacity, is the simulated sample's: "
            "work it out again for the real one. Set your cycler's own safety limits as well.",
            "多项试验共用的步骤列在该样品首个用到它的试验中。由实测值决定的设定值或次数（如实测容量的一半）取自仿真样品，"
            "请按真实样品重新计算。另请设置充放电设备自身的安全限值。",
        ),
        "small",
    )
    for programme in forecast.programmes:
        yield from _programme(forecast, programme)


def _programme(forecast: Forecast, programme: Programme) -> Iterator[Block]:
    needs, clause = programme.needs, forecast.plan.clause(programme.needs.job)
    badge = Cell(Text("destroys the sample", "破坏性试验"), "invalid") if clause.destructive else None
    yield Heading(fill("{} {}", "{} {}", clause.clause, clause.title), 2, badge=badge)
    about = [fill("Method {}", "试验方法 {}", needs.method), needs.job.product, listed(programme.samples, 8)]
    if needs.peak_current_a:
        peaks = joined(f"{_figure(getattr(needs, key))} {unit}" for key, _, unit in _PEAKS)
        about.append(fill("up to {}", "最高 {}", peaks))
    about.append(rough(needs.seconds) if needs.sequence else Text("no steps", "无工步"))
    yield Paragraph(joined(about, " · ", " · "), "small")
    rows: list[list[Cell | str]] = []
    for line in programme.lines:
        tone = "" if line.number else "reported"
        sentence = Cell(line.sentence, f"depth{min(line.depth, 4)} {tone}".strip())
        period = duration(line.period_s) if line.period_s else ""
        rows.append([str(line.number or ""), sentence, period, Cell(rough(line.seconds), tone)])
    if rows:
        head = Text("No.", "序号"), Text("Step", "工步"), Text("Log every", "记录间隔"), Text("Takes about", "预计用时")
        yield Table(head, "nwnn", rows)
    if programme.unlisted:
        more = "{} further steps are not listed: they do not repeat.", "另有 {} 个不重复的工步未列出。"
        yield Paragraph(fill(*more, programme.unlisted), "warning")


def _figure(value: float) -> str:
    return f"{value:.4g}" if value < 1000 else f"{value:.0f}"
