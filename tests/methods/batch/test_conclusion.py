"""The batch method's answer, intervals and status from final states that are worked by hand."""

from dataclasses import replace
from math import hypot, inf

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import LinearConstraint, NonlinearConstraint

from dfssqp_fast import Status
from dfssqp_fast.core.task import Budget
from dfssqp_fast.methods.batch.calibration.phase import Termination
from dfssqp_fast.methods.batch.method import BatchMethod, BatchState
from tests.methods.batch.cases import minimize
from tests.methods.batch.final_states import TURN, FinalState, stderr

SCALE = np.array([4.0, 0.5])


def test_a_bowl_in_the_users_units():
    """x moves by −slope / curvature, and f falls by half of slope² / curvature."""
    state = FinalState([2, 4], [0.2, -0.8], [0.02, 0.08], centre=1.0, scale=SCALE)
    outcome = state.outcome
    assert (outcome.status, outcome.method) == (Status.SOLVED, "batch")
    assert outcome.config is state.phase.plan.config
    assert outcome.x == approx([0.9 * 4, 1.2 * 0.5])
    assert outcome.cov == approx(np.diag([0.01 * 4, 0.02 * 0.5]) ** 2)
    assert outcome.fun == approx(7 - 0.01 - 0.08)
    excess = 2 * 0.01**2 + 4 * 0.02**2
    assert outcome.fun_stderr == approx(hypot(0.03, 0.02 * 0.1, 0.08 * 0.2, excess))
    assert (outcome.maxcv, outcome.active, outcome.redundant) == (0, (), ())
    assert "unclear" not in outcome.message
    assert outcome.diagnostics["averaged_iterations"] == 5
    assert outcome.diagnostics["stationarity"] == approx(10)


def test_the_bias_of_a_slope_widens_its_interval_and_then_fails_the_run():
    tolerable = FinalState([2], stderr=0.03, axis={"slope_bias": 0.04}).outcome
    assert tolerable.status is Status.SOLVED and stderr(tolerable) == approx([0.05 / 2])
    biased = FinalState([2], stderr=0.05, axis={"slope_bias": 0.12}).outcome
    assert biased.status is Status.BIASED and stderr(biased) == approx([0.13 / 2])


def test_calibration_allows_for_the_bias_that_its_probes_leave(seed):
    """Beside a kink, differences at any radius miss the slope."""
    noise = np.random.default_rng(seed)

    def kinked(points):
        x = points[:, 0]
        return x**2 + np.maximum(x, 0) ** 1.5 + 0.05 * noise.standard_normal(x.size)

    result = minimize(kinked, [1.0], vectorized=True, max_evals=4000, rng=seed)
    assert result.config.probes.axes[0].slope_bias > 0 and result.diagnostics["bias_ratio"] > 0


def test_the_allowances_grow_with_the_way_from_where_they_were_measured():
    """Calibration took place 0.5 away, in scaled variables."""
    axis = {"slope_bias": 0.01, "third_derivative": 1.0, "fourth_derivative": 6.0}
    state = FinalState([2, 4], centre=1.0, scale=SCALE, axis=axis)
    objective = state.calibrated([1.3 * 4, 0.6 * 0.5], 0.04).analysis.model.objective
    assert objective.slope_bias == approx([0.03, 0.03]) and objective.third == approx([4, 4])


def test_there_is_no_outcome_while_a_slope_has_no_variance():
    assert FinalState([2, 4], degrees=(1, 0)).outcome is None
    assert FinalState([2, 4], degrees=(1, 1)).outcome.status is Status.BUDGET_TOO_SMALL


def test_more_than_half_of_the_probes_must_not_fail():
    """Each of the 10 iterations has 10 probes."""
    assert FinalState([2]).changed(failed=50).outcome.status is Status.SOLVED
    assert FinalState([2]).changed(failed=51).outcome.status is Status.FAILED_EVALUATIONS


def test_a_changing_curvature_widens_x_and_the_multipliers_alike():
    """It changes by 30 · 0.01 / 1 across the interval, so the errors grow by 1.3."""
    axis = {"third_derivative": (60, 0)}
    outcome = FinalState([2, 4], [0, 1], axis=axis, bounds=[(-9, 9), (0, 9)]).outcome
    assert stderr(outcome) == approx([1.3 * 0.005, 1.3e-9])
    assert outcome.active[0].stderr == approx(1.3 * 0.01)


def test_the_active_rows_in_the_users_units():
    """2y ≤ 1 holds y against a slope of −0.6 / 0.5, and x ≥ 4 holds x against one of 2 / 4."""
    rows = LinearConstraint([[1, 1], [0, 2]], -inf, [99, 1])
    options = {"constraints": rows, "bounds": [(4, 99), (-99, 99)], "centre": 1.0, "scale": SCALE}
    outcome = FinalState([2, 4], [2, -0.6], [0.04, 0.01], **options).outcome
    row, bound = outcome.active
    assert (row.kind, row.index, row.side, row.certain) == ("constraint", 1, "upper", True)
    assert (bound.kind, bound.index, bound.side, bound.certain) == ("bound", 0, "lower", True)
    assert (row.multiplier, row.stderr) == approx((0.6, 0.01))
    assert (bound.multiplier, bound.stderr) == approx((-0.5, 0.01))
    assert outcome.multipliers == approx([0, 0.6])
    assert stderr(outcome) == approx([4e-9, 0.5e-9, 0, 0.01])
    assert outcome.status is Status.SOLVED and "unclear" not in outcome.message


@pytest.mark.parametrize(
    ("slope", "lower", "certain", "error"),
    [
        (0.031, 0, [True], 1e-9),
        (0.029, 0, [False], 0.005),
        (0.0, -0.0149, [False], 0.005),
        (0.0, -0.0151, [], 0.005),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_bound_within_three_errors_is_in_doubt(sign, slope, lower, certain, error):
    bounds = [sorted((sign * lower, sign * 9)), (0, 9)]
    outcome = FinalState([2, 2], [sign * slope, 1], bounds=bounds).outcome
    *first, second = outcome.active
    assert [row.certain for row in first] == certain and second.certain
    assert all(row.side == ("lower" if sign > 0 else "upper") for row in first)
    assert all(row.stderr == approx(0.01) for row in first)
    assert stderr(outcome)[0] == approx(error)
    assert outcome.message.startswith("Solved")
    assert ("unclear" in outcome.message) == (certain == [False])


def test_an_unsolved_run_does_not_vouch_for_either_active_set():
    outcome = FinalState([2], [0.01], bounds=(0, 9), degrees=3).outcome
    assert not outcome.active[0].certain and "unclear" not in outcome.message


def test_without_noise_a_bound_that_is_a_rounding_away_is_in_doubt():
    assert len(FinalState([2], stderr=0.0, bounds=(-0.9e-9, 9)).outcome.active) == 1
    assert FinalState([2], stderr=0.0, bounds=(-1.1e-9, 9)).outcome.active == ()


def test_more_rows_than_variables_at_a_vertex_are_all_certain():
    """x ≥ 0, y ≥ 0 and 2x + 2y ≥ 0 share the slopes (1, 1), each with a clear multiplier."""
    rows = LinearConstraint([[2, 2]], 0, inf)
    outcome = FinalState([2, 2], [1, 1], bounds=(0, 9), constraints=rows).outcome
    row, first, second = outcome.active
    assert all(each.certain and each.multiplier < -0.03 for each in outcome.active)
    assert [2 * row.multiplier + each.multiplier for each in (first, second)] == approx([-1, -1])


def test_a_multiplier_errs_with_the_slopes_across_its_row():
    errors, rows = np.array([0.01, 0.02, 0.04]), LinearConstraint([[2, 0, 0]], 0, 0)
    outcome = FinalState([2, 2, 2], stderr=errors, axes=TURN, constraints=rows).outcome
    assert stderr(outcome)[3] == approx(np.linalg.norm(errors * TURN[:, 0]) / 2)


def test_a_row_that_others_imply_is_named():
    rows = LinearConstraint([[1, 1], [2, 2]], 0, 0)
    outcome = FinalState([2, 2], constraints=rows).outcome
    assert outcome.status is Status.SOLVED and outcome.redundant == (1,)


def test_a_row_whose_gradient_vanishes_is_degenerate_and_not_redundant():
    squared = NonlinearConstraint(lambda x: x[0] ** 2, 0, 0)
    outcome = FinalState([2, 2], constraints=squared).outcome
    assert outcome.status is Status.DEGENERATE_CONSTRAINTS and "vanish" in outcome.message
    assert outcome.redundant == ()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("away", "smooth", "degrees", "status"),
    [
        (0.11, False, 99, Status.STILL_MOVING),
        (0.09, False, 99, Status.SOLVED),
        (0.11, True, 99, Status.SOLVED),
        (0.11, False, 3, Status.BUDGET_TOO_SMALL),
    ],
)
def test_a_bound_reached_only_after_calibration(sign, away, smooth, degrees, status):
    bounds = [sorted((4, 4 + sign * 99)), (-99, 99)]
    state = FinalState([2, 2], [sign, 0], centre=1.0, scale=SCALE, bounds=bounds, degrees=degrees)
    outcome = state.calibrated([4 + sign * 4 * away, 3], smooth_noise=smooth).outcome
    assert outcome.status is status
    assert ("reached a bound" in outcome.message) == (status is Status.STILL_MOVING)


@pytest.mark.parametrize(("doubt", "factor"), [(0.25, 8 / 7), (0.5, 2), (0.75, 3)])
def test_a_doubtful_curvature_widens_the_interval(doubt, factor):
    outcome = FinalState([2], axis={"hessian_bias": 2 * doubt}).outcome
    assert stderr(outcome) == approx([factor * 0.005])


def in_doubt():
    """The curvature is known to 100%, so its factor is 4. The correction would be −0.1."""
    return FinalState([2, 2], [0.2, 0], 0.0, centre=1.0, scale=4.0, axis={"hessian_bias": 2})


def test_with_an_unknown_curvature_the_answer_is_the_plain_average():
    outcome = in_doubt().outcome
    assert outcome.status is Status.FLAT_CURVATURE
    assert (outcome.x[0], outcome.fun) == approx((4, 7))
    assert stderr(outcome)[0] == approx(4 * hypot(4 * 2 * 0.1 / 2, 0.1))


@pytest.mark.parametrize(("value", "x", "fun"), [(6.849, 6, 6.849), (6.851, 4, 7)])
def test_the_point_of_calibration_is_the_answer_if_it_was_clearly_lower(value, x, fun):
    """The two values differ with a standard error of hypot(0.03, 0.04)."""
    outcome = in_doubt().calibrated([6, 4], value=value, value_variance=0.04**2).outcome
    assert (outcome.x[0], outcome.fun) == approx((x, fun))


def test_the_plain_average_is_made_feasible():
    """The iterates' mean (0.9, 0) lies inside the circle. A saddle has no intervals."""
    circle = NonlinearConstraint(lambda x: x @ x, 1, 1)
    state = FinalState([-2, -2], centre=np.array([0.96, 0.28]), constraints=circle)
    outcome = state.changed(sums=replace(state.phase.sums, origin=np.array([0.864, 0.252]))).outcome
    assert outcome.x == approx([0.96, 0.28]) and outcome.maxcv < 1e-11


@pytest.mark.parametrize("options", [{"hessian": [-2, 4]}, {"hessian": [2, 4], "stderr": inf}])
def test_a_saddle_or_an_unknown_error_gives_infinite_variances(options):
    line = LinearConstraint([[0, 1]], 0, 0)
    outcome = FinalState(**options, constraints=line).outcome
    assert outcome.status is not Status.SOLVED
    assert outcome.cov.tolist() == np.diag([inf] * 3).tolist()


def test_errors_along_a_circle_move_x_across_it():
    """f = −x on the unit circle. An error of e along it takes e² / 2 off x, and 2λ = 1."""
    circle = NonlinearConstraint(lambda x: x @ x, 1, 1)
    state = FinalState([0, 0], [-1, 0], (0, 0.04), centre=np.array([1.0, 0]), constraints=circle)
    assert stderr(state.outcome) == approx([0.04**2 / 2, 0.04, 0], abs=1e-6)


def test_a_rough_constraint_adds_the_error_of_its_differenced_gradient():
    """The ripple is beyond the reach of differences. Two of them disagree by `gap` in ∂c/∂x."""

    def rippled(x):
        return x[1] + 1e-7 * np.sin(1e5 * x[0])

    rows = NonlinearConstraint(rippled, 0, 0)
    state = FinalState([2, 2, 2], TURN @ [0, 3, 0], 0.0, axes=TURN, constraints=rows, average=False)
    step = state.analysis.model.region.slope_step
    gap = rippled([0.7 * step, 0]) / (0.7 * step) - rippled([step, 0]) / step
    expected = (2 * 3 * gap * TURN[:, 0]) ** 2
    assert state.analysis.spread.errors.rounding == approx(expected, rel=1e-3)
    assert state.analysis.spread.errors.total == approx(expected, rel=1e-3)


def method_at(state, phase=None, budget=None, **counts):
    method = BatchMethod(state.context.task, budget or Budget(900, None, None))
    method.restore({"progress": BatchState(phase=phase or state.phase, nfev=900, nit=9, **counts)})
    return method


def test_the_method_holds_a_solved_run_to_atol():
    state = FinalState([2], stderr=0.02)
    loose, tight = (method_at(state, budget=Budget(900, None, atol)) for atol in (0.0197, 0.0195))
    assert loose.conclude().status is Status.SOLVED
    assert tight.conclude().status is Status.BUDGET_TOO_SMALL
    assert "max_evals" in tight.conclude().message
    assert "max_iter" in method_at(state, budget=Budget(None, 9, 0.0195)).conclude().message


def test_the_method_adds_its_counts():
    outcome = method_at(FinalState([2]), set_aside=10, calibration_evaluations=300).conclude()
    counts = {"set_aside": 10, "calibration_evaluations": 300, "averaged_iterations": 5}
    assert counts.items() <= outcome.diagnostics.items() and "10 values" in outcome.notes[0]


@pytest.mark.parametrize(
    ("set_aside", "status", "cause"),
    [(225, Status.BUDGET_TOO_SMALL, "ran out"), (226, Status.FAILED_EVALUATIONS, "226 of 900")],
)
def test_without_variances_the_method_blames_the_budget_or_the_failures(set_aside, status, cause):
    state = FinalState([2], centre=1.0, scale=4.0, degrees=0)
    outcome = method_at(state, set_aside=set_aside).conclude()
    assert outcome.status is status and cause in outcome.message
    assert (outcome.x[0], outcome.fun, outcome.method) == (4, 7, "batch")
    assert outcome.config is state.phase.plan.config and stderr(outcome).tolist() == [inf]


def test_a_run_that_ended_early_keeps_its_cause_and_its_violation():
    state = FinalState([2], constraints=LinearConstraint([[3]], -inf, 0))
    outcome = method_at(state, Termination(np.array([2.0]), Status.INFEASIBLE, "Why.")).conclude()
    assert (outcome.status, outcome.message, outcome.config) == (Status.INFEASIBLE, "Why.", None)
    assert (outcome.maxcv, outcome.diagnostics["calibration_evaluations"]) == (6, 900)
    assert outcome.cov.shape == (2, 2)
