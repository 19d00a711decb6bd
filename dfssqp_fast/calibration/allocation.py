"""Dividing the remaining budget among the probes, and writing the `Config`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.calibration.approach import Walk
from dfssqp_fast.calibration.axes import Frame
from dfssqp_fast.calibration.phase import Context
from dfssqp_fast.calibration.radii import CurvatureChoice, Rungs, SlopeChoice
from dfssqp_fast.engine import Floats, Ints, Mask
from dfssqp_fast.geometry.linearisation import Linearisation
from dfssqp_fast.geometry.subproblem import Quadratic, solve_subproblem
from dfssqp_ref import Config
from dfssqp_ref.extensions.design import Axis, ProbeDesign

PRECISION = 1e-8
"""A run stops once its standard errors are this small, in scaled variables."""

MAX_STEP = 0.25
_ITERATIONS = 28
_FEWEST_PAIRS = 2
_LARGEST_BATCH = 1 << 16
_LARGEST_ARRAY = 1 << 23
_CENTRE_SHARE = 0.025
_MULTIPLIER_SHARE = 0.14
_CURVATURE_SHARES = 0.04, 0.3
_CURVATURE_ACCURACY = 0.04


@dataclass(frozen=True)
class Evidence:
    """What calibration has found out."""

    walk: Walk
    scale: Floats
    at: Linearisation
    frame: Frame
    rungs: Rungs
    rounding: float


@dataclass(frozen=True)
class Calibration:
    """The `Config` to run from `at`, with radii that suit `evaluations` more evaluations."""

    config: Config
    walk: Walk
    at: Linearisation
    multipliers: Floats
    evaluations: int


def provisional_pairs(context: Context, frame: Frame) -> Floats:
    """About how many pairs each axis will get in all."""
    return 0.4 * max(context.remaining, 100) * _shares(np.ones(frame.free.size), frame.free)


def allocate(context: Context, evidence: Evidence, at_least: int) -> Calibration:
    frame, rungs = evidence.frame, evidence.rungs
    pairs = provisional_pairs(context, frame)
    slopes = rungs.choose_slopes(pairs)
    curvatures = rungs.choose_curvatures(float(pairs.max()) / 10)
    outlook = _Outlook.of(context, evidence, curvatures)
    free = frame.free | outlook.free
    schedule = _curvature_schedule(free)

    shares = _shares(np.linalg.norm(outlook.response, axis=0) * slopes.efforts.sum(axis=1), free)
    total = min(
        context.remaining, max(_needed(context, evidence, outlook, slopes, shares), at_least)
    )
    blur = _blur(outlook, curvatures)
    # Each turn of the schedule measures a free axis's curvature several times.
    turns = max(blur / _CURVATURE_ACCURACY**2 / _repeats(free), 1.0)
    curvature_share = float(np.clip(4 * turns * len(schedule) / max(total, 1), *_CURVATURE_SHARES))

    d = free.size
    iterations = min(_ITERATIONS, context.iterations_left)
    largest = max(min(_LARGEST_BATCH, _LARGEST_ARRAY // d), 16 * d)
    iterations = max(iterations, np.ceil(total / largest), 1)
    batch = total / iterations
    quads = max(round(curvature_share * batch / 4), min(len(schedule), 2 * d) // 4, 1)
    if evidence.walk.quiet:
        quads = max(quads, min(len(schedule) // 3, context.remaining // 100))
    centres = max(round(_CENTRE_SHARE * batch), 2)
    pairs = shares * max(batch - 4 * quads - centres, 2 * d * _FEWEST_PAIRS) / 2
    fewest = 0.0 if total < context.remaining else _FEWEST_PAIRS * iterations
    slopes = rungs.choose_slopes(pairs * iterations, fewest)
    curvatures = rungs.choose_curvatures(
        max(quads * iterations * _repeats(free) / len(schedule), 1)
    )

    design = ProbeDesign(
        axes=_axes(evidence, slopes, curvatures, _whole_pairs(pairs, slopes)),
        scale=tuple(evidence.scale.tolist()),
        curvature_schedule=schedule,
        curvature_probes=int(quads),
        centre_probes=centres,
        hessian=tuple(map(tuple, outlook.hessian.tolist())),
        hessian_weight=float(np.clip(blur / 0.3**2, 1e-3, 30.0)),
        rounding=evidence.rounding,
    )
    config = Config(
        psi=0.0,
        hessian_averaging="uniform",
        hessian_bounds=(outlook.floor, outlook.floor * 1e100),
        burn_in=0.0,
        max_step=MAX_STEP,
        refactor_every=max(2, d // 4),
        probes=design,
        project=True,
        average=True,
    )
    return Calibration(config, evidence.walk, evidence.at, outlook.multipliers, int(total))


@dataclass(frozen=True)
class _Outlook:
    """How errors in the slopes will move the estimate.

    Attributes:
        hessian: the objective's, in the basis of the axes.
        response: the move of x per unit error in each axis's slope.
        whitening: the face's principal axes in that basis, scaled to unit curvature.
        floor: the least curvature that a step may assume.
    """

    hessian: Floats
    multipliers: Floats
    response: Floats
    whitening: Floats
    free: Mask
    floor: float

    @classmethod
    def of(cls, context: Context, evidence: Evidence, curvatures: CurvatureChoice) -> _Outlook:
        at, axes, scale = evidence.at, evidence.frame.axes, evidence.scale
        hessian = axes @ (evidence.walk.hessian * np.outer(scale, scale)) @ axes.T
        errors = np.nan_to_num(curvatures.noise) / evidence.rungs.replicates**0.5
        measured = np.where(np.isnan(curvatures.value), hessian.diagonal(), curvatures.value)
        # The way in's cross terms are no better than its diagonal proves to be.
        misses = np.abs(measured - hessian.diagonal())
        hessian = np.where(hessian**2 > 4 * np.outer(misses, misses), hessian, 0.0)
        np.fill_diagonal(hessian, measured)

        slopes, slope_errors = evidence.rungs.slopes()
        gradient = slopes @ axes
        size = float(np.abs(gradient).max() + np.abs(hessian).max()) or 1.0
        multipliers = solve_subproblem(
            at, Quadratic(gradient, 30 * size * np.eye(len(axes)))
        ).multipliers
        lagrangian = axes.T @ hessian @ axes + context.region(scale).curvature(at, multipliers)
        pull = np.abs(multipliers * at.norms)
        firm = pull > 6 * np.sqrt((at.rows @ axes.T) ** 2 @ slope_errors**2)
        values, directions = Quadratic(gradient, lagrangian).principal_axes(at.face(firm).tangent)
        coordinates = axes @ directions
        doubt = np.maximum(errors @ coordinates**2, slope_errors @ coordinates**2 / (4 * MAX_STEP))
        values = np.maximum(np.maximum(np.abs(values), doubt), 1e-12 * size)
        return cls(
            hessian,
            multipliers,
            (directions / values) @ coordinates.T,
            coordinates / np.sqrt(values),
            np.linalg.norm(coordinates, axis=1) > 0.05,
            float(values.min(initial=size)) / 3,
        )


def _shares(efforts: Floats, free: Mask) -> Floats:
    """Neyman's allocation over the free axes, mixed with an equal one; the rest share a little."""
    if free.all() or not free.any():
        free, kept = np.ones_like(free), 0.0
    else:
        kept = _MULTIPLIER_SHARE
    efforts = np.where(free, np.nan_to_num(efforts, posinf=0.0), 0.0) + 1e-300 * free
    best = 0.7 * efforts / efforts.sum() + 0.3 / free.sum()
    return np.where(free, (1 - kept) * best, kept / max(int((~free).sum()), 1))


def _needed(
    context: Context, evidence: Evidence, outlook: _Outlook, slopes: SlopeChoice, shares: Floats
) -> int:
    """The evaluations after which the run expects to have met `atol`, or the precision available."""
    variances = outlook.response**2 @ (slopes.efforts.sum(axis=1) ** 2 / shares)
    goal = np.full(shares.size, PRECISION)
    if context.atol is not None:
        goal = np.maximum(goal, context.atol / 1.96 / evidence.scale)
    if evidence.walk.quiet:
        return 0
    needed = 2.6 * float((variances / goal**2).max())
    if not evidence.frame.free.any() and context.atol is None:
        return context.remaining
    return int(min(needed, context.remaining)) if np.isfinite(needed) else context.remaining


def _blur(outlook: _Outlook, curvatures: CurvatureChoice) -> float:
    """The relative variance of the weakest curvature, were each entry measured once."""
    relative = np.nan_to_num(curvatures.noise) @ outlook.whitening**2
    return float(relative.max(initial=0.0) * relative.sum())


def _repeats(free: Mask) -> int:
    """How often one turn of the schedule takes the free block, so that it gets most of the probes."""
    count = int(free.sum())
    others = (free.size - count) * (count + 1)
    return max(round(2 * others / max(count * (count + 1) / 2, 1)), 1) if count else 1


def _curvature_schedule(free: Mask) -> tuple[tuple[int, int], ...]:
    """The free block, its diagonal more often; the terms that tie it to the multipliers once."""
    first, second = np.tril_indices(free.size)
    diagonal, inside = first == second, free[first] & free[second]
    copies = np.where(inside, _repeats(free), diagonal | free[first] | free[second])
    copies = copies * np.where(diagonal & inside, 1 + min(int(free.sum()) // 4, 7), 1)
    entries = np.repeat(np.arange(first.size), copies)
    # Each entry's copies are spread evenly over the turn.
    number = np.arange(entries.size) - np.repeat(np.cumsum(copies) - copies, copies)
    entries = entries[
        np.argsort((number + entries * 0.618034 % 1) / copies[entries], kind="stable")
    ]
    return tuple(zip(first[entries].tolist(), second[entries].tolist(), strict=True))


def _whole_pairs(pairs: Floats, slopes: SlopeChoice) -> Ints:
    """Pairs per iteration on each rung of each axis, (axes, rungs), in about the same total."""
    used = np.arange(slopes.efforts.shape[1]) < slopes.rungs[:, None]
    efforts = np.where(used, np.nan_to_num(slopes.efforts, nan=1.0, posinf=1.0) + 1e-300, 0.0)
    ideal = pairs[:, None] * efforts / efforts.sum(axis=1, keepdims=True)
    spare = np.maximum(ideal - _FEWEST_PAIRS, 0.0)
    left = max(pairs.sum() - _FEWEST_PAIRS * used.sum(), 0.0)
    running = np.floor(np.cumsum(spare) * left / max(spare.sum(), 1e-300) + 1e-9)
    extra = np.diff(running, prepend=0.0).reshape(spare.shape)
    return np.where(used, _FEWEST_PAIRS + extra, 0).astype(np.int64)


def _axes(
    evidence: Evidence, slopes: SlopeChoice, curvatures: CurvatureChoice, pairs: Ints
) -> tuple[Axis, ...]:
    frame, radii = evidence.frame, evidence.rungs.radii
    third = evidence.rungs.third_derivatives()
    return tuple(
        Axis(
            direction=tuple((frame.axes[i] * evidence.scale).tolist()),
            radius=float(radii[i, slopes.level[i]]),
            pairs=tuple(pairs[i, : slopes.rungs[i]].tolist()),
            hessian_radius=float(radii[i, curvatures.level[i]]),
            one_sided=bool(frame.one_sided[i]),
            slope_bias=float(slopes.bias[i]),
            hessian_bias=float(curvatures.bias[i]),
            third_derivative=float(third[i]),
        )
        for i in range(len(pairs))
    )
