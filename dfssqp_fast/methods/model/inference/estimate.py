"""The estimate of the minimiser, and the point that is put forward as the answer."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import ndtri

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.geometry.projection import project
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.calls import same_point
from dfssqp_fast.methods.model.inference.covariance import Inference, across_the_face, infer
from dfssqp_fast.methods.model.inference.errors import own_covariance
from dfssqp_fast.methods.model.regression.higher_terms import HigherTerms
from dfssqp_fast.methods.model.search.face import TIGHT, LocalModel
from dfssqp_fast.methods.model.search.feasible_set import FittedRegion
from dfssqp_fast.methods.model.search.margins import Margins
from dfssqp_fast.methods.model.search.step import caution, placed, step
from dfssqp_fast.methods.model.search.surrogate import Surrogate
from dfssqp_fast.methods.model.space.domain import nearest_in_hull


@dataclass(frozen=True)
class Answer:
    """A point, and how it was come by.

    Attributes:
        region: the feasible set that it is in; None if no point has the confidence asked for.
        is_solved: the models that put it forward have passed their own checks.
    """

    x: Floats
    source: Literal["estimate", "start"]
    region: FittedRegion | None
    is_solved: bool = False


@dataclass(frozen=True)
class Estimate:
    """The fitted models at their own minimiser.

    Attributes:
        inference: None in a relaxed region, where the point is that of the least violation.
        roughness: how much rougher than fitted the models are taken to be, for their errors.
    """

    surrogate: Surrogate
    local: LocalModel
    inference: Inference | None
    roughness: float

    @classmethod
    def of(cls, surrogate: Surrogate, roughness: float = 1.0) -> Estimate:
        local = _at_the_minimiser(surrogate)
        inference = None if local.region.relaxed else infer(local, surrogate.models, roughness)
        return cls(surrogate, local, inference, roughness)

    @cached_property
    def margins(self) -> Margins:
        if self.inference is None:
            return Margins.of(self.local, self.level_errors(self.local.x)[1:])
        return self.inference.margins

    def level_errors(self, x: Floats) -> Floats:
        """The standard error of each output's level at x."""
        if (key := x.tobytes()) not in self._level_errors:
            models = [across_the_face(model, x, self.roughness) for model in self.surrogate.models]
            covs = [own_covariance(model) + HigherTerms.of(model).at_centre() for model in models]
            self._level_errors[key] = np.sqrt(np.abs([cov[0, 0] for cov in covs]))
        return self._level_errors[key]

    @cached_property
    def _level_errors(self) -> dict[bytes, Floats]:
        return {}

    def values(self, x: Floats) -> tuple[Floats, Floats]:
        """The fitted mean of each output at x and its standard error, in the user's units."""
        levels = [(m.observation, m.levels(x[None])[0]) for m in self.local.region.models]
        errors = np.hypot(self.level_errors(x), np.append(0.0, self.margins.optimism))
        values = np.array([observation.values(level) for observation, level in levels])
        return values, errors * np.abs([observation.slopes(level) for observation, level in levels])

    def stepped_back(
        self,
        calls: float = np.inf,
        is_solved: bool = True,
        seen: tuple[Floats, Floats] | None = None,
    ) -> Answer:
        """The estimate, drawn back from the noisy rows for which a confidence was asked.

        It goes far enough for so many `calls` to bear that out, and an error further if they must
        show it by themselves, since the estimate is not solved. `seen` is a point and the means
        of calls there. Where those are worse than fitted, the limits move by the difference.
        """
        local, region, margins = self.local, self.local.region, self.margins
        if region.relaxed or not (region.aim.stands_back.any() or seen is not None):
            return Answer(local.x, "estimate", region)
        offsets = 0.0 if seen is None else self._offsets(*seen)
        care, x = 0.0 if local.is_clearly_convex else caution(local.x.size), local.x
        for _ in range(settings.STEP_BACK_PASSES):
            of_means = self._errors_of_means(x, calls)
            errors = np.maximum(self._errors_at_the_limits(x), of_means)
            further = margins.optimism + (0.0 if is_solved else of_means)
            limits = tightened(region, replace(margins, errors=errors, optimism=further)) - offsets
            crossed = limits[0] > limits[1]
            inner = region.within(np.where(crossed, limits.mean(axis=0), limits))
            x = step(inner, self.surrogate.domain, local.at.point, care) * region.scale
        found = not (crossed.any() or placed(inner, x / region.scale)[0].relaxed)
        return Answer(x, "estimate", inner if found else None)

    def strictly_feasible(self, x: Floats) -> Floats:
        """Just inside each exact inequality that x is on. A call may fail just outside it."""
        at, region = self.local.at, self.local.region
        below, above = at.gaps(x / region.scale, region.at(x / region.scale))
        margin, is_on = 10 * region.precision, np.minimum(-below, above) <= TIGHT
        moves = np.maximum(below + margin, 0.0) + np.minimum(above - margin, 0.0)
        moves[region.exact.count :] = moves[at.equalities] = 0.0
        rows = is_on | at.equalities
        inside = x + at.face(rows).inverse @ moves[rows] * region.scale
        return np.clip(inside, region.task.lower, region.task.upper) if moves[rows].any() else x

    def _offsets(self, x: Floats, seen: Floats) -> Floats:
        """How much higher than fitted each noisy row proved, in levels, if that is worse."""
        region = self.local.region
        levels = [m.observation.levels(y) for m, y in zip(region.limited, seen[1:], strict=True)]
        offsets = np.nan_to_num(levels - region.levels(x[None])[0])
        is_worse = region.aim.breaches(seen) > region.aim.breaches(self.values(x)[0])
        return np.where(is_worse, offsets, 0.0)

    def _errors_of_means(self, x: Floats, calls: float) -> Floats:
        """The error in each noisy row's level that the mean of so many calls has at its limit.

        A chance would have to stand far back for a few calls to bear it out, so it has none.
        """
        rows = self.local.region.limited
        noises = [
            m.noise_of_calls(x[None], np.zeros(1))[0] * m.observation.may_be_rough for m in rows
        ]
        return np.asarray(np.sqrt(np.array(noises) / calls))

    def _errors_at_the_limits(self, x: Floats) -> Floats:
        region = self.local.region
        distances = np.abs(region.levels(x[None]) - region.limits).min(axis=0)
        each = zip(region.limited, distances, self.level_errors(x)[1:], strict=True)
        return np.array([model.observation.error_at_limit(*both) for model, *both in each])

    def safeguarded(self, answer: Answer, start: Floats | None) -> Answer:
        """For an unsolved run: away from where calls are of no use, and no worse than `start`."""
        surrogate, region, model = self.surrogate, answer.region, self.local.model
        if region is None or region.relaxed:
            return answer
        # A start that the fit has left out was beaten in every round, or probes would be there.
        if start is not None and model.groups.called_at(start).any() and not surrogate.beats(start):
            meets_the_limits = not region.shortfalls(region.levels(start[None])).any()
            if meets_the_limits and not same_point(answer.x, start):
                return Answer(start, "start", region)
        if surrogate.is_at_an_edge(surrogate.local):
            points, point = model.groups.x[~model.unexplained], surrogate.local.at.point
            inside = nearest_in_hull(points, answer.x, model.standard.stretch(answer.x))
            near = region.linearise(point, region.at(point))
            if near and (found := project(region, near, inside / region.scale, steps=20)):
                return replace(answer, x=found[0] * region.scale)
        return answer


def tightened(region: FittedRegion, margins: Margins) -> Floats:
    """The limits, drawn in so that the rows hold together with their confidence, (2, k − 1).

    The rows that may bind share the risk equally. A range that is too narrow ends up crossed.
    """
    limits, confidence = region.aim.levels(region.models), region.aim.confidence
    asked = region.aim.stands_back
    risk = (1 - confidence) / max(int((asked & margins.near).sum()), 1)
    backs = np.where(asked, ndtri(1 - risk) * margins.errors + margins.optimism, 0.0)
    return np.asarray(limits + np.array([backs, -backs]))


def _at_the_minimiser(surrogate: Surrogate) -> LocalModel:
    """The iterate, moved on without caution if the curvature supports that step."""
    region, at, x = surrogate.region, surrogate.local.at, surrogate.local.x
    moved = region.about(x)
    local = LocalModel.of(moved.models, region, at)
    if region.relaxed or not local.is_clearly_convex:
        return local
    moved, found = placed(moved, step(moved, surrogate.domain, at.point, 0.0))
    if found is None:
        return local
    return LocalModel.of(moved.about(found.point * region.scale).models, moved, found)
