"""Charts, numbers and the folding of steps."""

import math
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pytest_battery.model.results import Judged
from pytest_battery.model.steps import End, Step
from pytest_battery.model.text import Text
from pytest_battery.record.steps import StoredStep
from pytest_battery.report import words
from pytest_battery.report.chart import Limit, Line, line_chart, thin, ticks
from pytest_battery.report.course import MOST_CYCLES, MOST_ITEMS, Repeat, fold, follow
from pytest_battery.report.criteria_tables import by_sample, side_by_side
from pytest_battery.report.document import Cell

quick = settings(derandomize=True, deadline=None, max_examples=100, database=None)


def test_ticks_are_round_and_cover_the_range():
    assert ticks(2.48, 3.67, 6) == pytest.approx([2.4, 2.6, 2.8, 3.0, 3.2, 3.4, 3.6, 3.8])
    assert ticks(0, 1000, 5) == [0, 200, 400, 600, 800, 1000]


def test_thinning_keeps_a_spike_and_a_gap():
    y = np.zeros(1_000_000)
    y[123_457], y[654_321], y[800_001] = 9, -7, math.nan
    x, kept = thin(np.arange(len(y)), y, 100)
    assert len(kept) < 310
    assert (x[kept == 9], x[kept == -7], np.isnan(kept).sum()) == (123_457, 654_321, 1)


def test_a_gap_breaks_the_line():
    chart = ElementTree.fromstring(line_chart([Line("", range(5), [1, 2, None, 2, 1])], x_label="", y_label=""))
    assert chart[-1].get("d").count("M") == 2


@quick
@given(st.lists(st.tuples(st.floats(), st.floats()), max_size=6), st.text(max_size=8))
def test_any_chart_is_well_formed(points, label):
    line = Line(label, [x for x, _ in points], [y for _, y in points], right=True)
    chart = ElementTree.fromstring(line_chart([line], x_label=label, y_label="", limits=[Limit(label, 1)]))
    assert not any(word in part.get("d", "") for part in chart for word in ("nan", "inf"))


def judged(value, limit=93.0, doubt=None, op=">=", places=1):
    return Judged(Text("x"), value, "%", op, limit, value >= limit if op == ">=" else value <= limit, doubt, places)


@pytest.mark.parametrize(
    ("criterion", "shown"),
    [
        (judged(94.81432), ("94.814", "≥ 93.0", "+1.81")),
        (judged(92.999996), ("92.999996", "≥ 93.0", "−0.00000400")),
        (judged(92.9996, doubt=0.5), ("92.9996", "≥ 93.0", "−0.0004")),
        (judged(-0.06854, -2, doubt=0.058, places=0), ("−0.069", "≥ −2", "+1.93")),
        (judged(123456.7, 1000, places=0), ("123457", "≥ 1000", "+122457")),
    ],
)
def test_numbers_as_printed(criterion, shown):
    assert (words.value_of(criterion), words.limit_of(criterion), words.margin_of(criterion)) == shown


@quick
@given(st.floats(-9, 1), st.sampled_from([-1, 1]), st.none() | st.floats(1e-6, 5))
def test_rounding_never_carries_a_value_to_its_limit(exponent, sign, doubt):
    printed = float(words.value_of(judged(round(93 + sign * 10**exponent, 10), doubt=doubt)))
    assert np.sign(printed - 93) == sign


@pytest.mark.parametrize("count", [2, 8])
def test_either_side_of_a_tolerance_shows_its_failure(count):
    values = {f"S{n}": 0.5 for n in range(count)} | {"S1": -3.0}
    criteria = {name: [judged(v, -2, places=0), judged(v, 2, op="<=", places=0)] for name, v in values.items()}
    (row,) = side_by_side("", criteria, {}).cells
    assert (row[2].text, row[-3].text, row[-1].text) == ("≥ −2, ≤ 2", "−1", "not met")
    (table,) = by_sample(criteria, {}, dict.fromkeys(values, Cell("")))
    assert [each[1].text for each in table.cells[:2]] == ["0.50000", "−3 ✗"]


def unfolded(items):
    return [n for item in items for n in (unfolded(item.block) * item.times if isinstance(item, Repeat) else [item])]


def folded(sequence):
    items = []
    for each in sequence:
        items.append(each)
        while fold(items):
            pass
    return items


def test_blocks_fold_within_blocks():
    assert folded([9, *([1, 2] * 50 + [3]) * 20]) == [9, Repeat(20, (Repeat(50, (1, 2)), 3))]


@quick
@given(st.lists(st.integers(0, 2), max_size=60))
def test_folding_loses_nothing(sequence):
    assert unfolded(folded(sequence)) == sequence


def test_a_short_table_is_a_crank_and_a_long_one_is_not():
    def table(seconds):
        end = End("time_s", ">=", seconds)
        return StoredStep(Step((end,), "table", table=((2, -720), (30, -400))), 0, seconds, end, (0,) * 4, b"", {})

    assert [len(follow([table(seconds)]).pulse) for seconds in (32, 3200)] == [1, 0]


def test_what_is_kept_of_a_long_test_is_bounded():
    end = End("voltage_v", "<=", 2.5)
    steps = (
        StoredStep(Step((end,), "current", -1 - n / 100), 0, 999, end, (0, 1, 0, 3), b"", {"cycle": n})
        for n in range(1, 3001)
    )
    course = follow(steps)
    assert (len(course.items), course.unlisted) == (MOST_ITEMS, 3000 - MOST_ITEMS)
    assert len(course.cycles) <= MOST_CYCLES and min(course.cycles) == 1 and max(course.cycles) > 2990
