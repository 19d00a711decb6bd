"""What calibration has found out, and how it expects errors in the slopes to move the estimate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.types import Floats, Mask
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
    walk: SearchState
    region: Region
    at: Linearisation
    frame: ProbeAxes
    rungs: RadiusEstimates
    grain: ValuePrecision


@dataclass(frozen=True)
class Sensitivity:
    """The problem's sensitivities, on the face of the rows that are firmly active.

    Attributes:
        hessian: the objective's, in the basis of the axes.
        response: the move of x per unit error in each axis's slope.
        whitening: the face's principal axes in that basis, scaled to unit curvature.
        leverage: the relative change of each principal curvature per unit error in each axis's
            slope, through the multipliers.
        free: the axes along which x may move.
        travel, turn: how far x may yet move, and the angle by which the face may turn with it.
    """

    hessian: Floats
    multipliers: Floats
    response: Floats
    whitening: Floats
    leverage: Floats
    free: Mask
    least_curvature: float
    travel: float
    turn: float

    @classmethod
    def of(cls, evidence: ScanData) -> Sensitivity:
        at, axes = evidence.at, evidence.frame.axes
        hessian, errors = _hessian(evidence)
        slopes, slope_errors = np.nan_to_num(evidence.rungs.best_slopes(), posinf=0.0)
        objective = Quadratic(slopes @ axes, axes.T @ hessian @ axes)
        multipliers = steepest_descent(at, objective).multipliers
        pulls = np.abs(multipliers * at.norms)
        firm = pulls > 6 * np.sqrt((at.rows @ axes.T) ** 2 @ slope_errors**2)
        bending = evidence.region.curvature(at, multipliers)
        lagrangian = Quadratic(objective.gradient, objective.hessian + bending)
        curvatures, directions = lagrangian.principal_axes(at.face(firm).tangent)
        coordinates = axes @ directions
        # No curvature counts as less than its error, or than keeps a step of noise within one unit.
        doubt = np.maximum(errors, slope_errors) @ coordinates**2
        curvatures = np.maximum(np.maximum(np.abs(curvatures), doubt), 1e-12 * objective.size)
        bends = evidence.region.bends(at.point, at.values, directions.T)
        held = firm | at.equalities
        pulled = np.zeros((held.size, len(axes)))
        pulled[held] = (axes @ at.face(firm).inverse).T / at.norms[held, None]
        steps = np.abs(slopes @ coordinates) + slope_errors @ coordinates**2
        turn = np.abs(bends.T / at.norms[: bends.shape[1], None]) * steps / curvatures
        return cls(
            hessian,
            multipliers,
            (directions / curvatures) @ coordinates.T,
            coordinates / np.sqrt(curvatures),
            bends @ pulled[: bends.shape[1]] / curvatures[:, None],
            evidence.frame.free | (np.linalg.norm(coordinates, axis=1) > 0.05),
            float(curvatures.min(initial=objective.size)),
            float(np.clip(1.5 * np.linalg.norm(steps / curvatures), 0.0, 0.3)),
            float(turn[held[: len(turn)]].max(initial=0.0)),
        )

    def relative(self, errors: Floats) -> Floats:
        """What errors in the curvatures along the axes mean for each principal curvature."""
        return np.nan_to_num(errors, posinf=1e100) @ self.whitening**2


def _hessian(evidence: ScanData) -> tuple[Floats, Floats]:
    """The ladder's diagonal, with its errors, and the way in's cross terms."""
    axes, rungs, scale = evidence.frame.axes, evidence.rungs, evidence.region.scale
    hessian = axes @ (evidence.walk.hessian * np.outer(scale, scale)) @ axes.T
    diagonal, errors = rungs.best_curvatures()
    diagonal = np.where(np.isnan(diagonal), hessian.diagonal(), diagonal)
    # The cross terms are no better than the way in's diagonal proves to be.
    misses = np.abs(diagonal - hessian.diagonal())
    hessian = np.where(hessian**2 > 4 * np.outer(misses, misses), hessian, 0.0)
    np.fill_diagonal(hessian, diagonal)
    return hessian, np.minimum(errors, np.abs(diagonal) + misses)
