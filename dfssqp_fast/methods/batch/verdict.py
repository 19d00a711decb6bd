"""Whether an estimate and its intervals can be believed, and what to do if not."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.status import Status
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.batch import settings
from dfssqp_fast.methods.batch.covariance import Uncertainty
from dfssqp_fast.methods.batch.estimate import ConstrainedModel, Estimate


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
    def of(cls, model: ConstrainedModel, estimate: Estimate, spread: Uncertainty) -> Checks:
        released, errors, d = spread.released, spread.errors, len(model.axes)
        negligible = settings.NEGLIGIBLE_ERROR**2
        # Errors are taken along the principal axes, where no pinned coordinate hides them.
        gains = (released.directions.T @ released.response[:d]) ** 2
        noise = gains @ (errors.sampling + errors.rounding) + negligible
        offset = np.abs(estimate.offset @ model.axes @ released.directions)
        travel = np.sqrt(gains @ errors.travel / noise).max(initial=0.0)
        undone = np.linalg.norm(estimate.solution.move) / np.sqrt(noise.max(initial=negligible))
        influence = gains.max(axis=0, initial=0.0) * errors.sampling
        matters = influence > max(settings.NEGLIGIBLE_SHARE * influence.max(), negligible)
        bias = np.sqrt(gains @ errors.bias / (noise + settings.TOLERABLE_BIAS**2))
        widths = settings.LIKELY * np.sqrt(gains @ errors.total)
        finite = np.isfinite(spread.cov).all()
        return cls(
            least_curvature=float(released.curvatures.min(initial=np.inf)),
            curvature_error=float(released.curvature_errors.max(initial=0.0)) if finite else np.inf,
            curvature_change=_curvature_change(model, estimate, spread, widths, offset),
            stationarity=float((offset / np.sqrt(noise)).max(initial=0.0)),
            bias_ratio=float(bias.max(initial=0.0)),
            travel_ratio=float(np.maximum(travel, undone)),
            degrees_of_freedom=float(model.objective.degrees[matters].min(initial=np.inf)),
        )

    @property
    def widening(self) -> float:
        """The factor on the standard errors for a curvature that may fall across the intervals."""
        excess = np.nan_to_num(self.curvature_change) - settings.HARMLESS_CURVATURE_CHANGE
        excess = np.clip(excess, 0.0, settings.MOST_CURVATURE_CHANGE)
        return 1 + settings.CURVATURE_CHANGE_WIDENING * float(excess)

    @property
    def supports_a_step(self) -> bool:
        """Whether the curvature is known well enough for Newton's correction to help."""
        return (
            self.least_curvature > 0
            and self.curvature_error <= settings.CORRECTABLE_CURVATURE_ERROR
        )

    def will_fail(self, progress: float) -> bool:
        """Whether the run is bound to fail its checks, seen with this share of the data."""
        shrink = progress**0.5
        return not (
            self.least_curvature > 0
            and shrink * self.curvature_error <= settings.MOST_CURVATURE_ERROR
            and shrink * self.curvature_change <= _most_change(shrink * self.curvature_error)
            and shrink * self.travel_ratio <= settings.MOST_ALLOWANCE
        )


def _most_change(curvature_error: float) -> float:
    """The limit holds against the least curvature that is likely, not the one measured.

    Wide probes overstate the curvature of a flat minimum, and so understate its relative change.
    """
    return settings.MOST_CURVATURE_CHANGE * (1 - settings.LIKELY * curvature_error)


def _curvature_change(
    model: ConstrainedModel, estimate: Estimate, spread: Uncertainty, widths: Floats, offset: Floats
) -> float:
    if widths.size == 0 or not np.isfinite(widths).all():
        return float(widths.max(initial=0.0))
    cosines, span = np.abs(model.axes @ spread.released.directions), widths + offset
    # The scan sees no mixed derivatives. A power of one linear form shows only in part on each
    # axis, and along its own direction, where a flat minimum is flat, the parts all add up.
    third = (model.objective.third ** (1 / 3) @ cosines) ** 3
    fourth = (model.objective.fourth ** (1 / 4) @ cosines) ** 4
    change = (third + fourth * span / 2) * span
    change /= np.abs(spread.released.curvatures)
    change[np.argmax(widths)] += _geometric_change(model, estimate, spread, widths)
    return float(change.max())


def _geometric_change(
    model: ConstrainedModel, estimate: Estimate, spread: Uncertainty, widths: Floats
) -> float:
    """How much the constraints alone change the curvature, over the widest interval.

    The gradient is changed so as to move the estimate to either end, and what is left of the
    curvature there is compared with what it is here.
    """
    released, index = spread.released, int(np.argmax(widths))
    held = estimate.at.equalities | (estimate.solution.active & ~spread.uncertain)
    linear = model.region.constraints.linear_rows[held[: model.region.count]].all()
    if linear or widths[index] < settings.NARROW_INTERVAL:
        return 0.0
    here, direction = released.curvatures[index], released.directions[:, index]
    change = 0.0
    for sign in (1.0, -1.0):
        there = model.perturbed(estimate, sign * here * widths[index] * direction)
        curvatures, directions = there.lagrangian.principal_axes(there.at.face(held).tangent)
        shares = (direction @ directions) ** 2
        left = np.abs(there.solution.move).max() / widths[index]
        change = max(change, abs(shares.sum() / (shares @ (1 / curvatures)) / here - 1), left)
    return change


def more_budget(limit: str) -> str:
    return f"Raise {limit}, or, if the objective can take a seed or a sample, pass sample=."


def judge(
    checks: Checks, iterations: int, failed_share: float, limit: str = "max_evals"
) -> tuple[Status, str]:
    """The first check that fails decides. A NaN fails. The advice is to raise `limit`."""
    advice = more_budget(limit)
    if failed_share > settings.MOST_FAILED_SHARE:
        return Status.FAILED_EVALUATIONS, (
            f"{failed_share:.0%} of the probes around x failed, so the rest may not be typical. "
            "Describe the objective's domain with bounds."
        )
    if (
        iterations < settings.FEWEST_ITERATIONS
        or not checks.degrees_of_freedom >= settings.FEWEST_DEGREES
    ):
        return Status.BUDGET_TOO_SMALL, (
            f"The budget is too small to measure the noise well enough for intervals. {advice}"
        )
    if not (checks.least_curvature > 0 and checks.curvature_error <= settings.MOST_CURVATURE_ERROR):
        return Status.FLAT_CURVATURE, (
            "The curvature along the constraints is flat, indefinite or lost in the noise, so x "
            "may be no isolated minimiser, and its intervals mean little. Fix or constrain what "
            "the objective does not determine, and give x_scale if a variable is far from size "
            f"one. If it is the noise: {advice}"
        )
    if not checks.travel_ratio <= settings.MOST_ALLOWANCE:
        return Status.STILL_MOVING, (
            f"The iterates were still moving by more than their noise. Raise {limit}, or start "
            "again from x. If that does not help, the minimum is flat, or there is none."
        )
    if not checks.curvature_change <= _most_change(checks.curvature_error):
        return Status.FLAT_CURVATURE, (
            "The curvature changes too much across the intervals for them to hold: the minimum is "
            f"flat or not smooth, or the intervals are too wide. {advice}"
        )
    if not checks.bias_ratio <= settings.MOST_ALLOWANCE:
        return Status.BIASED, (
            "The finite differences' bias may be as large as the intervals: the objective is not "
            f"smooth at the radii that its noise demands. {advice}"
        )
    return Status.SOLVED, "Solved: x is feasible and stationary within its noise."
