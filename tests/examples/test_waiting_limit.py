"""The cheapest rates under a simulated limit on the wait agree with the queueing formula."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from examples import waiting_limit
from examples.waiting_limit import LIMIT, PRICES, exact, mean_wait

# Beyond 4.5 standard errors: under 1e-4 for these six estimates if the intervals are right.
Z = 4.5


def test_the_formula_meets_the_kkt_conditions():
    rates, multiplier = exact()
    assert mean_wait(rates) == pytest.approx(LIMIT)
    assert -multiplier * approx_fprime(rates, mean_wait) == pytest.approx(PRICES, rel=1e-5)


def test_the_cheapest_rates(seed, full):
    result = waiting_limit.solve(seed, max_evals=4000 if full else 600)
    rates, multiplier = exact()
    assert result.success or not full, result.message  # few calls may leave the curvature vague
    assert np.all(np.abs(result.x - rates) <= Z * result.stderr)
    assert result.fun == pytest.approx(PRICES @ result.x)  # the cost has no noise
    assert abs(result.multipliers[0] - multiplier) <= Z * result.multipliers_stderr[0]
    assert abs(result.constraint_values[0] - mean_wait(result.x)) <= Z * result.constraint_stderr[0]
    assert np.abs(result.x - rates).max() < (0.15 if full else 0.5)


@pytest.mark.full
def test_a_confidence_stands_back_from_the_limit(seed):
    result = waiting_limit.solve(seed, confidence=0.95)
    estimate, stderr = result.constraint_values[0], result.constraint_stderr[0]
    assert result.success, result.message
    assert 1.5 * stderr < LIMIT - estimate < Z * stderr
    assert abs(estimate - mean_wait(result.x)) <= Z * stderr
