"""The two decorators with which a suite is written."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import pytest

from pytest_battery.model.errors import SuiteError
from pytest_battery.model.product import Kind, Product
from pytest_battery.model.suite import Allocation, Clause, Places, Procedure
from pytest_battery.model.text import Text

F = TypeVar("F", bound=Callable[..., Any])
DECLARATION = "battery_declaration"
TEST_FIXTURE = "battery_test"


def clause(
    number: str,
    *,
    method: str,
    title: str,
    title_zh: str = "",
    samples: Allocation | Places | Callable[[Product], Places] | None = None,
    kinds: Kind | Iterable[Kind] = (),
    applies: Callable[[Product], bool] | None = None,
    over: str | Iterable[str] = (),
    destructive: bool = False,
    ages: bool = False,
    reported: bool = False,
    readings: str | Iterable[str] = (),
    needs: str | Iterable[str] = (),
) -> Callable[[F], F]:
    """Make a test function a clause of its folder's standard.

    `samples` gives places among a product's samples, counted from 1, for each inspection that has the test; places
    alone are for the type test, and nothing means every sample in every inspection. `kinds` and `applies` say which
    products it is for. `over` names the sample tests that a lot clause draws on. A `reported` clause measures and
    has no limit to pass. `readings` are ids in `standard.toml`, and `needs` the ratings that a product must declare
    ("a or b" where either will do). A clause that `ages` its sample runs after those that want it new.
    """
    allowed = _tuple(kinds)

    def is_for(product: Product) -> bool:
        return (not allowed or product.kind in allowed) and (applies is None or bool(applies(product)))

    def declare(function: F) -> F:
        _check(function)
        allocation = samples if samples is None or isinstance(samples, Mapping) else {"type": samples}
        declared = Clause(
            function,
            number,
            method,
            _tuple(readings),
            _tuple(needs),
            title=Text(title, title_zh),
            samples=allocation,
            applies=is_for,
            over=_tuple(over),
            destructive=destructive,
            ages=ages,
            reported=reported,
        )
        setattr(function, DECLARATION, declared)
        marked: F = pytest.mark.usefixtures(TEST_FIXTURE)(function)
        return marked

    return declare


def procedure(
    number: str, *, method: str, readings: str | Iterable[str] = (), needs: str | Iterable[str] = ()
) -> Callable[[Callable[..., Any]], Any]:
    """Make a fixture of a procedure whose outcome several clauses need, such as the initial capacity.

    Its steps run once on a sample, for whichever test asks first; after that its value comes from the record.
    Its arguments are battery fixtures and other procedures. `number` is the clause that it belongs to.
    """

    def declare(function: Callable[..., Any]) -> Any:
        _check(function)

        def supply(battery_test: Any) -> Any:
            return battery_test.fixture(function.__name__)

        supply.__doc__ = function.__doc__
        fixture = pytest.fixture(name=function.__name__)(supply)
        setattr(fixture, DECLARATION, Procedure(function, number, method, _tuple(readings), _tuple(needs)))
        return fixture

    return declare


def _check(function: Callable[..., Any]) -> None:
    """Refuse the ways in which Python would leave a test's criteria out without a word."""
    name = function.__name__
    if hasattr(getattr(function, "__globals__", {}).get(name), DECLARATION):
        raise SuiteError(f"{name} is defined twice, and the second would hide the first")
    if hasattr(function, DECLARATION):
        raise SuiteError(f"{name} is declared twice, and only one would count")
    lazy = (inspect.isgeneratorfunction, inspect.iscoroutinefunction, inspect.isasyncgenfunction)
    if any(check(function) for check in lazy):
        raise SuiteError(f"{name} would never run, for it is async or has a yield")


def _tuple(names: str | Iterable[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)
