"""Parametrizes each clause over its samples, and puts the tests in the order in which a sample goes through them."""

from __future__ import annotations

import inspect
from collections.abc import Generator, Sequence
from typing import Any

import pytest

from pytest_battery.model.allocation import Job
from pytest_battery.model.suite import Clause
from pytest_battery.plugin.marks import DECLARATION, TEST_FIXTURE
from pytest_battery.plugin.setup import Setup


def job_of(item: pytest.Item | None) -> Job | None:
    job = item.callspec.params.get(TEST_FIXTURE) if item is not None and hasattr(item, "callspec") else None
    return job if isinstance(job, Job) else None


class Collection:
    def __init__(self, setup: Setup, selected: Sequence[Job]) -> None:
        self._rank = {job: rank for rank, job in enumerate(selected)}
        self._jobs: dict[tuple[str, str], list[Job]] = {}
        self._suites = {plan.suite.folder: name for name, plan in setup.plans.items()}
        for job in selected:
            self._jobs.setdefault(job[:2], []).append(job)

    def pytest_generate_tests(self, metafunc: pytest.Metafunc) -> None:
        clause = getattr(metafunc.function, DECLARATION, None)
        if isinstance(clause, Clause):
            path = metafunc.definition.path.resolve()
            if path.parent not in self._suites or metafunc.cls or not path.name.startswith("test_"):
                pytest.fail(f"{path}: a clause is a plain function in a test_*.py beside its standard.toml", False)
            jobs = self._jobs.get((self._suites[path.parent], clause.test), [])
            ids = [job.label for job in jobs]
            metafunc.parametrize(TEST_FIXTURE, jobs or [None], ids=ids or ["none"], indirect=True)

    @pytest.hookimpl(wrapper=True)
    def pytest_pycollect_makeitem(self, obj: object) -> Generator[None, Any, Any]:
        """A clause that no selected sample has is not collected, where pytest would count it as skipped."""
        made = yield
        is_clause = inspect.isfunction(obj) and isinstance(getattr(obj, DECLARATION, None), Clause)
        return [item for item in made if job_of(item)] if is_clause and isinstance(made, list) else made

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection_finish(self, session: pytest.Session) -> None:
        """Later than any plugin's reordering, such as --failed-first: a sample's order is a matter of safety."""
        session.items.sort(key=lambda item: self._rank[job] if (job := job_of(item)) else -1)
