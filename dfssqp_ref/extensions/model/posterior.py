"""What the calls say of f and its derivatives, and the sandwich correction to that."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from dfssqp_ref.arrays import Array
from dfssqp_ref.errors import require
from dfssqp_ref.extensions.model.coordinates import chain_rule, split
from dfssqp_ref.extensions.model.kernel import Partial, jet_at, value_at
from dfssqp_ref.extensions.model.regression import Model

WARP_STEP = 1e-4
"""Of the central difference in a warp."""


def conditioned(prior: Array, cross: Array, observed: Array) -> Array:
    """P − X C⁻¹ Xᵀ: the covariance P, given normals with covariance C and cross-covariance X."""
    return np.array(prior - cross @ np.linalg.solve(observed, cross.T))


def influence(model: Model, partials: Sequence[Partial]) -> Array:
    """X C⁻¹: the weight that the estimate of each puts on each call."""
    return np.array(np.linalg.solve(model.C, model.with_calls(partials).T).T)


def mean(model: Model, partials: Sequence[Partial]) -> Array:
    """X C⁻¹ y."""
    return influence(model, partials) @ model.calls.y


def covariance(model: Model, partials: Sequence[Partial]) -> Array:
    """Given the calls and the hyperparameters."""
    prior = model.kernel.covariance(partials, partials)
    return conditioned(prior, model.with_calls(partials), model.C)


def scaled_jet(model: Model, x: Array, scale: Array) -> Array:
    """The mean of the jet at x, in u = x / scale."""
    return chain_rule(model.frame, x, scale) @ mean(model, jet_at(model.frame.w(x)))


def warp_effects(model: Model, scale: Array) -> tuple[Array, Array]:
    """The derivatives in the warps of the calls' means, and of the jet in u at the centre.

    f is held at its estimated Taylor quadratic in w, and dw/dx at the centre is held too.
    """
    frame, d = model.frame, len(scale)
    jet = mean(model, jet_at(np.zeros(d)))
    _, g, H = split(jet)

    def under(warps: Array) -> Array:
        other = frame.rewarped(warps)
        levels = [g @ w + w @ H @ w / 2 for w in map(other.w, model.calls.points)]
        in_u = chain_rule(other, frame.centre, scale) @ jet
        return np.append(model.calls.incidence @ levels, in_u)

    steps = WARP_STEP * np.eye(d)
    both = np.array([under(frame.warps + h) - under(frame.warps - h) for h in steps]).T
    return both[: -len(jet)] / (2 * WARP_STEP), both[-len(jet) :] / (2 * WARP_STEP)


def jet_covariance(model: Model, scale: Array, warp_sd: float) -> Array:
    """Of the jet in u at the centre, with each warp's error as one more coefficient of the trend.

    With (B, D) = `warp_sd` · `warp_effects`, that adds BBᵀ to C, DBᵀ to X and DDᵀ to P.
    """
    require(warp_sd >= 0, "the warps' error", "a deviation of at least 0", warp_sd)
    jet, T = jet_at(np.zeros(len(scale))), chain_rule(model.frame, model.frame.centre, scale)
    B, D = (warp_sd * each for each in warp_effects(model, scale))
    prior = T @ model.kernel.covariance(jet, jet) @ T.T + D @ D.T
    return conditioned(prior, T @ model.with_calls(jet) + D @ B.T, model.C + B @ B.T)


def sandwich_correction(model: Model, weights: Array) -> Array:
    """Σₛ Aₛ (E[εₛεₛᵀ | y] − Nₛ) Aₛᵀ, over the samples s.

    εₛ is the noise of the calls on sample s, Nₛ its fitted covariance, and Aₛ their `weights`.
    """
    N, expected = model.N, model.N @ np.linalg.solve(model.C, model.calls.y)
    seen = np.outer(expected, expected) + conditioned(N, N, model.C)
    total = np.zeros((len(weights), len(weights)))
    for s in set(model.calls.samples.tolist()):
        A_s = weights * (model.calls.samples == s)
        total += A_s @ (seen - N) @ A_s.T
    return total


def effective_samples(model: Model, weights: Array) -> float:
    """(Σₛ vₛ)² / Σₛ vₛ², where vₛ = aₛᵀNₛaₛ is what sample s adds to one estimate's variance."""
    samples = model.calls.samples
    parts = [weights * (samples == s) for s in set(samples.tolist())]
    v = np.array([a @ model.N @ a for a in parts])
    require(v.sum() > 0, "the effective samples", "an estimate that has noise", v)
    return float(v.sum() ** 2 / (v @ v))


def change(model: Model, x: Array) -> tuple[float, float]:
    """The mean and deviation of f(x) − f(centre), with the sandwich correction if it is a rise."""
    ends, signs = [value_at(model.frame.w(x)), value_at(np.zeros(len(x)))], np.array([1.0, -1.0])
    weights = signs @ influence(model, ends)
    correction = max(sandwich_correction(model, weights[None])[0, 0], 0.0)
    variance = signs @ covariance(model, ends) @ signs + correction
    return float(weights @ model.calls.y), math.sqrt(abs(variance))
