"""The battery fixtures. They exist only in a run of a battery suite, so they shadow nobody else's `dut`."""

from __future__ import annotations

from typing import Any

import pytest

from pytest_battery.bench.fixtures import NAMES
from pytest_battery.bench.runner import Test
from pytest_battery.model.equipment import EQUIPMENT

TEST = pytest.StashKey[Test]()
_ABOUT = {
    "dut": "The sample under test, with its product's ratings.",
    "limits": "The limits in the suite's standard.toml.",
    "lot": "What each sample gave, for criteria over all of them.",
}


@pytest.fixture
def battery_test(request: pytest.FixtureRequest) -> Test:
    """The running clause, on which the other battery fixtures rest."""
    if TEST not in request.node.stash:
        pytest.fail("battery fixtures are for tests that are marked with @clause", pytrace=False)
    test: Test = request.node.stash[TEST]
    return test


def _fixture(name: str) -> Any:
    def supply(battery_test: Test) -> Any:
        return battery_test.fixture(name)

    supply.__doc__ = _ABOUT.get(name) or f"The {EQUIPMENT[name]}."
    return pytest.fixture(name=name)(supply)


globals().update({name: _fixture(name) for name in NAMES})
