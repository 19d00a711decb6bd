"""Each example finds the answer that another method gives, within its own standard errors."""

import numpy as np

from examples import calibration, portfolio, queueing, regression

# Beyond 4.5 standard errors: under 1e-4 for ten coordinates if the intervals are right.
Z = 4.5


def assert_agrees(result, exact, precision):
    assert result.success, result.message
    assert np.all(np.abs(result.x - exact) <= Z * result.stderr + 1e-7)
    assert result.stderr.max() < precision
    assert result.maxcv < 1e-8


def test_the_simulated_network_has_the_steady_states_mean(seed, monkeypatch):
    monkeypatch.setattr(queueing, "JOBS", 3)  # Few jobs would show a wrong start most.
    rates, count = np.array([2.0, 1.2, 2.8]), 4000
    means = [queueing.time_in_network(rates, count * seed + i) for i in range(count)]
    expected = np.sum(queueing.ARRIVALS / (rates - queueing.ARRIVALS))
    assert abs(np.mean(means) - expected) < Z * np.std(means) / np.sqrt(count)


def test_queueing_seeded(seed, full):
    result = queueing.solve(True, seed, max_evals=None if full else 700)
    assert_agrees(result, queueing.exact(), precision=0.05)


def test_queueing_unseeded(seed, full):
    result = queueing.solve(False, seed, max_evals=None if full else 600)
    assert_agrees(result, queueing.exact(), precision=0.15)


def test_regression(seed):
    assert_agrees(regression.solve(seed), regression.exact(), precision=0.01)


def test_calibration(seed):
    assert_agrees(calibration.solve(seed), calibration.exact(), precision=0.08)


def test_portfolio(seed):
    result, exact = portfolio.solve(seed), portfolio.exact()
    # A run that the batch method hands over has fewer calls left, and can be far less precise.
    is_handed_over = result.method == "model"
    assert_agrees(result, exact, precision=0.2 if is_handed_over else 0.05)
    at_zero = {limit.index for limit in result.active if limit.kind == "bound" and limit.certain}
    zeros = set(np.flatnonzero(exact < 1e-9))
    assert zeros and (at_zero <= zeros if is_handed_over else at_zero == zeros)
    assert np.all(result.conf_int() >= 0)
