"""The rows of a table on their way to becoming a recording."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pytest_battery.recorded.readers.recording import Floats, Integers
from pytest_battery.recorded.readers.vocabulary import State

Mask = NDArray[np.bool_]


@dataclass
class Rows:
    """Columns by quantity, already in our units. Each stage of reading mends them, and says what it did."""

    values: dict[str, Floats]
    numbers: Integers  # in the file; they only rise
    states: list[State] = field(default_factory=list)  # `values["state"]` indexes this
    warnings: list[str] = field(default_factory=list)
    holes: list[int] = field(default_factory=list)  # as numbers: something is missing at or just before each

    def __len__(self) -> int:
        return len(self.numbers)

    def keep(self, mask: Mask) -> None:
        if not mask.all():
            count = int(mask.sum())
            which = slice(count) if mask[:count].all() else mask  # blank lines at the end cost no copy
            self.values = {name: values[which] for name, values in self.values.items()}
            self.numbers = self.numbers[which]

    def warn(self, at: Iterable[int] | Integers, what: str, hole: bool = False) -> None:
        """Say `what` of the rows with these indexes, if there are any."""
        numbers = self.numbers[np.asarray(at, dtype=np.int64)]
        if len(numbers):
            more = f" and {len(numbers) - 1} more" if len(numbers) > 1 else ""
            self.warnings.append(f"row {numbers[0]}{more}: {what}")
            if hole:
                self.holes += numbers.tolist()


def has_gaps(values: Floats) -> bool:
    return bool(np.isnan(values.sum()))


def is_empty(values: Floats) -> bool:
    return bool(np.isnan(values[0]) and np.isnan(values).all())


def filled(values: Floats) -> Floats:
    """Each NaN replaced by the last number before it, or at the start by the first number."""
    if not has_gaps(values):
        return values
    known = ~np.isnan(values)
    return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))]


def changes(values: Floats) -> Integers:
    """The indexes at which a column differs from the row before."""
    values = filled(values)
    return np.flatnonzero(values[1:] != values[:-1]) + 1


def falls(values: Floats) -> Integers:
    return np.flatnonzero(values[1:] < values[:-1]) + 1


def differences(values: Floats) -> Floats:
    """Each row less the row before; 0 for the first."""
    result = np.empty_like(values)
    result[0] = 0
    np.subtract(values[1:], values[:-1], out=result[1:])
    return result
