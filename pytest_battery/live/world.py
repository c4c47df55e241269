"""An emulated rig as a whole: its clock, its batteries and chambers, and a server for each instrument."""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

from pytest_battery.live.clock import NEW_WORKER_WITHIN_S, VirtualClock, WallClock
from pytest_battery.live.emulators.server import Server
from pytest_battery.live.layout import Device, Layout, endpoint
from pytest_battery.live.plants import Air, Berth, Machine, Sensors
from pytest_battery.live.remote import Service
from pytest_battery.model.lot import Sample
from pytest_battery.model.product import Product
from pytest_battery.model.questions import Answer, Question
from pytest_battery.model.steps import Step
from pytest_battery.sim import Battery

_TICK_S = 0.25


class World:
    """Serves from construction until `close`: at the rig file's addresses, or on free ports."""

    def __init__(self, layout: Layout, key: str, *, free_ports: bool) -> None:
        self._layout, self.lock = layout, threading.RLock()
        self.servers: dict[str, Server] = {}
        self.clock = VirtualClock(self.lock, self._passing) if layout.virtual else WallClock()
        self.berths = {name: Berth(self.clock) for name in layout.wirings}
        self.airs: dict[str, Air] = {}
        self.sensors: dict[str, Sensors] = {}
        self.machines: dict[str, Machine] = {}
        self._closed = threading.Event()
        with contextlib.ExitStack() as stack:
            for name, device in layout.devices.items():
                plant = self._plant(device)
                if device.driver and device.driver.emulator:
                    place = (
                        ("127.0.0.1", 0)
                        if free_ports
                        else endpoint(device.stated.address, f"instruments.{name}.address")
                    )
                    emulator = device.driver.emulator(device.options, plant, self.clock)
                    server = Server(emulator, *place, lock=self.lock, tick_every_s=None if layout.virtual else _TICK_S)
                    self.servers[name] = stack.enter_context(server)
            served_at = layout.rig.emulation.served_at
            place = endpoint(served_at, "emulation.served_at") if served_at and not free_ports else ("127.0.0.1", 0)
            self.service = Service(self._methods(), key, place, self._gone)
            stack.callback(self.service.close)
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._closed.set()
        self._stack.close()

    def run_until_closed(self) -> None:
        """With no run at work, a virtual clock goes at the wall's pace, so that a killed run's watchdogs expire."""
        last = time.monotonic()
        while not self._closed.wait(_TICK_S):
            passed, last = time.monotonic() - last, time.monotonic()
            with self.lock:
                if isinstance(self.clock, VirtualClock) and self.clock.idle:
                    self.clock.sleep(passed)

    def addresses(self) -> dict[str, str]:
        return {name: server.address for name, server in self.servers.items()}

    def mount(
        self,
        channel: str,
        sample: Mapping[str, Any],
        product: Mapping[str, Any],
        defects: Mapping[str, float],
        stored: Mapping[str, Any] | None,
        place: str | None,
    ) -> None:
        seed = self._layout.rig.simulation.get("seed", 0)
        made = Product.model_validate(product), Sample.model_validate({**sample, "recordings": []})
        air = self.airs.get(place or "")
        if stored and stored["air"] and air and not air.controlled:
            air.put_back(stored["air"])
        battery = Battery(*made, defects, seed, stored["battery"] if stored else None)
        self.berths[channel].change(battery=battery, air=air, action=None, cell=None)

    def snapshot(self, channel: str) -> dict[str, Any] | None:
        berth = self.berths[channel]
        berth.catch_up()
        if berth.battery is None:
            return None
        return {"battery": berth.battery.snapshot(), "air": berth.air and dict(berth.air.read())}

    def move(self, channel: str, place: str) -> None:
        self.berths[channel].change(air=self.airs.get(place))

    def rewire(self, channel: str, cell: int | None) -> None:
        berth = self.berths[channel]
        berth.change(cell=cell, detailed=berth.detailed or cell is not None)

    def set_climate(self, chamber: str, target: Sequence[Any]) -> None:
        self.airs[chamber].control(*target)

    def act(self, channel: str, step: dict[str, Any] | None, by_hand: bool) -> None:
        """Start a step's action, or load the rig that will; with no step, stop what was started by hand."""
        berth, action = self.berths[channel], Step.from_json(step).action if step else None
        device = self._layout.wirings[channel].find(action.equipment) if action else None
        if action and action.equipment == "bms":
            berth.catch_up()
            if berth.battery:
                berth.battery.order(action.name)
            berth.change()
        elif action and device and not by_hand:
            self.machines[device.name].load(berth, device.fitted(action))
        else:
            berth.change(action=action)

    def watch(self, channel: str, names: Sequence[str]) -> dict[str, float]:
        berth = self.berths[channel]
        if not berth.detailed and any(name.startswith(("cell", "bms_")) for name in names):
            berth.change(detailed=True)
        shown = {**(berth.air.read() if berth.air else {}), **berth.columns()}
        return {name: shown[name] for name in names if name in shown}

    def answer(self, channel: str, question: dict[str, Any]) -> dict[str, Answer]:
        berth = self.berths[channel]
        berth.catch_up()
        answers = berth.battery.answer(Question.from_json(question)) if berth.battery else {}
        berth.change()
        return answers

    def _methods(self) -> dict[str, Callable[..., Any]]:
        def locked(method: Callable[..., Any]) -> Callable[..., Any]:
            def call(*arguments: Any) -> Any:
                with self.lock:
                    return method(*arguments)

            return call

        names = ("addresses", "mount", "snapshot", "move", "rewire", "set_climate", "act", "watch", "answer")
        methods = {name: locked(getattr(self, name)) for name in names}
        if isinstance(self.clock, VirtualClock):
            methods |= {name: getattr(self.clock, name) for name in ("join", "wait", "leave", "expect")}
        return {**methods, "outline": self._layout.outline}

    def _plant(self, device: Device) -> object:
        name = device.name
        users = [wiring for wiring in self._layout.wirings.values() if device in wiring.devices]
        if device.equipment in ("chamber", "low_pressure"):
            return self.airs.setdefault(name, Air(self.clock, self._layout.rig.simulation, self._catch_up))
        if device.equipment == "logger":
            sensors = self.sensors[name] = Sensors()
            for wiring in users:
                berth = self.berths[wiring.channel.name]
                berth.detailed |= any(column.startswith("cell") for column in wiring.inputs)
                sensors.wires |= {each.channel: (berth, column) for column, each in wiring.inputs.items()}
            return sensors
        if device.equipment in ("cycler", "bms"):
            berth = self.berths[users[0].channel.name] if users else Berth(self.clock)
            berth.detailed |= device.role == "bms"
            return berth
        return self.machines.setdefault(name, Machine(device.equipment))

    def _catch_up(self) -> None:
        for berth in self.berths.values():
            berth.catch_up()

    def _passing(self, until: float) -> None:
        """Stop at every watchdog that expires on the way."""
        due = [(at, name) for name, each in self.servers.items() if (at := each.emulator.deadline()) and at <= until]
        for at, name in sorted(due):
            if isinstance(self.clock, VirtualClock):
                self.clock.stop_at(at)
            self.servers[name].tick()

    def _gone(self, caller: str) -> None:
        if isinstance(self.clock, VirtualClock):
            self.clock.lose(caller, NEW_WORKER_WITHIN_S if caller in self.berths else 0.0)
