"""Opens the source that a rig file names. Each is imported only when it is used."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import pluggy

from pytest_battery.bench.context import Context
from pytest_battery.files.answers import Finder
from pytest_battery.model.station import Source
from pytest_battery.plugin import registry
from pytest_battery.plugin.setup import Setup
from pytest_battery.record.journal import Journal


def open_context(
    setup: Setup,
    suite: str,
    journal: Journal,
    answers: Finder | None = None,
    manager: pluggy.PluginManager | None = None,
    handle: Mapping[str, Any] | None = None,
    channel: str | None = None,
    call: Callable[[Any], Any] | None = None,
) -> Context:
    """All that a process needs to run a suite's tests. The last three are for instruments; see `live.LiveRig`."""
    rig, options = setup.rig, setup.options
    source: Source
    if rig.source == "simulated":
        from pytest_battery.sim import SimulatedRig

        source = SimulatedRig(rig, setup.defects)
    elif rig.source == "recorded":
        from pytest_battery.recorded.rig import RecordedRig

        source = RecordedRig(rig, setup.lot_files[suite].resolve().parent, registry.readers(manager))
    else:
        from pytest_battery.live import LiveRig

        source = LiveRig(rig, registry.drivers(manager), handle or {}, channel, options.arm_abuse, call)
    person = options.ask_operator, options.prompt_timeout
    return Context(setup.plans[suite], journal, source, rig.source, answers, options.arm_abuse, *person)
