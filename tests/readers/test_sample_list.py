import pytest

from pytest_battery.files.sample_list import read_sample_list
from pytest_battery.model.errors import InputError
from tests.readers.exports import save, workbook


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        ("List\n\nID,Product,Ambient_C\n007,甲,25.5\n\n008,,\n", "utf-8-sig"),
        (
            "出厂检验;;\r\n;;\r\n序号;样品编号;型号;环境温度（℃）\r\n1;007;甲;25,5\r\n;;;\r\n2; 008 \r\n合计;2\r\n",
            "gbk",
        ),
        ("List\n\nSample ID\tmodel\tambient\tNotes\n007\t甲\t25.5 °C\tdented\n\n008\n", "utf-16"),
    ],
    ids=["commas", "semicolons", "tabs"],
)
def test_lists_as_people_save_them(content, encoding, tmp_path):
    assert read_sample_list(save(tmp_path, content, encoding=encoding)) == [
        (4, {"id": "007", "product": "甲", "ambient_c": "25.5"}),
        (6, {"id": "008"}),
    ]


def test_a_workbooks_ids_stay_text(tmp_path):
    path = workbook(tmp_path, {"Notes": [["see next"]], "List": [[], ["", "条码"], ["", 1001.0], ["", "007"]]})
    assert read_sample_list(path) == [(3, {"id": "1001"}), (4, {"id": "007"})]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,colour\n1,red\n", "row 1: unknown column 'colour'; the columns are id.*product"),
        ("id,编号\n1,2\n", "both give the id"),
        ("id,product\n,a\n", "row 2: has no sample id"),
        ("id,ambient_c\n1,25,5\n", "row 2: '5' stands in a column without a header"),
        ("id,ambient_c\n1,warm\n", "row 2: ambient_c is 'warm'"),
        ("id\n1.23457E+15\n", "rounded the id"),
        ('id,product\n1,"a\n2,b\n', "check its quotes"),
        ("id,product\n", "no samples"),
        ("S001\nS002\n", "no row of headers"),
    ],
)
def test_refusals(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_sample_list(save(tmp_path, content))
