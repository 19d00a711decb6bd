"""Drawing an unsolved estimate back to a safer point."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dfssqp_fast.core.status import Status
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.geometry.projection import project
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.domain import nearest_between_rows
from dfssqp_fast.methods.model.face import LocalModel
from dfssqp_fast.methods.model.fitted_region import FittedRegion
from dfssqp_fast.methods.model.rounds import Surrogate
from dfssqp_fast.methods.outcome import Outcome

_NO_BETTER = "No point has proved better than the start, so x is the start, made feasible."


def safeguarded(
    outcome: Outcome, surrogate: Surrogate, start: Floats, region: FittedRegion
) -> Outcome:
    """An unsolved estimate is drawn back from where calls fail, and is no worse than `start`.

    Either point must be in `region`, whose limits may be tighter than the surrogate's.
    """
    if outcome.status is Status.SOLVED:
        return outcome
    # A start that no row holds was beaten in every round, or the probes would have gone there.
    doubted = surrogate.model.fit.data.record.called_at(start).any() and not surrogate.beats(start)
    if doubted and region.rows:
        doubted = not region.shortfalls(region.at(start / region.scale)).any()
    if doubted and not np.allclose(start, outcome.x, rtol=settings.PRECISION, atol=0):
        outcome = moved(outcome, surrogate, start, region)
        return replace(outcome, active=(), message=f"{outcome.message} {_NO_BETTER}")
    if is_at_an_edge(surrogate, surrogate.local):
        inside, at = nearest_between_rows(surrogate.model, outcome.x), surrogate.local.at
        near = region.linearise(at.point, region.at(at.point)) if region.rows else at
        if near and (found := project(region, near, inside / region.scale, steps=20)):
            outcome = moved(outcome, surrogate, found[0] * region.scale, region)
    return replace(outcome, message=f"{outcome.message} x is the best estimate so far.")


def moved(outcome: Outcome, surrogate: Surrogate, x: Floats, region: FittedRegion) -> Outcome:
    """With x as its answer, and the way there as a further error."""
    assert outcome.cov is not None
    model, d = surrogate.local.model, x.size
    rise, sd = model.change(x)
    cov, unit = outcome.cov.copy(), model.fit.data.unit
    cov[:d, :d] += np.outer(x - outcome.x, x - outcome.x)
    return replace(
        outcome,
        x=x.copy(),
        cov=cov,
        fun=model.fit.data.level + unit * float(model.at_centre[0][0]) + unit * rise,
        fun_stderr=float(np.hypot(outcome.fun_stderr, unit * sd)),
        maxcv=region.largest_violation(region.at(x / region.scale)),
    )


def is_at_an_edge(surrogate: Surrogate, local: LocalModel) -> bool:
    axes = local.principal[1]
    slopes = axes @ local.objective.gradient
    downhill = -(slopes / (np.linalg.norm(slopes) or 1.0)) @ axes
    ahead = local.region.clip(local.at.point + downhill / 2) * local.region.scale
    return not surrogate.domain.allows(ahead[None])[0]
