"""The part of a rig that belongs to a run as a whole: its locks, its emulators and what its channels share."""

from __future__ import annotations

import contextlib
import itertools
import secrets
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pytest_battery.live import locks
from pytest_battery.live.checks import Findings, check
from pytest_battery.live.clock import NEW_WORKER_WITHIN_S, MemberClock, WallClock
from pytest_battery.live.commons import Commons
from pytest_battery.live.interfaces import Clock, Driver
from pytest_battery.live.layout import Device, Layout
from pytest_battery.live.links import switch_off
from pytest_battery.live.remote import Client, Request, Service
from pytest_battery.model.errors import InputError, RigFault
from pytest_battery.model.lot import Lot
from pytest_battery.model.needs import JobNeeds
from pytest_battery.model.rig import Rig
from pytest_battery.model.text import Text

SERVED_KEY = "emulate"


class _Unhurried:
    """For instruments that all channels share in virtual time: none of them may move the clock."""

    def now(self) -> float:
        return 0.0

    def sleep(self, seconds: float, /) -> None:
        pass


class Host:
    """Made once for a run, in its controlling process. `channels` are those that it will use; None is all."""

    def __init__(
        self,
        rig: Rig,
        drivers: Mapping[str, Driver],
        lot: Lot | None,
        defects: Mapping[str, float],
        folder: Path | None,
        channels: Sequence[str] | None = None,
    ) -> None:
        layout = self._layout = Layout(rig, drivers)
        self._wirings = {name: layout.wiring(name) for name in channels or layout.wirings}
        self._lot, self._record = lot, str(folder.resolve()) if folder else ""
        self._used: set[str] = set()  # channels that a worker has taken over
        self._mounts = itertools.count()
        self._world: Client | None = None
        self._private = layout.emulated and rig.emulation.served_at is None
        with contextlib.ExitStack() as stack:
            world = self._open_world(stack) if layout.emulated else None
            addresses = {name: device.stated.address for name, device in layout.devices.items() if device.driver}
            self._addresses: dict[str, str] = self._world("addresses") if self._world else addresses
            if not self._private:
                taken = {d.name: self._addresses[d.name] for w in self._wirings.values() for d in w.devices if d.driver}
                stack.callback(locks.Locks(taken, f"the run in {self._record}" if folder else "check-rig").release)
            self._clear_clock()
            clock = _Unhurried() if layout.virtual else WallClock()
            commons = self._commons = Commons(layout, list(self._wirings.values()), self._addresses, clock)
            methods = {name: getattr(commons, name) for name in ("place", "claim", "release", "read")}
            methods |= {"is_mounted": self._is_mounted, "mounted": self._mounted}
            self._service = Service({**methods, "is_first": lambda: not next(self._mounts)}, secrets.token_hex(16))
            stack.callback(self._service.close)
            self._stack: contextlib.ExitStack | None = stack.pop_all()
        self.handle: dict[str, Any] = {
            "address": self._service.address,
            "key": self._service.key,
            "world": world,
            "addresses": self._addresses,
            "channels": list(self._wirings),
            "defects": dict(defects),
        }

    def check(self, needs: Sequence[JobNeeds]) -> Findings:
        """Identify each instrument and hold it against what the tests need. Energises nothing."""
        products = self._lot.products if self._lot else {}
        with self._clock("host") as clock:
            return check(self._layout, list(self._wirings.values()), self._addresses, clock, needs, products)

    def serve(self, request: Request) -> list[Any]:
        """Answer the `call` of a `LiveRig` on another PC."""
        return self._service.serve(request)

    def channel_lost(self, name: str) -> list[Text]:
        """A worker has died: switch its outputs off. Its place is kept for a moment, for the worker that follows."""
        wiring = self._wirings[name]
        with self._clock(name, NEW_WORKER_WITHIN_S) as clock:
            rigs = [device for device in wiring.others if self._commons.holds(name, device.name)]
            self._commons.keep_for(name, NEW_WORKER_WITHIN_S)
            return self._switch_off([wiring.cycler, *rigs], clock)

    def close(self) -> list[Text]:
        """Switch every output off again. Returns a warning for each that could not be confirmed."""
        stack, self._stack = self._stack, None
        if stack is None:
            return []
        with stack, self._clock("host") as clock:
            self._service.close()
            wirings = [self._wirings[name] for name in sorted(self._used)]
            rigs = [each for w in wirings for each in w.others if self._commons.holds(w.channel.name, each.name)]
            self._clear_clock()
            return self._switch_off([*(wiring.cycler for wiring in wirings), *rigs], clock) + self._commons.close()

    def _open_world(self, stack: contextlib.ExitStack) -> list[str]:
        served_at = self._layout.rig.emulation.served_at
        if served_at is None:
            from pytest_battery.live.world import World

            world = stack.enter_context(World(self._layout, secrets.token_hex(16), free_ports=True))
            place = [world.service.address, world.service.key]
        else:
            place = [served_at, SERVED_KEY]
        self._world = Client(place[0], place[1], caller="host")
        stack.callback(self._world.close)
        try:
            fits = self._world("outline") == self._layout.outline()
        except RigFault:
            raise InputError(
                f"emulation.served_at: nothing answers at {served_at}; start `pytest-battery emulate` with this rig"
            ) from None
        if not fits:
            raise InputError(f"emulation.served_at: {served_at} serves another rig; start it again with this one")
        return place

    def _clear_clock(self) -> None:
        """No worker of these channels is alive, so a virtual clock has none to wait for."""
        if self._world and self._layout.virtual:
            with contextlib.suppress(RigFault):
                for name in self._wirings:
                    self._world("leave", name, 0.0)

    @contextlib.contextmanager
    def _clock(self, member: str, back_within_s: float = 0.0) -> Iterator[Clock]:
        if not (self._world and self._layout.virtual):
            yield WallClock()
            return
        clock = MemberClock(member, self._world)
        try:
            yield clock
        finally:
            with contextlib.suppress(RigFault):
                clock.leave(back_within_s)

    def _switch_off(self, devices: Sequence[Device | None], clock: Clock) -> list[Text]:
        warnings = []
        for device in devices:
            if device and device.role in ("cycler", "actuator") and device.equipment != "low_pressure":
                with contextlib.closing(device.connect(self._addresses[device.name], clock)) as link:
                    warnings.append(switch_off(device.name, link.output_off if device.role == "cycler" else link.stop))
        return [warning for warning in warnings if warning]

    def _noted_at(self, channel: str) -> str | None:
        """The address beside whose lock the channel's sample is noted."""
        own = self._wirings[channel].cycler
        return self._addresses[own.name] if own and not self._private else None

    def _is_mounted(self, channel: str, sample: str) -> bool:
        """Whether this sample of this record was the last to be connected, so that resuming need not ask again."""
        self._used.add(channel)
        address = self._noted_at(channel)
        if address is None:
            return False
        if locks.recall(address, "sample") == f"{self._record}\n{sample}":
            return True
        locks.remember(address, "sample", "")  # the operator is about to change it
        return False

    def _mounted(self, channel: str, sample: str) -> None:
        if address := self._noted_at(channel):
            locks.remember(address, "sample", f"{self._record}\n{sample}")
