"""Plays a run through on paper: a sample takes the first free channel, and queues for what the channels share."""

from __future__ import annotations

import heapq
import itertools
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pytest_battery.live.ability import lacking, means
from pytest_battery.live.delays import is_timed_transfer
from pytest_battery.live.layout import Layout, Wiring
from pytest_battery.live.placing import claims, spoils
from pytest_battery.live.turns import Turns
from pytest_battery.model.needs import JobNeeds
from pytest_battery.model.product import Product
from pytest_battery.model.steps import Step
from pytest_battery.model.text import Text
from pytest_battery.report.words import fill

# What a channel does next: work for so many seconds, or wait until it is granted the equipment named.
Course = Iterator[float | str]


class Wait(NamedTuple):
    start_s: float
    end_s: float
    equipment: str
    spoils: bool  # the run would judge the test invalid for it


@dataclass
class Booking:
    """One test on one channel. Times count from the start of the run."""

    needs: JobNeeds
    channel: str
    start_s: float
    end_s: float
    waits: list[Wait] = field(default_factory=list)
    equipment: dict[str, None] = field(default_factory=dict)  # the shared equipment that it uses, in order
    not_run: Text | None = None


@dataclass
class Use:
    """A stretch in which a chamber has one target, or a rig has one sample."""

    start_s: float
    end_s: float
    target: tuple[Any, ...] | None  # a `Climate.target`
    samples: dict[str, None]


@dataclass
class Schedule:
    channels: list[str]
    bookings: list[Booking] = field(default_factory=list)
    uses: dict[str, list[Use]] = field(default_factory=dict)  # by equipment

    @property
    def seconds(self) -> float:
        return max((booking.end_s for booking in self.bookings), default=0.0)


def by_sample(needs: Sequence[JobNeeds]) -> list[list[JobNeeds]]:
    return [list(tests) for _, tests in itertools.groupby(needs, key=lambda each: each.job.sample)]


def unshared(needs: Sequence[JobNeeds], channels: int, lacks: Mapping[str, Text]) -> Schedule:
    """Each channel has equipment of its own, so nobody waits. `lacks` says by test what the rig cannot run."""
    samples = by_sample(needs)
    free = [(0.0, number) for number in range(1, min(channels, len(samples)) + 1)]
    schedule = Schedule([str(number) for _, number in free])
    for tests in samples:
        now, number = heapq.heappop(free)
        for each in tests:
            why = lacks.get(each.job.test)
            began, now = now, now + (0.0 if why else each.seconds)
            schedule.bookings.append(Booking(each, str(number), began, now, not_run=why))
        heapq.heappush(free, (now, number))
    return schedule


def on_rig(
    needs: Sequence[JobNeeds], layout: Layout, channels: Sequence[str], products: Mapping[str, Product]
) -> Schedule:
    lab = _Lab(layout, Schedule(list(channels)), deque(by_sample(needs)), products)
    courses = {name: _Channel(lab, layout.wiring(name)).course() for name in channels}
    order = itertools.count()
    due = [(0.0, next(order), name) for name in channels]
    blocked: dict[str, str] = {}
    while due:
        lab.now, _, name = heapq.heappop(due)
        following = next(courses[name], None)
        if isinstance(following, str):
            blocked[name] = following
        elif following is not None:
            heapq.heappush(due, (lab.now + following, next(order), name))
        for waiter in [each for each, wanted in blocked.items() if each in lab.turns[wanted].holders]:
            del blocked[waiter]
            heapq.heappush(due, (lab.now, next(order), waiter))
        if due and due[0][0] > lab.now:
            lab.note_uses(due[0][0])
    return lab.schedule


class _Lab:
    """What `live.commons` is to a run."""

    def __init__(
        self, layout: Layout, schedule: Schedule, queue: deque[list[JobNeeds]], products: Mapping[str, Product]
    ) -> None:
        self.layout, self.schedule, self.queue, self.products = layout, schedule, queue, products
        self.turns = {device.name: Turns() for name in schedule.channels for device in layout.wiring(name).others}
        self.now = 0.0
        self.samples: dict[str, str] = {}  # by channel
        self.inside: dict[str, str | None] = {}  # by channel, the equipment that its sample is in

    def note_uses(self, until_s: float) -> None:
        for name, turns in self.turns.items():
            if turns.holders:
                uses = self.schedule.uses.setdefault(name, [])
                target = turns.current if isinstance(turns.current, tuple) else None
                samples = dict.fromkeys(self.samples[channel] for channel in sorted(turns.holders))
                last = uses[-1] if uses and uses[-1].end_s == self.now else None
                if last and last.target == target and (target or last.samples == samples):
                    last.end_s, last.samples = until_s, last.samples | samples
                else:
                    uses.append(Use(self.now, until_s, target, samples))

    def air_c(self, chamber: str | None, since_s: float) -> list[float]:
        """The temperatures that a chamber has been set to since then."""
        recent = itertools.takewhile(
            lambda use: use.end_s > since_s, reversed(self.schedule.uses.get(chamber or "", []))
        )
        return [use.target[0] for use in recent if use.target]

    def bystander(self, channel: str, chamber: str, target: Any) -> Text | None:
        low, high = self.layout.rig.safety.shared_range_c
        others = [other for other, inside in self.inside.items() if other != channel and inside == chamber]
        if (
            not target
            or low <= target[0] <= high
            or all(self.turns[chamber].wish_of(each) == target for each in others)
        ):
            return None
        return fill(
            "{:g} °C would also reach another sample in {}; run this one alone, or add a chamber",
            "{:g} °C 会波及同在 {} 中的其他样品；请单独试验或另配环境箱",
            target[0],
            chamber,
        )


class _Channel:
    """What `live.placing` is to a run."""

    def __init__(self, lab: _Lab, wiring: Wiring) -> None:
        self._lab, self._wiring, self._name = lab, wiring, wiring.channel.name
        self._held: dict[str, Any] = {}

    def course(self) -> Course:
        lab, home = self._lab, self._wiring.home
        while lab.queue:
            tests, stalled = lab.queue.popleft(), None
            lab.samples[self._name], lab.inside[self._name] = tests[0].job.label, home.name if home else None
            for needs in tests:
                booking = Booking(needs, self._name, lab.now, lab.now)
                lab.schedule.bookings.append(booking)
                booking.not_run = self._wiring.lacks(needs.equipment) or stalled
                if booking.not_run is None:
                    yield from self._test(booking)
                    self._release()
                    booking.end_s = lab.now
                    if booking.not_run:
                        stalled = fill("the sample is held up by {}", "样品因 {} 中断而搁置", needs.clause)
        if lab.layout.emulated:  # a real sample stays in its chamber until the next takes its place
            lab.inside[self._name] = None

    def _test(self, booking: Booking) -> Course:
        lab, wiring, product = self._lab, self._wiring, self._lab.products[booking.needs.job.product]
        known = {step: (lacking(step, wiring), means(step, wiring, product)) for step in booking.needs.steps}
        before: Step | None = None
        working_s = 0.0  # steps that need nothing new pass as one
        for step, seconds in booking.needs.sequence:
            (booking.not_run, used), place = known[step], lab.inside[self._name]
            if booking.not_run:
                break
            wanted = claims(step, used, wiring, lab.layout.devices[place] if place else None, self._held)
            if wanted != self._held:
                if before:
                    yield working_s
                working_s = 0.0
                yield from self._arrange(booking, wanted, step, before)
                if booking.not_run:
                    return
            before, working_s = step, working_s + seconds
        yield working_s

    def _arrange(self, booking: Booking, wanted: dict[str, Any], step: Step, before: Step | None) -> Course:
        lab, first = self._lab, next(iter(wanted), None)
        self._release(keep=first)
        for name, target in wanted.items():
            booking.not_run = lab.bystander(self._name, name, target)
            if booking.not_run:
                return
            if not lab.turns[name].ask(self._name, target or self._name):
                began = lab.now
                yield name
                if lab.now > began:
                    booking.waits.append(Wait(began, lab.now, name, self._spoils(booking, began, step, before)))
            self._held[name], booking.equipment[name] = target, None
        lab.inside[self._name] = first or lab.inside[self._name]

    def _spoils(self, booking: Booking, began_s: float, step: Step, before: Step | None) -> bool:
        lab = self._lab
        waited_s, air_c = lab.now - began_s, lab.air_c(lab.inside[self._name], began_s)
        own_c = [each.climate.temperature_c for each in (step, before) if each and each.climate]
        product = lab.products[booking.needs.job.product]
        if air_c and spoils(product, lab.layout.rig.safety, waited_s, (min(air_c), max(air_c)), own_c):
            return True
        if step.settle_s:
            return is_timed_transfer(step) and waited_s > step.settle_s
        return before is not None and waited_s > step.max_delay_s

    def _release(self, keep: str | None = None) -> None:
        self._held = {}
        for name, turns in self._lab.turns.items():
            if name != keep:
                turns.give_up(self._name)
