"""Problems that are ill-posed, badly scaled or awkward, as users bring them."""

import numpy as np
import pytest
from scipy import stats

from dfssqp_fast import Status, minimize, replicate
from tests.cases import (
    ANSWER,
    MODEST,
    START,
    Spy,
    assert_solved,
    both_methods,
    bowl,
    line,
    noisy,
)
from tests.sizes import in_full, pairs


@pytest.fixture
def solve(seed, full):
    def solve(f=bowl, x0=START, size=0.01, **options):
        budget = 10_000 if full else MODEST
        options = {"constraints": line, "max_evals": budget, "rng": seed} | options
        return minimize(noisy(f, seed, size), x0, **options)

    return solve


@pytest.mark.parametrize("factor", [in_full(1), -3])
def test_a_repeated_constraint_is_called_redundant(solve, factor):
    result = solve(constraints=[line, lambda x: factor * line(x)])
    assert_solved(result)
    assert len(result.redundant) == 1
    assert "redundant" in result.summary()


def test_no_constraints(solve):
    result = solve(constraints=())
    assert_solved(result, [0, 0])
    assert (result.ncev, result.maxcv, result.multipliers.shape) == (0, 0, (0,))


def test_as_many_constraints_as_variables(solve):
    assert_solved(solve(constraints=[line, lambda x: x[0] ** 3 - 8]), [2, -1])


@pytest.mark.parametrize("x0", [3.0, in_full([3])])
def test_one_variable(solve, x0):
    result = solve(lambda x: (x - 1) ** 2, x0, constraints=())
    assert_solved(result, [1])
    assert result.conf_int().shape == (1, 2)


@pytest.mark.parametrize("c", [lambda x: [line(x), line(x) - 1], lambda x: [x @ x + 1]])
def test_contradictory_constraints_are_infeasible(solve, c):
    result = solve(constraints=c)
    assert not result.success and result.status == Status.INFEASIBLE
    assert "infeasible" in result.message.lower()
    assert result.maxcv == pytest.approx(np.abs(c(result.x)).max())


def test_a_start_where_the_jacobian_is_zero(solve):
    result = solve(lambda x: x[0] + x[1], [0, 0], constraints=lambda x: x @ x - 1)
    assert_solved(result, [-np.sqrt(0.5)] * 2)


def test_a_start_at_the_constrained_maximum(solve):
    assert_solved(solve(lambda x: x[0], [1, 0], constraints=lambda x: x @ x - 1), [-1, 0])


@pytest.mark.parametrize("size", [0.01, 0.0])
def test_a_start_at_a_saddle(solve, size, seed):
    """Without noise, about one run in 30 is still gaining digits when its budget ends."""

    def two_wells(x):
        return (x[0] ** 2 - 1) ** 2 + x[1] ** 2

    runs = [solve(two_wells, [0, 0], size, constraints=(), rng=3 * seed + k) for k in range(3)]
    assert all(two_wells(run.x) < 1e-3 for run in runs)
    result = max(runs, key=lambda run: run.success)
    assert_solved(result, [np.sign(result.x[0]), 0])


@pytest.mark.parametrize("f", [lambda x: x[0], lambda x: -bowl(x)])
def test_an_unbounded_objective_is_called_so(solve, f):
    result = solve(f, max_evals=10_000)
    assert not result.success
    assert "unbounded" in result.message.lower()


def test_an_exponential_fall_is_no_success_and_is_mostly_called_unbounded(seed):
    """The fit may lose it. If half of the runs say so, 14 fail to less than once in 10,000."""
    for run in range(14 * seed, 14 * seed + 14):
        f = noisy(lambda x: -np.exp(x[0]), run)
        result = minimize(f, START, constraints=line, max_evals=10_000, rng=run)
        assert not result.success
        if result.status is Status.UNBOUNDED:
            return
    pytest.fail(f"no run was called unbounded; the last says: {result.message}")


@both_methods
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_an_objective_that_always_fails_is_a_prompt_error(config, value):
    f = Spy(lambda x: value)
    with pytest.raises(ValueError, match=r"x = \[-?\d"):
        minimize(f, START, constraints=line, config=config)
    assert f.calls <= 200


@pytest.mark.parametrize(("value", "at"), pairs([np.nan, np.inf, 1e300], [1, 30, 5000]))
def test_one_wild_value_is_set_aside_and_counted(solve, value, at, full):
    f = Spy(lambda x: value if f.calls == at else bowl(x))
    result = solve(f, max_evals=10_000 if full else at + MODEST)
    assert_solved(result)
    assert result.diagnostics["set_aside"] == 1


def test_nan_in_part_of_the_domain(solve):
    result = solve(lambda x: bowl(x) if min(x) > 0.3 else np.nan)
    assert_solved(result)


@pytest.mark.parametrize(("factor", "offset"), [(1e8, 0), (1e-8, 0), (1, 1e6)])
def test_the_objective_in_any_units(solve, factor, offset):
    result = solve(lambda x: factor * bowl(x) + offset, size=0.01 * factor, max_evals=10_000)
    assert_solved(result, within=2e-3)
    assert (result.fun - offset) / factor == pytest.approx(0.5, abs=0.01)
    assert result.multipliers[0] / factor == pytest.approx(-1, abs=0.02)


@pytest.mark.parametrize("factor", [1e6, 1e-6])
def test_the_constraint_in_any_units(solve, factor):
    result = solve(constraints=lambda x: factor * line(x), max_evals=10_000)
    assert_solved(result, within=2e-3)
    assert result.multipliers[0] * factor == pytest.approx(-1, abs=0.02)


def test_a_tiny_variable_beside_an_ordinary_one(solve):
    unit = np.array([1e-6, 1])
    options = {"constraints": lambda x: line(x / unit), "max_evals": 10_000}
    result = solve(lambda x: bowl(x / unit), START * unit, **options)
    assert_solved(result, ANSWER * unit, within=2e-3 * unit)


@pytest.mark.parametrize(("dtype", "precision"), [(np.float64, 1e-6), (np.float32, 1e-3)])
def test_without_noise_it_stops_early_at_the_precision_available(seed, dtype, precision):
    result = minimize(lambda x: bowl(x.astype(dtype)), START, constraints=line, rng=seed)
    assert result.success, result.message
    assert np.abs(result.x - ANSWER).max() < precision
    assert result.nfev < 10_000


@pytest.mark.parametrize(("size", "max_evals"), [(1e3, 5000), (0.01, 10), (1.0, 100)])
def test_a_hopeless_run_does_not_pretend(solve, size, max_evals):
    result = solve(size=size, max_evals=max_evals)
    if result.success:
        assert np.all(np.abs(result.x - ANSWER) <= 5 * result.stderr)
    else:
        assert "max_evals" in result.message


def ignores_its_seed(noise):
    return lambda x, seed: bowl(x) + 0.01 * noise.standard_normal()


def jumps_under_a_fixed_seed(_):
    """Half of ten trials succeed at the answer, as their number follows x in steps."""

    def f(x, seed):
        thresholds = (seed * 0.6180339887498949 + np.arange(10) / 10) % 1
        chance = 0.5 + 0.1 * np.tanh(x[0] - x[1])
        return bowl(x) + np.mean(thresholds < chance) - chance

    return f


@pytest.mark.parametrize("make", [ignores_its_seed, jumps_under_a_fixed_seed])
@pytest.mark.parametrize(
    ("method", "n_runs", "max_evals"),
    [("batch", 16, 3000), ("auto", 6, 120), in_full("auto", 16, 3000)],
)
def test_intervals_cover_when_the_seed_does_not_tame_the_noise(
    make, method, n_runs, max_evals, seed
):
    f = make(np.random.default_rng([seed, 2]))
    options = {"constraints": line, "sample": "seed", "max_evals": max_evals, "workers": 1}
    runs = replicate(f, START, n_runs=n_runs, method=method, rng=seed, **options)
    missed = sum(not low <= 0.5 <= high for low, high in (run.conf_int()[0] for run in runs))
    # At 95% coverage, more misses have a chance of 1 in 10,000: more than 5 in 16, or 3 in 6.
    assert missed <= stats.binom.isf(1e-4, n_runs, 0.05)
    assert sum(not run.success for run in runs) <= min(4, n_runs // 2)


def test_entropy_on_the_simplex_is_never_evaluated_outside_the_bounds(solve):
    f, c = Spy(lambda x: x @ np.log(x)), Spy(lambda x: x.sum() - 1)
    result = solve(f, [0.98, 0.01, 0.01], constraints=c, bounds=[(0, 1)] * 3)
    assert_solved(result, [1 / 3] * 3)
    points = np.array(f.points + c.points)
    assert points.min() >= 0 and points.max() <= 1
