import math

import pytest

from pytest_battery import mean, measured, percent, spread
from pytest_battery.model.criteria import Limit
from pytest_battery.model.lot import Decision
from pytest_battery.model.quantity import Quantity, uncertainty
from pytest_battery.model.results import Findings, Judged
from pytest_battery.model.standard import Standard, within

STANDARD = Standard.model_validate(
    {
        "number": "X",
        "title": {"en": "X"},
        "edition": "company",
        "inspections": {"type": {"title": {"en": "Type"}}},
        "zh": {"loss at # °C after # cycles": "# ℃下 # 次循环后的损失"},
    }
)


def judge(criterion, **rule):
    return Judged.of(criterion, STANDARD, Decision(**rule))


@pytest.mark.parametrize(
    ("limit", "expected"),
    [("at_least", "-++"), ("above", "--+"), ("at_most", "++-"), ("below", "+--")],
)
def test_each_operator_below_at_and_above(limit, expected):
    found = [judge(getattr(measured("x", value), limit)(93.0)).met for value in (92.9999, 93.0, 93.0001)]
    assert found == [sign == "+" for sign in expected]
    for nothing in (math.nan, math.inf, -math.inf, None):
        assert not judge(getattr(measured("x", nothing), limit)(93.0)).met
    assert not judge(getattr(measured("x", 1), limit)(math.nan)).met


def test_binary_fractions_do_not_decide():
    assert 1.045 / 1.1 * 100 != 95
    assert all(judge(each).met for each in percent("x", 1.045, of=1.1).between(95, 95))


@pytest.mark.parametrize(
    ("value", "limit", "met"),
    [(92.95, 93.0, True), (92.949, 93.0, False), (92.5, 93, False), (93.5, 94, True), (92.851, 92.9, True),
     (92.85, 92.9, False), (92.5, Limit(93, "key"), False), (92.51, Limit(93, "key"), True)],
)  # fmt: skip
def test_gb8170_rounds_once_half_to_even_at_the_limits_last_digit(value, limit, met):
    assert judge(measured("x", value).at_least(limit), rule="gb8170").met is met


def test_a_pass_within_the_uncertainty_is_marginal_and_a_guard_band_refuses_it():
    # A limit of error of 0.3 is a standard uncertainty of 0.1732, and 0.3464 at k = 2.
    close, clear = (measured("x", Quantity(value, {"a": 0.3})).at_least(93.0) for value in (93.34, 93.35))
    assert judge(close).uncertainty == pytest.approx(0.34641, abs=1e-5)
    assert [(judge(each).met, judge(each).marginal) for each in (close, clear)] == [(True, True), (True, False)]
    assert [judge(each, rule="guard_band").met for each in (close, clear)] == [False, True]
    assert judge(close, rule="guard_band", guard_factor=0.5).met


def test_a_shared_error_cancels_in_a_ratio_and_separate_ones_add():
    out, again, into = Quantity(95, {"out": 0.095}), Quantity(90, {"out": 0.09}), Quantity(100, {"in": 0.1})
    assert uncertainty(again / out) == pytest.approx(0, abs=1e-15)
    assert uncertainty(out / into) == pytest.approx(0.95 * math.hypot(0.001, 0.001) * 2 / math.sqrt(3))
    assert uncertainty(mean([out, out, out])) == pytest.approx(uncertainty(out))
    assert uncertainty(5.0) is None
    assert math.isnan(spread([1.0, math.nan, 2.0]))


def test_findings_survive_the_record():
    found = Findings(criteria=[judge(measured("loss at −20 °C after 500 cycles", 1.5, "%").at_most(2))])
    again = Findings.from_json(found.to_json())
    assert again == found
    assert again.criteria[0].name.zh == "−20 ℃下 500 次循环后的损失"


def test_a_clause_number_holds_those_under_it():
    assert [within(each, "5.3") for each in ("5.3", "5.3.1.1", "5.30", "5")] == [True, True, False, False]
