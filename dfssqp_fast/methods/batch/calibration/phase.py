"""What the phases of a run share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dfssqp_fast.core.status import Status
from dfssqp_fast.core.task import Task
from dfssqp_fast.core.types import Floats, Ints
from dfssqp_fast.methods.geometry.linearisation import Linearisation
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_fast.methods.geometry.start import UNDIFFERENTIABLE


@dataclass(frozen=True)
class Context:
    """A phase's view of the run.

    Attributes:
        precision: of the constraints.
        batch: how many batches have been evaluated.
        spent, total: the evaluations so far, and those to plan for.
        iterations_left: what remains of `max_iter`.
        only_max_iter: `max_iter` is the only limit.
    """

    task: Task
    precision: float
    batch: int
    spent: int
    total: int
    iterations_left: float
    only_max_iter: bool
    atol: float | None

    @property
    def remaining(self) -> int:
        return self.total - self.spent

    @property
    def limit(self) -> str:
        """The argument that would allow more calls."""
        return "max_iter" if self.iterations_left <= 0 else "max_evals"

    def region(self, scale: Floats) -> Region:
        return Region(self.task, scale, self.precision)

    def linearise(
        self, x: Floats, scale: Floats, values: Floats | None = None
    ) -> Linearisation | Termination:
        """The constraints about x, in scaled variables. `values` are theirs there, if known."""
        region, point = self.region(scale), x / scale
        at = region.linearise(point, region.at(point) if values is None else values)
        return Termination(x, *UNDIFFERENTIABLE) if at is None else at

    def rng(self) -> np.random.Generator:
        key = (1, self.task.run, self.batch)
        return np.random.default_rng(np.random.SeedSequence(self.task.seed, spawn_key=key))


class Probes(NamedTuple):
    """Points in the user's units, within the bounds but for rounding.

    Equal `draws` share a sample, and `stream` re-uses those of an earlier batch.
    """

    points: Floats
    draws: Ints
    stream: int | None = None

    @classmethod
    def replicated(cls, points: Floats) -> Probes:
        """From (replicates, n, d) points: each replicate has a sample of its own."""
        replicates, count, d = points.shape
        return cls(points.reshape(-1, d), np.repeat(np.arange(replicates), count))

    @classmethod
    def repeated(cls, points: Floats, replicates: int) -> Probes:
        """The same (n, d) points in every replicate."""
        return cls.replicated(np.tile(points, (replicates, 1, 1)))


@dataclass(frozen=True)
class Termination:
    """The end of a run that more budget would not help."""

    x: Floats
    status: Status
    message: str
