"""How a file format is described. The work of reading is shared by all of them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from polars import DataFrame


@dataclass(frozen=True, eq=False)
class Reader:
    """What sets one vendor's files apart. A package returns these from the `pytest_battery_readers` hook.

    Headers are compared without case, spaces, punctuation or unit. `|` parts alternatives, best first, and `*`
    stands for a channel's number.
    """

    name: str
    marks: str = ""
    """Headers that only this vendor writes; `&` joins those that must come together. Empty fits any table."""
    names: Mapping[str, str] = field(default_factory=dict)
    """Headers by quantity (the keys of a column map), tried before the usual ones."""
    units: Mapping[str, str] = field(default_factory=dict)
    """Units for headers that state none, by `time`, `voltage`, `current`, `capacity`, `energy` and `temperature`."""
    states: Mapping[str, str] = field(default_factory=dict)
    """The vendor's codes for a step's type, put into words such as `CC charge` or `rest`."""
    charge_positive: bool | None = True
    """The sign of a charging current. With None it has to show in the data."""
    started: str = ""
    """The label before the test's starting date, above the table."""
    may_log_ms: bool = False
    """Whether a column said to hold seconds may hold milliseconds."""
    load: Callable[[Path], DataFrame | None] | None = None
    """For a binary format: gives the file as a table, or None if the file is of another format."""
