"""What a report's results rest on: the items tested, the limits, the readings and the decision rule."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from pytest_battery.model.lot import Decision
from pytest_battery.model.text import Text
from pytest_battery.record.reader import StoredSuite
from pytest_battery.report import words
from pytest_battery.report.document import Block, Cell, Fields, Heading, Paragraph, Table
from pytest_battery.report.facts import Facts
from pytest_battery.report.words import NOTHING, fill, joined

_RATINGS = {
    "title": Text("Name", "名称"),
    "maker": Text("Maker", "制造商"),
    "kind": Text("Kind", "类别"),
    "design": Text("Design", "类型"),
    "chemistry": Text("Chemistry", "材料体系"),
    "shape": Text("Shape", "外形"),
    "rated_capacity_ah": Text("Rated capacity", "额定容量"),
    "nominal_voltage_v": Text("Nominal voltage", "标称电压"),
    "charge_cutoff_v": Text("Charge cut-off", "充电截止电压"),
    "discharge_cutoff_v": Text("Discharge cut-off", "放电截止电压"),
    "rest_min": Text("Rest time", "静置时间"),
    "cells_in_series": Text("Cells in series", "串联数"),
    "cell_charge_cutoff_v": Text("Cell charge cut-off", "单体充电截止电压"),
    "cell_discharge_cutoff_v": Text("Cell discharge cut-off", "单体放电截止电压"),
    "rated_charge_power_w": Text("Rated charge power", "额定充电功率"),
    "rated_discharge_power_w": Text("Rated discharge power", "额定放电功率"),
    "rated_charge_energy_wh": Text("Rated charge energy", "额定充电能量"),
    "rated_discharge_energy_wh": Text("Rated discharge energy", "额定放电能量"),
    "rated_cycles": Text("Rated cycles", "额定循环次数"),
    "max_charge_current_a": Text("Highest charge current", "最大持续充电电流"),
    "max_discharge_current_a": Text("Highest discharge current", "最大持续放电电流"),
    "max_pulse_current_a": Text("Highest pulse current", "最大脉冲电流"),
    "min_temperature_c": Text("Lowest temperature", "最低工作温度"),
    "max_temperature_c": Text("Highest temperature", "最高工作温度"),
    "mass_kg": Text("Mass", "质量"),
    "length_mm": Text("Length", "长度"),
    "width_mm": Text("Width", "宽度"),
    "height_mm": Text("Height", "高度"),
    "thickness_mm": Text("Thickness", "厚度"),
    "diameter_mm": Text("Diameter", "直径"),
    "bms.cell_overvoltage_v": Text("BMS cell over-voltage", "BMS 单体过压保护值"),
    "bms.cell_undervoltage_v": Text("BMS cell under-voltage", "BMS 单体欠压保护值"),
    "bms.overtemperature_c": Text("BMS over-temperature", "BMS 过温保护值"),
    "bms.overcurrent_a": Text("BMS over-current", "BMS 过流保护值"),
    "bms.reserve_soc_pct": Text("BMS reserve charge", "BMS 预留电量"),
    "bms.forced_start_s": Text("BMS forced start", "BMS 强启时间"),
    "bms.min_charge_c": Text("BMS lowest charging temperature", "BMS 最低充电温度"),
    "bms.heater_w": Text("Heater power", "加热功率"),
    "bms.heater_on_c": Text("Heater on at", "加热开启温度"),
    "bms.heater_off_c": Text("Heater off at", "加热停止温度"),
    "bms.start_heat_off_c": Text("Self-heating off at", "自加热停止温度"),
    "bms.balancing_current_ma": Text("Balancing current", "均衡电流"),
}
_CHOICES = {
    "cell": Text("cell", "电池单体"),
    "module": Text("module", "电池模块"),
    "pack": Text("pack", "电池包"),
    "system": Text("system", "电池系统"),
    "energy": Text("energy", "能量型"),
    "power": Text("power", "功率型"),
    "prismatic": Text("prismatic", "方形"),
    "pouch": Text("pouch", "软包"),
    "cylindrical": Text("cylindrical", "圆柱形"),
} | {name: Text(name.upper()) for name in ("lfp", "nmc", "nca", "lco", "lmo")}
_SYMBOLS = ("A", "mA", "Ah", "V", "mV", "W", "Wh", "kg", "m", "mm", "s", "min", "h", "Hz", "kPa", "kN")
_UNITS = {unit.lower(): unit for unit in _SYMBOLS}
_UNITS |= {"c": "°C", "pct": "%", "mohm": "mΩ", "wh_per_l": "Wh/L", "wh_per_kg": "Wh/kg", "w_per_kg": "W/kg"}


def products(facts: Facts) -> Iterator[Block]:
    yield Heading(Text("Products and samples", "产品与样品"), anchor="samples")
    yield Paragraph(
        Text("The ratings are as declared, and were not measured.", "以下参数为声明值，未经测量。"), "small"
    )
    for suite in facts.record.suites.values():
        for name, product in suite.lot.products.items():
            samples = [sample for sample in suite.lot.samples if sample.product == name]
            if not samples:
                continue
            yield Heading(_within(facts, suite, name), 2)
            given = product.model_dump(exclude_none=True, exclude_unset=True, exclude={"simulation"})
            given |= {f"bms.{key}": value for key, value in given.pop("bms", {}).items()}
            keys = [*(key for key in _RATINGS if key in given), *(key for key in given if key not in _RATINGS)]
            yield Fields([_rating(suite, key, given[key]) for key in keys], 2)
            rows = [(Text("Samples", "样品编号"), joined(sample.id for sample in samples if not sample.retest))]
            if again := [
                fill("{} for {}", "{}（替代 {}）", each.id, each.retest.of) for each in samples if each.retest
            ]:
                rows.append((Text("Retest samples", "复检样品"), joined(again)))
            yield Fields(rows)


def _rating(suite: StoredSuite, key: str, value: Any) -> tuple[Text, str]:
    """A key ends in its unit. One of a suite's own has its Chinese name under `[zh]`, by that key."""
    ending = max((each for each in _UNITS if key.endswith(f"_{each}")), key=len, default="")
    stem = key.removesuffix(f"_{ending}").replace("bms.", "BMS ").replace("_", " ")
    name = _RATINGS.get(key) or words.capital(Text(stem, suite.standard.zh.get(key, "")))
    return name, fill("{} {}", "{} {}", _declared(key, value), _UNITS.get(ending, ""))


def _declared(key: str, value: Any) -> str:
    if isinstance(value, list):
        return joined(_declared(key, each) for each in value)
    if isinstance(value, bool):
        return words.YES if value else words.NO
    if isinstance(value, str):
        return _CHOICES.get(value, value) if key in _RATINGS and key not in ("title", "maker") else value
    return f"{value:.10g}".replace("-", "−")


def _within(facts: Facts, suite: StoredSuite, name: str) -> str:
    return words.with_unit(name, suite.standard.number) if len(facts.record.suites) > 1 else name


def left_out(facts: Facts) -> Iterator[Block]:
    rows: list[list[Cell | str]] = []
    for item in facts.items:
        reasons: dict[tuple[str, str], list[str]] = {}
        for result in item.results:
            if (state := facts.state(result)) in ("not_run", "invalid", "running"):
                told = result.findings.deviations
                why = told[-1] if state == "not_run" and told else Text("see the clause's results", "见该项检验结果")
                reasons.setdefault((state, why), []).append(words.whose(result.job))
        allotted = (need.samples for need in item.suite.requirements if need[:2] == (item.test, item.product))
        selected = {result.job.sample for result in item.results}
        skipped = [sample for samples in allotted for sample in samples if sample not in selected]
        if skipped or (item.needed and not item.results):
            reasons["not_run", Text("no run selected it", "未选入任何一次运行")] = skipped
        if (short := item.needed - len(skipped) - len(selected)) > 0 and (skipped or selected):
            reasons[
                "not_run", fill("the lot is {} short of the samples required", "样品数量比要求少 {} 个", short)
            ] = []
        for (state, reason), samples in reasons.items():
            clause = _within(facts, item.suite, item.clause.clause)
            rows.append(
                [clause, item.title, words.listed(samples, 6) or NOTHING, reason, Cell(words.OUTCOMES[state], state)]
            )
    yield Heading(Text("Tests without a verdict", "未作判定的项目"), anchor="left-out")
    if rows:
        yield Table([words.CLAUSE, words.TEST, words.SAMPLE, Text("Reason", "原因"), words.OUTCOME], "swwws", rows)
    else:
        yield Paragraph(
            Text("None: each required test was run, with no deviation.", "无。各规定项目均已完成，没有偏离。")
        )
    yield from _not_applicable(facts)


def _not_applicable(facts: Facts) -> Iterator[Block]:
    rows = []
    for suite in facts.record.suites.values():
        for product in suite.lot.products:
            clauses = [suite.clauses[test] for test, whose in suite.not_applicable if whose == product]
            names = (fill("{} {}", "{}　{}", clause.clause, clause.title) for clause in clauses)
            if clauses:
                whose = fill("Not applicable to {}", "不适用于 {}", _within(facts, suite, product))
                rows.append((whose, joined(names, "; ", "；")))
    if rows:
        yield Fields(rows)


def second_hand(facts: Facts, suite: StoredSuite) -> list[str]:
    """The limits that this record's results used and that nobody has confirmed."""
    limits = suite.standard.limits
    return [key for key in _limits_used(facts, suite) if limits[key].second_hand and key not in suite.lot.limits]


def _limits_used(facts: Facts, suite: StoredSuite) -> dict[str, dict[str, None]]:
    """The clauses that used each. A limit that no criterion names may be part of a computed one, so it is kept."""
    used: dict[str, dict[str, None]] = {key: {} for key in suite.standard.limits}
    for item in facts.items:
        for result in item.results if item.suite is suite else ():
            for each in (*result.findings.criteria, *result.findings.conditions):
                if each.limit_key in used:
                    used[each.limit_key][item.clause.clause] = None
    return used


def limits(facts: Facts) -> Iterator[Block]:
    rows: list[list[Cell | str]] = []
    for suite in facts.record.suites.values():
        for key, clauses in _limits_used(facts, suite).items():
            stated, word = suite.standard.limits[key], suite.lot.limits.get(key)
            if word is None and not stated.second_hand:
                continue
            value, status = stated.value, Cell(Text("unconfirmed", "未经确认"), "invalid")
            if word:
                by = joined(filter(None, (word.by, word.source)), ", ", "，")
                status = Cell(Text("confirmed", "已确认"), "pass", by)
                if word.value not in (None, value):
                    value, status = word.value or 0, Cell(fill("corrected from {}", "已更正（原为 {}）", value), "", by)
            about = Cell(suite.standard.translate(stated.about or key), note=_within(facts, suite, key))
            rows.append([about, joined(clauses) or NOTHING, f"{value} {stated.unit}".strip(), status])
    if rows:
        yield Heading(Text("Limits taken at second hand", "转引的限值"), anchor="limits")
        yield Paragraph(
            Text(
                "These were not read in the standard itself. Each stays unconfirmed until the laboratory has held it "
                "against its own copy.",
                "以下限值并非取自标准原文，须由实验室对照所持标准文本逐项确认。",
            ),
            "small",
        )
        yield Table([words.LIMIT, words.CLAUSE, words.VALUE, Text("Status", "状态")], "wwnw", rows)


def readings(facts: Facts) -> Iterator[Block]:
    rows: list[list[Cell | str]] = []
    for suite in facts.record.suites.values():
        run = [item for item in facts.items if item.suite is suite and item.results]
        for key, reading in suite.standard.readings.items():
            if clauses := dict.fromkeys(item.clause.clause for item in run if key in item.clause.readings):
                rows.append([key, Cell(reading.text, note=fill("Used in {}", "用于 {}", joined(clauses)))])
    if rows:
        yield Heading(words.READINGS, anchor="readings")
        about = Text(
            "Where the text is unclear or silent, it was read as follows.",
            "标准文本不明确或未作规定之处，按以下理解执行。",
        )
        yield Paragraph(about, "small")
        yield Table([Text("No.", "编号"), Text("Reading", "理解")], "sw", rows)


def rule_name(decision: Decision) -> Text:
    return {
        "simple": Text("simple acceptance (ILAC G8)", "简单接受（ILAC G8）"),
        "guard_band": fill("guard band of {:g} U (ILAC G8)", "保护带 {:g} U（ILAC G8）", decision.guard_factor),
        "gb8170": Text("rounded-value comparison (GB/T 8170)", "修约值比较法（GB/T 8170）"),
    }[decision.rule]


_RULES = {
    "simple": Text("The unrounded value is compared with the limit.", "将未经修约的数值与限值直接比较。"),
    "guard_band": Text(
        "A value meets its limit only if it lies inside it by the band. One with no U has no band.",
        "数值须在限值以内且裕量不小于保护带方为满足；没有 U 的数值不设保护带。",
    ),
    "gb8170": Text(
        "The value is rounded, half to even, to the limit's last digit and then compared. Tables show it unrounded.",
        "将数值按四舍六入五成双修约至限值的末位后再比较；表中所列为修约前的数值。",
    ),
}


def decision_rule(facts: Facts) -> Iterator[Block]:
    yield Heading(Text("Decision rule and uncertainty", "判定规则与测量不确定度"), anchor="rule")
    rows: list[tuple[str, str]] = []
    for suite in facts.record.suites.values():
        rule = suite.lot.decision
        text = fill("{}. {}", "{}。{}", words.capital(rule_name(rule)), _RULES[rule.rule])
        rows.append((_within(facts, suite, Text("Decision rule", "判定规则")), text))
    uncertainty = Text(
        "U (k = 2) is carried from the stated accuracy of the equipment through each calculation, with each limit of "
        "error taken as rectangular. It leaves out scatter between samples and between repeats, so it is near "
        "zero for the ratio of two like readings. A dash means that no accuracy bears on the value, or that none "
        "was stated.",
        "U（k = 2）由设备声明的准确度按均匀分布经各步计算传播得到，不含样品间差异和重复性，"
        "故同类读数之比的 U 接近于零。"
        "“—”表示该数值与设备准确度无关，或未声明准确度。",
    )
    verdict = Text(
        "Fail, if a test fails and no permitted retest clears it. Pass, only if every required test has a valid "
        "result on enough samples. Otherwise incomplete. A test whose conditions were not held, or that was "
        "interrupted, is invalid: its values are shown, and say nothing for or against the battery.",
        "任一项目不合格且未经允许的复检消除，判为不合格；各规定项目均在足够数量的样品上取得有效结果，方判为合格；"
        "其余为未完成。试验条件未保持或试验中断的项目为无效：其数值照录，但不作为判定依据。",
    )
    yield Fields([*rows, (Text("Uncertainty", "测量不确定度"), uncertainty), (Text("Verdict", "检验结论"), verdict)])
