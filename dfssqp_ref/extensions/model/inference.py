"""The covariance of u and the multipliers: a sandwich about the slopes, and its allowances."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from dfssqp_ref.arrays import Array
from dfssqp_ref.errors import require
from dfssqp_ref.extensions.model import posterior
from dfssqp_ref.extensions.model.coordinates import split
from dfssqp_ref.extensions.model.face import Face
from dfssqp_ref.extensions.model.kernel import jet_at, value_at
from dfssqp_ref.extensions.model.regression import Model


@dataclass(frozen=True)
class Slopes:
    """The gradient in u with its covariance S, the value's variance, and the count of samples.

    `shift` is the move across the face that the rough models of the noisy rows call for.
    """

    gradient: Array
    S: Array
    value_variance: float
    samples: float
    shift: Array | float = 0.0


def first_order_weights(model: Model) -> Array:
    """Those of the value and the slopes in w at the centre, on the calls."""
    d = len(model.frame.centre)
    return posterior.influence(model, jet_at(np.zeros(d))[: 1 + d])


def trust(model: Model, fewest_samples: float) -> float:
    """n / (n + `fewest_samples`), where n is the mean of the d slopes' effective samples."""
    n = np.mean([posterior.effective_samples(model, a) for a in first_order_weights(model)[1:]])
    return float(n / (n + fewest_samples))


def first_order_covariance(rough: Model, warp_sd: float, fewest_samples: float) -> Array:
    """Of the value and the slopes in w: the posterior's, plus `trust` of the sandwich correction.

    The sum is multiplied by 1 + 2 / (the samples that gave a value).
    """
    weights, frame = first_order_weights(rough), rough.frame
    V = posterior.jet_covariance(rough, 1 / frame.slope(frame.centre), warp_sd)
    V = V[: len(weights), : len(weights)]
    V = V + trust(rough, fewest_samples) * posterior.sandwich_correction(rough, weights)
    return np.array((1 + 2 / len(set(rough.calls.samples.tolist()))) * V)


def absolute(V: Array) -> Array:
    """The symmetric matrix V, with the sign of each negative eigenvalue reversed."""
    U, singular, _ = np.linalg.svd(V)
    return np.array(U @ np.diag(singular) @ U.T)


def slopes(rough: Model, scale: Array, warp_sd: float, fewest_samples: float) -> Slopes:
    """From `first_order_covariance`, whose block of the slopes is made `absolute` in w."""
    V = first_order_covariance(rough, warp_sd, fewest_samples)
    T = np.diag(rough.frame.slope(rough.frame.centre) * scale)
    gradient = T @ first_order_weights(rough)[1:] @ rough.calls.y
    samples = len(set(rough.calls.samples.tolist()))
    return Slopes(gradient, T @ absolute(V[1:, 1:]) @ T, abs(V[0, 0]), samples)


def bounds(face: Face) -> tuple[Array, Array]:
    lower, upper = np.array([(each.lower, each.upper) for each in face.model.frame.variables]).T
    return lower / face.scale, upper / face.scale


def longest(axis: Array, room: Array) -> float:
    """The largest t with |t aᵢ| ≤ roomᵢ in every variable. Entries of rounding size are zero."""
    return float(min(r / abs(a) for a, r in zip(axis, room, strict=True) if abs(a) > 1e-14))


def reach(face: Face, axis: Array, precision: float) -> float:
    """How far along the axis one stays as near to u as the points lie, in every variable."""
    offsets = face.model.calls.points / face.scale - face.u
    return longest(axis, np.abs(offsets).max(axis=0) + precision)


def curvature_change(face: Face, k: int, width: float) -> float:
    """The larger fall in aᵀ ∇²f a from u to u ± width · a, within the bounds, over |κ|.

    Here f is the weighted sum of the face's terms.
    """
    kappa, axis = face.principal[0][k], face.principal[1][k]

    def at(t: float) -> float:
        x = np.clip(face.u + t * axis, *bounds(face)) * face.scale
        jets = [weight * posterior.scaled_jet(each, x, face.scale) for weight, each in face.terms]
        return float(axis @ split(np.sum(jets, axis=0))[2] @ axis)

    return float(max(at(0) - at(width), at(0) - at(-width)) / abs(kappa))


def beyond_quadratic(model: Model, move: Array) -> Array:
    """What f has beyond its Taylor quadratic at ± `move` in x, on a straight line in w.

    The third entry is the rounding of f there.
    """
    w = move * model.frame.slope(model.frame.centre)
    f, g, H = split(posterior.mean(model, jet_at(0 * w)))
    ends = [posterior.mean(model, [value_at(v)])[0] - (f + g @ v + v @ H @ v / 2) for v in (w, -w)]
    prior = model.kernel.covariance([value_at(w)], [value_at(w)])[0, 0]
    return np.array([*ends, model.jitter * prior * np.abs(model.row_weights).sum()])


def kink_bias(face: Face, k: int, length: float, kink: float) -> float:
    """kink · (|odd| + lag / 4) · √lag, in standard errors.

    Let r± be `beyond_quadratic` at ± length · a, summed over the terms that are not 0s and 1s.
    Then lag = max(−(r₊ + r₋) / R, 0) and odd = (r₊ − r₋) / R, where R = |κ| length². The bias is
    zero where R is within the rounding of f.
    """
    kappa, axis = face.principal[0][k], face.principal[1][k]
    lower, upper = bounds(face)
    length = min(length, longest(axis, np.minimum(upper - face.u, face.u - lower)))
    parts = [
        beyond_quadratic(model, length * axis * face.scale) * [weight, weight, abs(weight)]
        for weight, model in face.terms
        if model.calls.known is None
    ]
    R, (ahead, behind, rounding) = abs(kappa) * length**2, np.sum(parts, axis=0)
    if rounding >= R:
        return 0.0
    lag, odd = max(-(ahead + behind) / R, 0.0), (ahead - behind) / R
    return float(kink * (abs(odd) + lag / 4) * math.sqrt(lag))


def response(face: Face, gains: Array) -> Array:
    """Of u and the m + d multipliers to the gradient, shape (d + m + d, d).

    A row that is active but not held has the least-squares response, −(Aᵀ)⁺ over the active rows.
    """
    moves, gradients = face.moves(gains), face.limits.gradients
    pulls = np.zeros(gradients.shape)
    pulls[face.active] = -np.linalg.pinv(gradients[face.active].T)
    pulls[face.held] = face.pulls(moves)
    return np.vstack([moves, pulls])


def sag(face: Face, errors: Array) -> Array:
    """A⁺ · ½ Σₖ errorₖ² aₖᵀ∇²c aₖ: how far errors along a curved face move u across it."""
    drift = np.zeros(len(face.A))
    for error, axis in zip(errors, face.principal[1], strict=True):
        drift += error**2 * face.bends(axis) / 2
    return np.array(np.linalg.pinv(face.A) @ drift)


def layers(face: Face, variances: Array, layer: float) -> Array:
    """Σ vvᵀ over the held bounds. v leaves bound i alone, by layer · spreadᵢ · var λ / λ²."""
    d = len(face.u)
    m, total = len(face.lam) - d, np.zeros((d, d))
    for j, way_off in zip(np.flatnonzero(face.held), np.linalg.pinv(face.A).T, strict=True):
        if j >= m:
            v = layer * face.spread[j - m] * variances[j] / face.lam[j] ** 2 * way_off
            total += np.outer(v, v)
    return total


@dataclass(frozen=True)
class Axis:
    """What is known along one principal axis.

    Attributes:
        doubt: r, the curvature's relative error; infinite unless the curvature is positive.
        change: see `curvature_change`, across two errors.
        bias: see `kink_bias`.
        distance: the Lagrangian's slope, in standard errors.
        newton: the rough model's Newton step, but for its sign.
        gain, error: the move for a unit of slope, and the error of u. Both allow for the bias.
    """

    doubt: float
    change: float
    bias: float
    distance: float
    newton: float
    gain: float
    error: float


def along(
    face: Face,
    known: Slopes,
    k: int,
    *,
    precision: float,
    kink_reach: float,
    kink: float,
    most_bias: float = 1.5,
) -> Axis:
    """gain = (1 + 2r²) / κ, and error = gain · √(aᵀSa + slope²).

    One standard error of the slope moves u no farther than `reach`, which is also the gain's whole
    rule once r is 1 or more. Both then grow by √(1 + min(bias, `most_bias`)²).
    """
    kappa, axis = face.principal[0][k], face.principal[1][k]
    stderr, room = math.sqrt(axis @ known.S @ axis), reach(face, axis, precision)
    require(stderr > 0, "the intervals", "a slope that has an error", stderr)
    doubt = face.curvature_errors[k] / kappa if kappa > 0 else math.inf
    gain = min((1 + 2 * doubt**2) / kappa, room / stderr) if doubt < 1 else room / stderr
    reaction = face.limits.gradients.T @ face.lam
    slope = float(axis @ (known.gradient + reaction))
    error = gain * math.sqrt(stderr**2 + slope**2)
    bias = kink_bias(face, k, min(kink_reach * error, room), kink) if doubt < 1 else 0.0
    widening = math.sqrt(1 + min(bias, most_bias) ** 2)
    distance = abs(axis @ (split(face.jet)[1] + reaction)) / stderr
    change = curvature_change(face, k, 2 * error)
    return Axis(doubt, change, bias, distance, gain * slope, widening * gain, widening * error)


def covariance(
    face: Face,
    known: Slopes,
    axes: list[Axis],
    *,
    layer: float,
    precision: float,
    constraint_precision: float,
) -> Array:
    """R S Rᵀ, with R the `response`. The block of u gains four allowances.

    They are the squares of the Newton step, of the curved face's move (`sag`) and of the rounding
    max(precision · min(|uᵢ|, 1), 10 · constraint_precision), and the `layers`.
    """
    d, R = len(face.u), response(face, np.array([each.gain for each in axes]))
    sandwich = R @ known.S @ R.T
    newton = face.principal[1].T @ np.array([each.newton for each in axes]) - known.shift
    across = sag(face, np.array([each.error for each in axes]))
    floor = np.array([max(precision * min(abs(u), 1), 10 * constraint_precision) for u in face.u])
    allowances = np.outer(newton, newton) + np.outer(across, across) + np.diag(floor**2)
    allowances += layers(face, np.diag(sandwich)[d:], layer)
    return np.array(sandwich + block_diag(allowances, np.zeros((len(face.lam), len(face.lam)))))


def value_variance(face: Face, known: Slopes, axes: list[Axis]) -> float:
    """var f + (Σ |κ| error²)², since f at the estimate lies above the least f."""
    pairs = zip(face.principal[0], axes, strict=True)
    return float(known.value_variance + sum(abs(kappa) * a.error**2 for kappa, a in pairs) ** 2)
