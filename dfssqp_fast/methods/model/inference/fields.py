"""The numbers of an `Outcome`, from levels and scaled variables to the user's units."""

from __future__ import annotations

from typing import Any

import numpy as np

from dfssqp_fast.core.status import ActiveConstraint
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_fast.methods.geometry.regularity import dependent_rows
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.inference.batch_config import batch_config
from dfssqp_fast.methods.model.inference.covariance import Inference
from dfssqp_fast.methods.model.inference.estimate import Estimate
from dfssqp_fast.methods.model.search.face import TIGHT, LocalModel
from dfssqp_fast.methods.protocol import Snapshot


def fields_at(estimate: Estimate, x: Floats, is_fitted: bool) -> dict[str, Any]:
    """For the answer x. The intervals aim at the minimiser, so they take in the way from there."""
    local, inference, region = estimate.local, estimate.inference, estimate.local.region
    unit = _unit(local)
    noise, hessian = unit * np.sqrt(local.model.noise.variance), unit * local.objective.hessian
    chances = [j for j, m in enumerate(region.limited) if not m.observation.may_be_rough]
    fields: dict[str, Any] = {
        "maxcv": region.largest_violation(region.at(x / region.scale)),
        "config": batch_config(region, local.at.point, local.standard_units, hessian, noise),
        "diagnostics": {"chance_rows": chances} if region.limited else {},
    }
    if inference is None:
        return fields | _unknown(x.size, region.count)
    return fields | {
        "multipliers": _multiplier_units(local)[: region.count]
        * local.active_set.multipliers[: region.count],
        "cov": _covariance(local, inference, x),
        "active": _active(local, inference, x, is_fitted),
        "redundant": dependent_rows(local.at, local.active_set.active),
        "diagnostics": fields["diagnostics"] | _diagnostics(local, inference),
    }


def fields_without_a_model(region: Region, x: Floats, noisy: int) -> dict[str, Any]:
    """For x, in a problem with so many `noisy` rows."""
    point, d = x / region.scale, x.size
    return _unknown(d, region.count + noisy) | {
        "maxcv": region.largest_violation(region.at(point)),
        "config": batch_config(
            region, point, np.full(d, settings.START_RADIUS), np.zeros((d, d)), 1.0
        ),
        "diagnostics": {},
    }


def snapshot(local: LocalModel) -> Snapshot:
    """The iterate, with standard errors that take no account of the curvature's own."""
    region, axes = local.region, local.principal[1]
    inverse = (axes.T / local.sizes) @ axes
    along = np.abs(np.einsum("ij,ji->i", inverse @ local.gradient_cov, inverse))
    residual = local.objective.gradient + local.reaction
    return Snapshot(
        x=local.x.copy(),
        stderr=np.sqrt(along + local.across**2 @ local.row_errors**2) * region.scale,
        fun=float(local.model.observation.values(local.model.at_centre[0][0])),
        maxcv=region.largest_violation(local.at.values),
        stationarity=_unit(local) * float(np.linalg.norm(residual / region.scale)),
    )


def _unknown(d: int, m: int) -> dict[str, Any]:
    return {"multipliers": np.full(m, np.nan), "cov": np.diag(np.full(d + m, np.inf))}


def _unit(local: LocalModel) -> float:
    """The objective's change for one of its levels."""
    return float(local.model.observation.slopes(local.model.at_centre[0][0]))


def _multiplier_units(local: LocalModel) -> Floats:
    """What each of the m + d multipliers is multiplied by, to be in the user's units."""
    region, slopes = local.region, np.ones(local.region.count)
    pairs = zip(region.limited, local.at.values[region.noisy], strict=True)
    slopes[region.noisy] = [model.observation.slopes(level) for model, level in pairs]
    return _unit(local) / np.append(slopes, region.scale)


def _covariance(local: LocalModel, inference: Inference, x: Floats) -> Floats:
    d, m = x.size, local.region.count
    units = np.append(local.region.scale, _multiplier_units(local)[:m])
    cov = inference.cov[: d + m, : d + m] * np.outer(units, units)
    # Where no curvature shows, a variable may be anywhere within its bounds.
    anywhere = np.flatnonzero(local.shares(~(inference.axes.relative_errors < 1)) > 0.5)
    cov[anywhere], cov[:, anywhere] = 0.0, 0.0
    cov[anywhere, anywhere] = local.model.box.width[anywhere] ** 2
    cov[:d, :d] += np.outer(x - local.x, x - local.x)
    return cov


def _active(
    local: LocalModel, inference: Inference, x: Floats, is_fitted: bool
) -> tuple[ActiveConstraint, ...]:
    """The rows that hold the answer x, and those within reach of the estimate's error.

    An exact row that holds the estimate is left out if x has been moved off it. So is a noisy
    row, unless x `is_fitted`: the models put it forward.
    """
    at, region, d = local.at, local.region, x.size
    below, above = at.gaps(x / region.scale, region.at(x / region.scale))
    errors = np.sqrt(np.abs(np.einsum("ij,ij->i", at.rows @ inference.cov[:d, :d], at.rows)))
    distances = np.minimum(-below, above)
    listed, certain = distances <= settings.CLEAR * errors + TIGHT, distances <= TIGHT
    listed[region.noisy] = inference.margins.near | local.active_set.active[region.noisy]
    certain[region.noisy] = True
    listed[region.noisy] &= is_fitted
    units, stderr = _multiplier_units(local), np.sqrt(inference.cov.diagonal()[d:])
    return tuple(
        ActiveConstraint.of_row(
            row,
            region.count,
            upper=(above[row] < -below[row]) == (units[row] > 0),
            multiplier=local.active_set.multipliers[row] * units[row],
            stderr=stderr[row] * abs(units[row]),
            certain=local.held[row] and certain[row],
        )
        for row in np.flatnonzero(at.inequalities & listed).tolist()
    )


def _diagnostics(local: LocalModel, inference: Inference) -> dict[str, float]:
    lengths, axes = np.linalg.norm(local.principal[1], axis=1), inference.axes
    curvatures = _unit(local) * local.principal[0] / lengths**2
    return {
        "least_curvature": float(curvatures.min(initial=np.inf)),
        "curvature_error": float(axes.relative_errors.max(initial=0.0)),
        "curvature_change": float(axes.changes.max(initial=0.0)),
        "bias_ratio": float(axes.biases.max(initial=0.0)),
        "stationarity": float(axes.distances.max(initial=0.0)),
        "degrees_of_freedom": local.model.groups.samples,
    }
