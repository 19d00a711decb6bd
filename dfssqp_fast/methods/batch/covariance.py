"""The estimate's covariance: a sandwich about the slopes' errors, on the surely active face."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.batch import settings
from dfssqp_fast.methods.batch.estimate import ConstrainedModel, Estimate
from dfssqp_fast.methods.geometry.linearisation import Face
from dfssqp_fast.methods.geometry.region import Region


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
    def of(cls, model: ConstrainedModel, estimate: Estimate, noise_factor: float) -> SlopeErrors:
        region, axes, objective = model.region, model.axes, model.objective
        at, offset = estimate.at, estimate.offset
        travel = objective.hessian_variance @ offset**2 + (objective.hessian_bias * offset) ** 2
        travel += (objective.third * (objective.position_variance + offset**2) / 2) ** 2
        # Differencing the constraints with another step shows how good their Jacobian is.
        other = region.jacobian(at.point, at.values, settings.OTHER_STEP * region.slope_step)
        change = np.nan_to_num(
            estimate.solution.multipliers[: region.count] @ (other - at.jacobian)
        )
        rounding = objective.slope_rounding**2 + settings.BIAS_MARGIN**2 * axes**2 @ change**2
        return cls(
            noise_factor * objective.slope_variance, objective.slope_bias**2, travel, rounding
        )

    @property
    def total(self) -> Floats:
        return self.sampling + self.bias + self.travel + self.rounding


@dataclass(frozen=True)
class Sandwich:
    """How errors in the slopes move x and the multipliers, with some rows held.

    Attributes:
        curvatures, directions: the Lagrangian's principal curvatures and axes (columns) there.
        curvature_errors: the relative error of each curvature.
        response: of (x, all m + d multipliers) to each axis's slope.
    """

    face: Face
    curvatures: Floats
    directions: Floats
    curvature_errors: Floats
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
        released: the sandwich with the uncertain rows released.
        sides: +1 or −1 on each row that is active or may be, at its upper or its lower limit.
        uncertain: the inequalities and bounds that the noise leaves open.
    """

    errors: SlopeErrors
    released: Sandwich
    cov: Floats
    sides: Floats
    uncertain: Mask


def uncertainty(model: ConstrainedModel, estimate: Estimate, noise_factor: float) -> Uncertainty:
    region = model.region
    at, d, solution = estimate.at, estimate.at.point.size, estimate.solution
    errors = SlopeErrors.of(model, estimate, noise_factor)

    def sandwich(held: Mask) -> Sandwich:
        return _sandwich(model, estimate, held, errors.total)

    released = restricted = sandwich(solution.active)
    variances, sides = restricted.cov.diagonal(), solution.sides
    uncertain = np.zeros(sides.size, dtype=bool)
    if at.has_inequalities:
        weak = solution.multipliers * sides <= settings.CLEAR * restricted.stderr[d:]
        uncertain = solution.active & at.inequalities & weak
        if uncertain.any():
            released = sandwich(solution.active & ~uncertain)
        below, above = at.gaps(at.point, at.values)
        stderr = np.sqrt(np.einsum("ij,ij->i", at.rows @ released.cov[:d, :d], at.rows))
        close = np.minimum(-below, above) <= settings.CLEAR * stderr + settings.RESOLUTION
        close &= at.inequalities & ~solution.active
        if close.any():
            variances = np.maximum(variances, sandwich(solution.active | close).cov.diagonal())
        uncertain |= close
        sides = np.where(close, np.where(above < -below, 1.0, -1.0), sides)

    cov = released.cov + np.diag(np.maximum(variances - released.cov.diagonal(), 0.0))
    shift = _normal_shift(
        region, estimate, released, (solution.active & ~uncertain) | at.equalities
    )
    # Whatever the corrections left undone is error too.
    cov[:d, :d] += np.outer(shift, shift) + np.outer(solution.move, solution.move)
    cov[:d, :d] += max(settings.RESOLUTION, region.precision) ** 2 * np.eye(d)
    return Uncertainty(errors, released, cov, sides, uncertain)


def _sandwich(
    model: ConstrainedModel, estimate: Estimate, held: Mask, variances: Floats
) -> Sandwich:
    region, axes, objective = model.region, model.axes, model.objective
    at, lagrangian = estimate.at, estimate.lagrangian
    held = held | at.equalities
    face, d = at.face(held), at.point.size
    curvatures, directions = lagrangian.principal_axes(face.tangent)
    size = np.abs(lagrangian.gradient).max() + np.abs(curvatures).max(initial=0.0)
    positive = np.maximum(np.abs(curvatures), settings.SANDWICH_CURVATURE_FLOOR * size + 1e-150)

    def response(gains: Floats) -> Floats:
        moves = -(directions * gains) @ (axes @ directions).T
        full = np.zeros((d + held.size, d))
        full[:d] = moves
        multipliers = -face.inverse.T @ (axes.T + lagrangian.hessian @ moves)
        full[d:][held] = multipliers / at.norms[held, None]
        return full

    # A curvature errs with the objective's Hessian, and with the multipliers that weigh the
    # constraints'.
    whitened = (axes @ directions) ** 2 / positive
    row_curvatures = region.bends(at.point, at.values, directions.T)
    multiplier_response = response(1 / positive)[d : d + region.count]
    by_multipliers = (row_curvatures @ multiplier_response) ** 2 @ variances
    from_rounding = region.precision**0.5 / settings.CONSTRAINT_CURVATURE_DIVISOR * size
    curvature_errors = np.sqrt(
        whitened.sum(axis=1) @ objective.hessian_variance @ whitened
        + (objective.hessian_bias @ whitened) ** 2
        + (by_multipliers + from_rounding**2) / positive**2
    )
    full = response(_widening(curvature_errors) / positive)
    return Sandwich(
        face, curvatures, directions, curvature_errors, full, (full * variances) @ full.T
    )


def _widening(curvature_errors: Floats) -> Floats:
    """An error is a slope over a curvature, so an overestimated curvature does the more harm."""
    # Beyond an error of a half, the factor goes on along a line, since it has a pole at 0.71.
    beyond = np.clip(curvature_errors - 0.5, 0.0, 1e3)
    factor = 1 / (1 - settings.CURVATURE_ERROR_WIDENING * np.minimum(curvature_errors, 0.5) ** 2)
    return np.asarray(factor + 4 * beyond)


def _normal_shift(region: Region, estimate: Estimate, released: Sandwich, held: Mask) -> Floats:
    """The mean move across the face that errors along a curved one bring.

    It is all the error of a coordinate that the constraints pin to first order.
    """
    at, directions = estimate.at, released.directions
    d = at.point.size
    if directions.size == 0 or region.count == 0 or not np.isfinite(released.cov).all():
        return np.zeros(d)
    variances, rotation = np.linalg.eigh(directions.T @ released.cov[:d, :d] @ directions)
    axes = (directions @ rotation).T
    changes = np.zeros(held.size)
    changes[: region.count] = variances @ region.bends(at.point, at.values, axes)
    return np.asarray(released.face.inverse @ (changes / at.norms)[held] / 2)
