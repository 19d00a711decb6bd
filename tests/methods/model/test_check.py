"""A run ends by calling its answer and its start afresh, however it is driven and ended."""

import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from dfssqp_fast import ExpectationConstraint, Solver, minimize
from tests.cases import assert_same
from tests.methods.model.cases import BOWL, BOX, RIGHT, Problem, assert_share, bowl, is_near, seeds

BOXED = BOWL.given(bounds=BOX, max_evals=100)
SEEDED = BOXED.given(sample="seed")


def fresh_calls(result):
    """The places in `evaluations` of the calls at x on which the message says that it rests."""
    count = re.search(r"from (\d+) fresh call", result.message)
    at_x = np.flatnonzero(np.isclose(result.evaluations.x, result.x, rtol=1e-9).all(axis=1))
    return at_x[-int(count[1]) :] if count else at_x[:0]


def assert_checked(result, problem=BOWL):
    """The value is the mean of fresh calls. Noise puts it eight errors off once in a million."""
    calls, gain, truth = fresh_calls(result), result.improvement, problem.mean(result.x)
    assert calls.size and result.fun == pytest.approx(result.evaluations.fun[calls].mean())
    assert abs(result.fun - truth) <= 8 * result.fun_stderr < np.inf
    truth = problem.mean(np.array(problem.x0, float)) - truth
    assert abs(gain.estimate - truth) <= 8 * gain.stderr + 1e-9


def advance(solver, problem, seed, until):
    while not (solver.done or until(solver)):
        solver.tell(problem.answer(solver, seed))
    return solver


def finished(solver, problem, seed):
    return advance(solver, problem, seed, until=lambda _: False).result()


def into_the_check(problem, seed):
    """A run of 100 calls, after the first round of its check."""
    solver = advance(problem.solver(seed), problem, seed, lambda solver: solver.nfev > 90)
    assert not solver.done and fresh_calls(solver.result()).size
    return solver


def test_the_last_tenth_of_the_calls_is_at_the_answer_and_the_start(seed):
    def is_checked_in_its_last_tenth(result):
        assert_checked(result)
        calls, points = fresh_calls(result), result.evaluations.x[180:]
        at_start = (points == BOWL.x0).all(axis=1).sum()
        return calls.min() >= 180 and calls.size + at_start == 20 and 0 < at_start < calls.size

    runs = BOXED.runs(4, seed, max_evals=200)
    assert_share([is_checked_in_its_last_tenth(run) for run in runs], 0.95)
    assert_share([run.fun_stderr < BOWL.noise / 2 for run in runs], RIGHT)


def test_the_start_is_paired_with_the_answer_on_samples_that_the_search_never_had(seed):
    """Each seed shifts every value by 10 N, and tilts the bowl by only 0.1 N."""
    result = SEEDED.solve(seed, max_evals=200)
    assert_checked(result)
    calls, samples = fresh_calls(result), result.evaluations.sample
    assert not np.isin(samples[calls], samples[:180]).any()
    assert np.unique(samples[calls]).size == calls.size
    assert result.improvement.stderr < 1 < result.fun_stderr


def test_ask_and_tell_in_any_order_and_workers_give_the_same_check(seed):
    fun, solver = SEEDED.objective(seed), SEEDED.solver(seed)
    expected = SEEDED.solve(seed)
    assert_checked(expected)
    with ThreadPoolExecutor(3) as workers:
        assert_same(SEEDED.solver(seed).run(fun, workers=workers), expected)
    while not solver.done:
        request = solver.ask()
        solver.tell([fun(request.points[-1], request.samples[-1])], ids=request.ids[-1:])
    for name in ("x", "fun", "fun_stderr", "message"):
        np.testing.assert_array_equal(solver.result()[name], expected[name], err_msg=name)


@pytest.mark.parametrize("problem", [BOXED, SEEDED], ids=["independent", "seed"])
def test_an_asynchronous_run_waits_for_its_search_and_then_checks(problem, seed):
    with ThreadPoolExecutor(4) as workers:
        solver = problem.solver(seed, max_evals=200)
        result = solver.run(problem.objective(seed), workers=workers, asynchronous=True)
    assert_checked(result)
    assert result.nfev == 200 and fresh_calls(result).min() >= 180


@pytest.mark.parametrize("tolerance", [{"atol": 0.1}, {"ftol": 0.05}], ids=["atol", "ftol"])
def test_a_tolerance_ends_the_run_only_after_a_check_of_its_own_size(tolerance, seed):
    result = BOXED.solve(seed, max_evals=2000, **tolerance)
    assert_checked(result)
    assert result.success and result.nfev < 1000 and fresh_calls(result).size < result.nfev / 5


def test_ftol_bounds_the_true_gap_in_most_runs(seed, full):
    runs = BOXED.runs(200 if full else 8, seed, max_evals=1000, ftol=0.01)
    assert_share([run.success and run.nfev < 1000 for run in runs], 0.8)
    assert all(run.gap_bound() <= 0.01 for run in runs if run.success)
    assert_share([bowl(run.x) <= run.gap_bound() for run in runs], 0.92)


@pytest.mark.parametrize("max_evals", [None, 1000])
def test_max_iter_leaves_rounds_for_the_check(max_evals, seed):
    result = BOXED.solve(seed, max_iter=12, max_evals=max_evals)
    assert_checked(result)
    assert result.nit == 12


@pytest.mark.parametrize("is_over", [False, True])
def test_a_raised_budget_searches_on_and_checks_its_new_answer(is_over, seed):
    solver = into_the_check(BOXED, seed)
    first = finished(solver, BOXED, seed) if is_over else solver.result()
    solver.set_budget(200)
    result = finished(solver, BOXED, seed)
    assert_checked(result)
    assert result.nfev == 200 and fresh_calls(result).min() >= 180
    assert not np.array_equal(result.x, first.x)


def test_a_budget_that_is_raised_by_a_few_calls_adds_them_to_the_check(seed):
    solver = BOXED.solver(seed)
    first = finished(solver, BOXED, seed)
    solver.set_budget(105)
    result = finished(solver, BOXED, seed)
    assert_checked(result)
    assert result.nfev == 105 and fresh_calls(result).size > fresh_calls(first).size


@pytest.mark.parametrize("left", [6, 30])
def test_a_lowered_budget_spends_the_last_of_it_on_the_check(left, seed):
    solver = advance(BOXED.solver(seed, max_evals=1000), BOXED, seed, lambda s: s.nfev > 60)
    solver.set_budget(budget := solver.nfev + left)
    result = finished(solver, BOXED, seed)
    assert_checked(result)
    assert result.nfev == budget


def test_a_budget_that_is_lowered_during_the_check_keeps_its_calls(seed):
    solver = into_the_check(BOXED, seed)
    before = solver.result()
    solver.set_budget(50)
    assert solver.done
    assert (solver.result().fun, solver.nfev) == (before.fun, before.nfev)


@pytest.mark.filterwarnings("error")
def test_a_dozen_calls_are_enough_for_a_check(seed):
    for max_evals in (12, 14, 17, 20, 24, 31):
        result = BOXED.solve(seed, max_evals=max_evals)
        assert_checked(result)
        assert result.nfev == max_evals


def with_a_row(x, seed):
    errors = 0.1 * np.random.default_rng(seed).standard_normal(2)
    return bowl(x) + errors[0] * x[0], [x.sum() + errors[1]]


def with_a_hole(x, seed):
    return np.nan if bowl(x) < 0.1 else with_a_row(x, seed)[0]


@pytest.mark.parametrize(
    ("fun", "limits", "options"),
    [
        (with_a_row, ExpectationConstraint(lb=3, confidence=0.95), {"max_evals": 100}),
        (with_a_hole, (), {"max_evals": 100}),
        (SEEDED.objective(0), (), {"max_evals": 1000, "ftol": 0.05}),
    ],
    ids=["step back", "other point", "ftol"],
)
def test_a_run_resumes_to_the_bit_at_every_round_of_its_check(fun, limits, options, seed, tmp_path):
    solver, paths = SEEDED.solver(seed, constraints=limits, **options), []
    while not solver.done:
        request = solver.ask()
        solver.save(path := tmp_path / f"{len(paths)}.ckpt")
        solver.tell(list(map(fun, request.points, request.samples)))
        paths.append(path)
    expected = solver.result()
    solver.save(tmp_path / "end.ckpt")
    assert fresh_calls(expected).size
    for path in [*paths[-4:], tmp_path / "end.ckpt"]:
        result = Solver.load(path, constraints=limits).run(fun)
        assert_same(result, expected)
        assert (result.message, result.gap_bound()) == (expected.message, expected.gap_bound())


@pytest.mark.filterwarnings("ignore:.*bound")
def test_the_improvement_counts_from_a_start_on_a_bound(seed):
    problem = Problem(bowl, (5, -5), noise=0.01).given(bounds=BOX, max_evals=100)
    assert_checked(problem.solve(seed), problem)


def test_equal_calls_are_not_exact_if_the_values_jump_elsewhere(seed):
    """Of ten trials, a sixth succeeds ever more seldom as x nears the answer."""

    def fun(x, seed):
        chance = 0.5 + 0.1 * np.tanh(x[0] - x[1])
        thresholds = (np.random.default_rng(seed).random() + np.arange(10)) / 10
        return bowl(x) + np.mean(thresholds < chance) - chance

    runs = [SEEDED.solver(each, max_evals=120).run(fun) for each in seeds(5, seed)]
    assert_share([abs(run.fun - bowl(run.x)) < 1.96 * run.fun_stderr for run in runs], 0.92)


def branin(x):
    valley = x[1] - 5.1 * x[0] ** 2 / (4 * np.pi**2) + 5 * x[0] / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10


@pytest.mark.parametrize("max_evals", [20, 40])
def test_without_noise_the_value_is_exact_and_no_call_is_lower(max_evals, seed, full):
    problem = Problem(branin, (2.5, 7.5), noise=0).given(bounds=[(-5, 10), (0, 15)])
    for result in problem.runs(100 if full else 6, seed, max_evals=max_evals):
        gain = result.improvement
        assert (result.fun_stderr, gain.stderr) == (0, 0)
        assert result.fun == pytest.approx(branin(result.x), rel=1e-9)
        assert gain.estimate == pytest.approx(branin(problem.x0) - result.fun, rel=1e-9)
        assert result.fun <= result.evaluations.fun.min() + 1e-3


def with_a_narrow_dip(place):
    """No smooth fit can follow it. Its bottom is 2 below that of the bowl."""
    return lambda x: -2.0 if np.abs(x - place).max() < 1e-3 else bowl(x)


@pytest.mark.parametrize("sample", [None, "seed"])
def test_a_start_that_is_lower_than_the_models_answer_is_returned(sample, seed):
    problem = Problem(with_a_narrow_dip(BOWL.x0), BOWL.x0).given(bounds=BOX, sample=sample)
    runs = problem.runs(3, seed, max_evals=150)
    assert_share([problem.mean(run.x) == -2 and not run.success for run in runs], RIGHT)
    for run in runs:
        assert_checked(run, problem)


def test_a_point_that_its_calls_show_to_be_lower_is_returned(seed):
    """The dip is at a probe of the first round, and twenty times as deep as the noise."""

    def finds_it(seed):
        solver = BOXED.solver(seed, max_evals=150)
        problem = Problem(with_a_narrow_dip(min(solver.ask().points, key=bowl)), BOWL.x0)
        result = finished(solver, problem, seed)
        assert_checked(result, problem)
        return problem.mean(result.x) == -2 and not result.success

    assert_share([finds_it(each) for each in seeds(4, seed)], 0.95)


def test_calls_that_contradict_the_model_are_named_and_forbid_success(seed):
    """The simulator changes as the check begins: near the bottom of the bowl it is higher by 3."""
    solver = advance(BOXED.solver(seed, max_evals=200), BOXED, seed, lambda s: s.nfev >= 180)
    changed = Problem(lambda x: bowl(x) + 3 * (bowl(x) < 0.01), BOWL.x0)
    result = finished(solver, changed, seed)
    assert_checked(result, changed)
    assert "The calls contradict the model" in result.message
    assert not result.success and result.gap_bound() == np.inf
    assert changed.mean(result.x) < 3


@pytest.mark.parametrize("confidence", [None, 0.95])
def test_a_chance_with_room_to_spare_leaves_the_answer_alone(confidence, seed):
    def solve(seed):
        rng = np.random.default_rng([seed, 1])
        return minimize(
            lambda x: (bowl(x) + 0.1 * rng.standard_normal(), [rng.random() < 0.97]),
            BOWL.x0,
            bounds=BOX,
            constraints=ExpectationConstraint(lb=0.7, confidence=confidence),
            max_evals=150,
            rng=seed,
        )

    runs = [solve(each) for each in seeds(4, seed)]
    assert_share([is_near(run, BOWL.truth, within=0.1) for run in runs], 0.95)
    assert_share([run.success for run in runs], 0.92)
