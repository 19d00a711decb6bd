"""The words with which a message and a summary open."""

import re
from dataclasses import replace
from decimal import Decimal
from math import inf, nan

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dfssqp_fast import ExpectationConstraint, InputError, Status
from dfssqp_fast.core.task import Budget
from dfssqp_fast.methods.outcome import Worth
from dfssqp_fast.results.rounding import rounded_up, with_margin
from dfssqp_fast.results.summary import summarize_table
from tests.cases import START, line
from tests.results.test_outcome import SOLVED, result_of, row

Z = stats.norm.ppf(0.975)
WORTH = Worth(
    improvement=3.0,
    improvement_stderr=0.1,
    gaps=np.arange(1, 100) / 1000,
    effects=np.array([[4.1, 1.0], [0.39, 0.1]]),
    calls_at_x=12,
)
PLAIN = replace(SOLVED, multipliers=np.zeros(0), cov=np.eye(2), maxcv=0.0, message="Why.")


def result_with(x0=START, bounds=None, budget=None, **changes):
    outcome = replace(PLAIN, method="model", worth=replace(WORTH, **changes))
    return result_of(outcome, x0, budget or Budget(90), bounds=bounds)


def limited(values, stderr, active=()):
    k = len(values)
    noisy = {"constraint_values": np.array(values), "constraint_stderr": np.array(stderr)}
    outcome = replace(PLAIN, multipliers=np.ones(k), cov=np.eye(2 + k), active=active, **noisy)
    return result_of(outcome, START, constraints=ExpectationConstraint(ub=[5] * k))


def test_the_message_gives_the_decision_and_then_the_methods_words():
    assert result_with().message == (
        "At x, the objective is 5.00 +/- 0.20 (95% confidence, from 12 fresh calls). "
        "It is better than at the start by 3.00 +/- 0.20. "
        "At most 0.095 is left to gain in this valley. "
        "No effect is seen of x[1] (less than 0.59 over the range tried). Why."
    )


def test_the_summary_opens_at_its_own_level_with_labels_and_without_fixed_variables():
    x0, bounds = pd.Series({"a": 2, "fixed": 1, "idle": 3}), [(0, 9), (1, 1), (0, 9)]
    opening, _, tables = result_with(x0, bounds, calls_at_x=0).summary(0.5).partition("\n=")
    assert opening.splitlines() == [
        "At x, the objective is 5.000 +/- 0.068 (50% confidence, from the fit).",
        "It is better than at the start by 3.000 +/- 0.068.",
        "At most 0.050 is left to gain in this valley.",
        "Each variable's effect on the objective, over the range tried:",
        "- a     4.10 +/- 0.68",
        "- idle  no effect seen, less than 0.46",
    ]
    assert tables.endswith("=\nWhy.") and "At x" not in tables


def test_an_effect_that_is_only_lost_in_the_noise_is_no_news():
    result = result_with(effects=np.array([[4.1, 1.0], [3.9, 1.0]]))
    assert "effect" not in result.message and "no effect seen, less than 5.9" in result.summary()


def test_a_table_that_is_maximised_has_the_users_sign_and_columns():
    text = summarize_table(limited([4.0], [0.1]), "yield", -1.0, ["wait"])
    assert text.startswith("At x, 'yield' is -5.00 +/- 0.20")
    assert "'wait' (<= 5) holds: 4.00 +/- 0.20." in text and "oisy row" not in text


def test_what_is_not_known_is_left_out():
    unknown = result_of(replace(PLAIN, fun_stderr=inf), START)
    assert unknown.message == "Why." and unknown.summary().lstrip().startswith("DF-SSQP")
    assert np.isnan([unknown.gap_bound(), *unknown.improvement.conf_int()]).all()
    unbounded = result_with(gaps=np.full(99, inf))
    assert "effect" not in result_with(effects=np.array([[nan, nan], [1, inf]])).summary()
    assert "left to gain is not known" in unbounded.message and "effect" not in unbounded.summary()


@pytest.mark.parametrize(
    ("gain", "words"),
    [(0.2, "better than"), (0.19, "No gain"), (-0.19, "No gain"), (-0.2, "worse than")],
)
def test_a_gain_is_claimed_only_beyond_its_margin(gain, words):
    assert words in result_with(improvement=gain).message


def test_the_improvement_and_the_gap_bound_by_hand():
    result = result_with()
    assert result.improvement.conf_int() == pytest.approx([3 - 0.1 * Z, 3 + 0.1 * Z])
    assert (result.gap_bound(), result.gap_bound(0.5), result.gap_bound(1e-3)) == (0.095, 0.05, inf)
    with pytest.raises(InputError, match="alpha must lie between"):
        result.gap_bound(95)


@pytest.mark.parametrize(
    ("value", "stderr", "binds", "words"),
    [
        (4.8, 0.1, True, "holds: 4.80 +/- 0.20."),
        (4.81, 0.1, True, "is on its limit, and may be just beyond: 4.81"),
        (5.19, 0.1, True, "is on its limit, and may be just beyond: 5.19"),
        (5.2, 0.1, True, "is violated: 5.20"),
        (4.81, 0.1, False, "is not known to hold: 4.81"),
        (1.0, inf, True, "is not known to hold."),
        (nan, inf, False, "is not known to hold."),
    ],
)
def test_a_limit_is_judged_by_its_error(value, stderr, binds, words):
    assert f"Noisy row 0 (<= 5) {words}" in limited([value], [stderr], (row(0),) * binds).message


def test_many_limits_are_counted_in_the_message_and_named_in_the_summary():
    result = limited([1, 2, 3, 9], [0.1] * 4)
    assert "Noisy rows: 1 violated, 3 holding." in result.message
    assert "Noisy row 3 (<= 5) is violated" in result.summary()


@pytest.mark.parametrize(
    ("maxcv", "status", "words"),
    [
        (1e-12, Status.SOLVED, "hold."),
        (1e-3, Status.SOLVED, "hold to within 0.0010."),
        (1e-12, Status.INFEASIBLE, "are missed by up to 1.0e-12."),
    ],
)
def test_the_exact_constraints(maxcv, status, words):
    result = result_of(replace(SOLVED, maxcv=maxcv, status=status), START, constraints=line)
    assert f"The constraints {words}" in result.message


@pytest.mark.parametrize(("atol", "warns"), [(None, True), (9.0, False)])
def test_a_success_by_ftol_alone_does_not_vouch_for_x(atol, warns):
    summary = result_with(budget=Budget(90, None, atol, 0.1)).summary()
    assert ("not for the intervals of x" in summary) is warns


def test_rounding_keeps_every_number_true_and_short():
    rng = np.random.default_rng(0)
    for power in rng.uniform(-100, 100, 50).tolist() + rng.uniform(-8, 13, 500).tolist():
        margin = 10**power
        value = margin * rng.normal() * 10 ** rng.uniform(-3, 6)
        text = with_margin(value, margin).replace(",", "")
        centre, half = map(Decimal, text.split(" +/- "))
        assert abs(centre - Decimal(value)) + Decimal(margin) <= half <= Decimal(1.2 * margin)
        assert int(re.sub(r"e.*|\.", "", text.split()[2]).rstrip("0")) <= 101
        assert margin <= float(rounded_up(margin).replace(",", "")) <= 1.1 * margin
    assert [with_margin(-0.001, 1), with_margin(1.5, 0)] == ["0.0 +/- 1.1", "1.5"]
