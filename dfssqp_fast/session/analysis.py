"""A run that makes no call: its answer, and its next points, come from a table."""

from __future__ import annotations

from typing import cast

import numpy as np

from dfssqp_fast.core.evaluations import variable_names
from dfssqp_fast.core.status import Status
from dfssqp_fast.core.task import Budget
from dfssqp_fast.core.types import Floats
from dfssqp_fast.inputs import Setup
from dfssqp_fast.methods.model import ModelMethod
from dfssqp_fast.methods.model.design.schedule import full_round
from dfssqp_fast.results.result import Result
from dfssqp_fast.session.run import Run

_POINTS_IN_A_MESSAGE = 3
_FEASIBLE = 1e-6


class Analysis:
    """`setup` holds the table's finished rows. The `pending` points have no value yet."""

    def __init__(self, setup: Setup, pending: Floats) -> None:
        self._run, self._pending = Run(setup, Budget(max_evals=0)), pending

    def result(self) -> Result:
        return self._run.result()

    def has_no_point(self, result: Result) -> bool:
        """Whether the exact constraints leave none. More rows may yet satisfy a noisy one."""
        setup = self._run.setup
        if result.status is not Status.INFEASIBLE or setup.expectations is None:
            return result.status is Status.INFEASIBLE
        rows = setup.constraints
        values = rows.values(result.x[None, setup.variables.free])[0]
        excess = np.maximum(rows.lower - values, values - rows.upper)
        return not (excess <= _FEASIBLE * (1 + np.abs(values))).all()

    def next_points(self, count: int) -> Floats:
        """Feasible points, all different, and none of them pending."""
        variables = self._run.setup.variables
        method = cast(ModelMethod, self._run.method)
        return variables.expand(method.suggest(count, self._pending[:, variables.free]))

    def result_with_advice(self) -> Result:
        """It says where to measure next, unless it is solved."""
        result, variables = self.result(), self._run.setup.variables
        if result.status is Status.SOLVED or self.has_no_point(result):
            return result
        points = self.next_points(full_round(variables.free.size))
        result.diagnostics["next_points"] = points
        if len(points):
            names = ", ".join(variable_names(variables.names, variables.start.size))
            shown = "; ".join(map(_shown, points[:_POINTS_IN_A_MESSAGE]))
            result.message += (
                f" Measure next at ({names}) = {shown}. "
                f'diagnostics["next_points"] lists {len(points)} such points.'
            )
        return result


def _shown(point: Floats) -> str:
    return f"({', '.join(f'{value:.6g}' for value in np.asarray(point))})"
