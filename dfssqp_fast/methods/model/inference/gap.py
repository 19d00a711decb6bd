"""How much is left to gain: draws of f at the answer, less the least f of its valley.

Functions are drawn from the posterior along each principal axis of the face. Each is followed from
the estimate for as long as it stays below its value there, and the gains along the axes add up.
The function is the Lagrangian, whose least value bounds the least feasible f from below.
"""

from __future__ import annotations

import numpy as np

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.design.candidates import onto_the_valley_floor
from dfssqp_fast.methods.model.inference.estimate import Estimate
from dfssqp_fast.methods.model.regression.higher_terms import HigherTerms
from dfssqp_fast.methods.model.search.face import TIGHT, LocalModel

DRAWS = 999
_STEPS = 20
"""The points on each side of the estimate, along an axis."""


def gap_draws(estimate: Estimate, x: Floats, is_solved: bool, rng: np.random.Generator) -> Floats:
    """In the objective's unit. A draw is infinite if nothing stops its fall."""
    local, region = estimate.local, estimate.local.region
    if estimate.inference is None:
        return np.zeros(0)
    roughness = estimate.roughness * (
        settings.ROUGHNESS if is_solved else settings.UNSOLVED_ROUGHNESS
    )
    terms = [(t.weight, t.model.rough(local.x, roughness)) for t in local.lagrangian_terms]
    drawer = _Drawer(local, [(weight, HigherTerms.of(model)) for weight, model in terms], rng)
    gaps = drawer.changes(x[None], objective_only=True)[:, 0]
    # A noisy row that has more room than was fitted would let the objective fall at its price.
    prices = local.active_set.multipliers[region.noisy] * estimate.level_errors(local.x)[1:]
    gaps += np.linalg.norm(prices) * rng.standard_normal(DRAWS)
    for k, error in enumerate(estimate.inference.axes.errors):
        straight, is_open = _line(local, local.principal[1][k], error)
        lines = [straight, _on_the_floor(local, straight)] if k == 0 else [straight]
        gaps += np.max([drawer.gains(line, is_open) for line in lines], axis=0)
    rounding = np.abs(local.objective.gradient).sum() * 10 * region.precision
    slope = local.model.observation.slopes(local.model.levels(x[None])[0])
    return np.asarray((np.maximum(gaps, 0.0) + rounding) * slope)


def _line(local: LocalModel, axis: Floats, error: float) -> tuple[Floats, Mask]:
    """Points on both sides, (2, steps, d), and for each side whether no bound ends it."""
    region, box = local.region, local.model.box
    lengths = settings.FARTHEST * np.abs(box.unit) / region.scale / np.abs(axis)
    room = region.room(local.at.point, np.array([-axis, axis]))
    # One variable's bound does not end the line, as the others can go on.
    farthest = np.maximum(np.minimum(room, lengths.min()), 4 * min(error, lengths.min()))
    nearest = min(error, farthest.min()) / 64
    steps = np.geomspace(max(nearest, 1e-300), farthest, _STEPS).T * [[-1.0], [1.0]]
    points = region.clip(local.at.point + steps[:, :, None] * axis) * region.scale
    return points, room > lengths.min()


def _on_the_floor(local: LocalModel, line: Floats) -> Floats:
    """A straight line would climb the wall of a valley that bends."""
    coordinates, box = local.model.coordinates, local.model.box
    w = coordinates.of(line.reshape(-1, local.x.size))
    floor = onto_the_valley_floor(local, w, np.array([box.lower, box.upper])).reshape(line.shape)
    return np.where(np.isfinite(floor).all(axis=2, keepdims=True), floor, line)


class _Drawer:
    """Draws how the Lagrangian changes from the estimate, in the objective's levels."""

    def __init__(
        self, local: LocalModel, terms: list[tuple[float, HigherTerms]], rng: np.random.Generator
    ) -> None:
        self._local, self._terms, self._rng = local, terms, rng

    def changes(self, points: Floats, objective_only: bool = False) -> Floats:
        """The fitted outputs' part, (draws, n)."""
        mean, cov = np.zeros(len(points)), np.zeros((len(points),) * 2)
        for weight, higher in self._terms[: 1 if objective_only else None]:
            own_mean, own_cov = changes_from_the_centre(higher, points)
            mean, cov = mean + weight * own_mean, cov + weight**2 * own_cov
        sd = np.sqrt(np.abs(cov.diagonal())) + 1e-150
        values, vectors = np.linalg.eigh(np.nan_to_num(cov / sd / sd[:, None]).clip(-1, 1))
        root = sd[:, None] * vectors * np.sqrt(np.maximum(values, 0.0))
        return np.asarray(mean + self._rng.standard_normal((DRAWS, len(points))) @ root.T)

    def gains(self, line: Floats, is_open: Mask) -> Floats:
        """How far each draw falls along the line before it rises again, or leaves the region."""
        points = line.reshape(-1, line.shape[2])
        exact, allowed = self._exact_part(points)
        changes = np.where(allowed, self.changes(points) + exact, np.inf).reshape(DRAWS, 2, -1)
        in_the_valley = np.logical_and.accumulate(changes <= 0, axis=2)
        gains = np.where(in_the_valley, -changes, 0.0)
        falls_on = in_the_valley[:, :, -1] & (gains.argmax(axis=2) == _STEPS - 1) & is_open
        is_clear = falls_on.mean(axis=0) > 0.5
        return np.where((falls_on & is_clear).any(axis=1), np.inf, gains.max(axis=(1, 2)))

    def _exact_part(self, points: Floats) -> tuple[Floats, Mask]:
        """The exact rows' part of the change, and the points that no inactive row forbids."""
        local, region = self._local, self._local.region
        values, m = region.values(points / region.scale), region.exact.count
        change = (values[:, :m] - local.at.values[:m]) @ local.active_set.multipliers[:m]
        distances = np.abs(region.violation(values)) / local.at.norms[: region.count]
        inactive = ~local.active_set.active[: region.count]
        return change, np.isfinite(change) & (distances[:, inactive] <= TIGHT).all(axis=1)


def changes_from_the_centre(higher: HigherTerms, points: Floats) -> tuple[Floats, Floats]:
    """The mean and the covariance of the level at each point, less that at the centre."""
    model = higher.model
    w = np.vstack((np.zeros(points.shape[1]), model.coordinates.of(points)))
    levels, _, whitened = model.moments(w)
    untested = higher.errors(w, whitened)
    cov = model.kernel.between(w, w) - whitened @ whitened.T + untested @ untested.T
    cov = cov[1:, 1:] - cov[:1, 1:] - cov[1:, :1] + cov[0, 0]
    # The residuals may show more noise in these changes than was fitted.
    further = model.sandwich(whitened[1:] - whitened[0])[0].diagonal() / cov.diagonal()
    widths = np.sqrt(1 + np.maximum(np.nan_to_num(further, posinf=0.0), 0.0))
    cov *= np.outer(widths, widths)
    return levels[1:] - levels[0], cov * (1 + settings.FEWEST_SAMPLES / model.groups.samples)
