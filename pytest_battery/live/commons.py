"""What the channels of a run share: chambers, loggers and turns at the abuse rigs. It lives in the run's host.

One process talks to a shared instrument, since many accept one connection only.
"""

from __future__ import annotations

import contextlib
import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pytest_battery.live.interfaces import Actuator, Chamber, Clock, Logger
from pytest_battery.live.layout import Layout, Wiring
from pytest_battery.live.links import retry, switch_off
from pytest_battery.live.turns import Turns
from pytest_battery.model.errors import NotRun, RigFault
from pytest_battery.model.text import Text

Values = dict[str, float]
Target = tuple[float, float | None, float | None, float | None]

_STALE_S = 5.0  # the oldest reading that a step in a hurry is given


class _Latest:
    """The last reading of a slow instrument, which serves every channel that asks soon enough after it."""

    def __init__(self, read: Callable[[float], Any]) -> None:
        self._read = read
        self.lock = threading.RLock()
        self._kept: tuple[float, Any] = -math.inf, None
        self._refreshing = threading.Lock()

    def get(self, now: float, max_age_s: float, hurry: bool) -> Any:
        age = now - self._kept[0]
        if age > max_age_s:
            if not hurry or age > _STALE_S:
                self._refresh(now, max_age_s)
            elif self._refreshing.acquire(blocking=False):
                threading.Thread(target=self._refresh_aside, args=(now, max_age_s), daemon=True).start()
        return self._kept[1]

    def _refresh(self, now: float, max_age_s: float) -> None:
        with self.lock:
            if now - self._kept[0] > max_age_s:
                self._kept = now, retry(lambda: self._read(now))

    def _refresh_aside(self, now: float, max_age_s: float) -> None:
        try:
            with contextlib.suppress(RigFault):  # the reading grows stale, and whoever asks then meets the fault
                self._refresh(now, max_age_s)
        finally:
            self._refreshing.release()


class _Climatic:
    """A chamber's driver, as `_SharedChamber` sees it."""

    def __init__(self, name: str, link: Chamber) -> None:
        self._name, self._link = name, link
        self.stop, self.close = link.stop, link.close

    def set(self, temperature_c: float, target: Target) -> None:
        self._link.set(temperature_c, target[1])

    def read(self) -> Values:
        reading = self._link.read()
        if reading.alarms:
            raise RigFault(f"{self._name} is in alarm: {', '.join(reading.alarms)}")
        humidity = {} if reading.humidity_pct is None else {"humidity_pct": reading.humidity_pct}
        return {"ambient_c": reading.temperature_c, **humidity}


class _LowPressure:
    """A PLC whose action `hold` keeps a climate, likewise."""

    def __init__(self, link: Actuator) -> None:
        self._link = link
        self.stop, self.close, self.read = link.stop, link.close, link.read

    def set(self, temperature_c: float, target: Target) -> None:
        wanted = {"ambient_c": temperature_c, "humidity_pct": target[1] or 0.0, "pressure_kpa": target[2] or 0.0}
        self._link.stop()
        self._link.start("hold", {name: value for name, value in wanted.items() if name in self._link.actions["hold"]})


class _SharedChamber:
    def __init__(self, name: str, link: _Climatic | _LowPressure) -> None:
        self.name, self.link = name, link
        self.latest = _Latest(self._read)
        self.target: Target | None = None
        self._ramp_from = 0.0, 0.0  # time and temperature
        self._written_c: float | None = None
        self._running = False

    def aim(self, target: Target, now: float) -> None:
        with self.latest.lock:
            if target != self.target:
                self._ramp_from = now, retry(self.link.read).get("ambient_c", target[0])
                self._written_c, self._running = None, True
                retry(lambda: self._steer(target, now))
                self.target = target

    def stop(self) -> Text | None:
        with self.latest.lock:
            self.target = None
            warning = switch_off(self.name, self.link.stop) if self._running else None
            self._running = warning is not None
            return warning

    def _steer(self, target: Target, now: float) -> None:
        wanted_c, _, _, ramp_c_per_min = target
        setpoint_c, (began, from_c) = wanted_c, self._ramp_from
        if ramp_c_per_min and (moved := ramp_c_per_min * (now - began) / 60) < abs(wanted_c - from_c):
            setpoint_c = round(from_c + math.copysign(moved, wanted_c - from_c), 1)
        if setpoint_c != self._written_c:
            self.link.set(setpoint_c, target)
            self._written_c = setpoint_c

    def _read(self, now: float) -> Values:
        if self.target:
            self._steer(self.target, now)
        return self.link.read()


class _SharedLogger:
    def __init__(self, link: Logger, wirings: Sequence[Wiring]) -> None:
        self.link = link
        self.latest = _Latest(self._scan)
        self._inputs = [each for wiring in wirings for each in wiring.inputs.values()]
        self._configured = False

    def _scan(self, _: float) -> dict[int, float]:
        configured, self._configured = self._configured, False  # after a fault it may have lost its set-up
        if not configured:
            self.link.configure(self._inputs)
        values = self.link.scan()
        self._configured = True
        return values


class Commons:
    def __init__(self, layout: Layout, wirings: Sequence[Wiring], addresses: Mapping[str, str], clock: Clock) -> None:
        self._layout = layout
        self._lock = threading.RLock()
        self._turns = {device.name: Turns() for wiring in wirings for device in wiring.others}
        self._inside: dict[str, str | None] = {}  # by channel, the equipment that its sample is in
        self._kept_until: dict[str, float] = {}  # by channel, in real time: claims that wait for a new worker
        self._inputs = {w.channel.name: {name: each.channel for name, each in w.inputs.items()} for w in wirings}
        self._chambers: dict[str, _SharedChamber] = {}
        self._loggers: dict[str, _SharedLogger] = {}
        for name, device in {device.name: device for wiring in wirings for device in wiring.devices}.items():
            if device.role == "chamber":
                self._chambers[name] = _SharedChamber(name, _Climatic(name, device.connect(addresses[name], clock)))
            elif device.driver and device.equipment == "low_pressure":
                self._chambers[name] = _SharedChamber(name, _LowPressure(device.connect(addresses[name], clock)))
            elif device.role == "logger":
                users = [wiring for wiring in wirings if wiring.logger is device]
                self._loggers[name] = _SharedLogger(device.connect(addresses[name], clock), users)

    def place(self, channel: str, equipment: str | None) -> None:
        with self._lock:
            self._inside[channel] = equipment

    def claim(self, channel: str, equipment: str, target: Sequence[Any] | None, now: float, start: bool) -> bool:
        """Ask for a chamber at a `Climate.target`, or for a rig to oneself. Ask again until it is granted.

        Without `start`, a chamber that is not yet at work on that target stands still until it is claimed with it.
        """
        wish: Any = tuple(target) if target else channel
        with self._lock:
            self._kept_until.pop(channel, None)
            for lost in [lost for lost, end in self._kept_until.items() if end < time.monotonic()]:
                self.release(lost)
            turns = self._turns[equipment]
            if target and turns.wish_of(channel) != wish:
                self._spare_bystanders(channel, equipment, wish)
            if not turns.ask(channel, wish):
                return False
        if chamber := self._chambers.get(equipment):
            if start:
                chamber.aim(wish, now)
            elif chamber.target != wish and (warning := chamber.stop()):
                raise RigFault(warning)
        return True

    def holds(self, channel: str, equipment: str) -> bool:
        with self._lock:
            return channel in self._turns[equipment].holders

    def keep_for(self, channel: str, real_s: float) -> None:
        """The channel's worker has died. Its sample keeps its conditions, if another takes over in time."""
        with self._lock:
            self._kept_until[channel] = time.monotonic() + real_s

    def release(self, channel: str, keep: Sequence[str] = ()) -> list[list[str]]:
        """Give up the channel's claims. A chamber that nobody wants is stopped; returns warnings if it would not."""
        warnings = []
        with self._lock:
            self._kept_until.pop(channel, None)
            for name, turns in self._turns.items():
                if name not in keep:
                    had = channel in turns.holders
                    turns.give_up(channel)
                    if had and not turns.holders and name in self._chambers:
                        warnings.append(self._chambers[name].stop())
        return [[warning, warning.zh] for warning in warnings if warning]

    def read(self, channel: str, chamber: str | None, now: float, max_age_s: float, hurry: bool) -> Values:
        """The channel's logger inputs and the chamber's air. In a `hurry`, a slow scan is not waited for."""
        values: Values = {}
        layout, logger = self._layout, self._layout.wirings[channel].logger
        if logger and logger.name in self._loggers:
            scan = self._loggers[logger.name].latest.get(now, max_age_s, hurry)
            values = {column: scan.get(number, math.nan) for column, number in self._inputs[channel].items()}
        if chamber in self._chambers:  # some take half a second to answer, which no cut-off can wait for
            max_age_s = max(max_age_s, layout.devices[chamber].stated.min_period_s)
            values |= self._chambers[chamber].latest.get(now, max_age_s, not layout.virtual)
        return values

    def close(self) -> list[Text]:
        warnings = [warning for chamber in self._chambers.values() if (warning := chamber.stop())]
        for link in [each.link for each in self._chambers.values()] + [each.link for each in self._loggers.values()]:
            link.close()
        return warnings

    def _spare_bystanders(self, channel: str, chamber: str, target: Target) -> None:
        low, high = self._layout.rig.safety.shared_range_c
        if low <= target[0] <= high:
            return
        for other, inside in self._inside.items():
            if other != channel and inside == chamber and self._turns[chamber].wish_of(other) != target:
                raise NotRun(
                    Text(
                        f"{target[0]:g} °C would also reach the sample of channel {other}, which is in {chamber}; "
                        "run this sample alone, or give the rig another chamber for that temperature",
                        f"{target[0]:g} °C 会波及同在 {chamber} 中的通道 {other} 的样品；请单独试验或另配环境箱",
                    )
                )
