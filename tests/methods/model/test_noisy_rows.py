"""The model method under constraints that come out of the calls."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from scipy.special import ndtr, ndtri

from dfssqp_fast import ExpectationConstraint, Solver, Status, analyze, minimize
from tests.cases import assert_same
from tests.methods.model.cases import assert_share, bowl, covers, is_near, seeds

BOX = [(-2, 2)] * 2
SD = 0.1


def solve(outputs, constraints, seed, calls=120, x0=(0, 0), **changes):
    """`outputs` takes x and the noise's generator."""
    noise = np.random.default_rng([seed, 1])
    options = {"bounds": BOX[: len(x0)], "max_evals": calls, "rng": seed} | changes
    return minimize(lambda x: outputs(x, noise), x0, constraints=constraints, **options)


def noisy(cost, *rows):
    def outputs(x, noise):
        errors = SD * noise.standard_normal(1 + len(rows))
        return cost(x) + errors[0], [row(x) for row in rows] + errors[1:]

    return outputs


def test_intervals_cover(seed, full):
    """The least x₀ + x₁ on the unit disc, stated by a lower limit. Only the row has noise."""
    truth, multiplier = np.full(2, -(0.5**0.5)), -(0.5**0.5)

    def outputs(x, noise):
        return x.sum(), [1 - x @ x + SD * noise.standard_normal()]

    limit = ExpectationConstraint(lb=0)
    results = [solve(outputs, limit, each, 80) for each in seeds(200 if full else 8, seed)]
    assert_share([is_near(each, truth, 0.15) and each.success for each in results], 0.95)
    checks = {
        "x": lambda r: covers(r.conf_int(), truth)[0],
        "multiplier": lambda r: covers(r.multiplier_conf_int(), multiplier)[0],
        "fun": lambda r: abs(r.fun - r.x.sum()) <= 1e-12 and r.fun_stderr == 0,
        "row": lambda r: abs(r.constraint_values - (1 - r.x @ r.x)) <= 1.96 * r.constraint_stderr,
    }
    for check in checks.values():
        assert_share([check(each) for each in results], 0.92)
    assert all(each.active[0].side == "lower" for each in results)


def test_the_error_of_a_rows_level_reaches_x(seed):
    def outputs(x, noise):
        return 3 * x[0], [2 * x[0] + SD * noise.standard_normal()]

    result = solve(outputs, ExpectationConstraint(lb=1), seed, 200, x0=[1.5])
    assert result.success and is_near(result, 0.5, 0.03)
    # No estimate beats the mean of all the calls. The noise's own estimate is good to 5%.
    assert 0.75 < 2 * result.stderr[0] / (SD / 180**0.5) < 2


def test_correlated_errors_cancel_or_add_in_the_lagrangian(seed):
    """The multiplier is −1, so the Lagrangian has either no noise or twice the objective's."""

    def error_along_the_face(share, run):
        def outputs(x, noise):
            error = SD * noise.standard_normal()
            return np.sum((x - 2**0.5) ** 2) + error, [share * error - x @ x]

        result = solve(outputs, ExpectationConstraint(lb=-1), run, 200)
        assert is_near(result, 0.5**0.5, 0.1)
        return result.contrast([1, -1]).stderr

    ratios = [error_along_the_face(1, k) / error_along_the_face(-1, k) for k in seeds(2, seed)]
    # A ratio's logarithm is about −0.6, and varies by 0.15. Without the correlation it would be 0.
    assert np.log(ratios).mean() < -0.6 + 4 * 0.15 / np.sqrt(2)


def test_an_equality_beside_an_exact_row_and_a_bound(seed):
    constraints = [ExpectationConstraint(1, 1), LinearConstraint([0, 1, 0], ub=0.6)]
    outputs, bounds = noisy(bowl, lambda x: x @ x), [(-2, 2), (-2, 2), (-2, 0)]
    result = solve(outputs, constraints, seed, 200, x0=(1.5, -1, -1), bounds=bounds)
    assert result.success and is_near(result, [0.8, 0.6, 0], 0.2), result.summary()
    assert result.x[1] <= 0.6 + 1e-9


def test_rows_without_noise_need_no_other_call(seed):
    result = solve(lambda x, _: (bowl(x), [x @ x]), ExpectationConstraint(ub=1), seed)
    assert result.success and is_near(result, 0.5**0.5, 1e-4), result.summary()
    assert (result.nfev, result.ncev) == (120, 0)


def test_a_violation_after_a_plateau_is_neither_a_failure_nor_an_outlier(seed):
    def outputs(x, _):
        return bowl(x), [ndtr(3 * (1.5 - x.sum()))]

    result = solve(outputs, ExpectationConstraint(lb=ndtr(1.5)), seed, 200, x0=(-1.5, -1.5))
    assert result.diagnostics["set_aside"] == 0
    np.testing.assert_allclose(result.x, 0.5, atol=0.01)


def stock_and_a_sure_thing(x, noise):
    return x[0], [noise.normal(0, 0.5) <= x[0], True]


def test_a_chance_constraint(seed):
    result = solve(stock_and_a_sure_thing, ExpectationConstraint(lb=0.9), seed, 500, x0=[-1.5])
    assert result.success and is_near(result, 0.5 * ndtri(0.9), 0.3), result.summary()
    assert result.diagnostics["chance_rows"] == [0, 1]
    assert (
        abs(result.constraint_values[0] - ndtr(2 * result.x[0])) < 4 * result.constraint_stderr[0]
    )
    assert [each.index for each in result.active] == [0]


def test_a_count_is_no_chance(seed):
    def outputs(x, noise):
        return -x[0], [noise.poisson(0.5 * np.exp(x[0]))]

    result = solve(outputs, ExpectationConstraint(ub=0.5), seed, 400, x0=[-1.9])
    assert result.diagnostics["chance_rows"] == [] and is_near(result, 0, 0.5)


def test_a_run_with_a_chance_resumes_to_the_bit(tmp_path):
    def outputs(x, seed):
        return stock_and_a_sure_thing(x, np.random.default_rng(seed))

    options = {"bounds": (-2, 2), "sample": "seed", "max_evals": 60, "rng": 3}
    options["constraints"] = ExpectationConstraint(lb=0.9, confidence=0.9)
    solver = Solver([-1.5], **options)
    while not solver.done:
        request = solver.ask()
        solver.tell([outputs(*each) for each in zip(request.points, request.samples, strict=True)])
        solver.save(tmp_path / "run")
        solver = Solver([-1.5], **options, checkpoint=tmp_path / "run")
    assert_same(solver.result(), minimize(outputs, [-1.5], **options))


@pytest.mark.parametrize(("limits", "risk"), [([0.5, 5], 0.05), ([0.5, 0.5], 0.025)])
def test_confidence_shares_the_risk_among_the_rows_that_bind(limits, risk, seed):
    outputs, limits = noisy(bowl, lambda x: x[0], lambda x: x[1]), np.array(limits)
    result = solve(outputs, ExpectationConstraint(ub=limits, confidence=0.95), seed)
    # Nine calls check the answer. The fitted noise is good to 7%, and the fitted level to half.
    backs = (limits - result.x)[limits < 1] / (SD / 3)
    assert backs == pytest.approx(ndtri(1 - risk), abs=4 * np.hypot(0.07 * 2, 0.5))
    assert is_near(result, np.minimum(limits, 1), 0.25)


def test_a_range_too_narrow_for_the_confidence_is_not_claimed(seed):
    result = solve(noisy(bowl, np.sum), ExpectationConstraint(0.999, 1, confidence=0.95), seed)
    assert result.status is Status.BUDGET_TOO_SMALL and "confidence" in result.message
    np.testing.assert_allclose(result.x, 0.5, atol=0.1)


def test_an_infeasible_problem_gives_the_least_violation(seed):
    result = solve(noisy(bowl, lambda x: 1 + x @ x), ExpectationConstraint(ub=0.5), seed, x0=(1, 1))
    assert result.status is Status.INFEASIBLE and "noisy row 0" in result.message
    np.testing.assert_allclose(result.x, 0, atol=0.15)
    assert abs(result.maxcv - 0.5) < 5 * result.constraint_stderr[0]


def test_rows_that_contradict_each_other(seed):
    limits = ExpectationConstraint([1, None], [None, 0])
    result = solve(noisy(bowl, lambda x: x[0], lambda x: x[0]), limits, seed)
    assert result.status is Status.INFEASIBLE and 0 < result.x[0] < 1


def test_a_violation_within_the_noise_is_not_called_infeasible(seed):
    outputs, limit = noisy(bowl, lambda x: x @ x), ExpectationConstraint(ub=0)
    statuses = [solve(outputs, limit, each, 60).status for each in seeds(4, seed)]
    assert_share([status is not Status.INFEASIBLE for status in statuses], 0.98)


def test_a_row_that_cannot_pass_its_limit_is_not_claimed(seed):
    result = solve(lambda x, _: (bowl(x), [max(x.sum() - 1, 0)]), ExpectationConstraint(ub=0), seed)
    assert not result.success
    assert result.status is not Status.DEGENERATE_CONSTRAINTS or "max(h, 0)" in result.message


def test_a_row_may_reach_its_limit_on_a_bound(seed):
    limit = ExpectationConstraint(ub=0.5)
    result = solve(lambda x, _: (bowl(x), [x[0]]), limit, seed, 80, bounds=[(-2, 0.5), (-2, 2)])
    assert result.status is not Status.DEGENERATE_CONSTRAINTS
    np.testing.assert_allclose(result.x, [0.5, 1], atol=1e-3)


def test_an_unsolved_run_keeps_its_confidence(seed):
    """x₁ is idle, and the start is as good as the answer, but too close to the limit."""
    outputs = noisy(lambda x: -x[0], lambda x: x[0])
    limit = ExpectationConstraint(ub=0.5, confidence=0.95)
    runs = [solve(outputs, limit, each, 60, x0=(0.495, 0)) for each in seeds(5, seed)]
    assert_share([run.x[0] < 0.49 for run in runs], 0.9)


def test_a_large_table_is_merged_with_its_rows(seed):
    rng = np.random.default_rng(seed)
    points, errors = rng.uniform(-2, 2, (800, 2)), SD * rng.standard_normal((2, 800))
    costs, rows = ((points - 1) ** 2).sum(axis=1) + errors[0], (points**2).sum(axis=1) + errors[1]
    result = analyze((points, costs, rows[:, None]), BOX, ExpectationConstraint(ub=1))
    assert result.success and is_near(result, 0.5**0.5, 0.06), result.summary()
    assert result.diagnostics["earlier_rows"]["used"] > 400
