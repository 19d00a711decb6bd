"""Intervals, tests, tables, figures and history."""

import copy
import io
import math
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dfssqp_fast import ActiveConstraint, Evaluations, History, InputError, Status, replicate
from dfssqp_fast.core.task import Budget
from dfssqp_fast.inputs import read_setup
from dfssqp_fast.methods.outcome import Outcome
from dfssqp_fast.results import history
from dfssqp_fast.results.result import make_result
from dfssqp_fast.session import progress
from dfssqp_ref import Config
from tests.cases import (
    SHORT,
    START,
    assert_same,
    each_method,
    line,
    plain_run,
    solve_seeded,
    solve_short,
    tilted,
)
from tests.sizes import in_full

COV = np.array([[0.04, 0.01, 0.0], [0.01, 0.09, -0.03], [0.0, -0.03, 0.25]])


def result_with(cov=COV, x0=START, bounds=None, **changes):
    """x = (1, 2) and λ = 3, with a covariance that can be worked by hand."""
    fields = {"x": np.array([1.0, 2.0]), "multipliers": np.array([3.0]), "cov": cov, "fun": 5.0}
    fields |= {"fun_stderr": 0.1, "maxcv": 0.0, "status": Status.SOLVED, "message": "Solved."}
    outcome = Outcome(method="batch", config=None, **fields | changes)
    path = History(*([np.array([9])] * 7))
    no_calls = Evaluations.of(np.zeros((0, len(x0))), np.zeros(0))
    setup = read_setup(x0, constraints=line, bounds=bounds)
    return make_result(outcome, setup, Budget(9), path, no_calls)


def test_intervals_by_hand():
    result, z = result_with(), 1.959963984540054
    assert result.conf_int() == pytest.approx(np.array([[1], [2]]) + np.outer([0.2, 0.3], [-z, z]))
    assert result.multiplier_conf_int(0.32)[0] == pytest.approx([2.5028, 3.4972], abs=1e-4)


def test_intervals_stay_within_the_bounds():
    result = result_with(bounds=[(0.9, None), (None, 3.1)], cov=np.diag([0.04, np.inf, 1]))
    assert result.conf_int().tolist() == [[0.9, pytest.approx(1.392, abs=1e-3)], [-np.inf, 3.1]]


@pytest.mark.parametrize("alpha", [0, 1, 95, np.nan, "0.05"])
def test_a_level_that_is_no_probability_is_refused(alpha):
    with pytest.raises(InputError, match="alpha must lie between 0 and 1"):
        result_with().conf_int(alpha)


def test_contrasts_by_hand():
    difference = result_with().contrast([1, -1], value=-0.5)
    assert (difference.estimate, difference.stderr) == pytest.approx((-1, math.sqrt(0.11)))
    assert difference.z == pytest.approx(-0.5 / math.sqrt(0.11))
    assert difference.pvalue == pytest.approx(2 * stats.norm.cdf(difference.z))
    assert difference.conf_int(difference.pvalue)[1] == pytest.approx(-0.5)
    assert result_with().contrast([0, 1, 1]).stderr == pytest.approx(math.sqrt(0.28))


def test_a_wald_test_by_hand():
    gap = np.array([0.5, -0.2, 1.0])
    statistic = gap @ np.linalg.solve(COV, gap)
    for scale in (np.eye(3), np.diag([1e-9, 1, 1e9])):
        test = result_with().wald_test(scale, scale @ ([1, 2, 3] - gap))
        assert (test.statistic, test.df) == (pytest.approx(statistic), 3)
        assert test.pvalue == pytest.approx(stats.chi2.sf(statistic, 3))


def test_a_direction_that_a_constraint_pins_adds_no_freedom_but_can_refute():
    result = result_with(0.01 * np.array([[1, -1, 0], [-1, 1, 0], [0, 0, 1]]))
    along = result.wald_test(np.eye(2), [1.1, 1.9])
    assert (along.statistic, along.df) == (pytest.approx(1), 1)
    assert result.wald_test(np.eye(2), [1.1, 2.1]).pvalue < 1e-6
    assert result.contrast([1, 1], 3).pvalue == 1


@pytest.mark.parametrize(
    ("unit", "options"), [(1.0, {}), (1e-7, {"x_scale": 1e-7}), (1e-7, {"method": "batch"})]
)
def test_a_variable_that_a_bound_or_an_equality_pins_adds_no_freedom_but_can_refute(unit, options):
    result = solve_seeded(
        lambda x, xi: tilted(x / unit, xi) + (x[2] + x[3]) / unit,
        unit * np.array([2, 3, 1, 1]),
        constraints=lambda x: [line(x / unit), x[2] / unit - 2],
        bounds=[(None, None)] * 3 + [(0, None)],
        **options,
    )
    truth = unit * np.array([0.5, 0.5, 2, 0])
    test = result.wald_test(np.eye(4), truth)
    assert test.df == 1
    assert test.pvalue == pytest.approx(result.contrast([1, 0, 0, 0], truth[0]).pvalue, rel=1e-3)
    truth[2] += 1e-3 * unit
    assert result.wald_test(np.eye(4), truth).pvalue < 1e-6


def test_labelled_weights_are_matched_by_name():
    result = result_with(x0=pd.Series({"a": 2, "b": 3}))
    assert result.contrast(pd.Series({"b": 1, "a": -2})) == result.contrast([-2, 1])
    assert result.contrast({"b": 1}, [1.5]) == result.contrast([0, 1], 1.5)
    expected = result.wald_test([[0, 1], [1, 0]], [2, 0.9])
    assert result.wald_test([{"b": 1}, {"a": 1}], [2, 0.9]) == expected
    assert result.wald_test(pd.DataFrame(np.eye(2), columns=["b", "a"]), [2, 0.9]) == expected
    with pytest.raises(InputError, match=r"x0 has no \['c'\]"):
        result.contrast({"c": 1})


def test_what_the_run_does_not_know_does_not_spoil_what_it_does():
    result = result_with(np.diag([0.04, np.inf, 0.0]))
    assert result.contrast([1, 0]).stderr == pytest.approx(0.2)
    assert (result.contrast([1, 1]).stderr, result.contrast([1, 1]).pvalue) == (np.inf, 1)
    assert result.wald_test(np.eye(2), [1, 99]).df == 1
    assert [result.contrast([0, 0, 1], value).pvalue for value in (3, 3.001)] == [1, 0]


@pytest.mark.parametrize("weights", [[1], [1, 2, 3, 4], [1, np.nan], "ab", np.eye(2)])
def test_bad_weights_are_refused(weights):
    with pytest.raises(InputError, match="weights"):
        result_with().contrast(weights)


@pytest.mark.parametrize(
    ("method", "n_runs", "max_evals"),
    [("batch", 16, 3000), ("auto", 6, 150), in_full("auto", 16, 3000)],
)
def test_tests_of_the_truth_hold_their_level_on_a_curved_constraint(
    method, n_runs, max_evals, seed
):
    """The minimum of (1 + ξ)ᵀx on the unit sphere, with λ = √3 / 2."""
    runs = replicate(
        lambda x, xi: xi @ x,
        [1, 0, 0],
        constraints=lambda x: x @ x - 1,
        sample=lambda rng: 1 + 0.1 * rng.standard_normal(3),
        n_runs=n_runs,
        method=method,
        max_evals=max_evals,
        rng=seed,
        workers=1,
    )
    truth = np.array([-(3**-0.5)] * 3 + [3**0.5 / 2])
    # At the 5% level, more rejections have a chance of 1 in 10,000: over 5 in 16, or 3 in 6.
    most = stats.binom.isf(1e-4, n_runs, 0.05)
    assert sum(run.wald_test(np.eye(4), truth).pvalue < 0.05 for run in runs) <= most
    assert sum(run.contrast([1, -1, 0]).pvalue < 0.05 for run in runs) <= most
    assert sum(run.contrast([0, 0, 0, 1], truth[3]).pvalue < 0.05 for run in runs) <= most
    # On the sphere too, and many standard errors from the truth.
    a = 0.6 if max_evals >= 3000 else 0.65
    wrong = [-a, -a, -((1 - 2 * a**2) ** 0.5)]
    assert all(run.wald_test(np.eye(3), wrong).pvalue < 0.01 for run in runs)


def test_without_a_covariance_there_are_no_intervals():
    result = solve_seeded(config=Config(covariance=False), max_evals=100)
    assert result.cov is None and np.isnan(result.stderr).all()
    assert "x[0]" in result.summary()
    with pytest.raises(InputError, match="covariance=False"):
        result.conf_int()


def test_the_summary():
    doubtful = ActiveConstraint("bound", 0, "lower", -0.25, 0.5, certain=False)
    result = result_with(x0=pd.Series({"a": 2, "b": 3}), bounds=(0.9, 9), active=(doubtful,))
    assert result.summary().partition("DF-SSQP")[2].splitlines()[7:13] == [
        "              estimate     std err      [0.025      0.975]",
        "-" * 78,
        "a               1.0000      0.2000      0.9000      1.3920  may be at lower",
        "b               2.0000      0.3000      1.4120      2.5880",
        "-" * 78,
        "lambda[0]       3.0000      0.5000      2.0200      3.9800",
    ]
    assert "bound of a     -0.2500" in result.summary()
    assert repr(result.summary()) == str(result.summary())


@pytest.mark.parametrize("unit", [1e-12, 1e-6, 1e6, 1e12])
def test_the_summary_resolves_the_error_in_any_units(unit):
    result = result_with(COV * (1e-4 * unit) ** 2, x=np.array([1.0, 2.0]) * unit)
    row = next(row for row in result.summary().splitlines() if row.startswith("x[0]"))
    low, high = map(float, row.split()[3:])
    assert [low, high] == pytest.approx(result.conf_int()[0], abs=0.1 * result.stderr[0], rel=0)


def test_a_failed_run_says_not_to_rely_on_it():
    assert "do not rely" in result_with(status=Status.BIASED).summary()


@each_method
def test_a_result_prints_copies_and_pickles(method):
    result = plain_run(**method)
    assert "stderr:" in repr(result) and len(repr(result).splitlines()) < 20
    assert {"x", "conf_int"} <= set(dir(result))
    assert_same(pickle.loads(pickle.dumps(result)), result)
    assert_same(copy.deepcopy(result), result)


@each_method
def test_history_is_bounded_and_ends_at_the_result(method, monkeypatch):
    monkeypatch.setattr(history, "MOST_ROWS", 6)
    result = solve_seeded(**method)
    path = result.history
    assert 3 <= len(path) <= 6 and path.x.shape == path.stderr.shape == (len(path), 2)
    assert np.all(np.diff(path.nfev) > 0) and path.nfev[-1] == result.nfev
    assert np.array_equal(path.x[-1], result.x)


@each_method
def test_the_plot_draws_the_history(method):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    result = solve_seeded(x0=pd.Series({"a": 2, "b": 3}), **method)
    figure = result.plot(variables=["b"])
    figure.savefig(io.BytesIO(), dpi=30)
    labels = [panel.get_ylabel() for panel in figure.axes]
    assert labels == ["estimate", "largest violation", "stationarity", "b"]
    assert np.array_equal(figure.axes[3].lines[0].get_ydata(), result.history.x[:, 1])
    pyplot.close(figure)
    with pytest.raises(InputError, match="variables must list"):
        result.plot(variables=[2])


def test_the_plot_shows_any_label_as_it_is():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    figure = solve_short(x0=pd.Series({"_cash": 2, "US$_$": 3})).plot()
    figure.savefig(io.BytesIO(), dpi=30)
    shown = [text.get_text().strip() for text in figure.legends[0].texts]
    pyplot.close(figure)
    assert shown == ["_cash", r"US\$_\$"]


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "option", "long", "shown"),
    [
        (Terminal, None, True, True),
        (Terminal, None, False, False),
        (Terminal, False, True, False),
        (io.StringIO, None, True, False),
        (io.StringIO, True, False, True),
    ],
)
def test_the_bar_shows_on_long_work_in_a_terminal(stream, option, long, shown, monkeypatch):
    solve_short()  # so that any notice of compilation is behind us
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0 if long else 1000)
    solve_short(progress=option)
    assert (f"/{SHORT}" in sys.stderr.getvalue()) if shown else sys.stderr.getvalue() == ""
