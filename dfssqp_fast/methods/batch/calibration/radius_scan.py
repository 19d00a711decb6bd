"""Slopes and curvatures on a ladder of radii, extended until it holds each axis's best."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dfssqp_fast.core.types import Floats, Ints, Mask
from dfssqp_fast.methods.batch.calibration.allocation import (
    Calibration,
    allocate,
    provisional_pairs,
)
from dfssqp_fast.methods.batch.calibration.axes import ProbeAxes, choose_frame
from dfssqp_fast.methods.batch.calibration.noise import JITTER, ValuePrecision, jitter, moments
from dfssqp_fast.methods.batch.calibration.phase import Context, Probes, Termination
from dfssqp_fast.methods.batch.calibration.radii import Levels, RadiusEstimates
from dfssqp_fast.methods.batch.calibration.search_state import SearchState, undifferentiable
from dfssqp_fast.methods.batch.calibration.sensitivity import ScanData
from dfssqp_fast.methods.batch.calibration.slope_check import SlopeCheck
from dfssqp_fast.methods.batch.calibration.units import scale_at
from dfssqp_fast.methods.geometry.linearisation import Linearisation
from dfssqp_fast.methods.protocol import LARGEST_ARRAY

FEWEST_EVALUATIONS = 100
"""Per variable, for a ladder and enough iterations; the way in has the better use for fewer."""

_LEVELS = 26
_FIRST_RUNGS = 4
_FURTHER_RUNGS = 2
_MOST_ROUNDS = 8
_SHIFT = 1e-5
_SHARE = 0.08
_REPLICATES = 4, 1000


@dataclass(frozen=True)
class RadiusScan:
    """Level l of an axis lies at its widest radius / 2^l.

    Every level of an axis is probed on the same samples, so that noise which a sample holds fixed
    cancels between levels.

    Attributes:
        centres: F at the point itself, (replicates, d).
        values: the two probes of each level measured so far, (2, replicates, d, levels).
        wanted: the levels to probe next, (d, levels).
        at_least: evaluations that the run is known to need.
    """

    walk: SearchState
    scale: Floats
    at: Linearisation
    frame: ProbeAxes
    stream: int
    centres: Floats
    values: Floats
    measured: Mask
    wanted: Mask
    at_least: int
    rounds: int = 0

    @classmethod
    def start(
        cls, context: Context, walk: SearchState, at_least: int = 0
    ) -> RadiusScan | Termination:
        scale = scale_at(context.task, walk.x, walk.units)
        region, point, d = context.region(scale), walk.x / scale, walk.x.size
        at = region.linearise(point, region.at(point))
        if at is None:
            return undifferentiable(walk.x)
        frame = choose_frame(region, at, walk)
        outermost = (1 / 8 if walk.quiet else 2) * _surveyed_radii(walk, frame, scale)
        top = np.clip(np.round(np.log2(frame.widest / outermost)), 0, _LEVELS - _FIRST_RUNGS)
        levels = np.arange(_LEVELS) - top[:, None]
        wanted = (levels >= 0) & (levels < _FIRST_RUNGS)

        affordable = context.remaining if context.atol is None else max(2000 * d, at_least)
        share = (
            _SHARE
            * min(affordable, context.remaining)
            / (d * (2 * (_FIRST_RUNGS + _FURTHER_RUNGS) + 2))
        )
        if walk.smooth:
            # Smooth noise cancels between the levels, so that fewer replicates show the bias.
            share = min(share, 8 + share / 3)
        elif not walk.is_close:
            # The signal is faint, and the bounds on the bias are mostly the ladder's own noise.
            share *= 2
        share = min(share, 2 * LARGEST_ARRAY / ((2 * _FIRST_RUNGS + 1) * d**2))
        replicates = _REPLICATES[0] if walk.quiet else int(np.clip(share, *_REPLICATES))
        values = np.full((2, replicates, d, _LEVELS), np.nan)
        centres = np.full((replicates, d), np.nan)
        measured = np.zeros_like(wanted)
        return cls(
            walk, scale, at, frame, context.batch, centres, values, measured, wanted, at_least
        )

    @property
    def _radii(self) -> Floats:
        return np.asarray(self.frame.widest[:, None] / 2.0 ** np.arange(_LEVELS))

    def _moves(self) -> tuple[Floats, Ints, Ints]:
        """One replicate's probes, the axis of each, and the order that groups them by axis.

        They are the wanted levels' first probes, their second, and in the first round the centres.
        """
        axis, d = np.nonzero(self.wanted)[0], self.scale.size
        arms = self._radii[self.wanted][:, None] * self.frame.axes[axis]
        second = np.where(self.frame.one_sided[axis], 0.5, -1.0)[:, None]
        centres = np.arange(d if self.rounds == 0 else 0)
        owners = np.concatenate((axis, axis, centres))
        moves = np.concatenate((arms, second * arms, np.zeros((centres.size, d))))
        return moves, owners, np.argsort(owners, kind="stable")

    def probes(self, context: Context) -> Probes:
        moves, owners, order = self._moves()
        replicates, d = self.centres.shape
        points = self.at.point + jitter(replicates)[:, None, None] * moves[order]
        if not self.walk.smooth:
            # Roughness that a frozen seed repeats would give every replicate's centre one error.
            shifts = _SHIFT * np.minimum(self.frame.widest, 1.0)[:, None] * self.frame.axes
            points += (1 - jitter(replicates))[:, None, None] / JITTER * shifts[owners[order]]
        draws = d * np.arange(replicates)[:, None] + owners[order]
        return Probes(points.reshape(-1, d) * self.scale, draws.ravel(), self.stream)

    def _record(self, values: Floats) -> RadiusScan:
        order, count = self._moves()[2], int(self.wanted.sum())
        told = np.empty((len(self.centres), order.size))
        told[:, order] = values.reshape(told.shape)
        recorded = self.values.copy()
        recorded[0][:, self.wanted] = told[:, :count]
        recorded[1][:, self.wanted] = told[:, count : 2 * count]
        return replace(
            self,
            centres=told[:, 2 * count :] if self.rounds == 0 else self.centres,
            values=recorded,
            measured=self.measured | self.wanted,
            rounds=self.rounds + 1,
        )

    def _evidence(self, context: Context) -> ScanData:
        used = np.flatnonzero(self.measured.any(axis=0))
        span = slice(used[0], used[-1] + 1)
        bending = float(np.abs(self.walk.hessian * np.outer(self.scale, self.scale)).max())
        grain = ValuePrecision.of(self.values[:, :50, self.measured], self.centres[:50], bending)
        surveyed = _surveyed_radii(self.walk, self.frame, self.scale)
        undefined = self.measured & np.isnan(self.values.sum(axis=0)).all(axis=0)
        at_bound = self.measured[:, 0] & (self.frame.widest < self.walk.widest)
        levels = Levels(
            self._radii[:, span],
            self.frame.one_sided,
            narrowest=context.task.shares_samples * np.minimum(surveyed, 0.1) / 10,
            walled=at_bound | undefined.any(axis=1),
        )
        rungs = RadiusEstimates.of(self.values[..., span] - self.centres[:, :, None], levels, grain)
        centre = moments(self.centres.ravel())
        walk = replace(self.walk, value=float(centre.mean), value_variance=float(centre.stderr**2))
        return ScanData(walk, context.region(self.scale), self.at, self.frame, rungs, grain)

    def _further(self, outward: Mask, inward: Mask) -> Mask:
        """The next levels beyond those measured, on the axes that want them."""
        levels = np.arange(_LEVELS)
        above = np.argmax(self.measured, axis=1)[:, None] - levels
        below = levels - levels[::-1][np.argmax(self.measured[:, ::-1], axis=1)][:, None]
        distance = np.where(outward[:, None], above, np.where(inward[:, None], below, 0))
        return np.asarray((distance > 0) & (distance <= _FURTHER_RUNGS))

    def _regretted(self, rungs: RadiusEstimates, pairs: Floats) -> Mask:
        """The axes that were tried one-sided, and do worse so, or miss what the way in saw."""
        walk, frame = self.walk, self.frame
        if not (tried := (frame.behind > 0) & frame.free).any():
            return tried
        seen = frame.axes**2 @ (walk.hessian.diagonal() * self.scale**2)
        radii = np.minimum(_surveyed_radii(walk, frame, self.scale), frame.behind)
        blind = rungs.contradicted(seen, radii, walk.replicates)
        return tried & (rungs.better_central(pairs, frame.behind) | blind)

    def advance(
        self, context: Context, values: Floats
    ) -> RadiusScan | SlopeCheck | Calibration | Termination:
        ladder = self._record(values)
        evidence = ladder._evidence(context)
        pairs = provisional_pairs(context, self.frame.free)
        outward, inward = evidence.rungs.extensions(pairs)
        wanted = ladder._further(outward, inward)
        cost = 2 * len(self.centres) * int(wanted.sum())
        if 0 < cost <= context.remaining / 4 and ladder.rounds < _MOST_ROUNDS:
            return replace(ladder, wanted=wanted)
        regretted = self._regretted(evidence.rungs, pairs)
        if regretted.any() and context.remaining >= context.total / 2:
            two_sided = self.walk.two_sided | self.frame.axes[regretted].any(axis=0)
            return RadiusScan.start(context, replace(self.walk, two_sided=two_sided), self.at_least)
        return SlopeCheck.of(allocate(context, evidence, self.at_least), evidence)


def _surveyed_radii(walk: SearchState, frame: ProbeAxes, scale: Floats) -> Floats:
    """How far the way in found it could probe along each axis."""
    return np.asarray(1 / np.linalg.norm(frame.axes * scale / walk.radii, axis=1))
