"""What a budget buys: counts, rounds, `atol`, shared samples and honest intervals."""

import numpy as np
import pytest

from dfssqp_fast import Solver, Status, minimize
from dfssqp_ref import validate_config
from tests.cases import Spy
from tests.methods.model.cases import (
    BOWL,
    BOX,
    COVERAGE,
    ON_A_CIRCLE,
    RIGHT,
    Problem,
    assert_share,
    assert_solved,
    bowl,
    covers,
    is_near,
    seeds,
)
from tests.sizes import pairs

each_noise = pytest.mark.parametrize("sample", [None, "seed"])


@each_noise
@pytest.mark.parametrize("problem", [BOWL, ON_A_CIRCLE], ids=["free", "constrained"])
@pytest.mark.filterwarnings("error")
def test_any_budget_is_spent_exactly_and_gives_an_estimate(problem, sample, seed):
    for max_evals in (1, 2, 3, 4, 5, 7, 13, 14, 21):
        f = Spy(problem.objective(seed))
        result = problem.solver(seed, sample=sample, max_evals=max_evals).run(f)
        assert result.nfev == f.calls == max_evals
        assert np.isfinite([*result.x, result.fun]).all() and result.maxcv < 1e-8
        assert not np.isnan([*result.stderr, result.fun_stderr]).any(), max_evals
        assert max_evals > 7 or not result.success


def test_a_budget_that_grows_from_one_call_is_not_wasted(seed):
    solver, f = BOWL.solver(seed), BOWL.objective(seed)
    for max_evals in (1, 2, 3, 10, 200):
        solver.set_budget(max_evals)
        result = solver.run(f)
        assert result.nfev == max_evals
    assert is_near(result, BOWL.truth, within=0.1)


@pytest.mark.parametrize("max_evals", [None, 500])
def test_max_iter_counts_rounds(max_evals, seed):
    result = BOWL.solve(seed, max_iter=4, max_evals=max_evals)
    assert result.nit == 4 and result.nfev < 500


@pytest.mark.parametrize(("d", "sample"), pairs([6, 1], [None, "seed"]))
def test_1000_calls_take_at_most_40_batches(d, sample, seed):
    problem = Problem(bowl, (3,) * d)
    solver, batches = problem.solver(seed, sample=sample, max_evals=1000), 0
    while not solver.done:
        solver.tell(problem.answer(solver, seed))
        batches += 1
    assert solver.nfev == 1000 and batches <= 40


def test_shared_samples_cancel_noise_a_hundred_times_the_signal(seed):
    """Each seed shifts every value by 10 N, and tilts the bowl by only 0.1 N."""
    runs = BOWL.runs(5, seed, sample="seed")
    assert_solved(runs, BOWL.truth, within=0.05)
    assert_share([abs(run.fun) < 5 * run.fun_stderr for run in runs], RIGHT)


def test_atol_ends_the_run_once_every_interval_is_that_narrow(seed):
    solver, f, spent = BOWL.solver(seed), BOWL.objective(seed), 0
    for atol in (0.06, 0.02):
        solver.set_budget(20_000, atol=atol)
        result = solver.run(f)
        assert result.success and spent < result.nfev < 5000
        assert atol / 3 < np.ptp(result.conf_int(), axis=1).max() / 2 <= atol
        spent = result.nfev


def test_an_atol_beyond_all_reach_still_gives_the_estimate(seed):
    result = BOWL.solve(seed, atol=1e-200, max_evals=100)
    assert not result.success and is_near(result, BOWL.truth, within=0.15)


def test_intervals_cover_on_a_small_problem_and_are_no_wider_than_they_need_be(seed, full):
    problem = Problem(lambda x: np.sum(np.exp(x - 1) - x), (2, -1), (1, 1)).given(bounds=BOX)
    runs = problem.runs(300 if full else 24, seed, max_evals=120)
    assert_share([run.success for run in runs], 0.7)
    solved = [run for run in runs if run.success]
    assert_share([covers(run.conf_int(), 1) for run in solved], COVERAGE)
    assert_share([abs(run.fun) < 1.96 * run.fun_stderr for run in solved], COVERAGE)
    # Errors that are overstated by a quarter leave 40% of the runs outside their 50% intervals.
    assert_share([~covers(run.conf_int(0.5), 1) for run in solved], 0.4)


def test_under_0_1_noise_no_run_ends_worse_than_its_start(seed, full):
    def chance(x):
        return 1 - 0.8 * np.exp(-bowl(x) / 4)

    def ends_no_worse(seed, start=(2.0, 2.0)):
        rng = np.random.default_rng([seed, 1])
        options = {"bounds": BOX, "method": "model", "max_evals": 100, "rng": seed}
        result = minimize(lambda x: rng.random() < chance(x), start, **options)
        return chance(result.x) <= chance(np.array(start))

    assert_share([ends_no_worse(each) for each in seeds(200 if full else 12, seed)], RIGHT)


@pytest.mark.parametrize(("factor", "offset"), [(1e-100, 0), (1e90, 0), (1, 1e12)])
@pytest.mark.filterwarnings("error")
def test_values_of_any_size(factor, offset, seed):
    problem = Problem(lambda x: factor * bowl(x) + offset, (2, 3), noise=0.1 * factor)
    result = problem.solve(seed, max_evals=100)
    assert is_near(result, (1, 1), within=0.15)
    assert abs(result.fun - offset) < 5 * result.fun_stderr < 0.5 * factor


@pytest.mark.filterwarnings("error")
def test_the_widest_bounds_stand_for_none(seed):
    result = BOWL.solve(seed, bounds=[(-1e308, 1e308)] * 2, max_evals=100)
    assert is_near(result, BOWL.truth, within=0.15)


@pytest.mark.parametrize("max_evals", [1, 100])
@pytest.mark.parametrize("problem", [BOWL, ON_A_CIRCLE], ids=["free", "constrained"])
def test_the_results_config_runs_under_the_batch_method(problem, max_evals, seed):
    config = problem.solve(seed, max_evals=max_evals).config
    assert "meet every condition" in str(validate_config(config))
    solver = Solver(problem.x0, config=config, max_evals=20_000, rng=seed, **problem.options)
    result = solver.run(problem.objective(seed))
    assert (result.method, result.config) == ("batch", config)
    assert result.status is not Status.BUDGET_TOO_SMALL
    assert result.x == pytest.approx(problem.truth, abs=0.2)
