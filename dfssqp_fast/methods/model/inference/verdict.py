"""Whether the estimate and its intervals can be believed: a status, and the facts behind it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dfssqp_fast.core.status import Status
from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.geometry.regularity import irregularity
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.calls import Calls
from dfssqp_fast.methods.model.design.schedule import full_round
from dfssqp_fast.methods.model.inference.covariance import Inference
from dfssqp_fast.methods.model.inference.estimate import Estimate
from dfssqp_fast.methods.model.inference.relevance import idle_axes
from dfssqp_fast.methods.model.search.face import LocalModel


@dataclass(frozen=True)
class Verdict:
    """A status, with what `messages.py` needs to explain it.

    Attributes:
        cause: the key of the explanation. `facts` fill its gaps.
        more_calls: about how many would help; None if that is not the remedy.
    """

    status: Status
    cause: str
    facts: dict[str, Any] = field(default_factory=dict)
    more_calls: float | None = None

    @classmethod
    def given(cls, status: Status, text: str) -> Verdict:
        """One that the geometry has already put into words."""
        return cls(status, "given", {"text": text})


SOLVED = Verdict(Status.SOLVED, "solved")
UNBOUNDED = Verdict(Status.UNBOUNDED, "unbounded")


def fewest_calls(d: int) -> int:
    """The calls before which no run claims success."""
    return settings.FEWEST_ROUNDS * full_round(d)


def judge(estimate: Estimate, spent: int, rng: np.random.Generator) -> Verdict:
    """The verdict on an estimate that rests on `spent` calls. The first failed check decides."""
    local, inference, region = estimate.local, estimate.inference, estimate.local.region
    if inference is None:
        return _unmet(estimate, spent)
    if fault := irregularity(
        region.exact, region.exact_part(local.at), local.active_set.active, rng
    ):
        return Verdict.given(Status.DEGENERATE_CONSTRAINTS, fault)
    if not estimate.surrogate.domain.allows(local.x[None])[0]:
        return Verdict(Status.FAILED_EVALUATIONS, "fails at x")
    fewest = fewest_calls(local.x.size)
    if spent < fewest or local.model.groups.samples < settings.FEWEST_SAMPLES:
        return Verdict(Status.BUDGET_TOO_SMALL, "few values", {}, max(spent, 2 * fewest - spent))
    if (row := _without_room(local, inference)) is not None:
        return Verdict(Status.DEGENERATE_CONSTRAINTS, "no room", {"row": row})
    return _judge_the_axes(estimate, inference, spent)


def _judge_the_axes(estimate: Estimate, inference: Inference, spent: int) -> Verdict:
    """A NaN fails each check."""
    local, axes, box = estimate.local, inference.axes, estimate.local.model.box
    allowed = np.where(axes.flat, settings.CLEAR, settings.CLEAR / 2)
    if (moving := ~(axes.distances <= allowed)).any():
        facts = {"variables": _involved(local, moving)}
        if box.has_run_away(local.region.task.x0, local.x, settings.FAR):
            return UNBOUNDED
        if estimate.surrogate.is_at_an_edge(local):
            return Verdict(Status.FAILED_EVALUATIONS, "edge", facts)
        return Verdict(Status.STILL_MOVING, "slope", facts, spent)
    if (vague := inference.margins.vague).any():
        return Verdict(Status.FLAT_CURVATURE, "vague row", {"row": int(vague.argmax())}, 2 * spent)
    all_but_fixed = box.width <= settings.NEGLIGIBLE_WIDTH * box.size
    if (flat := axes.flat & ~local.axes_along(all_but_fixed)).any():
        return _flat(local, inference, flat, spent)
    if (biased := ~(axes.biases <= settings.MOST_BIAS)).any():
        return Verdict(Status.BIASED, "kink", {"variables": _involved(local, biased)}, 2 * spent)
    return SOLVED


def _involved(local: LocalModel, axes: Mask) -> Mask:
    """The variables that have a fair share in these axes."""
    shares = local.shares(axes)
    return np.asarray(shares >= shares.max() / 10)


def _flat(local: LocalModel, inference: Inference, axes: Mask, spent: int) -> Verdict:
    unknown, error = _involved(local, axes), float(inference.axes.relative_errors[axes].max())
    worst = max(error, float(np.nan_to_num(inference.axes.changes[axes]).max()))
    # Either figure falls about as the cube root of the calls, since the probes narrow too.
    shortfall = (float(np.fmin(worst, 1.0)) / settings.MOST_RELATIVE_ERROR) ** 3 - 1
    is_vague = error > settings.MOST_RELATIVE_ERROR
    cause = "no curvature" if not error < 1 else "vague curvature" if is_vague else "bent"
    facts = {
        "variables": unknown,
        "error": error,
        "is_open": not error < 1 and np.isinf(local.model.box.width[unknown]).any(),
        "may_be_idle": is_vague and unknown.sum() == axes.sum(),
        "others_hold": bool(
            (axes == (axes & idle_axes(local))).all()
            and (inference.axes.biases <= settings.MOST_BIAS).all()
        ),
    }
    return Verdict(Status.FLAT_CURVATURE, cause, facts, spent * max(shortfall, 0.5))


def _without_room(local: LocalModel, inference: Inference) -> int | None:
    """A noisy row near its limit that no point's mean has shown strictly on the allowed side."""
    region = local.region
    for j in np.flatnonzero(inference.margins.near).tolist():
        model, (lower, upper) = region.limited[j], region.limits[:, j]
        level, seen = local.at.values[region.noisy][j], model.data.y
        below = seen.min() < upper or abs(level - lower) < abs(level - upper)
        above = seen.max() > lower or abs(level - upper) < abs(level - lower)
        if model.observation.may_be_rough and not (below and above):
            return j
    return None


def _unmet(estimate: Estimate, spent: int) -> Verdict:
    """The verdict on a point of least violation: is that beyond doubt, and falling no more?"""
    local, margins, aim = estimate.local, estimate.margins, estimate.local.region.aim
    weights = np.abs([term.weight for term in local.terms[1:]])
    still_to_gain = (local.principal[1] @ local.objective.gradient) ** 2 @ (1 / local.sizes)
    doubt = settings.CLEAR * np.linalg.norm(weights * margins.errors) + still_to_gain
    row = int(np.argmin(margins.slack / margins.errors))
    value = local.region.limited[row].values(local.x[None])[0]
    facts = {"row": row, "value": value, "limit": np.clip(value, aim.lower[row], aim.upper[row])}
    if -weights @ margins.slack > doubt and spent >= fewest_calls(local.x.size):
        return Verdict(Status.INFEASIBLE, "infeasible", facts)
    return Verdict(Status.BUDGET_TOO_SMALL, "unmet", facts, spent)


def without_confidence(spent: int) -> Verdict:
    return Verdict(Status.BUDGET_TOO_SMALL, "no confidence", {}, 3 * spent)


def beyond_the_calls(x: Floats, hull: Floats) -> Verdict | None:
    """No claim is made for a point outside `hull`, the range of all the calls, (2, d)."""
    beyond = np.maximum(hull[0] - x, x - hull[1])
    allowed = 2 * settings.HULL_MARGIN * (hull[1] - hull[0]) + settings.PRECISION * np.abs(hull[1])
    if not (far := beyond > allowed).any():
        return None
    return Verdict(Status.STILL_MOVING, "beyond", {"variables": far}, full_round(x.size))


def without_a_model(calls: Calls, set_aside: int, nfev: int) -> Verdict:
    """Why there is none."""
    d, seen = calls.x.shape[1], calls.outputs[calls.worked, 0]
    if set_aside > nfev / 2:
        return Verdict(Status.FAILED_EVALUATIONS, "failures", {"failed": set_aside, "calls": nfev})
    if seen.size > 2 * d + 2 and np.ptp(seen) == 0:
        return Verdict(Status.FLAT_CURVATURE, "constant", {"value": seen[0]})
    return Verdict(Status.BUDGET_TOO_SMALL, "no model", {}, fewest_calls(d))
