"""The global search, values that span decades, and budgets of a few dozen calls."""

import numpy as np
import pytest

from dfssqp_fast import ExpectationConstraint, Solver, analyze, minimize
from tests.cases import assert_same
from tests.methods.model.cases import RIGHT, Problem, assert_share, bowl, seeds

SHALLOW, DEEP = np.array([-2.0, -2.0]), np.array([2.5, 1.5])
BOX = [(-4, 4)] * 2


def two_wells(x):
    near, far = ((x - SHALLOW) ** 2).sum(), ((x - DEEP) ** 2).sum()
    return -np.exp(-near / 2) - 2 * np.exp(-far / 2)


WELLS = Problem(two_wells, (-2.5, -1.5), noise=0.03).given(bounds=BOX, max_evals=150)


def is_at(x, place, within=0.4):
    return np.abs(x - place).max() < within


def test_a_global_search_leaves_the_starts_valley_and_lists_it(seed):
    runs = WELLS.runs(5, seed, search="global")
    assert_share([is_at(run.x, DEEP) for run in runs], 0.95)
    assert all(np.array_equal(run.minima[0].x, run.x) for run in runs)
    shallow = [[each for each in run.minima if is_at(each.x, SHALLOW, 1.5)] for run in runs]
    assert_share([len(found) == 1 for found in shallow], 0.85)
    listed = [each for run in runs for each in run.minima]
    errors = [(each.fun - two_wells(each.x)) / each.fun_stderr for each in listed]
    assert np.abs(errors).max() < 5


def test_one_valley_is_listed_once(seed):
    runs = Problem(bowl, (2, 3)).runs(5, seed, bounds=BOX, search="global", max_evals=100)
    assert_share([len(run.minima) == 1 and is_at(run.x, 1) for run in runs], 0.95)


@pytest.mark.parametrize("kind", ["exact", "noisy"])
def test_a_global_search_keeps_out_of_a_forbidden_valley(kind, seed):
    noise = np.random.default_rng(seed)

    def outputs(x):
        errors = 0.03 * noise.standard_normal(2)
        cost = two_wells(x) + errors[0]
        return cost if kind == "exact" else (cost, [x[0] + errors[1]])

    exact = {"type": "ineq", "fun": lambda x: -x[0]}
    limit = exact if kind == "exact" else ExpectationConstraint(ub=0)
    options = {"bounds": BOX, "constraints": limit, "search": "global", "max_evals": 120}
    result = minimize(outputs, (-3, 3), rng=seed, **options)
    assert is_at(result.x, SHALLOW) and all(each.x[0] < 0.1 for each in result.minima)


def test_a_deeper_valley_beyond_a_constraint_does_not_hide_the_best_feasible_one(seed):
    def three_wells(x):
        return two_wells(x) - 3 * np.exp(-((x - [-2.5, 3]) ** 2).sum() / 2)

    problem = Problem(three_wells, SHALLOW, noise=0.03).given(bounds=BOX, max_evals=150)
    limit = {"type": "ineq", "fun": lambda x: 1 + x[0] - x[1]}
    runs = problem.runs(5, seed, constraints=limit, search="global")
    assert_share([is_at(run.x, DEEP) and run.fun < -1.9 for run in runs], 0.9)


def test_a_global_search_resumes_to_the_bit(tmp_path):
    options = {"search": "global", "max_evals": 50, "sample": "seed"}
    solver = WELLS.solver(3, **options)
    while not solver.done:
        solver.tell(WELLS.answer(solver, 3))
        solver.save(tmp_path / "run")
        solver = Solver.load(tmp_path / "run")
    resumed, whole = solver.result(), WELLS.solve(3, **options)
    assert_same(resumed, whole)
    assert [each.fun for each in resumed.minima] == [each.fun for each in whole.minima]


def test_a_local_search_points_to_the_wider_one_only_if_its_calls_show_a_rival(seed):
    def twin_wells(x):
        return (x[0] ** 2 - 1) ** 2

    points = np.linspace(-1.6, 1.6, 41)[:, None]
    values = twin_wells(points.T) + 0.03 * np.random.default_rng(seed).standard_normal(41)
    options = {"bounds": (-2, 2), "max_evals": 20}
    with_rival = Problem(twin_wells, (1.2,), noise=0.03).solve(
        seed, evaluations=(points, values), **options
    )
    assert 'search="global"' in with_rival.message
    runs = Problem(bowl, (2, 3)).runs(5, seed, bounds=BOX, max_evals=60)
    assert_share(['search="global"' not in run.message for run in runs], 0.95)


def test_values_that_span_decades_are_followed_down(seed):
    def steep(x):
        return np.exp(4 * np.sqrt(1 + bowl(x)) - 4)

    def solve(run):
        noise = np.random.default_rng([run, 1])
        options = {"bounds": BOX, "max_evals": 250, "rng": run}
        return minimize(
            lambda x: steep(x) * (1 + 0.1 * noise.standard_normal()), (-3, -3), **options
        )

    runs = [solve(run) for run in seeds(5, seed)]
    assert steep(np.array([-3, -3])) > 1e8
    assert_share([steep(run.x) < 1.1 for run in runs], 0.9)
    assert all(run.diagnostics["set_aside"] == 0 for run in runs)


def test_a_small_budget_goes_in_small_rounds(seed):
    problem = Problem(bowl, (3, -2, 3, -2, 3)).given(bounds=(-4, 4), max_evals=28)
    runs = problem.runs(5, seed)
    assert all(np.bincount(run.evaluations.batch)[1:].max() <= 4 for run in runs)
    assert_share([bowl(run.x) < bowl(np.array(problem.x0)) / 2 for run in runs], 0.9)


def test_without_noise_the_answer_is_no_worse_than_any_call(seed):
    problem = Problem(lambda x: np.abs(x - 1).sum() + np.sin(3 * x).sum(), (3, -2), noise=0)
    runs = problem.runs(5, seed, bounds=BOX, max_evals=20)
    assert_share([problem.mean(run.x) < run.evaluations.fun.min() + 1e-4 for run in runs], RIGHT)


def test_a_large_table_that_spans_decades_gives_its_lowest_region(seed):
    rng = np.random.default_rng(seed)
    x = np.vstack((rng.uniform(-4, 4, (400, 2)), rng.normal(1, 0.2, (200, 2))))
    values = np.exp(4 * np.sqrt(1 + ((x - 1) ** 2).sum(axis=1)) - 4)
    result = analyze((x, values * (1 + 0.02 * rng.standard_normal(600))), bounds=BOX)
    assert is_at(result.x, 1, 0.05) and abs(result.fun - 1) < min(5 * result.fun_stderr, 0.1)
