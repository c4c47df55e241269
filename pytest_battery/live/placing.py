"""Gets a sample to where a step takes place, waiting its turn at what is shared."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from pytest_battery.live.ability import Means
from pytest_battery.live.instruments import Instruments
from pytest_battery.live.layout import Device, Wiring
from pytest_battery.live.operator import Operator
from pytest_battery.live.progress import Progress, Values
from pytest_battery.live.sensing import hottest_c
from pytest_battery.model.product import Product
from pytest_battery.model.rig import Safety
from pytest_battery.model.station import Desk
from pytest_battery.model.steps import Climate, Step
from pytest_battery.model.text import Text, duration

Watch = Callable[[], Values]

ROOM = Climate(25.0, 10.0)


def claims(step: Step, used: Means, wiring: Wiring, place: Device | None, held: dict[str, Any]) -> dict[str, Any]:
    """What a step needs: a chamber at a target, and then a rig to itself. Always in that order, or two could
    each hold what the other waits for."""
    actor = used.actor if used.actor in wiring.others else None
    wanted: dict[str, Any] = {}
    if used.chamber and step.climate:
        target, before = step.climate.target, held.get(used.chamber.name)
        ramped_there = before and before[:3] == target[:3] and target[3] is None  # no reason to queue again
        wanted[used.chamber.name] = before if ramped_there else target
    elif place and not actor:
        # It stays where it is. In a chamber it needs the room's temperature, or another's climate would be its own.
        if place.equipment == "chamber":
            wanted[place.name] = ROOM.target
        elif place.equipment != "low_pressure":
            wanted[place.name] = None
    if actor:
        wanted[actor.name] = None
    return wanted


def is_abusive_soak(step: Step) -> bool:
    return step.destructive and step.settle_s > 0 and step.action is None


def spoils(product: Product, safety: Safety, waited_s: float, air_c: tuple[float, float], own_c: list[float]) -> bool:
    """Whether a wait in that air breaks the procedure. `own_c` is what the steps on either side of it ask for."""
    coldest_c, warmest_c = air_c
    lowest_c = -math.inf if product.min_temperature_c is None else product.min_temperature_c
    harmful = warmest_c > max([hottest_c(product), *own_c]) + 2 or coldest_c < min([lowest_c, *own_c]) - 2
    mild = ROOM.holds[0].low <= coldest_c and warmest_c <= ROOM.holds[0].high
    long = waited_s > 3600 * safety.max_wait_h
    return harmful or (long and not mild)


class Placing:
    def __init__(self, instruments: Instruments, operator: Operator, desk: Desk, product: Product) -> None:
        self._instruments, self._operator, self._desk, self._product = instruments, operator, desk, product
        home = instruments.wiring.home
        self.place = home.name if home else None  # the equipment that the sample is in
        self.cell: int | None = None  # the cell that the cycler is wired to
        self.held: dict[str, Any] = {}  # the claims granted, by equipment
        self.climate: Values = {}  # what the operator read off a manual chamber
        self._last_c: float | None = None  # the temperature that its previous step asked for
        self._unstarted: str | None = None  # a chamber that is held, and not yet at work

    def claims(self, step: Step, used: Means) -> dict[str, Any]:
        layout = self._instruments.layout
        return claims(step, used, self._instruments.wiring, layout.devices.get(self.place or ""), self.held)

    def take_turns(self, step: Step, used: Means, progress: Progress, watcher: Callable[[], Watch]) -> float:
        """Returns the seconds spent waiting for others. What `watcher` gives reads the sample's sensors meanwhile."""
        wanted, waited_s = self.claims(step, used), 0.0
        if wanted != self.held:
            first = next(iter(wanted), None)
            # A chamber is kept while its target changes, so that it is not stopped in between.
            self.release(keep=[first] if first else [])
            for name, target in wanted.items():
                # A ramp or a vacuum waits for the sample to be inside, and a climate that is abuse for the journal.
                gradual = target is not None and (target[2] is not None or target[3] is not None)
                if target and ((gradual and name != self.place) or is_abusive_soak(step)):
                    self._unstarted = name
                waited_s += self._wait_for(name, target, step, progress, watcher())
                self.held[name] = target
        return waited_s

    def move_in(self, step: Step, used: Means) -> None:
        """Once its turn has come, have the sample put in place and wired."""
        instruments = self._instruments
        if (goal := next(iter(self.held), self.place)) != self.place and goal:
            self._operator.move(instruments.layout.devices[goal])
            self.place = goal
            instruments.host("place", instruments.name, goal)
        if name := self._unstarted:
            self._unstarted = None
            self._claim(name, self.held[name])
        if step.mode != "rest" and step.cell != self.cell:
            self._operator.rewire(step.cell)
            self.cell = step.cell
        if used.chamber and not used.chamber.driver and not self.climate:
            self.climate = self._operator.set_climate(used.chamber, step)
        self._last_c = step.climate.temperature_c if step.climate else None

    def release(self, keep: list[str] | None = None) -> None:
        self.held, self.climate, self._unstarted = {}, {}, None
        for warning in self._instruments.host("release", self._instruments.name, keep or []):
            self._desk.event("output_not_confirmed_off", warning=Text(*warning), channel=self._instruments.name)

    @property
    def chamber(self) -> Device | None:
        """The chamber that the sample is in."""
        here = self._instruments.layout.devices[self.place] if self.place else None
        return here if here and here.equipment in ("chamber", "low_pressure") else None

    def _claim(self, name: str, target: Any) -> bool:
        instruments, start = self._instruments, name != self._unstarted
        return bool(instruments.host("claim", instruments.name, name, target, instruments.clock.now(), start))

    def _wait_for(self, name: str, target: Any, step: Step, progress: Progress, watch: Watch) -> float:
        instruments, clock = self._instruments, self._instruments.clock
        began, coldest_c, warmest_c = clock.now(), math.inf, -math.inf
        asked = 0
        while not self._claim(name, target):
            if not asked:
                self._desk.waiting(Text(f"for {name}, which others are using", f"等待 {name}（其他样品正在使用）"))
            asked += 1
            self._desk.check_stop()
            if math.isfinite(air_c := watch().get("ambient_c", math.nan)):
                coldest_c, warmest_c = min(coldest_c, air_c), max(warmest_c, air_c)
            clock.sleep(instruments.layout.poll_s * (10 if instruments.layout.virtual else 1))
        if not asked:
            return 0.0
        waited_s = clock.now() - began
        self._account(name, waited_s, (coldest_c, warmest_c), step, progress)
        return waited_s

    def _account(self, name: str, waited_s: float, air_c: tuple[float, float], step: Step, progress: Progress) -> None:
        """A waiting sample sits in the chamber that others are using, and goes through their climates."""
        span, (coldest_c, warmest_c), product = duration(waited_s), air_c, self._product
        if coldest_c > warmest_c:
            progress.remarks.append(Text(f"waited {span} for {name}", f"等待 {name} {span.zh}"))
            return
        air = f"{coldest_c:.0f} to {warmest_c:.0f} °C", f"{coldest_c:.0f}～{warmest_c:.0f} °C"
        text = Text(f"waited {span} for {name}, in air at {air[0]}", f"等待 {name} {span.zh}，其间环境温度为 {air[1]}")
        own_c = [step.climate.temperature_c] if step.climate else []
        own_c += [self._last_c] if self._last_c is not None else []
        spoilt = spoils(product, self._instruments.layout.rig.safety, waited_s, air_c, own_c)
        (progress.deviations if spoilt else progress.remarks).append(text)
