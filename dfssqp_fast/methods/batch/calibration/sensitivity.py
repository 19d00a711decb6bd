"""What calibration has found out, and how it expects errors in the slopes to move the estimate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.batch import settings
from dfssqp_fast.methods.batch.calibration.axes import ProbeAxes
from dfssqp_fast.methods.batch.calibration.noise import ValuePrecision
from dfssqp_fast.methods.batch.calibration.radii import RadiusEstimates
from dfssqp_fast.methods.batch.calibration.search_state import SearchState
from dfssqp_fast.methods.batch.calibration.search_step import steepest_descent
from dfssqp_fast.methods.geometry.linearisation import Linearisation
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_fast.methods.geometry.subproblem import Quadratic


@dataclass(frozen=True)
class ScanData:
    """What the search and the radius scan have measured at `at`."""

    search: SearchState
    region: Region
    at: Linearisation
    basis: ProbeAxes
    estimates: RadiusEstimates
    precision: ValuePrecision


@dataclass(frozen=True)
class Sensitivity:
    """The problem's sensitivities, on the face of the rows that are strongly active.

    Attributes:
        hessian: the objective's, in the basis of the axes.
        response: the move of x per unit error in each axis's slope.
        whitening: the face's principal axes in that basis, scaled to unit curvature.
        free: the axes along which x may move.
        travel: how far x may yet move.
    """

    hessian: Floats
    multipliers: Floats
    response: Floats
    whitening: Floats
    free: Mask
    least_curvature: float
    travel: float

    @classmethod
    def of(cls, data: ScanData) -> Sensitivity:
        at, axes = data.at, data.basis.axes
        hessian, errors = _hessian(data)
        slopes, slope_errors = np.nan_to_num(data.estimates.best_slopes, posinf=0.0)
        objective = Quadratic(slopes @ axes, axes.T @ hessian @ axes)
        multipliers = steepest_descent(at, objective).multipliers
        multiplier_errors = np.sqrt((at.rows @ axes.T) ** 2 @ slope_errors**2)
        strong = np.abs(multipliers * at.norms) > settings.STRONGLY_ACTIVE * multiplier_errors
        constraint_hessian = data.region.curvature(at, multipliers)
        lagrangian = Quadratic(objective.gradient, objective.hessian + constraint_hessian)
        curvatures, directions = lagrangian.principal_axes(at.face(strong).tangent)
        coordinates = axes @ directions
        # No curvature counts as less than its error, or than keeps a step of noise within one unit.
        least = np.maximum(errors, slope_errors) @ coordinates**2
        least = np.maximum(least, settings.SCAN_CURVATURE_FLOOR * objective.size)
        curvatures = np.maximum(np.abs(curvatures), least)
        steepest = np.abs(slopes @ coordinates) + slope_errors @ coordinates**2
        travel = settings.TRAVEL_MARGIN * np.linalg.norm(steepest / curvatures)
        return cls(
            hessian,
            multipliers,
            response=(directions / curvatures) @ coordinates.T,
            whitening=coordinates / np.sqrt(curvatures),
            free=data.basis.free | (np.linalg.norm(coordinates, axis=1) > settings.FREE_COMPONENT),
            least_curvature=float(curvatures.min(initial=objective.size)),
            travel=float(np.minimum(travel, settings.CALIBRATED_DISTANCE)),
        )

    def relative(self, errors: Floats) -> Floats:
        """What errors in the curvatures along the axes mean for each principal curvature."""
        return np.nan_to_num(errors, posinf=1e100) @ self.whitening**2


def _hessian(data: ScanData) -> tuple[Floats, Floats]:
    """The scan's diagonal, with its errors, and the search's cross terms."""
    axes, scale = data.basis.axes, data.region.scale
    hessian = axes @ (data.search.hessian * np.outer(scale, scale)) @ axes.T
    diagonal, errors = data.estimates.best_curvatures
    diagonal = np.where(np.isnan(diagonal), hessian.diagonal(), diagonal)
    misses = np.abs(diagonal - hessian.diagonal())
    np.fill_diagonal(hessian, diagonal)
    return hessian, np.minimum(errors, np.abs(diagonal) + misses)
