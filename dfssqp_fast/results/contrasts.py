"""Intervals and Wald tests for linear functions of (x, multipliers)."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.inputs.labels import Names, in_order_of
from dfssqp_fast.inputs.limits import MAX_ARRAY_ENTRIES, check_entries
from dfssqp_fast.inputs.values import real_array, real_vector, show

PINNED_VARIANCE = 1e-4
"""A direction with less variance, as a share of its terms', is one that the constraints pin."""
PINNED_SLACK = 0.1
"""How far off, in its terms' standard errors, curved constraints may leave such a direction."""
ROUNDING = 1e-8

Weights = ArrayLike | Mapping[str, float] | Sequence[Mapping[str, float]]


@dataclass(frozen=True)
class Contrast:
    """An estimate, such as of wᵀ(x, λ), with the two-sided test that the truth is `value`."""

    estimate: float
    stderr: float
    value: float
    z: float
    pvalue: float

    def conf_int(self, alpha: float = 0.05) -> Floats:
        """The lower and upper end of the 1 − alpha interval."""
        return intervals(np.array(self.estimate), np.array(self.stderr), alpha)


@dataclass(frozen=True)
class WaldTest:
    """The test of R(x, λ) = value. Under it, `statistic` is χ² with `df` degrees of freedom."""

    statistic: float
    df: int
    pvalue: float


def read_alpha(alpha: float) -> float:
    if not (isinstance(alpha, numbers.Real) and 0 < alpha < 1):
        raise InputError(f"alpha must lie between 0 and 1 (0.05 for 95%), not {show(alpha)}.")
    return float(alpha)


def against_zero(estimate: float, stderr: float) -> Contrast:
    """An estimate with the test that the truth is zero. An exact zero passes that test."""
    with np.errstate(divide="ignore", invalid="ignore"):
        z = 0.0 if estimate == stderr == 0 else float(np.divide(estimate, stderr))
    return Contrast(float(estimate), float(stderr), 0.0, z, float(2 * special.ndtr(-abs(z))))


def intervals(estimate: Floats, stderr: Floats, alpha: float) -> Floats:
    """Normal intervals, with the two ends along a new last axis."""
    half_width = -special.ndtri(read_alpha(alpha) / 2) * stderr
    return np.stack([estimate - half_width, estimate + half_width], axis=-1)


def read_weights(weights: Any, d: int, m: int, names: Names) -> Floats:
    """Rows of d + m weights. Rows of d, and rows that name variables, stand for x alone."""
    check_entries(weights, MAX_ARRAY_ENTRIES, "weights")
    if hasattr(weights, "iterrows"):  # a DataFrame, whose columns are the variables
        weights = [row for _, row in weights.iterrows()]
    if isinstance(weights, list | tuple):
        rows = real_array([in_order_of(names, row, "the weights", 0.0) for row in weights])
    else:
        rows = real_array(in_order_of(names, weights, "the weights", 0.0))
    if rows is not None and rows.ndim <= 2 and rows.size and np.isfinite(rows).all():
        rows = np.atleast_2d(rows)
        if rows.shape[1] in (d, d + m):
            return np.pad(rows, ((0, 0), (0, d + m - rows.shape[1])))
    raise InputError(
        f"A contrast needs {d} finite weights for x, or {d + m} for x and the multipliers, "
        f"but is {show(weights)}."
    )


def contrast(weights: Floats, estimate: Floats, cov: Floats, value: float) -> Contrast:
    """`weights` is one row."""
    used = np.flatnonzero(weights)
    w, block = weights[used], cov[np.ix_(used, used)]
    variance = w @ block @ w if np.isfinite(block).all() else math.inf
    centre = float(w @ estimate[used])
    target = float(real_vector(value, 1, "value")[0])
    test = wald_test(weights[None], estimate, cov, target, np.zeros(estimate.size, np.bool_))
    z = math.copysign(math.sqrt(test.statistic), centre - target)
    return Contrast(centre, math.sqrt(max(variance, 0.0)), target, z, test.pvalue)


def wald_test(rows: Floats, estimate: Floats, cov: Floats, value: object, pinned: Mask) -> WaldTest:
    """Rows about which the run says nothing are left out. Pinned directions add no freedom.

    `pinned` marks the entries whose variance is an allowance for rounding, and not noise.
    """
    target = real_vector(value, len(rows), "value")
    known = np.isfinite(np.diag(cov)) & np.isfinite(estimate)
    testable = ~rows[:, ~known].any(axis=1)
    if not testable.any():
        return WaldTest(0.0, 0, 1.0)
    rows, estimate, cov = rows[testable][:, known], estimate[known], cov[np.ix_(known, known)]
    gap = rows @ estimate - target[testable]
    rounding = ROUNDING * (np.abs(rows) @ np.abs(estimate))
    # Dividing by the error that each row would have without cancellation frees it of units.
    unit = np.sqrt(rows**2 @ np.maximum(np.diag(cov), 0.0))
    exact = unit == 0
    if (np.abs(gap) > rounding)[exact].any():
        return WaldTest(math.inf, 0, 0.0)
    rows, gap = rows[~exact] / unit[~exact, None], gap[~exact] / unit[~exact]
    variances, directions = np.linalg.eigh(rows @ cov @ rows.T)
    free = variances > PINNED_VARIANCE
    statistic = float(np.sum((gap @ directions) ** 2 / np.where(free, variances, PINNED_SLACK**2)))
    noisy = np.where(pinned[known], 0.0, rows)
    df = int(np.sum(np.linalg.eigvalsh(noisy @ cov @ noisy.T) > PINNED_VARIANCE))
    return WaldTest(statistic, df, float(special.chdtrc(max(df, 1), statistic)))
