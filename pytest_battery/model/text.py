"""Text that operators and auditors read in English or Chinese."""

from __future__ import annotations

from typing import Literal

Language = Literal["en", "zh"]


class Text(str):
    """An English string that carries its Chinese form."""

    zh: str

    def __new__(cls, en: str, zh: str = "") -> Text:
        text = super().__new__(cls, en)
        text.zh = zh or getattr(en, "zh", "") or str(en)
        return text


def say(text: str, language: Language) -> str:
    """The text in that language, or in English where it has no other form."""
    return text.zh if language == "zh" and isinstance(text, Text) else str(text)


def pair(text: str) -> list[str]:
    """Both forms, as the record stores them; `Text(*pair)` is the way back."""
    return [str(text), say(text, "zh")]


def duration(seconds: float) -> Text:
    """A span in the largest unit that a standard would print it in."""
    for size, least, en, zh in ((86400, 3, "d", "天"), (3600, 1, "h", "小时"), (60, 1, "min", "分钟")):
        count = seconds / size
        if count >= least and (count >= 2 * least or abs(count - round(count)) < 1e-6):
            return Text(f"{count:.4g} {en}", f"{count:.4g} {zh}")
    return Text(f"{seconds:.4g} s", f"{seconds:.4g} 秒")


def rough(seconds: float) -> Text:
    """A span, no finer than an estimate deserves."""
    size = 8640 if seconds >= 6 * 86400 else 360 if seconds >= 7200 else 60 if seconds >= 120 else 1
    return duration(round(seconds / size) * size or seconds)
