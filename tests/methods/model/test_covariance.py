"""Each step of the model method's covariance, on given quadratics, where it can be worked out."""

from math import hypot, inf

import numpy as np
import pytest
from numpy.polynomial import Chebyshev
from pytest import approx
from scipy.linalg import null_space
from scipy.optimize import NonlinearConstraint

from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.inference.covariance import Inference, infer
from dfssqp_fast.methods.model.inference.errors import Errors, semidefinite
from dfssqp_fast.methods.model.inference.relevance import effects, idle_axes
from tests.methods.model.grid import (
    GRID,
    NOISE,
    REPLICATES,
    ROW_NOISE,
    SLOPE,
    SQUARE,
    VALUE,
    Grid,
    at,
    bowl,
    in_grid,
    least_squares_errors,
    on_z,
    tilted,
    two_rows,
)

# The method runs these functions with NumPy's warnings off.
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:dfssqp_fast")

PARABOLA = NonlinearConstraint(lambda x: in_grid(x)[0] + in_grid(x)[1] ** 2, 0, 0)


def near(expected):
    """The calls at a point have the true noise but no mean, so the sandwich takes off up to 3%."""
    return approx(expected, rel=0.03, abs=1e-9)


@pytest.mark.parametrize("relative_error", [0.1, 0.5, 0.9, 1.1])
def test_an_unsure_curvature_widens_an_interval_up_to_the_reach_of_the_points(relative_error):
    weight = NOISE * SQUARE / relative_error
    grid = Grid(lambda a, b: 5 + 9 * a * a + weight * (b - 0.25) ** 2, z=(0, 0.25))
    plain = NOISE * least_squares_errors([0, 0.25])[2] / (2 * weight)
    expected = min((1 + 2 * relative_error**2) * plain, 1.25) if relative_error < 1 else 1.25
    assert grid.inference.axes.relative_errors[0] == near(relative_error)
    assert grid.errors_of_z()[1] == near(expected)


def test_errors_along_a_curved_face_move_x_across_it():
    """The Lagrangian's curvature along z₁ is 4 + 2λ, with λ = 0.5."""
    grid = Grid(lambda a, b: bowl(a, b) - 0.5 * a, exact=[PARABOLA])
    (across, along), rounding = grid.errors_of_z(), 1e-9 * grid.z_per_u[0]
    assert along == near(NOISE * SLOPE / 5) and across == approx(hypot(along**2, rounding), 1e-3)


def test_a_variable_that_the_rows_fix_keeps_an_allowance_for_rounding():
    grid = Grid(bowl, exact=[on_z(np.eye(2), 0, 0)])
    assert np.sqrt(grid.inference.cov.diagonal()[:2]) / 1e-9 == approx([1, 1])


def test_the_step_that_the_rougher_models_call_for_is_an_error():
    """The row's 0.4 more moves z₀ by −0.2, and its slope of 0.2 moves z₁ by −0.2 λ / 4."""
    rows = [(lambda a, b: 2 * a + 0.4 + 0.2 * b, -inf, 0), two_rows()[1]]
    grid = Grid(tilted, two_rows())
    inference = Inference.of(grid.local, Grid(tilted, rows).models)
    assert grid.cov_of_z(inference) == near(np.outer([0.2, 0.15], [0.2, 0.15]))


def test_a_move_across_the_face_drags_x_along_it():
    cov = Grid(lambda a, b: tilted(a, b) + a * b, [(lambda a, b: a, -inf, 0)]).cov_of_z()
    assert cov[0, 1] == near(-cov[0, 0] / 4)


def test_a_row_that_may_bind_may_push_x_back():
    """Its slack is one of the three errors within which it may, which leaves two thirds of one."""
    error = ROW_NOISE * VALUE
    grid = Grid(bowl, [(lambda a, b: a, -inf, error)])
    assert grid.errors_of_z()[0] == near(hypot(NOISE * SLOPE / 2, 2 * error / 3))


def test_a_row_with_an_unknown_slope_triples_the_error_across_it():
    grid = Grid(bowl, [(lambda a, b: 0.5 + 0.005 * a, 0.5, 0.5)])
    assert grid.errors_of_z()[0] == near(3 * ROW_NOISE * VALUE / 0.005)


def test_a_held_bound_has_a_layer():
    """At z₀ = 1 the slope is −4."""
    grid = Grid(tilted, z=(1, 0), bounds=[(None, at(1, 0)[0]), (None, None)])
    relative = NOISE * least_squares_errors([1, 0])[1] / 4
    spread = np.sqrt(np.mean((GRID[:, 0] - 1) ** 2))
    assert grid.errors_of_z()[0] == approx(2 * spread * relative**2, rel=0.06)


def test_an_uncertain_row_may_leave_one_variable_to_take_up_a_noisy_rows_error(no_higher_terms):
    """With z₁ free, z₀ takes up 1 / 26 of the error of z₀ + 5z₁. With z₁ held, it takes all."""
    rows, exact = [(lambda a, b: a + 5 * b, -inf, 0)], [on_z([[0, 1]], 0, inf)]
    grid = Grid(lambda a, b: 5 + a * a + b * b - a - 4.99 * b, rows, exact=exact)
    assert grid.local.active_set.active[:2].all() and grid.local.held[:2].tolist() == [False, True]
    assert grid.errors_of_z(infer(grid.local, grid.models, 1.0))[0] == near(ROW_NOISE * VALUE)


def test_a_multipliers_error_is_that_under_rows_nine_times_rougher(no_higher_terms):
    grid = Grid(tilted, two_rows(), rough=-4.0)

    def variances(of_objective, of_rows):
        rough = [m.rough(grid.x, of_rows if j else of_objective) for j, m in enumerate(grid.models)]
        return Inference.of(grid.local, rough).cov.diagonal()

    found, first, second = infer(grid.local, grid.models, 2.0), variances(2, 2), variances(2, 18)
    assert second[2] > 1.1 * first[2]
    assert found.cov.diagonal()[:3] == approx([*first[:2], second[2]], rel=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_errors_that_come_together_add_or_cancel_in_the_lagrangians_slope(sign):
    """Their correlation counts by the share of the sandwich, n / (n + 8) of n effective samples."""
    weights = REPLICATES * GRID[:, 1] ** 2
    n = weights.sum() ** 2 / (weights @ weights / REPLICATES)
    variance = NOISE**2 + (3 * ROW_NOISE) ** 2 + sign * n / (n + 8) * 6 * NOISE * ROW_NOISE
    grid = Grid(tilted, two_rows(sign), correlated=True)
    found = (4 * grid.errors_of_z()[1] / SLOPE) ** 2
    assert found == approx(variance, abs=0.06 * (NOISE**2 + (3 * ROW_NOISE) ** 2))


def test_odd_powers_that_five_values_cannot_show_count_in_full():
    """Chebyshev's Tₖ has a weight of 0.4^(k − 2) of half the rise, which is 1 along z₀."""
    values, slopes = np.unique(GRID), []
    for k in (3, 5, 7):
        term = 0.4 ** (k - 2) / 2 * Chebyshev.basis(k)
        slopes.append([term.deriv()(0), *term(values[3:])])
    at_0, on_grid = np.split(np.transpose(slopes), [1])
    # A mix of the three that is a line on the grid passes for a slope.
    hidden = null_space([on_grid[1] - 2 * on_grid[0]])
    expected = np.linalg.norm((at_0[0] - on_grid[1]) @ hidden) / 2
    grid = Grid(bowl)
    found = grid.errors_of_z(infer(grid.local, grid.models, 1.0))[0]
    assert found == near(hypot(expected, NOISE * SLOPE / 2))


def test_a_binding_rows_estimate_is_optimistic():
    """An error s in its slope along the face moves z₁ by −λs / 4, where it errs by −λs² / 4."""
    grid = Grid(tilted, two_rows())
    optimism = grid.models[1].observation.unit * Errors.of(grid.local, grid.models).optimism
    assert optimism == approx([3 * (ROW_NOISE * SLOPE) ** 2 / 4, 0], rel=0.06)


def test_each_rows_normal_keeps_the_held_rows():
    grid = Grid(tilted, [(lambda a, b: 2 * a, -inf, 0), (lambda a, b: a + 4 * b, -9, 9)])
    assert grid.inference.margins.normals * grid.z_per_u == approx(np.diag([1, 0.5]), abs=1e-3)


def test_negative_variances_are_reversed():
    assert semidefinite(np.array([[1.0, 2.0], [2.0, 1.0]])) == approx(np.array([[2, 1], [1, 2]]))


def test_the_curvatures_change_is_taken_across_two_errors():
    grid = Grid(lambda a, b: bowl(a, b) + 0.5 * a**3 + 0.2 * a**4, rough=-6.0)
    end, gradient = -2 * grid.errors_of_z()[0], grid.models[0].gradient
    here, there = (gradient(at(z + 1e-4, 0))[0] - gradient(at(z - 1e-4, 0))[0] for z in (0, end))
    assert grid.inference.axes.changes[0] == approx(1 - there / here, rel=0.1)


def kinked(a, b):
    return 5 + 2 * np.sqrt(a * a + 0.1) + a**3 + 9 * b * b


def test_a_kink_widens_an_interval_by_at_most_its_limit():
    grid = Grid(kinked, rough=-2.0)
    axes, curvature = grid.inference.axes, grid.local.principal[0][0]
    widening = hypot(1, settings.MOST_BIAS) * (1 + 2 * axes.relative_errors[0] ** 2)
    assert axes.biases[0] > 4 and axes.gains[0] == approx(widening / curvature)


@pytest.mark.parametrize(("score", "idle"), [(3.9, True), (4.1, False)])
def test_a_variable_matters_if_moving_it_changes_f_by_four_errors(score, idle):
    """From the middle to an end, f rises by its weight on z², and errs with the slope too."""
    weight = score * NOISE * hypot(SQUARE, SLOPE)
    grid = Grid(lambda a, b: 5 + 9 * a * a + weight * b * b)
    assert effects(grid.models[0])[1] == approx(score, rel=0.01)
    assert idle_axes(grid.local).tolist() == [idle, False]


@pytest.mark.parametrize(
    ("limits", "idle"),
    [
        ({"exact": [on_z([[1, 0]], 0, 0)]}, True),
        ({"exact": [on_z([[1, 0.1]], 0, 0)]}, False),
        ({"exact": [PARABOLA]}, False),
        ({"rows": [(lambda a, b: a + 1e-3 * (b * b + b), -inf, 0)]}, True),
        ({"rows": [(lambda a, b: a + b * b, -inf, 0)]}, False),
    ],
    ids=["exact without it", "exact line", "exact curve", "noisy without it", "noisy curve"],
)
def test_a_variable_matters_if_a_held_row_depends_on_it(limits, idle):
    assert idle_axes(Grid(lambda a, b: tilted(a, 0), **limits).local).tolist() == [idle]
