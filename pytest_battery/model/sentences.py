"""Says a step as a sentence, for logs, reports and those who program their cycler by hand."""

from functools import lru_cache

from pytest_battery.model.equipment import ACTIONS, column
from pytest_battery.model.steps import Action, Climate, End, Step
from pytest_battery.model.text import Text, duration


@lru_cache(maxsize=4096)
def describe(step: Step) -> Text:
    parts = [_action(step.action)] if step.action else []
    if step.mode != "rest" or not step.action:
        parts.append(_drive(step))
    en = " and ".join([parts[0], *(part[0].lower() + part[1:] for part in parts[1:])])
    zh = "，同时".join(part.zh for part in parts)
    ends = [end for end in step.ends if not end.guard]
    stops = [describe_end(end) for end in ends if end.quantity != "time_s"]
    if stops:
        en += " until " + " or ".join(stops)
        zh += "，至" + "或".join(stop.zh for stop in stops)
    if step.seconds:
        span = duration(step.seconds)
        en += f"{', or' if stops else ''} for {span}"
        zh += f"{'或满' if stops else '，持续'} {span.zh}"
    elif step.settle_s and not stops:
        en, zh = en + " until settled", zh + "至条件稳定"
    if step.climate:
        climate = describe_climate(step.climate)
        en, zh = f"{en}, at {climate}", f"在 {climate.zh} 下{zh}"
    return Text(en, zh)


def describe_end(end: End) -> Text:
    title, unit = column(end.quantity)
    if end.quantity == "time_s":
        return duration(end.value)
    if end.quantity in ("protection", "fire"):
        return title
    if end.quantity in ("ah", "wh"):
        return Text(f"{abs(end.value):.5g} {unit}", f"{title.zh}达 {abs(end.value):.5g} {unit}")
    limit = f"{'≥' if end.op == '>=' else '≤'} {end.value:.5g} {unit}".strip()
    return Text(f"{title} {limit}", f"{title.zh} {limit}")


def describe_climate(climate: Climate) -> Text:
    parts = [f"{climate.temperature_c:g} ± {climate.tolerance_c:g} °C"]
    if climate.ramp_c_per_min:
        parts[0] += f" ({climate.ramp_c_per_min:g} °C/min)"
    if climate.humidity_pct is not None:
        parts.append(f"{climate.humidity_pct:g} ± {climate.humidity_tolerance_pct:g} %RH")
    if climate.pressure_kpa is not None:
        parts.append(f"{climate.pressure_kpa:g} ± {climate.pressure_tolerance_kpa:g} kPa")
    return Text(", ".join(parts), "、".join(parts))


def _drive(step: Step) -> Text:
    if step.mode == "rest":
        return Text("Soak", "静置") if step.settle_s else Text("Rest", "静置")
    if step.mode == "table":
        rows = "; ".join(f"{amps:+.5g} A {seconds:g} s" for seconds, amps in step.table)
        return Text(f"Run the table ({rows})", f"按工况表（{rows}）运行")
    verb, verb_zh = ("Charge", "充电") if step.level > 0 else ("Discharge", "放电")
    if step.cell:
        verb, verb_zh = f"{verb} cell {step.cell}", f"对第 {step.cell} 号单体{verb_zh}"
    level = f"{abs(step.level):.5g} {'W' if step.mode == 'power' else 'A'}"
    if step.mode == "cccv":
        held = f"{step.voltage_v:.5g} V"
        cell = f"{step.cell_voltage_v:.5g} V" if step.cell_voltage_v else ""
        return Text(
            f"{verb} at {level}, then at a constant {held}{cell and f' or from when a cell reaches {cell}'},",
            f"以 {level} 恒流{verb_zh}，达到 {held}{cell and f' 或任一单体达到 {cell}'} 后转恒压",
        )
    return Text(f"{verb} at {level}", f"以 {level} {'恒功率' if step.mode == 'power' else '恒流'}{verb_zh}")


def _action(action: Action) -> Text:
    title = ACTIONS[action.equipment, action.name].title
    settings = ", ".join(
        f"{name} = {value:g}" if isinstance(value, int | float) else f"{name} = {value}"
        for name, value in action.settings
    )
    return Text(f"{title} ({settings})", f"{title.zh}（{settings}）") if settings else title
