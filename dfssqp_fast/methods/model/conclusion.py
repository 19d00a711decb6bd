"""From the model to an `Outcome` in the user's units."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from dfssqp_fast.core.status import ActiveConstraint, Status
from dfssqp_fast.core.task import Task
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_fast.methods.geometry.regularity import dependent_rows, irregularity
from dfssqp_fast.methods.geometry.start import just_inside
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.batch_config import batch_config
from dfssqp_fast.methods.model.confidence import backed_off
from dfssqp_fast.methods.model.constrained_step import placed, step
from dfssqp_fast.methods.model.errors import own_covariance
from dfssqp_fast.methods.model.face import LocalModel
from dfssqp_fast.methods.model.fitted_region import FittedRegion
from dfssqp_fast.methods.model.inference import Inference
from dfssqp_fast.methods.model.margins import Margins
from dfssqp_fast.methods.model.relevance import idle_axes
from dfssqp_fast.methods.model.rounds import Surrogate, final_caution
from dfssqp_fast.methods.model.row_conclusion import row_errors, row_gains, unmet, with_rows
from dfssqp_fast.methods.model.safeguards import is_at_an_edge, safeguarded
from dfssqp_fast.methods.model.state import ModelState, generator
from dfssqp_fast.methods.model.step import Descent, Merit
from dfssqp_fast.methods.model.verdict import Verdict, more_calls
from dfssqp_fast.methods.outcome import UNCLEAR_ACTIVE_SET, Outcome
from dfssqp_fast.methods.protocol import Snapshot

_FAILS_AT_X = (
    "No feasible point was found at which calls work: at x they fail, or jump in value. Describe "
    "the objective's domain with bounds, or start where it works."
)
_NO_CONFIDENCE = "No point is yet known to meet the noisy rows with the confidence asked for. "


def conclude(task: Task, surrogate: Surrogate, state: ModelState) -> Outcome:
    # Probes are placed so that the remainder counts for little. Earlier rows may lie anywhere.
    roughness = settings.ROUGHNESS ** (1 - state.nfev / max(state.evidence, 1))
    local = _estimate(surrogate)
    x, region = local.model.coordinates.centre, local.region
    if region.relaxed:
        margins = Margins.of(local, row_errors(surrogate.rows, x, roughness))
        outcome = _least_violation(local, margins, state.evidence)
    else:
        inference = _inference(surrogate, local, roughness)
        margins = inference.margins
        inner: FittedRegion | None = region
        outcome = _outcome(task, surrogate, local, inference, state.evidence)
        if task.noisy is not None and not np.isnan(task.noisy.confidence).all():
            outcome, inner = backed_off(outcome, surrogate, local, margins, roughness)
        if inner is None:
            message = _NO_CONFIDENCE + more_calls(3 * state.evidence)
            outcome = replace(outcome, status=Status.BUDGET_TOO_SMALL, message=message)
        else:
            outcome = safeguarded(outcome, surrogate, state.start, inner)
    if task.noisy is None:
        return outcome
    errors = row_errors(surrogate.rows, outcome.x, roughness)
    return with_rows(outcome, region, np.hypot(errors, margins.flattery))


def _inference(surrogate: Surrogate, local: LocalModel, roughness: float) -> Inference:
    """Under noisy rows, two other views may raise a variance."""
    x = local.model.coordinates.centre
    rough = [each.rough(x, roughness) for each in surrogate.models]
    inference = Inference.of(local, rough, idle_axes(local))
    if not local.region.rows:
        return inference
    rougher = [row.rougher(x, roughness) for row in surrogate.rows]
    variances = Inference.of(local, [rough[0], *rougher]).cov.diagonal().copy()
    variances[: x.size] = 0.0
    # Were the rows in doubt held, fewer variables would take up a noisy row's error.
    if not local.held[local.pressed.active].all():
        held = replace(local, held=local.held | local.pressed.active)
        variances = np.fmax(variances, Inference.of(held, rough, with_layers=False).cov.diagonal())
    further = np.fmax(variances - inference.cov.diagonal(), 0.0)
    return replace(inference, cov=inference.cov + np.diag(further))


def _outcome(
    task: Task, surrogate: Surrogate, local: LocalModel, inference: Inference, spent: int
) -> Outcome:
    model, region, at, data = local.model, local.region, local.at, local.model.fit.data
    x, d, m = model.coordinates.centre, task.x0.size, region.count
    verdict = Verdict(task, local, inference, spent, is_at_an_edge(surrogate, local))
    status, message = verdict.status()
    if not surrogate.domain.allows(x[None])[0]:
        status, message = Status.FAILED_EVALUATIONS, _FAILS_AT_X
    pressed = local.pressed.active
    redundant = dependent_rows(at, pressed)
    if fault := irregularity(region.exact, region.exact_part(at), pressed, generator(task, 0)):
        status, message, redundant = Status.DEGENERATE_CONSTRAINTS, fault, ()
    active = _active(local, inference)
    if status is Status.SOLVED and not all(row.certain for row in active):
        message += UNCLEAR_ACTIVE_SET
    units = np.append(region.scale, data.unit / row_gains(local))
    cov = inference.cov[: d + m, : d + m] * np.outer(units, units)
    # Where no curvature shows, a variable may be anywhere within its bounds.
    anywhere = np.flatnonzero(verdict.shares(~(inference.doubts < 1)) > 0.5)
    cov[anywhere], cov[:, anywhere] = 0.0, 0.0
    cov[anywhere, anywhere] = data.box.width[anywhere] ** 2
    return Outcome(
        # Calls stop a hair short of a bound. Only a smooth objective is sure to be the same on it.
        x=x if status is Status.SOLVED else np.clip(x, *just_inside(task)),
        multipliers=units[d:] * local.pressed.multipliers[:m],
        cov=cov,
        fun_stderr=data.unit * float(np.sqrt(inference.value_variance)),
        status=status,
        message=message,
        active=active,
        redundant=redundant,
        diagnostics=_diagnostics(local, inference),
        **_at_the_centre(local),
    )


def _at_the_centre(local: LocalModel) -> dict[str, Any]:
    """The fields of an `Outcome` that do not depend on the verdict."""
    model, region, data = local.model, local.region, local.model.fit.data
    noise = data.unit * np.sqrt(model.fit.noise.variance)
    hessian = data.unit * local.objective.hessian
    return {
        "fun": data.level + data.unit * float(model.at_centre[0][0]),
        "maxcv": region.largest_violation(local.at.values),
        "method": "model",
        "config": batch_config(region, local.at.point, local.standard_units, hessian, noise),
    }


def _least_violation(local: LocalModel, margins: Margins, spent: int) -> Outcome:
    x = np.clip(local.model.coordinates.centre, *just_inside(local.region.task))
    verdict = unmet(local, margins, spent)
    outcome = Outcome.without_intervals(x, local.region.count, verdict, **_at_the_centre(local))
    error = local.model.fit.data.unit * np.sqrt(abs(own_covariance(local.model)[0, 0]))
    return replace(outcome, fun_stderr=float(error))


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
    along = np.abs(np.einsum("ij,ji->i", inverse @ local.gradient_cov, inverse))
    stderr = np.sqrt(along + local.across**2 @ local.row_errors**2)
    residual = local.objective.gradient + local.reaction
    return Snapshot(
        x=model.coordinates.centre.copy(),
        stderr=stderr * region.scale,
        fun=data.level + data.unit * float(model.at_centre[0][0]),
        maxcv=region.largest_violation(at.values),
        stationarity=data.unit * float(np.linalg.norm(residual / region.scale)),
    )


def _estimate(surrogate: Surrogate) -> LocalModel:
    """The iterate, moved on to the mean's own minimiser if the curvature supports that step."""
    region, at = surrogate.local.region, surrogate.local.at
    x = at.point * region.scale
    local = LocalModel.of([each.about(x) for each in surrogate.models], region, at)
    if region.relaxed or final_caution(local) > 0:
        return local
    if region.rows:
        region = region.about(x)
        region, found = placed(region, step(local.model, region, surrogate.domain, at.point, 0.0))
        if found is None:
            return local
        at = found
    else:
        at = Descent(Merit(local.model, 0.0), region, surrogate.domain, surrogate.limits()).run(at)
    x = at.point * region.scale
    return LocalModel.of([each.about(x) for each in surrogate.models], region, at)


def _active(local: LocalModel, inference: Inference) -> tuple[ActiveConstraint, ...]:
    """The rows that hold x, and those within reach of its error."""
    at, region, d = local.at, local.region, local.at.point.size
    below, above = at.gaps(at.point, at.values)
    errors = np.sqrt(np.abs(np.einsum("ij,ij->i", at.rows @ inference.cov[:d, :d], at.rows)))
    close = np.minimum(-below, above) <= settings.CLEAR * errors
    close[region.noisy] = inference.margins.near
    units = local.model.fit.data.unit / np.append(row_gains(local), region.scale)
    stderr = np.sqrt(inference.cov.diagonal()[d:])
    return tuple(
        ActiveConstraint.of_row(
            row,
            region.count,
            upper=(above[row] < -below[row]) == (units[row] > 0),
            multiplier=local.pressed.multipliers[row] * units[row],
            stderr=stderr[row] * abs(units[row]),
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
