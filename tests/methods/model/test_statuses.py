"""Each way in which a run can fall short, and what its message tells the user."""

import re

import numpy as np
import pandas as pd
import pytest

from dfssqp_fast import Status
from tests.methods.model.cases import (
    BOWL,
    BOX,
    LOPSIDED_KINK,
    RIGHT,
    Problem,
    assert_share,
    bowl,
    is_near,
    seeds,
)

LABELLED = pd.Series({"fixed": 1.0, "staff": 3.0, "stock": 2.0})
BOUNDS = [(1, 1), (-5, 5), (-5, 5)]
FENCED = Problem(lambda x: bowl(x) if x[2] > 1.5 else np.nan, LABELLED, noise=0.01)


def calls_named(result):
    found = re.search(r"about (\d[\d,]*) more calls", result.message)
    assert found, result.message
    return int(found[1].replace(",", ""))


def first_with(status, problem, seed, **options):
    """For a status that most runs give. If half do, all 14 miss it less than once in 10,000."""
    for each in seeds(14, seed):
        if (result := problem.solve(each, **options)).status is status:
            assert not result.success
            return result
    pytest.fail(f"no run gave {status.name}; the last says: {result.message}")


def test_too_few_values_for_a_model(seed):
    result = BOWL.solve(seed, max_evals=1)
    assert result.status is Status.BUDGET_TOO_SMALL and calls_named(result) > 1
    assert result.x.tolist() == [2, 3] and np.isinf(result.stderr).all()


def test_too_few_samples_and_the_calls_named_are_enough(seed):
    result = first_with(Status.BUDGET_TOO_SMALL, BOWL, seed, sample="seed", max_evals=20)
    assert "noise" in result.message and calls_named(result) <= 500
    runs = BOWL.runs(5, seed, sample="seed", max_evals=20 + calls_named(result))
    assert_share([run.success for run in runs], 0.9)


def test_an_unmet_atol_is_forecast_by_the_square_root_law(seed):
    result = first_with(Status.BUDGET_TOO_SMALL, BOWL, seed, atol=1e-3)
    half_width = np.ptp(result.conf_int(), axis=1).max() / 2
    assert "atol" in result.message
    needed = 200 * (half_width / 1e-3) ** 2
    assert 0.9 * needed < 200 + calls_named(result) < 2.1 * needed, "rounded up to one digit"


def test_the_advice_names_the_limit_that_ended_the_run_and_still_counts_calls(seed):
    result = first_with(Status.BUDGET_TOO_SMALL, BOWL, seed, sample="seed", max_iter=1)
    assert "max_iter" in result.message and "max_evals" not in result.message
    assert calls_named(result) >= 10


def test_still_moving_names_the_variable_that_falls(seed):
    far = Problem(lambda x: -x[2], LABELLED, noise=0.01)
    bounds = [(1, 1), (3, 3), (None, None)]
    result = first_with(Status.STILL_MOVING, far, seed, bounds=bounds, max_iter=10)
    assert "falls along stock." in result.message and calls_named(result) >= 10
    assert result.x[2] > LABELLED["stock"]


def test_flat_curvature_names_what_is_unknown_and_what_is_known(seed):
    idle = Problem(lambda x: (x[1] - 1) ** 2, LABELLED)
    result = first_with(Status.FLAT_CURVATURE, idle, seed, bounds=BOUNDS)
    assert "along stock:" in result.message and "hold for staff." in result.message
    assert calls_named(result) >= 100 and "sample=" in result.message


def test_a_seeded_run_is_not_told_to_use_a_seed(seed):
    idle = Problem(lambda x: (x[1] - 1) ** 2, LABELLED, noise=0)
    result = first_with(Status.FLAT_CURVATURE, idle, seed, bounds=BOUNDS, sample="seed")
    assert "stock" in result.message and "sample=" not in result.message


def test_a_constant_objective_leaves_the_start(seed):
    result = Problem(lambda x: 7.25, (2, 3), noise=0).solve(seed)
    assert result.status is Status.FLAT_CURVATURE and "7.25 at every point" in result.message
    assert (result.x.tolist(), result.fun) == ([2, 3], 7.25) and np.isinf(result.stderr).all()


def test_biased_names_the_variable_with_the_kink(seed):
    kinked = Problem(lambda x: LOPSIDED_KINK.mean(x[2:]), LABELLED)
    result = first_with(Status.BIASED, kinked, seed, bounds=[(1, 1), (3, 3), (-5, 5)])
    assert "stock" in result.message and "staff" not in result.message
    assert "kink" in result.message and calls_named(result) >= 200


def test_an_undeclared_edge_names_the_variable_that_meets_it(seed):
    result = first_with(Status.FAILED_EVALUATIONS, FENCED, seed, bounds=BOUNDS)
    assert "stock" in result.message and "bounds" in result.message


def test_at_an_undeclared_edge_x_is_a_point_at_which_calls_work(seed):
    runs = FENCED.runs(5, seed, bounds=BOUNDS, max_evals=120)
    assert_share([1.5 < run.x[2] < 1.7 for run in runs], RIGHT)


def test_a_penalty_that_strikes_at_random_is_named(seed):
    rng = np.random.default_rng([seed, 2])
    result = (
        Problem(bowl, (2, 3))
        .solver(seed)
        .run(lambda x: 1000.0 if rng.random() < 0.2 else bowl(x) + 0.1 * rng.standard_normal())
    )
    assert result.success or "The value 1000 keeps coming back" in result.message


def test_outcomes_of_0_and_1_are_not_taken_for_a_penalty(seed):
    rng = np.random.default_rng([seed, 2])
    result = Problem(bowl, (2, 3)).solver(seed).run(lambda x: float(rng.random() < 0.5))
    assert "keeps coming back" not in result.message


def test_a_budget_of_nothing_but_failures(seed):
    result = Problem(lambda x: np.nan, (2, 3)).solve(seed, max_evals=20)
    assert result.status is Status.FAILED_EVALUATIONS and "20 of 20 values" in result.message


def test_failures_at_random_are_set_aside_and_not_taken_for_an_edge(seed):
    rng, failures = np.random.default_rng([seed, 2]), []

    def flaky(x):
        failures.append(rng.random() < 0.3)
        return np.nan if failures[-1] else bowl(x)

    result = Problem(flaky, (2, 3)).solve(seed, max_evals=300)
    assert is_near(result, (1, 1), within=0.15) and "edge" not in result.message
    assert result.diagnostics["set_aside"] == sum(failures)


def test_infeasible_constraints_cost_no_call(seed):
    result = BOWL.solve(seed, bounds=BOX, constraints=[lambda x: x[1], lambda x: x[0] - 6])
    assert (result.status, result.nfev) == (Status.INFEASIBLE, 0)
    assert "constraint 1" in result.message and result.maxcv == pytest.approx(1)


def test_an_unbounded_objective(seed):
    result = Problem(lambda x: -bowl(x), (2, 3)).solve(seed, max_evals=300)
    assert result.status is Status.UNBOUNDED and "unbounded" in result.message


def test_a_squared_equality_is_degenerate(seed):
    result = BOWL.solve(seed, constraints=lambda x: (x.sum() - 1) ** 2, max_evals=60)
    assert result.status is Status.DEGENERATE_CONSTRAINTS and "h(x) = 0" in result.message
    assert result.x.sum() == pytest.approx(1, abs=1e-3)


def test_a_stopped_run_keeps_its_progress(seed):
    result = BOWL.solve(seed, callback=lambda x, state: state.nit == 5)
    assert (result.status, result.nit) == (Status.STOPPED, 5)
    assert is_near(result, BOWL.truth, within=0.3)
