"""From the model to an `Outcome` in the user's units."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dfssqp_fast.core.status import ActiveConstraint, Status
from dfssqp_fast.core.task import Task
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.geometry.projection import project
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_fast.methods.geometry.regularity import dependent_rows, irregularity
from dfssqp_fast.methods.geometry.start import just_inside
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.batch_config import batch_config
from dfssqp_fast.methods.model.domain import nearest_between_rows
from dfssqp_fast.methods.model.face import LocalModel
from dfssqp_fast.methods.model.inference import Inference
from dfssqp_fast.methods.model.relevance import idle_axes
from dfssqp_fast.methods.model.rounds import Surrogate
from dfssqp_fast.methods.model.state import ModelState, generator
from dfssqp_fast.methods.model.step import Descent, Merit
from dfssqp_fast.methods.model.trust_region import trust_region
from dfssqp_fast.methods.model.verdict import Verdict
from dfssqp_fast.methods.outcome import UNCLEAR_ACTIVE_SET, Outcome
from dfssqp_fast.methods.protocol import Snapshot

_FAILS_AT_X = (
    "No feasible point was found at which calls work: at x they fail, or jump in value. Describe "
    "the objective's domain with bounds, or start where it works."
)
_NO_BETTER = "No point has proved better than the start, so x is the start, made feasible."


def conclude(task: Task, surrogate: Surrogate, state: ModelState) -> Outcome:
    local = _estimate(task, surrogate)
    model, region, at, data = local.model, local.region, local.at, local.model.fit.data
    x, d, m = model.coordinates.centre, task.x0.size, region.count
    # Probes are placed so that the remainder counts for little. Earlier rows may lie anywhere.
    roughness = settings.ROUGHNESS ** (1 - state.nfev / max(state.evidence, 1))
    inference = Inference.of(local, surrogate.model.rough(x, roughness), idle_axes(local))
    verdict = Verdict(task, local, inference, state.evidence, _is_at_an_edge(surrogate, local))
    status, message = verdict.status()
    if not surrogate.domain.allows(x[None])[0]:
        status, message = Status.FAILED_EVALUATIONS, _FAILS_AT_X
    redundant = dependent_rows(at, local.pressed.active)
    if fault := irregularity(region, at, local.pressed.active, generator(task, 0)):
        status, message, redundant = Status.DEGENERATE_CONSTRAINTS, fault, ()
    active = _active(local, inference)
    if status is Status.SOLVED and not all(row.certain for row in active):
        message += UNCLEAR_ACTIVE_SET
    units = np.append(region.scale, np.full(m, data.unit))
    cov = inference.cov[: d + m, : d + m] * np.outer(units, units)
    # Where no curvature shows, a variable may be anywhere within its bounds.
    anywhere = np.flatnonzero(verdict.shares(~(inference.doubts < 1)) > 0.5)
    cov[anywhere], cov[:, anywhere] = 0.0, 0.0
    cov[anywhere, anywhere] = data.box.width[anywhere] ** 2
    noise = data.unit * np.sqrt(model.fit.noise.variance)
    hessian = data.unit * local.objective.hessian
    return Outcome(
        # Calls stop a hair short of a bound. Only a smooth objective is sure to be the same on it.
        x=x if status is Status.SOLVED else np.clip(x, *just_inside(task)),
        multipliers=data.unit * local.pressed.multipliers[:m],
        cov=cov,
        fun=data.level + data.unit * float(model.at_centre[0][0]),
        fun_stderr=data.unit * float(np.sqrt(inference.value_variance)),
        maxcv=region.largest_violation(at.values),
        status=status,
        message=message,
        method="model",
        config=batch_config(region, at.point, local.standard_units, hessian, noise),
        active=active,
        redundant=redundant,
        diagnostics=_diagnostics(local, inference),
    )


def safeguarded(outcome: Outcome, surrogate: Surrogate, start: Floats) -> Outcome:
    """An unsolved estimate is drawn back from where calls fail, and is no worse than `start`."""
    if outcome.status is Status.SOLVED:
        return outcome
    # A start that no row holds was beaten in every round, or the probes would have gone there.
    doubted = surrogate.model.fit.data.record.called_at(start).any() and not surrogate.beats(start)
    if doubted and not np.allclose(start, outcome.x, rtol=settings.PRECISION, atol=0):
        outcome = _moved(outcome, surrogate, start)
        return replace(outcome, active=(), message=f"{outcome.message} {_NO_BETTER}")
    if _is_at_an_edge(surrogate, surrogate.local):
        region, inside = surrogate.local.region, nearest_between_rows(surrogate.model, outcome.x)
        if found := project(region, surrogate.local.at, inside / region.scale, steps=20):
            outcome = _moved(outcome, surrogate, found[0] * region.scale)
    return replace(outcome, message=f"{outcome.message} x is the best estimate so far.")


def _moved(outcome: Outcome, surrogate: Surrogate, x: Floats) -> Outcome:
    """With x as its answer, and the way there as a further error."""
    assert outcome.cov is not None
    model, region, d = surrogate.local.model, surrogate.local.region, x.size
    rise, sd = model.change(x)
    cov, unit = outcome.cov.copy(), model.fit.data.unit
    cov[:d, :d] += np.outer(x - outcome.x, x - outcome.x)
    return replace(
        outcome,
        x=x.copy(),
        cov=cov,
        fun=snapshot(surrogate.local).fun + unit * rise,
        fun_stderr=float(np.hypot(outcome.fun_stderr, unit * sd)),
        maxcv=region.largest_violation(region.at(x / region.scale)),
    )


def without_model(region: Region, x: Floats, value: float, verdict: tuple[Status, str]) -> Outcome:
    """The start, with infinite variances."""
    point, d = x / region.scale, x.size
    return Outcome.without_intervals(
        x=x,
        rows=region.count,
        fun=value,
        maxcv=region.largest_violation(region.at(point)),
        verdict=verdict,
        method="model",
        config=batch_config(
            region, point, np.full(d, settings.START_RADIUS), np.zeros((d, d)), 1.0
        ),
    )


def snapshot(local: LocalModel) -> Snapshot:
    """The iterate, with standard errors that take no account of the curvature's own."""
    model, region, at, data = local.model, local.region, local.at, local.model.fit.data
    axes = local.principal[1]
    inverse = (axes.T / local.sizes) @ axes
    stderr = np.sqrt(np.abs(np.einsum("ij,ji->i", inverse @ local.gradient_cov, inverse)))
    residual = local.objective.gradient + local.reaction
    return Snapshot(
        x=model.coordinates.centre.copy(),
        stderr=stderr * region.scale,
        fun=data.level + data.unit * float(model.at_centre[0][0]),
        maxcv=region.largest_violation(at.values),
        stationarity=data.unit * float(np.linalg.norm(residual / region.scale)),
    )


def _estimate(task: Task, surrogate: Surrogate) -> LocalModel:
    """The iterate, moved on to the mean's own minimiser if the curvature supports that step."""
    region, at = surrogate.local.region, surrogate.local.at
    x = at.point * region.scale
    local = LocalModel.of(surrogate.model.about(x), region, at)
    if not (local.principal[0] > 2 * local.curvature_errors).all():
        return local
    limits = trust_region(surrogate.model, x, task.x0)
    at = Descent(Merit(local.model, 0.0), region, surrogate.domain, limits).run(at)
    return LocalModel.of(surrogate.model.about(at.point * region.scale), region, at)


def _is_at_an_edge(surrogate: Surrogate, local: LocalModel) -> bool:
    axes = local.principal[1]
    slopes = axes @ local.objective.gradient
    downhill = -(slopes / (np.linalg.norm(slopes) or 1.0)) @ axes
    ahead = local.region.clip(local.at.point + downhill / 2) * local.region.scale
    return not surrogate.domain.allows(ahead[None])[0]


def _active(local: LocalModel, inference: Inference) -> tuple[ActiveConstraint, ...]:
    """The rows that hold x, and those within reach of its error."""
    at, region, d = local.at, local.region, local.at.point.size
    below, above = at.gaps(at.point, at.values)
    errors = np.sqrt(np.abs(np.einsum("ij,ij->i", at.rows @ inference.cov[:d, :d], at.rows)))
    close = np.minimum(-below, above) <= settings.CLEAR * errors
    units = local.model.fit.data.unit / np.append(np.ones(region.count), region.scale)
    stderr = np.sqrt(inference.cov.diagonal()[d:])
    return tuple(
        ActiveConstraint.of_row(
            row,
            region.count,
            upper=above[row] < -below[row],
            multiplier=local.pressed.multipliers[row] * units[row],
            stderr=stderr[row] * units[row],
            certain=local.held[row],
        )
        for row in np.flatnonzero(at.inequalities & (close | local.pressed.active)).tolist()
    )


def _diagnostics(local: LocalModel, inference: Inference) -> dict[str, float]:
    lengths = np.linalg.norm(local.principal[1], axis=1)
    curvatures = local.model.fit.data.unit * local.principal[0] / lengths**2
    return {
        "least_curvature": float(curvatures.min(initial=np.inf)),
        "curvature_error": float(inference.doubts.max(initial=0.0)),
        "curvature_change": float(inference.changes.max(initial=0.0)),
        "bias_ratio": float(inference.biases.max(initial=0.0)),
        "stationarity": float(inference.distances.max(initial=0.0)),
        "degrees_of_freedom": inference.samples,
    }
