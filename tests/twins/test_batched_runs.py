"""Whole runs of `minimize(config=...)` with `probes`, against the literal twin."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import assume, event, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import dfssqp_fast
from dfssqp_fast.core.seeds import sample_generator
from dfssqp_fast.methods.batch import settings as batch_settings
from dfssqp_ref import Config
from dfssqp_ref.errors import PreconditionError
from dfssqp_ref.extensions.batched import algorithm, inference
from tests.twins.batched_cases import (
    Case,
    batched_cases,
    endless_samples,
    probe_design,
    scaled_problem,
)

TOLERANCE = 1e-4
"""The product differences the constraints twice, which leaves about 1e-6 in each Newton matrix."""


def run_product(case, x0, n_iter, seed):
    """The result, and the iterate after each iteration."""
    path, problem = [], case.scaled.problem
    result = dfssqp_fast.minimize(
        problem.objective,
        x0,
        sample=problem.sample,
        method="batch",
        config=case.config,
        max_iter=n_iter,
        rng=seed,
        callback=lambda x: path.append(x),
        **case.arguments,
    )
    return result, path


def run_reference(case, x0, n_iter, seed):
    """The state after each iteration."""
    states = [algorithm.initial_state(case.scaled, x0)]
    for k in range(n_iter):
        samples = endless_samples(case.scaled.problem, sample_generator(seed, 0, k))
        states.append(algorithm.step(states[-1], samples, case.scaled, case.config))
    return states[1:]


def assert_same_covariance(found, expected):
    """Each entry relative to its two standard errors. Variances under 1e-14 are rounding."""
    stderr = np.sqrt(np.diag(expected) + 1e-14 * max(np.diag(expected).max(), 1.0) / TOLERANCE)
    assert_allclose((found - expected) / np.outer(stderr, stderr), 0, atol=10 * TOLERANCE)


def assert_same_conclusion(case, result, expected):
    d, m, scale = case.d, case.scaled.m, case.scaled.scale
    assert_allclose(result.x / scale, expected.x / scale, rtol=TOLERANCE, atol=TOLERANCE)
    assert_allclose(result.multipliers, expected.lam[:m], rtol=TOLERANCE, atol=TOLERANCE)
    assert_allclose(result.fun, expected.fun, rtol=TOLERANCE, atol=TOLERANCE)
    if expected.least_curvature <= 0:
        event("indefinite at the estimate")
        assert np.isinf(result.stderr).all()
        return
    assert_same_covariance(result.joint_cov, expected.cov[: d + m, : d + m])
    assert_allclose(result.fun_stderr, expected.fun_stderr, rtol=10 * TOLERANCE)

    lower, upper = case.scaled.limits.T
    listed = {i: s for i, s in (expected.held | expected.doubtful).items() if lower[i] < upper[i]}
    reported = {row.index + m * (row.kind == "bound"): row for row in result.active}
    assert reported.keys() == listed.keys()
    for i, row in reported.items():
        event(f"an active {row.kind}, {'certain' if row.certain else 'doubtful'}")
        assert row.side == ("upper" if listed[i] > 0 else "lower")
        assert row.certain == (i not in expected.doubtful)
        figures = expected.lam[i], np.sqrt(expected.cov[d + i, d + i])
        assert_allclose((row.multiplier, row.stderr), figures, rtol=10 * TOLERANCE, atol=TOLERANCE)


@settings(max_examples=100)
@given(batched_cases(probes_fit=True), st.integers(1, 5), st.integers(0, 1000), st.booleans())
def test_trajectory_estimate_and_covariance(case, n_iter, seed, feasible_start):
    scale = case.scaled.scale
    x0 = (case.anchor + (not feasible_start) * case.rng.uniform(-0.01, 0.01, case.d)) * scale
    states = run_reference(case, x0, n_iter, seed)
    # Far out the quadratic constraints fold over, and rounding decides which branch a run takes.
    assume(all(np.abs(state.rows.u - case.anchor).max() < 2 for state in states))
    # Otherwise runs as short as these would state no error of `fun`.
    with mock.patch.multiple(batch_settings, FEWEST_ITERATIONS=0, FEWEST_DEGREES=0):
        result, path = run_product(case, x0, n_iter, seed)
    assert result.nfev == n_iter * case.design.evaluations
    assert_allclose(path / scale, [state.rows.u for state in states], rtol=0, atol=TOLERANCE)

    first = int(case.config.burn_in * n_iter)
    if np.isnan(result.multipliers).any() or np.isinf(result.fun_stderr):
        event("too few values for a variance")
        with pytest.raises(PreconditionError, match="two values of one iteration"):
            inference.conclude(states[-1], case.scaled, case.config, first)
    else:
        change = np.nan_to_num(result.diagnostics["curvature_change"])
        expected = inference.conclude(states[-1], case.scaled, case.config, first, change)
        assert_same_conclusion(case, result, expected)


def test_rounding_does_not_decide_whether_the_second_full_correction_is_taken(seed):
    """On a steep slope each correction has its full length, and two end on the model's range."""
    rng = np.random.default_rng(seed)
    for _ in range(40):
        anchor = rng.normal(size=1)
        scaled = scaled_problem(rng, anchor, ["none"], "definite", failures=0.0, pull=1e4)
        design = probe_design(rng, scaled.scale, np.eye(1), [False])
        settings = {"psi": 0.0, "hessian_averaging": "uniform", "max_step": 0.05, "burn_in": 0.0}
        case = Case(scaled, Config(probes=design, average=True, **settings), anchor, rng)
        result, _ = run_product(case, anchor * scaled.scale, 4, seed)
        last = run_reference(case, anchor * scaled.scale, 4, seed)[-1]
        expected = inference.conclude(last, scaled, case.config)
        assert_allclose(result.x, expected.x, rtol=0, atol=TOLERANCE)
