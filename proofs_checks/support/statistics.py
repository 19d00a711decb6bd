"""Tests whose tolerances come from the sampling error, each at level `LEVEL`.

Axis 0 of every array of measurements counts independent runs. Nothing is assumed about the
dependence within a run. A NaN anywhere fails the test.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from proofs_checks.support.comparison import LEVEL, Comparison

Array = NDArray[np.float64]

# An almost-sure limit names no iteration by which a path must have settled. The checks allow a
# path this probability of being late, and choose horizons at which far fewer are.
LATE_PATH_PROBABILITY = 1e-3
# In root mean squares. A normal error exceeds it with a probability of 2e-9.
ENVELOPE = 6.0
# The most by which a variance computed for a finite run may differ from the paper's limit.
LARGEST_FINITE_GAP = 0.12


def require_near_limit(finite_over_limit: Array | float) -> None:
    """Without this, the allowance for a run's finite length would absorb a wrong limit."""
    gap = np.max(abs(finite_over_limit - 1))
    assert gap <= LARGEST_FINITE_GAP, f"the linearised recursion is {gap:.0%} from the limit"


@dataclass(frozen=True)
class Decay:
    """A squared error, for each run (rows) at each of the iteration counts `n` (columns)."""

    n: Array
    squares: Array

    @property
    def _weights(self) -> Array:
        """Those of a least-squares slope against log n."""
        centred = np.log(self.n) - np.log(self.n).mean()
        return centred / (centred @ centred)

    def slope(self) -> tuple[float, float]:
        """The slope of the mean's logarithm, and its delta-method error."""
        mean, weights = self.squares.mean(axis=0), self._weights
        return float(np.log(mean) @ weights), float(stats.sem((self.squares / mean) @ weights))


class PathwiseDecay(Decay):
    def slope(self) -> tuple[float, float]:
        """The mean of the paths' own slopes, and its error. A few large paths cannot blur it."""
        slopes = np.log(self.squares) @ self._weights
        return float(slopes.mean()), float(stats.sem(slopes))


def decays_at_least(decay: Decay, predicted: float, level: float = LEVEL) -> Comparison:
    """A bound O(n^predicted) on a mean square. It is one-sided, as the bound is."""
    slope, error = decay.slope()
    tolerance = stats.t.isf(level, len(decay.squares) - 1) * error
    return Comparison(
        f"slope ≤ {predicted:.3f}",
        f"{slope:.3f} ± {tolerance:.3f}",
        slope <= predicted + tolerance,
        statistical=True,
    )


def mean_is(values: Array, limit: float, at_this_n: float | None = None) -> Comparison:
    """Student's test of a mean.

    `at_this_n` is the value computed, not measured, for the run's finite length. The null
    hypothesis is then that the mean lies between it and the limit.
    """
    mean = values.mean()
    tolerance = stats.t.isf(LEVEL / 2, len(values) - 1) * stats.sem(values)
    ends = (limit, limit if at_this_n is None else at_this_n)
    require_near_limit(ends[1] / limit)
    predicted, measured = f"{limit:.4g}", f"{mean:.4g} ± {tolerance:.2g}"
    return Comparison(
        predicted + ("" if at_this_n is None else f" ({at_this_n:.4g} at this k)"),
        measured,
        min(ends) - tolerance <= mean <= max(ends) + tolerance,
        statistical=True,
        brief=(predicted, measured),
    )


def mean_exceeds(larger: Array, smaller: Array) -> Comparison:
    """Welch's one-sided test. Holding takes evidence, so a false alarm is a lack of power."""
    p_value = stats.ttest_ind(larger, smaller, equal_var=False, alternative="greater").pvalue
    measured = f"ratio {larger.mean() / smaller.mean():.2f}, p = {p_value:.1g}"
    return Comparison("ratio > 1", measured, p_value < LEVEL, statistical=True)


def on_every_path(
    happened: NDArray[np.bool_],
    note: str = "",
    late: float = LATE_PATH_PROBABILITY,
    level: float = LEVEL,
) -> Comparison:
    """An almost-sure event, with as many late paths allowed as chance would give."""
    paths = len(happened)
    needed = paths - int(stats.binom.isf(level, paths, late))
    count = int(happened.sum())
    predicted = f"≥ {needed} of {paths} paths"
    brief = predicted, f"{count} paths"
    return Comparison(predicted, f"{count}{note}", count >= needed, statistical=True, brief=brief)


def converges(decay: Decay, predicted: float) -> Comparison:
    """Convergence to zero at a rate: the mean square must be O(n^predicted), on every path.

    An error that merely shrinks may be on its way to a wrong limit. One that keeps up a rate is
    not, unless that limit is small beside the last error. Five tests share the level:

    - Few paths stray, that is, reach `ENVELOPE` times the typical error, as the rate scales that.
    - The others have the slope, both in mean square and path by path.
    - So has their later half, since a steep start could hide a plateau.
    """
    scaled, level = decay.squares / decay.n**predicted, LEVEL / 5
    within = (scaled < ENVELOPE**2 * np.median(scaled.mean(axis=1))).all(axis=1)
    paths = on_every_path(within, level=level)
    if within.sum() < 2:
        return paths
    rates = [
        decays_at_least(kind(decay.n[first:], decay.squares[within, first:]), predicted, level)
        for first in (0, len(decay.n) // 2)
        for kind in (Decay, PathwiseDecay)
    ]
    rate = min(rates, key=lambda comparison: comparison.holds)  # The first that fails, if any.
    return Comparison(
        f"{rate.predicted}, {paths.predicted}",
        f"{rate.measured}, {paths.measured}",
        rate.holds and paths.holds,
        statistical=True,
        brief=(rate.predicted, rate.measured),
    )


def tail_forgets_start(errors: Array) -> Comparison:
    """Each path's last sixth must be below a fiftieth of its first error.

    It is for paths that linger near saddles for any time, and so share no rate.
    """
    supremum = (errors[:, -(errors.shape[1] // 6) :] / errors[:, :1]).max(axis=1)
    return on_every_path(supremum < 0.02, f" (worst × {supremum.max():.2g})")


def covers(covered: NDArray[np.bool_], nominal: float, variance_ratios: Array) -> Comparison:
    """The exact binomial test for each column of intervals, at a share of the level.

    `variance_ratios` are each column's variance at the run's finite length over its limit. The
    null hypothesis is that the coverage lies between what they imply and the nominal one.
    """
    require_near_limit(variance_ratios)
    runs, columns = covered.shape
    finite = 2 * stats.norm.cdf(stats.norm.isf((1 - nominal) / 2) / np.sqrt(variance_ratios)) - 1
    low = stats.binom.ppf(LEVEL / (2 * columns), runs, np.minimum(finite, nominal)) / runs
    high = stats.binom.isf(LEVEL / (2 * columns), runs, np.maximum(finite, nominal)) / runs
    shares = covered.mean(axis=0)
    return Comparison(
        f"{nominal:.0%} ({low.min():.1%} to {high.max():.1%})",
        span(shares, ".1%"),
        bool(np.all((low <= shares) & (shares <= high))),
        statistical=True,
    )


def span(values: Array, spec: str) -> str:
    return " to ".join(dict.fromkeys(format(end, spec) for end in (values.min(), values.max())))


def is_normal(samples: Array) -> Comparison:
    """Shapiro and Wilk's test on each column, and on the sums and differences of neighbours."""
    neighbours = np.roll(samples, 1, axis=1)
    projections = np.hstack([samples, samples + neighbours, samples - neighbours])
    # The test's p-values are calibrated for up to 5,000 points.
    p_values = stats.shapiro(projections[:5000], axis=0).pvalue
    p_value = min(p_values.min() * len(p_values), 1.0)
    return Comparison(f"p ≥ {LEVEL:g}", f"p = {p_value:.2g}", p_value >= LEVEL, statistical=True)


def whitening(covariance: Array) -> Array:
    """T with TᵀΣT = I, for the directions in which Σ is not zero."""
    eigenvalues, vectors = np.linalg.eigh(covariance)
    kept = eigenvalues > 1e-9 * eigenvalues[-1]
    return vectors[:, kept] / np.sqrt(eigenvalues[kept])


def covariance_is(samples: Array, limit: Array, at_this_n: Array | None = None) -> Comparison:
    """The χ² test of the mean square along enough directions to fix the whole matrix.

    The squares are not centred, so a bias counts against the claim. `at_this_n` is as in
    `mean_is`; the table shows how far it is from the limit.
    """
    axes = whitening(limit)
    i, j = np.triu_indices(axes.shape[1], 1)
    directions = np.hstack([axes, (axes[:, i] + axes[:, j]) / np.sqrt(2)])
    measured = np.mean((samples @ directions) ** 2, axis=0)
    finite = np.diag(directions.T @ (limit if at_this_n is None else at_this_n) @ directions)
    require_near_limit(finite)
    runs = len(samples)
    low, high = np.divide(stats.chi2.interval(1 - LEVEL / len(measured), runs), runs)
    within = (low * np.minimum(finite, 1) <= measured) & (measured <= high * np.maximum(finite, 1))
    sampling, finite_length = (high - low) / 2, abs(finite - 1).max()
    return Comparison(
        f"ratio 1 ± {sampling:.2f} ± {finite_length:.2f}",
        span(measured, ".2f"),
        bool(within.all()),
        statistical=True,
        brief=(f"ratio 1 ± {sampling + finite_length:.2f}", span(measured, ".2f")),
    )
