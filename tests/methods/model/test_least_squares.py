"""From a table to the result, against least squares and the delta method."""

from math import hypot, inf

import numpy as np
import pytest
from pytest import approx

from dfssqp_fast import Status, analyze
from tests.methods.model.grid import (
    CALLS,
    NOISE,
    ROW_NOISE,
    SLOPE,
    SQUARE,
    VALUE,
    WIDTHS,
    Grid,
    bowl,
    in_grid,
    least_squares_errors,
    on_z,
    tilted,
    two_rows,
)

pytestmark = pytest.mark.usefixtures("no_higher_terms")


def near(expected):
    """A fit may stop 0.3 short in log likelihood, which on 400 calls is 3% of the noise.

    The residuals' degrees of freedom and Student's t add 1%, and the remainder may add as much.
    """
    return approx(expected, rel=0.06, abs=1e-9)


def test_the_errors_of_a_bowls_minimiser_are_those_of_its_slopes_over_its_curvatures():
    result = Grid(lambda a, b: bowl(a - 0.1, b)).analysed()
    assert result.status is Status.SOLVED and (result.maxcv, result.active) == (0, ())
    assert in_grid(result.x) == approx([0.1, 0], abs=1e-3)
    assert result.stderr == near(WIDTHS * NOISE * least_squares_errors([0.1, 0])[1:3] / [2, 4])


def test_the_diagnostics_and_the_config_are_in_scaled_variables():
    result = Grid(bowl).analysed()
    design, found = result.config.probes, result.diagnostics
    curvatures = np.array([2, 4]) * (design.scale / WIDTHS) ** 2
    assert np.diag(design.hessian) == near(curvatures)
    assert [each.hessian_noise * each.radius**2 / 2 for each in design.axes] == near([NOISE] * 2)
    assert result.config.hessian_bounds[0] == near(curvatures.max() / 100)
    assert found["least_curvature"] == near(curvatures.min())
    assert found["curvature_error"] == near(NOISE * SQUARE)
    assert found["degrees_of_freedom"] == CALLS
    assert max(found[name] for name in ("curvature_change", "bias_ratio", "stationarity")) < 0.01


@pytest.mark.parametrize("sign", [1, -1])
def test_an_exact_row_that_binds(sign):
    """2z₀ ≤ 0 holds x against a slope of −6, so λ = 3, with half of the slope's error."""
    exact = [on_z([[0, 1]], -9, 9), on_z([[2 * sign, 0]], *sorted((0, -sign * inf)))]
    result = Grid(tilted, exact=exact).analysed()
    (row,) = result.active
    assert (row.kind, row.index, row.certain) == ("constraint", 1, True)
    assert row.side == ("upper" if sign > 0 else "lower") and result.status is Status.SOLVED
    assert result.multipliers == near([0, 3 * sign]) and row.multiplier == near(3 * sign)
    assert result.multipliers_stderr == near([0, NOISE * SLOPE / 2])
    assert row.stderr == approx(result.multipliers_stderr[1])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_noisy_row_that_binds(sign):
    """Its error e moves z₀ by −e / 2. Then 2λ = 6 − 2z₀ gives λ an error of e / 2 too."""
    result = Grid(tilted, two_rows(sign), exact=[on_z([[0, 1]], -9, 9)]).analysed()
    (row,) = result.active
    assert (row.index, row.side, row.certain) == (1, "upper" if sign > 0 else "lower", True)
    assert result.status is Status.SOLVED and in_grid(result.x) == approx([0, 0], abs=1e-3)
    assert result.multipliers == near([0, 3 * sign, 0]) and row.multiplier == near(3 * sign)
    across, slope = ROW_NOISE * VALUE / 2, SLOPE * hypot(NOISE, 3 * ROW_NOISE)
    assert result.stderr == near(WIDTHS * [across, slope / 4])
    assert result.multipliers_stderr == near([0, hypot(across, slope / 2), 0])
    assert result.constraint_values == approx([0, 0], abs=1e-3)
    assert result.constraint_stderr == near([ROW_NOISE * VALUE] * 2)


@pytest.mark.parametrize(("errors", "listed"), [(2.7, 1), (3.3, 0)])
@pytest.mark.parametrize("is_noisy", [False, True])
def test_a_row_within_three_errors_of_its_limit_is_listed_as_uncertain(is_noisy, errors, listed):
    if is_noisy:
        grid = Grid(bowl, [(lambda a, b: a, -inf, errors * ROW_NOISE * VALUE)])
    else:
        grid = Grid(bowl, exact=[on_z([[1, 0]], -9, errors * NOISE * SLOPE / 2)])
    result = grid.analysed()
    assert [(row.side, row.certain) for row in result.active] == [("upper", False)] * listed
    assert result.success and ("unclear" in result.message) == listed


def test_a_row_that_others_imply_is_named():
    result = Grid(bowl, exact=[on_z([[1, 1], [2, 2]], 0, 0)]).analysed()
    assert result.status is Status.SOLVED and result.redundant == (1,)


def test_a_variable_that_does_not_matter_may_be_anywhere_within_its_bounds():
    result = Grid(lambda a, b: 5 + a * a, bounds=[(None, None), (0.3, 0.7)]).analysed()
    assert result.status is Status.FLAT_CURVATURE
    assert result.stderr == near([WIDTHS[0] * NOISE * SLOPE / 2, 0.4])


@pytest.mark.parametrize(
    ("errors", "status"), [(3.3, Status.INFEASIBLE), (2.7, Status.BUDGET_TOO_SMALL)]
)
def test_a_least_violation_is_infeasible_from_three_errors_and_has_no_intervals(errors, status):
    excess = errors * ROW_NOISE * VALUE
    result = Grid(bowl, [(lambda a, b: 1 + a * a + b * b, -inf, 1 - excess)]).analysed()
    assert result.status is status and in_grid(result.x) == approx([0, 0], abs=1e-3)
    assert result.maxcv == near(excess) and result.constraint_stderr == near([ROW_NOISE * VALUE])
    assert np.isnan(result.multipliers).all() and np.isinf(result.stderr).all()


@pytest.mark.parametrize(("z", "status"), [(1.15, Status.SOLVED), (1.25, Status.STILL_MOVING)])
def test_no_success_is_claimed_beyond_the_calls_by_a_tenth_of_their_range(z, status):
    assert Grid(lambda a, b: 4 * bowl(a + z, b)).analysed().status is status


@pytest.mark.parametrize("kind", ["failed", "outside", "copies"])
def test_calls_that_are_set_aside_do_not_count_towards_the_fewest(kind):
    """Two variables need 52 calls. Two at each point are 50, and four are enough."""
    grid = Grid(lambda a, b: 4 * bowl(a - 0.13, b - 0.07))
    points, values = grid.table(2)
    more = {
        "failed": (points, np.full(50, np.nan)),
        "outside": (points + 99, values),
        "copies": (points, values),
    }[kind]
    bounds = [(None, None), (-1, 2)]
    result = analyze((np.vstack((points, more[0])), np.append(values, more[1])), bounds)
    counts = result.diagnostics["earlier_rows"]
    assert (counts["used"], counts[kind], result.status) == (50, 50, Status.BUDGET_TOO_SMALL)
    assert analyze(grid.table(4), bounds).status is Status.SOLVED
