"""Slopes and curvatures at radii that halve, extended until they include each axis's best."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dfssqp_fast.core.types import Floats, Ints, Mask
from dfssqp_fast.methods.batch import settings
from dfssqp_fast.methods.batch.calibration.allocation import (
    Calibration,
    allocate,
    provisional_pairs,
)
from dfssqp_fast.methods.batch.calibration.axes import ProbeAxes, choose_axes
from dfssqp_fast.methods.batch.calibration.noise import ValuePrecision, jitter, moments
from dfssqp_fast.methods.batch.calibration.phase import Context, Probes, Termination
from dfssqp_fast.methods.batch.calibration.radii import Levels, RadiusEstimates
from dfssqp_fast.methods.batch.calibration.search_state import SearchState
from dfssqp_fast.methods.batch.calibration.sensitivity import ScanData
from dfssqp_fast.methods.batch.calibration.slope_check import SlopeCheck
from dfssqp_fast.methods.geometry.linearisation import Linearisation
from dfssqp_fast.methods.protocol import LARGEST_ARRAY


@dataclass(frozen=True)
class RadiusScan:
    """Level l of an axis lies at its widest radius / 2^l.

    Every level of an axis is probed on the same samples, so that noise which a sample holds fixed
    cancels between levels.

    Attributes:
        centres: F at the point itself, (replicates, d).
        values: the two probes of each level measured so far, (2, replicates, d, levels).
        wanted: the levels to probe next, (d, levels).
        min_evaluations: how many the run is known to need.
    """

    search: SearchState
    scale: Floats
    at: Linearisation
    basis: ProbeAxes
    stream: int
    centres: Floats
    values: Floats
    measured: Mask
    wanted: Mask
    min_evaluations: int
    rounds: int = 0

    @classmethod
    def start(
        cls, context: Context, search: SearchState, min_evaluations: int = 0
    ) -> RadiusScan | Termination:
        scale = search.scale(context)
        at = context.linearise(search.x, scale)
        if isinstance(at, Termination):
            return at
        basis = choose_axes(context.region(scale), at, search)
        wanted = _first_levels(search, basis, scale)
        replicates = _replicates(context, search, min_evaluations)
        values = np.full((2, replicates, *wanted.shape), np.nan)
        centres, measured = np.full((replicates, scale.size), np.nan), np.zeros_like(wanted)
        stream = context.batch
        return cls(
            search, scale, at, basis, stream, centres, values, measured, wanted, min_evaluations
        )

    @property
    def _radii(self) -> Floats:
        return np.asarray(self.basis.max_radii[:, None] / 2.0 ** np.arange(settings.LEVELS))

    def _moves(self) -> tuple[Floats, Ints, Ints]:
        """One replicate's probes, the axis of each, and the order that groups them by axis.

        They are the wanted levels' first probes, their second, and in the first round the centres.
        """
        axis, d = np.nonzero(self.wanted)[0], self.scale.size
        arms = self._radii[self.wanted][:, None] * self.basis.axes[axis]
        second = np.where(self.basis.one_sided[axis], 0.5, -1.0)[:, None]
        centres = np.arange(d if self.rounds == 0 else 0)
        owners = np.concatenate((axis, axis, centres))
        moves = np.concatenate((arms, second * arms, np.zeros((centres.size, d))))
        return moves, owners, np.argsort(owners, kind="stable")

    def probes(self, context: Context) -> Probes:
        moves, owners, order = self._moves()
        replicates, d = self.centres.shape
        factors = jitter(replicates)[:, None, None]
        points = self.at.point + factors * moves[order]
        if not self.search.smooth_noise:
            # Roughness that a frozen seed repeats would give every replicate's centre one error.
            lengths = settings.CENTRE_SHIFT * np.minimum(self.basis.max_radii, 1.0)
            shifts = lengths[:, None] * self.basis.axes
            points += (1 - factors) / settings.JITTER * shifts[owners[order]]
        draws = d * np.arange(replicates)[:, None] + owners[order]
        return Probes(points.reshape(-1, d) * self.scale, draws.ravel(), self.stream)

    def advance(
        self, context: Context, values: Floats
    ) -> RadiusScan | SlopeCheck | Calibration | Termination:
        scan = self._record(values)
        data = scan._data(context)
        pairs = provisional_pairs(context, self.basis.free)
        wanted = scan._next_levels(*data.estimates.extensions(pairs))
        cost = 2 * len(self.centres) * int(wanted.sum())
        if 0 < cost <= settings.EXTENSION_SHARE * context.remaining:
            return replace(scan, wanted=wanted)
        central = self._better_central(data.estimates, pairs)
        if central.any() and context.remaining >= settings.REPEAT_BUDGET_LEFT * context.total:
            two_sided = self.search.two_sided | self.basis.axes[central].any(axis=0)
            search = replace(self.search, two_sided=two_sided)
            return RadiusScan.start(context, search, self.min_evaluations)
        return SlopeCheck.of(allocate(context, data, self.min_evaluations), data)

    def _record(self, values: Floats) -> RadiusScan:
        order, count = self._moves()[2], int(self.wanted.sum())
        ungrouped = np.empty((len(self.centres), order.size))
        ungrouped[:, order] = values.reshape(ungrouped.shape)
        recorded = self.values.copy()
        recorded[0][:, self.wanted] = ungrouped[:, :count]
        recorded[1][:, self.wanted] = ungrouped[:, count : 2 * count]
        return replace(
            self,
            centres=ungrouped[:, 2 * count :] if self.rounds == 0 else self.centres,
            values=recorded,
            measured=self.measured | self.wanted,
            rounds=self.rounds + 1,
        )

    def _data(self, context: Context) -> ScanData:
        search, basis, few = self.search, self.basis, settings.PRECISION_REPLICATES
        curvature = float(np.abs(search.hessian * np.outer(self.scale, self.scale)).max())
        probed = self.values[:, :few, self.measured]
        precision = ValuePrecision.of(probed, self.centres[:few], curvature)
        used = np.flatnonzero(self.measured.any(axis=0))
        span = slice(used[0], used[-1] + 1)
        usual = np.minimum(_stencil_radii(search, basis, self.scale), settings.START_RADIUS)
        undefined = self.measured & np.isnan(self.values.sum(axis=0)).all(axis=0)
        at_bound = self.measured[:, 0] & (basis.max_radii < search.max_radius)
        levels = Levels(
            self._radii[:, span],
            basis.one_sided,
            min_radii=context.task.shares_samples * usual / settings.MOST_NARROWING,
            at_edge=at_bound | undefined.any(axis=1),
        )
        changes = self.values[..., span] - self.centres[:, :, None]
        estimates = RadiusEstimates.of(changes, levels, precision)
        centre = moments(self.centres.ravel())
        search = replace(search, value=float(centre.mean), value_variance=float(centre.stderr**2))
        return ScanData(search, context.region(self.scale), self.at, basis, estimates, precision)

    def _next_levels(self, outward: Mask, inward: Mask) -> Mask:
        """The next levels beyond those measured, on the axes that want them."""
        levels = np.arange(settings.LEVELS)
        above = np.argmax(self.measured, axis=1)[:, None] - levels
        below = levels - levels[::-1][np.argmax(self.measured[:, ::-1], axis=1)][:, None]
        distance = np.where(outward[:, None], above, np.where(inward[:, None], below, 0))
        return np.asarray((distance > 0) & (distance <= settings.FURTHER_LEVELS))

    def _better_central(self, estimates: RadiusEstimates, pairs: Floats) -> Mask:
        """The axes that were one-sided by choice, and do worse so, or miss what the search saw."""
        search, basis = self.search, self.basis
        if not (chosen := (basis.central_radii > 0) & basis.free).any():
            return chosen
        seen = basis.axes**2 @ (search.hessian.diagonal() * self.scale**2)
        radii = np.minimum(_stencil_radii(search, basis, self.scale), basis.central_radii)
        missed = estimates.contradicted(seen, radii, search.replicates)
        return chosen & (estimates.better_central(pairs, basis.central_radii) | missed)


def _stencil_radii(search: SearchState, basis: ProbeAxes, scale: Floats) -> Floats:
    """How far the search found it could probe along each axis."""
    return np.asarray(1 / np.linalg.norm(basis.axes * scale / search.radii, axis=1))


def _first_levels(search: SearchState, basis: ProbeAxes, scale: Floats) -> Mask:
    factor = settings.NOISE_FREE_SCAN_START if search.noise_free else settings.SCAN_START
    outermost = factor * _stencil_radii(search, basis, scale)
    first = np.round(np.log2(basis.max_radii / outermost))
    first = np.clip(first, 0, settings.LEVELS - settings.FIRST_LEVELS)
    levels = np.arange(settings.LEVELS) - first[:, None]
    return np.asarray((levels >= 0) & (levels < settings.FIRST_LEVELS))


def _replicates(context: Context, search: SearchState, min_evaluations: int) -> int:
    """As many as the scan's share of the budget pays for, if it is extended once."""
    if search.noise_free:
        return settings.FEWEST_SCAN_REPLICATES
    d, budget = search.x.size, context.remaining
    if context.atol is not None:
        budget = min(budget, max(settings.ATOL_BUDGET_PER_VARIABLE * d, min_evaluations))
    levels = settings.FIRST_LEVELS + settings.FURTHER_LEVELS
    count = settings.SCAN_SHARE * budget / (d * (2 * levels + 2))
    if not (search.smooth_noise or search.is_close):
        count *= settings.FAINT_SCAN_FACTOR
    count = min(count, 2 * LARGEST_ARRAY / ((2 * settings.FIRST_LEVELS + 1) * d**2))
    return int(np.clip(count, settings.FEWEST_SCAN_REPLICATES, settings.MOST_SCAN_REPLICATES))
