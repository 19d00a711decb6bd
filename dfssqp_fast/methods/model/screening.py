"""Which of the earlier rows to use, and how many are set aside for each reason."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dfssqp_fast.core.evaluations import ABSENT, Evaluations
from dfssqp_fast.core.task import NoisyRows
from dfssqp_fast.core.types import Floats, Ints, Mask
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.coordinates import Box
from dfssqp_fast.methods.model.grouping import outputs_of, with_outputs
from dfssqp_fast.methods.model.noisy_rows import screened_calls
from dfssqp_fast.methods.model.posterior import Posterior

REASONS = {
    "failed": "failed",
    "incomplete": "incomplete",
    "outside": "outside the bounds",
    "copies": "exact copies",
    "surplus": "more than the model holds",
}
"""Why a row is set aside: its key among the counts, and its words in a message."""


def sifted(
    rows: Evaluations, box: Box, noisy: NoisyRows | None = None
) -> tuple[Evaluations, dict[str, int]]:
    """Without copies and rows far outside the bounds. Failed rows stay, as NaN, to mark the domain.

    Rows that are within one box of the bounds show the same objective, and so its curvature.
    """
    margin = np.abs(box.unit)
    near = is_inside(rows, replace(box, lower=box.lower - margin, upper=box.upper + margin))
    rows = with_outputs(rows[near], screened_calls(noisy, outputs_of(rows[near]), [None]))
    wanted = is_inside(rows, box) | ~np.isnan(rows.fun)
    copies = are_copies(rows[wanted])
    counts = {"outside": near.size - int(wanted.sum()), "copies": int(copies.sum())}
    return rows[wanted][~copies], counts | {"incomplete": rows.omitted}


def is_inside(rows: Evaluations, box: Box) -> Mask:
    return np.asarray(((rows.x >= box.lower) & (rows.x <= box.upper)).all(axis=1))


def are_copies(rows: Evaluations) -> Mask:
    """The rows that repeat an earlier one, value and all. As replicates they would hide the noise.

    Counts and 0/1 outcomes repeat by chance. They show it by repeating at different points too.
    """
    value = np.where(np.isnan(rows.fun), np.inf, _labels_of_values(rows))
    point = np.unique(rows.x, axis=0, return_inverse=True)[1]
    keys = np.column_stack((point, value, rows.sample))
    first = np.unique(keys, axis=0, return_index=True)[1]
    repeats = np.isfinite(value)
    repeats[first] = False
    alone = (rows.sample == ABSENT) & np.isfinite(value)
    if not repeats[alone].any():
        return repeats
    at_one_point = _ties(keys[alone]) / _ties(point[alone])
    distinct = value[alone & ~repeats]
    anywhere = _ties(distinct) / max(_ties(0 * distinct), 1)
    return np.asarray(repeats & ~(alone & (at_one_point <= settings.CLEAR**2 * anywhere)))


def _labels_of_values(rows: Evaluations) -> Floats:
    """Equal where two calls agree in all their outputs."""
    outputs = np.nan_to_num(np.column_stack((rows.fun, rows.constraints)))
    return np.unique(outputs, axis=0, return_inverse=True)[1].astype(float)


def _ties(keys: Floats | Ints) -> int:
    """How many pairs are equal."""
    counts = np.unique(keys, axis=0, return_counts=True)[1]
    return int(counts @ (counts - 1)) // 2


def agree_with(model: Posterior, rows: Evaluations) -> bool:
    """Whether the model, which has not seen these rows, foretells them within its errors."""
    data, w = model.fit.data, model.coordinates.of(rows.x)
    cross = model.kernel.between(w, model.rows)
    mean = cross @ model.weights
    own, shared = model.fit.noise.among(rows.x, np.maximum(mean, 0.0))
    unknown = np.abs(model.kernel.variances(w) - (model.whiten(cross) ** 2).sum(axis=1))
    variances = unknown + own + (0.0 if shared is None else shared.diagonal())
    errors = (rows.fun - data.level) / data.unit - mean
    return bool(np.mean(errors**2 / variances) <= settings.CLEAR**2)


def describe(counts: dict[str, int]) -> str:
    """A sentence for the result's message."""
    lost = [f"{counts[key]:,} {words}" for key, words in REASONS.items() if counts[key]]
    total = sum(counts.values())
    if not lost:
        return f" All {total:,} earlier rows were used." if total else ""
    aside = total - counts["used"]
    return f" Of {total:,} earlier rows, {aside:,} were set aside: {', '.join(lost)}."
