"""Runs clauses in this process, and makes pytest's outcome of each the one that the record has."""

from __future__ import annotations

from collections.abc import Callable, Generator
from contextlib import suppress
from typing import Any

import pytest

from pytest_battery.bench.context import Context
from pytest_battery.bench.ledger import Changed
from pytest_battery.bench.runner import Runner, Test
from pytest_battery.model.errors import Departure, InputError, NotRun, RecordError, RigFault, SuiteError
from pytest_battery.model.results import Result
from pytest_battery.plugin.collection import job_of
from pytest_battery.plugin.fixtures import TEST

_RESULT = pytest.StashKey[Result]()
_EXPLAINED = (AssertionError, Departure, InputError, RecordError, RigFault, SuiteError, KeyboardInterrupt)


class Invalid(Exception):
    """The test gave no verdict."""


class Execution:
    def __init__(self, open_context: Callable[[str], Context]) -> None:
        self._open_context = open_context
        self._runners: dict[str, Runner] = {}
        self._open: Test | None = None

    @pytest.hookimpl(tryfirst=True, specname="pytest_runtest_setup")
    def pytest_admit(self, item: pytest.Item) -> None:
        if job := job_of(item):
            if job.standard not in self._runners:
                self._runners[job.standard] = Runner(self._open_context(job.standard))
            self._open = item.stash[TEST] = self._runners[job.standard].begin(job)
            self._open.admit()

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> Generator[None]:
        """Shared procedures run here, as fixtures, so a test can end here too."""
        try:
            return (yield)
        except BaseException as error:
            self._finish(item, error)
            raise

    @pytest.hookimpl(tryfirst=True)
    def pytest_pyfunc_call(self, pyfuncitem: pytest.Function) -> bool | None:
        if self._open is None:
            return None
        self._open.call({name: pyfuncitem.funcargs[name] for name in self._open.clause.arguments})
        return True

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_call(self, item: pytest.Item) -> Generator[None]:
        try:
            yield
        except BaseException as error:
            self._finish(item, error)
            raise
        self._finish(item, None)

    def _finish(self, item: pytest.Item, error: BaseException | None) -> None:
        """Journal the result, and raise what tells pytest the same."""
        if self._open is None:
            return
        cause = _in_our_terms(error)
        if isinstance(cause, KeyboardInterrupt | RecordError | Changed):
            item.session.shouldstop = str(cause) or "Ctrl-C"
        try:
            result = item.stash[_RESULT] = self._open.finish(cause)
        except RecordError as failure:
            item.session.shouldstop = str(failure)
            raise Invalid(str(failure)) from None
        finally:
            self._open = None
            del item.stash[TEST]
        item.user_properties.extend(_properties(result))
        if result.outcome == "not_run":
            pytest.skip(f"not run: {result.explanation()}")
        if result.outcome == "fail":
            raise AssertionError(result.explanation()) from None
        if result.outcome == "invalid":
            raise Invalid(result.explanation()) from None if isinstance(cause, _EXPLAINED) else cause

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item, call: pytest.CallInfo[None]
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        report = yield
        if report.when != "teardown" and (result := item.stash.get(_RESULT, None)):
            report.battery_outcome = result.outcome  # type: ignore[attr-defined]  # it survives the trip from a worker
            if report.failed and call.excinfo and call.excinfo.value.__cause__ is None:
                report.longrepr = result.explanation()  # a traceback helps only where the suite's code is at fault
            del item.stash[_RESULT]
        return report

    @pytest.hookimpl(trylast=True)
    def pytest_runtest_teardown(self, item: pytest.Item, nextitem: pytest.Item | None) -> None:
        job, following = job_of(item), job_of(nextitem)
        if self._open:  # another plugin has left out the call
            self._abandon(NotRun("it was set up and not run"))
        if job and job.standard in self._runners and (following is None or following[::3] != job[::3]):
            self._runners[job.standard].close()

    def _abandon(self, why: BaseException) -> None:
        test, self._open = self._open, None
        if test:
            with suppress(RecordError):
                test.finish(why)

    def close(self) -> None:
        """End whatever an interrupt left open, and let go of the rig."""
        try:
            self._abandon(KeyboardInterrupt())
        finally:
            while self._runners:
                _, runner = self._runners.popitem()
                with suppress(RigFault, RecordError):  # the host switches everything off again, and says if it cannot
                    try:
                        runner.close()
                    finally:
                        if runner.context.source:
                            runner.context.source.close()


def _in_our_terms(error: BaseException | None) -> BaseException | None:
    if isinstance(error, pytest.skip.Exception | pytest.xfail.Exception):
        return NotRun(error.msg or "skipped")
    if isinstance(error, pytest.fail.Exception):  # also how pytest reports a misused fixture, which is no bad battery
        return SuiteError(f"pytest.fail: {error.msg}")
    if isinstance(error, pytest.exit.Exception | SystemExit):
        return KeyboardInterrupt(f"exit: {error}")
    return error


def _properties(result: Result) -> list[tuple[str, Any]]:
    """For JUnit XML: the outcome, and each value with its limit."""
    found: list[tuple[str, Any]] = [("outcome", result.outcome)]
    for each in result.findings.criteria:
        name = f"{each.name} [{each.unit}]" if each.unit else str(each.name)
        found += [(name, each.value), (f"{name} limit", f"{each.op} {each.limit}")]
    return found + [
        (f"{each.name} [{each.unit}]" if each.unit else str(each.name), each.value) for each in result.findings.values
    ]
