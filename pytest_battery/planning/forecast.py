"""All that a plan says, worked out from a rehearsal and the rig's file. Nothing here speaks to an instrument."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from pytest_battery.live.checks import check
from pytest_battery.live.clock import WallClock
from pytest_battery.live.layout import Layout
from pytest_battery.model.allocation import Plan
from pytest_battery.model.equipment import EQUIPMENT
from pytest_battery.model.needs import JobNeeds
from pytest_battery.model.rig import Rig
from pytest_battery.model.standard import in_print_order
from pytest_battery.model.text import Text
from pytest_battery.planning import schedule
from pytest_battery.planning.programme import Programme, programmes
from pytest_battery.planning.schedule import Booking, Schedule
from pytest_battery.report.words import OUTCOMES, fill, joined, listed


@dataclass
class Forecast:
    plan: Plan
    rig_name: str
    needs: Sequence[JobNeeds]
    schedule: Schedule
    shared: bool  # whether the channels are a rig's own, and queue for its equipment
    refusals: Sequence[str] = ()  # any of these, and a run would not start
    notes: list[str] = field(default_factory=list)

    @cached_property
    def programmes(self) -> list[Programme]:
        order = list(self.plan.suite.clauses)
        return sorted(programmes(self.needs), key=lambda each: order.index(each.needs.job.test))

    @property
    def not_run(self) -> list[Text]:
        return list(_grouped((each.needs, each.not_run) for each in self.schedule.bookings if each.not_run))

    @property
    def spoilt(self) -> list[Text]:
        return list(_grouped((each.needs, why) for each in self.schedule.bookings if (why := _spoilt_by(each))))

    @property
    def unproven(self) -> list[Text]:
        doubted = (each for each in self.needs if each.outcome not in ("pass", "reported"))
        return list(
            _grouped(
                (each, fill("the simulator's outcome is “{}”", "预演结论为“{}”", OUTCOMES[each.outcome]))
                for each in doubted
            )
        )

    @property
    def too_few(self) -> list[Text]:
        """Selected tests to which the lot gives fewer samples than the inspection demands."""
        clauses, chosen = self.plan.suite.clauses, {each.job[1:3] for each in self.needs}
        everything = len(self.needs) == sum(job.sample is not None for job in self.plan.jobs)
        short = [
            clauses[need.test].clause
            for need in self.plan.requirements
            if len(need.samples) < need.needed and not clauses[need.test].over
            if everything or (need.test, need.product) in chosen
        ]
        words = (
            "The lot has too few samples for {}, so the verdict cannot be a pass.",
            "条款 {} 的样品不足，结论无法为合格。",
        )
        return [fill(*words, listed(short))] if short else []


def on_instruments(plan: Plan, name: str, needs: Sequence[JobNeeds], layout: Layout, channels: list[str]) -> Forecast:
    products = plan.lot.products
    findings = check(layout, [layout.wiring(each) for each in channels], None, WallClock(), needs, products)
    booked = schedule.on_rig(needs, layout, channels, products)
    return Forecast(plan, name, needs, booked, True, findings.problems, findings.notes)


def without_instruments(plan: Plan, name: str, needs: Sequence[JobNeeds], rig: Rig, channels: int | None) -> Forecast:
    """For a rig file that names no channels. Unless told otherwise, every sample has one to itself."""
    lacks: Mapping[str, Text] = {
        each.job.test: fill("the rig has no {}", "试验台缺少{}", joined(EQUIPMENT[name] for name in absent))
        for each in needs
        if (absent := sorted(each.equipment.intersection(rig.without)))
    }
    return Forecast(plan, name, needs, schedule.unshared(needs, channels or len(needs), lacks), False)


def _spoilt_by(booking: Booking) -> Text | None:
    names = [wait.equipment for wait in booking.waits if wait.spoils]
    return fill("waits for {}", "等待 {}", listed(names)) if names else None


def _grouped(reasons: Iterable[tuple[JobNeeds, Text]]) -> Iterator[Text]:
    samples: dict[tuple[str, Text], list[str]] = {}
    for needs, why in sorted(reasons, key=lambda each: in_print_order(each[0].clause)):
        samples.setdefault((needs.clause, why), []).append(needs.job.label)
    for (clause, why), ids in samples.items():
        yield fill("clause {} on {}: {}", "条款 {}，样品 {}：{}", clause, listed(sorted(ids), 6), why)
