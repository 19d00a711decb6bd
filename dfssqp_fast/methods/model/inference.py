"""The covariance of the estimate: a sandwich about the errors of the model's slopes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.geometry.subproblem import Quadratic
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.face import LocalModel, in_scaled_variables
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

    @classmethod
    def of(cls, local: LocalModel, rough: Posterior, idle: Mask | bool = False) -> Inference:
        """The curvatures are those of `local`, and the slopes' errors those of `rough`.

        The curvatures of the `idle` axes count as unknown.
        """
        curvatures, axes = local.principal
        _, joint, whitened = rough.at_centre
        correction, each = rough.sandwich(whitened)
        effective, record = float(each[1:].mean()), rough.fit.data.record
        joint = joint + effective / (effective + settings.FEWEST_SAMPLES) * correction
        samples = float(record.replicates @ (record.counts.sum(axis=1) > 0))
        joint *= 1 + 2 / samples  # as Student's t has it
        gradient_cov = _semidefinite(joint[1:, 1:]) * np.outer(local.gain, local.gain)
        doubts = np.where(idle | (curvatures <= 0), np.inf, local.curvature_errors / curvatures)
        slope_errors = np.sqrt(np.einsum("ai,ij,aj->a", axes, gradient_cov, axes)) + 1e-150
        # The runs that pass the checks are those whose curvature came out high.
        widening = 1 + 2 * np.minimum(doubts, 1.0) ** 2
        gains = np.minimum(
            np.where(doubts < 1, widening / curvatures, np.inf), _room(local) / slope_errors
        )
        slopes = axes @ (local.gain * rough.at_centre[0][1:] + local.reaction)
        newton = (gains * slopes) @ axes
        errors = gains * np.hypot(slope_errors, slopes)
        changes = _curvature_changes(local, 2 * errors)
        biases = np.where(doubts < 1, _kink_biases(local, errors), 0.0)
        stretch = np.hypot(1.0, np.minimum(biases, settings.CLEAR / 2))
        response = _response(local, -(axes.T * (stretch * gains)) @ axes)
        cov, errors = response @ gradient_cov @ response.T, stretch * errors
        sag = local.face.inverse @ (errors**2 @ local.bends) / 2
        least = settings.PRECISION * np.minimum(np.abs(local.at.point), 1.0)
        least = np.diag(np.maximum(least, 10 * local.region.precision) ** 2)
        cov[: sag.size, : sag.size] += np.outer(newton, newton) + np.outer(sag, sag) + least
        cov[: sag.size, : sag.size] += _layers(local, cov.diagonal()[sag.size :])
        # f at the estimate exceeds the least f by half a χ² of the curvature-weighted errors.
        excess = np.abs(curvatures) @ errors**2
        distances = np.abs(axes @ (local.objective.gradient + local.reaction)) / slope_errors
        return cls(cov, abs(joint[0, 0]) + excess**2, samples, doubts, changes, distances, biases)

    @property
    def flat(self) -> Mask:
        """The axes along which the curvature is not known well enough for an interval."""
        return ~((self.doubts <= settings.MOST_DOUBT) & (self.changes <= settings.MOST_DOUBT))


def _semidefinite(cov: Floats) -> Floats:
    values, vectors = np.linalg.eigh(cov)
    return np.asarray((vectors * np.abs(values)) @ vectors.T)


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
    model, region, (curvatures, axes) = local.model, local.region, local.principal

    def along(axis: Floats, length: float) -> float:
        x = region.clip(local.at.point + length * axis) * region.scale
        w = model.coordinates.of(x)
        gradient = model.kernel.first_order(w, model.rows)[1:] @ model.weights
        there = in_scaled_variables(
            Quadratic(gradient, model.hessian(w)), model.coordinates, x, region.scale
        )
        return float(axis @ there.hessian @ axis)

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
    model, (curvatures, axes) = local.model, local.principal
    room = np.minimum(*(local.region.room(local.at.point, sign * axes) for sign in (1, -1)))
    lengths = np.minimum(settings.KINK_REACH * errors, np.minimum(room, _room(local)))
    w = lengths[:, None] * axes * local.gain
    ahead, behind = np.split(model.mean(np.vstack((w, -w))) - model.at_centre[0][0], 2)
    parabola = np.einsum("ai,ij,aj->a", w, model.hessian(0 * local.gain), w)
    rise = np.abs(curvatures) * lengths**2
    lag = np.maximum(parabola - ahead - behind, 0.0) / rise
    lopsided = np.abs(ahead - behind - 2 * w @ model.at_centre[0][1:]) / rise
    # Too short a line shows only rounding.
    seen = rise > settings.JITTER * model.kernel.variances(w) * np.abs(model.weights).sum()
    return np.where(seen, settings.KINK * (lopsided + lag / 4) * np.sqrt(lag), 0.0)
