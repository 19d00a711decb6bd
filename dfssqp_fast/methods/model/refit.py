"""A fresh fit of a result's evaluations about its answer, whichever method made them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.core.evaluations import Evaluations
from dfssqp_fast.core.task import NoisyRows, Task
from dfssqp_fast.inputs import make_task
from dfssqp_fast.inputs.earlier import in_free_variables
from dfssqp_fast.inputs.limits import MAX_VARIABLES_MODEL_METHOD
from dfssqp_fast.inputs.variables import Variables
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.calls import Calls
from dfssqp_fast.methods.model.earlier import fitted, hull_of, usable_calls, without_wild
from dfssqp_fast.methods.model.regression.normal import reconsidered
from dfssqp_fast.methods.model.regression.posterior import Posterior
from dfssqp_fast.methods.model.search.aim import Aim, Models, Output
from dfssqp_fast.methods.model.space.coordinates import Box


def refit(
    evaluations: Evaluations, variables: Variables, noisy: NoisyRows | None = None
) -> tuple[Models, Calls]:
    """The models of the objective and the `noisy` rows, and the calls that were of use.

    Both are in the free variables, about `variables.start`. Raises InputError if there is
    nothing to fit.
    """
    _check_size(evaluations, variables.free.size)
    given = in_free_variables(evaluations, variables)
    task = replace(_task(variables, given), noisy=noisy)
    calls = without_wild(task, usable_calls(task, given)[0])
    valued = int(calls.worked.sum())
    model = fitted(calls, Box.of(task, hull_of(calls)), task.x0) if valued else None
    if model is None:
        raise InputError(
            "A fit needs values at three different points or more, and not all equal. "
            f"Usable values: {valued:,} of {len(evaluations):,}."
        )
    rows = [_fitted_beside(model, row) for row in Aim.of(task, calls).outputs(calls)[1:]]
    return (reconsidered(model), *rows), calls


def _fitted_beside(objective: Posterior, row: Output) -> Posterior:
    """A noisy row's model, on the points that the objective's has."""
    where = objective.groups, objective.box, objective.centre
    model = row.fit(*where, None, afresh=False)
    for _ in range(1, settings.FITS_PER_FRESH_START):
        model = row.fit(*where, model, afresh=False)
    return model


def _check_size(evaluations: Evaluations, d: int) -> None:
    if len(evaluations) == 0:
        why = "; a compiled run of the paper's method and a result of an old version keep none"
        raise InputError(f"There are no evaluations to fit{why if evaluations.omitted else ''}.")
    if d > MAX_VARIABLES_MODEL_METHOD:
        raise InputError(
            f"The problem has {d:,} free variables; the limit of a fit is "
            f"{MAX_VARIABLES_MODEL_METHOD:,}. plot() has no limit."
        )


def _task(variables: Variables, given: Evaluations) -> Task:
    """It starts at x itself. `make_task` would move a start off its bound, and warn."""
    free, x = variables.free, variables.start[variables.free]
    size = np.fmax.reduce(np.abs(np.vstack((x, given.x - x))))
    return replace(
        make_task(np.zeros(free.size)),
        x0=x,
        lower=variables.lower[free],
        upper=variables.upper[free],
        x_scale=np.where(size > 0, size, 1.0),
    )
