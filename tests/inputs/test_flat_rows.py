"""0/1 noise in a constraint that is passed as exact."""

import itertools

import numba
import numpy as np
import pytest

from dfssqp_fast import InputError, minimize
from dfssqp_fast.inputs.flat_rows import MOST_REPEATS
from tests.cases import START, Spy, bowl, line, noisy

FORM = r"ExpectationConstraint\(lb, ub\)"


@pytest.mark.parametrize("method", ["model", "batch", "paper"])
@pytest.mark.parametrize(("chance", "scale"), [(0.5, 1), (0.99, 1), (0.99, 0.37)])
def test_a_random_event_is_refused(method, chance, scale, seed):
    rng = np.random.default_rng(seed)

    def shipped(x):
        return scale * (float(rng.random() < chance) - (1 if method == "paper" else 0.9))

    constraint = {"type": "eq" if method == "paper" else "ineq", "fun": shipped}
    with pytest.raises(InputError, match=f"shipped is noisy.*{FORM}"):
        minimize(noisy(), START, constraints=constraint, method=method, max_evals=2000, rng=seed)


def test_an_event_that_the_run_would_not_meet_is_refused():
    def shipped(x):
        return float(next(calls) != 900) + 0 * rng.random()

    calls, rng = itertools.count(), np.random.default_rng(0)
    with pytest.raises(InputError, match=FORM):
        minimize(noisy(), START, constraints={"type": "ineq", "fun": shipped}, max_evals=100, rng=0)


def test_a_jitted_one_is_refused_by_the_compiled_loop():
    shipped = numba.njit(lambda x: 0.0 if np.random.random() < 0.99 else -1.0)
    with pytest.raises(InputError, match=FORM):
        minimize(numba.njit(bowl), START, constraints=shipped, method="paper")


@pytest.mark.parametrize("returned", [True, [np.False_]])
def test_a_bool_shows_the_form(returned):
    with pytest.raises(InputError, match=FORM):
        minimize(bowl, START, constraints=lambda x: returned)


def test_other_noise_shows_the_form():
    with pytest.raises(InputError, match=FORM):
        minimize(bowl, START, constraints=noisy(line))


@pytest.mark.parametrize(("method", "calls"), [("model", 30), ("batch", 2000), ("paper", 400)])
@pytest.mark.parametrize("x0", [START, (0.0, 1.0)])
def test_a_smooth_constraint_gets_no_extra_call(method, calls, x0, seed):
    c = Spy(line)
    result = minimize(noisy(), x0, constraints=c, method=method, max_evals=calls, rng=seed)
    assert c.calls == result.ncev


@pytest.mark.parametrize("flat", [lambda x: float(x[0] > -1), lambda x: min(1.0, 3 + x[0])])
def test_a_deterministic_flat_one_gets_few_and_passes(flat, seed):
    c = Spy(flat)
    constraint = {"type": "ineq", "fun": c}
    result = minimize(
        noisy(), START, constraints=constraint, bounds=(-4, 4), max_evals=40, rng=seed
    )
    assert 0 <= c.calls - result.ncev <= MOST_REPEATS
