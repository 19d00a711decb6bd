"""Many runs of the batch method on an objective whose mean is known."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import stats

import dfssqp_fast
from benchmarks.accuracy import trial

FALSE_ALARM = 1e-4
"""The chance that one statistical assertion fails although its claim is true."""

minimize = partial(dfssqp_fast.minimize, method="batch")
run_trial = partial(trial.run_trial, method="batch")


@dataclass(frozen=True)
class Runs:
    """Results, and the minimiser that they should find."""

    results: list
    truth: np.ndarray

    @classmethod
    def of(cls, count, seed, objective, x0, truth, **options):
        """`objective(points, rng)` takes a row for each point, and draws its own noise."""
        results = []
        for stream in np.random.default_rng(seed).spawn(count):
            solver, noise = stream.spawn(2)

            def fun(points, noise=noise):
                return objective(points, noise)

            results.append(minimize(fun, x0, rng=solver, vectorized=True, **options))
        return cls(results, np.asarray(truth, dtype=float))

    @property
    def scores(self):
        """The errors of the successful runs in standard errors, (runs, variables)."""
        scores = [(run.x - self.truth) / run.stderr for run in self.results if run.success]
        return np.abs(np.reshape(scores, (-1, self.truth.size)))

    def assert_solved(self, share):
        assert_at_least(int((self.scores.max(axis=1) <= 5).sum()), len(self.results), share)


def assert_at_least(hits, trials, share):
    assert stats.binom.cdf(hits, trials, share) > FALSE_ALARM, f"{hits} of {trials}"


def with_noise(mean, size):
    """Normal noise that is new at every call."""
    return lambda points, rng: mean(points) + size * rng.standard_normal(len(points))
