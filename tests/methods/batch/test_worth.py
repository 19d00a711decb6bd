"""What the batch method's answer is worth: the improvement, and the gap of a solved run."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from dfssqp_fast import Evaluations, minimize
from dfssqp_fast.results.improvement import with_improvement
from tests.cases import START, bowl, line, noisy
from tests.results.test_outcome import SOLVED


def worth_of(values, samples=None, **changes):
    """With these values at the start, and one call elsewhere."""
    calls = Evaluations.of(np.array([START] * len(values) + [(2, 4)]), np.array([*values, 99.0]))
    calls = calls if samples is None else replace(calls, sample=np.array([*samples, 9]))
    return with_improvement(replace(SOLVED, **changes), np.array(START), calls)


@pytest.mark.parametrize(
    ("values", "samples"), [([7, 8, 9, np.nan], None), ([7, 8, 9, 9], [0, 1, 2, 2])]
)
def test_the_improvement_has_students_interval_over_the_samples(values, samples):
    worth = worth_of(values, samples, fun_stderr=0.0)
    half_width = stats.t.ppf(0.975, 2) / 3**0.5
    assert (worth.improvement, 1.96 * worth.improvement_stderr) == pytest.approx(
        (3, half_width), 1e-4
    )


def test_calls_that_show_no_noise_count_only_for_an_exact_objective():
    assert np.isnan([worth_of([7]).improvement, worth_of([7, 7]).improvement]).all()
    assert worth_of([7, 7], fun_stderr=1e-14).improvement == 2


def test_the_gap_bound_holds_and_is_not_far_too_large():
    options = {"method": "batch", "max_evals": 1500, "constraints": line}
    runs = [minimize(noisy(seed=seed), (2, -1), rng=seed, **options) for seed in range(20)]
    shares = np.array([(bowl(run.x) - 0.5) / run.gap_bound() for run in runs])
    assert np.sum(shares < 1) >= 16 and shares.mean() > 0.05
    assert (
        sum(abs(run.improvement.estimate - 4.5) < 2 * run.improvement.stderr for run in runs) >= 16
    )


@pytest.mark.parametrize("method", ["batch", "paper"])
def test_a_run_that_has_hardly_begun_claims_nothing(method):
    result = minimize(noisy(), START, method=method, max_evals=40, rng=0)
    assert result.fun_stderr == np.inf and np.isnan(result.gap_bound())
    assert "At x" not in result.message
