"""The estimate of the minimiser, and the point that is put forward as the answer."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import ndtri

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.geometry.projection import project
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.calls import same_point
from dfssqp_fast.methods.model.inference.covariance import Inference, across_the_face, infer
from dfssqp_fast.methods.model.inference.errors import own_covariance
from dfssqp_fast.methods.model.search.face import LocalModel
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
    """

    x: Floats
    source: Literal["estimate", "start"]
    region: FittedRegion | None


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

    @property
    def margins(self) -> Margins:
        if self.inference is None:
            return Margins.of(self.local, self.level_errors(self.local.x)[1:])
        return self.inference.margins

    def level_errors(self, x: Floats) -> Floats:
        """The standard error of each output's level at x."""
        models = (across_the_face(model, x, self.roughness) for model in self.surrogate.models)
        return np.sqrt(np.abs([own_covariance(model)[0, 0] for model in models]))

    def stepped_back(self) -> Answer:
        """The estimate, drawn back from the noisy rows for which a confidence was asked."""
        local, region, margins = self.local, self.local.region, self.margins
        if region.relaxed or np.isnan(region.aim.confidence).all():
            return Answer(local.x, "estimate", region)
        care = 0.0 if local.is_clearly_convex else caution(local.x.size)
        for _ in range(settings.STEP_BACK_PASSES):
            limits = tightened(region, margins)
            crossed = limits[0] > limits[1]
            inner = region.within(np.where(crossed, limits.mean(axis=0), limits))
            point = step(inner, self.surrogate.domain, local.at.point, care)
            margins = replace(margins, errors=self._errors_at_the_limits(point * region.scale))
        found = not (crossed.any() or placed(inner, point)[0].relaxed)
        return Answer(point * region.scale, "estimate", inner if found else None)

    def _errors_at_the_limits(self, x: Floats) -> Floats:
        region = self.local.region
        distances = np.abs(region.levels(x[None]) - region.limits).min(axis=0)
        each = zip(region.limited, distances, self.level_errors(x)[1:], strict=True)
        return np.array([model.observation.error_at_limit(*both) for model, *both in each])

    def safeguarded(self, answer: Answer, start: Floats) -> Answer:
        """For an unsolved run: no worse than `start`, and away from where calls are of no use."""
        surrogate, region, model = self.surrogate, answer.region, self.local.model
        if region is None or region.relaxed:
            return answer
        # A start that the fit has left out was beaten in every round, or probes would be there.
        doubted = model.groups.called_at(start).any() and not surrogate.beats(start)
        doubted = doubted and not region.shortfalls(region.levels(start[None])).any()
        if doubted and not same_point(answer.x, start):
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
    asked = ~np.isnan(confidence) & (limits[0] < limits[1])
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
