import hashlib
import sqlite3
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pytest_battery.model.errors import InputError, RecordError
from pytest_battery.record import series
from pytest_battery.record.journal import FILE, Journal, Place


@settings(derandomize=True, deadline=None)
@given(st.lists(st.floats(-1e6, 1e6) | st.just(float("nan")), min_size=1, max_size=30))
def test_a_series_comes_back_to_six_digits(values):
    columns = {"time_s": np.arange(len(values)) * 86400.0001, "current_a": np.array(values)}
    back = series.unpack(series.pack(columns))
    peak = np.nanmax(np.abs([0.0, *values]))
    np.testing.assert_allclose(back["time_s"], columns["time_s"], rtol=0, atol=5.1e-5)
    np.testing.assert_allclose(back["current_a"], values, rtol=0, atol=5.1e-6 * peak + 1e-12)


def test_decimal_readings_come_back_exactly_and_an_overload_as_missing():
    back = series.unpack(series.pack({"voltage_v": np.array([3.65, 2.5]), "temperature_c": np.array([25.1, 9.9e37])}))
    assert back["voltage_v"].tolist() == [3.65, 2.5]
    assert back["temperature_c"][0] == 25.1
    assert np.isnan(back["temperature_c"][1])


def test_several_writers_make_one_chain(tmp_path):
    Journal.create(tmp_path).close()

    def write(name):
        with Journal.open(tmp_path, durable=False) as journal:
            for number in range(300):
                journal.add("step", Place("s", name, "x"), {"n": number}, b"rows")
                journal.commit()

    threads = [threading.Thread(target=write, args=(name,)) for name in "AB"]
    for action in ("start", "join"):
        for thread in threads:
            getattr(thread, action)()
    with Journal.open(tmp_path) as journal:
        previous = b""
        for each in journal.entries():  # as docs/record.md has it
            fields = [str(each.id), each.kind, each.standard, each.sample, each.scope, f"{each.at:.6f}", each.text, ""]
            previous = hashlib.sha256(previous + "\0".join(fields).encode() + (each.data or b"")).digest()
            assert each.hash == previous
        assert journal.head()[0] == 601
        assert [each.body["n"] for each in journal.entries("step", sample="B")] == list(range(300))


def test_a_full_disk_loses_nothing_that_was_queued(tmp_path):
    with Journal.create(tmp_path) as journal:
        journal.query("PRAGMA max_page_count = 1")
        journal.add("step", Place("s", "A", "x"), {}, bytes(1_000_000))
        with pytest.raises(RecordError, match="free some space"):
            journal.commit()
        journal.query("PRAGMA max_page_count = 100000")
        journal.commit()
        assert [each.kind for each in journal.entries()] == ["record", "step"]


def test_what_is_not_our_record_is_refused_clearly(tmp_path):
    with pytest.raises(InputError, match="holds no record"):
        Journal.open(tmp_path)
    Journal.create(tmp_path).close()
    db = sqlite3.connect(tmp_path / FILE)
    db.execute("PRAGMA user_version = 2")
    db.close()
    with pytest.raises(InputError, match=r"is of format 2.*upgrade pytest-battery"):
        Journal.open(tmp_path)
    (tmp_path / FILE).write_bytes(b"not a database" * 100)
    with pytest.raises(InputError, match="cannot be opened as a record"):
        Journal.open(tmp_path)
