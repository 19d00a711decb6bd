"""Equalities, inequalities and bounds, with their multipliers and the active set."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from benchmarks.accuracy import catalogue
from dfssqp_fast import Status, minimize
from tests.cases import Spy
from tests.methods.model.cases import (
    BOWL,
    ON_A_CIRCLE,
    RIGHT,
    Problem,
    assert_share,
    assert_solved,
    bowl,
    disc,
    is_near,
)

PRECISE = Problem(bowl, (2, 3), noise=0.01)


def held(result):
    return [(each.kind, each.index, each.side) for each in result.active if each.certain]


def test_a_curved_equality_gives_the_curvature_and_has_its_multiplier(seed):
    runs = ON_A_CIRCLE.runs(5, seed)
    assert_solved(runs, ON_A_CIRCLE.truth, within=0.1)
    assert max(abs(disc(run.x)) for run in runs) < 1e-8
    multipliers = [run.contrast([0, 0, 1], -(0.5**0.5)) for run in runs]
    assert_share([abs(each.z) < 5 and each.stderr < 0.1 for each in multipliers], RIGHT)


@pytest.mark.parametrize(
    ("constraint", "x", "side", "multiplier"),
    [
        (LinearConstraint([1, 1], 3, 9), 1.5, "lower", -1),
        (NonlinearConstraint(lambda x: x @ x, -np.inf, 0.5), 0.5, "upper", 1),
    ],
    ids=["linear", "curved"],
)
def test_only_the_inequality_that_holds_x_is_active(constraint, x, side, multiplier, seed):
    result = PRECISE.solve(seed, constraints=[LinearConstraint([1, 0], -9, 9), constraint])
    assert is_near(result, (x, x), within=0.02)
    assert held(result) == [("constraint", 1, side)] and len(result.active) == 1
    assert result.multipliers[0] == 0
    (active,) = result.active
    assert abs(active.multiplier - multiplier) < 5 * active.stderr < 0.3
    assert active.multiplier == pytest.approx(result.multipliers[1])


@pytest.mark.parametrize(
    ("bounds", "x", "multipliers"),
    [
        ([(1.5, 5), (-5, 5)], (1.5, 1), {(0, "lower"): -1}),
        ([(None, 4), (None, 0)], (1, 0), {(1, "upper"): 2}),
        ([(1.5, 5), (2, 5)], (1.5, 2), {(0, "lower"): -1, (1, "lower"): -2}),
    ],
    ids=["face", "upper only", "vertex"],
)
@pytest.mark.filterwarnings("ignore:x0 is on or outside")
def test_bounds_that_hold_x_have_their_multipliers(bounds, x, multipliers, seed):
    result = PRECISE.solve(seed, bounds=bounds)
    assert result.x == pytest.approx(x, abs=0.02)
    assert held(result) == [("bound", *key) for key in multipliers]
    for active, multiplier in zip(result.active, multipliers.values(), strict=True):
        assert result.x[active.index] == pytest.approx(x[active.index], abs=1e-9)
        assert abs(active.multiplier - multiplier) < 5 * active.stderr < 1.5 * abs(multiplier)


def test_a_bound_through_the_minimiser_is_listed_as_uncertain(seed):
    runs = BOWL.runs(5, seed, bounds=[(1, 5), (-5, 5)], max_evals=100)
    listed = [[(each.index, each.certain) for each in run.active] for run in runs]
    assert_share([each == [(0, False)] for each in listed], 0.95)


def test_a_repeated_equality_is_redundant_and_shares_its_multiplier(seed):
    result = PRECISE.solve(seed, constraints=[lambda x: x.sum() - 1, lambda x: 3 - 3 * x.sum()])
    assert is_near(result, (0.5, 0.5), within=0.02) and len(result.redundant) == 1
    assert result.multipliers @ [1, -3] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("sample", [None, "seed"])
@pytest.mark.parametrize(
    "problem",
    [
        Problem(np.sum, (0, 1)).given(bounds=[(0, 1), (0.3, 1)]),
        Problem(lambda x: 1 / x[0] + x[0] - x[1], (9, -1)).given(bounds=[(0, None), (None, 0.1)]),
        Problem(lambda x: x @ np.log(x), (0.98, 0.01, 0.01)).given(
            bounds=[(0, 1)] * 3, constraints=lambda x: x.sum() - 1
        ),
        Problem(lambda x: 1.0, (2, 3), noise=0).given(bounds=[(1.9, 2.1), (3, 3)]),
    ],
    ids=["corner to corner", "pole", "simplex", "plateau"],
)
@pytest.mark.filterwarnings("ignore:x0 is on or outside")
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_no_function_is_called_outside_the_bounds(problem, sample, seed):
    f, c, seen = Spy(problem.objective(seed)), Spy(problem.options.get("constraints")), []
    options = {"sample": sample, "max_evals": 120, "callback": seen.append}
    result = problem.solver(seed, constraints=c if c.fun else (), **options).run(f)
    points = np.array([*f.points, *c.points, *seen, result.x])
    lower, upper = np.array(problem.options["bounds"], float).T
    assert f.calls == 120 and np.isfinite(points).all()
    assert not (points < lower).any() and not (points > upper).any()


@pytest.mark.parametrize("name", ["HS83", "HS93"])
def test_the_step_does_not_stall_on_curved_rows(name, seed):
    """Their Lagrangians are not convex across the rows, and a straight step leaves the rows."""
    problem, noise = catalogue.problem(name), np.random.default_rng(seed)
    start = np.clip(problem.x0, problem.bounds.lb + 1e-3, problem.bounds.ub - 1e-3)
    result = minimize(
        lambda x: problem.f(x) + 0.01 * noise.standard_normal(),
        start,
        constraints=problem.constraints,
        bounds=problem.bounds,
        max_evals=400,
        rng=seed,
    )
    assert result.status is not Status.STILL_MOVING, result.summary()
    assert sum(each.kind == "constraint" and each.certain for each in result.active) == 2
