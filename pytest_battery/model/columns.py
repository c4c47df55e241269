"""The `columns` value of a recording: how to read a table that no vendor's reader knows, or one that is ambiguous."""

import codecs
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

Header = Annotated[str, Field(min_length=1)]


class ColumnMap(BaseModel):
    """Every key is optional. What is stated here overrides what a reader would have found.

    A column is named by its header, in any letter case. Its unit is taken from the header, as in `I (mA)`,
    unless a `*_unit` key states it.
    """

    model_config = ConfigDict(extra="forbid", frozen=True)

    time: Header | None = None  # since the start of the test
    step_time: Header | None = None
    date: Header | None = None  # the wall clock
    voltage: Header | None = None
    current: Header | None = None
    step: Header | None = None  # a number that changes with each step
    state: Header | None = None  # words such as "CC Chg" or "搁置"
    cycle: Header | None = None
    ah: Header | None = None  # one counter for both directions
    charge_ah: Header | None = None
    discharge_ah: Header | None = None
    wh: Header | None = None
    charge_wh: Header | None = None
    discharge_wh: Header | None = None
    temperature: Header | None = None  # of the sample's surface
    ambient: Header | None = None
    humidity: Header | None = None
    pressure: Header | None = None
    cell_voltages: tuple[Header, ...] = ()
    cell_temperatures: tuple[Header, ...] = ()

    time_unit: Literal["ms", "s", "min", "h", "d"] | None = None
    voltage_unit: Literal["V", "mV"] | None = None
    current_unit: Literal["A", "mA", "uA"] | None = None
    capacity_unit: Literal["Ah", "mAh", "uAh"] | None = None
    energy_unit: Literal["Wh", "mWh", "kWh"] | None = None
    temperature_unit: Literal["C", "K", "F"] | None = None
    pressure_unit: Literal["kPa", "Pa", "hPa", "MPa", "bar", "psi"] | None = None

    sign: Literal["charge_positive", "discharge_positive"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    separator: Annotated[str, Field(pattern=r"^[\t ,;|]$")] | None = None
    sheet: Header | None = None
    encoding: str | None = None

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        if name is not None:
            try:
                "".encode(codecs.lookup(name).name)
            except (LookupError, ValueError):
                raise ValueError(f"{name!r} is not an encoding; try 'utf-8', 'gbk' or 'cp1252'") from None
        return name
