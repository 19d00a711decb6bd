"""Slopes and curvatures on a ladder of radii, extended until each axis's best radius is inside it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dfssqp_fast.calibration.allocation import Calibration, allocate, provisional_pairs
from dfssqp_fast.calibration.approach import Walk, undifferentiable
from dfssqp_fast.calibration.axes import Frame, choose_frame
from dfssqp_fast.calibration.noise import jitter, rounding_error, set_aside
from dfssqp_fast.calibration.outlook import Evidence
from dfssqp_fast.calibration.phase import Context, Halt, Probes
from dfssqp_fast.calibration.radii import Rungs
from dfssqp_fast.calibration.units import scale_at
from dfssqp_fast.engine import Floats, Mask
from dfssqp_fast.geometry.linearisation import Linearisation

_LEVELS = 26
_FIRST_RUNGS = 5
_FURTHER_RUNGS = 2
_MOST_ROUNDS = 8
_SHARE = 0.08
_REPLICATES = 4, 1000


@dataclass(frozen=True)
class Ladder:
    """Level l of an axis lies at its widest radius / 2^l.

    Every level of an axis is probed on the same samples, so that noise which a sample holds fixed
    cancels between levels.

    Attributes:
        centres: F at the point itself, (replicates, d).
        values: the two probes of each level measured so far, (2, replicates, d, levels).
        wanted: the levels to probe next, (d, levels).
        at_least: evaluations that the run is known to need.
    """

    walk: Walk
    scale: Floats
    at: Linearisation
    frame: Frame
    stream: int
    centres: Floats
    values: Floats
    measured: Mask
    wanted: Mask
    at_least: int
    rounds: int = 0

    @classmethod
    def start(cls, context: Context, walk: Walk, at_least: int = 0) -> Ladder | Halt:
        scale = scale_at(context.task, walk.x, walk.units)
        region, point, d = context.region(scale), walk.x / scale, walk.x.size
        at = region.linearise(point, region.at(point))
        if at is None:
            return undifferentiable(walk.x)
        frame = choose_frame(region, at, walk)
        outermost = (1 / 8 if walk.quiet else 2) / np.linalg.norm(
            frame.axes * scale / walk.radii, axis=1
        )
        top = np.clip(np.round(np.log2(frame.widest / outermost)), 0, _LEVELS - _FIRST_RUNGS)
        levels = np.arange(_LEVELS) - top[:, None]
        wanted = (levels >= 0) & (levels < _FIRST_RUNGS)

        affordable = context.remaining if context.atol is None else max(2000 * d, at_least)
        share = _SHARE * min(affordable, context.remaining) / (d * (2 * _FIRST_RUNGS + 5))
        # Smooth noise cancels between the levels, so that few replicates show the bias.
        share = min(share, 8 + share / 8) if walk.smooth else share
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

    def probes(self, context: Context) -> Probes:
        axis = np.nonzero(self.wanted)[0]
        arms = self._radii[self.wanted][:, None] * self.frame.axes[axis]
        second = np.where(self.frame.one_sided[axis], 0.5, -1.0)[:, None]
        moves, owners = np.concatenate((arms, second * arms)), np.concatenate((axis, axis))
        replicates, d = self.centres.shape
        if self.rounds == 0:
            moves, owners = (
                np.concatenate((moves, np.zeros((d, d)))),
                np.append(owners, np.arange(d)),
            )
        order = np.argsort(owners, kind="stable")
        points = self.at.point + jitter(replicates)[:, None, None] * moves[order]
        draws = d * np.arange(replicates)[:, None] + owners[order]
        points = context.region(self.scale).clip(points.reshape(-1, d)) * self.scale
        return Probes(points, draws.ravel(), self.stream)

    def _record(self, values: Floats) -> Ladder:
        replicates, d = self.centres.shape
        axis = np.nonzero(self.wanted)[0]
        owners = np.concatenate((axis, axis, np.arange(d if self.rounds == 0 else 0)))
        told = np.empty((replicates, owners.size))
        told[:, np.argsort(owners, kind="stable")] = set_aside(values, True).reshape(replicates, -1)
        recorded = self.values.copy()
        recorded[0][:, self.wanted] = told[:, : axis.size]
        recorded[1][:, self.wanted] = told[:, axis.size : 2 * axis.size]
        return replace(
            self,
            centres=told[:, 2 * axis.size :] if self.rounds == 0 else self.centres,
            values=recorded,
            measured=self.measured | self.wanted,
            rounds=self.rounds + 1,
        )

    def advance(self, context: Context, values: Floats) -> Ladder | Calibration:
        ladder = self._record(values)
        used = np.flatnonzero(ladder.measured.any(axis=0))
        span = slice(used[0], used[-1] + 1)
        rounding = rounding_error(ladder.values[0, :4][:, ladder.measured].ravel())
        rounding = min(rounding, max(rounding_error(ladder.centres.ravel()), 1e-6 * rounding))
        rungs = Rungs.of(
            ladder.values[..., span] - ladder.centres[:, :, None],
            ladder._radii[:, span],
            self.frame.one_sided,
            rounding,
        )
        outward, inward = rungs.extensions(provisional_pairs(context, self.frame.free))
        levels = np.arange(_LEVELS)
        above = np.argmax(ladder.measured, axis=1)[:, None] - levels
        below = levels - (_LEVELS - 1 - np.argmax(ladder.measured[:, ::-1], axis=1))[:, None]
        wanted = outward[:, None] & (above > 0) & (above <= _FURTHER_RUNGS)
        wanted |= inward[:, None] & (below > 0) & (below <= _FURTHER_RUNGS)
        cost = 2 * len(self.centres) * int(wanted.sum())
        if 0 < cost <= context.remaining / 4 and ladder.rounds < _MOST_ROUNDS:
            return replace(ladder, wanted=wanted)
        evidence = Evidence(
            self.walk, context.region(self.scale), self.at, self.frame, rungs, rounding
        )
        return allocate(context, evidence, self.at_least)
