"""The same export, as people and spreadsheets save it."""

import gzip
import hashlib
import re
import zipfile

import pytest

from pytest_battery.files import tables
from pytest_battery.files.text import read_text
from pytest_battery.model.errors import InputError
from pytest_battery.recorded.readers import read_file
from tests.readers.exports import BDF, NEWARE, NEWARE_ZH, ROWS, START_UNIX_S, check, read, save, text, workbook

PLAIN = text(NEWARE)
ENCODINGS = ["utf-8", "utf-8-sig", "gbk", "utf-16", "utf-16-le", "utf-16-be"]
FORMS = {
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "CR": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.rstrip(),
    "semicolons and commas": "sep=;\n" + text(NEWARE, ";").replace(".", ","),
    "half converted": text(NEWARE, ";").replace(".", ",", 40),
    "quoted commas": re.sub(r"[^,\n]+", lambda cell: '"' + cell[0].replace(".", ",") + '"', PLAIN),
    "title": 'Capacity, 5" cell\n\n' + PLAIN,
    "blank rows": PLAIN.replace("\n", "\n\n,,,\n  \n"),
    "capitals": PLAIN.upper(),
    "padded": PLAIN.replace(",", " , "),
    "full width": PLAIN.replace("(", "（").replace(")", "）").replace(",-3,", ",−３,"),
    "headers repeated": text(NEWARE, rows=ROWS[:20]) + text(NEWARE, rows=ROWS[20:]),
    "thousands": text(BDF | {"Test Time / s": lambda r: f'"{r.t:,.1f}"'}),
    "thousands spaces": text(BDF | {"Test Time / s": lambda r: f"{r.t + 10**6:,}".replace(",", "\xa0")}),
}


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encodings(encoding, tmp_path):
    path = save(tmp_path, text(NEWARE_ZH), "电池 [1].CSV", encoding)
    recording = read_file(path)
    check(recording)
    assert recording.steps[1].mode == "cc"
    assert recording.sha256 == hashlib.sha256(path.read_bytes()).hexdigest()
    assert read_text(save(tmp_path, 'id = "样品一"\n', encoding=encoding)) == 'id = "样品一"\n'


def test_western_text_is_not_taken_for_gbk(tmp_path):
    assert read_text(save(tmp_path, "Müller, 25 °C", encoding="cp1252")) == "Müller, 25 °C"


@pytest.mark.parametrize("form", FORMS)
def test_forms(form, tmp_path):
    check(read(tmp_path, FORMS[form]))


def test_rows_keep_their_line_numbers(tmp_path):
    assert read(tmp_path, "Title\n\n" + PLAIN.replace("\n", "\n\n")).source_rows[:2].tolist() == [5, 7]


@pytest.mark.parametrize(
    "spell",
    [
        lambda date: f"{date:%d/%m/%Y %H:%M:%S}",
        lambda date: f"{date.month}/{date.day}/{date:%Y %H:%M}",
        lambda date: f"{date:%d.%m.%Y %H:%M:%S}",
        lambda date: f"{date.year}年{date.month}月{date.day}日 {date:%H:%M:%S}",
        lambda date: f"{date.day} March {date:%Y %H:%M:%S}",
        lambda date: f"{date:%Y-%m-%dT%H:%M:%S}Z",
        lambda date: f"{date + (ROWS[1].date - ROWS[0].date) * -210:%Y-%m-%dT%H:%M:%S}-03:30",
        lambda date: 45720 + 23.5 / 24 + (date - ROWS[0].date).total_seconds() / 86400,
    ],
)
def test_date_spellings(spell, tmp_path):
    recording = read(tmp_path, text(NEWARE | {"Date": lambda r: spell(r.date)}))
    assert recording.columns["unix_s"] - START_UNIX_S == pytest.approx([row.t for row in ROWS], abs=0.01)


def test_a_date_that_could_be_either_gives_no_wall_clock_until_the_order_is_stated(tmp_path):
    content = text(NEWARE | {"Date": lambda r: f"{r.date:%d/%m/%Y %H:%M:%S}"}, rows=ROWS[:20])
    recording = read(tmp_path, content)
    assert "unix_s" not in recording.columns
    assert "columns.date_order" in recording.warnings[0]
    assert read(tmp_path, content, date_order="dmy").columns["unix_s"][0] == START_UNIX_S


def test_a_comma_that_could_be_either_is_refused(tmp_path):
    content = "Test Time / s;Voltage / V;Current / A\n0;3,500;1,000\n3600;3,900;1,000\n"
    with pytest.raises(InputError, match=r"'3,500' may have.*columns\.decimal"):
        read(tmp_path, content)
    assert read(tmp_path, content, decimal=",").total("charge_wh") == pytest.approx(3.7)


@pytest.mark.parametrize(
    "content",
    [PLAIN[:-30], text(BDF | {"Current / A": lambda r: f"{r.i * 4:.3f}"})[:-6], FORMS["quoted commas"][:-21]],
    ids=["cells", "digits", "quotes"],
)
def test_a_truncated_last_line_is_a_warning(content, tmp_path):
    recording = read(tmp_path, content)
    assert recording.warnings == (f"row {len(ROWS) + 1}: the last line is cut short, and was left out",)
    assert (len(recording.source_rows), recording.holes) == (len(ROWS) - 1, ())


def test_a_quoted_separator_far_down_shifts_no_column(tmp_path):
    lines = "".join(f"""{t},{'"a,7"' if t == 3000 else "a"},3.6,2\n""" for t in range(3601))
    assert read(tmp_path, "Test Time / s,Note,Voltage / V,Current / A\n" + lines).total("charge_ah") == pytest.approx(2)


def test_a_row_of_totals_is_no_measurement(tmp_path):
    check(read(tmp_path, text({"Note": lambda r: ""} | BDF) + "合计,99999,250,14\n\n"), warnings=1)


def test_a_file_over_the_limit_is_refused(tmp_path, monkeypatch):
    assert tables.MAX_FILE_BYTES >= 2 << 30
    monkeypatch.setattr(tables, "MAX_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="over the limit"):
        read(tmp_path, PLAIN)


@pytest.mark.parametrize("member", ["data.ndc", "xl/worksheets/sheet1.xml"])
def test_an_archive_that_unpacks_beyond_the_limit_is_refused(member, tmp_path):
    with zipfile.ZipFile(tmp_path / "big", "w") as archive:
        archive.writestr(member, "x")
        archive.infolist()[0].file_size = 3 << 30
    with pytest.raises(InputError, match=r"unpacks to 3\.0 GB"):
        read_file(tmp_path / "big")


def test_a_sheet_with_a_cell_in_its_far_corner_is_refused(tmp_path):
    with pytest.raises(InputError, match="reaches cell"):
        read_file(workbook(tmp_path, {"data": [["a"] * 16000, *[[]] * 20000, ["b"]]}))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (gzip.compress(PLAIN.encode()), "is an archive"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"PAR1 and no more", "damaged"),
        (b"NEWARE" + bytes(600), "damaged"),
        (bytes(range(8)) * 2 + bytes(99), "binary file"),
    ],
    ids=range(6),
)
def test_what_is_no_table(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(("name", "message"), [("absent.csv", "cannot be read"), (".", "is not a file")])
def test_what_is_no_file(name, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_file(tmp_path / name)
