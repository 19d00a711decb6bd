"""The estimate's covariance: a sandwich about the slopes' errors, on the face that is sure."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.batch.estimate import ConstrainedModel, Estimate
from dfssqp_fast.methods.geometry.linearisation import Face
from dfssqp_fast.methods.geometry.region import Region

CLEAR = 3.0
"""Standard errors by which a multiplier or a slack must exceed zero to count as beyond doubt."""

_LEAST_ERROR = 1e-9
"""No scaled variable is claimed closer than this; differencing and projection stop about here."""


@dataclass(frozen=True)
class SlopeErrors:
    """The variance of each axis's slope at the estimate, by cause.

    `travel` is what the model loses between the iterates and the estimate.
    """

    sampling: Floats
    bias: Floats
    travel: Floats
    rounding: Floats

    @classmethod
    def of(cls, fit: ConstrainedModel, found: Estimate, noise_factor: float) -> SlopeErrors:
        region, axes, summary = fit.region, fit.axes, fit.summary
        at, offset = found.at, found.offset
        travel = summary.hessian_variance @ offset**2 + (summary.hessian_bias * offset) ** 2
        travel += (summary.third * (summary.scatter + offset**2) / 2) ** 2
        # Differencing the constraints with another step shows how good their Jacobian is.
        doubt = region.jacobian(at.point, at.values, 0.7 * region.slope_step) - at.jacobian
        doubt = np.nan_to_num(found.solution.multipliers[: region.count] @ doubt)
        rounding = summary.slope_rounding**2 + 4 * axes**2 @ doubt**2
        return cls(noise_factor * summary.slope_variance, summary.slope_bias**2, travel, rounding)

    @property
    def total(self) -> Floats:
        return self.sampling + self.bias + self.travel + self.rounding


@dataclass(frozen=True)
class Sandwich:
    """How errors in the slopes move x and the multipliers, with some rows held.

    Attributes:
        curvatures, directions: the Lagrangian's principal curvatures and axes (columns) there.
        doubts: the relative error of each curvature.
        response: of (x, all m + d multipliers) to each axis's slope.
    """

    face: Face
    curvatures: Floats
    directions: Floats
    doubts: Floats
    response: Floats
    cov: Floats

    @property
    def stderr(self) -> Floats:
        return np.sqrt(self.cov.diagonal())


@dataclass(frozen=True)
class Uncertainty:
    """How far the estimate may be off.

    Attributes:
        cov: of (x, all m + d multipliers), in scaled variables.
        widest: the sandwich with the doubtful rows let go.
        sides: +1 or −1 on each row that is active or may be, at its upper or its lower limit.
        doubtful: the inequalities and bounds that the noise leaves open.
    """

    errors: SlopeErrors
    widest: Sandwich
    cov: Floats
    sides: Floats
    doubtful: Mask


def uncertainty(fit: ConstrainedModel, found: Estimate, noise_factor: float) -> Uncertainty:
    region = fit.region
    at, d, solution = found.at, found.at.point.size, found.solution
    errors = SlopeErrors.of(fit, found, noise_factor)

    def sandwich(held: Mask) -> Sandwich:
        return _sandwich(fit, found, held, errors.total)

    widest = restricted = sandwich(solution.active)
    variances, sides = restricted.cov.diagonal(), solution.sides
    doubtful = np.zeros(sides.size, dtype=bool)
    if at.has_inequalities:
        weak = solution.multipliers * sides <= CLEAR * restricted.stderr[d:]
        doubtful = solution.active & at.inequalities & weak
        if doubtful.any():
            widest = sandwich(solution.active & ~doubtful)
        below, above = at.gaps(at.point, at.values)
        reach = CLEAR * np.sqrt(np.einsum("ij,ij->i", at.rows @ widest.cov[:d, :d], at.rows))
        close = at.inequalities & ~solution.active & (np.minimum(-below, above) <= reach + 1e-9)
        if close.any():
            variances = np.maximum(variances, sandwich(solution.active | close).cov.diagonal())
        doubtful |= close
        sides = np.where(close, np.where(above < -below, 1.0, -1.0), sides)

    cov = widest.cov + np.diag(np.maximum(variances - widest.cov.diagonal(), 0.0))
    sag = _sag(region, found, widest, (solution.active & ~doubtful) | at.equalities)
    # Whatever the corrections left undone is error too.
    cov[:d, :d] += np.outer(sag, sag) + np.outer(solution.move, solution.move)
    cov[:d, :d] += max(_LEAST_ERROR, region.precision) ** 2 * np.eye(d)
    return Uncertainty(errors, widest, cov, sides, doubtful)


def _sandwich(fit: ConstrainedModel, found: Estimate, held: Mask, variances: Floats) -> Sandwich:
    region, axes, summary = fit.region, fit.axes, fit.summary
    at, lagrangian = found.at, found.lagrangian
    held = held | at.equalities
    face, d = at.face(held), at.point.size
    curvatures, directions = lagrangian.principal_axes(face.tangent)
    size = np.abs(lagrangian.gradient).max() + np.abs(curvatures).max(initial=0.0)
    positive = np.maximum(np.abs(curvatures), 1e-14 * size + 1e-150)

    def response(gains: Floats) -> Floats:
        moves = -(directions * gains) @ (axes @ directions).T
        full = np.zeros((d + held.size, d))
        full[:d] = moves
        pulls = -face.inverse.T @ (axes.T + lagrangian.hessian @ moves)
        full[d:][held] = pulls / at.norms[held, None]
        return full

    # A curvature errs with the objective's Hessian, and with the multipliers that weigh the
    # constraints'. Differencing the constraints twice is good to about 1e-7 of the gradient.
    whitened = (axes @ directions) ** 2 / positive
    bends = region.bends(at.point, at.values, directions.T)
    by_multipliers = (bends @ response(1 / positive)[d : d + region.count]) ** 2 @ variances
    doubts = np.sqrt(
        whitened.sum(axis=1) @ summary.hessian_variance @ whitened
        + (summary.hessian_bias @ whitened) ** 2
        + (by_multipliers + (region.precision**0.5 / 10 * size) ** 2) / positive**2
    )
    full = response(_widening(doubts) / positive)
    return Sandwich(face, curvatures, directions, doubts, full, (full * variances) @ full.T)


def _widening(doubts: Floats) -> Floats:
    """An error is a slope over a curvature, so an overestimated curvature does the more harm."""
    beyond = np.clip(doubts - 0.5, 0.0, 1e3)
    return np.asarray(1 / (1 - 2 * np.minimum(doubts, 0.5) ** 2) + 4 * beyond)


def _sag(region: Region, found: Estimate, widest: Sandwich, held: Mask) -> Floats:
    """The mean move across the face that errors along a curved one bring.

    It is all the error of a coordinate that the constraints pin to first order.
    """
    at, directions = found.at, widest.directions
    d = at.point.size
    if directions.size == 0 or region.count == 0 or not np.isfinite(widest.cov).all():
        return np.zeros(d)
    variances, rotation = np.linalg.eigh(directions.T @ widest.cov[:d, :d] @ directions)
    rises = np.zeros(held.size)
    rises[: region.count] = variances @ region.bends(at.point, at.values, (directions @ rotation).T)
    return np.asarray(widest.face.inverse @ (rises / at.norms)[held] / 2)
