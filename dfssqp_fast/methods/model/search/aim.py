"""What a run is after: which output is minimised, and within which limits the others stay."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.task import Task
from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.model.data.calls import Calls
from dfssqp_fast.methods.model.regression.binary import BinaryOutput
from dfssqp_fast.methods.model.regression.normal import NormalOutput
from dfssqp_fast.methods.model.regression.posterior import Posterior

Output = NormalOutput | BinaryOutput
Models = tuple[Posterior, ...]
"""The regression of each output."""


@dataclass(frozen=True)
class Aim:
    """The mean of output 0 is minimised. Each further output is a noisy row of the constraints.

    Attributes:
        lower, upper: the limits on the noisy rows' means.
        confidence: with which the answer is to meet each; NaN if its estimate will do.
    """

    lower: Floats
    upper: Floats
    confidence: Floats

    @classmethod
    def of(cls, task: Task, calls: Calls) -> Aim:
        """One pair of limits stands for as many noisy rows as the calls have shown."""
        if task.noisy is None:
            return cls(np.zeros(0), np.zeros(0), np.zeros(0))
        rows = task.noisy.sized(max(calls.outputs.shape[1] - 1, task.noisy.lower.size))
        return cls(rows.lower, rows.upper, rows.confidence)

    @property
    def stands_back(self) -> Mask:
        """The noisy rows that the answer is to meet with a confidence. An equality has no room."""
        return np.asarray(~np.isnan(self.confidence) & (self.lower < self.upper))

    def outputs(self, calls: Calls) -> tuple[Output, ...]:
        """How each output is to be fitted, in view of its values so far."""
        values = calls.outputs[calls.worked]
        binary = ((values == 0) | (values == 1)).all(axis=0)
        limits = enumerate(zip(self.lower.tolist(), self.upper.tolist(), strict=True), 1)
        return NormalOutput(0), *(_limited(j, *ends, binary[j]) for j, ends in limits)

    def levels(self, models: Models) -> Floats:
        """The lower and the upper limit of each noisy row as levels of its model, (2, k − 1)."""
        ends = zip(models[1:], np.column_stack((self.lower, self.upper)), strict=True)
        return np.reshape([np.sort(m.observation.levels(each)) for m, each in ends], (-1, 2)).T

    def breaches(self, outputs: Floats) -> Floats:
        """How far beyond its limits each noisy row is, for `outputs` of shape (..., k)."""
        values = outputs[..., 1:]
        return np.asarray(np.maximum(self.lower - values, values - self.upper))

    def are_wild(self, calls: Calls, everything: Calls, models: Sequence[Posterior]) -> Mask:
        """Those of `calls` that worked, but gave some value that no fit could hold."""
        wild, outputs = np.zeros(len(calls), np.bool_), self.outputs(everything)
        for output in outputs:
            model = models[output.index] if models else None
            wild[calls.worked] |= output.are_wild(calls.outputs[calls.worked, output.index], model)
        return wild

    def without_wild(self, calls: Calls) -> Calls:
        """As a first fit can take them."""
        return calls.failing(self.are_wild(calls, calls, ()))

    def low_point(self, calls: Calls) -> Floats:
        """Where to start from, among the calls that break the fewest limits."""
        broken = (self.breaches(calls.outputs) > 0).sum(axis=1)
        return low_point(calls.x, calls.outputs[:, 0], broken)


def low_point(points: Floats, *keys: Floats) -> Floats:
    """The middle of the points that `np.lexsort` puts first. The very first may be so by luck."""
    return np.asarray(np.median(points[np.lexsort(keys)[: int(len(points) ** 0.5)]], axis=0))


def _limited(index: int, lower: float, upper: float, is_binary: bool) -> Output:
    """A fit allows for cliffs above its level 0, and a row's cliffs lie where it is violated."""
    chances = tuple(limit for limit in (lower, upper) if 0 < limit < 1)
    if is_binary and chances:
        return BinaryOutput(index, chances)
    return NormalOutput(index, -1.0, -lower) if np.isinf(upper) else NormalOutput(index, 1.0, upper)
