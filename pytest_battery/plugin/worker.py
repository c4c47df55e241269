"""An xdist worker: it takes its lot, rig and channel from the controller, and runs what it is sent."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pytest
from filelock import FileLock

from pytest_battery.bench.context import Context
from pytest_battery.model.allocation import Job, allocate
from pytest_battery.model.errors import InputError
from pytest_battery.model.lot import Lot
from pytest_battery.model.rig import Rig
from pytest_battery.plugin.collection import Collection, job_of
from pytest_battery.plugin.execution import Execution
from pytest_battery.plugin.link import Link, RemoteAnswers, RemoteJournal
from pytest_battery.plugin.loading import load_suite, suite_files
from pytest_battery.plugin.run import WORKERS
from pytest_battery.plugin.setup import Options, Setup
from pytest_battery.plugin.sources import open_context
from pytest_battery.record.journal import Journal


def fingerprint(folder: Path) -> str:
    return hashlib.sha256(json.dumps(suite_files(folder)).encode()).hexdigest()


class Worker:
    def __init__(self, config: pytest.Config, folders: Sequence[Path]) -> None:
        self._config, self._held = config, ExitStack()
        given: dict[str, Any] = config.workerinput  # type: ignore[attr-defined]
        self._briefing, self._link = given["battery"], Link(given["battery"]["link"])
        self._run = json.loads(self._briefing["run"])
        self._done: set[pytest.Item] = set()
        self._problem: str | None = None
        self._execution = Execution(self._context)
        config.add_cleanup(self._held.close)
        if self._briefing["local"]:
            self._held.enter_context(FileLock(Path(self._run["folder"], WORKERS, f"{given['workerid']}.lock")))
        try:
            self._setup = self._rebuilt({folder.name: folder for folder in folders})
        except InputError as error:  # raised here, xdist would take it for a crash and start another worker
            self._problem = f"worker {given['workerid']}: {error}"
            return
        config.pluginmanager.register(Collection(self._setup, [Job(*job) for job in self._run["jobs"]]))
        config.pluginmanager.register(self._execution, "battery-execution")

    def _rebuilt(self, folders: dict[str, Path]) -> Setup:
        run = self._run
        setup = Setup(Options(**run["options"]), Rig.model_validate_json(run["rig"]), {}, {}, run["defects"])
        for name, sent in run["suites"].items():
            if name not in folders or fingerprint(folders[name]) != sent["fingerprint"]:
                raise InputError(f"its {name} in {Path.cwd()} is missing or differs from this PC's; copy it there")
            setup.plans[name] = allocate(
                load_suite(folders[name]), Lot.model_validate_json(sent["lot"]), sent["inspection"]
            )
            setup.lot_files[name] = Path(sent["lot_file"])
        return setup

    def _context(self, suite: str) -> Context:
        local, setup, link = self._briefing["local"], self._setup, self._link
        journal = (
            Journal.open(Path(self._run["folder"]), durable=setup.on_instruments) if local else RemoteJournal(link)
        )
        self._held.enter_context(journal)
        answers = RemoteAnswers(link) if setup.options.answers else None
        call = None if local else lambda request: link("host", request)
        manager, channel = self._config.pluginmanager, self._briefing["channel"]
        return open_context(setup, suite, journal, answers, manager, self._run["handle"], channel, call)

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection(self) -> None:
        if self._problem:
            raise pytest.UsageError(self._problem)

    @pytest.hookimpl(trylast=True, wrapper=True, specname="pytest_collection_finish")
    def pytest_tell_jobs(self, session: pytest.Session) -> Any:
        """The scheduler gets node ids alone from xdist, so say first which job each is."""
        self._link("collected", {item.nodeid: job for item in session.items if (job := job_of(item))})
        return (yield)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_protocol(self, item: pytest.Item, nextitem: pytest.Item | None) -> object | None:
        """Each batch ends with its last test named again (see the scheduler), which is run only once."""
        if item in self._done:
            return True
        if nextitem is item:
            return item.ihook.pytest_runtest_protocol(item=item, nextitem=None) or True
        self._done.add(item)
        return None

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionfinish(self) -> None:
        self._execution.close()
