"""A method counts the noisy rows after the exact ones. A result has the user's order."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from dfssqp_fast.core.task import NoisyRows
from dfssqp_fast.core.types import Ints
from dfssqp_fast.inputs import Setup
from dfssqp_fast.methods.outcome import Outcome


def no_noisy_fields() -> dict[str, Any]:
    """The fields of a `Result` that has no noisy rows."""
    none = np.zeros(0)
    return _fields(none, none, NoisyRows(none, none, none), np.zeros(0, np.int64))


def in_users_order(outcome: Outcome, setup: Setup) -> tuple[Outcome, dict[str, Any]]:
    """`outcome` with its rows moved, and the fields of a `Result` that describe the noisy ones."""
    if setup.expectations is None:
        return outcome, no_noisy_fields()
    values, stderr = outcome.constraint_values, outcome.constraint_stderr
    places = setup.expectations.places(setup.constraints.sizes, values.size)
    limits = setup.expectations.rows.sized(values.size)
    return _moved(outcome, places), _fields(values, stderr, limits, places[-values.size :])


def _fields(values: Any, stderr: Any, limits: NoisyRows, places: Ints) -> dict[str, Any]:
    return {
        "constraint_values": np.array(values),
        "constraint_stderr": np.array(stderr),
        "constraint_limits": np.column_stack((limits.lower, limits.upper)),
        "constraint_confidence": np.array(limits.confidence),
        "constraint_rows": places,
    }


def _moved(outcome: Outcome, places: Ints) -> Outcome:
    d, order = outcome.x.size, places.argsort()
    joint = np.concatenate((np.arange(d), d + order))
    rows = [each for each in outcome.active if each.kind == "constraint"]
    rows = [replace(each, index=int(places[each.index])) for each in rows]
    bounds = [each for each in outcome.active if each.kind == "bound"]
    return replace(
        outcome,
        multipliers=outcome.multipliers[order],
        cov=None if outcome.cov is None else outcome.cov[np.ix_(joint, joint)],
        active=(*sorted(rows, key=lambda each: each.index), *bounds),
        redundant=tuple(sorted(int(places[row]) for row in outcome.redundant)),
    )
