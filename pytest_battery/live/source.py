"""A rig of instruments, opened in one process for one channel."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from typing import Any

from pytest_battery.live.clock import MemberClock, WallClock
from pytest_battery.live.instruments import Instruments
from pytest_battery.live.interfaces import Clock, Driver
from pytest_battery.live.layout import Layout
from pytest_battery.live.remote import Client, Transport
from pytest_battery.live.station import LiveStation
from pytest_battery.model.errors import RigFault
from pytest_battery.model.lot import Sample
from pytest_battery.model.product import Product
from pytest_battery.model.rig import Rig
from pytest_battery.model.station import Desk, Station
from pytest_battery.model.text import Text

_OTHERS_START_WITHIN_S = 3.0


class LiveRig:
    """`handle` is the host's. A worker on another PC cannot reach its loopback port, and passes `call` instead."""

    def __init__(
        self,
        rig: Rig,
        drivers: Mapping[str, Driver],
        handle: Mapping[str, Any],
        channel: str | None,
        armed: bool,
        call: Transport | None = None,
    ) -> None:
        layout = Layout(rig, drivers)
        self._wiring = layout.wiring(channel or handle["channels"][0])
        name = self._wiring.channel.name
        self._handle, self._armed = handle, armed
        self._others: list[str] = handle["channels"] if channel else []
        self._host = Client(handle["address"], handle["key"], transport=call)
        self._world = Client(handle["world"][0], handle["world"][1], name) if handle["world"] else None
        clock: Clock = MemberClock(name, self._world) if self._world and layout.virtual else WallClock()
        self._instruments = Instruments(layout, self._wiring, handle["addresses"], clock, self._host)
        self._station: LiveStation | None = None

    def lacks(self, equipment: frozenset[str]) -> Text | None:
        return self._wiring.lacks(equipment)

    def mount(self, sample: Sample, product: Product, desk: Desk, snapshot: dict[str, Any] | None) -> Station:
        if self._station:
            self._station.close()
        elif self._world and self._instruments.layout.virtual and self._host("is_first"):
            self._world("expect", self._others, _OTHERS_START_WITHIN_S)
        self._station = LiveStation(
            self._instruments,
            self._world,
            sample,
            product,
            desk,
            snapshot,
            armed=self._armed,
            defects=self._handle["defects"],
        )
        return self._station

    def close(self) -> None:
        try:
            if self._station:
                self._station.close()
        finally:
            self._instruments.close()
            if isinstance(self._instruments.clock, MemberClock):
                with contextlib.suppress(RigFault):
                    self._instruments.clock.leave()
            for client in (self._host, self._world):
                if client:
                    client.close()
