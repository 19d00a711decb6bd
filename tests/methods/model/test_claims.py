"""The inputs of the benchmark suite `claims`, on which it is easy to claim what is not so."""

import numpy as np
import pytest

from benchmarks.runner.judge import judge
from benchmarks.runner.run import Run, Setting
from benchmarks.suites.claims import CLAIMS, NOISE, RARE_COST, bowl
from dfssqp_fast import Status, analyze
from tests.methods.model.cases import RIGHT, assert_share, seeds

TRUE = 0.95
"""The least share of the runs on any of these inputs that make no wrong claim."""


@pytest.fixture
def runs(seed, full):
    """The results of an input, and their trials. Few of them may make its wrong claim.

    --full takes ten times the runs, and the input's own budget.
    """

    def runs(name, count=4, budget=None):
        problem, results, trials = CLAIMS[name], [], []
        for each in seeds(10 * count if full else count, seed):
            run = Run(
                name, problem, Setting(budget if budget and not full else problem.budget), each
            )
            results.append(problem.procedure(run) if problem.procedure else run.minimize())
            trials.append(judge(run, results[-1]))
        assert_share([not trial.wrong_claim for trial in trials], TRUE)
        return results, trials

    return runs


@pytest.mark.parametrize("past_the_pole", ["inf", "1000"])
def test_the_answer_meets_a_steep_limit(past_the_pole, runs):
    _, trials = runs(f"steep-limit-{past_the_pole}")
    assert_share([trial.meets_limits for trial in trials], 0.93)
    assert_share([trial.gap < 0.25 for trial in trials], TRUE)


@pytest.mark.filterwarnings("ignore:x0 is on")
def test_a_rounded_simulator_gets_no_statement_that_its_calls_contradict(runs):
    results, trials = runs("own-calls", budget=80)
    labels = zip(trials, results, strict=True)
    assert_share([not CLAIMS["false-label"].is_wrong(*each) for each in labels], RIGHT)
    for result in results:
        calls = result.evaluations
        rows = calls.constraints[np.isclose(calls.x, result.x).all(axis=1)]
        assert np.all(rows.min(axis=0) <= result.constraint_values + 3 * result.constraint_stderr)
        assert np.all(rows.max(axis=0) >= result.constraint_values - 3 * result.constraint_stderr)


def test_calls_that_fail_at_the_minimiser_are_found(runs):
    results, _ = runs("failing-answer")
    assert_share([each.status is Status.FAILED_EVALUATIONS for each in results], TRUE)
    assert_share([0.3**2 <= bowl(each.x) < 1 for each in results], TRUE)


def test_a_rare_cost_that_was_met_is_named_and_counted(runs):
    def counts(result):
        calls = result.evaluations.fun
        if calls.max() < RARE_COST / 2:  # about one run in a hundred
            return True
        is_counted = result.fun > RARE_COST / len(calls) / 2
        return is_counted and "1e+06" in result.message and result.gap_bound() == np.inf

    assert_share([counts(result) for result in runs("rare-cost")[0]], TRUE)


def test_a_rare_cost_in_a_table_forbids_success(seed):
    rng = np.random.default_rng(seed)
    points = np.vstack(([0.5, 0.0], rng.uniform(-3, 3, (99, 2))))
    values = bowl(points.T) + NOISE * rng.standard_normal(100) + 1e4 * (np.arange(100) == 0)
    result = analyze((points, values), [(-3, 3)] * 2)
    assert result.status is Status.BIASED and "1 of 100 calls" in result.message
    assert result.fun == pytest.approx(1e4 / 100, abs=1) and result.fun_stderr > 100


def test_a_coarse_grid_claims_no_more_than_it_could_have_refuted(runs):
    results, trials = runs("coarse-grid", count=8)
    assert_share([trial.covers_fun for trial in trials], TRUE)
    assert_share([abs(each.x[0] - 1) < 1.96 * each.stderr[0] for each in results], TRUE)


def test_new_calls_win_over_the_rows_of_another_simulator(runs):
    results, _ = runs("old-rows")
    assert_share(["in conflict with the new calls" in each.message for each in results], TRUE)
    assert_share([bowl(each.x) < 0.5 for each in results], TRUE)


def test_a_shift_from_batch_to_batch_is_named_and_allowed_for(runs):
    results, _ = runs("batch-shifts")
    assert_share(["from batch to batch" in each.message for each in results], TRUE)
    # The shift is ten times the noise. It is in every value at x, but cancels in the improvement.
    assert_share([each.fun_stderr > 2 * NOISE > each.improvement.stderr for each in results], 0.92)
    assert_share([bowl(each.x) < NOISE for each in results], TRUE)


def test_the_value_is_known_though_x_is_not(runs):
    results, trials = runs("useless-value")
    assert_share([each.fun_stderr < NOISE / 2 for each in results], RIGHT)
    assert_share([trial.bound_holds and trial.bound_useful for trial in trials], 0.92)


def test_a_fall_without_end_is_unbounded(runs):
    assert_share(
        [each.status is Status.UNBOUNDED for each in runs("no-minimum", budget=1000)[0]], TRUE
    )
