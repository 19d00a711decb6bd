"""A `ProbeDesign` as arrays: where one iteration's probes go, and what their values say."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.arrays import add_to_rows
from dfssqp_fast.core.types import Floats, Ints
from dfssqp_fast.methods.batch import settings
from dfssqp_fast.methods.batch.calibration.axes import probe_room
from dfssqp_fast.methods.batch.calibration.extrapolation import rung_weights
from dfssqp_fast.methods.batch.calibration.noise import jitter
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_ref.extensions.design import ProbeDesign


@dataclass(frozen=True)
class Measurement:
    """One iteration's data. A group is one rung of one axis; the centre probes are the last.

    Attributes:
        counts, means, squares: per group; `squares` sums the squared deviations from the mean.
        entries, curvatures: flat indices into the lower triangle of the Hessian, and their values.
    """

    counts: Floats
    means: Floats
    squares: Floats
    entries: Ints
    curvatures: Floats


class ProbeLayout:
    """The batch is the slope pairs by axis and rung, the centre probes, then the curvature probes.

    Each pair, centre probe and set of four curvature probes has a sample of its own.
    """

    def __init__(self, design: ProbeDesign) -> None:
        axes = design.axes
        self.design = design
        self.scale = np.array(design.scale)
        self.axes = np.array([axis.direction for axis in axes]) / self.scale
        self.one_sided = np.array([axis.one_sided for axis in axes])
        self.radii = np.array([axis.radius for axis in axes])
        self.hessian_radii = np.array([axis.hessian_radius for axis in axes])
        self.prior = np.array(design.hessian)
        self.schedule = np.array(design.curvature_schedule, dtype=np.int64).reshape(-1, 2)

        self.group_axis = np.repeat(np.arange(len(axes)), [len(axis.pairs) for axis in axes])
        self.weights = np.concatenate([rung_weights(len(a.pairs), a.one_sided) for a in axes])
        rungs = np.concatenate([np.arange(len(axis.pairs)) for axis in axes])
        self.group_radii = self.radii[self.group_axis] / 2.0**rungs
        gains = np.bincount(self.group_axis, np.abs(self.weights) / self.group_radii)
        self.slope_rounding = design.rounding * gains.astype(float)
        pairs = np.concatenate([axis.pairs for axis in axes])
        self.sizes = np.append(pairs, design.centre_probes)
        self._starts = np.cumsum(self.sizes) - self.sizes

        count = design.curvature_rungs
        by_kind = np.array([rung_weights(count, one_sided) for one_sided in (False, True)])
        self._curvature_weights = by_kind * 4.0 ** np.arange(count)

        self._pair_axis = np.repeat(self.group_axis, pairs)
        forward = np.repeat(self.group_radii, pairs) * jitter(self._pair_axis.size)
        backward = np.where(self.one_sided[self._pair_axis], 0.0, -forward)
        self._widths = forward - backward
        self._offsets = np.repeat((self.axes * self.scale)[self.group_axis], 2 * pairs, axis=0)
        self._offsets *= np.stack((forward, backward), axis=1).reshape(-1, 1)
        corner_sets = design.curvature_rungs * design.curvature_probes
        counts = (self._widths.size, design.centre_probes, corner_sets)
        self.draws = np.repeat(np.arange(sum(counts)), np.repeat((2, 1, 4), counts))
        self.size = self.draws.size

    def combine(self, by_group: Floats, power: int = 1) -> Floats:
        """Each axis's weighted sum over its rungs; with `power` 2, for variances."""
        return np.bincount(self.group_axis, self.weights**power * by_group[:-1]).astype(float)

    def _radii(self, region: Region, point: Floats, k: int) -> tuple[Floats, Floats]:
        """Iteration k's factor on each axis's slope radii, and its curvature radii."""
        room, jittered = probe_room(region, point, self.axes, self.one_sided), jitter(1, k)[0]
        shares, radii = np.minimum(room / self.radii, 1), np.minimum(room, self.hessian_radii)
        return jittered * shares, jittered * radii

    def _entries(self, k: int) -> tuple[Ints, Ints]:
        count = self.design.curvature_probes
        taken = self.schedule[np.arange(k * count, (k + 1) * count) % len(self.schedule)]
        return taken[:, 0], taken[:, 1]

    def points(self, region: Region, point: Floats, k: int) -> Floats:
        """Iteration k's probes, in the user's units."""
        shares, radii = self._radii(region, point, k)
        x, d = point * self.scale, point.size
        points = np.empty((self.size, d))
        slopes = len(self._offsets)
        corners = slopes + self.design.centre_probes
        factors = (
            shares[0]
            if (shares == shares[0]).all()
            else np.repeat(shares[self._pair_axis], 2)[:, None]
        )
        np.multiply(self._offsets, factors, out=points[:slopes])
        points[slopes:corners] = 0.0
        # Two half radii add up to a point between two axes' ends, and so within the bounds.
        high = (radii / 2)[:, None] * self.axes * self.scale
        ends = np.stack((high, np.where(self.one_sided[:, None], 0.0, -high)), axis=1)
        first, second = self._entries(k)
        outer = (ends[first, :, None] + ends[second, None, :]).reshape(-1, d)
        for rung, corner_sets in enumerate(np.split(points[corners:], self.design.curvature_rungs)):
            np.multiply(outer, 0.5**rung, out=corner_sets)
        add_to_rows(points, x)
        return points

    def measure(self, region: Region, point: Floats, k: int, values: Floats) -> Measurement:
        """From the values at `points`, NaN where they failed."""
        shares, radii = self._radii(region, point, k)
        slopes = len(self._offsets)
        corners = slopes + self.design.centre_probes
        shares = np.where(shares >= settings.LEAST_ROOM, shares, np.nan)
        differences = values[0:slopes:2] - values[1:slopes:2]
        differences /= self._widths * np.repeat(shares[self.group_axis], self.sizes[:-1])
        counts, means, squares = self._by_group(
            np.concatenate((differences, values[slopes:corners]))
        )

        radii = np.where(radii >= settings.LEAST_ROOM * self.hessian_radii, radii, np.nan)
        widths = np.where(self.one_sided, radii / 2, radii)
        first, second = self._entries(k)
        corner_sets = values[corners:].reshape(self.design.curvature_rungs, -1, 4)
        mixed = (corner_sets[..., 0] - corner_sets[..., 1]) - (
            corner_sets[..., 2] - corner_sets[..., 3]
        )
        central, sided = self._curvature_weights @ mixed
        either_one_sided = self.one_sided[first] | self.one_sided[second]
        curvatures = np.where(either_one_sided, sided, central) / (widths[first] * widths[second])
        taken = ~np.isnan(curvatures)
        return Measurement(
            counts, means, squares, (first * point.size + second)[taken], curvatures[taken]
        )

    def _by_group(self, samples: Floats) -> tuple[Floats, Floats, Floats]:
        """Counts, means and sums of squared deviations, leaving NaN out. Overwrites `samples`."""
        missing = np.flatnonzero(np.isnan(samples))
        groups = np.searchsorted(self._starts, missing, side="right") - 1
        counts = (self.sizes - np.bincount(groups, minlength=self.sizes.size)).astype(float)
        samples[missing] = 0.0
        means = np.add.reduceat(samples, self._starts) / np.maximum(counts, 1)
        samples -= np.repeat(means, self.sizes)
        samples[missing] = 0.0
        return counts, means, np.add.reduceat(samples**2, self._starts)
