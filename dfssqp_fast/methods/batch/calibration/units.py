"""The size of each variable."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dfssqp_fast.core.task import Task
from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.batch.calibration.noise import moments, rounding_error
from dfssqp_fast.methods.batch.calibration.phase import Context, Probes

_SMALL = 0.01
_SMALLEST_SOUGHT = 1e-9
_CLIMB = 8.0
_ORDINARY_REACH = 0.125
_REPLICATES = 3


def scale_at(task: Task, x: Floats, units: Floats) -> Floats:
    """Each variable's size near x: a power of two, and no wider than its bounds."""
    size = np.maximum(np.abs(x), units) if task.x_scale is None else task.x_scale
    return np.asarray(2.0 ** np.floor(np.log2(np.minimum(size, task.upper - task.lower))))


@dataclass(frozen=True)
class Units:
    """The least size of each variable; it counts as larger while its value is."""

    units: Floats


@dataclass(frozen=True)
class UnitSearch:
    """Tells variables that are small by nature from those that merely start near zero.

    Each doubtful variable is moved ever further, until the problem responds to it as it does to
    the ordinary ones. If that takes a move of ordinary size, its unit is one.

    Attributes:
        reach: how far each variable is moved next.
        objective_reference: the objective's response to the ordinary variables; NaN at first.
        responses: each constraint's response to each variable, (d, m).
    """

    units: Floats
    doubtful: Mask
    reach: Floats
    objective_reference: float
    responses: Floats

    @classmethod
    def start(cls, task: Task) -> UnitSearch | Units:
        size = np.abs(task.x0)
        units = np.maximum(size / 16, 1.0)
        doubtful = (size < _SMALL) & (task.upper - task.lower > _SMALL)
        if task.x_scale is not None or not doubtful.any():
            return Units(units)
        ordinary = _ORDINARY_REACH * np.minimum(scale_at(task, task.x0, units), 4 * size)
        reach = np.where(size < _SMALL, np.maximum(size / 2, _SMALLEST_SOUGHT), ordinary)
        return cls(
            units, doubtful, reach, np.nan, np.zeros((size.size, task.constraints.lower.size))
        )

    @property
    def _moved(self) -> Mask:
        return np.logical_or(self.doubtful, np.isnan(self.objective_reference))

    def _stencil(self, task: Task) -> Floats:
        """x0, then each moved variable at half and at all of its reach, on its roomier side."""
        above, below = task.upper - task.x0, task.x0 - task.lower
        outward = np.where(above == below, task.x0 >= 0, above > below)
        reach = np.minimum(self.reach, np.maximum(above, below) / 2)
        moves = np.diag(np.where(outward, reach, -reach))[self._moved]
        return np.vstack((task.x0, task.x0 + moves / 2, task.x0 + moves))

    def probes(self, context: Context) -> Probes:
        return Probes.replicated(np.tile(self._stencil(context.task), (_REPLICATES, 1, 1)))

    def advance(self, context: Context, values: Floats) -> UnitSearch | Units:
        moved, count = self._moved, int(self._moved.sum())
        values = values.reshape(_REPLICATES, -1)
        centre, half, full = values[:, :1], values[:, 1 : count + 1], values[:, count + 1 :]
        change, bend = np.zeros((2, moved.size))
        change[moved] = np.abs(moments(full - centre).mean)
        bends = moments(full - 2 * half + centre)
        noise = np.sqrt(np.nan_to_num(moments(bends.variance).mean)) + 10 * rounding_error(values)
        bend[moved] = np.where(np.abs(bends.mean) > 10 * noise, np.abs(bends.mean), 0.0)
        reference = self.objective_reference
        if np.isnan(reference):
            reference = float(np.nan_to_num(change[~self.doubtful]).max(initial=0.0))

        # An objective that is curved from zero, and depends on nothing else, has no size to find.
        telling = (reference > 0) | (context.task.x0 != 0)
        curved = telling & (bend > 0.05 * change) & (np.maximum(change, bend) >= reference)
        responses, felt, unanswered = self._constraint_responses(context)
        found = self.doubtful & (felt | (curved & (not unanswered)))
        units = np.where(found & (2 * self.reach < _SMALL), 2 * self.reach, self.units)
        reach = np.where(self.doubtful, _CLIMB * self.reach, self.reach)
        doubtful = self.doubtful & ~found & (2 * reach < _SMALL)
        if not doubtful.any():
            return Units(units)
        return replace(
            self,
            units=units,
            doubtful=doubtful,
            reach=reach,
            objective_reference=reference,
            responses=responses,
        )

    def _constraint_responses(self, context: Context) -> tuple[Floats, Mask, bool]:
        """The responses; the variables that a constraint feels; whether a violated one is numb."""
        task, moved = context.task, self._moved
        region = context.region(np.ones(moved.size))
        stencil = self._stencil(task)
        values = region.values(np.concatenate((stencil[:1], stencil[-int(moved.sum()) :])))
        responses = self.responses.copy()
        responses[moved] = np.nan_to_num(np.abs(values[1:] - values[0]))
        violation = np.nan_to_num(np.abs(region.violation(values[0])))
        ordinary = responses[np.abs(task.x0) >= _SMALL].max(axis=0, initial=0.0)
        reference = np.where(ordinary > 0, ordinary, violation)
        # One row with a tiny coefficient on the ordinary variables must not decide alone.
        voting = (responses > 0) & (reference > 1e-10 * np.abs(values[0]))
        felt = 2 * (voting & (responses >= reference)).sum(axis=1) > voting.sum(axis=1)
        return responses, felt, bool((responses.sum(axis=0) < 0.01 * violation).any())
