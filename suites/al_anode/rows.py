"""Declares a clause as a row of table 1 (cells) or table 2 (modules)."""

from collections.abc import Callable
from functools import partial
from typing import Literal

from pytest_battery import Product, clause

Test = Callable[..., None]


def _row(
    kinds: tuple[Literal["cell", "module"], ...],
    number: str,
    method: str,
    title: str,
    title_zh: str,
    *,
    samples: tuple[int, int] = (1, 3),
    optional: str | None = None,
    readings: tuple[str, ...] = (),
    needs: tuple[str, ...] = (),
    ages: bool = False,
    reported: bool = False,
    destructive: bool = False,
) -> Callable[[Test], Test]:
    """`samples` are the table's first and last numbers, and `optional` is the test's name in `optional_tests`."""

    def applies(product: Product) -> bool:
        # A product that does not say is excused from nothing: the test applies, and asks for the rating.
        return optional is None or optional in product.declared("optional_tests", [optional])

    return clause(
        number,
        method=method,
        title=title,
        title_zh=title_zh,
        kinds=kinds,
        applies=applies,
        samples=range(samples[0], samples[1] + 1),
        readings=(*readings, *["al-6"] * ages, *["al-16"] * destructive),
        needs=(*needs, "optional_tests") if optional else needs,
        ages=ages,
        reported=reported,
        destructive=destructive,
    )


cell = partial(_row, ("cell",))
module = partial(_row, ("module",))
either = partial(_row, ("cell", "module"))
