"""What a suite's `standard.toml` says: the edition, inspections, limits, readings and Chinese names."""

from __future__ import annotations

import re
from typing import Annotated, Literal

from pydantic import Field

from pytest_battery.model.product import Kind
from pytest_battery.model.strict import Count, Positive, Strict
from pytest_battery.model.text import Text

_NUMBER = re.compile(r"[-−]?\d+(?:\.\d+)?")


class Words(Strict):
    en: str
    zh: str = ""

    @property
    def text(self) -> Text:
        return Text(self.en, self.zh)


class Inspection(Strict):
    title: Words
    samples: Count = 1  # of each product, at least
    # What clears a failure: passing on twice the test's samples, or on the same sample reworked.
    retest: Literal["double", "rework"] | None = None


class Ambient(Strict):
    temperature_c: float
    tolerance_c: Positive


class RequiredAccuracy(Strict):
    """The largest error that the standard allows an instrument; the parts given are added."""

    absolute: float = 0.0
    of_reading_pct: float = 0.0
    of_full_scale_pct: float = 0.0


class Rating(Strict):
    """A key that this suite adds to a product."""

    type: Literal["number", "signed", "integer", "flag", "text", "numbers", "texts"]  # a "number" is positive
    about: str
    choices: list[str] = Field(default_factory=list)
    at_least: float | None = None
    at_most: float | None = None


class StatedLimit(Strict):
    value: int | float
    unit: str = ""
    about: str = ""
    second_hand: bool = False  # reports say so until a lot confirms it


class Standard(Strict):
    number: str
    title: Words
    edition: Literal["published", "draft", "summary", "decoded", "company"]
    caveat: Words | None = None  # printed on the first page of a report
    kinds: list[Kind] = Field(default_factory=list)  # the products that it is for; none named means all
    inspections: Annotated[dict[str, Inspection], Field(min_length=1)]  # the first is the default
    ambient: Ambient | None = None  # in force until a clause sets another
    setpoint_tolerance_pct: Positive = 1.0
    sampling_fraction: Positive | None = None  # the longest sampling period, as a share of a step's expected length
    accuracy: dict[str, RequiredAccuracy] = Field(default_factory=dict)
    needs: list[str] = Field(default_factory=list)  # ratings that every clause uses
    groups: dict[str, Words] = Field(default_factory=dict)  # by clause number
    ratings: dict[str, Rating] = Field(default_factory=dict)
    limits: dict[str, StatedLimit] = Field(default_factory=dict)
    readings: dict[str, Words] = Field(default_factory=dict)
    zh: dict[str, str] = Field(default_factory=dict)  # by English name; in both, # stands for each number in turn

    def translate(self, name: str) -> Text:
        if isinstance(name, Text) and name.zh != name:
            return name
        if name in self.zh:
            return Text(name, self.zh[name])
        chinese = self.zh.get(_NUMBER.sub("#", name), "")
        for number in _NUMBER.findall(name):
            chinese = chinese.replace("#", number, 1)
        return Text(name, chinese)

    def group(self, clause: str) -> Text:
        """The title of the narrowest group that holds a clause."""
        number = max((key for key in self.groups if within(clause, key)), key=len, default=None)
        if number is None:
            return Text(clause.split(".")[0])
        return Text(f"{number} {self.groups[number].en}", f"{number} {self.groups[number].text.zh}")


def within(clause: str, number: str) -> bool:
    """Whether a clause is that number or under it: 5.3 holds 5.3.1.1, but not 5.30."""
    return clause == number or clause.startswith(number + ".")


def in_print_order(clause: str) -> tuple[tuple[int, int, str], ...]:
    return tuple((0, int(part), "") if part.isdecimal() else (1, 0, part) for part in clause.split("."))
