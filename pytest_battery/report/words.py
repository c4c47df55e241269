"""Words and numbers as every view prints them, in both languages at once."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

from pytest_battery.model.allocation import Job
from pytest_battery.model.results import Judged, Reported
from pytest_battery.model.text import Text, say

NOTHING = "—"
OUTCOMES = {
    "fail": Text("fail", "不合格"),
    "invalid": Text("invalid", "无效"),
    "running": Text("in progress", "进行中"),
    "not_run": Text("not run", "未进行"),
    "pass": Text("pass", "合格"),
    "reported": Text("reported", "仅报告"),
    "not_applicable": Text("not applicable", "不适用"),
}
VERDICTS = {"pass": OUTCOMES["pass"], "fail": OUTCOMES["fail"], "incomplete": Text("incomplete", "未完成")}
SOURCES = {
    "simulated": Text("simulator", "仿真模型"),
    "emulated": Text("emulated instruments", "模拟仪器"),
    "live": Text("instruments", "仪器实测"),
    "recorded": Text("cycler files", "充放电设备数据文件"),
}
NO_EVIDENCE = {
    "simulated": Text(
        "These results are simulated: they are no evidence about a real battery.",
        "本结果来自仿真，不能作为真实电池的证据。",
    ),
    "emulated": Text(
        "These results are emulated: they are no evidence about a real battery.",
        "本结果来自模拟仪器，不能作为真实电池的证据。",
    ),
}
MET, NOT_MET, MARGINAL = Text("met", "满足"), Text("not met", "不满足"), Text("marginal", "临界满足")
NO_VALUE = Text("no value", "无数值")
YES, NO = Text("yes", "是"), Text("no", "否")
CLAUSE, METHOD, TEST = Text("Clause", "条款"), Text("Method", "试验方法"), Text("Test", "检验项目")
SAMPLE, PRODUCT, OUTCOME = Text("Sample", "样品"), Text("Product", "产品"), Text("Outcome", "单项结论")
CRITERION, VALUE, LIMIT = Text("Criterion", "判据"), Text("Value", "数值"), Text("Limit", "限值")
STANDARD, UNIT, MARGIN = Text("Standard", "检验依据"), Text("Unit", "单位"), Text("Margin", "裕量")
DECISION, DEVIATIONS = Text("Decision", "判定"), Text("Deviations", "偏离")
REMARKS, READINGS = Text("Remarks", "备注"), Text("Readings of the standard", "对标准的理解")
DIGEST = Text("Digest (SHA-256)", "记录摘要（SHA-256）")
SIGNS = {">=": "≥", "<=": "≤", "==": "="}


def fill(en: str, zh: str, *parts: object) -> Text:
    """Put each part, in that language, in place of a {}."""
    chinese = (say(part, "zh") if isinstance(part, str) else part for part in parts)
    return Text(en.format(*parts), zh.format(*chinese))


def joined(parts: Iterable[str], en: str = ", ", zh: str = "、") -> Text:
    items = list(parts)
    return Text(en.join(items), zh.join(say(item, "zh") for item in items))


def listed(names: Iterable[str], most: int = 12) -> Text:
    """The first few, and how many there are if that is not all."""
    items = list(dict.fromkeys(names))
    if len(items) <= most:
        return joined(items)
    return fill("{} … {} ({} in all)", "{} … {}（共 {} 个）", joined(items[: most - 1]), items[-1], len(items))


def with_unit(name: str, unit: str) -> Text:
    return fill("{} ({})", "{}（{}）", name, unit) if unit else Text(name)


def capital(text: str) -> Text:
    """For headings; a word such as pH is left as it is."""
    return Text(text[:1].upper() + text[1:] if text[:2].islower() else text, say(text, "zh"))


def whose(job: Job) -> Text:
    name = Text(job.sample) if job.sample else Text("lot", "整批")
    return fill("{} (retest)", "{}（复检）", name) if job.retest else name


def moment(at: float, form: str = "%Y-%m-%d %H:%M %z") -> str:
    """In this computer's time zone."""
    try:
        return datetime.fromtimestamp(at, UTC).astimezone().strftime(form)
    except (OverflowError, OSError, ValueError):  # a cycler's clock can say anything
        return NOTHING


def number(value: float, digits: int = 5, *, sign: bool = False, doubt: float | None = None) -> str:
    """To so many significant digits, and to no finer a place than the second digit of its uncertainty."""
    plus = "+" if sign and value else ""
    places = digits - 1 - _exponent(value, digits)
    if doubt:
        places = min(places, 1 - _exponent(doubt, 2))
    elif value == round(value):
        places = 0
    if places > 10 or abs(value) >= 1e12:
        return format(value, f"{plus}.{digits - 1}e").replace("-", "−")
    return format(value, f"{plus}z.{max(0, places)}f").replace("-", "−")


def _exponent(value: float, digits: int) -> int:
    return int(format(value, f".{digits - 1}e").partition("e")[2])


def value_of(item: Judged | Reported) -> str:
    """A value is printed with as many digits as it takes to show on which side of its limit it lies."""
    value = item.value
    if value is None:
        return NO_VALUE
    if isinstance(value, str):
        return value
    if isinstance(item, Reported):
        return (YES if value else NO) if isinstance(value, bool) else number(value, doubt=item.uncertainty)
    if isinstance(value, bool):  # "no fire: no" would be a riddle
        return MET if item.met else NOT_MET
    return number(value, _digits(item), doubt=_coarseness(item))


def limit_of(judged: Judged) -> str:
    limit = judged.limit
    if limit is None:
        return NO_VALUE
    if isinstance(limit, bool):
        return NOTHING
    stated = judged.decimals <= 4  # otherwise it was computed
    text = f"{limit:.{judged.decimals}f}" if stated else number(limit, _digits(judged), doubt=_coarseness(judged))
    return f"{SIGNS.get(judged.op, judged.op)} {text.replace('-', '−')}"


def _digits(judged: Judged) -> int:
    if not judged.margin:
        return 5
    return max(5, min(12, 1 + _exponent(judged.value or 0, 5) - _exponent(judged.margin, 1)))


def _coarseness(judged: Judged) -> float | None:
    """The uncertainty, unless rounding to it would hide the margin."""
    return min(judged.uncertainty, 10 * abs(judged.margin)) if judged.uncertainty and judged.margin else None


def margin_of(judged: Judged) -> str:
    return NOTHING if judged.margin is None else number(judged.margin, 3, sign=True, doubt=_coarseness(judged))


def uncertainty_of(items: Sequence[Judged | Reported]) -> str:
    doubt, size = max(((item.uncertainty or 0.0, item.value) for item in items), key=lambda pair: pair[0])
    if all(item.uncertainty is None for item in items):
        return NOTHING
    cancelled = isinstance(size, int | float) and doubt <= abs(size) * 1e-5  # it is below the last digit printed
    return "≈ 0" if cancelled else number(doubt, 2)


def decision_of(judged: Judged) -> tuple[Text, str]:
    """The word for a criterion's decision, and its tone."""
    if not judged.shown:
        return NO_VALUE, "invalid"
    return (MARGINAL, "marginal") if judged.marginal else (MET, "pass") if judged.met else (NOT_MET, "fail")
