"""The size of each variable."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.task import Task
from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.batch import settings
from dfssqp_fast.methods.batch.calibration.noise import moments, rounding_error
from dfssqp_fast.methods.batch.calibration.phase import Context, Probes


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

    Each undecided variable is moved ever further, until the problem responds to it as it does to
    the ordinary ones. If that takes a move of ordinary size, its unit is one.

    Attributes:
        distances: how far each variable is moved next.
        objective_reference: the objective's response to the ordinary variables; NaN at first.
        responses: each constraint's response to each variable, (d, m).
    """

    units: Floats
    undecided: Mask
    distances: Floats
    objective_reference: float
    responses: Floats

    @classmethod
    def start(cls, task: Task) -> UnitSearch | Units:
        size = np.abs(task.x0)
        units = np.maximum(settings.LEAST_UNIT_SHARE * size, 1.0)
        small = size < settings.SMALL_VARIABLE
        undecided = small & (task.upper - task.lower > settings.SMALL_VARIABLE)
        if task.x_scale is not None or not undecided.any():
            return Units(units)
        ordinary = np.minimum(settings.ORDINARY_MOVE * scale_at(task, task.x0, units), size / 2)
        distances = np.where(small, np.maximum(size / 2, settings.RESOLUTION), ordinary)
        responses = np.zeros((size.size, task.constraints.lower.size))
        return cls(units, undecided, distances, np.nan, responses)

    @property
    def _moved(self) -> Mask:
        return np.logical_or(self.undecided, np.isnan(self.objective_reference))

    def _stencil(self, task: Task) -> Floats:
        """x0, then each moved variable at half and at all of its distance, on its roomier side."""
        above, below = task.upper - task.x0, task.x0 - task.lower
        upward = np.where(above == below, task.x0 >= 0, above > below)
        distances = np.minimum(self.distances, np.maximum(above, below) / 2)
        moves = np.diag(np.where(upward, distances, -distances))[self._moved]
        return np.vstack((task.x0, task.x0 + moves / 2, task.x0 + moves))

    def probes(self, context: Context) -> Probes:
        return Probes.repeated(self._stencil(context.task), settings.UNIT_REPLICATES)

    def advance(self, context: Context, values: Floats) -> UnitSearch | Units:
        first, second = self._differences(values.reshape(settings.UNIT_REPLICATES, -1))
        reference = self.objective_reference
        if np.isnan(reference):
            reference = float(np.nan_to_num(first[~self.undecided]).max(initial=0.0))
        # An objective that is curved from zero, and depends on nothing else, has no size to find.
        curved = (reference > 0) | (context.task.x0 != 0)
        curved &= second > settings.CURVED_SHARE * first
        curved &= np.maximum(first, second) >= reference
        responses, responsive, unexplained = self._constraint_responses(context)
        found = self.undecided & (responsive | (curved & (not unexplained)))
        small = 2 * self.distances < settings.SMALL_VARIABLE
        units = np.where(found & small, 2 * self.distances, self.units)
        distances = self.distances * np.where(self.undecided, settings.MOVE_GROWTH, 1.0)
        undecided = self.undecided & ~found & (2 * distances < settings.SMALL_VARIABLE)
        if not undecided.any():
            return Units(units)
        return UnitSearch(units, undecided, distances, reference, responses)

    def _differences(self, values: Floats) -> tuple[Floats, Floats]:
        """The size of each variable's first difference, and of its second if that is not noise."""
        moved, margin = self._moved, settings.STRONG_SIGNAL
        centre, (half, full) = values[:, :1], np.split(values[:, 1:], 2, axis=1)
        first, second = np.zeros((2, moved.size))
        first[moved] = np.abs(moments(full - centre).mean)
        mean, variance, _ = moments(full - 2 * half + centre)
        noise = np.sqrt(np.nan_to_num(moments(variance).mean)) + margin * rounding_error(values)
        second[moved] = np.where(np.abs(mean) > margin * noise, np.abs(mean), 0.0)
        return first, second

    def _constraint_responses(self, context: Context) -> tuple[Floats, Mask, bool]:
        """The responses, and the variables to which most rows respond as to ordinary ones.

        The flag says that some violated row has hardly responded to any variable yet.
        """
        task, moved = context.task, self._moved
        region = context.region(np.ones(moved.size))
        stencil = self._stencil(task)
        values = region.values(np.concatenate((stencil[:1], stencil[-int(moved.sum()) :])))
        responses = self.responses.copy()
        responses[moved] = np.nan_to_num(np.abs(values[1:] - values[0]))
        violation = np.nan_to_num(np.abs(region.violation(values[0])))
        ordinary = responses[np.abs(task.x0) >= settings.SMALL_VARIABLE].max(axis=0, initial=0.0)
        reference = np.where(ordinary > 0, ordinary, violation)
        # One row with a tiny coefficient on the ordinary variables must not decide alone.
        counted = (responses > 0) & (reference > settings.NEGLIGIBLE_RESPONSE * np.abs(values[0]))
        responsive = 2 * (counted & (responses >= reference)).sum(axis=1) > counted.sum(axis=1)
        unexplained = responses.sum(axis=0) < settings.UNEXPLAINED_VIOLATION * violation
        return responses, responsive, bool(unexplained.any())
