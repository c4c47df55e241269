"""The `dut` and `limits` fixtures: what is known before anything is measured."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from pytest_battery.bench.bench import Bench
from pytest_battery.model.criteria import Limit
from pytest_battery.model.errors import InputError
from pytest_battery.model.steps import PROTECTION, End


class Dut:
    """The sample under test. Each of its product's ratings is an attribute, and must have been declared."""

    def __init__(self, bench: Bench) -> None:
        self._bench, self._product = bench, bench.product
        self.id = bench.sample

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not (hasattr(self._product, name) or name in self._bench.standard.ratings):
            raise AttributeError(f"there is no rating {name!r}; declare it under [ratings] in standard.toml")
        value = self._product.declared(name)
        if value is None:
            raise InputError(f"products.{self._bench.product_name}.{name}: this clause needs it; add it to the lot")
        setattr(self, name, value)
        return value

    def declared(self, name: str, default: Any = None) -> Any:
        """A rating that the maker may leave out, as in "30 min, or the maker's time"."""
        return self._product.declared(name, default)

    @property
    def i1(self) -> float:
        """The one-hour current I₁, in amperes."""
        return self._product.rated_capacity_ah

    @cached_property
    def full(self) -> tuple[End, ...]:
        """The end of charge: the battery, or any one of its cells, is at its cut-off."""
        cell = End("cell_max_v", ">=", self._product.cell_window_v[1])
        return (End("voltage_v", ">=", self._product.charge_cutoff_v), cell)[: self._product.series]

    @cached_property
    def empty(self) -> tuple[End, ...]:
        """The end of discharge: the battery, or any one of its cells, is at its cut-off."""
        cell = End("cell_min_v", "<=", self._product.cell_window_v[0])
        return (End("voltage_v", "<=", self._product.discharge_cutoff_v), cell)[: self._product.series]

    @cached_property
    def spent(self) -> tuple[End, ...]:
        """The end of a discharge that is judged: it is `empty`, or its declared `bms` lets no more out.

        Without a BMS, a current that stops may be a loose lead, which must not read as a poor capacity.
        """
        return (*self.empty, PROTECTION) if self._product.bms else self.empty


class Limits:
    """The limits in the suite's `standard.toml`, as attributes, with the lot's corrections."""

    def __init__(self, bench: Bench) -> None:
        self._stated, self._confirmed = bench.standard.limits, bench.context.plan.lot.limits

    def __getattr__(self, key: str) -> float:
        if key.startswith("_") or key not in self._stated:
            raise AttributeError(f"there is no limit {key!r}; declare it under [limits] in standard.toml")
        corrected = self._confirmed[key].value if key in self._confirmed else None
        return Limit(self._stated[key].value if corrected is None else corrected, key)
