"""From the final state to an `Outcome` in the user's units."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from dfssqp_fast.batched.estimate import Estimate, Fit
from dfssqp_fast.batched.iteration import Iteration
from dfssqp_fast.batched.summary import Summary
from dfssqp_fast.batched.uncertainty import Uncertainty, uncertainty
from dfssqp_fast.batched.verdict import Checks, dependent_rows, judge, loses_rank
from dfssqp_fast.calibration.phase import Context
from dfssqp_fast.engine import Floats
from dfssqp_fast.geometry.region import Region
from dfssqp_fast.outcome import ActiveConstraint, Outcome, Status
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
    return Outcome(
        x=x,
        multipliers=np.full(region.count, np.nan),
        cov=np.diag(np.full(x.size + region.count, np.inf)),
        fun=value,
        fun_stderr=np.inf,
        maxcv=region.largest_violation(region.at(x)),
        status=verdict[0],
        message=verdict[1],
        config=config,
    )


@dataclass(frozen=True)
class Inference:
    """All that the sums say, in scaled variables."""

    summary: Summary
    found: Estimate
    known: Uncertainty
    checks: Checks

    @classmethod
    def of(cls, context: Context, phase: Iteration) -> Inference | None:
        """None while some slope has no variance yet."""
        config, layout, tally = phase.plan.config, phase.plan.layout, phase.tally
        if not (tally.degrees > 0).all():
            return None
        summary = Summary.of(layout, tally, phase.state.curvatures)
        fit = Fit(context.region(layout.scale), layout.axes, summary, config.hessian_bounds[0])
        found = fit.corrected(phase.state) if config.average else fit.uncorrected(phase.state)
        noise_factor = 1.0 if config.average else phase.last_variance * tally.iterations
        known = uncertainty(fit, found, noise_factor)
        return cls(summary, found, known, Checks.of(fit, found, known))


def conclude(context: Context, phase: Iteration) -> Outcome | None:
    """None while some slope has no variance yet."""
    inference = Inference.of(context, phase)
    if inference is None:
        return None
    config, layout, tally = phase.plan.config, phase.plan.layout, phase.tally
    summary, found, known, checks = (
        inference.summary,
        inference.found,
        inference.known,
        inference.checks,
    )
    region = context.region(layout.scale)
    status, message = judge(
        checks, tally.iterations, phase.failed / (phase.state.k * layout.draws.size)
    )

    redundant = dependent_rows(found.at, found.solution.active)
    if redundant and loses_rank(region, found.at, found.solution.active, context.rng()):
        status, redundant = Status.DEGENERATE_CONSTRAINTS, ()
        message = (
            "The constraints' gradients are dependent at x but not around it, so the multipliers "
            "and intervals mean nothing. Write the constraints so that no gradient vanishes there."
        )
    active = _active(region, found, known)
    if status is Status.SOLVED and not all(row.certain for row in active):
        message += (
            " The noise leaves it unclear whether some bounds or inequalities are active "
            "(see `active`); the intervals allow for either."
        )
    d, m = layout.scale.size, region.count
    units = np.concatenate((layout.scale, np.ones(m)))
    cov = known.cov[: d + m, : d + m] * np.outer(units, units)
    if not np.isfinite(cov).all() or not checks.least_curvature > 0:
        cov = np.diag(np.full(d + m, np.inf))
    # f at the estimate differs from the least f by half a χ² of the curvature-weighted errors.
    excess = float(np.sum(found.lagrangian.hessian * known.widest.cov[:d, :d]))
    diagnostics: dict[str, Any] = asdict(checks) | {"averaged_iterations": tally.iterations}
    return Outcome(
        x=found.at.point * layout.scale,
        multipliers=found.solution.multipliers[:m],
        cov=cov,
        fun=found.value,
        fun_stderr=float(
            np.sqrt(summary.value_variance + known.errors.total @ found.offset**2 + excess**2)
        ),
        maxcv=region.largest_violation(found.at.values),
        status=status,
        message=message,
        config=config,
        active=active,
        redundant=redundant,
        diagnostics=diagnostics,
    )


def _active(region: Region, found: Estimate, known: Uncertainty) -> tuple[ActiveConstraint, ...]:
    m, d = region.count, region.scale.size
    units = np.concatenate((np.ones(m), region.scale))
    multipliers = found.solution.multipliers / units
    stderr = np.sqrt(known.cov.diagonal()[d:]) / units
    return tuple(
        ActiveConstraint(
            kind="constraint" if row < m else "bound",
            index=row if row < m else row - m,
            side="upper" if known.sides[row] > 0 else "lower",
            multiplier=float(multipliers[row]),
            stderr=float(stderr[row]),
            certain=not known.doubtful[row],
        )
        for row in np.flatnonzero(found.at.inequalities & (known.sides != 0)).tolist()
    )
