"""Strict readers of the fields in text replies. Each raises `ValueError` rather than guess."""

from __future__ import annotations

import math
import re

from pytest_battery.live.interfaces import Identity

OVERLOAD = 9.9e37  # SCPI's infinity

# Stricter than float(), which takes "nan", "1_0" and the digits of other scripts.
_NUMBER = re.compile(r" *([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?) *(?:(k?)([VAWs]))? *")


def number(field: str, unit: str = "") -> float:
    """A finite number, which may be followed by the given unit, with or without a space or a `k`."""
    found = _NUMBER.fullmatch(field)
    if not found or found[3] not in (None, unit):
        raise ValueError(f"{field!r} is not a number" + (f" of {unit}" if unit else ""))
    value = float(found[1]) * (1000 if found[2] else 1)
    if not math.isfinite(value):
        raise ValueError(f"{field!r} is too large")
    return value


def measurement(field: str, unit: str = "") -> float:
    value = number(field, unit)
    if abs(value) >= OVERLOAD:
        raise ValueError("the input is overloaded")
    return value


def last_digit(field: str) -> float:
    """What one count of a printed number is worth."""
    found = _NUMBER.fullmatch(field)
    if not found:
        raise ValueError(f"{field!r} is not a number")
    mantissa, _, exponent = found[1].lower().partition("e")
    return float(f"1e{int(exponent or 0) - len(mantissa.partition('.')[2]) + (3 if found[2] else 0)}")


def whole(field: str) -> int:
    if not re.fullmatch(r" *\+?[0-9]{1,10} *", field):
        raise ValueError(f"{field!r} is not a whole number")
    return int(field)


def switch(field: str) -> bool:
    word = field.strip(" ").upper()
    if word not in ("ON", "OFF", "1", "0"):
        raise ValueError(f"{field!r} is neither on nor off")
    return word in ("ON", "1")


def text(field: str) -> str:
    if not (field.isascii() and field.isprintable() and field.strip()):
        raise ValueError(f"{field!r} is not text")
    return field.strip()


def fields(reply: str, separator: str, count: int) -> list[str]:
    parts = reply.split(separator)
    if len(parts) != count:
        raise ValueError(f"expected {count} fields, not {len(parts)}")
    return parts


def identity(reply: str) -> Identity:
    """The reply to `*IDN?`. Fields after the fourth differ by maker."""
    parts = reply.split(",")
    if len(parts) < 4:
        raise ValueError("expected maker, model, serial number and firmware")
    return Identity(text(parts[0]), text(parts[1]), text(parts[2]), text(parts[3]))


def queued_error(reply: str) -> str | None:
    """The reply to `SYST:ERR?`; None when the queue is empty."""
    return text(reply) if number(reply.partition(",")[0]) else None
