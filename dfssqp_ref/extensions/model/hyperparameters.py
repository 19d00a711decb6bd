"""The hyperparameters θ: the model that they define, and their prior."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from dfssqp_ref.arrays import Array
from dfssqp_ref.errors import require
from dfssqp_ref.extensions.model.coordinates import Frame, standardised
from dfssqp_ref.extensions.model.kernel import Kernel
from dfssqp_ref.extensions.model.noise import Noise
from dfssqp_ref.extensions.model.regression import Calls, Model


@dataclass(frozen=True)
class Theta:
    """All but the warps and the growth are logarithms. `noise` is white, then `Noise.shared`."""

    lengths: Array
    warps: Array
    square: float
    mixed: float
    rough: float
    smooth: float
    misfit: float
    noise: Array
    growth: Array

    @classmethod
    def of(cls, vector: Array, d: int) -> Theta:
        """From the fields, one after another."""
        sizes = 3 * d + 7, 4 * d + 11
        require(len(vector) in sizes, "θ", f"a length in {sizes}", len(vector))
        lengths, warps, variances, noise, growth = np.split(vector, [d, 2 * d, 2 * d + 5, -d - 1])
        square, mixed, rough, smooth, misfit = variances
        return cls(lengths, warps, square, mixed, rough, smooth, misfit, noise, growth)


def model_of(
    theta: Theta,
    calls: Calls,
    standard: Frame,
    axes: Array | None = None,
    *,
    broad: float,
    unshared: float,
    jitter: float,
) -> Model:
    """w is standardised under θ's warps, then divided by the lengths ℓ. The noise keeps `standard`.

    The constant has variance `broad`, and so has each slope before that division.
    With `axes` F, the kernel is in u = Fᵀz / ℓ, and the ball ‖u‖ ≤ 1 just reaches 1 in each wᵢ.
    """
    lengths, variances = np.exp(theta.lengths), np.exp(theta.noise)
    frame = standardised(standard.variables, theta.warps, standard.centre, calls.points)
    signal = np.exp([theta.square, theta.mixed, theta.rough, theta.smooth])
    kernel = Kernel(broad, broad * lengths**2, *signal)
    if axes is not None:
        to_u = axes @ np.diag(1 / lengths)
        lengths = np.sqrt(np.diag(np.linalg.inv(to_u @ to_u.T)))
        kernel = replace(kernel, turn=np.diag(lengths) @ to_u)
    misfit = math.exp(theta.misfit)
    noise = Noise(standard, variances[0], variances[1:], theta.growth, misfit, unshared)
    return Model(calls, replace(frame, gains=frame.gains / lengths), kernel, noise, jitter)


def log_span(standard: Frame, farthest: float) -> float:
    """The mean logarithm of the variables' ranges, in standardised coordinates.

    Without two sides the range is `farthest` / 2 times max(|centre − origin|, |unit|), unwarped.
    """
    logs, centre = [], standard.centre
    for i, each in enumerate(standard.variables):
        if each.sides == 2:
            here = np.arange(len(centre)) == i
            low, high = (standard.w(np.where(here, x, centre))[i] for x in (each.lower, each.upper))
            logs.append(math.log(high - low))
        else:
            size = max(abs(centre[i] - each.origin), abs(each.unit))
            logs.append(math.log(farthest / 2 * size * standard.slope(centre)[i]))
    return sum(logs) / len(logs)


def normal_loss(offsets: Array | float, own: float, common: float = 0.0) -> float:
    """½ zᵀΣ⁻¹z, where each zᵢ is its own normal plus a common one, with these deviations."""
    require(own > 0, "the prior", "a positive deviation", own)
    z = np.atleast_1d(offsets)
    covariance = own**2 * np.eye(len(z)) + common**2 * np.ones((len(z), len(z)))
    return float(z @ np.linalg.solve(covariance, z)) / 2


def negative_log_prior(
    theta: Theta,
    span: float,
    *,
    length_sd: float,
    warp_sd: float,
    variance_sd: float,
    split_sd: float,
    noise_power_sd: float,
    noise_tilt_sd: float,
    misfit: float,
    tie: float,
    tie_sd: float,
) -> float:
    """Less a constant; `span` is `log_span`. The warps are Cauchy, and the rest are normal.

    The last term is the floor under the third derivatives. Over a range R = e^span / ℓ, their
    variance, rough · R⁶, should not fall below e^(−`tie`) times the squares', square · R⁴.
    """
    log_d, log_range = math.log(len(theta.lengths)), span - float(np.mean(theta.lengths))
    margin = (theta.rough + 6 * log_range) - (theta.square + 4 * log_range - tie)
    return (
        normal_loss(theta.lengths - span / 2, length_sd, 2 * length_sd)
        + sum(math.log(1 + (a / warp_sd) ** 2) for a in theta.warps)
        + normal_loss(theta.square - (2 * span - log_d), variance_sd)
        + normal_loss(theta.mixed - (2 * span - 2 * log_d - 1), variance_sd)
        + normal_loss(np.array([theta.rough, theta.smooth]), split_sd, variance_sd)
        + normal_loss(theta.misfit - misfit, variance_sd)
        + normal_loss(theta.noise[:5] + 2, variance_sd)
        + normal_loss(theta.noise[5:] + 2, split_sd, variance_sd)
        + normal_loss(theta.growth[0], noise_power_sd)
        + normal_loss(theta.growth[1:], noise_tilt_sd)
        + normal_loss(min(margin, 0.0), tie_sd)
    )
