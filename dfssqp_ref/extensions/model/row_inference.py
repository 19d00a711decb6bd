"""The covariance of u and the multipliers, when the rows' values and slopes have errors too.

δ lists the errors of each output's value and slopes in u, as `outputs.joint_covariance` does.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dfssqp_ref.arrays import Array
from dfssqp_ref.extensions.model import inference, posterior
from dfssqp_ref.extensions.model.regression import Model
from dfssqp_ref.extensions.model.row_face import Margin, RowFace


def to_gradient(face: RowFace) -> Array:
    """From δ to δ∇f + Σ λⱼ δ∇cⱼ, the error of the Lagrangian's gradient at u."""
    slopes = np.eye(1 + len(face.u))[1:]
    return np.hstack([weight * slopes for weight, _ in face.terms])


def to_value(face: RowFace) -> Array:
    """From δ to δf + Σ λⱼ δcⱼ. By the envelope theorem that is the error of the least value."""
    return np.hstack([weight * np.eye(1 + len(face.u))[0] for weight, _ in face.terms])


def to_held(face: RowFace) -> Array:
    """From δ to the errors of the held limits' values. Those of the exact ones are zero."""
    size = 1 + len(face.u)
    values = np.zeros((len(face.lam), size * len(face.terms)))
    for j, limit in enumerate(face.noisy):
        values[limit, size * (1 + j)] = 1.0
    return np.array(values[face.held])


def newton_response(face: RowFace) -> Array:
    """Of u and the held multipliers to δ, from the optimality conditions to first order:

    H δu + Aᵀδλ + δ∇f + Σ λⱼ δ∇cⱼ = 0 and A δu + δc = 0.

    The intervals use this with the curvatures' gains widened, and so in the two stages below.
    """
    A = face.A
    kkt = np.block([[face.H, A.T], [A, np.zeros((len(A), len(A)))]])
    return np.array(-np.linalg.solve(kkt, np.vstack([to_gradient(face), to_held(face)])))


def to_across(face: RowFace) -> Array:
    """From δ to the first stage: the shortest move that brings u back onto the held limits."""
    return np.array(-np.linalg.pinv(face.A) @ to_held(face))


def to_moved_gradient(face: RowFace) -> Array:
    """From δ to the error of the Lagrangian's gradient after that move, for the second stage."""
    return np.array(to_gradient(face) + face.H @ to_across(face))


def slopes(face: RowFace, rough: Sequence[Model], J: Array) -> inference.Slopes:
    """In place of `inference.slopes`. `rough` has the objective's model first, and J is cov δ.

    The gradient and the shift take δ to be the rough models' means less the face's. The value's
    variance is at least that of f alone.
    """
    centre, size = face.model.frame.centre, 1 + len(face.u)
    pairs = zip(rough, [face.jet, *face.row_jets], strict=True)
    changes = [posterior.scaled_jet(model, centre, face.scale) - jet for model, jet in pairs]
    delta, G = np.concatenate([each[:size] for each in changes]), to_moved_gradient(face)
    return inference.Slopes(
        gradient=face.jet[1:size] + G @ delta,
        S=G @ J @ G.T,
        value_variance=max(float(to_value(face) @ J @ to_value(face)), J[0, 0]),
        samples=len(set(face.model.calls.samples.tolist())),
        shift=to_across(face) @ delta,
    )


def flattery(face: RowFace, J: Array, j: int) -> float:
    """Row j's optimism: how much too favourable its estimate is expected to be.

    An error e in the Lagrangian's slope along an axis moves u by −e / κ. If the row's own slope is
    off by s, its error there has changed by −s e / κ. The sign of λ says which side is safe.
    """
    size = 1 + len(face.u)
    own = np.eye(len(J))[size * (j + 1) + 1 : size * (j + 2)]
    C = to_moved_gradient(face) @ J @ own.T
    pairs = zip(face.principal[1], face.sizes, strict=True)
    return float(np.sign(face.lam[face.noisy[j]]) * sum(a @ C @ a / kappa for a, kappa in pairs))


def widening(face: RowFace, margins: Sequence[Margin]) -> float:
    """1 + 2r², for the largest relative error r of a held noisy row, taken as at most 1."""
    doubts = [each.doubt for each, j in zip(margins, face.noisy, strict=True) if face.held[j]]
    return 1 + 2 * min(max(doubts, default=0.0), 1.0) ** 2


def pushes(face: RowFace, margins: Sequence[Margin]) -> Array:
    """Σ vvᵀ over the noisy rows that are near but not held, with v = (error − slack / clear) n."""
    total = np.zeros((len(face.u), len(face.u)))
    for j, each in enumerate(margins):
        if each.near and not face.held[face.noisy[j]]:
            v = (each.error - each.slack / face.clear) * face.normal(j)
            total += np.outer(v, v)
    return total


def added_covariance(
    face: RowFace, J: Array, axes: Sequence[inference.Axis], margins: Sequence[Margin]
) -> Array:
    """What `inference.covariance` lacks: the move across the face, and the `pushes`.

    The whole response is that to the moved gradient, plus the widened move across in u.
    """
    d, wide = len(face.u), widening(face, margins)
    second = inference.response(face, np.array([a.gain for a in axes])) @ to_moved_gradient(face)
    whole = second.copy()
    whole[:d] += wide * to_across(face)
    added = whole @ J @ whole.T - second @ J @ second.T
    added[:d, :d] += wide**2 * pushes(face, margins)
    return np.array(added)
