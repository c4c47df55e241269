import datetime as dt
import subprocess
import sys

import pytest

from pytest_battery.model.columns import ColumnMap
from pytest_battery.model.errors import InputError
from pytest_battery.recorded.readers import READERS, Reader, read_file
from tests.readers import exports
from tests.readers.exports import ROWS, START_UNIX_S, cells, check, clock, read, save, text, workbook

ARBIN_NEW = {name.replace("_", " ").replace("(", " ("): cell for name, cell in exports.ARBIN.items()}
ARBIN_NEW["Date Time"] = lambda r: f"\t{r.date:%m/%d/%Y %H:%M:%S}.000"
ARBIN_BARE = {name.partition("(")[0]: cell for name, cell in exports.ARBIN.items()}
ARBIN_BARE |= {"Step_Index": lambda r: "", "Step_Time": lambda r: "", "Date_Time": lambda r: START_UNIX_S + r.t}
MACCOR_CSV = {
    "Rec": lambda r: r.n,
    "Cycle C": lambda r: 1,
    "Step": lambda r: r.step,
    "Test Time (min)": lambda r: r.t / 60,
    "Capacity": lambda r: r.ah,
    "Current": lambda r: abs(r.i),
    "Voltage": lambda r: r.v,
    "MD": lambda r: r.pick("R", "C", "D"),
    "DPT Time": lambda r: f"{r.date.day}-Mar-25 {r.date:%I:%M:%S} {'AM' if r.date.hour < 12 else 'PM'}",
}
BIOLOGIC = {
    "mode": lambda r: r.pick(3, 1, 1),
    "Ns": lambda r: r.step // 3,
    "time/s": lambda r: f"{r.t:.9E}",
    "Ewe/V": lambda r: f"{r.v:.7E}",
    "<I>/mA": lambda r: f"{r.i * 1000:.7E}",
    "(Q-Qo)/mA.h": lambda r: f"{r.net_ah * 1000:.9E}",
}
DIGATRON = {
    "Step": lambda r: r.step,
    "Status": lambda r: r.pick("PAU", "CHA", "DCH"),
    "Prog Time": lambda r: r.t * 1000,
    "Voltage": lambda r: r.v,
    "Current": lambda r: r.i,
    "AhAccu": lambda r: r.pick(0, r.ah, -r.ah),
    "WhAccu": lambda r: r.net_wh,
}
BITRODE = {
    '"Total Time, (h:m:s)"': lambda r: f'="{clock(r.t)}.0"',
    "Loop Counter #1": lambda r: 1,
    "Step": lambda r: r.step,
    '"Current, A"': lambda r: r.i,
    '"Voltage, V"': lambda r: r.v,
    '"Amp-Hours, AH"': lambda r: [0, r.ah, 1, -r.ah][r.step - 1],
    "Mode": lambda r: r.pick("REST", "CHRG", "DCHG"),
}
NOVONIX = {
    "Date and Time": lambda r: r.date,
    "Step Type": lambda r: r.pick(0, 1, 2),
    "Run Time (h)": lambda r: r.t / 3600,
    "Current (A)": lambda r: r.i,
    "Potential (V)": lambda r: r.v,
    "Capacity (Ah)": lambda r: r.net_ah,
}
BASYTEC = {
    "~Time[h]": lambda r: r.t / 3600,
    "Line": lambda r: r.step,
    "Command": lambda r: r.pick("Pause", "Charge", "Discharge"),
    "U[V]": lambda r: r.v,
    "I[A]": lambda r: r.i,
    "Ah[Ah]": lambda r: r.net_ah,
    "Ah-Step": lambda r: r.ah,
}
LAND_ZH = {
    "记录序号": lambda r: r.n,
    "测试时间": lambda r: f"0-{clock(r.t)}",
    "电流/mA": lambda r: r.i * 1000,
    "容量/mAh": lambda r: r.ah * 1000,
    "电压/V": lambda r: r.v,
    "工步状态": lambda r: r.pick("R", "C_CC", "D_CC"),
    "系统时间": lambda r: f"{r.date:%Y/%m/%d %H:%M:%S}",
}
DIGATRON_TEXT = text(DIGATRON).replace("\n", "\n[],[],[ss.xxx],[V],[A],[Ah],[Wh]\n", 1)
FORMS = {
    "Neware": text(exports.NEWARE),
    "Neware in Chinese": text(exports.NEWARE_ZH),
    "Neware of old": text(exports.NEWARE_OLD_ZH),
    "Arbin": text(exports.ARBIN),
    "Arbin with spaces": text(ARBIN_NEW),
    "Arbin without units or steps": text(ARBIN_BARE),
    "Maccor": "Today's Date:\t5 March 2025\n" + text(exports.MACCOR, "\t"),
    "Maccor as CSV": "Date of Test:,4-Mar-25\n" + text(MACCOR_CSV),
    "BioLogic with commas": "EC-Lab ASCII FILE\nAcquisition started on : 04.03.2025 23:30:00\n"
    + text(BIOLOGIC, "\t").replace(".", ",").replace("mA,h", "mA.h"),
    "Digatron in milliseconds": "\n\0\nStart Time,04.03.2025 23:30:00\n\n" + DIGATRON_TEXT,
    "Bitrode": text(BITRODE),
    "Novonix": "[Summary]\nNovonix\n[End Summary]\n[Data]\n" + text(NOVONIX),
    "Basytec with spaces": "~Start of Test: 04.03.2025 23:30:00\n" + text(BASYTEC, " "),
    "LAND in Chinese": text(LAND_ZH, "\t"),
    "BDF": text(exports.BDF),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_vendors_layout(form, tmp_path):
    recording = read(tmp_path, FORMS[form], "gbk")
    check(recording, warnings=int("milliseconds" in form))
    assert recording.format == form.split()[0]
    if recording.format not in ("BDF", "Bitrode"):
        assert recording.columns["unix_s"][[0, -1]] - START_UNIX_S == pytest.approx([0, 3900], abs=0.01)


def test_three_layers(tmp_path):
    records = {name: exports.NEWARE[name] for name in ("DataPoint", "Time", "Current(A)", "Voltage(V)", "Date")}
    header, *lines = text(records).splitlines()
    layered = ["Cycle Index,Chg. Cap.(Ah),DChg. Cap.(Ah)", ",Step Index,Step Type,Step Time", f",,{header}"]
    for row, line in zip(ROWS, lines, strict=True):
        if row.step_t == 0:
            cycle = {1: "1,1,0", 4: "2,0,0.75\n"}.get(row.step, "")
            layered.append(f"{cycle},{row.step},{row.pick('Rest', 'CCCV Chg', 'CP DChg')},0:10:00")
        layered.append(f",,{line}")
    recording = read(tmp_path, "\n".join(layered))
    check(recording)
    assert [(step.mode, step.cycle) for step in recording.steps] == [(None, 1), ("cccv", 1), (None, 1), ("cp", 2)]
    assert recording.source_rows[0] == 5


def test_a_program_listed_above_the_records_is_not_the_data(tmp_path):
    program = "Step Index,Step Name,Step Time,Voltage(V),Current(A)\n1,CC Chg,1:00:00,4.2,2\n\n"
    check(read(tmp_path, program + text(exports.NEWARE)))


def test_a_workbook_continued_on_a_second_sheet_with_a_remark_typed_in(tmp_path):
    header, *rows = cells(exports.NEWARE_OLD_ZH)
    sheets = {
        "Info": [["设备", 1]],
        "Cycle": [["循环序号", "充电容量(mAh)", "放电容量(mAh)"], [1, 1000, 750]],
        "Detail_1": [header, *rows[:20], ["", "换了夹具"], *rows[20:30]],
        "Detail_1_1": [header, *rows[30:]],
    }
    check(read_file(workbook(tmp_path, sheets, "old.xls")), warnings=1)


def test_a_workbook_with_durations_and_a_sheet_of_temperatures(tmp_path):
    records = exports.NEWARE | {"Total Time": lambda r: dt.timedelta(seconds=r.t + 86000)}
    probes = {"DataPoint": lambda r: r.n, "Date": lambda r: r.date, "T1": lambda r: 25 + r.n}
    recording = read_file(workbook(tmp_path, {"record": cells(records), "auxTemp": cells(probes)}))
    check(recording)
    assert recording.columns["temperature_c"].tolist() == [25 + row.n for row in ROWS]


def test_two_channels_in_a_workbook_need_a_choice(tmp_path):
    path = workbook(tmp_path, {"Info": [["x"]], "Channel_1": cells(exports.ARBIN), "Channel_2": cells(exports.ARBIN)})
    with pytest.raises(InputError, match=r"separate tests.*columns\.sheet"):
        read_file(path)
    check(read_file(path, READERS, ColumnMap(sheet="channel_2")))


def test_maccors_auxiliary_columns_go_by_their_unit_and_unplugged_ones_are_dropped(tmp_path):
    extra = {"Aux #1\tUnits": lambda r: "-2501.7\t C ", "Aux #2\tUnits": lambda r: "24.5\t C "}
    extra |= {"Aux #3\tUnits": lambda r: "3.3\t V ", "EV Temp": lambda r: 0}
    columns = read(tmp_path, text(exports.MACCOR | extra, "\t")).columns
    assert (columns["temperature_c"][0], columns["cell3_v"][0]) == (24.5, 3.3)
    assert "ambient_c" not in columns


OWN = {"Zeit": lambda r: r.t / 60, "Spannung [mV]": lambda r: r.v * 1000, "Strom": lambda r: -r.i}
OWN_MAP = {"time": "zeit", "time_unit": "min", "voltage": "Spannung [mV]", "current": "Strom", "current_unit": "A"}


def test_any_table_through_a_column_map(tmp_path):
    check(read(tmp_path, text(OWN), **OWN_MAP, sign="discharge_positive"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({}, "voltage falls under positive current.*columns.sign"),
        ({"current_unit": None}, "'Strom' has no known unit.*columns.current_unit"),
        ({"time_unit": None}, "'Zeit' has no known unit.*columns.time_unit"),
        ({"current": "I"}, "no column 'I'.*'Strom'"),
        ({"current": None}, "no column is known to hold current"),
    ],
)
def test_what_a_column_map_leaves_open_is_refused(change, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text(OWN), **OWN_MAP | change)


def test_another_packages_reader(tmp_path):
    names = {"time": "Zeit", "voltage": "Spannung", "current": "Strom"}
    reader = Reader("Acme", "Zeit & Strom", names, {"time": "min", "current": "A"}, charge_positive=False)
    recording = read_file(save(tmp_path, text(OWN)), [reader, *READERS])
    check(recording)
    assert recording.format == "Acme"


def test_a_loggers_trace(tmp_path):
    content = "Date,Time,CH1 (°F),CH2 (K)\n2025-03-04,23:59:59,77,300\n2025-03-05,00:00:01,212,301\n"
    recording = read(tmp_path, content, "cp1252")
    assert (recording.content, recording.columns["time_s"].tolist()) == ("trace", [0, 2])
    assert recording.columns["temperature_c"] == pytest.approx([25, 100])
    assert recording.columns["cell2_c"] == pytest.approx([26.85, 27.85])


def test_a_cyclers_file_with_an_unknown_current_is_no_trace(tmp_path):
    with pytest.raises(InputError, match="hold current"):
        read(tmp_path, "Time (s),Voltage (V),Load (mA),Temperature (C)\n0,3.5,100,25\n1,3.6,100,25\n")


def test_a_summary(tmp_path):
    content = "循环号,充电容量(mAh),放电容量(mAh)\n1,1000,990\n2,,980\n4,975,970\n"
    recording = read(tmp_path, content, "gbk")
    assert (recording.content, recording.holes) == ("summary", (2,))
    assert recording.columns["discharge_ah"] == pytest.approx([0.99, 0.98, 0.97])
    assert recording.total("charge_ah") == pytest.approx(1.975)
    with pytest.raises(InputError, match="row 4: cycle 2 follows cycle 2"):
        read(tmp_path, content.replace("4,", "2,"))


def test_importing_the_readers_loads_no_heavy_library():
    modules = "pytest_battery.recorded.bdf, pytest_battery.files.sample_list"
    code = f"import sys, {modules}; sys.exit(any(name in sys.modules for name in ('polars', 'fastnda')))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
