"""From the final state to an `Outcome` in the user's units."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace

import numpy as np

from dfssqp_fast.core.status import ActiveConstraint, Status
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.batch.calibration.phase import Context
from dfssqp_fast.methods.batch.covariance import CLEAR, SlopeErrors, Uncertainty, uncertainty
from dfssqp_fast.methods.batch.estimate import ConstrainedModel, Estimate
from dfssqp_fast.methods.batch.iteration import Iteration
from dfssqp_fast.methods.batch.quadratic_model import QuadraticModel
from dfssqp_fast.methods.batch.verdict import Checks, judge
from dfssqp_fast.methods.batch.vertex import share_multipliers
from dfssqp_fast.methods.geometry.projection import project
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_fast.methods.geometry.regularity import dependent_rows, irregularity
from dfssqp_fast.methods.outcome import UNCLEAR_ACTIVE_SET, Outcome
from dfssqp_ref import Config


def without_intervals(
    context: Context,
    x: Floats,
    verdict: tuple[Status, str],
    value: float = np.nan,
    config: Config | None = None,
) -> Outcome:
    """The best point so far, with infinite variances."""
    region = context.region(np.ones(x.size))
    maxcv = region.largest_violation(region.at(x))
    return Outcome.without_intervals(
        x, region.count, verdict, fun=value, maxcv=maxcv, method="batch", config=config
    )


@dataclass(frozen=True)
class Analysis:
    """All that the sums say, in scaled variables."""

    fit: ConstrainedModel
    found: Estimate
    known: Uncertainty
    checks: Checks

    @classmethod
    def of(cls, context: Context, phase: Iteration) -> Analysis | None:
        """None while some slope has no variance yet."""
        config, layout, tally = phase.plan.config, phase.plan.layout, phase.tally
        if not (tally.degrees > 0).all():
            return None
        summary = QuadraticModel.of(layout, tally, phase.state.curvatures)
        if (walk := phase.plan.walk) is not None:
            # The bias and the third derivatives were measured where calibration took place.
            travel = np.linalg.norm(summary.centre - walk.x / layout.scale)
            summary = replace(
                summary,
                slope_bias=summary.slope_bias + travel * phase.plan.drift,
                third=summary.third + travel * summary.fourth,
            )
        fit = ConstrainedModel(
            context.region(layout.scale), layout.axes, summary, config.hessian_bounds[0]
        )
        found = fit.corrected(phase.state) if config.average else fit.uncorrected(phase.state)
        noise_factor = 1.0 if config.average else phase.last_variance * tally.iterations
        if found.at.has_inequalities:
            variances = SlopeErrors.of(fit, found, noise_factor).total
            found = share_multipliers(found, fit.axes, variances, CLEAR)
        known = uncertainty(fit, found, noise_factor)
        return cls(fit, found, known, Checks.of(fit, found, known))


def conclude(context: Context, phase: Iteration) -> Outcome | None:
    """None while some slope has no variance yet."""
    inference = Analysis.of(context, phase)
    if inference is None:
        return None
    fit, found, known, checks = inference.fit, inference.found, inference.known, inference.checks
    region, iterations = fit.region, phase.tally.iterations
    failed_share = phase.failed / (phase.state.k * phase.plan.layout.draws.size)
    status, message = judge(checks, iterations, failed_share)
    if status is Status.SOLVED and phase.has_reached_new_bound(region, found.at.point):
        status = Status.STILL_MOVING
        message = (
            "x reached a bound only after the radii were chosen, so the slopes there may be "
            "biased. Raise max_evals, or start again from x."
        )
    redundant = dependent_rows(found.at, found.solution.active)
    if fault := irregularity(region, found.at, found.solution.active, context.rng()):
        status, message, redundant = Status.DEGENERATE_CONSTRAINTS, fault, ()
    active = _active(region, found, known, checks.widening)
    if status is Status.SOLVED and not all(row.certain for row in active):
        message += UNCLEAR_ACTIVE_SET

    d, m = region.scale.size, region.count
    cov = known.cov[: d + m, : d + m] * checks.widening**2
    point, values, value = found.at.point, found.at.values, found.value
    if not checks.supports_a_step:
        point, value = _fallback(fit, phase)
        values = region.at(point)
        cov[:d, :d] += np.outer(point - found.at.point, point - found.at.point)
    if not np.isfinite(cov).all() or not checks.least_curvature > 0:
        cov = np.diag(np.full(d + m, np.inf))
    units = np.concatenate((region.scale, np.ones(m)))
    # f at the estimate differs from the least f by half a χ² of the curvature-weighted errors.
    excess = np.sum(found.lagrangian.hessian * known.widest.cov[:d, :d])
    value_variance = fit.summary.value_variance + known.errors.total @ found.offset**2 + excess**2
    return Outcome(
        x=point * region.scale,
        multipliers=found.solution.multipliers[:m],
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
    )


def _fallback(fit: ConstrainedModel, phase: Iteration) -> tuple[Floats, float]:
    """The plain average, or the point of calibration if the iterates were clearly worse; with f."""
    walk, tally, region = phase.plan.walk, phase.tally, fit.region
    value, variance = float(tally.totals[-1] / tally.counts[-1]), tally.mean_variances[-1]
    if walk is not None and value - walk.value > 3 * np.sqrt(variance + walk.value_variance):
        return walk.x / region.scale, walk.value
    found = project(region, phase.state.at, fit.summary.centre)
    return (phase.state.at.point if found is None else found[0]), value


def _active(
    region: Region, found: Estimate, known: Uncertainty, widening: float
) -> tuple[ActiveConstraint, ...]:
    m, d = region.count, region.scale.size
    units = np.concatenate((np.ones(m), region.scale))
    multipliers = found.solution.multipliers / units
    stderr = widening * np.sqrt(known.cov.diagonal()[d:]) / units
    return tuple(
        ActiveConstraint.of_row(
            row,
            m,
            upper=known.sides[row] > 0,
            multiplier=multipliers[row],
            stderr=stderr[row],
            certain=not known.doubtful[row],
        )
        for row in np.flatnonzero(found.at.inequalities & (known.sides != 0)).tolist()
    )
