"""Dividing the remaining budget among the probes, and writing the `Config`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.arrays import finite, lower_triangle
from dfssqp_fast.core.types import Floats, Ints, Mask
from dfssqp_fast.methods.batch.calibration.phase import Context
from dfssqp_fast.methods.batch.calibration.radii import CurvatureChoice, SlopeChoice
from dfssqp_fast.methods.batch.calibration.search_state import SearchState
from dfssqp_fast.methods.batch.calibration.sensitivity import ScanData, Sensitivity
from dfssqp_fast.methods.geometry.linearisation import Linearisation
from dfssqp_fast.methods.geometry.subproblem import Quadratic
from dfssqp_fast.methods.protocol import LARGEST_ARRAY
from dfssqp_ref import Config
from dfssqp_ref.extensions.design import Axis, ProbeDesign

PRECISION = 1e-8
"""A run without noise stops once its standard errors are this small, in scaled variables."""

_MAX_STEP = 0.25
_ITERATIONS = 16
_FEWEST_PAIRS = 2
_FEWEST_FOR_ATOL = 1500
_LARGEST_BATCH = 1 << 16
_CENTRE_SHARE = 0.025
_MULTIPLIER_SHARE = 0.14
_CURVATURE_SHARES = 0.04, 0.3
_CURVATURE_ACCURACY = 0.04


@dataclass(frozen=True)
class Calibration:
    """The `Config` to run from `at`, with radii that suit `evaluations` more evaluations.

    Each unit of distance from there adds `drift` to the bias of each axis's slope.
    """

    config: Config
    walk: SearchState
    at: Linearisation
    multipliers: Floats
    evaluations: int
    drift: Floats


def provisional_pairs(context: Context, free: Mask) -> Floats:
    """About how many pairs each axis will get in all."""
    return 0.4 * max(context.remaining, 100) * _shares(np.ones(free.size), free)


def allocate(context: Context, evidence: ScanData, at_least: int) -> Calibration:
    outlook = Sensitivity.of(evidence)
    efforts = evidence.rungs.choose_slopes(provisional_pairs(context, outlook.free)).efforts.sum(
        axis=1
    )
    shares = _shares(np.linalg.norm(outlook.response, axis=0) * efforts, outlook.free)
    shares = _with_multipliers(shares, outlook.leverage * efforts, context.remaining)
    shares += min(outlook.turn, 0.7) * (1 / shares.size - shares)
    needed = _needed(context, evidence, outlook.response**2 @ (efforts**2 / shares))
    total = max(min(context.remaining, max(needed, at_least)), 1)

    d = shares.size
    largest = max(min(_LARGEST_BATCH, LARGEST_ARRAY // d), 16 * d)
    usual = context.iterations_left if context.paced else min(_ITERATIONS, context.iterations_left)
    iterations = max(usual, np.ceil(total / largest), 1)
    curvature = _CurvaturePlan.of(context, evidence, outlook, total, iterations)
    centres = max(round(_CENTRE_SHARE * total / iterations), 2)
    left = total / iterations - 4 * curvature.choice.rungs * curvature.probes - centres
    pairs = shares * max(left / 2, d * _FEWEST_PAIRS)
    fewest = _FEWEST_PAIRS * iterations if total == context.remaining else 0.0
    slopes = evidence.rungs.choose_slopes(pairs * iterations, fewest, outlook.travel)

    design = ProbeDesign(
        axes=_axes(evidence, slopes, curvature.choice, _whole_pairs(pairs, slopes)),
        scale=tuple(evidence.region.scale.tolist()),
        curvature_schedule=curvature.schedule,
        curvature_probes=curvature.probes,
        curvature_rungs=curvature.choice.rungs,
        centre_probes=centres,
        hessian=tuple(map(tuple, outlook.hessian.tolist())),
        # As if calibration's Hessian were good to 30%.
        hessian_weight=float(np.clip(curvature.blur / 0.3**2, 1e-3, 30.0)),
        rounding=evidence.grain.rounding,
        quantum=evidence.grain.quantum,
    )
    # Where a single iteration's step is mostly noise, a curvature that seems weaker is no guide.
    scatter = np.sqrt(outlook.response**2 @ (finite(efforts) ** 2 / pairs)).max()
    floor = outlook.least_curvature * float(np.clip(scatter / (_MAX_STEP / 3), 0.25, 1.5))
    config = Config(
        psi=0.0,
        hessian_averaging="uniform",
        hessian_bounds=(floor, floor * 1e100),
        burn_in=0.0,
        max_step=_MAX_STEP,
        refactor_every=max(2, d // 4),
        probes=design,
        project=True,
        average=True,
    )
    return Calibration(config, evidence.walk, evidence.at, outlook.multipliers, total, slopes.drift)


def _shares(efforts: Floats, free: Mask) -> Floats:
    """Neyman's allocation over the free axes, mixed with an equal one; the rest share a little."""
    if free.all() or not free.any():
        free, kept = np.ones_like(free), 0.0
    else:
        kept = _MULTIPLIER_SHARE
    efforts = np.where(free, finite(efforts, posinf=0.0), 0.0) + 1e-300 * free
    best = 0.7 * efforts / efforts.sum() + 0.3 / free.sum()
    return np.where(free, (1 - kept) * best, kept / max(int((~free).sum()), 1))


def _with_multipliers(shares: Floats, leverage: Floats, evaluations: int) -> Floats:
    """More for the axes whose errors, through the multipliers, would blur a weak curvature."""
    wanted = finite(leverage**2).max(axis=0, initial=0.0) / _CURVATURE_ACCURACY**2
    extra = np.maximum(wanted / (0.4 * max(evaluations, 1)) - shares, 0.0)
    extra *= min(1.0, 0.4 / max(extra.sum(), 1e-300))
    return np.asarray((shares + extra) / (1 + extra.sum()))


def _needed(context: Context, evidence: ScanData, variances: Floats) -> int:
    """The evaluations that the run expects to take, if one pair gives x these variances."""
    if evidence.walk.quiet:
        return 0
    if context.atol is None:
        return context.remaining
    goal = context.atol / 1.96 / evidence.region.scale
    needed = max(2.8 * float((variances / goal**2).max()), _FEWEST_FOR_ATOL)
    return int(needed) if needed < context.remaining else context.remaining


@dataclass(frozen=True)
class _CurvaturePlan:
    """`blur` is the relative variance of the weakest curvature, were each entry measured once."""

    schedule: tuple[tuple[int, int], ...]
    probes: int
    choice: CurvatureChoice
    blur: float

    @classmethod
    def of(
        cls,
        context: Context,
        evidence: ScanData,
        outlook: Sensitivity,
        total: int,
        iterations: float,
    ) -> _CurvaturePlan:
        schedule, repeats = _curvature_schedule(outlook.free)
        least, most = (share * total / (4 * len(schedule)) for share in _CURVATURE_SHARES)
        plain, extrapolated = (
            evidence.rungs.choose_curvatures(max(most * repeats, 1.0), rungs) for rungs in (1, 2)
        )
        plain_error, extrapolated_error = (
            outlook.relative(choice.error).max(initial=0.0) for choice in (plain, extrapolated)
        )
        worthwhile = most >= 2 and plain_error > max(extrapolated_error, _CURVATURE_ACCURACY)
        choice = extrapolated if worthwhile else plain
        noise = outlook.relative(choice.noise)
        blur = float(noise.max(initial=0.0) * noise.sum())
        turns = choice.rungs * max(blur / _CURVATURE_ACCURACY**2 / repeats, 1.0)
        probes = min(max(turns, least), most) * len(schedule) / choice.rungs / iterations
        if evidence.walk.quiet:
            probes = min(len(schedule) / 3, context.remaining / 100)
        return cls(schedule, max(round(probes), outlook.free.size // 2, 1), choice, blur)


def _curvature_schedule(free: Mask) -> tuple[tuple[tuple[int, int], ...], int]:
    """One turn of the Hessian's entries, and how often it takes a free axis's own curvature.

    The free block gets most of the probes; the terms that tie it to the multipliers come once.
    """
    count = int(free.sum())
    first, second = lower_triangle(free.size)
    diagonal, inside = first == second, free[first] & free[second]
    block = max(round(4 * (free.size - count) / count), 1) if count else 1
    repeats = block * (1 + min(count // 4, 7))
    copies = np.where(
        inside, np.where(diagonal, repeats, block), diagonal | free[first] | free[second]
    )
    entries = np.repeat(np.arange(first.size), copies)
    # Each entry's copies are spread evenly over the turn.
    number = np.arange(entries.size) - np.repeat(np.cumsum(copies) - copies, copies)
    entries = entries[
        np.argsort((number + entries * 0.618034 % 1) / copies[entries], kind="stable")
    ]
    return tuple(zip(first[entries].tolist(), second[entries].tolist(), strict=True)), repeats


def _whole_pairs(pairs: Floats, slopes: SlopeChoice) -> Ints:
    """Pairs per iteration on each rung of each axis, (axes, rungs), in about the same total."""
    used = np.arange(slopes.efforts.shape[1]) < slopes.rungs[:, None]
    efforts = np.where(used, finite(slopes.efforts, nan=1.0, posinf=1.0) + 1e-300, 0.0)
    ideal = pairs[:, None] * efforts / efforts.sum(axis=1, keepdims=True)
    spare = np.maximum(ideal - _FEWEST_PAIRS, 0.0)
    left = max(pairs.sum() - _FEWEST_PAIRS * used.sum(), 0.0)
    running = np.floor(np.cumsum(spare) * left / max(spare.sum(), 1e-300) + 1e-9)
    extra = np.diff(running, prepend=0.0).reshape(spare.shape)
    return np.where(used, _FEWEST_PAIRS + extra, 0).astype(np.int64)


def _axes(
    evidence: ScanData, slopes: SlopeChoice, curvatures: CurvatureChoice, pairs: Ints
) -> tuple[Axis, ...]:
    frame, rungs = evidence.frame, evidence.rungs
    # What the ladder could not judge is given as huge, since infinity times a zero weight is NaN.
    huge = 1e6 * Quadratic(*map(finite, (rungs.best_slopes()[0], rungs.best_curvatures()[0]))).size
    judged = (slopes.bias, curvatures.noise, curvatures.bias, *rungs.higher_derivatives())
    slope_bias, hessian_noise, hessian_bias, third, fourth = np.fmin(
        judged, huge / slopes.radius**2
    )
    return tuple(
        Axis(
            direction=tuple((frame.axes[i] * evidence.region.scale).tolist()),
            radius=float(slopes.radius[i]),
            pairs=tuple(pairs[i, : slopes.rungs[i]].tolist()),
            hessian_radius=float(curvatures.radius[i]),
            hessian_noise=float(hessian_noise[i]),
            one_sided=bool(frame.one_sided[i]),
            slope_bias=float(slope_bias[i]),
            hessian_bias=float(hessian_bias[i]),
            hessian_ceiling=float(rungs.ceilings[i]),
            third_derivative=float(third[i]),
            fourth_derivative=float(fourth[i]),
        )
        for i in range(len(pairs))
    )
