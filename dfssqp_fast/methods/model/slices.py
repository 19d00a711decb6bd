"""The numbers behind `plot_fit`: a fresh fit about an answer, its slices, and its residuals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.evaluations import Evaluations
from dfssqp_fast.core.types import Floats, Ints, Mask
from dfssqp_fast.inputs.variables import Variables
from dfssqp_fast.methods.model.data.calls import Calls
from dfssqp_fast.methods.model.prediction import band
from dfssqp_fast.methods.model.refit import refit
from dfssqp_fast.methods.model.regression.posterior import Posterior
from dfssqp_fast.methods.model.state import arithmetic

GRID = 101
"""Points along a slice."""
SHARE_SHOWN = 0.75
"""Of the points, that a slice reaches at least. The first, widest probes would flatten the bowl."""
INTERVALS_SHOWN = 2.0
"""A slice reaches this many times as far as x's interval, at least."""
RISE_SHOWN = 5.0
"""In standard deviations of a point's noise. A slice that rises less shows no bowl."""
MARGIN = 1.05
"""So that the outermost point is not on the edge."""
BOUND_NEARBY = 0.15
"""A slice goes on to a bound that is within this share of its width."""
LOGARITHMIC = 4.0
"""The ratio of dx/dw between a slice's ends, from which a linear axis would crowd one of them."""


@dataclass(frozen=True)
class Slice:
    """The mean objective along one variable, with the others held at x. In the user's units.

    Attributes:
        grid, mean, stderr: values of the variable, and the fit there, (GRID,).
        rise_stderr: of the mean less that at x, in which a sample's common level cancels.
        positions, values: the points within the grid, each moved onto the slice: the slice's
            mean at its position, plus its residual.
        counts: the calls of which each is the mean.
        nearness: 1 for a point on the slice, falling to 0 with its distance in the other variables.
        failures: the positions of the failed calls within the grid.
        is_logarithmic: the variable is positive, and the model takes it to act by its ratios.
    """

    grid: Floats
    mean: Floats
    stderr: Floats
    rise_stderr: Floats
    positions: Floats
    values: Floats
    counts: Floats
    nearness: Floats
    failures: Floats
    is_logarithmic: bool


@dataclass(frozen=True)
class FitAbout:
    """The model of some evaluations about a point x, whichever method made them.

    A *point* is what the fit holds: one call, or the mean of several at or near one place.

    Attributes:
        free: the indices of the variables that the model has. The bounds fix the others.
        model: as the intervals use it.
        calls: the evaluations that were of use, in the free variables; NaN where a call failed.
        residuals: each point's value less the fit, and less its samples' common level.
        standardised: the residuals from fits that leave out the point's samples, over their
            standard deviations. They are ordered by fitted value, from the lowest.
    """

    free: Ints
    model: Posterior
    calls: Calls
    residuals: Floats
    standardised: Floats

    @classmethod
    def of(cls, evaluations: Evaluations, x: Floats, bounds: Floats) -> FitAbout:
        """`bounds` has shape (d, 2). Raises InputError if there is nothing to fit."""
        variables = Variables(x, bounds[:, 0], bounds[:, 1], None, None)
        with arithmetic():
            (model,), calls = refit(evaluations, variables)
            rough = model.rough(x[variables.free])
            return cls(variables.free, rough, calls, _residuals(rough), _left_out(model))

    @property
    def shares_samples(self) -> bool:
        return self.model.groups.size > 1

    @property
    def values_used(self) -> int:
        """How many the fit holds. Of calls on shared samples, that is only some."""
        return int(self.model.groups.counts.sum())

    def along(self, variable: int, interval: Floats) -> Slice:
        """Along a free variable, numbered among all. The range takes in x's `interval` in it."""
        i, model = self.free.tolist().index(variable), self.model
        groups = model.groups
        with arithmetic():
            low, high = _range(model, i, interval)
            grid = _grid(model, i, low, high)
            mean, stderr, rise_stderr = band(model, _on_axis(model, i, grid))
            within = (groups.x[:, i] >= low) & (groups.x[:, i] <= high) & ~_strays(model)
            positions = groups.x[within, i]
            failures = self.calls.x[~self.calls.worked, i]
            stretch = model.coordinates.stretch(np.array([[low], [high]]))[:, i]
            return Slice(
                grid=grid,
                mean=mean,
                stderr=stderr,
                rise_stderr=rise_stderr,
                positions=positions,
                values=_mean(model, _on_axis(model, i, positions)) + self.residuals[within],
                counts=groups.counts[groups.live][within],
                nearness=_nearness(model, i)[within],
                failures=failures[(failures >= low) & (failures <= high)],
                is_logarithmic=bool(low > 0 and stretch[1] > LOGARITHMIC * stretch[0]),
            )


def _mean(model: Posterior, w: Floats) -> Floats:
    return model.observation.values(model.mean(w))


def _error_variances(model: Posterior) -> Floats:
    """The variance of each point's noise and misfit, in the model's unit."""
    count = len(model.w)
    return model.likelihood.with_errors(np.zeros((count, count))).diagonal()


def _without_levels(model: Posterior) -> Floats:
    """The matrix that takes from each point the level of its group, if that has other points.

    The level is a weighted mean, so that a penalty in the group does not shift the others.
    """
    together = _together(model)
    weights = together / _error_variances(model)
    levels = weights / weights.sum(axis=1, keepdims=True)
    return np.asarray(np.eye(len(levels)) - levels * (together.sum(axis=1, keepdims=True) > 1))


def _together(model: Posterior) -> Mask:
    """The pairs of points that were evaluated on the same samples."""
    group = np.nonzero(model.groups.live)[0]
    return np.asarray(group[:, None] == group)


def _strays(model: Posterior) -> Mask:
    """The few points that share no sample where most do. Their level cannot be taken out."""
    alone = _together(model).sum(axis=1) == 1
    return np.asarray(alone & (alone.mean() < 0.5))


def _residuals(model: Posterior) -> Floats:
    residuals = model.groups.y[:, 0] - _mean(model, model.w)
    return np.asarray(_without_levels(model) @ residuals)


def _left_out(model: Posterior) -> Floats:
    """(K⁻¹y)ᵢ / √(K⁻¹)ᵢᵢ for a single point, with the hyperparameters held.

    A group is left out whole, since its other points may foretell a point's noise exactly. Its
    errors are then C K⁻¹y, with covariance C: the inverse of its block of K⁻¹.
    """
    cov, contrasts = np.linalg.inv(model.inverse * _together(model)), _without_levels(model)
    moved = contrasts @ cov
    scores = moved @ model.weights / np.sqrt(np.abs((moved * contrasts).sum(axis=1)) + 1e-300)
    return np.asarray(scores[np.argsort(model.mean(model.w), kind="stable")])


def _on_axis(model: Posterior, i: int, positions: Floats) -> Floats:
    """The coordinates of the centre, with variable i at each of `positions`."""
    points = np.tile(model.coordinates.centre, (positions.size, 1))
    points[:, i] = positions
    return model.coordinates.of(points)


def _positions(model: Posterior, i: int, w: Floats) -> Floats:
    """The values of variable i at these values of its coordinate."""
    return model.coordinates.point(w[:, None])[:, i]


def _grid(model: Posterior, i: int, low: float, high: float) -> Floats:
    """Evenly spaced in the model's coordinate."""
    first, last = _on_axis(model, i, np.array([low, high]))[:, i]
    return np.hstack((low, _positions(model, i, np.linspace(first, last, GRID)[1:-1]), high))


def _range(model: Posterior, i: int, interval: Floats) -> tuple[float, float]:
    """Enough for the bowl, the interval and most points; not far beyond all points."""
    box, w = model.box, np.append(model.w[:, i], 0.0)
    ends = np.nan_to_num(np.abs(_on_axis(model, i, interval)[:, i]), nan=np.inf, posinf=np.inf)
    crowd = float(np.quantile(np.abs(w[w != 0]), SHARE_SHOWN)) if w.any() else 1.0
    reach = max(crowd, _bowl_reach(model, i), INTERVALS_SHOWN * ends.max())
    beyond = min(INTERVALS_SHOWN * ends.max() + crowd / 4, np.ptp(w) or 1.0)
    wanted = np.clip([min(w.min(), -beyond), max(w.max(), beyond)], -reach, reach)
    farther = _positions(model, i, wanted + BOUND_NEARBY * np.ptp(wanted) * np.array([-1, 1]))
    bounds = np.array([box.lower[i], box.upper[i]])
    is_near = np.array([farther[0] <= bounds[0], farther[1] >= bounds[1]])
    low, high = np.where(is_near, bounds, _positions(model, i, MARGIN * wanted))
    return float(low), float(high)


def _bowl_reach(model: Posterior, i: int) -> float:
    """Far enough for a quarter of the points at which the slice has clearly risen or fallen."""
    w = model.w * (np.arange(model.w.shape[1]) == i)
    noise = float(np.sqrt(np.median(_error_variances(model))))
    if model.groups.size > 1:  # most of whose noise is a level, which is taken out
        noise = float(np.median(np.abs(_residuals(model)))) / float(model.observation.slopes(0.0))
    clear = np.abs(model.mean(w) - model.mean(0 * w[:1])) > RISE_SHOWN * noise
    return float(np.quantile(np.abs(w[clear, i]), 0.25)) if clear.any() else np.inf


def _nearness(model: Posterior, i: int) -> Floats:
    """One half at the median distance, with each variable in units of its own spread."""
    others = np.delete(model.w, i, axis=1)
    spread = np.mean(np.abs(others), axis=0)
    squares = ((others / np.where(spread > 0, spread, 1.0)) ** 2).sum(axis=1)
    return np.asarray(1 / (1 + squares / (np.median(squares) or 1.0)))
