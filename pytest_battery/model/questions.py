"""What an operator is asked, and the things that can be seen on or measured of a sample."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal

from pytest_battery.model.text import Text, pair

Answer = bool | float | str | None  # None: nobody said

START_ABUSE = "start_abuse"  # the key by which the operator allows a test's destructive steps
PHENOMENA = {
    "fire": Text("fire", "起火"),
    "explosion": Text("explosion", "爆炸"),
    "smoke": Text("smoke", "冒烟"),
    "leak": Text("leak", "漏液"),
    "swelling": Text("swelling", "膨胀"),
    "venting": Text("venting", "泄气"),
    "rupture": Text("rupture other than at the vent", "泄压点之外的破裂"),
    "deformation": Text("deformation", "变形"),
    "crack": Text("crack", "开裂"),
    "scratch": Text("scratch", "划伤"),
    "damage": Text("damage", "破损"),
    "rust": Text("rust", "锈蚀"),
    "melting": Text("melting", "熔化或熔断"),
    "loosening": Text("loosening", "松动"),
    "water_ingress": Text("water ingress", "进水"),
}

# What can be measured by hand: title, unit, and the key of its accuracy in a rig file.
GAUGES = {
    "mass_kg": (Text("mass", "质量"), "kg", "mass_kg"),
    "length_mm": (Text("length", "长度"), "mm", "size_mm"),
    "width_mm": (Text("width", "宽度"), "mm", "size_mm"),
    "height_mm": (Text("height", "高度"), "mm", "size_mm"),
    "thickness_mm": (Text("thickness", "厚度"), "mm", "size_mm"),
    "diameter_mm": (Text("diameter", "直径"), "mm", "size_mm"),
    "ohmic_resistance_mohm": (Text("ohmic resistance", "欧姆阻抗"), "mΩ", "ohmic_resistance_mohm"),
    "insulation_ohm": (Text("insulation resistance", "绝缘电阻"), "Ω", "insulation_ohm"),
    "rig_resistance_mohm": (Text("resistance of the short-circuit rig", "试验装置电阻"), "mΩ", "resistance_mohm"),
    "positive_contact_mohm": (Text("positive contact resistance", "正极接触电阻"), "mΩ", "resistance_mohm"),
    "negative_contact_mohm": (Text("negative contact resistance", "负极接触电阻"), "mΩ", "resistance_mohm"),
    "balancing_current_ma": (Text("balancing current", "均衡电流"), "mA", "balancing_current_ma"),
}


@dataclass(frozen=True)
class Field:
    """One thing to enter. `key` names it in an answers file.

    `seen` is yes if the phenomenon `key` was seen; `check` is yes if the sample is in order; `done` is yes
    once the operator has done what was asked. `nominal` is what the operator is told to aim for.
    """

    key: str
    kind: Literal["seen", "check", "done", "number", "text"]
    label: Text
    unit: str = ""
    nominal: float | None = None

    def accepts(self, answer: object) -> bool:
        if self.kind == "number":
            return isinstance(answer, int | float) and not isinstance(answer, bool) and math.isfinite(answer)
        return isinstance(answer, str) and bool(answer.strip()) if self.kind == "text" else isinstance(answer, bool)


@dataclass(frozen=True)
class Question:
    prompt: Text
    fields: tuple[Field, ...]

    def to_json(self) -> dict[str, Any]:
        rows = [[field.key, field.kind, pair(field.label), field.unit, field.nominal] for field in self.fields]
        return {"prompt": pair(self.prompt), "fields": rows}

    @staticmethod
    def from_json(stored: dict[str, Any]) -> Question:
        rows = (Field(key, kind, Text(*label), unit, nominal) for key, kind, label, unit, nominal in stored["fields"])
        return Question(Text(*stored["prompt"]), tuple(rows))
