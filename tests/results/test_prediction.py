"""`predict` and `near_optimal`, on a bowl whose ranges can be worked by hand."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import LinearConstraint, NonlinearConstraint

from dfssqp_fast import ExpectationConstraint, InputError, Result, analyze, minimize, replicate
from tests.cases import START, bowl, line, noisy

BOX = [(-2, 2), (-2, 2)]


def tilted_bowl(x):
    """Its least value is 0, at 0. With the other following, a loss of 3/4 is reached at ±1."""
    return x[..., 0] ** 2 + x[..., 0] * x[..., 1] + x[..., 1] ** 2


def table(f=tilted_bowl, d=2, seed=0, sd=0.01):
    rng = np.random.default_rng(seed)
    points = rng.uniform(-2, 2, (60, d))
    return points, f(points) + sd * rng.standard_normal(60)


@cache
def labelled():
    x0, bounds = pd.Series({"a": 1.0, "fixed": 7.0, "b": 1.0}), [(-2, 2), (7, 7), (-2, 2)]
    fun = noisy(lambda x: tilted_bowl(x[::2]))
    return minimize(fun, x0, bounds=bounds, max_evals=80, rng=0)


def changed(result, **fields):
    return Result(**{**result, **fields})


def test_the_intervals_cover_near_and_far_and_are_of_use():
    def f(x):
        return np.exp(x[..., 0]) - x[..., 0] + np.cosh(x[..., 1])

    points, scores, errors = np.random.default_rng(99).uniform(-2, 2, (300, 2)), [], []
    for seed in range(8):
        found = analyze(table(f, seed=seed, sd=0.1), BOX).predict(points)
        scores.append(np.abs(found.fun - f(points)) / found.fun_stderr)
        errors.append(found.fun_stderr)
    assert np.mean(np.array(scores) < 1.96) > 0.88 and np.median(errors) < 0.1


def test_every_form_of_a_point_gives_the_same():
    result = labelled()
    wanted = result.predict([[1, 7, -0.5]])
    assert wanted.fun == approx([0.75], abs=0.2) and wanted.constraint_values.shape == (1, 0)
    named = {"b": -0.5, "a": 1, "fixed": 7}
    for point in ([1, 7, -0.5], named, pd.Series(named), pd.DataFrame([named | {"note": "hi"}])):
        assert result.predict(point).fun.tolist() == wanted.fun.tolist()
    assert result.predict(np.zeros((0, 3))).fun.shape == (0,)


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ([1, 7], r"points of 3 real number\(s\).* has shape \(2,\)"),
        (np.zeros((1, 1, 3)), r"has shape \(1, 1, 3\)"),
        ("abc", "but is 'abc'"),
        ([[0, 7, 0], [0, 7, np.nan]], "In row 1 of X, b is nan, but it must be finite"),
        ([2.5, 7, 0], "a is 2.5, but its bounds are -2.0 to 2.0"),
        ([0, 6, 0], "the run kept it fixed at 7.0"),
        (pd.DataFrame({"a": [0], "fixed": [7]}), r"has none for \['b'\]"),
    ],
)
def test_a_point_that_cannot_be_used_is_refused(points, cause):
    with pytest.raises(InputError, match=cause):
        labelled().predict(points)


@pytest.mark.parametrize("within", [0, -1, np.nan, np.inf, None, "1"])
def test_within_must_be_a_positive_number(within):
    with pytest.raises(InputError, match="within must be a positive number"):
        labelled().near_optimal(within)


def test_a_pickle_gives_the_same_and_holds_no_model():
    result = labelled()
    ranges, wanted = result.near_optimal(0.2), result.predict([1, 7, 0]).fun
    assert ranges[1].tolist() == [7, 7] and ranges[0] == approx([-0.52, 0.52], abs=0.1)
    saved = pickle.dumps(result)
    assert b"dfssqp_fast.methods" not in saved
    assert pickle.loads(saved).near_optimal(0.2).tolist() == ranges.tolist()
    assert pickle.loads(saved).predict([1, 7, 0]).fun == wanted


@pytest.mark.parametrize("fit", [None, {}, {"groups": {"other": 0}, "fit": {}, "box": {}}])
def test_a_fit_that_is_stale_is_made_afresh(fit):
    stale = changed(labelled(), _worth=labelled()._worth | {"fit": fit})
    assert stale.predict([0.5, 7, 0]).fun == approx([0.25], abs=0.05)


def test_the_runs_own_fit_needs_no_evaluations():
    bare = changed(labelled(), evaluations=labelled().evaluations[:0])
    assert bare.predict([1, 7, 0]).fun == labelled().predict([1, 7, 0]).fun


def test_without_a_fit_all_is_nan():
    result = minimize(bowl, START, max_evals=2)
    assert np.isnan([*result.predict(START).fun, *result.near_optimal(1).ravel()]).all()


@pytest.mark.parametrize("method", ["batch", "paper"])
def test_the_other_methods_are_served_too(method):
    result = minimize(noisy(), START, constraints=line, method=method, max_evals=400, rng=0)
    found = result.predict([0.6, 0.4])
    assert found.fun == approx([0.52], abs=0.02) and found.fun_stderr < 0.02
    reach = np.sqrt((bowl(result.x) + 0.08 - 0.5) / 2)
    assert result.near_optimal(0.08)[0] == approx([0.5 - reach, 0.5 + reach], abs=0.05)


def test_calls_that_contradict_the_fit_widen_its_errors():
    result = analyze(table(), BOX)
    contradicted = changed(result, fun=result.fun + 5)
    assert contradicted.predict([[0, 0], [1, 1]]).fun_stderr == approx([5, 5], abs=0.05)
    assert np.isnan(contradicted.near_optimal(0.75)).all()
    assert changed(contradicted, fun_stderr=2.0).predict([0, 0]).fun_stderr < 0.05


@pytest.mark.parametrize(
    ("constraints", "ranges"),
    [
        ((), [[-1, 1], [-1, 1]]),
        (LinearConstraint([1, -1], 0, 0), [[-0.5, 0.5], [-0.5, 0.5]]),
        (LinearConstraint([0, 1], lb=0), [[-1, 0.75**0.5], [0, 1]]),
        (NonlinearConstraint(lambda x: x @ x, -np.inf, 0.25), [[-0.5, 0.5], [-0.5, 0.5]]),
    ],
)
def test_the_others_follow_under_the_constraints(constraints, ranges):
    result = analyze(table(), BOX, constraints)
    calls = result.ncev
    assert result.near_optimal(0.75) == approx(np.array(ranges), abs=0.02)
    assert result.ncev == calls


@pytest.mark.parametrize("has_fit", [True, False])
def test_a_noisy_row_is_predicted_and_limits_the_ranges(has_fit):
    points, values = table()
    rows = table(lambda x: -x[:, 1], seed=0)[1][:, None]
    result = analyze((points, values, rows), BOX, ExpectationConstraint(ub=0))
    result = result if has_fit else changed(result, _worth=result._worth | {"fit": None})
    assert result.predict([0, 1]).constraint_values[0] == approx([-1], abs=0.02)
    assert result.near_optimal(0.75) == approx(np.array([[-1, 0.75**0.5], [0, 1]]), abs=0.02)


def test_an_idle_variable_gets_its_whole_range():
    assert analyze(table(d=3), [(-2, 2)] * 3).near_optimal(0.75)[2].tolist() == [-2, 2]


def test_a_range_ends_where_the_fit_no_longer_knows_the_loss():
    ranges = analyze(table(d=3), [*BOX, (-1000, 1000)]).near_optimal(0.1)
    assert -100 < ranges[2, 0] < -1 and 1 < ranges[2, 1] < 100


def test_a_pickle_keeps_matrices_and_says_that_it_lost_functions():
    linear = pickle.loads(pickle.dumps(analyze(table(), BOX, LinearConstraint([1, -1], 0, 0))))
    assert linear.near_optimal(0.75)[0] == approx([-0.5, 0.5], abs=0.02)
    curved = pickle.loads(pickle.dumps(analyze(table(), BOX, lambda x: x[0] - x[1])))
    with pytest.warns(UserWarning, match="lost its constraints"):
        assert np.isnan(curved.near_optimal(0.75)).all()


def test_results_from_other_processes_keep_their_constraints():
    runs = replicate(bowl, START, constraints=line, n_runs=2, workers=2, max_evals=40, rng=0)
    assert runs[1].near_optimal(0.08)[0] == approx([0.3, 0.7], abs=0.05)


def test_a_chance_near_zero_keeps_an_error():
    rng = np.random.default_rng(0)
    points = rng.uniform(-2, 2, (150, 1))
    events = 1.0 * (rng.random((150, 1)) < 1 / (1 + np.exp(-3 * points)))
    result = analyze((points, -points[:, 0], events), [(-2, 2)], ExpectationConstraint(ub=0.3))
    found = result.predict([-2, -1, 0, 1, 2])
    truth = 1 / (1 + np.exp(-3 * np.arange(-2, 3)))
    assert (np.abs(found.constraint_values[:, 0] - truth) < 4 * found.constraint_stderr[:, 0]).all()
