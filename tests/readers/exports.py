"""One small test, written as each vendor would export it.

It rests 10 min, charges at 2 A for 30 min from 3.5 to 4.1 V, rests, and discharges at 3 A for 15 min from 4.0 to 3.0 V.
So it takes 1 Ah and 3.8 Wh, and gives 0.75 Ah and 2.625 Wh.
"""

import datetime as dt
from dataclasses import dataclass

import pytest
import xlsxwriter

from pytest_battery.model.columns import ColumnMap
from pytest_battery.recorded.readers import COUNTERS, READERS, read_file

START = dt.datetime(2025, 3, 4, 23, 30)
START_UNIX_S = 1741131000
PROGRAM = [(0, 600, 3.4, 3.4), (2, 1800, 3.5, 4.1), (0, 600, 4.05, 4.05), (-3, 900, 4.0, 3.0)]
TOTALS = [1, 0.75, 3.8, 2.625]


@dataclass(frozen=True)
class Row:
    n: int
    step: int
    t: int
    step_t: int
    v: float
    i: float
    ah: float  # of this step, unsigned
    wh: float
    net_ah: float
    net_wh: float

    @property
    def date(self):
        return START + dt.timedelta(seconds=self.t)

    def pick(self, rest, charge, discharge):
        return charge if self.i > 0 else discharge if self.i < 0 else rest


def simulate(program=PROGRAM, every_s=60):
    rows, start, net_ah, net_wh = [], 0, 0, 0
    for step, (amperes, seconds, first_v, last_v) in enumerate(program, 1):
        for t in range(0, seconds + 1, every_s):
            v = first_v + (last_v - first_v) * t / seconds
            ah = amperes * t / 3600
            wh = ah * (first_v + v) / 2
            amounts = (round(value, 7) for value in (abs(ah), abs(wh), net_ah + ah, net_wh + wh))
            rows.append(Row(len(rows) + 1, step, start + t, t, round(v, 6), amperes, *amounts))
        start, net_ah, net_wh = start + seconds, net_ah + ah, net_wh + wh
    return rows


ROWS = simulate()


def clock(seconds):
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def cells(columns, rows=ROWS):
    return [list(columns), *([cell(row) for cell in columns.values()] for row in rows)]


def text(columns, separator=",", rows=ROWS):
    return "".join(separator.join(map(str, line)) + "\n" for line in cells(columns, rows))


BDF = {"Test Time / s": lambda r: r.t, "Voltage / V": lambda r: r.v, "Current / A": lambda r: r.i}
BDF_STEPS = BDF | {"Step Count / 1": lambda r: r.step}
NEWARE = {
    "DataPoint": lambda r: r.n,
    "Step Index": lambda r: r.step,
    "Step Type": lambda r: r.pick("Rest", "CC Chg", "CC DChg"),
    "Time": lambda r: clock(r.step_t),
    "Total Time": lambda r: clock(r.t),
    "Current(A)": lambda r: r.i,
    "Voltage(V)": lambda r: r.v,
    "Capacity(Ah)": lambda r: r.ah,
    "Energy(Wh)": lambda r: r.wh,
    "Date": lambda r: r.date,
}
NEWARE_ZH = dict(
    zip(
        ["数据序号", "工步号", "工步类型", "时间", "总时间", "电流(A)", "电压(V)", "容量(Ah)", "能量(Wh)", "绝对时间"],
        (NEWARE | {"Step Type": lambda r: r.pick("搁置", "恒流充电", "恒流放电")}).values(),
        strict=True,
    )
)
NEWARE_OLD_ZH = {
    "记录序号": lambda r: r.n,
    "状态": lambda r: r.pick("静置", "恒流充电", "恒流放电"),
    "跳转": lambda r: 1,
    "循环": lambda r: 1,
    "步次": lambda r: r.step,
    "电流(mA)": lambda r: r.i * 1000,
    "电压(V)": lambda r: r.v,
    "容量(mAh)": lambda r: r.ah * 1000,
    "能量(mWh)": lambda r: r.wh * 1000,
    "相对时间(h:min:s.ms)": lambda r: clock(r.step_t) + ".000",
    "绝对时间": lambda r: r.date,
}
ARBIN = {
    "Data_Point": lambda r: r.n,
    "Test_Time(s)": lambda r: r.t,
    "Date_Time": lambda r: r.date,
    "Step_Time(s)": lambda r: r.step_t,
    "Step_Index": lambda r: r.step,
    "Current(A)": lambda r: r.i,
    "Voltage(V)": lambda r: r.v,
    "Charge_Capacity(Ah)": lambda r: [0, r.ah, 1, 1][r.step - 1],
    "Discharge_Capacity(Ah)": lambda r: r.pick(0, 0, r.ah),
}
MACCOR = {
    "Rec#": lambda r: r.n,
    "Cyc#": lambda r: 0,
    "Step": lambda r: r.step,
    "TestTime": lambda r: f"  0d {clock(r.t)}",
    "StepTime": lambda r: f"  0d {clock(r.step_t)}",
    "Amp-hr": lambda r: r.ah,
    "Watt-hr": lambda r: r.wh,
    "Amps": lambda r: abs(r.i),
    "Volts": lambda r: r.v,
    "State": lambda r: r.pick("R", "C", "D"),
    "DPt Time": lambda r: f"{r.date:%m/%d/%Y %H:%M:%S}",
}


def save(folder, content, name="export.csv", encoding="utf-8"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def workbook(folder, sheets, name="export.xlsx"):
    with xlsxwriter.Workbook(folder / name, {"default_date_format": "yyyy-mm-dd hh:mm:ss"}) as book:
        duration = book.add_format({"num_format": "[h]:mm:ss"})
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for down, row in enumerate(rows):
                for across, cell in enumerate(row):
                    sheet.write(down, across, cell, duration if isinstance(cell, dt.timedelta) else None)
    return folder / name


def read(folder, content, encoding="utf-8", **columns):
    return read_file(save(folder, content, encoding=encoding), READERS, ColumnMap(**columns))


def totals(recording):
    return [recording.total(name) for name in COUNTERS]


def check(recording, warnings=0):
    """That a recording is the test described above."""
    assert totals(recording) == pytest.approx(TOTALS, rel=1e-5)
    assert [step.kind for step in recording.steps] == ["rest", "charge", "rest", "discharge"]
    assert [step.duration_s for step in recording.steps] == pytest.approx([600, 1800, 600, 900], abs=0.01)
    assert [step.ah for step in recording.steps] == pytest.approx([0, 1, 0, 0.75], rel=1e-5)
    assert recording.columns["current_a"][-1] == pytest.approx(-3)
    assert len(recording.warnings) == warnings, recording.warnings
    assert recording.holes == ()
