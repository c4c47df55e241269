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
    addresses: Mapping[str, str],
    clock: Clock,
    needs: Sequence[JobNeeds],
    products: Mapping[str, Product],
) -> Findings:
    findings = Findings()
    days = _days(needs, len(wirings))
    devices = {device.name: device for wiring in wirings for device in wiring.devices}
    for name, device in devices.items():
        identity = _identify(device, addresses.get(name, ""), clock, findings)
        findings.instruments.append(_entry(device, identity, [w.channel.name for w in wirings if device in w.devices]))
        used = not needs or any(device.equipment in need.equipment for need in needs) or device.role == "logger"
        if not layout.emulated and device.equipment != "bms":  # which is part of the sample
            _check_calibration(device, days, findings, binding=used)
        devices[name] = _narrowed(device, identity)
    narrowed = [_rewired(wiring, devices) for wiring in wirings]
    for wiring in narrowed:
        if wiring.cycler and not (wiring.channel.temperature_input or wiring.channel.cell_temperature_inputs):
            findings.notes.append(f"channel {wiring.channel.name} has no thermocouple, so no over-temperature stop")

    problems: dict[str, str] = {}  # each once, with the first test that meets it
    for need in needs:
        missing = [_missing(need, wiring) for wiring in narrowed]
        if all(missing) and missing[0]:
            findings.unrunnable[need.job] = missing[0]
        for wiring in (wiring for wiring, lack in zip(narrowed, missing, strict=True) if not lack):
            found = [text for step in need.steps for text in shortfalls(step, wiring, products[need.job.product])]
            for problem in (*found[:1], *_inaccuracies(layout, wiring, need, findings.notes)):
                problems.setdefault(problem, need.clause)
    findings.problems += [f"clause {clause}: {problem}" for problem, clause in problems.items()]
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
            findings.problems.append(f"{place}: has no calibration; give its date, due and certificate")
    elif calibration.date > today or calibration.due < today:
        lapsed = f"{place}: its calibration holds from {calibration.date} to {calibration.due}, not today"
        (findings.problems if binding else findings.notes).append(f"{lapsed}; renew it, or correct the rig file")
    elif (calibration.due - today).days < days:
        findings.notes.append(f"{place}: its calibration is due on {calibration.due}, within the run's {days:.0f} days")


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
                yield f"channel {wiring.channel.name} states no accuracy for {quantity}; give its cycler one"
            else:
                notes.append(f"the standard demands an accuracy for {quantity}, and the rig file states none")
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
            who = owner.name if owner else "the rig"
            yield f"{who} measures {quantity} to ±{error:.3g}{unit}, and the standard allows ±{allowed:.3g}{unit}"
