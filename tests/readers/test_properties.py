import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from pytest_battery.files.sample_list import read_sample_list
from pytest_battery.model.errors import InputError
from pytest_battery.recorded.readers import COUNTERS
from tests.readers.exports import BDF_STEPS, NEWARE, read, save, simulate, text, totals
from tests.readers.test_vendors import FORMS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
quick = settings(derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))

STEPS = st.lists(st.tuples(st.integers(-40, 40), st.integers(1, 20)), min_size=1, max_size=8)
JUNK = st.sampled_from([b"", b"\n", b",", b'"', b"\t", b"-", b"0", b"9e99", b"NaN", b":", b"\0", b"\xff", b"\r", b";"])
EDITS = st.lists(st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 5, 300, 10**6]), JUNK | st.binary(max_size=4)))


def damaged(content, edits):
    for place, length, junk in edits:
        at = int(place**2 * len(content))  # more often near the headers
        content = content[:at] + junk + content[at + length :]
    return content


@settings(quick, max_examples=30)
@given(STEPS, st.sampled_from(["integrated", "restarting", "running"]), st.booleans())
def test_totals_are_current_times_time_however_they_are_counted(tmp_path, steps, counter, late):
    program = [(amperes / 4, 60 * minutes, 3.6, 3.6 + amperes / 100) for amperes, minutes in steps]
    rows = [row for row in simulate(program) if not late or row.step_t or row.n == 1]
    columns = {
        "integrated": BDF_STEPS | {"Step Time / s": lambda r: r.step_t},
        "restarting": NEWARE | {"DataPoint": lambda r: ""},
        "running": NEWARE | {"DataPoint": lambda r: "", "Capacity(Ah)": lambda r: r.net_ah},
    }[counter]
    recording = read(tmp_path, text(columns, rows=rows))
    flows = [amperes * seconds / 3600 for amperes, seconds, _, _ in program]
    expected = [sum(flow for flow in flows if flow > 0), -sum(flow for flow in flows if flow < 0)]
    assert totals(recording)[:2] == pytest.approx(expected, abs=1e-5)
    assert [step.ah for step in recording.steps] == pytest.approx(np.abs(flows), abs=1e-5)


@settings(quick, max_examples=80)
@given(st.sampled_from(sorted(FORMS)), EDITS)
def test_a_damaged_export_is_refused_or_read_soundly(tmp_path, form, edits):
    try:
        recording = read(tmp_path, damaged(FORMS[form].encode(), edits))
    except InputError as error:
        assert str(error).startswith(str(tmp_path))
        return
    assert {len(values) for values in recording.columns.values()} == {len(recording.source_rows)}
    if recording.content == "cycler":
        assert all(np.isfinite(recording.columns[name]).all() for name in ("time_s", "current_a", *COUNTERS))
        assert (np.diff(recording.columns["time_s"]) >= 0).all()
        assert sum(step.last - step.first + 1 for step in recording.steps) == len(recording.source_rows)


@settings(quick, max_examples=100)
@given(EDITS)
def test_a_damaged_sample_list_is_refused_or_has_ids(tmp_path, edits):
    content = damaged("样品编号,product,ambient_c\n007,m50t,25\n008,m50t,25.5\n".encode(), edits)
    try:
        assert all(sample["id"] for _, sample in read_sample_list(save(tmp_path, content)))
    except InputError as error:
        assert str(error).startswith(str(tmp_path))
