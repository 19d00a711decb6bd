"""The step back from the noisy inequalities, which `confidence=` asks for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.constrained_step import placed, step
from dfssqp_fast.methods.model.face import LocalModel
from dfssqp_fast.methods.model.fitted_region import FittedRegion
from dfssqp_fast.methods.model.margins import Margins
from dfssqp_fast.methods.model.rounds import Surrogate, final_caution
from dfssqp_fast.methods.model.row_conclusion import row_errors
from dfssqp_fast.methods.model.safeguards import moved
from dfssqp_fast.methods.outcome import Outcome


def tightened(region: FittedRegion, margins: Margins, confidence: Floats) -> Floats:
    """The limits, drawn in so that the rows hold together with that confidence, (2, k).

    The rows that may bind share the risk equally. A range that is too narrow ends up crossed.
    """
    limits = np.array([row.limits for row in region.rows]).T
    asked = ~np.isnan(confidence) & (limits[0] < limits[1])
    risk = (1 - confidence) / max(int((asked & margins.near).sum()), 1)
    backs = np.where(asked, ndtri(1 - risk) * margins.errors + margins.flattery, 0.0)
    return np.asarray(limits + np.array([backs, -backs]))


def backed_off(
    outcome: Outcome, surrogate: Surrogate, local: LocalModel, margins: Margins, roughness: float
) -> tuple[Outcome, FittedRegion | None]:
    """With x drawn back, and the region that it is then in; None if no point is found in that.

    The intervals still aim at the minimiser.
    """
    region = local.region
    assert region.task.noisy is not None
    confidence = region.task.noisy.sized(len(region.rows)).confidence
    for _ in range(settings.REFIT_STEPS):  # as the errors change with the point
        limits = tightened(region, margins, confidence)
        crossed = limits[0] > limits[1]
        inner = region.within(np.where(crossed, limits.mean(axis=0), limits))
        point = step(local.model, inner, surrogate.domain, local.at.point, final_caution(local))
        x = point * region.scale
        pairs = zip(region.rows, row_errors(surrogate.rows, x, roughness), strict=True)
        errors = [row.error_at_limit(row.level(x), error) for row, error in pairs]
        margins = replace(margins, errors=np.array(errors))
    back = moved(outcome, surrogate, x, region)
    back = replace(back, fun_stderr=float(np.hypot(back.fun_stderr, back.fun - outcome.fun)))
    return back, None if crossed.any() or placed(inner, point)[0].relaxed else inner
