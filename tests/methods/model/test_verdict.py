"""The model method's status and forecast, from figures that are set at the checks' limits."""

from dataclasses import replace
from functools import cache
from math import inf, nan

import numpy as np
import pytest
from pytest import approx

from dfssqp_fast import Status
from dfssqp_fast.inputs.setup import make_task
from dfssqp_fast.methods.model.inference.estimate import Estimate
from dfssqp_fast.methods.model.inference.messages import to_one_digit
from dfssqp_fast.methods.model.inference.verdict import judge
from dfssqp_fast.methods.model.space.coordinates import Box
from tests.methods.model.grid import NOISE, ROW_NOISE, SLOPE, SQUARE, Grid, bowl, in_grid

# The method runs these functions with NumPy's warnings off.
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:dfssqp_fast")

AT_THE_LIMITS = {"relative_errors": 0.45, "changes": 0.45, "distances": 1.5, "biases": 1.5}


@cache
def of_the_bowl():
    """Its axes are the variables, in their order."""
    return Estimate.of(Grid(bowl).surrogate)


def verdict_on(estimate, spent=1000):
    return judge(estimate, spent, np.random.default_rng(0))


def verdict(spent=1000, **figures):
    """Each figure is one number, or one for each axis."""
    estimate = of_the_bowl()
    each = {name: value * np.ones(2) for name, value in (AT_THE_LIMITS | figures).items()}
    inference = replace(estimate.inference, axes=replace(estimate.inference.axes, **each))
    return verdict_on(replace(estimate, inference=inference), spent)


def test_figures_at_their_limits_pass_after_four_rounds_of_2d_plus_9_calls():
    assert (verdict(52).status, verdict(51).status) == (Status.SOLVED, Status.BUDGET_TOO_SMALL)


@pytest.mark.parametrize(
    ("name", "beyond", "status"),
    [
        ("distances", 1.51, Status.STILL_MOVING),
        ("relative_errors", 0.46, Status.FLAT_CURVATURE),
        ("changes", 0.46, Status.FLAT_CURVATURE),
        ("biases", 1.51, Status.BIASED),
    ],
)
def test_one_figure_beyond_its_limit_or_unknown_fails_the_run(name, beyond, status):
    for value in (beyond, nan):
        found = verdict(**{name: np.array([0, value])})
        assert (found.status, found.facts["variables"].tolist()) == (status, [False, True])


def test_along_a_flat_axis_a_slope_must_be_twice_as_clear():
    assert verdict(relative_errors=0.5, distances=3.0).status is Status.FLAT_CURVATURE
    assert verdict(relative_errors=0.5, distances=3.01).status is Status.STILL_MOVING


@pytest.mark.parametrize(
    ("spent", "figures", "cause", "calls"),
    [
        (4, {}, "few values", 100),
        (1000, {"distances": 9}, "slope", 1000),
        (1000, {"biases": 9}, "kink", 2000),
        (1000, {"relative_errors": 0.46}, "vague curvature", 500),
        (1000, {"relative_errors": np.array([0.5, 0.9])}, "vague curvature", 7000),
        (1000, {"changes": np.array([0.5, 0.9])}, "bent", 7000),
        (1000, {"relative_errors": 1.0}, "no curvature", 1000 / 0.45**3 - 1000),
        (1000, {"relative_errors": 9.0, "changes": nan}, "no curvature", 1000 / 0.45**3 - 1000),
    ],
)
def test_the_cause_and_the_calls_that_would_help(spent, figures, cause, calls):
    """To halve a relative error takes 2³ times the calls. None counts as more than 1."""
    found = verdict(spent, **figures)
    assert (found.cause, found.more_calls) == (cause, approx(calls))


def test_a_forecast_is_rounded_up_to_one_digit():
    assert list(map(to_one_digit, [-5, 10, 10.5, 99, 101, 23e3])) == [10, 10, 20, 100, 200, 30000]


@pytest.mark.parametrize(
    ("error", "status"), [(0.42, Status.SOLVED), (0.48, Status.FLAT_CURVATURE)]
)
def test_a_row_that_may_bind_needs_a_slope_that_is_known_to_45_percent(error, status):
    row = lambda a, b: ROW_NOISE * SLOPE / error * a, -inf, 0.001
    assert verdict_on(Estimate.of(Grid(bowl, [row]).surrogate)).status is status


@pytest.mark.parametrize("sign", [1, -1])
def test_a_row_that_no_point_has_met_with_room_to_spare_is_degenerate(sign):
    row = lambda a, b: sign * (a + 1), *sorted((0, -sign * inf))
    grid = Grid(bowl, [row], z=(-1, 0))
    assert verdict_on(Estimate.of(grid.surrogate)).status is Status.DEGENERATE_CONSTRAINTS


@pytest.mark.parametrize(("errors", "moves"), [(1.9, False), (2.1, True)])
def test_the_last_step_needs_each_curvature_two_errors_above_zero(errors, moves):
    weight = errors * NOISE * SQUARE
    grid = Grid(lambda a, b: 5 + a * a + weight * b * b, z=(0.1, 0.5))
    expected = [0, 0] if moves else [0.1, 0.5]
    assert in_grid(Estimate.of(grid.surrogate).local.x) == approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("x", "away"),
    [((36, 0), True), ((35, 0), False), ((-99, 0), False), ((5, -6.1), True), ((5, 99), False)],
)
def test_x_runs_away_only_where_there_is_no_bound(x, away):
    task = make_task([5.0, 0.0], bounds=[(-100, None), (None, 100)])
    assert Box.of(task).has_run_away(task.x0, np.array(x, float), 6.0) is away
