"""A suite as data: its standard, its clauses and the procedures that they share."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from pytest_battery.model.equipment import EQUIPMENT
from pytest_battery.model.product import Product
from pytest_battery.model.standard import Standard
from pytest_battery.model.text import Text

# Places among a product's samples, counted from 1.
Places = range | tuple[int, ...] | Literal["all"]
Allocation = Mapping[str, Places | Callable[[Product], Places]]


@dataclass(frozen=True, eq=False)
class Procedure:
    """A function of fixtures whose steps are run once on a sample and recorded under its name."""

    function: Callable[..., Any]
    clause: str
    method: str
    readings: tuple[str, ...] = ()
    needs: tuple[str, ...] = ()

    @cached_property
    def name(self) -> str:
        return self.function.__name__

    @cached_property
    def arguments(self) -> tuple[str, ...]:
        return tuple(inspect.signature(self.function).parameters)


@dataclass(frozen=True, eq=False)
class Clause(Procedure):
    """A procedure that ends in criteria. With `over`, it judges the lot and not one sample."""

    title: Text = field(default_factory=lambda: Text(""))
    samples: Allocation | None = None  # by inspection; None is every sample in every inspection
    applies: Callable[[Product], bool] | None = None
    over: tuple[str, ...] = ()
    destructive: bool = False
    ages: bool = False
    reported: bool = False

    @cached_property
    def test(self) -> str:
        """The name by which lots and records know it."""
        return self.name.removeprefix("test_")


@dataclass(frozen=True, eq=False)
class Suite:
    folder: Path
    standard: Standard
    clauses: Mapping[str, Clause]  # by test name, in the standard's order
    procedures: Mapping[str, Procedure]

    @property
    def name(self) -> str:
        return self.folder.name

    def parts(self, procedure: Procedure) -> list[Procedure]:
        """A clause or procedure, after every procedure that it rests on."""
        used = (self.procedures[name] for name in procedure.arguments if name in self.procedures)
        return [*dict.fromkeys(part for each in used for part in self.parts(each)), procedure]

    def equipment(self, clause: Clause) -> frozenset[str]:
        return frozenset(name for part in self.parts(clause) for name in part.arguments if name in EQUIPMENT)

    def readings(self, clause: Clause) -> list[str]:
        return list(dict.fromkeys(reading for part in self.parts(clause) for reading in part.readings))

    def lacking(self, clause: Clause, product: Product) -> list[str]:
        """The ratings that a clause needs and a product does not declare."""
        return [need for need in self.needs(clause) if all(product.declared(key) is None for key in need.split(" or "))]

    def needs(self, clause: Clause) -> list[str]:
        return list(dict.fromkeys([*self.standard.needs, *(key for part in self.parts(clause) for key in part.needs)]))
