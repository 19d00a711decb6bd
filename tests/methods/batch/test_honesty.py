"""Where the batch method cannot vouch for its intervals, it says so."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from benchmarks.accuracy.scenarios import Scenario
from dfssqp_fast import problems
from dfssqp_fast.core.status import Status
from tests.methods.batch.cases import (
    Runs,
    assert_at_least,
    minimize,
    run_trial,
    with_noise,
)
from tests.sizes import some_of

HARD_NOISE = [
    Scenario("common", max_evals=2000),
    Scenario("independent", max_evals=2000),
    Scenario("independent", sigma2=1.0),
    Scenario("heavy"),
    Scenario("multiplicative"),
    Scenario("binary"),
]


@pytest.mark.parametrize("scenario", HARD_NOISE, ids=str)
def test_hard_noise_is_seldom_confidently_wrong(seed, scenario):
    names = some_of(problems.names("regular"), 3, seed + HARD_NOISE.index(scenario))
    trials = [run_trial(name, scenario, seed) for name in names]
    assert not [trial.name for trial in trials if trial.status.startswith("raised")]
    assert_at_least(sum(not trial.wrong for trial in trials), len(trials), 0.99)


@pytest.mark.parametrize("noise", ["common", "independent"])
def test_degenerate_minima_are_refused(seed, full, noise):
    names, runs = problems.names("degenerate"), range(4 if full else 2)
    trials = [run_trial(name, Scenario(noise), 4 * seed + i) for name in names for i in runs]
    assert_at_least(sum(not trial.success for trial in trials), len(trials), 0.95)


def test_a_minimum_that_is_flat_between_the_axes_is_seldom_claimed_wrongly(seed):
    def mean(x):
        return (np.diff(x, append=1.0) ** [2, 4, 2, 2, 6]).sum(axis=1)

    plane = LinearConstraint([[0, 1, 1, 0, 3]], 5, 5)
    runs = Runs.of(40, seed, with_noise(mean, 0.01), [0, 2, 0, 2, 1], [1] * 5, constraints=plane)
    assert_at_least(40 - int((runs.scores.max(axis=1) > 5).sum()), 40, 0.97)


def test_a_variable_that_does_not_matter_is_flat(seed):
    runs = Runs.of(6, seed, with_noise(lambda x: (x[:, 0] - 1) ** 2, 0.1), [0, 1], [1, 1])
    flat = sum(result.status is Status.FLAT_CURVATURE for result in runs.results)
    assert_at_least(flat, 6, 0.95)


def test_a_flat_axis_is_not_probed_beyond_where_another_levels_off(seed):
    """The second variable's slow wave passes for a parabola, and the first's gives it away."""
    objective = with_noise(lambda x: -0.3 * np.cos(x[:, 0]) - 0.3 * np.cos(x[:, 1] / 3), 0.06)
    runs = Runs.of(10, seed, objective, [0.5, 0.5], [0, 0], x_scale=1)
    widest = [max(axis.hessian_radius for axis in run.config.probes.axes) for run in runs.results]
    assert_at_least(sum(radius < 2.5 for radius in widest), 10, 0.95)  # the rungs are 1.5, 2.1, 3


def test_rare_shocks_in_a_shared_sample_count_in_the_mean(seed):
    """One sample in a hundred moves the minimiser from 0 to 0.1, so it is no outlier."""
    options = {"sample": lambda rng: 10.0 * (rng.random() < 0.01), "vectorized": True}
    results = [
        minimize(lambda x, xi: (x[:, 0] - xi) ** 2, [1.0], rng=rng, **options)
        for rng in np.random.default_rng(seed).spawn(8)
    ]
    Runs(results, np.array([0.1])).assert_solved(0.9)


def test_a_sampled_curvature_is_not_taken_for_hidden_terms(seed):
    """However much the samples' parabolas differ, each is a parabola at every radius."""
    result = minimize(
        lambda x, xi: xi[0] * np.sum((x - 1) ** 2) + 0.1 * xi[1:] @ x,
        np.zeros(3),
        sample=lambda rng: np.append(rng.lognormal(0, 1.2), rng.standard_normal(3)),
        max_evals=6000,
        rng=seed,
    )
    assert max(axis.third_derivative for axis in result.config.probes.axes) < 1e-3


def test_a_wrong_jacobian_is_never_a_success(seed):
    noise = np.random.default_rng(seed)
    circle = NonlinearConstraint(lambda x: x @ x, 1, 1, jac=lambda x: 2 * x + 0.02 * (x[1] > 0.2))
    result = minimize(
        lambda x: (x[0] - 2) ** 2 + (x[1] - 1) ** 2 + 0.1 * noise.standard_normal(),
        [1.0, 0.0],
        constraints=circle,
        rng=seed,
    )
    assert result.status is Status.DEGENERATE_CONSTRAINTS
    assert "jac" in result.message


def test_a_vertex_of_more_constraints_than_variables_is_solved(seed):
    objective = with_noise(lambda x: ((x + 1) ** 2).sum(axis=1), 0.1)
    diagonal = {"type": "ineq", "fun": lambda x: x[0] + x[1]}
    runs = Runs.of(4, seed, objective, [1, 2], [0, 0], bounds=(0, None), constraints=diagonal)
    runs.assert_solved(0.95)
    assert max(np.abs(result.x).max() for result in runs.results) < 1e-8
