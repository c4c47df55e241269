"""What a channel can do and measure for a step, from the rig file alone."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from pytest_battery.live.clock import WallClock
from pytest_battery.live.layout import Device, Wiring
from pytest_battery.model.equipment import ACTIONS, column
from pytest_battery.model.errors import RigFault
from pytest_battery.model.product import Product
from pytest_battery.model.sentences import describe_climate
from pytest_battery.model.steps import Step
from pytest_battery.model.text import Text

BMS_COLUMNS = ("bms_voltage_v", "bms_current_a", "bms_soc_pct", "bms_min_c", "bms_max_c")
_CURVE_S = 0.01  # an action that wants rows closer than this is judged on the shape of a pulse
_EXTREMES = {"cell_min_v", "cell_max_v"}


@dataclass(frozen=True)
class Means:
    """The instruments that serve one step, and the columns that they leave to the operator."""

    chamber: Device | None
    actor: Device | None  # of the step's action
    reads_bms: bool
    uses_cells: bool  # whether cell voltages decide or are wanted
    measured: frozenset[str]
    stated: tuple[str, ...]

    def by_hand(self, step: Step) -> bool:
        """Whether the operator carries out the step's action."""
        return step.action is not None and (self.actor is None or step.action.name not in self.actor.actions)


def means(step: Step, wiring: Wiring, product: Product) -> Means:
    chamber = wiring.chamber_for(step.climate) if step.climate else None
    actor = wiring.find(step.action.equipment) if step.action else None
    wanted = [hold.column for hold in step.conditions] + [end.quantity for end in step.ends if not end.guard]
    deciding = {*wanted, *(end.quantity for end in step.ends), *(["cell_max_v"] if step.cell_voltage_v else [])}

    measured = {"time_s", *wiring.inputs}
    if wiring.cycler:
        measured |= {"voltage_v", "current_a", "ah", "wh", "protection"}
    if step.action and step.action.equipment == "short_circuit":
        measured.discard("current_a")  # it does not flow through the cycler
    if "temperature_c" in measured:
        measured.add("rise_c_per_s")
    tapped = len(wiring.channel.cell_voltage_inputs) >= product.series > 1
    linked = bool(wiring.bms and wiring.bms.driver)
    reads_bms = linked and (
        "bms" in step.monitor
        or any(name.startswith("bms_") for name in deciding)
        or (not tapped and bool(deciding & _EXTREMES))
    )
    if tapped or reads_bms or product.series == 1:
        measured |= _EXTREMES
    if reads_bms:
        measured |= {*BMS_COLUMNS, "bms_alarms"}
    if chamber and chamber.role == "chamber" and step.climate:
        measured |= {hold.column for hold in step.climate.holds}
    for device in (chamber, actor):
        measured |= device.columns if device else set()

    if step.action and (kind := ACTIONS.get((step.action.equipment, step.action.name))):
        wanted += kind.columns
    if "bms" in step.monitor:
        wanted += BMS_COLUMNS
    if "cells" in step.monitor and product.series > 1:
        wanted += [f"cell{cell}_v" for cell in range(1, product.series + 1)]
    stated = tuple(name for name in dict.fromkeys(wanted) if name not in measured and name != "fire")
    uses_cells = "cells" in step.monitor or any(name.startswith("cell") for name in deciding)
    return Means(chamber, actor, reads_bms, uses_cells, frozenset(measured), stated)


def refusal(step: Step, wiring: Wiring, product: Product) -> Text | None:
    """Why the channel cannot run the step, if it cannot."""
    return lacking(step, wiring) or next(shortfalls(step, wiring, product), None)


def lacking(step: Step, wiring: Wiring) -> Text | None:
    """The equipment that the channel does not have."""
    if (missing := wiring.lacks(step.equipment) or _too_slow(step, wiring)) or not step.climate:
        return missing
    if wiring.chamber_for(step.climate):
        return None
    name, wanted = wiring.channel.name, describe_climate(step.climate)
    return Text(f"no chamber of channel {name} can give {wanted}", f"通道 {name} 的环境箱均达不到 {wanted.zh}")


def _too_slow(step: Step, wiring: Wiring) -> Text | None:
    """Nobody can type a crash pulse in, and the sample would be wrecked before that showed."""
    actor = wiring.find(step.action.equipment) if step.action and step.period_s < _CURVE_S else None
    if actor is None or (actor.driver and actor.stated.min_period_s <= step.period_s):
        return None
    return Text(
        f"{actor.name} cannot give a reading every {step.period_s:g} s; judge this test from its own recording",
        f"{actor.name} 无法每 {step.period_s:g} s 给出一个读数；请用其自身的记录文件判定本试验",
    )


def shortfalls(step: Step, wiring: Wiring, product: Product) -> Iterator[Text]:
    """Where the equipment that it has falls short, in sensors, range or speed."""
    used, name = means(step, wiring, product), wiring.channel.name
    # An operator's word can end a step only where nothing runs away while it is awaited.
    deciding = [end.quantity for end in step.ends if not end.guard and end.quantity != "fire"]
    deciding += ["cell_max_v"] if step.cell_voltage_v else []
    for quantity in deciding:
        automatic = step.mode != "rest" or (step.action and not used.by_hand(step))
        if quantity not in used.measured and (automatic or quantity == "rise_c_per_s"):
            title = column(quantity)[0]
            yield Text(
                f"channel {name} does not measure {title}, which ends a step",
                f"通道 {name} 无法测量用于结束工步的{title.zh}",
            )

    if wiring.cycler:
        yield from _beyond_range(wiring.cycler, _electrical(step, product))
    if step.action and used.actor:
        settings = [(key, value) for key, value in step.action.settings if isinstance(value, int | float)]
        yield from _beyond_range(used.actor, settings)
        if not used.by_hand(step):
            try:
                used.actor.connect(used.actor.stated.address, WallClock()).check(
                    step.action.name, dict(step.action.settings)
                )
            except RigFault as fault:
                yield Text(f"{used.actor.name}: {fault}")

    # The period binds the instruments whose readings are the point of the step.
    sampled = [wiring.cycler if step.mode != "rest" else None]
    if "cells" in step.monitor or (step.mode == "rest" and "temperature_c" in used.measured):
        sampled.append(wiring.logger)
    sampled += [
        wiring.bms if "bms" in step.monitor else None,
        used.actor if used.actor and used.actor.columns else None,
    ]
    for device in sampled:
        if device and device.driver and step.max_period_s and device.stated.min_period_s > step.max_period_s:
            can, must = device.stated.min_period_s, step.max_period_s
            yield Text(
                f"{device.name} gives a reading every {can:g} s, and a step needs one every {must:g} s",
                f"{device.name} 的最短采样间隔为 {can:g} s，而工步要求不大于 {must:g} s",
            )


def _electrical(step: Step, product: Product) -> list[tuple[str, float]]:
    """The extremes that a step asks of the cycler."""
    if step.mode == "rest":
        return []
    low, high = product.cell_window_v if step.cell else (product.discharge_cutoff_v, product.charge_cutoff_v)
    volts = [end.value for end in step.ends if end.quantity == "voltage_v" and not end.guard]
    volts += [step.voltage_v] if step.voltage_v else []
    asked = [("voltage_v", value) for value in (*volts, high)]
    if step.mode == "power":
        lowest_v = min([low, *(value for value in volts if value > 0)]) if step.level < 0 else low
        return [*asked, ("power_w", step.level), ("current_a", step.level / lowest_v)]
    levels = [amperes for _, amperes in step.table] if step.mode == "table" else [step.level]
    for amperes in (min(levels), max(levels)):
        asked += [
            ("current_a", amperes),
            ("power_w", amperes * (max([high, *volts]) if amperes > 0 else (low + high) / 2)),
        ]
    return asked


def _beyond_range(device: Device, asked: list[tuple[str, float]]) -> Iterator[Text]:
    for quantity, value in asked:
        if not device.covers(quantity, value):
            low, high = device.stated.range[quantity]
            yield Text(
                f"a step needs {quantity} = {value:.4g}, and the range of {device.name} is {low:g} to {high:g}",
                f"工步需要 {quantity} = {value:.4g}，而 {device.name} 的量程为 {low:g}～{high:g}",
            )
