"""Holds a rig's instruments against what a selection of tests needs, without energising anything."""

from __future__ import annotations

import contextlib
import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from pytest_battery.live.ability import lacking, shortfalls
from pytest_battery.live.interfaces import Clock, Identity
from pytest_battery.live.layout import Device, Layout, Wiring
from pytest_battery.live.links import retry
from pytest_battery.model.allocation import Job
from pytest_battery.model.errors import RigFault
from pytest_battery.model.needs import JobNeeds
from pytest_battery.model.product import Product
from pytest_battery.model.text import Text

_ROOM_C = 25.0


@dataclass
class Findings:
    instruments: list[dict[str, Any]] = field(default_factory=list)  # identity and calibration, for the record
    problems: list[str] = field(default_factory=list)  # any of these refuses the run
    notes: list[str] = field(default_factory=list)
    unrunnable: dict[Job, Text] = field(default_factory=dict)  # tests whose equipment no channel has


def check(
    layout: Layout,
    wirings: Sequence[Wiring],
    addresses: Mapping[str, str] | None,
    clock: Clock,
    needs: Sequence[JobNeeds],
    products: Mapping[str, Product],
) -> Findings:
    """With no `addresses`, no instrument is spoken to and the rig file is taken at its word."""
    findings = Findings()
    days = _days(needs, len(wirings))
    devices = {device.name: device for wiring in wirings for device in wiring.devices}
    for name, device in devices.items():
        identity = None if addresses is None else _identify(device, addresses.get(name, ""), clock, findings)
        findings.instruments.append(_entry(device, identity, [w.channel.name for w in wirings if device in w.devices]))
        used = not needs or any(device.equipment in need.equipment for need in needs) or device.role == "logger"
        if not layout.emulated and device.equipment != "bms":  # which is part of the sample
            _check_calibration(device, days, findings, binding=used)
        devices[name] = _narrowed(device, identity)
    narrowed = [_rewired(wiring, devices) for wiring in wirings]
    for wiring in narrowed:
        if wiring.cycler and not (wiring.channel.temperature_input or wiring.channel.cell_temperature_inputs):
            name = wiring.channel.name
            en = f"channel {name} has no thermocouple, so no over-temperature stop"
            findings.notes.append(Text(en, f"通道 {name} 没有热电偶，因此没有超温停机保护"))

    problems: dict[str, str] = {}  # each once, with the first test that meets it
    for need in needs:
        missing = [_missing(need, wiring) for wiring in narrowed]
        if all(missing) and missing[0]:
            findings.unrunnable[need.job] = missing[0]
        for wiring in (wiring for wiring, lack in zip(narrowed, missing, strict=True) if not lack):
            found = [text for step in need.steps for text in shortfalls(step, wiring, products[need.job.product])]
            for problem in (*found[:1], *_inaccuracies(layout, wiring, need, findings.notes)):
                problems.setdefault(problem, need.clause)
    findings.problems += [
        Text(f"clause {clause}: {problem}", f"条款 {clause}：{Text(problem).zh}")
        for problem, clause in problems.items()
    ]
    findings.notes = list(dict.fromkeys(findings.notes))
    return findings


def _days(needs: Sequence[JobNeeds], channels: int) -> float:
    """The least that the run can last."""
    by_sample: dict[str | None, float] = {}
    for need in needs:
        by_sample[need.job.sample] = by_sample.get(need.job.sample, 0.0) + need.seconds
    return max([*by_sample.values(), sum(by_sample.values()) / channels]) / 86400


def _missing(need: JobNeeds, wiring: Wiring) -> Text | None:
    return wiring.lacks(need.equipment) or next(filter(None, (lacking(step, wiring) for step in need.steps)), None)


def _identify(device: Device, address: str, clock: Clock, findings: Findings) -> Identity | None:
    if device.driver is None:
        return None
    with contextlib.closing(device.connect(address, clock)) as link:
        try:
            identity: Identity = retry(link.identify)
        except RigFault as fault:
            findings.problems.append(f"{device.name} cannot be identified: {fault}")
            return None
        if device.role in ("cycler", "actuator") and not link.has_watchdog:
            findings.notes.append(f"{device.name} has no watchdog: if this PC dies, it goes on as it was set")
    if device.stated.serial is not None and identity.serial and identity.serial != device.stated.serial:
        findings.problems.append(
            f"{device.name} has the serial number {identity.serial}, not {device.stated.serial}, "
            "so its calibration is another instrument's; correct its address or the rig file"
        )
    return identity


def _entry(device: Device, identity: Identity | None, channels: list[str]) -> dict[str, Any]:
    stated, known = device.stated, identity or Identity("", "")
    return {
        "name": device.name,
        "equipment": device.equipment,
        "driver": stated.driver,
        "address": stated.address,
        "channels": channels,
        "maker": known.maker,
        "model": known.model,
        "serial": known.serial or stated.serial or "",
        "firmware": known.firmware,
        "calibration": stated.calibration.model_dump(mode="json") if stated.calibration else None,
    }


def _check_calibration(device: Device, days: float, findings: Findings, *, binding: bool) -> None:
    calibration, today, place = device.stated.calibration, datetime.date.today(), f"instruments.{device.name}"
    if calibration is None:
        if binding:
            en = f"{place}: has no calibration; give its date, due and certificate"
            findings.problems.append(Text(en, f"{place}：缺少校准信息，请填写 date、due 和 certificate"))
    elif calibration.date > today or calibration.due < today:
        lapsed = f"{place}: its calibration holds from {calibration.date} to {calibration.due}, not today"
        zh = f"{place}：校准有效期为 {calibration.date} 至 {calibration.due}，不含今天；请重新校准或更正试验台文件"
        text = Text(f"{lapsed}; renew it, or correct the rig file", zh)
        (findings.problems if binding else findings.notes).append(text)
    elif (calibration.due - today).days < days:
        en = f"{place}: its calibration is due on {calibration.due}, within the run's {days:.0f} days"
        findings.notes.append(Text(en, f"{place}：校准于 {calibration.due} 到期，早于试验结束（至少 {days:.0f} 天）"))


def _narrowed(device: Device, identity: Identity | None) -> Device:
    """The device with no more range than it says it has."""
    if identity is None:
        return device
    spans = {
        "voltage_v": (0.0, identity.max_voltage_v),
        "ambient_c": (identity.min_temperature_c, identity.max_temperature_c),
    }
    spans |= {
        name: (-most, most)
        for name, most in (("current_a", identity.max_current_a), ("power_w", identity.max_power_w))
        if most
    }
    ranges = dict(device.stated.range)
    for name, (low, high) in spans.items():
        if low is not None and high is not None:
            stated_low, stated_high = ranges.get(name, (low, high))
            ranges[name] = [max(low, stated_low), min(high, stated_high)]
    return replace(device, stated=device.stated.model_copy(update={"range": ranges}))


def _rewired(wiring: Wiring, devices: Mapping[str, Device]) -> Wiring:
    cycler = wiring.cycler and devices[wiring.cycler.name]
    return replace(wiring, cycler=cycler, others=tuple(devices[device.name] for device in wiring.others))


def _inaccuracies(layout: Layout, wiring: Wiring, need: JobNeeds, notes: list[str]) -> Iterator[str]:
    """Each accuracy that the standard demands, at the largest reading of the test."""
    readings = {"voltage_v": need.peak_voltage_v, "current_a": need.peak_current_a, "power_w": need.peak_power_w}
    stated = layout.accuracy(wiring)
    for quantity, required in need.accuracy.items():
        reading = readings.get(quantity, _ROOM_C if quantity.endswith("_c") else None)
        if reading == 0 or (quantity in readings and "cycler" not in need.equipment):
            continue
        if quantity not in stated:
            if quantity in ("voltage_v", "current_a"):
                en = f"channel {wiring.channel.name} states no accuracy for {quantity}; give its cycler one"
                yield Text(en, f"通道 {wiring.channel.name} 未注明 {quantity} 的准确度，请为其充放电装置填写")
            else:
                en = f"the standard demands an accuracy for {quantity}, and the rig file states none"
                notes.append(Text(en, f"标准对 {quantity} 的准确度有要求，而试验台文件未注明"))
            continue
        owner = next((device for device in wiring.devices if quantity in device.stated.accuracy), None)
        span = owner.stated.range.get(quantity) if owner else None
        # Where neither the reading nor the scale is known, absolute and relative parts are each held to their like.
        reading = reading or 0.0
        scale = max(map(abs, span)) if span else reading
        allowed = required.absolute + (required.of_reading_pct * reading + required.of_full_scale_pct * scale) / 100
        relative = required.of_reading_pct + required.of_full_scale_pct
        if reading or not relative:
            error, unit = stated[quantity].at(reading), ""
        else:
            error, allowed, unit = stated[quantity].of_reading_pct, relative, " %"
        if error > allowed * (1 + 1e-9):
            who = Text(owner.name) if owner else Text("the rig", "试验台")
            yield Text(
                f"{who} measures {quantity} to ±{error:.3g}{unit}, and the standard allows ±{allowed:.3g}{unit}",
                f"{who.zh} 测量 {quantity} 的误差为 ±{error:.3g}{unit}，而标准允许 ±{allowed:.3g}{unit}",
            )
