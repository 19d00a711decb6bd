"""`predict` and `near_optimal`: from the user's variables to a result's fit, and back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dfssqp_fast.core.task import NoisyRows
from dfssqp_fast.core.types import Floats
from dfssqp_fast.inputs.constraint_forms import FunctionBlock
from dfssqp_fast.inputs.points import read_points
from dfssqp_fast.inputs.values import positive_number, warn
from dfssqp_fast.inputs.variables import Variables
from dfssqp_fast.methods.model.near_optimal import Rows, near_optimal
from dfssqp_fast.methods.model.prediction import Predictor, fresh_models, restored_models
from dfssqp_fast.results.fields import ResultFields


@dataclass(frozen=True, eq=False)
class Prediction:
    """The fitted means at n points. Their errors leave out the noise of a single call.

    Attributes:
        fun, fun_stderr: the objective's mean and its standard error, (n,).
        constraint_values, constraint_stderr: the same for each of the k noisy rows, (n, k).
    """

    fun: Floats
    fun_stderr: Floats
    constraint_values: Floats
    constraint_stderr: Floats


class ResultFit:
    """The fit behind a result. It is restored, or made afresh, when it is first needed."""

    def __init__(self, result: ResultFields) -> None:
        self._result = result
        lower, upper = result.bounds.T
        self._variables = Variables(result.x, lower, upper, None, result.names)

    @cached_property
    def _predictor(self) -> Predictor | None:
        result, variables = self._result, self._variables
        lower, upper = result.constraint_limits.T
        noisy = NoisyRows(lower, upper, result.constraint_confidence)
        models = restored_models(result._worth["fit"])
        if not (models := models or fresh_models(result.evaluations, variables, noisy)):
            return None
        values = np.append(result.fun, result.constraint_values)
        stderr = np.append(result.fun_stderr, result.constraint_stderr)
        return Predictor.of(models, result.x[variables.free], values, stderr)

    def predict(self, X: Any) -> Prediction:
        points = read_points(X, self._variables)[:, self._variables.free]
        if self._predictor is None:
            outputs = 1 + self._result.constraint_values.size
            means, errors = np.full((2, len(points), outputs), np.nan)
        else:
            means, errors = self._predictor.at(points)
        return Prediction(means[:, 0], errors[:, 0], means[:, 1:], errors[:, 1:])

    def near_optimal(self, within: float, functions: Sequence[FunctionBlock]) -> Floats:
        """`functions` are the user's nonlinear constraints, if the result still has them."""
        within, predictor = positive_number(within, "within"), self._predictor
        unknown = np.full((self._result.x.size, 2), np.nan)
        if predictor is None or predictor.conflicts.any():
            return unknown
        rows = self._rows(functions)
        if rows.lower.size < self._result.multipliers.size:
            warn(
                "near_optimal is NaN, since this result has lost its constraints. One that is "
                "pickled or copied keeps no functions, and one of an earlier version no matrix "
                "either. Solver.load(checkpoint, constraints=...).result() has them."
            )
            return unknown
        return self._variables.expand(near_optimal(predictor.models, rows, within).T).T

    def _rows(self, functions: Sequence[FunctionBlock]) -> Rows:
        result = self._result
        none = np.zeros((0, result.x.size)), np.zeros(0), np.zeros(0)
        matrix, *linear_limits = result._worth.get("linear", none)

        def values(points: Floats) -> Floats:
            full = self._variables.expand(points)
            blocks = [np.array([block.value(x).copy() for x in full]) for block in functions]
            return np.hstack((full @ matrix.T, *blocks))

        limits = [(block.lower, block.upper) for block in functions]
        return Rows(values, *np.hstack((result.constraint_limits.T, linear_limits, *limits)))
