"""Each kind of noise has the law that `problems.get` states."""

import pickle

import numpy as np
import pytest
from scipy import stats

from dfssqp_fast import problems

DRAWS = 4000
ALARM = 1e-5


def noise_at(problem, points, rng):
    """F − f at the points, in order, on each of many samples."""
    samples = (problem.sample(rng) for _ in range(DRAWS))
    values = np.array([[problem.fun(x, xi) for x in points] for xi in samples])
    return values - problem.f(points.T)


def assert_white(columns):
    for column in columns.T:
        assert stats.kstest(column, "norm").pvalue > ALARM
    moments = columns.T @ columns / DRAWS
    assert np.abs(moments - np.eye(len(moments))).max() < 5 * np.sqrt(2 / DRAWS)


def test_common_noise_is_linear_with_the_papers_covariance(seed):
    problem = problems.get("HS42")
    points = np.vstack([np.eye(4), [1.0, -2.0, 3.0, 0.5]])
    noise = noise_at(problem, points, np.random.default_rng(seed))
    np.testing.assert_allclose(noise[:, 4], noise[:, :4] @ points[4], atol=1e-12)
    root = np.linalg.cholesky(0.01 * (np.eye(4) + 1))
    assert_white(np.linalg.solve(root, noise[:, :4].T).T)


def test_independent_noise_is_fresh_at_points_one_bit_apart(seed):
    problem = problems.get("HS42", noise="independent")
    points = np.array([[1, 2, 3, 4], [np.nextafter(1, 2), 2, 3, 4], [2, 1, 3, 4], [-1, 2, 3, 4]])
    assert_white(noise_at(problem, points, np.random.default_rng(seed)) / 0.1)


def test_table1_noise_is_one_draw_on_the_difference_and_none_on_the_second(seed):
    rng = np.random.default_rng(seed)
    noise = noise_at(problems.get("HS42", noise="table1"), rng.normal(size=(4, 4)), rng)
    difference = noise[:, 0] - noise[:, 1]
    assert_white(difference[:, None] / 0.1)
    np.testing.assert_allclose(noise[:, 2] - noise[:, 3], difference, atol=1e-12)


@pytest.mark.parametrize("noise", ["common", "independent", "table1"])
def test_the_generator_alone_decides_a_value(noise):
    problem = problems.get("HS42", noise=noise)
    before = pickle.dumps(np.random.get_state())
    first, again, other = (
        problem.fun(problem.x0, problem.sample(np.random.default_rng(seed))) for seed in (1, 1, 2)
    )
    assert first == again != other
    assert pickle.dumps(np.random.get_state()) == before


def test_zero_variance_gives_the_plain_objective():
    problem = problems.get("HS42", sigma2=0)
    assert problem.fun(problem.x0, problem.sample(np.random.default_rng())) == 14
