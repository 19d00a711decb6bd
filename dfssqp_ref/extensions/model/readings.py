"""The mean of one output from fresh calls, and its error. spec/answer-checks.md defines them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist, fmean, mean, variance

from scipy import stats

from dfssqp_ref.errors import require

Labelled = Sequence[tuple[int, float]]
"""The value of each call, after the number of its batch or of its sample."""


@dataclass(frozen=True)
class Variance:
    """An estimate of a variance, and its degrees of freedom."""

    value: float
    freedom: float

    def over(self, count: float) -> Variance:
        return Variance(self.value / count, self.freedom)


def standard_error(of_a_mean: Variance) -> float:
    """√variance · t / z, so that the normal 95% interval is Student's. Infinite without freedom."""
    if of_a_mean.freedom == 0:
        return math.inf
    t = float(stats.t.ppf(0.975, max(of_a_mean.freedom, 1)))
    return math.sqrt(of_a_mean.value) * t / NormalDist().inv_cdf(0.975)


def welch(a: Variance, b: Variance) -> Variance:
    """a + b, with Welch's and Satterthwaite's freedom (a + b)² / (a² / νₐ + b² / νᵦ)."""
    total = a.value + b.value
    if total == 0 or min(a.freedom, b.freedom) == 0:
        return Variance(total, min(a.freedom, b.freedom))
    divisor = a.value**2 / a.freedom + b.value**2 / b.freedom
    return Variance(total, total**2 / divisor if divisor else math.inf)


def by_label(calls: Labelled) -> dict[int, list[float]]:
    return {label: [y for each, y in calls if each == label] for label, _ in calls}


def within(groups: Sequence[Sequence[float]]) -> Variance:
    """Σ (nᵢ − 1) sᵢ² / Σ (nᵢ − 1), where group i has nᵢ values with the variance sᵢ²."""
    freedom = sum(len(each) - 1 for each in groups)
    squares = sum((len(each) - 1) * variance(each) for each in groups if len(each) > 1)
    return Variance(squares / max(freedom, 1), freedom)


def pooled(own: Variance, fitted: float, degrees: float, risk: float) -> Variance:
    """With `fitted` as so many further `degrees`, unless either tail of the F test refutes it."""
    if not fitted > 0:
        return own
    if own.freedom > 0:
        law, ratio = stats.f(own.freedom, degrees), own.value / fitted
        if min(law.cdf(ratio), law.sf(ratio)) < risk:
            return own
    freedom = own.freedom + degrees
    return Variance((own.freedom * own.value + degrees * fitted) / freedom, freedom)


def are_binary(values: Sequence[float]) -> bool:
    return set(values) <= {0.0, 1.0}


def skewness_factor(values: Sequence[float]) -> float:
    """(1 + γ² / n)², for n values with the skewness γ. It is 1 for 0s and 1s, and equal values."""
    if are_binary(values) or len(set(values)) == 1:
        return 1.0
    return float((1 + stats.skew(values) ** 2 / len(values)) ** 2)


def noise(calls: Labelled, fitted: float, shifts: bool, degrees: float, risk: float) -> Variance:
    """The variance of one call, within its batch if the output `shifts` between batches.

    `fitted` is the model's variance, or 0 if the output has no noise. For k ones among n 0s and 1s
    it is p (1 − p), with Laplace's p = (k + 1) / (n + 2). Equal values give no degrees of freedom.
    """
    require(len(calls) > 0, "the noise", "a call", calls)
    values = [y for _, y in calls]
    own = within(list(by_label(calls).values()) if shifts else [values])
    if own.value == 0 and fitted == 0:
        return Variance(0.0, math.inf)
    if are_binary(values):
        p = (sum(values) + 1) / (len(values) + 2)
        return Variance(p * (1 - p), math.inf)
    return pooled(own if own.value > 0 else Variance(0.0, 0), fitted, degrees, risk)


def reading(calls: Labelled, of_a_call: Variance, shift: Variance) -> tuple[float, Variance]:
    """The mean of n calls, nᵦ in batch b, and its variance.

    That is `of_a_call` · `skewness_factor` / n + `shift` · Σ (nᵦ / n)².
    """
    values, n = [y for _, y in calls], len(calls)
    own = of_a_call.over(n / skewness_factor(values))
    share = sum((len(batch) / n) ** 2 for batch in by_label(calls).values())
    return fmean(values), welch(own, shift.over(1 / share)) if shift.value else own


def shift(calls: Labelled, fitted: Variance, risk: float) -> Variance:
    """The variance of the level that a batch adds, by the analysis of unweighted means.

    It is 0 unless the F test shows it at this `risk`, or at ½ if the model has `fitted` one too.
    The two are then pooled. Calls that cannot tell leave `fitted` as it is.
    """
    batches = list(by_label(calls).values())
    own, freedom = within(batches), len(batches) - 1
    if freedom < 1 or own.freedom == 0:
        return fitted
    between = variance([mean(each) for each in batches])
    expected = own.value * fmean(1 / len(each) for each in batches)
    critical = stats.f.isf(0.5 if fitted.value > 0 else risk, freedom, own.freedom)
    degrees = fitted.freedom if fitted.value > 0 else 0
    total = freedom * max(between - expected, 0) + degrees * fitted.value
    is_shown = between > critical * expected
    return Variance(total / (freedom + degrees) if is_shown else 0.0, freedom + degrees)


def paired_difference(
    first: Labelled, second: Labelled, fitted: float, degrees: float
) -> tuple[float, Variance]:
    """The mean over the m shared labels of first − second, and s² · `skewness_factor` / m.

    If the model's `fitted` variance of one difference is larger, it joins s² with these `degrees`.
    """
    one, other = by_label(first), by_label(second)
    differences = [mean(one[label]) - mean(other[label]) for label in one if label in other]
    require(len(differences) > 1, "a paired difference", "two shared labels", len(differences))
    own = within([differences])
    of_a_pair = pooled(own, fitted, degrees, risk=0.0) if fitted > own.value else own
    return fmean(differences), of_a_pair.over(len(differences) / skewness_factor(differences))


def rare_events(departures: Labelled, reach: Sequence[float]) -> tuple[float, float]:
    """What they add to a mean, Σ eₛ / n, and its error (‖e‖₂ + ‖e‖∞) / n.

    eₛ sums the `departures` on sample s, which are 0 for ordinary calls. n counts the calls that
    met an event, or at which one of the mean size would have been beyond the `reach` of the noise.
    """
    require(len(departures) == len(reach), "rare events", "a reach for each call", len(reach))
    sizes = [abs(e) for _, e in departures]
    if not any(sizes):
        return 0.0, 0.0
    typical = fmean(size for size in sizes if size > 0)
    n = sum(size > 0 or typical > least for size, least in zip(sizes, reach, strict=True))
    totals = [sum(each) for each in by_label(departures).values()]
    return sum(totals) / n, (math.hypot(*totals) + max(map(abs, totals))) / n
