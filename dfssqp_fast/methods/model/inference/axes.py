"""The errors of the estimate along each principal axis, and the signs that they mean little."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.inference.errors import Errors
from dfssqp_fast.methods.model.search.face import LocalModel, Term
from dfssqp_fast.methods.model.search.feasible_set import derivatives


@dataclass(frozen=True)
class AxisErrors:
    """One entry for each principal axis of the face, in scaled variables.

    Attributes:
        relative_errors: those of the curvatures; infinite unless a curvature is positive.
        changes: the curvature's relative change across the interval.
        gains: how far an error in the slope moves x: about one over the curvature.
        moves: Newton's step, if the rougher models were right.
        errors: the standard error of x, with that step.
        distances: Newton's step under the fitted models, in standard errors.
        biases: how far a kink that the model has rounded off may have moved x, likewise.
    """

    relative_errors: Floats
    changes: Floats
    gains: Floats
    moves: Floats
    errors: Floats
    distances: Floats
    biases: Floats

    @classmethod
    def of(cls, local: LocalModel, joint: Errors, idle: Mask | bool = False) -> AxisErrors:
        """The curvatures of the `idle` axes count as unknown."""
        curvatures, axes = local.principal
        relative = np.where(idle | (curvatures <= 0), np.inf, local.curvature_errors / curvatures)
        slope_errors = np.sqrt(np.einsum("ai,ij,aj->a", axes, joint.gradient_cov, axes)) + 1e-150
        by_curvature = np.where(relative < 1, widening(relative) / curvatures, np.inf)
        gains = np.minimum(by_curvature, _room(local) / slope_errors)
        slopes = axes @ joint.residual
        errors = gains * np.hypot(slope_errors, slopes)
        biases = np.where(relative < 1, _kink_biases(local, errors), 0.0)
        for_kinks = np.hypot(1.0, np.minimum(biases, settings.MOST_BIAS))
        return cls(
            relative_errors=relative,
            changes=_curvature_changes(local, 2 * errors),
            gains=for_kinks * gains,
            moves=gains * slopes,
            errors=for_kinks * errors,
            distances=np.abs(axes @ (local.objective.gradient + local.reaction)) / slope_errors,
            biases=biases,
        )

    @property
    def flat(self) -> Mask:
        """The axes along which the curvature is not known well enough for an interval."""
        return ~(np.maximum(self.relative_errors, self.changes) <= settings.MOST_RELATIVE_ERROR)


def widening(relative_errors: Floats) -> Floats:
    """1 + 2 r², for a divisor with relative error r. Runs that pass drew it on the high side."""
    return np.asarray(1 + 2 * np.minimum(relative_errors, 1.0) ** 2)


def _room(local: LocalModel) -> Floats:
    """How far the points reach along each axis, which is all that is known where it is flat."""
    offsets = local.model.groups.x / local.region.scale - local.at.point
    extent = np.abs(offsets).max(axis=0) + settings.PRECISION
    return np.asarray(1 / np.abs(local.principal[1] / extent).max(axis=1, initial=0.0))


def _curvature_changes(local: LocalModel, widths: Floats) -> Floats:
    """The curvature's relative fall from the estimate to the worse end of each axis's interval."""
    region, (curvatures, axes) = local.region, local.principal

    def along(axis: Floats, length: float) -> float:
        x = region.clip(local.at.point + length * axis) * region.scale
        hessians = (
            t.weight * derivatives(t.model, x, region.scale).hessian for t in local.lagrangian_terms
        )
        return float(axis @ sum(hessians) @ axis)

    changes = [
        (along(axis, 0.0) - min(along(axis, width), along(axis, -width)))
        for axis, width in zip(axes, widths, strict=True)
    ]
    return np.asarray(np.array(changes) / np.abs(curvatures))


def _kink_biases(local: LocalModel, errors: Floats) -> Floats:
    """How far a kink may have moved x along each axis, in standard errors.

    The model rounds a kink off, and its minimum slides up the gentler side.
    The signs of that are a rise that soon falls behind the parabola, and that is lopsided.
    The rounding hides a mild lopsidedness, so some is assumed wherever the rise falls behind.
    """
    curvatures, axes = local.principal
    room = np.minimum(*(local.region.room(local.at.point, sign * axes) for sign in (1, -1)))
    lengths = np.minimum(settings.KINK_REACH * errors, np.minimum(room, _room(local)))
    # A chance is smooth, though its logit falls behind any parabola.
    terms = [term for term in local.lagrangian_terms if term.model.observation.may_be_rough]
    signs = [_signs_of_a_kink(term, lengths[:, None] * axes) for term in terms]
    behind_parabola, imbalance, rounding = np.sum(signs, axis=0)
    rise = np.abs(curvatures) * lengths**2
    lag, lopsided = np.maximum(behind_parabola, 0.0) / rise, np.abs(imbalance) / rise
    # Too short a line shows only rounding.
    return np.where(rise > rounding, settings.KINK * (lopsided + lag / 4) * np.sqrt(lag), 0.0)


def _signs_of_a_kink(term: Term, moves: Floats) -> tuple[Floats, Floats, Floats]:
    """The term's even and odd departures from its parabola, and their rounding."""
    model, w = term.model, moves * term.gain
    ahead, behind = np.split(model.mean(np.vstack((w, -w))) - model.at_centre[0][0], 2)
    parabola = np.einsum("ai,ij,aj->a", w, model.hessian(0 * term.gain), w)
    rounding = settings.JITTER * model.kernel.variances(w) * np.abs(model.weights).sum()
    even, odd = parabola - ahead - behind, ahead - behind - 2 * w @ model.at_centre[0][1:]
    return term.weight * even, term.weight * odd, abs(term.weight) * rounding
