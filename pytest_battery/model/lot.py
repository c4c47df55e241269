"""A lot: the products and samples under test, and what the laboratory says about them."""

from __future__ import annotations

import unicodedata
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, field_validator

from pytest_battery.model.columns import ColumnMap
from pytest_battery.model.product import Product
from pytest_battery.model.strict import Positive, Strict


def _name(text: str) -> str:
    if not text or text != text.strip() or len(text) > 80:
        raise ValueError(f"{text[:90]!r} must be 1 to 80 characters, with no space at either end")
    if "," in text or "，" in text or any(unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") for char in text):
        raise ValueError(f"{text!r} holds a comma or a control character; remove it")
    return text


Name = Annotated[str, AfterValidator(_name)]


class Recording(Strict):
    """Files that hold a clause's test, in order, and the conditions that they do not show."""

    clause: str
    method: str | None = None  # where one clause has several
    test: str | None = None  # or the test's own name, where one method has several
    files: Annotated[list[str], Field(min_length=1)]
    # One temperature, or each that the procedure passes through, in order.
    ambient_c: float | Annotated[list[float], Field(min_length=1)] | None = None
    humidity_pct: Positive | None = None
    pressure_kpa: Positive | None = None
    # Any other condition, such as heater_w, and the set-points of a per-cycle summary. A list gives each value used.
    declared: dict[str, float | Annotated[list[float], Field(min_length=1)]] = Field(default_factory=dict)
    columns: ColumnMap | None = None

    @field_validator("declared")
    @classmethod
    def _can_be_declared(cls, declared: dict[str, Any]) -> dict[str, Any]:
        known = (
            "soak_h",
            "heater_w",
            "temperature_c",
            "charge_a",
            "discharge_a",
            "charge_w",
            "discharge_w",
            "rest_min",
        )
        for key in declared:
            if key not in known:
                raise ValueError(f"{key!r} cannot be declared here; use one of: {', '.join(known)}")
        hours = declared.get("soak_h", 1)
        if isinstance(hours, list) or not 0 < hours <= 1000:
            raise ValueError("soak_h must be one number of hours, above 0 and up to 1000; correct it")
        return declared

    def covers(self, clause: str, method: str, test: str) -> bool:
        return self.clause == clause and self.method in (None, method) and self.test in (None, test)


class Retest(Strict):
    """Marks a sample that repeats what another failed, where the standard allows it."""

    of: str
    clause: str | None = None  # left out, it repeats every test of that sample


class Sample(Strict):
    id: Name
    product: str
    recordings: list[Recording] = Field(default_factory=list)
    retest: Retest | None = None
    # For simulated and emulated rigs only.
    defects: dict[str, Positive] = Field(default_factory=dict)
    flaws: list[str] = Field(default_factory=list)  # phenomena that are seen on it, and checks that it fails


class Confirmation(Strict):
    """A laboratory's word on a limit that the suite has at second hand."""

    value: int | float | None = None  # left out, the suite's value is confirmed
    by: Annotated[str, Field(min_length=1)]
    source: str = ""


class Decision(Strict):
    """How a value near its limit is judged."""

    rule: Literal["simple", "guard_band", "gb8170"] = "simple"
    guard_factor: Positive = 1.0  # the band's width, in expanded uncertainties


class Parties(Strict):
    """What a report says that no instrument knows."""

    number: str = ""
    laboratory: str = ""
    laboratory_address: str = ""
    customer: str = ""
    customer_address: str = ""
    received: str = ""
    sampling: str = ""


class Lot(Strict):
    products: Annotated[dict[Name, Product], Field(min_length=1)]
    samples: list[Sample] = Field(default_factory=list)
    sample_list: str | None = None  # a CSV or Excel file of further samples
    allocation: dict[str, list[str]] = Field(default_factory=dict)  # a test's name, method or clause: sample ids
    limits: dict[str, Confirmation] = Field(default_factory=dict)
    decision: Decision = Field(default_factory=Decision)
    report: Parties = Field(default_factory=Parties)
    demonstration: bool = False  # made up, so never run on live instruments

    @cached_property
    def by_id(self) -> dict[str, Sample]:
        return {sample.id: sample for sample in self.samples}
