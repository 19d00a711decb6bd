"""A family of problems of any size, with five curved constraints."""

from __future__ import annotations

from typing import Any

import numpy as np

from dfssqp_fast.problems.statement import Statement, helper


def _objective(x: Any) -> Any:
    """Wells of curvature 1 to 3 around scattered targets, each tied to its neighbour."""
    index = np.arange(len(x))
    wells = (x.T - 1.5 * np.cos(index)) ** 2 @ (1 + np.sin(3 * index) / 2)
    return wells + np.sum(np.sqrt(1 + np.diff(x, axis=0) ** 2), axis=0) / 2


@helper
def _quadric(x: Any, j: int) -> Any:
    """Every fifth variable from j lies on a sphere, bent by the variables that come before."""
    total = -len(x) / 20
    for i in range(j, len(x), 5):
        total = total + x[i] ** 2 + 0.3 * x[i] * x[i - 1]
    return total


def _rows(x: Any) -> tuple[Any, ...]:
    return _quadric(x, 0), _quadric(x, 1), _quadric(x, 2), _quadric(x, 3), _quadric(x, 4)


LARGE = {f"QUADRICS{d}": Statement(f=_objective, c=_rows, x0=(1,) * d) for d in (50, 200)}
