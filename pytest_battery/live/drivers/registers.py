"""Where a number lives in a Modbus device, and how it is packed."""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence
from typing import Literal, Self

from pydantic import BaseModel, Field, model_validator

from pytest_battery.live.interfaces import Options

Table = Literal["holding", "input", "coil", "discrete"]
WordOrder = Literal["high_first", "low_first"]

_FORMATS = {"u16": ">H", "s16": ">h", "u32": ">I", "s32": ">i", "f32": ">f"}
_ENDS = {"u16": (2**16 - 1,), "s16": (-(2**15), 2**15 - 1), "u32": (2**32 - 1,), "s32": (-(2**31), 2**31 - 1)}


class Register(BaseModel):
    """The value is the raw number times `scale`, plus `offset`. Addresses are those on the wire, from zero."""

    model_config = Options.model_config

    address: int = Field(ge=0, le=65535)
    table: Table = "holding"
    type: Literal["u16", "s16", "u32", "s32", "f32"] = "u16"
    scale: float = 1.0
    offset: float = 0.0
    bit: int | None = Field(default=None, ge=0, le=15)  # one flag of a status word

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.scale == 0:
            raise ValueError("scale cannot be 0")
        if self.address + self.size > 65536:
            raise ValueError("a 32-bit value needs two addresses, and 65535 is the last")
        if self.type != "u16" and (self.is_flag or self.bit is not None):
            raise ValueError("a coil, a discrete input or a bit has no type; leave type out")
        if self.is_flag and self.bit is not None:
            raise ValueError("a coil or a discrete input is one bit already; leave bit out")
        return self

    @property
    def size(self) -> int:
        return 2 if self.type.endswith("32") else 1

    @property
    def is_flag(self) -> bool:
        return self.table in ("coil", "discrete")

    @property
    def cells(self) -> list[tuple[Table, int]]:
        return [(self.table, self.address + word) for word in range(self.size)]

    def decode(self, words: Sequence[int], order: WordOrder) -> float:
        """An infinite float is NaN: neither is a measurement."""
        packed = struct.pack(f">{self.size}H", *(words if order == "high_first" else reversed(words)))
        raw: float = struct.unpack(_FORMATS[self.type], packed)[0] if self.bit is None else words[0] >> self.bit & 1
        value = raw * self.scale + self.offset
        return value if math.isfinite(value) else math.nan

    def is_saturated(self, value: float) -> bool:
        """Analogue inputs show an overflow or a broken wire as the last number that their type can hold."""
        return any(value == end * self.scale + self.offset for end in _ENDS.get(self.type, ()))

    def encode(self, value: float, order: WordOrder) -> list[int]:
        """Raises `ValueError` for a value that does not fit."""
        raw = (value - self.offset) / self.scale
        try:
            if (self.is_flag or self.bit is not None) and raw not in (0, 1):
                raise ValueError
            packed = struct.pack(_FORMATS[self.type], raw if self.type == "f32" else round(raw) << (self.bit or 0))
        except (struct.error, OverflowError, ValueError):
            raise ValueError(f"{value:g} does not fit {self}") from None
        words = list(struct.unpack(f">{self.size}H", packed))
        return words if order == "high_first" else words[::-1]

    def __str__(self) -> str:
        return f"{self.table} {self.address}" + ("" if self.is_flag else f" ({self.type})")
