"""The objective's quadratic model about the averaged iterate ū, and the errors of its parts.

Vectors and matrices other than ū are in the basis of the axes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from dfssqp_ref.arrays import Array
from dfssqp_ref.errors import require
from dfssqp_ref.extensions.batched.probes import Observation, axis_matrix, richardson_weights
from dfssqp_ref.extensions.design import Axis, ProbeDesign

_PRIOR_DEGREES = 6
_MANY_CROSS_TERMS = 20
_STANDS_OUT = 5.0
_TINY = 1e-100


class Mean(NamedTuple):
    """An average, its variance, and the degrees of freedom of that."""

    value: float
    variance: float
    degrees: float


@dataclass(frozen=True)
class Model:
    """f(ū + Qᵀs) ≈ value + slopesᵀs + ½ sᵀHs. `scatter` is the iterates' variance on each axis."""

    u_bar: Array
    scatter: Array
    value: Mean
    slopes: list[Mean]
    H: Array
    H_variance: Array
    H_bias: Array


def pooled_mean(groups: Sequence[Sequence[float]], shifts: Sequence[float], jump: float) -> Mean:
    """The mean of each iteration's values plus its shift. The noise is measured within iterations.

    Values that move in steps of `jump` are allowed one step more than was seen.
    """
    shifted, squares, degrees = [], 0.0, 0
    for values, shift in zip(groups, shifts, strict=True):
        shifted += [value + shift for value in values]
        squares += sum((value - fmean(values)) ** 2 for value in values)
        degrees += max(len(values) - 1, 0)
    require(degrees > 0, "A variance", "two values of one iteration", groups)
    n = len(shifted)
    return Mean(fmean(shifted), squares / degrees / n + (jump / n) ** 2, degrees)


def extrapolated_mean(rungs: Sequence[Mean], one_sided: bool) -> Mean:
    """Σ wᵣ meanᵣ, with Welch and Satterthwaite's degrees of freedom ν.

    The variance is raised by 1 + 4 / ν, as Student's quantile exceeds the normal's.
    """
    terms = list(zip(richardson_weights(len(rungs), one_sided), rungs, strict=True))
    variance = sum(w**2 * rung.variance for w, rung in terms)
    spread = sum((w**2 * rung.variance) ** 2 / rung.degrees for w, rung in terms)
    nu = variance**2 / spread if spread > 0 else min(rung.degrees for rung in rungs)
    return Mean(sum(w * rung.value for w, rung in terms), variance * (1 + 4 / nu), nu)


def slope_rounding(axis: Axis, rounding: float) -> float:
    """Σ |wᵣ| rounding / radiusᵣ, what floating point may add to an extrapolated slope."""
    weights = richardson_weights(len(axis.pairs), axis.one_sided)
    return float(sum(abs(w) * rounding / (axis.radius / 2**r) for r, w in enumerate(weights)))


def measured_hessian(
    design: ProbeDesign, observations: Sequence[Observation]
) -> tuple[Array, Array]:
    """Each entry's mean, and its variance, with the expected noise pooled in as six degrees.

    An entry never measured stays at `design.hessian`, with the variance |Hᵢᵢ Hⱼⱼ|.
    """
    H = np.array(design.hessian)
    variance = np.full(H.shape, np.nan)
    entries = list(product(range(len(H)), repeat=2))
    for i, j in entries:
        values = [h for seen in observations for *at, h in seen.curvatures if {*at} == {i, j}]
        if values:
            H[i, j] = fmean(values)
            squares = sum((value - H[i, j]) ** 2 for value in values)
            squares += _PRIOR_DEGREES * design.axes[i].hessian_noise * design.axes[j].hessian_noise
            variance[i, j] = squares / (len(values) - 1 + _PRIOR_DEGREES) / len(values)
    measured = [(i, j) for i, j in combinations(range(len(H)), 2) if not np.isnan(variance[i, j])]
    for i, j in entries:
        if np.isnan(variance[i, j]):
            variance[i, j] = abs(H[i, i] * H[j, j])
    return shrink_cross_terms(H, variance, np.array(design.hessian), measured)


def fitted_spread(squares: Array, noise: Array) -> tuple[float, float]:
    """τ² in E[squares] = τ² + noise, by two rounds of weighted means, and its standard error."""
    spread = median(squares)
    for _ in range(2):
        weights = 1 / (spread + median(noise) + noise + _TINY) ** 2
        weights /= weights.sum()
        spread = max(weights @ (squares - noise), 0.0)
    return float(spread), math.sqrt(2 * weights**2 @ (spread + noise) ** 2)


def shrink_cross_terms(
    H: Array, variance: Array, prior: Array, measured: Sequence[tuple[int, int]]
) -> tuple[Array, Array]:
    """Empirical Bayes, where Hᵢⱼ − priorᵢⱼ has variance τ² sᵢsⱼ and sᵢ = |Hᵢᵢ| + mean |Hₗₗ|.

    The variance that is left takes τ² one standard error higher. A term that stands out is kept.
    """
    if len(measured) < _MANY_CROSS_TERMS or not np.diag(H).any():
        return H, variance
    s, shift = abs(np.diag(H)) + fmean(abs(np.diag(H))), H - prior
    spread, doubt = fitted_spread(
        np.array([shift[i, j] ** 2 / (s[i] * s[j]) for i, j in measured]),
        np.array([variance[i, j] / (s[i] * s[j]) for i, j in measured]),
    )
    H, variance = H.copy(), variance.copy()
    for i, j in combinations(range(len(H)), 2):
        expected, feared, v = spread * s[i] * s[j], (spread + doubt) * s[i] * s[j], variance[i, j]
        if abs(shift[i, j]) <= _STANDS_OUT * math.sqrt(feared + v):
            H[i, j] = H[j, i] = prior[i, j] + expected / (expected + v + _TINY) * shift[i, j]
            left = feared * v / (feared + v + _TINY) if (i, j) in measured else feared
            variance[i, j] = variance[j, i] = left
    return H, variance


def curvature_bias(design: ProbeDesign, axis: Axis, curvature: float, variance: float) -> float:
    """The declared bias and rounding, plus the whole curvature if clearly over its ceiling."""
    bias = (
        axis.hessian_bias
        + design.rounding * (2 * design.curvature_rungs / axis.hessian_radius) ** 2
    )
    if abs(curvature) - 2 * math.sqrt(variance) > axis.hessian_ceiling:
        bias += abs(curvature)
    return bias


def fit_model(design: ProbeDesign, observations: Sequence[Observation], first: int) -> Model:
    """The Hessian comes from all the iterations, and the rest from iteration `first` on.

    Each quotient and value is carried from its own iterate to ū before it is averaged.
    """
    Q, averaged = axis_matrix(design), observations[first:]
    require(len(averaged) > 0, "average", "an iteration after the burn-in", len(observations))
    H, H_variance = measured_hessian(design, observations)
    u_bar = np.mean([seen.u for seen in averaged], axis=0)
    to_mean = np.array([Q @ (u_bar - seen.u) for seen in averaged])
    scatter = np.mean(to_mean**2, axis=0)

    slopes = []
    for a, axis in enumerate(design.axes):
        rungs = [
            pooled_mean(
                [seen.quotients[a][rung] for seen in averaged],
                [H[a] @ s for s in to_mean],
                design.quantum / (axis.radius / 2**rung),
            )
            for rung in range(len(axis.pairs))
        ]
        slopes.append(extrapolated_mean(rungs, axis.one_sided))

    g, rise = np.array([slope.value for slope in slopes]), np.diag(H) @ scatter / 2
    centres = [seen.centres for seen in averaged]
    value = pooled_mean(centres, [g @ s - rise for s in to_mean], design.quantum)
    value = value._replace(variance=value.variance + design.rounding**2)
    bias = [
        curvature_bias(design, axis, H[a, a], H_variance[a, a])
        for a, axis in enumerate(design.axes)
    ]
    return Model(u_bar, scatter, value, slopes, H, H_variance, np.array(bias))
