"""The process that was started: it owns the record and the terminal, and without xdist runs the tests too."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from pathlib import Path
from typing import Any

import pytest

from pytest_battery.bench.context import Context
from pytest_battery.model.allocation import Job
from pytest_battery.model.errors import InputError
from pytest_battery.plugin import signals, summary
from pytest_battery.plugin.collection import Collection, job_of
from pytest_battery.plugin.console import Console
from pytest_battery.plugin.execution import Execution
from pytest_battery.plugin.run import Run
from pytest_battery.plugin.session import usage_errors
from pytest_battery.plugin.setup import Setup
from pytest_battery.plugin.sources import open_context
from pytest_battery.record.journal import Journal
from pytest_battery.record.reader import Record

_LISTING = ("collectonly", "showfixtures", "show_fixtures_per_test", "markers", "cacheshow")


class Controller:
    def __init__(self, config: pytest.Config, setup: Setup, allure_copy: Path | None) -> None:
        if config.getoption("setuponly", False) or config.getoption("setupplan", False):
            raise InputError("--setup-only and --setup-plan would run procedures; use pytest-battery plan")
        self.config, self.setup, self._allure_copy = config, setup, allure_copy
        self.run = Run(setup, config.pluginmanager)
        self.answers = setup.answers()
        self.selected: list[Job] = []
        self._jobs: Sequence[Job] = ()
        self._listing = any(config.getoption(name, False) for name in _LISTING)
        if self._listing:
            config.option.dist = "no"  # workers would have no record to work in
        self._execution = Execution(self._context)
        self._console: Console | None = None
        self._record: Record | None = None
        self._journals: list[Journal] = []
        self._opened = False
        config.add_cleanup(self._close)  # pytest skips its finish hook if a session fails to start

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionstart(self) -> None:
        plugins, channels = self.config.pluginmanager, self.setup.channels[:1]
        with usage_errors():
            if plugins.has_plugin("dsession"):
                from pytest_battery.plugin.distribution import Distribution

                distribution = Distribution(self)
                plugins.register(distribution, "battery-distribution")
                channels = distribution.channels
            self.selected = self.setup.select() if self._listing else self.run.open(channels or None)
            self._opened = not self._listing
        plugins.register(Collection(self.setup, self.selected), "battery-collection")
        plugins.register(self._execution, "battery-execution")

    def pytest_report_header(self) -> list[str]:
        return summary.header(self.setup, self.run.folder if self._opened else None)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtestloop(self, session: pytest.Session) -> Generator[None, object, object]:
        goes_on = not session.testsfailed or self.config.option.continue_on_collection_errors
        try:
            if goes_on and not self.config.pluginmanager.has_plugin("dsession"):
                self.begin([job for item in session.items if (job := job_of(item))])
            return (yield)
        finally:
            signals.hold_off()  # the run is ending anyway, and has yet to switch off and write its verdict

    def begin(self, jobs: Sequence[Job]) -> None:
        """The selection is known, after -k and the like."""
        if jobs and self._opened:
            with usage_errors():
                self.run.begin(jobs)
            self._jobs = jobs
            if terminal := self.config.pluginmanager.get_plugin("terminalreporter"):
                terminal.showfspath = False  # tests go sample by sample, so the file changes with almost each
                for note in self.run.notes:
                    terminal.write_line(f"rig: {note}")
                self._console = Console(self.config, self.run.folder, self.answers)

    def _context(self, suite: str) -> Context:
        journal = Journal.open(self.run.folder, durable=self.setup.on_instruments)
        self._journals.append(journal)
        handle = self.run.host.handle if self.run.host else None
        return open_context(self.setup, suite, journal, self.answers, self.config.pluginmanager, handle)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if self._console and (report.when == "call" or not report.passed):
            self._console.make_way()

    @pytest.hookimpl(tryfirst=True)
    def pytest_report_teststatus(self, report: pytest.TestReport) -> tuple[str, str, Any] | None:
        return summary.STATUSES.get(getattr(report, "battery_outcome", ""))

    def pytest_keyboard_interrupt(self) -> None:
        if self._opened:
            self.run.request_stop("an interrupt of the controlling process")

    @pytest.hookimpl(trylast=True)
    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        self._close()
        if self._record and session.exitstatus == pytest.ExitCode.OK:
            # Whatever marks and plugins made of the reports, an exit code of 0 has to be true of the record.
            mine = set(self._jobs)
            last = [attempts[-1] for job, attempts in self._record.attempts.items() if job in mine]
            if self.run.warnings or any(
                not each.ended_at or each.result.outcome in ("fail", "invalid") for each in last
            ):
                session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def _close(self) -> None:
        if self._opened:
            self._opened = False
            try:
                self._execution.close()
                if self._console:
                    self._console.close()
            finally:
                while self._journals:
                    self._journals.pop().close()
                self._record = self.run.end(self._allure_copy)

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_terminal_summary(self, terminalreporter: pytest.TerminalReporter) -> Generator[None]:
        summary.write_invalid(terminalreporter)
        yield
        if self._record:
            summary.write(terminalreporter, self._record, self.run.folder)
        for warning in self.run.warnings:
            terminalreporter.write_line(f"WARNING: {warning}", red=True, bold=True)
