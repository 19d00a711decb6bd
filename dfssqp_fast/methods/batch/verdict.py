"""Whether an estimate and its intervals can be believed, and what to do if not."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.status import Status
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.batch.covariance import Uncertainty
from dfssqp_fast.methods.batch.estimate import ConstrainedModel, Estimate

FEWEST_ITERATIONS = 3
_FEWEST_DEGREES = 10.0
_MOST_DOUBT = 0.4
_MOST_CHANGE = 0.45
_MOST_DRIFT = 6.0
_MOST_FAILURES = 0.5
_MOST_ALLOWANCE = 1.5
_TOLERABLE_BIAS = 1e-5
"""A bias this small fails no run. The intervals allow for it all the same."""
_NEGLIGIBLE = 1e-7
"""An error in scaled variables that fails no check."""

MORE_BUDGET = "Raise max_evals, or, if the objective can take a seed or a sample, pass sample=."


@dataclass(frozen=True)
class Checks:
    """The figures that decide `success`; `Result.diagnostics` shows them.

    Attributes:
        least_curvature: of the Lagrangian along the active face, in scaled variables.
        curvature_error: the largest relative error of such a curvature.
        curvature_change: its largest relative change between the iterates and the intervals' ends.
        stationarity: the averaged iterate's distance from the estimate, in standard errors.
        bias_ratio, travel_ratio: the largest ratio of those allowances to the other errors.
        degrees_of_freedom: the least behind the variance of a slope that matters.
    """

    least_curvature: float
    curvature_error: float
    curvature_change: float
    stationarity: float
    bias_ratio: float
    travel_ratio: float
    degrees_of_freedom: float

    @classmethod
    def of(cls, fit: ConstrainedModel, found: Estimate, known: Uncertainty) -> Checks:
        widest, errors, d = known.widest, known.errors, len(fit.axes)
        # Errors are taken along the principal axes, where no pinned coordinate hides them.
        gains = (widest.directions.T @ widest.response[:d]) ** 2
        noise = gains @ (errors.sampling + errors.rounding) + _NEGLIGIBLE**2
        offset = np.abs(found.offset @ fit.axes @ widest.directions)
        travel = np.sqrt(gains @ errors.travel / noise).max(initial=0.0)
        undone = np.linalg.norm(found.solution.move) / np.sqrt(noise.max(initial=_NEGLIGIBLE**2))
        influence = gains.max(axis=0, initial=0.0) * errors.sampling
        matters = influence > max(0.01 * influence.max(), _NEGLIGIBLE**2)
        finite = np.isfinite(known.cov).all()
        return cls(
            least_curvature=float(widest.curvatures.min(initial=np.inf)),
            curvature_error=float(widest.doubts.max(initial=0.0)) if finite else np.inf,
            curvature_change=_curvature_change(
                fit, found, known, 2 * np.sqrt(gains @ errors.total), offset
            ),
            stationarity=float((offset / np.sqrt(noise)).max(initial=0.0)),
            bias_ratio=float(
                np.sqrt(gains @ errors.bias / (noise + _TOLERABLE_BIAS**2)).max(initial=0.0)
            ),
            travel_ratio=float(np.maximum(travel, undone)),
            degrees_of_freedom=float(fit.summary.degrees[matters].min(initial=np.inf)),
        )

    @property
    def widening(self) -> float:
        """The factor on the standard errors for a curvature that may fall across the intervals."""
        return 1 + 1.5 * float(
            np.clip(np.nan_to_num(self.curvature_change) - 0.1, 0.0, _MOST_CHANGE)
        )

    @property
    def supports_a_step(self) -> bool:
        """Whether the curvature is known well enough for Newton's correction to help."""
        return self.least_curvature > 0 and self.curvature_error <= 2 * _MOST_DOUBT

    def will_fail(self, progress: float) -> bool:
        """Whether the run is bound to fail its checks, seen with this share of the data."""
        shrink = progress**0.5
        doubt, change = shrink * self.curvature_error, shrink * self.curvature_change
        sound = self.least_curvature > 0 and doubt <= _MOST_DOUBT and change <= _MOST_CHANGE
        return not (sound and shrink * self.travel_ratio <= _MOST_ALLOWANCE)


def _curvature_change(
    fit: ConstrainedModel, found: Estimate, known: Uncertainty, widths: Floats, offset: Floats
) -> float:
    if widths.size == 0 or not np.isfinite(widths).all():
        return float(widths.max(initial=0.0))
    shares, span = (fit.axes @ known.widest.directions) ** 2, widths + offset
    # Along a mixture of axes, as if the mixed derivatives had the axes' sizes and random signs.
    third = (fit.summary.third ** (2 / 3) @ shares) ** 1.5
    fourth = (fit.summary.fourth**0.5 @ shares) ** 2
    change = (third + fourth * span / 2) * span
    change /= np.abs(known.widest.curvatures)
    change[np.argmax(widths)] += _geometric_change(fit, found, known, widths)
    return float(change.max())


def _geometric_change(
    fit: ConstrainedModel, found: Estimate, known: Uncertainty, widths: Floats
) -> float:
    """How much the constraints alone change the curvature, over the widest interval.

    The gradient is tilted so as to move the estimate to either end, and what is left of the
    curvature there is compared with what it is here.
    """
    widest, index = known.widest, int(np.argmax(widths))
    held = found.at.equalities | (found.solution.active & ~known.doubtful)
    if fit.region.constraints.linear_rows[held[: fit.region.count]].all() or widths[index] < 1e-3:
        return 0.0
    here, direction = widest.curvatures[index], widest.directions[:, index]
    change = 0.0
    for sign in (1.0, -1.0):
        there = fit.tilted(found, sign * here * widths[index] * direction)
        curvatures, directions = there.lagrangian.principal_axes(there.at.face(held).tangent)
        shares = (direction @ directions) ** 2
        left = np.abs(there.solution.move).max() / widths[index]
        change = max(change, abs(shares.sum() / (shares @ (1 / curvatures)) / here - 1), left)
    return change


def judge(checks: Checks, iterations: int, failed_share: float) -> tuple[Status, str]:
    """The first check that fails decides. A NaN fails."""
    if failed_share > _MOST_FAILURES:
        return Status.FAILED_EVALUATIONS, (
            f"{failed_share:.0%} of the probes around x failed, so the rest may not be typical. "
            "Describe the objective's domain with bounds."
        )
    if iterations < FEWEST_ITERATIONS or not checks.degrees_of_freedom >= _FEWEST_DEGREES:
        return Status.BUDGET_TOO_SMALL, (
            f"The budget is too small to measure the noise well enough for intervals. {MORE_BUDGET}"
        )
    if not (checks.least_curvature > 0 and checks.curvature_error <= _MOST_DOUBT):
        return Status.FLAT_CURVATURE, (
            "The curvature along the constraints is flat, indefinite or lost in the noise, so x "
            "may be no isolated minimiser, and its intervals mean little. Fix or constrain what "
            "the objective does not determine, and give x_scale if a variable is far from size "
            f"one. If it is the noise: {MORE_BUDGET}"
        )
    curved = not checks.curvature_change <= _MOST_CHANGE
    if not checks.travel_ratio <= _MOST_ALLOWANCE or (curved and checks.stationarity > _MOST_DRIFT):
        return Status.STILL_MOVING, (
            "The iterates were still moving by more than their noise. Raise max_evals, or start "
            "again from x. If that does not help, the minimum is flat, or there is none."
        )
    if curved:
        return Status.FLAT_CURVATURE, (
            "The curvature changes too much across the intervals for them to hold: the minimum is "
            f"flat or not smooth, or the intervals are too wide. {MORE_BUDGET}"
        )
    if not checks.bias_ratio <= _MOST_ALLOWANCE:
        return Status.BIASED, (
            "The finite differences' bias may be as large as the intervals: the objective is not "
            f"smooth at the radii that its noise demands. {MORE_BUDGET}"
        )
    return Status.SOLVED, "Solved: x is feasible and stationary within its noise."
