"""The multipliers at a vertex where more rows meet than there are variables."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import linprog

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.batch import settings
from dfssqp_fast.methods.batch.estimate import Estimate


def share_multipliers(estimate: Estimate, axes: Floats, variances: Floats) -> Estimate:
    """At a degenerate vertex, hold every tight row if all can have clearly nonzero multipliers.

    Multipliers there are not unique, and the subproblem's own choice may leave one at zero although
    the other rows block the way that releasing it would open.
    """
    at, solution = estimate.at, estimate.solution
    below, above = at.gaps(at.point, at.values)
    at_lower, at_upper = np.abs((below, above)) <= settings.RESOLUTION
    sides = np.select((solution.active, at_upper, at_lower), (solution.sides, 1.0, -1.0))
    tight = sides != 0
    if (tight == solution.active).all() or (face := at.face(tight)).normal.shape[1] == tight.sum():
        return estimate
    rows, inequalities = at.rows[tight], at.inequalities[tight]
    size = float(np.abs(estimate.lagrangian.gradient).max()) or 1.0
    stderr = np.sqrt(variances @ (axes @ face.inverse) ** 2) / size
    stderr = np.maximum(stderr, settings.NEGLIGIBLE_ERROR)
    # Maximise t over (multipliers, t), each inequality's being at least t standard errors.
    balance = np.column_stack(((rows @ face.normal).T, np.zeros(face.normal.shape[1])))
    margins = np.column_stack((-np.diag(sides[tight]), stderr))[inequalities]
    if not np.isfinite(margins).all():
        return estimate
    # The cap on t only keeps the programme bounded, and the 1% covers the solver's tolerance.
    best = linprog(
        np.append(np.zeros(len(rows)), -1.0),
        margins,
        np.zeros(len(margins)),
        balance,
        -estimate.lagrangian.gradient @ face.normal / size,
        [(None, None)] * len(rows) + [(None, 100 * settings.CLEAR)],
    )
    if not best.success or best.x is None or best.x[-1] <= 1.01 * settings.CLEAR:
        return estimate
    multipliers = np.zeros(sides.size)
    multipliers[tight] = size * best.x[:-1] / at.norms[tight]
    return replace(estimate, solution=replace(solution, multipliers=multipliers, sides=sides))
