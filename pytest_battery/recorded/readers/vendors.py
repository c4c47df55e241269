"""The formats that we read, in the order in which they are tried."""

from pytest_battery.recorded.readers.neware_binary import load_neware
from pytest_battery.recorded.readers.reader import Reader

_BASE_UNITS = {"time": "s", "voltage": "V", "current": "A", "capacity": "Ah", "energy": "Wh", "temperature": "C"}
_CELSIUS = {"temperature": "C"}

NEWARE_BINARY = Reader(
    "Neware binary",
    load=load_neware,
    names={
        "step": "step_count",
        "record": "index",
        "temperature": "aux*_temperature",
        "humidity": "aux*_humidity",
        "cell_voltages": "aux*_voltage",
    },
)

BDF = Reader(
    "BDF",
    marks="test_time_second|Test Time / s & Voltage / V & Current / A",
    names={"step": "Step Count|Step ID|Step Index", "temperature": "Surface Temperature|Surface Temperature T*"},
)

ARBIN = Reader(
    "Arbin",
    marks="Data_Point & Test_Time|Test_Time & Step_Index & Charge_Capacity & Date_Time"
    "|Test_Time & Step_Index & Cycle_Index & Step_Time & Internal_Resistance",
    names={"cell_voltages": "Aux_Voltage_*"},
    units=_BASE_UNITS,
)

MACCOR = Reader(
    "Maccor",
    marks="Rec# & Cyc#|Cyc# & Step|DPt Time|Cycle P|Cycle C|Amp-hr & Amps",
    names={
        "time": "Test Time|Test",
        "step": "Step",
        "step_time": "Step Time|Step",
        "cycle": "Cyc#|Cycle C|Cycle P",
        "state": "State|MD|Mode",
        "ah": "Amp-hr|mAmp-hr|Capacity|Cap.",
        "wh": "Watt-hr|mWatt-hr|Energy|Ener.",
        "ambient": "EV Temp",
        "humidity": "EV Hum",
        "temperature": "Temp *|Aux #* C",
        "cell_voltages": "Aux #* V",
    },
    units={**_BASE_UNITS, "humidity": "%"},
)

BIOLOGIC = Reader(
    "BioLogic",
    marks="Ewe|Ecell|ox/red|(Q-Qo)|Ns & half cycle",
    names={
        "voltage": "Ecell|Ewe-Ece|Ewe|U",
        "current": "I",
        "step": "Ns",
        "substep": "half cycle",
        "state": "mode",
        "ah": "(Q-Qo)|Q charge/discharge",
        "charge_ah": "Q charge",
        "discharge_ah": "Q discharge",
        "wh": "Energy",
        "charge_wh": "Energy charge|Energy we charge",
        "discharge_wh": "Energy discharge|Energy we discharge",
    },
    units=_CELSIUS,
    states={"1": "CC", "2": "CV", "3": "rest"},
    started="Technique started on|Acquisition started on",
)

DIGATRON = Reader(
    "Digatron",
    marks="AhAccu|AhAkku|Prog Time|Program Duration|Programmdauer|AhStep",
    names={
        "time": "Prog Time|Program Time|Program Duration|Programmdauer|Progr. Zeit",
        "step_time": "Step Time|Step Duration|Schrittdauer|Schrittzeit",
        "date": "Time Stamp|Zeitstempel|Zeit",
        "step": "Step|Schritt",
        "state": "Status|Zustand",
        "cycle": "Cycle|Zyklus",
        "voltage": "Voltage|Spannung",
        "current": "Current|Strom",
        "ah": "AhAccu|AhAkku|AhBal|AhStep|Capacity",
        "wh": "WhAccu|WhAkku|WhStep",
        "charge_ah": "AhCha|AhLad",
        "discharge_ah": "AhDch|AhEla",
        "charge_wh": "WhCha|WhLad",
        "discharge_wh": "WhDch|WhEla",
        "temperature": "LogTempMid|LogTemp*|LogTempPositive|LogTempNegative",
    },
    units=_BASE_UNITS,
    states={"LAD": "charge", "ELA": "discharge"},
    started="Start Time|Startzeit",
    may_log_ms=True,
)

BITRODE = Reader(
    "Bitrode",
    marks="Exclude & Step|Loop Counter #*|Amp-Hours & Total Time",
    names={
        "ah": "Amp-Hours|Capacity",
        "wh": "Watt-Hours|Energy",
        "charge_ah": "Amp-Hours Charge",
        "discharge_ah": "Amp-Hours Discharge",
        "charge_wh": "Watt-Hours Charge",
        "discharge_wh": "Watt-Hours Discharge",
        "date": "Data Acquisition Time|Date Time",
        "temperature": "Temperature A*",
        "cell_voltages": "Cell Voltage A*",
    },
    units=_BASE_UNITS,
)

NOVONIX = Reader(
    "Novonix",
    marks="Run Time & Potential",
    names={"step": "Step Number"},
    units=_CELSIUS,
    states={"0": "rest", "1": "CC charge", "2": "CC discharge"}
    | dict.fromkeys(("7", "8"), "charge")
    | dict.fromkeys(("9", "10"), "discharge"),
)

BASYTEC = Reader(
    "Basytec",
    marks="Line & Command|DataSet & U",
    names={
        "step": "Line",
        "step_time": "t-Step",
        "state": "Command",
        "cycle": "Cyc-Count",
        "ah": "Ah|Ah-Step",
        "wh": "Wh|Wh-Step",
    },
    units={"capacity": "Ah", "energy": "Wh", **_CELSIUS},
    started="Start of Test",
)

LAND = Reader(
    "LAND",
    marks="channel_index & step_name|date_time_iso_string|测试时间 & 系统时间|测试时间 & 工步状态|测试时间 & 记录序号"
    "|TestTime & SysTime|Record & TestTime|Index & TestTime & State",
    names={"record": "channel_index|Record|Index|记录序号|记录|序号", "date": "date_time_iso_string"},
    units=_CELSIUS,
    states={
        f"{letter}_{code}": f"{mode} {kind}"
        for letter, kind in (("C", "charge"), ("D", "discharge"))
        for code, mode in (("CC", "CC"), ("RATE", "CC"), ("CV", "CV"), ("CCCV", "CCCV"), ("CP", "CP"), ("CR", "CR"))
    },
)

NEWARE = Reader(
    "Neware",
    marks="DataPoint & Date|DataPoint & Step Type|DataPoint & Total Time|Cumulative Time|Record ID|Record Index"
    "|Record number|Record serial number|Realtime|Relative Time & Absolute Time|Step Type & Total Time"
    "|数据序号|记录序号|绝对时间|工步类型",
    names={
        "step_time": "Step Time|Relative Time|Time in Step|Time|工步时间|相对时间|时间",
        "cell_voltages": "V*|Aux.CH TU* U|Auxiliary channel TU* U|辅助通道 TU* U",
        "temperature": "T*|Aux.CH TU* T|Auxiliary channel TU* T|辅助通道 TU* T",
    },
    units=_CELSIUS,
)

# The per-cycle tables of the Battery Data Hub, whose headers carry no units.
BATTERY_DATA_HUB = Reader(
    "Battery Data Hub",
    marks="Cycle_Index & Q_dis",
    names={"charge_ah": "Q_chg", "discharge_ah": "Q_dis", "charge_wh": "E_chg", "discharge_wh": "E_dis"},
    units=_BASE_UNITS,
)

ANY_TABLE = Reader("table", charge_positive=None)

READERS = (
    NEWARE_BINARY,
    LAND,
    MACCOR,
    ARBIN,
    BIOLOGIC,
    BASYTEC,
    DIGATRON,
    BITRODE,
    NOVONIX,
    NEWARE,
    BDF,
    BATTERY_DATA_HUB,
    ANY_TABLE,
)
