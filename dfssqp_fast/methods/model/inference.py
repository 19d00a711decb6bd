"""The covariance of the estimate: a sandwich about the errors of the model's slopes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.errors import Errors
from dfssqp_fast.methods.model.face import LocalModel, Term
from dfssqp_fast.methods.model.fitted_region import derivatives
from dfssqp_fast.methods.model.margins import Margins
from dfssqp_fast.methods.model.posterior import Posterior


@dataclass(frozen=True)
class Inference:
    """How far the estimate may be off, in scaled variables and the model's unit of value.

    Attributes:
        cov: of x and all the m + d multipliers.
        samples: the independent ones, from which the noise is measured.
        doubts: the relative error of each principal curvature; infinite unless it is positive.
        changes: its relative change across the interval.
        distances: Newton's step along each axis, in standard errors.
        biases: how far a kink that the model has rounded off may have moved x, likewise.
    """

    cov: Floats
    value_variance: float
    samples: float
    doubts: Floats
    changes: Floats
    distances: Floats
    biases: Floats
    margins: Margins

    @classmethod
    def of(
        cls,
        local: LocalModel,
        rough: Sequence[Posterior],
        idle: Mask | bool = False,
        with_layers: bool = True,
    ) -> Inference:
        """The curvatures are those of `local`, and the other errors those of `rough`.

        The curvatures of the `idle` axes count as unknown.
        """
        (curvatures, axes), joint = local.principal, Errors.of(local, rough)
        gradient_cov = joint.gradient_cov
        margins = Margins.of(local, np.sqrt(joint.row_variances), joint.flattery)
        doubts = np.where(idle | (curvatures <= 0), np.inf, local.curvature_errors / curvatures)
        slope_errors = np.sqrt(np.einsum("ai,ij,aj->a", axes, gradient_cov, axes)) + 1e-150
        # The runs that pass the checks are those whose curvature came out high.
        widening = 1 + 2 * np.minimum(doubts, 1.0) ** 2
        gains = np.minimum(
            np.where(doubts < 1, widening / curvatures, np.inf), _room(local) / slope_errors
        )
        slopes = axes @ joint.residual
        newton = (gains * slopes) @ axes - joint.shift
        errors = gains * np.hypot(slope_errors, slopes)
        changes = _curvature_changes(local, 2 * errors)
        biases = np.where(doubts < 1, _kink_biases(local, errors), 0.0)
        stretch = np.hypot(1.0, np.minimum(biases, settings.CLEAR / 2))
        response = _response(local, -(axes.T * (stretch * gains)) @ axes)
        cov, errors = response @ gradient_cov @ response.T, stretch * errors
        cov += _across(local, joint, margins, response)
        sag = local.face.inverse @ (errors**2 @ local.bends) / 2
        least = settings.PRECISION * np.minimum(np.abs(local.at.point), 1.0)
        least = np.diag(np.maximum(least, 10 * local.region.precision) ** 2)
        cov[: sag.size, : sag.size] += np.outer(newton, newton) + np.outer(sag, sag) + least
        if with_layers:
            cov[: sag.size, : sag.size] += _layers(local, cov.diagonal()[sag.size :])
        # f at the estimate exceeds the least f by half a χ² of the curvature-weighted errors.
        excess = np.abs(curvatures) @ errors**2
        distances = np.abs(axes @ (local.objective.gradient + local.reaction)) / slope_errors
        checks = local.model.fit.data.record.samples, doubts, changes, distances, biases
        return cls(cov, joint.value_variance + excess**2, *checks, margins)

    @property
    def flat(self) -> Mask:
        """The axes along which the curvature is not known well enough for an interval."""
        return ~((self.doubts <= settings.MOST_DOUBT) & (self.changes <= settings.MOST_DOUBT))


def _across(local: LocalModel, joint: Errors, margins: Margins, response: Floats) -> Floats:
    """What the errors of the noisy rows' levels add to the covariance of x and the multipliers.

    A row that is not held may yet bind, and would then push x back by up to its error.
    """
    held, d = local.held[local.region.noisy], local.at.point.size
    widening = 1 + 2 * min(margins.doubts[held].max(initial=0.0), 1.0) ** 2
    direct = widening * np.eye(len(response), d)
    mixed = response @ joint.coupling @ direct.T
    depths = np.where(held, 0.0, np.maximum(margins.errors - margins.slack / settings.CLEAR, 0.0))
    pushes = (margins.normals.T * depths) @ (margins.normals.T * depths).T
    return np.asarray(direct @ (joint.across_cov + pushes) @ direct.T + mixed + mixed.T)


def _room(local: LocalModel) -> Floats:
    """How far the data reach along each axis, which is all that is known where it is flat."""
    offsets = local.model.fit.data.record.x / local.region.scale - local.at.point
    extent = np.abs(offsets).max(axis=0) + settings.PRECISION
    return np.asarray(1 / np.abs(local.principal[1] / extent).max(axis=1, initial=0.0))


def _response(local: LocalModel, moves: Floats) -> Floats:
    """Of x and the m + d multipliers to the gradient, from that of x."""
    at, active = local.at, local.pressed.active | local.held
    pulls = np.zeros((active.size, len(moves)))
    pulls[active] = -at.face(active).inverse.T
    pulls[local.held] = local.pulls(moves)
    return np.vstack((moves, pulls / at.norms[:, None]))


def _layers(local: LocalModel, variances: Floats) -> Floats:
    """The covariance for a minimiser just inside a held bound, nearer than the probes resolve.

    The layer is thinner the more standard errors the bound's multiplier has.
    """
    m = local.region.count
    depths = np.zeros(local.held.size)
    depths[m:] = settings.LAYER * local.standard_units * variances[m:]
    moves = local.face.inverse * np.nan_to_num(depths / local.pressed.multipliers**2)[local.held]
    return np.asarray(moves @ moves.T)


def _curvature_changes(local: LocalModel, widths: Floats) -> Floats:
    """Between the estimate and either end of its interval along each axis."""
    region, (curvatures, axes) = local.region, local.principal

    def along(axis: Floats, length: float) -> float:
        x = region.clip(local.at.point + length * axis) * region.scale
        hessians = (t.weight * derivatives(t.model, x, region.scale).hessian for t in local.weighty)
        return float(axis @ sum(hessians) @ axis)

    changes = [
        (along(axis, 0.0) - min(along(axis, width), along(axis, -width)))
        for axis, width in zip(axes, widths, strict=True)
    ]
    return np.asarray(np.array(changes) / np.abs(curvatures))


def _kink_biases(local: LocalModel, errors: Floats) -> Floats:
    """In standard errors. The model rounds a kink off, and its minimum slides up the gentler side.

    The signs of that are a rise that soon falls behind the parabola, and that is lopsided.
    The rounding hides a mild lopsidedness, so some is assumed wherever the rise falls behind.
    """
    curvatures, axes = local.principal
    room = np.minimum(*(local.region.room(local.at.point, sign * axes) for sign in (1, -1)))
    lengths = np.minimum(settings.KINK_REACH * errors, np.minimum(room, _room(local)))
    # A chance is smooth, though its logit falls behind any parabola.
    terms = [term for term in local.weighty if term.model.fit.data.logits is None]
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
