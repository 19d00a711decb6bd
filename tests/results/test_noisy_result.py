"""What a result shows of noisy rows."""

import pickle
import re

import matplotlib
import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from dfssqp_fast import ExpectationConstraint, Result, Status
from tests.cases import ROOT, assert_same
from tests.noisy_cases import simulate, solve

BINDING, SLACK = ExpectationConstraint(lb=1), ExpectationConstraint(ub=4)
EXACT = LinearConstraint([[1, -1], [2, -2]], [0.4, 0.8], [0.4, 0.8])


@pytest.fixture(scope="module")
def mixed():
    return solve(constraints=[BINDING, EXACT, SLACK], max_evals=100)


def test_rows_stand_in_the_order_of_the_constraints(mixed):
    last = solve(constraints=[EXACT, BINDING, SLACK], max_evals=100)
    order = [2, 0, 1, 3]
    assert mixed.constraint_rows.tolist() == [0, 3] and last.constraint_rows.tolist() == [2, 3]
    np.testing.assert_array_equal(mixed.multipliers, last.multipliers[order])
    np.testing.assert_array_equal(mixed.multipliers_stderr, last.multipliers_stderr[order])
    joint = [0, 1, *(2 + row for row in order)]
    np.testing.assert_array_equal(mixed.joint_cov, last.joint_cov[np.ix_(joint, joint)])
    assert [each.index for each in mixed.active] == [0] and mixed.redundant == (2,)
    np.testing.assert_allclose(mixed.constraint_values, [1, 0.7], atol=0.1)


def test_the_summary_says_which_rows_bind(mixed):
    assert re.search(r"noisy row 0 .* >= 1: binds\n", mixed.summary())
    assert re.search(r"noisy row 1 .* <= 4: slack\n", mixed.summary())
    assert re.search(r"lambda\[3\] .* noisy row 1\n", mixed.summary())


def test_an_infeasible_row_is_called_violated():
    result = solve(constraints=[ExpectationConstraint(lb=20), SLACK], max_evals=60)
    assert result.status is Status.INFEASIBLE
    assert ">= 20: violated" in result.summary()


def test_pickles(mixed):
    assert_same(pickle.loads(pickle.dumps(mixed)), mixed)
    old = pickle.loads(
        (ROOT / "tests/checkpoint/fixtures/results-without-method.pickle").read_bytes()
    )
    for result in old.values() if type(old) is dict else old:
        assert isinstance(result, Result)
        assert result.constraint_values.shape == (0,) and result.summary()


def test_the_plots():
    matplotlib.use("agg")

    def lossy(x, xi):
        return (1.0, [np.nan, 0.0]) if xi[0] > 1.5 else simulate(x, xi)

    result = solve(lossy, max_evals=40)
    for figure in (result.plot(), result.plot_fit()):
        matplotlib.pyplot.close(figure)
    assert result.evaluations.constraints.shape == (40, 2)
