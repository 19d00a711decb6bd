"""From the final state to an `Outcome` in the user's units."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np

from dfssqp_fast.core.status import ActiveConstraint, Status
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.batch import settings
from dfssqp_fast.methods.batch.calibration.phase import Context
from dfssqp_fast.methods.batch.covariance import SlopeErrors, Uncertainty, uncertainty
from dfssqp_fast.methods.batch.estimate import ConstrainedModel, Estimate
from dfssqp_fast.methods.batch.iteration import Iteration
from dfssqp_fast.methods.batch.quadratic_model import QuadraticModel
from dfssqp_fast.methods.batch.verdict import Checks, judge
from dfssqp_fast.methods.batch.vertex import share_multipliers
from dfssqp_fast.methods.geometry.projection import project
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_fast.methods.geometry.regularity import dependent_rows, irregularity
from dfssqp_fast.methods.outcome import UNCLEAR_ACTIVE_SET, Outcome, Worth
from dfssqp_fast.methods.protocol import Snapshot
from dfssqp_ref import Config


def without_intervals(
    context: Context, best: Snapshot, verdict: tuple[Status, str], config: Config | None
) -> Outcome:
    """The best point so far, with infinite variances."""
    region = context.region(np.ones(best.x.size))
    maxcv = region.largest_violation(region.at(best.x))
    return Outcome.without_intervals(
        best.x, region.count, verdict, fun=best.fun, maxcv=maxcv, method="batch", config=config
    )


class Analysis(NamedTuple):
    """All that the sums say, in scaled variables."""

    model: ConstrainedModel
    estimate: Estimate
    spread: Uncertainty
    checks: Checks

    @classmethod
    def of(cls, context: Context, phase: Iteration) -> Analysis | None:
        """None while some slope has no variance yet."""
        config, layout, sums = phase.plan.config, phase.plan.layout, phase.sums
        if not (sums.degrees > 0).all():
            return None
        objective = QuadraticModel.of(layout, sums, phase.state.curvatures)
        if (search := phase.plan.search) is not None:
            # The bias and the third derivatives were measured where calibration took place.
            travel = np.linalg.norm(objective.centre - search.x / layout.scale)
            objective = replace(
                objective,
                slope_bias=objective.slope_bias + travel * phase.plan.bias_per_distance,
                third=objective.third + travel * objective.fourth,
            )
        region = context.region(layout.scale)
        model = ConstrainedModel(region, layout.axes, objective, config.hessian_bounds[0])
        estimate = (
            model.corrected(phase.state) if config.average else model.uncorrected(phase.state)
        )
        noise_factor = 1.0 if config.average else phase.last_variance * sums.iterations
        if estimate.at.has_inequalities:
            variances = SlopeErrors.of(model, estimate, noise_factor).total
            estimate = share_multipliers(estimate, model.axes, variances)
        spread = uncertainty(model, estimate, noise_factor)
        return cls(model, estimate, spread, Checks.of(model, estimate, spread))


def conclude(context: Context, phase: Iteration) -> Outcome | None:
    """None while some slope has no variance yet."""
    analysis = Analysis.of(context, phase)
    if analysis is None:
        return None
    model, estimate, spread, checks = analysis
    region, iterations = model.region, phase.sums.iterations
    status, message = judge(checks, iterations, phase.failed / phase.evaluations, context.limit)
    if status is Status.SOLVED and phase.has_reached_new_bound(region, estimate.at.point):
        status = Status.STILL_MOVING
        message = (
            "x reached a bound only after the radii were chosen, so the slopes there may be "
            f"biased. Raise {context.limit}, or start again from x."
        )
    redundant = dependent_rows(estimate.at, estimate.solution.active)
    if fault := irregularity(region, estimate.at, estimate.solution.active, context.rng()):
        status, message, redundant = Status.DEGENERATE_CONSTRAINTS, fault, ()
    active = _active(region, estimate, spread, checks.widening)
    if status is Status.SOLVED and not all(row.certain for row in active):
        message += UNCLEAR_ACTIVE_SET

    d, m = region.scale.size, region.count
    cov = spread.cov[: d + m, : d + m] * checks.widening**2
    point, values, value = estimate.at.point, estimate.at.values, estimate.value
    value_variance = np.inf if status is Status.BUDGET_TOO_SMALL else 0.0  # the noise is not known
    if not checks.supports_a_step:
        point, value, variance = _fallback(model, phase)
        value_variance += variance
        values = region.at(point)
        cov[:d, :d] += np.outer(point - estimate.at.point, point - estimate.at.point)
    if not np.isfinite(cov).all() or not checks.least_curvature > 0:
        cov = np.diag(np.full(d + m, np.inf))
    units = np.concatenate((region.scale, np.ones(m)))
    # f at the estimate differs from the least f by half a χ² of the curvature-weighted errors.
    excess = np.sum(estimate.lagrangian.hessian * spread.released.cov[:d, :d])
    value_variance += model.objective.value_variance + float(
        spread.errors.total @ estimate.offset**2
    )
    value_variance += excess**2
    return Outcome(
        x=point * region.scale,
        multipliers=estimate.solution.multipliers[:m],
        cov=cov * np.outer(units, units),
        fun=value,
        fun_stderr=float(np.sqrt(value_variance)),
        maxcv=region.largest_violation(values),
        status=status,
        message=message,
        method="batch",
        config=phase.plan.config,
        active=active,
        redundant=redundant,
        diagnostics=asdict(checks) | {"averaged_iterations": iterations},
        worth=Worth(gaps=_gaps(analysis, context.rng())) if status is Status.SOLVED else Worth(),
    )


def _gaps(analysis: Analysis, rng: np.random.Generator) -> Floats:
    """Draws of ½ eᵀ∇²L e for the estimate's error e along the face, and what rounding may add."""
    model, estimate, spread, checks = analysis
    released, d = spread.released, estimate.at.point.size
    roots = released.directions * np.sqrt(np.abs(released.curvatures)) * checks.widening
    weights = np.abs(np.linalg.eigvalsh(roots.T @ spread.cov[:d, :d] @ roots)) / 2
    resolution = max(settings.RESOLUTION, model.region.precision)
    rounding = np.abs(estimate.lagrangian.gradient).sum() * resolution
    return np.asarray(rng.chisquare(1, (settings.GAP_DRAWS, weights.size)) @ weights + rounding)


def _fallback(model: ConstrainedModel, phase: Iteration) -> tuple[Floats, float, float]:
    """The plain average, or the point of calibration if the iterates were clearly worse.

    With it come f there, and what that value's variance has beyond the model's.
    """
    search, sums, region = phase.plan.search, phase.sums, model.region
    value, variance = float(sums.means[-1]), sums.mean_variances[-1]
    if search is not None:
        stderr = np.sqrt(variance + search.value_variance)
        if value - search.value > settings.CLEAR * stderr:
            return search.x / region.scale, search.value, search.value_variance
    projected = project(region, phase.state.at, model.objective.centre)
    point = phase.state.at.point if projected is None else projected[0]
    # `value` is the mean over the iterates, which the model puts this far from f at the point.
    objective, offset = model.objective, model.axes @ (point - model.objective.centre)
    return point, value, float(objective.value + objective.slopes @ offset - value) ** 2


def _active(
    region: Region, estimate: Estimate, spread: Uncertainty, widening: float
) -> tuple[ActiveConstraint, ...]:
    m, d = region.count, region.scale.size
    units = np.concatenate((np.ones(m), region.scale))
    multipliers = estimate.solution.multipliers / units
    stderr = widening * np.sqrt(spread.cov.diagonal()[d:]) / units
    return tuple(
        ActiveConstraint.of_row(
            row,
            m,
            upper=spread.sides[row] > 0,
            multiplier=multipliers[row],
            stderr=stderr[row],
            certain=not spread.uncertain[row],
        )
        for row in np.flatnonzero(estimate.at.inequalities & (spread.sides != 0)).tolist()
    )
