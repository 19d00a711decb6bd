"""`ExpectationConstraint`, and the forms in which a call returns its rows."""

import numba
import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from scipy.optimize import LinearConstraint

from dfssqp_fast import ExpectationConstraint, InputError, minimize, scipy_method
from dfssqp_fast.inputs import make_task
from dfssqp_ref import Config
from tests.cases import START, Spy, assert_same, draw, line, tilted
from tests.noisy_cases import FEW, LIMITS, OPEN, failing_first, options, simulate, solve

INF = np.inf


@pytest.fixture(scope="module")
def plain():
    return solve()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lb": [0, 2], "ub": 1}, "row 1 of the ExpectationConstraint are crossed"),
        ({"lb": INF}, "crossed"),
        ({"ub": np.nan}, "must hold real numbers"),
        ({"ub": "5"}, "must hold real numbers"),
        ({"lb": [0, 0], "ub": [1, 1, 1]}, "2 entries, but 1 or 3"),
        ({"ub": []}, "a number or a list"),
        ({"ub": [[1, 2]]}, "a number or a list"),
        ({"lb": line, "ub": 1}, "takes no function"),
        ({"ub": np.ones(31)}, "31 noisy rows; the limit is 30"),
        ({"lb": 1, "ub": 1, "confidence": 0.9}, "needs an inequality"),
        *(({"ub": 1, "confidence": bad}, "0.5 to below 1") for bad in (0.4, 1, 95, np.nan, "0.9")),
    ],
)
def test_bad_limits(arguments, message):
    with pytest.raises(InputError, match=message):
        ExpectationConstraint(**arguments)


def test_several_constraints_share_out_the_rows_in_order():
    first = ExpectationConstraint([None, 2], [1, 2], confidence=0.5)
    task = make_task(START, constraints=iter([first, line, ExpectationConstraint(3)]))
    np.testing.assert_array_equal(task.noisy.lower, [-INF, 2, 3])
    np.testing.assert_array_equal(task.noisy.upper, [1, 2, INF])
    np.testing.assert_array_equal(task.noisy.confidence, [0.5, np.nan, np.nan])
    assert task.constraints.lower.size == 1


def test_an_exact_row_is_called_by_its_place_in_the_list():
    exact = [line, LinearConstraint(np.eye(2), 0, 9)]
    assert make_task(START, constraints=exact).row_label(2) == "constraint 2"
    task = make_task(START, constraints=[LIMITS, *exact])
    assert task.row_label(2) == "row 1 of constraints[2]"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"method": "batch"}, '"batch" method needs exact constraints'),
        ({"method": "paper"}, '"paper" method needs exact constraints'),
        ({"config": Config.paper()}, '"paper" method needs exact constraints'),
        ({"x0": np.ones(101)}, "limit with an ExpectationConstraint is 100"),
        ({"constraints": [ExpectationConstraint(np.ones(16))] * 2}, "32 noisy rows"),
    ],
)
def test_what_cannot_work_is_refused_before_any_call(changes, message):
    f = Spy(simulate)
    with pytest.raises(InputError, match=message):
        solve(f, **changes)
    assert f.calls == 0


def test_a_call_counts_once_and_is_recorded():
    f = Spy(simulate)
    result = solve(f, max_evals=10**6, max_iter=2)
    assert (result.nfev, result.ncev, result.method) == (f.calls, 0, "model")
    rows = result.evaluations
    np.testing.assert_allclose(rows.constraints[:, 1], rows.x[:, 0], atol=0.3)


@pytest.mark.parametrize("wrap", [tuple, np.array, pd.Series])
def test_rows_in_any_wrapping(wrap, plain):
    assert_same(solve(lambda x, xi: [tilted(x, xi), wrap(simulate(x, xi)[1])]), plain)


def test_one_row_may_be_a_bare_number_or_a_bool():
    result = solve(lambda x, xi: (tilted(x, xi), x[0] > xi[0]), constraints=OPEN)
    assert set(result.evaluations.constraints[:, 0]) <= {0.0, 1.0}
    assert result.constraint_values.shape == result.constraint_stderr.shape == (1,)


@pytest.mark.parametrize("failure", [np.nan, INF, (np.nan, np.nan), (np.nan, None), (np.nan, [])])
def test_failed_calls_do_not_fix_the_number_of_rows(failure):
    result = solve(failing_first(12, failure), constraints=OPEN, max_evals=30)
    rows = result.evaluations.constraints
    assert rows.shape == (30, 2) and np.isnan(rows).sum() == 24
    assert result.constraint_limits.tolist() == [[-5, 5]] * 2


@pytest.mark.parametrize(
    "returned", [1.0, None, (1.0, 2.0, 3.0), (1.0, []), (1.0, {"a": 1}), ([1.0, 2.0], 3.0)]
)
def test_anything_but_a_pair_is_refused(returned):
    with pytest.raises(InputError, match=r"must return a pair \(cost, rows\).*at x ="):
        solve(lambda x, xi: returned)


def test_a_pair_without_limits_shows_the_form():
    with pytest.raises(InputError, match=r"one real number.*ExpectationConstraint\(lb, ub\)"):
        solve(constraints=())


def test_too_many_rows_are_refused():
    with pytest.raises(InputError, match=r"returned 3 noisy row.*have limits for 2"):
        solve(lambda x, xi: (1.0, [1, 2, 3]))
    with pytest.raises(InputError, match="31 noisy rows; the limit is 30"):
        solve(lambda x, xi: (1.0, np.ones(31)), constraints=OPEN)


@pytest.mark.parametrize("workers", [1, map])
def test_a_changing_number_of_rows_loses_no_other_call(workers):
    f = Spy(lambda x, xi: (0.0, [1.0]) if f.calls == 4 else simulate(x, xi))
    with pytest.raises(InputError, match=r"returned 1 noisy row.*returned 2") as caught:
        solve(f, constraints=OPEN, workers=workers)
    solver = caught.value.dfssqp_solver
    assert solver.nfev == f.calls - 1
    assert_same(solver.run(simulate), solve(constraints=OPEN))


def together(points, samples):
    costs, rows = zip(*map(simulate, points, samples), strict=True)
    return np.array(costs), np.array(rows)


def test_a_vectorized_objective(plain):
    assert_same(solve(together, vectorized=True), plain)

    def one_row(points, samples):
        costs, rows = together(points, samples)
        return costs, rows[:, 0]

    result = solve(one_row, vectorized=True, constraints=OPEN)
    assert result.evaluations.constraints.shape == (FEW, 1)


def test_a_row_for_each_constraint_is_refused_even_in_a_square_batch(plain):
    k = np.count_nonzero(plain.evaluations.batch == 0)
    with pytest.raises(InputError, match=r"shapes \(n,\) and \(n, k\)"):
        solve(lambda x, xi: (x[:, 0], [x[:, 1]] * k), vectorized=True, constraints=OPEN)


def test_a_jitted_objective():
    def pair(x, seed):
        return x[0] ** 2 + x[1] ** 2 + 1e-3 * (seed % 7), (x[0] + x[1], x[0])

    assert_same(solve(numba.njit(pair), sample="seed"), solve(pair, sample="seed"))


def test_through_scipy(plain):
    given = {name: value for name, value in options().items() if name != "constraints"}
    bounds = [given.pop("bounds")] * 2
    result = scipy.optimize.minimize(
        simulate, START, method=scipy_method, constraints=LIMITS, bounds=bounds, options=given
    )
    assert_same(result, plain)


def test_a_problem_without_noisy_rows_has_empty_fields():
    result = minimize(tilted, START, sample=draw, max_evals=FEW, rng=0)
    assert result.constraint_values.shape == result.constraint_stderr.shape == (0,)
    assert result.evaluations.constraints.shape == (FEW, 0)
    assert "constraint_values" not in repr(result) and "noisy row" not in result.summary()
