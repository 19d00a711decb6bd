"""What the calls can hold against the models. Any of it forbids success, and voids the gap."""

from __future__ import annotations

import numpy as np

from dfssqp_fast.core.status import Status
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.calls import Calls
from dfssqp_fast.methods.model.inference.review import Review
from dfssqp_fast.methods.model.inference.values import Values
from dfssqp_fast.methods.model.inference.verdict import UNBOUNDED, Verdict
from dfssqp_fast.methods.model.regression.normal import typical_height
from dfssqp_fast.methods.model.space.coordinates import Box

OTHER_POINT = Verdict(Status.BIASED, "other point")


def objection(values: Values) -> Verdict | None:
    """The gravest, if there is any."""
    if _falls_without_bound(values.record, values.estimate.local.model.box):
        return UNBOUNDED
    return _rare_events(values) or (_from_the_check(values.review) if values.review else None)


def _falls_without_bound(calls: Calls, box: Box) -> bool:
    """Whether the farthest call in an open direction is lower than any fit could follow."""
    calls = calls[calls.worked]
    values, lowest = calls.outputs[:, 0], calls.outputs[:, 0].argmin()
    middle = float(np.median(values))
    at_low, at_high = calls.x[lowest] == calls.x.min(axis=0), calls.x[lowest] == calls.x.max(axis=0)
    is_open = ((at_low & np.isinf(box.lower)) | (at_high & np.isinf(box.upper))).any()
    return bool(
        is_open and middle - values[lowest] > settings.WILD * typical_height(values, middle)
    )


def _rare_events(values: Values) -> Verdict | None:
    rare = values.rare.that_matter
    if not (events := rare.any(axis=1)).any():
        return None
    call, output = np.unravel_index(np.abs(rare).argmax(), rare.shape)
    calls = values.spikes.points.calls
    facts = {"count": int(events.sum()), "calls": events.size, "output": int(output)}
    largest = {"value": calls.outputs[call, output], "point": calls.x[call]}
    return Verdict(Status.BIASED, "rare events", facts | largest)


def _from_the_check(review: Review) -> Verdict | None:
    first = review.readings[0]
    is_other = review.choice is not first
    if review.fails(first):
        return Verdict(Status.FAILED_EVALUATIONS, "failed check", {"is_other": is_other})
    if (wrong := review.contradictions(first)).any():
        output = int(wrong.argmax())
        facts = {"output": output, "calls": len(first.calls), "is_other": is_other}
        means = {
            "value": first.mean.value[output],
            "fitted": review.estimate.values(first.x)[0][output],
        }
        return Verdict(Status.BIASED, "contradicted", facts | means, len(review.record))
    return None if review.is_fitted or review.choice is review.at_start else OTHER_POINT
