"""The vocabulary that clauses and rigs share: equipment, its actions, and the columns of a time series."""

from dataclasses import dataclass

from pytest_battery.model.text import Text

EQUIPMENT = {
    "cycler": Text("cycler", "充放电装置"),
    "chamber": Text("climate chamber", "环境模拟装置"),
    "low_pressure": Text("low-pressure chamber", "低气压试验装置"),
    "logger": Text("data logger", "数据采集仪"),
    "bms": Text("BMS link", "电池管理系统通信"),
    "operator": Text("operator", "操作员"),
    "short_circuit": Text("short-circuit rig", "短路试验装置"),
    "crush": Text("crush rig", "挤压试验装置"),
    "drop": Text("drop rig", "跌落试验装置"),
    "impact": Text("impact rig", "重物撞击装置"),
    "heater": Text("runaway heater", "热失控加热装置"),
    "calorimeter": Text("calorimeter", "绝热模拟装置"),
    "shaker": Text("shaker", "振动冲击试验台"),
    "sled": Text("crash sled", "模拟碰撞台车"),
    "rollover": Text("rollover rig", "翻转试验台"),
    "salt_spray": Text("salt-spray cabinet", "盐雾箱"),
    "immersion": Text("immersion tank", "浸水槽"),
}


@dataclass(frozen=True)
class ActionKind:
    """Something that equipment does to a sample for the length of one step."""

    title: Text
    settings: tuple[str, ...] = ()  # an action may leave some out, and may add words for the operator
    columns: tuple[str, ...] = ()  # what the equipment reports while it acts


ACTIONS = {
    ("short_circuit", "close"): ActionKind(
        Text("Short the terminals", "外部短路"), ("resistance_mohm",), ("resistance_mohm", "current_a")
    ),
    # The head advances to the first of its stops (force, deformation, voltage, rupture), then `holding` is 1.
    ("crush", "press"): ActionKind(
        Text("Crush", "挤压"),
        ("speed_mm_s", "radius_mm", "force_kn", "deformation_pct", "voltage_v", "to_rupture"),
        ("force_kn", "deformation_pct", "speed_mm_s", "holding"),
    ),
    ("drop", "release"): ActionKind(Text("Drop", "跌落"), ("height_m", "surface", "face"), ("height_m",)),
    ("impact", "strike"): ActionKind(
        Text("Strike with a falling weight", "重物撞击"),
        ("weight_kg", "height_m", "bar_mm"),
        ("weight_kg", "height_m", "bar_mm"),
    ),
    ("heater", "heat"): ActionKind(Text("Heat the sample", "加热样品"), ("heater_w",), ("heater_w",)),
    # `hold` brings the sample's surface to a temperature and keeps it there; in `seek` no heat enters or leaves.
    ("calorimeter", "hold"): ActionKind(Text("Hold the surface", "保持表面温度"), ("temperature_c",)),
    ("calorimeter", "seek"): ActionKind(Text("Follow adiabatically", "绝热跟踪")),
    ("shaker", "shock"): ActionKind(
        Text("Half-sine shock", "半正弦冲击"), ("axis", "peak_g", "pulse_ms"), ("peak_g", "pulse_ms")
    ),
    # `profile` is rows of (Hz, g²/Hz) for `random`, and of (ms, g) for `crash`.
    ("shaker", "random"): ActionKind(Text("Random vibration", "随机振动"), ("axis", "rms_g", "profile"), ("rms_g",)),
    ("shaker", "sine"): ActionKind(
        Text("Sine vibration", "正弦振动"), ("axis", "peak_g", "low_hz", "high_hz", "sweeps"), ("peak_g",)
    ),
    ("sled", "crash"): ActionKind(Text("Crash pulse", "模拟碰撞"), ("axis", "profile"), ("acceleration_g",)),
    # Turns from one angle to another at a rate, then stays there.
    ("rollover", "turn"): ActionKind(
        Text("Turn", "翻转"), ("axis", "from_deg", "angle_deg", "speed_deg_s"), ("angle_deg",)
    ),
    ("salt_spray", "spray"): ActionKind(
        Text("Salt spray", "喷盐雾"), ("salt_pct", "ph", "ambient_c"), ("salt_pct", "ph", "ambient_c")
    ),
    ("immersion", "immerse"): ActionKind(
        Text("Immerse", "浸泡"), ("salt_pct", "depth_m", "ambient_c"), ("salt_pct", "depth_m", "ambient_c")
    ),
    # Orders to the battery's own electronics. They stay in force after their step.
    ("bms", "test_state"): ActionKind(Text("Put the BMS in its test state", "将电池管理系统切换到测试态")),
    ("bms", "running_state"): ActionKind(Text("Put the BMS in its running state", "将电池管理系统切换到运行态")),
    ("bms", "forced_start"): ActionKind(Text("Press forced start", "按下强启按钮")),
    ("bms", "heat"): ActionKind(Text("Start the battery's own heater", "开启电池自加热")),
}

# Bits of the `bms_alarms` column.
ALARMS = (
    "overvoltage",
    "undervoltage",
    "overtemperature",
    "undertemperature",
    "overcurrent",
    "short_circuit",
    "low_soc",
    "fault",
)

# Every series has `time_s`, from the start of its step. `voltage_v`, `current_a` and `temperature_c` are there when
# the sample is wired, `ambient_c` (and humidity or pressure, if asked for) under a climate, `cell_min_v` and
# `cell_max_v` when it has cells in series. A step that monitors "cells" adds `cell1_v`, `cell1_c` and so on;
# one that monitors "bms" adds the `bms_` columns, and with both, `bms_cell1_v` and so on.
COLUMNS = {
    "time_s": (Text("time", "时间"), "s"),
    "voltage_v": (Text("voltage", "电压"), "V"),
    "current_a": (Text("current", "电流"), "A"),
    "temperature_c": (Text("sample temperature", "样品温度"), "°C"),
    "ambient_c": (Text("ambient temperature", "环境温度"), "°C"),
    "humidity_pct": (Text("humidity", "相对湿度"), "%"),
    "pressure_kpa": (Text("pressure", "气压"), "kPa"),
    "cell_min_v": (Text("lowest cell voltage", "最低单体电压"), "V"),
    "cell_max_v": (Text("highest cell voltage", "最高单体电压"), "V"),
    "bms_voltage_v": (Text("BMS voltage", "BMS 总电压"), "V"),
    "bms_current_a": (Text("BMS current", "BMS 电流"), "A"),  # through the cells, so without the heater's
    "bms_soc_pct": (Text("BMS state of charge", "BMS 荷电状态"), "%"),
    "bms_min_c": (Text("lowest BMS temperature", "BMS 最低温度"), "°C"),
    "bms_max_c": (Text("highest BMS temperature", "BMS 最高温度"), "°C"),
    "bms_alarms": (Text("BMS alarms", "BMS 告警"), ""),
    "bms_heating": (Text("BMS heating", "BMS 加热状态"), ""),
    "resistance_mohm": (Text("circuit resistance", "线路电阻"), "mΩ"),
    "force_kn": (Text("force", "挤压力"), "kN"),
    "deformation_pct": (Text("deformation", "变形量"), "%"),
    "speed_mm_s": (Text("approach speed", "挤压速度"), "mm/s"),  # kept at its last moving value while holding
    "holding": (Text("head at its stop", "挤压到位"), ""),
    "height_m": (Text("height", "高度"), "m"),
    "weight_kg": (Text("weight", "重物质量"), "kg"),
    "bar_mm": (Text("bar diameter", "钢棒直径"), "mm"),
    "heater_w": (Text("heater power", "加热功率"), "W"),
    "peak_g": (Text("peak acceleration", "峰值加速度"), "g"),
    "pulse_ms": (Text("pulse width", "脉宽"), "ms"),
    "rms_g": (Text("rms acceleration", "均方根加速度"), "g"),
    "acceleration_g": (Text("acceleration", "加速度"), "g"),
    "angle_deg": (Text("angle", "角度"), "°"),
    "salt_pct": (Text("salt concentration", "盐浓度"), "%"),
    "ph": (Text("pH", "pH 值"), ""),
    "depth_m": (Text("depth", "水深"), "m"),
    # Quantities that can end a step without being columns.
    "ah": (Text("charge", "容量"), "Ah"),  # net since the step began, signed like the current
    "wh": (Text("energy", "能量"), "Wh"),
    "protection": (Text("the battery's protection", "电池保护动作"), ""),  # 1 once it has cut the current
    "rise_c_per_s": (Text("sustained temperature rise", "持续温升速率"), "°C/s"),  # the least of the last three
    "fire": (Text("fire or explosion", "起火或爆炸"), ""),  # 1 once a detector or the operator says so
}

RISES_IN_A_ROW = 3


def column(name: str) -> tuple[Text, str]:
    """The title and unit of a column."""
    return COLUMNS.get(name) or (Text(name), {"_v": "V", "_c": "°C"}.get(name[-2:], ""))
