"""The headers, units and step names that are common among cyclers. Vendors add their own."""

import re
from collections.abc import Mapping

from pytest_battery.files.tables import fold
from pytest_battery.recorded.readers.recording import Kind, Mode

# In the order in which quantities claim their columns. Each has the family of its units, and its usual headers.
QUANTITIES: dict[str, tuple[str, str]] = {
    "record": (
        "count",
        "Data Point|Rec|Record|Record Index|Record ID|Record number|Record serial number|DataSet|数据序号|记录序号",
    ),
    "step": (
        "count",
        "Step Count|Step Number|Step Index|Step ID|Step No|Step|Steps|工步序号|工步号|步次|工步|步骤号|步骤序号",
    ),
    "substep": ("count", ""),
    "cycle": (
        "count",
        "Cycle Count|Cycle Index|Cycle Number|Cycle ID|Cycle No|Cycle|Cyc|循环号|循环序号|循环|循环次数|循环数|圈数",
    ),
    "state": (
        "count",
        "Step Type|Step Name|Step State|Step Mode|Status|State|Mode|工步类型|工步状态|工步名称|工步模式|工作模式|状态",
    ),
    "step_time": ("time", "Step Time|工步时间|步骤时间"),
    "time": (
        "time",
        "Test Time|Total Time|Cumulative Time|Run Time|Elapsed Time|Elapsed|Relative Time|Time|t"
        "|总时间|测试时间|累计时间|运行时间|相对时间|时间",
    ),
    "date": (
        "time",
        "Unix Time|Date Time|Date and Time|DPt Time|Absolute Time|Real Time|Sys Time|System Time|Timestamp|Date"
        "|绝对时间|系统时间|日期时间|实际时间|采样时间|记录时间|日期",
    ),
    "voltage": ("voltage", "Voltage|Volts|Volt|Vol|Potential|Total Voltage|Pack Voltage|Cell Voltage|U|V|电压|总电压"),
    "current": ("current", "Current|Amps|mAmps|Cur|Curr|Cell Current|I|电流|总电流"),
    "charge_ah": (
        "capacity",
        "Charging Capacity|Charge Capacity|Chg Capacity|Chg Cap|Charge Cap|Capacitance_Chg|Cap_Chg|CapC"
        "|Charge|充电容量",
    ),
    "discharge_ah": (
        "capacity",
        "Discharging Capacity|Discharge Capacity|DChg Capacity|DChg Cap|Discharge Cap|Capacitance_DChg|Cap_DChg|CapD"
        "|Discharge|放电容量",
    ),
    "ah": ("capacity", "Capacity|Cap|Net Capacity|Amp-hr|容量"),
    "charge_wh": ("energy", "Charging Energy|Charge Energy|Chg Energy|Chg Eng|Engy_Chg|EnergyC|Charge|充电能量"),
    "discharge_wh": (
        "energy",
        "Discharging Energy|Discharge Energy|DChg Energy|DChg Eng|Engy_DChg|EnergyD|Discharge|放电能量",
    ),
    "wh": ("energy", "Energy|Net Energy|Watt-hr|能量"),
    "ambient": (
        "temperature",
        "Ambient Temperature|Ambient Temp|Ambient|Chamber Temperature|Chamber Temp|Chamber|Environment Temperature"
        "|环境温度|温箱温度|箱温",
    ),
    "rate": ("rate", "Temperature Rate|Temp Rate|Self Heat Rate|dT/dt|温升速率"),
    "temperature": (
        "temperature",
        "Surface Temperature|Sample Temperature|Sample Temp|Cell Temperature|Cell Temp|Battery Temperature"
        "|Temperature*|Temperature T*|Aux Temperature*|Temp*|T*|TC*|Thermocouple*|CH*"
        "|通道*|表面温度|电池温度|样品温度|温度*|辅助温度*",
    ),
    "humidity": ("humidity", "Relative Humidity|Ambient Humidity|Humidity|相对湿度|湿度"),
    "pressure": ("pressure", "Ambient Pressure|Air Pressure|大气压力|气压"),
    "cell_min_v": ("voltage", "Minimum Cell Voltage|Min Cell Voltage|Cell Min|Aux Vmin|最低单体电压|单体最低电压"),
    "cell_max_v": ("voltage", "Maximum Cell Voltage|Max Cell Voltage|Cell Max|Aux Vmax|最高单体电压|单体最高电压"),
    "bms_voltage_v": ("voltage", "BMS Voltage|BMS总电压"),
    "bms_current_a": ("current", "BMS Current|BMS电流"),
    "bms_soc_pct": ("share", "BMS State of Charge|BMS SOC"),
    "bms_min_c": ("temperature", "BMS Minimum Temperature|BMS最低温度"),
    "bms_max_c": ("temperature", "BMS Maximum Temperature|BMS最高温度"),
    "bms_alarms": ("count", "BMS Alarms"),
    "bms_heating": ("count", "BMS Heating"),
    "bms_cell_voltages": ("voltage", "BMS Cell * Voltage"),
    "cell_voltages": ("voltage", "Cell * Voltage|Cell Voltage *|Cell * V|单体电压*|单体*电压"),
    "cell_temperatures": ("temperature", "Cell * Temperature|Cell Temperature *|Cell * C|单体温度*|单体*温度"),
}
NEED_A_UNIT = ("Charge", "Discharge", "CH*", "通道*")  # without one, these could be anything
CHANNELS = ("temperature", "cell_voltages", "cell_temperatures", "bms_cell_voltages")  # may have many columns


def _units(sizes: Mapping[str, float]) -> dict[str, float]:
    return {fold(spelling): size for spellings, size in sizes.items() for spelling in spellings.split("|")}


# The size of each unit in ours. A clock's reading carries its own units, so it counts as seconds.
UNITS: dict[str, dict[str, float]] = {
    "count": {"1": 1},
    "time": _units(
        {
            "s|sec|secs|second|seconds|秒|ss.xxx": 1,
            "h:min:s.ms|h:min:s|h:m:s|h:m:s.ms|hh:mm:ss|hh:mm:ss.xxx|h:mm:ss|hh:mm:ss.ms|yyyy-mm-dd hh:mm:ss": 1,
            "ms|msec|millisecond|毫秒": 1e-3,
            "min|mins|minute|minutes|分|分钟": 60,
            "h|hr|hrs|hour|hours|小时": 3600,
            "d|day|days|天": 86400,
        }
    ),
    "voltage": _units({"V|volt|volts": 1, "mV|millivolt": 1e-3}),
    "current": _units({"A|amp|amps|ampere": 1, "mA|milliampere": 1e-3, "uA": 1e-6, "kA": 1e3}),
    "capacity": _units({"Ah|AHr|ampere hour": 1, "mAh|mAHr": 1e-3, "uAh": 1e-6}),
    "energy": _units({"Wh|WHr|watt hour": 1, "mWh|mWHr": 1e-3, "uWh": 1e-6, "kWh": 1e3}),
    "temperature": _units({"C|degC|oC|celsius|癈|摄氏度|K|kelvin": 1, "F|degF": 5 / 9}),
    "rate": _units({"C/min|K/min|degC/min": 1, "C/s|K/s|degC/s": 60}),
    "share": _units({"%|percent": 1}),
    "humidity": _units({"%|%RH|RH|percent": 1}),
    "pressure": _units({"kPa": 1, "Pa|pascal": 1e-3, "hPa|mbar": 0.1, "MPa": 1e3, "bar": 100, "psi": 6.894757}),
}
ZEROS_C = {"k": -273.15, "kelvin": -273.15, "f": -160 / 9, "degf": -160 / 9}
# Headers that are themselves a unit.
UNIT_HEADERS = {"amps": "a", "mamps": "ma", "volts": "v", "amphr": "ah", "mamphr": "mah", "watthr": "wh"}
UNIT_HEADERS |= {"mwatthr": "mwh", "amphours": "ah", "watthours": "wh"}

_KINDS: tuple[tuple[Kind, str], ...] = (
    ("discharge", "discharg(?:e|ing)|dischg|dchg|dsch|dch|放电|^d$"),
    ("charge", "charg(?:e|ing)|chrg|chg|充电|^cha$|^c$"),
    ("rest", "rest|pause|^pau$|ocv|idle|搁置|静置|休眠|暂停|^r$"),
)
_MODES: dict[str, Mode] = {
    **dict.fromkeys(("cc", "rate", "constantcurrent", "恒流", "倍率"), "cc"),
    **dict.fromkeys(("cv", "constantvoltage", "恒压"), "cv"),
    **dict.fromkeys(("cccv", "恒流恒压"), "cccv"),
    **dict.fromkeys(("cp", "constantpower", "恒功率"), "cp"),
    **dict.fromkeys(("cr", "恒阻"), "cr"),
    **dict.fromkeys(("pulse", "sim", "脉冲", "模拟工步"), "pulse"),
}
State = tuple[Kind | None, Mode | None]


def parse_state(text: str, codes: Mapping[str, str]) -> State:
    """The direction and the mode in a step's name, such as `CCCV_Chg` or `恒功率放电`."""
    word = fold(re.sub(r"^(\d+)[.,]0*(?:[eE]\+?0+)?$", r"\1", text.strip()))
    word = next((fold(meaning) for code, meaning in codes.items() if fold(code) == word), word)
    for kind, pattern in _KINDS:
        rest, found = re.subn(pattern, "", word)
        if found:
            return kind, _MODES.get(rest)
    return None, _MODES.get(word)
