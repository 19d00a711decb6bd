"""From a method's `Outcome` to the `Result`: `success`, the errors, and where each entry goes."""

from dataclasses import replace
from math import inf, nan, sqrt

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from scipy.optimize import LinearConstraint

from dfssqp_fast import (
    ActiveConstraint,
    Evaluations,
    ExpectationConstraint,
    History,
    InputError,
    Solver,
    Status,
)
from dfssqp_fast.core.task import Budget
from dfssqp_fast.inputs import read_setup
from dfssqp_fast.methods.outcome import Outcome
from dfssqp_fast.results.result import make_result
from tests.api.test_every_status import probing
from tests.cases import START, bowl, line
from tests.results.test_result import COV, result_with

Z = stats.norm.ppf(0.975)
BUDGET = Budget(90)
LABELLED = pd.DataFrame(np.eye(2), ["first", "second"], ["a", "b"])
SOLVED = Outcome(
    x=np.array([1.0, 2.0]),
    multipliers=np.array([3.0]),
    cov=COV,
    fun=5.0,
    fun_stderr=0.1,
    maxcv=0.2,
    status=Status.SOLVED,
    message="Raise max_evals.",
    method="batch",
    config=None,
    diagnostics={"stationarity": 1.0},
)


def test_the_numbers_of_the_statuses_are_fixed():
    """Programs compare `status` with them, and checkpoints hold them."""
    names = "SOLVED BUDGET_TOO_SMALL STILL_MOVING FLAT_CURVATURE BIASED INFEASIBLE UNBOUNDED"
    names += " DEGENERATE_CONSTRAINTS NO_VALID_INTERVALS FAILED_EVALUATIONS STOPPED"
    assert [Status[name] for name in names.split()] == list(range(11))


@pytest.mark.parametrize("status", Status)
def test_only_solved_is_a_success(status):
    result = result_with(status=status)
    assert result.status is status and result.success is (status.name == "SOLVED")


def test_atol_is_held_against_the_widest_interval_of_a_variable():
    assert SOLVED.half_width == approx(0.3 * Z, rel=1e-12)
    assert SOLVED.meets(None) and SOLVED.meets(SOLVED.half_width) and not SOLVED.meets(0.58)
    assert SOLVED.held_to(None, "") is SOLVED.held_to(0.59, "") is SOLVED
    missed = SOLVED.held_to(0.1 * Z, "Advice.")
    assert missed.status is Status.BUDGET_TOO_SMALL
    assert "atol" in missed.message and missed.message.endswith(" Advice.")
    biased = replace(SOLVED, status=Status.BIASED)
    assert biased.held_to(0.01, "") is biased


@pytest.mark.parametrize("limit", [{"max_evals": 30}, {"max_iter": 1}])
def test_the_batch_methods_advice_names_the_limit_that_was_reached(limit):
    assert f"Raise {next(iter(limit))}," in Solver(START, method="batch", **limit).run(bowl).message


def test_the_message_names_more_than_one_lost_value_in_a_hundred():
    assert SOLVED.with_set_aside(2, 200).notes == ()
    lost = SOLVED.with_set_aside(2, 199)
    assert "Raise max_evals. 2 values were NaN" in result_of(lost, START).message
    assert lost.diagnostics == {"stationarity": 1.0, "set_aside": 2}
    failed = replace(SOLVED, status=Status.FAILED_EVALUATIONS)
    assert failed.with_set_aside(99, 100).notes == ()


def test_an_outcome_without_intervals_claims_nothing():
    known = {"fun": 5.0, "maxcv": 0.0, "method": "model", "config": None}
    outcome = Outcome.without_intervals(SOLVED.x, 1, (Status.INFEASIBLE, "Why."), **known)
    assert (outcome.status, outcome.message, outcome.fun_stderr) == (Status.INFEASIBLE, "Why.", inf)
    assert outcome.x is SOLVED.x and outcome.multipliers == approx([nan], nan_ok=True)
    assert outcome.cov.tolist() == np.diag([inf] * 3).tolist()
    assert (outcome.active, outcome.redundant, outcome.diagnostics) == ((), (), {})
    assert outcome.constraint_values.shape == outcome.constraint_stderr.shape == (0,)


def bound(index, certain=True):
    return ActiveConstraint("bound", index, "lower", -1.0, 0.1, certain)


def row(index):
    return ActiveConstraint("constraint", index, "upper", 1.0, 0.1, True)


def test_the_bounds_are_counted_after_the_rows():
    figures = {"stderr": 0.1, "certain": True}
    assert ActiveConstraint.of_row(1, 2, upper=True, multiplier=1, **figures) == row(1)
    assert ActiveConstraint.of_row(2, 2, upper=False, multiplier=-1, **figures) == bound(0)


def result_of(outcome, x0, budget=BUDGET, **problem):
    history = History(*([np.array([7, 8, 9])] * 7))
    history = replace(history, nfev=10 * history.nit)
    no_calls = Evaluations.of(np.zeros((0, len(x0))), np.zeros(0))
    result = make_result(outcome, read_setup(x0, rng=4, **problem), budget, history, no_calls)
    assert result.history is history and result.evaluations is no_calls
    return result


def test_a_fixed_variable_is_put_back_with_no_error():
    config = probing()["config"]
    outcome = replace(SOLVED, active=(row(0), bound(1)), redundant=(0,), config=config)
    bounds = [(0, 9), (4, 4), (-inf, 9)]
    result = result_of(outcome, [2, 4, 3], bounds=bounds, constraints=LinearConstraint([[1, 1, 1]]))
    assert result.x.tolist() == [1, 4, 2] and result.stderr == approx([0.2, 0, 0.3])
    assert result.multipliers.tolist() == [3] and result.multipliers_stderr == approx([0.5])
    joint = np.insert(np.insert(COV, 1, 0, axis=0), 1, 0, axis=1)
    assert result.joint_cov == approx(joint) and result.cov == approx(joint[:3, :3])
    assert (result.active, result.redundant) == ((row(0), bound(2)), (0,))
    assert (result.fun, result.fun_stderr, result.maxcv) == (5, 0.1, 0.2)
    assert (result.nit, result.nfev, result.ncev, result.seed) == (9, 90, 0, 4)
    assert result.message.endswith(SOLVED.message)
    assert (result.method, result.config) == ("batch", config)
    assert result.diagnostics == SOLVED.diagnostics and result.bounds.tolist() == [
        *map(list, bounds)
    ]
    assert result.constraint_rows.dtype == np.int64 and result.constraint_limits.shape == (0, 2)
    assert result.constraint_rows.size == result.constraint_values.size == 0
    assert result.constraint_stderr.size == result.constraint_confidence.size == 0


def test_the_calls_of_the_constraints_are_counted():
    assert result_of(SOLVED, START, constraints=line).ncev > 0


def test_a_variance_below_zero_is_rounding_and_none_is_unknown():
    rounded = result_with(np.diag([-1e-30, 0.25, 0.0]))
    assert rounded.stderr.tolist() == [0, 0.5] and rounded.contrast([1, 0]).stderr == 0
    assert rounded.wald_test([1, 0], 1).pvalue == 1
    result = result_with(None)
    assert np.isnan([*result.stderr, *result.multipliers_stderr]).tolist() == [True] * 3
    assert result.cov is None and result.joint_cov is None
    for call in (result.conf_int, result.multiplier_conf_int):
        with pytest.raises(InputError, match="covariance=False"):
            call()


def test_noisy_rows_go_to_their_places_among_the_exact_ones():
    """The method has the two exact rows first. The user gave one noisy row before them."""
    exact = LinearConstraint(np.eye(2), -9, 9)
    rows = [ExpectationConstraint(ub=1, confidence=0.9), exact, ExpectationConstraint(lb=2)]
    outcome = replace(
        SOLVED,
        multipliers=np.array([10.0, 20, 30, 40]),
        cov=np.diag(np.arange(1.0, 7) ** 2),
        active=(row(0), row(2), bound(1)),
        redundant=(1, 2),
        constraint_values=np.array([0.5, 3]),
        constraint_stderr=np.array([0.1, 0.2]),
    )
    result = result_of(outcome, START, constraints=rows)
    assert result.multipliers.tolist() == [30, 10, 20, 40]
    assert (result.stderr.tolist(), result.multipliers_stderr.tolist()) == ([1, 2], [5, 3, 4, 6])
    assert (result.active, result.redundant) == ((row(0), row(1), bound(1)), (0, 2))
    assert result.constraint_rows.tolist() == [0, 3]
    assert result.constraint_values.tolist() == [0.5, 3]
    assert result.constraint_stderr.tolist() == [0.1, 0.2]
    assert result.constraint_limits.tolist() == [[-inf, 1], [2, inf]]
    assert result.constraint_confidence == approx([0.9, nan], nan_ok=True)


def test_the_defaults_are_95_per_cent_and_a_value_of_zero():
    result = result_with()
    assert result.multiplier_conf_int()[0] == approx([3 - 0.5 * Z, 3 + 0.5 * Z])
    assert result.contrast([1, 0]).conf_int() == approx([1 - 0.2 * Z, 1 + 0.2 * Z])
    assert (result.contrast([1, 0]).value, result.contrast([1, 0]).z) == approx((0, 5))
    assert result.contrast([1, 0], 1.4).z == approx(-2)
    assert result.wald_test([1, 0]).statistic == approx(25)


def test_a_row_that_cannot_be_tested_is_left_out():
    result = result_with(np.diag([0.04, inf, 0.25]), multipliers=np.array([nan]))
    assert vars(result.wald_test([[0, 1, 0], [1, 0, 1]])) == {"statistic": 0, "df": 0, "pvalue": 1}
    assert result.wald_test(np.eye(3), [1.4, 9, 9]).statistic == approx(4)


def test_an_exact_entry_is_tested_to_its_rounding():
    """That is 1e-8 of the terms' sizes, which sum to 2 · 1 + 3 · 2 here."""
    result = result_with(np.diag([0.0, 0.0, 0.25]), x=np.array([1.0, -2.0]))
    rows = [[-2, 3, 0], [1, 0, 0], [0, 0, 1]]
    assert result.wald_test(rows, [-8 + 7.9e-8, 1, 2]).statistic == approx(4)
    refuted = result.wald_test(rows, [-8 + 8.1e-8, 1, 2])
    assert vars(refuted) == {"statistic": inf, "df": 0, "pvalue": 0}
    assert result_with(np.zeros((3, 3)), x=np.zeros(2)).contrast([1, 0]).pvalue == 1


@pytest.mark.parametrize(("variance", "df", "error"), [(1.1e-4, 1, sqrt(1.1e-4)), (0.9e-4, 0, 0.1)])
def test_a_direction_is_pinned_below_a_ten_thousandth_of_its_terms_variance(variance, df, error):
    cov = np.eye(3) / 2
    cov[0, 1] = cov[1, 0] = (variance - 1) / 2
    test = result_with(cov).wald_test([1, 1], 3 + 2 * error)
    assert (test.statistic, test.df, test.pvalue) == approx((4, df, 2 * stats.norm.cdf(-2)))


def test_an_error_that_is_only_an_allowance_adds_no_freedom():
    config = probing()["config"]
    config = replace(config, probes=replace(config.probes, scale=(4.0, 1.0)))
    for error, df in ((3.9e-8, 1), (4.1e-8, 2)):
        outcome = replace(SOLVED, cov=np.diag([error**2, 1, 1]), config=config)
        result = result_of(outcome, [4, 2, 3], bounds=[(4, 4), (0, 9), (0, 9)], constraints=line)
        assert result.wald_test(np.eye(3)[1:], [1, 2]).df == df
    for method, active, df in (
        ("model", bound(0), 1),
        ("model", bound(0, certain=False), 2),
        ("model", row(0), 2),
        ("batch", bound(0), 2),
    ):
        outcome = replace(SOLVED, method=method, active=(active,))
        assert result_of(outcome, START, constraints=line).wald_test(np.eye(2)).df == df


def test_a_run_that_is_not_done_says_so_and_its_history_ends_at_the_result():
    solver = Solver((0.1, 0.1), constraints=lambda x: x[0] - 0.1, rng=0, **probing(average=True))
    early = solver.result()
    assert early.status is Status.BUDGET_TOO_SMALL and "not done" in early.message
    result = solver.run(bowl)
    history = result.history
    assert "not done" not in result.message and (history.nit[-1], history.nfev[-1]) == (8, 8 * 46)
    assert (history.fun[-1], history.maxcv[-1]) == (result.fun, result.maxcv)
    assert [*history.x[-1], *history.stderr[-1]] == [*result.x, *result.stderr]


def test_a_result_of_a_run_that_is_not_done_keeps_any_other_verdict():
    solver = Solver(START, rng=0, callback=lambda x, state: state.nit == 4, **probing(max_step=0.1))
    for _ in range(3):
        solver.tell([bowl(x) for x in solver.ask().points])
    assert "The iterates were still moving" in solver.result().message
    stopped = solver.run(bowl)
    assert (
        "True. The iterates were still moving" in stopped.message
        and len(stopped.evaluations) == 4 * 46
    )


def test_one_noisy_row_among_three_exact_ones_and_a_fixed_variable():
    rows = [ExpectationConstraint(ub=1), LinearConstraint(np.eye(3), -9, 9)]
    noisy = {"constraint_values": np.ones(1), "constraint_stderr": np.ones(1)}
    outcome = replace(SOLVED, multipliers=np.ones(4), cov=np.diag(range(6)), **noisy)
    problem = {"constraints": rows, "bounds": [(4, 4), (0, 9), (0, 9)]}
    result = result_of(replace(outcome, active=(row(0),)), [4, 2, 3], **problem)
    assert (result.constraint_rows.tolist(), result.active) == ([0], (row(1),))
    assert result.joint_cov.diagonal().tolist() == [0, 0, 1, 5, 2, 3, 4]


def test_an_infinite_variance_is_not_cancelled_by_an_unknown_covariance():
    cov = np.array([[inf, nan, 0], [nan, 1, 0], [0, 0, 1]])
    assert result_with(cov).contrast([1, 1]).stderr == inf


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda r: r.conf_int(95), "not 95"),
        (lambda r: r.contrast([7]), r"needs 2 finite weights for x, or 3 for .* but is \[7\]"),
        (lambda r: r.wald_test(np.ones((1, 2, 2))), "needs 2 finite weights"),
        (lambda r: r.wald_test(np.broadcast_to(1.0, (10**8, 2))), "^weights has more than"),
        (lambda r: r.contrast({"c": 1}), "the weights"),
        (lambda r: r.wald_test([{"c": 1}]), "the weights"),
        (lambda r: r.contrast([1, 0], [1, 2]), "^value has"),
        (lambda r: r.wald_test([1, 0], [1, 2]), "^value has"),
        (lambda r: r.wald_test(LABELLED, {"c": 1}), r"\bvalue\b.* weights has no"),
    ],
)
def test_a_refusal_names_the_argument_at_fault(call, cause):
    with pytest.raises(InputError, match=cause):
        call(result_with(x0=pd.Series({"a": 2, "b": 3})))
