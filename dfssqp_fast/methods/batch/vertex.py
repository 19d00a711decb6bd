"""The multipliers at a vertex where more rows meet than there are variables."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import linprog

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.batch.estimate import Estimate

TIGHT = 1e-9
"""A row this close to its limit holds with equality."""


def share_multipliers(found: Estimate, axes: Floats, variances: Floats, clear: float) -> Estimate:
    """At a degenerate vertex, hold every tight row if all can be pressed `clear` standard errors.

    Multipliers there are not unique, and the subproblem's own choice may leave one at zero although
    the other rows block the way that letting it go would open.
    """
    at, solution = found.at, found.solution
    below, above = at.gaps(at.point, at.values)
    sides = np.where(np.abs(above) <= TIGHT, 1.0, np.where(np.abs(below) <= TIGHT, -1.0, 0.0))
    sides = np.where(solution.active, solution.sides, sides)
    tight = sides != 0
    if (tight == solution.active).all() or (face := at.face(tight)).normal.shape[1] == tight.sum():
        return found
    rows, pressed = at.rows[tight], at.inequalities[tight]
    size = float(np.abs(found.lagrangian.gradient).max()) or 1.0
    stderr = np.maximum(np.sqrt(variances @ (axes @ face.inverse) ** 2) / size, 1e-7)
    # Maximise t over (multipliers, t), each inequality's being at least t standard errors.
    balance = np.column_stack(((rows @ face.normal).T, np.zeros(face.normal.shape[1])))
    margins = np.column_stack((-np.diag(sides[tight]), stderr))[pressed]
    if not np.isfinite(margins).all():
        return found
    best = linprog(
        np.append(np.zeros(len(rows)), -1.0),
        margins,
        np.zeros(len(margins)),
        balance,
        -found.lagrangian.gradient @ face.normal / size,
        [(None, None)] * len(rows) + [(None, 100 * clear)],
    )
    if not best.success or best.x is None or best.x[-1] <= 1.01 * clear:
        return found
    multipliers = np.zeros(sides.size)
    multipliers[tight] = size * best.x[:-1] / at.norms[tight]
    return replace(found, solution=replace(solution, multipliers=multipliers, sides=sides))
