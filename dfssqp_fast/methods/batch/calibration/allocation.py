"""Dividing the remaining budget among the probes, and writing the `Config`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.arrays import finite, lower_triangle
from dfssqp_fast.core.types import Floats, Ints, Mask
from dfssqp_fast.methods.batch import settings
from dfssqp_fast.methods.batch.calibration.phase import Context
from dfssqp_fast.methods.batch.calibration.radii import CurvatureChoice, SlopeChoice
from dfssqp_fast.methods.batch.calibration.search_state import SearchState
from dfssqp_fast.methods.batch.calibration.sensitivity import ScanData, Sensitivity
from dfssqp_fast.methods.geometry.linearisation import Linearisation
from dfssqp_fast.methods.geometry.subproblem import Quadratic
from dfssqp_fast.methods.protocol import LARGEST_ARRAY
from dfssqp_ref import Config
from dfssqp_ref.extensions.design import Axis, ProbeDesign


@dataclass(frozen=True)
class Calibration:
    """The `Config` to run from `at`, with radii that suit `evaluations` more evaluations.

    Each unit of distance from there adds `bias_per_distance` to the bias of each axis's slope.
    """

    config: Config
    search: SearchState
    at: Linearisation
    multipliers: Floats
    evaluations: int
    bias_per_distance: Floats


def provisional_pairs(context: Context, free: Mask) -> Floats:
    """About how many pairs each axis will get in all."""
    evaluations = max(context.remaining, settings.FEWEST_PER_VARIABLE)
    return settings.PAIRS_PER_EVALUATION * evaluations * _neyman_shares(np.ones(free.size), free)


def allocate(context: Context, data: ScanData, min_evaluations: int) -> Calibration:
    sensitivity, estimates, d = Sensitivity.of(data), data.estimates, data.at.point.size
    noise = estimates.choose_slopes(provisional_pairs(context, sensitivity.free)).noise.sum(axis=1)
    shares = _neyman_shares(np.linalg.norm(sensitivity.response, axis=0) * noise, sensitivity.free)
    needed = _needed(context, data, sensitivity.response**2 @ (noise**2 / shares))
    total = max(min(context.remaining, max(needed, min_evaluations)), 1)
    iterations = _iterations(context, total, d)
    curvature = _CurvaturePlan.of(context, data, sensitivity, total, iterations)
    centres = max(round(settings.CENTRE_SHARE * total / iterations), settings.FEWEST_REPLICATES)
    left = total / iterations - 4 * curvature.choice.rungs * curvature.probes - centres
    pairs = shares * max(left / 2, d * settings.FEWEST_REPLICATES)
    fewest = settings.FEWEST_REPLICATES * iterations if total == context.remaining else 0.0
    slopes = estimates.choose_slopes(pairs * iterations, fewest, sensitivity.travel)

    prior_weight = curvature.variance / settings.PRIOR_HESSIAN_ERROR**2
    design = ProbeDesign(
        axes=_axes(data, slopes, curvature.choice, _whole_pairs(pairs, slopes)),
        scale=tuple(data.region.scale.tolist()),
        curvature_schedule=curvature.schedule,
        curvature_probes=curvature.probes,
        curvature_rungs=curvature.choice.rungs,
        centre_probes=centres,
        hessian=tuple(map(tuple, sensitivity.hessian.tolist())),
        hessian_weight=float(np.clip(prior_weight, *settings.PRIOR_HESSIAN_WEIGHTS)),
        rounding=data.precision.rounding,
        quantum=data.precision.quantum,
    )
    # Where a single iteration's step is mostly noise, a curvature that seems weaker is no guide.
    step_noise = np.sqrt(sensitivity.response**2 @ (finite(noise) ** 2 / pairs)).max()
    factor = step_noise / (settings.MAX_STEP / settings.CLEAR)
    floor = sensitivity.least_curvature * float(np.clip(factor, *settings.CURVATURE_FLOOR_FACTORS))
    config = Config(
        psi=0.0,
        hessian_averaging="uniform",
        hessian_bounds=(floor, floor * 1e100),
        burn_in=0.0,
        max_step=settings.MAX_STEP,
        refactor_every=max(settings.REFACTOR_EVERY, d // settings.VARIABLES_PER_REFACTOR_DELAY),
        probes=design,
        project=True,
        average=True,
    )
    multipliers = sensitivity.multipliers
    return Calibration(config, data.search, data.at, multipliers, total, slopes.bias_per_distance)


def _neyman_shares(effects: Floats, free: Mask) -> Floats:
    """Neyman's allocation over the free axes, mixed with an equal one; the rest share a little."""
    if free.all() or not free.any():
        free, kept = np.ones_like(free), 0.0
    else:
        kept = settings.MULTIPLIER_SHARE
    effects = np.where(free, finite(effects, posinf=0.0), 0.0) + 1e-300 * free
    equal = settings.EQUAL_SHARE
    best = (1 - equal) * effects / effects.sum() + equal / free.sum()
    return np.where(free, (1 - kept) * best, kept / max(int((~free).sum()), 1))


def _needed(context: Context, data: ScanData, variances: Floats) -> int:
    """The evaluations that the run expects to take, if one pair gives x these variances."""
    if data.search.noise_free:
        return 0
    if context.atol is None:
        return context.remaining
    goal = context.atol / 1.96 / data.region.scale
    pairs = float((variances / goal**2).max())
    needed = max(settings.ATOL_EVALUATIONS_PER_PAIR * pairs, settings.FEWEST_ATOL_EVALUATIONS)
    return int(needed) if needed < context.remaining else context.remaining


def _iterations(context: Context, total: int, d: int) -> float:
    largest = min(settings.LARGEST_BATCH, LARGEST_ARRAY // (d + context.task.fixed))
    largest = max(largest, settings.BATCH_PER_VARIABLE * d)
    usual = min(np.inf if context.only_max_iter else settings.ITERATIONS, context.iterations_left)
    return float(max(usual, np.ceil(total / largest), 1))


@dataclass(frozen=True)
class _CurvaturePlan:
    """`variance` is the weakest curvature's, relative to its square, from one measurement each."""

    schedule: tuple[tuple[int, int], ...]
    probes: int
    choice: CurvatureChoice
    variance: float

    @classmethod
    def of(
        cls,
        context: Context,
        data: ScanData,
        sensitivity: Sensitivity,
        total: int,
        iterations: float,
    ) -> _CurvaturePlan:
        schedule, repeats = _curvature_schedule(sensitivity.free)
        accuracy = settings.CURVATURE_ACCURACY
        # In passes through the schedule, of which two rungs take two.
        least, most = (share * total / (4 * len(schedule)) for share in settings.CURVATURE_SHARES)
        plain, extrapolated = (
            data.estimates.choose_curvatures(max(most * repeats, 1.0), rungs) for rungs in (1, 2)
        )
        plain_error, extrapolated_error = (
            sensitivity.relative(choice.error).max(initial=0.0) for choice in (plain, extrapolated)
        )
        worthwhile = most >= 2 and plain_error > max(extrapolated_error, accuracy)
        choice = extrapolated if worthwhile else plain
        noise = sensitivity.relative(choice.noise)
        variance = float(noise.max(initial=0.0) * noise.sum())
        passes = choice.rungs * max(variance / accuracy**2 / repeats, 1.0)
        probes = min(max(passes, least), most) * len(schedule) / choice.rungs / iterations
        if data.search.noise_free:
            # One pass by the first iteration at which the run may stop.
            one_pass = len(schedule) / settings.FEWEST_ITERATIONS
            probes = min(one_pass, context.remaining / settings.BUDGET_PER_CURVATURE_PROBE)
        return cls(schedule, max(round(probes), sensitivity.free.size // 2, 1), choice, variance)


def _curvature_schedule(free: Mask) -> tuple[tuple[tuple[int, int], ...], int]:
    """One pass through the Hessian's entries, and how often it takes a free axis's own curvature.

    The free block gets most of the probes; the terms that tie it to the multipliers come once.
    """
    count = int(free.sum())
    first, second = lower_triangle(free.size)
    diagonal, inside = first == second, free[first] & free[second]
    block = max(round(settings.FREE_BLOCK_WEIGHT * (free.size - count) / count), 1) if count else 1
    extra = min(count // settings.AXES_PER_DIAGONAL_REPEAT, settings.MOST_DIAGONAL_REPEATS)
    repeats = block * (1 + extra)
    copies = np.where(
        inside, np.where(diagonal, repeats, block), diagonal | free[first] | free[second]
    )
    entries = np.repeat(np.arange(first.size), copies)
    # Each entry's copies are spread evenly over the pass, from an offset by the golden ratio.
    number = np.arange(entries.size) - np.repeat(np.cumsum(copies) - copies, copies)
    places = (number + entries * 0.618034 % 1) / copies[entries]
    entries = entries[np.argsort(places, kind="stable")]
    return tuple(zip(first[entries].tolist(), second[entries].tolist(), strict=True)), repeats


def _whole_pairs(pairs: Floats, slopes: SlopeChoice) -> Ints:
    """Pairs per iteration on each rung of each axis, (axes, rungs), in about the same total."""
    used = np.arange(slopes.noise.shape[1]) < slopes.rungs[:, None]
    noise = np.where(used, finite(slopes.noise, nan=1.0, posinf=1.0) + 1e-300, 0.0)
    ideal = pairs[:, None] * noise / noise.sum(axis=1, keepdims=True)
    spare = np.maximum(ideal - settings.FEWEST_REPLICATES, 0.0)
    left = max(pairs.sum() - settings.FEWEST_REPLICATES * used.sum(), 0.0)
    running = np.floor(np.cumsum(spare) * left / max(spare.sum(), 1e-300) + 1e-9)
    extra = np.diff(running, prepend=0.0).reshape(spare.shape)
    return np.where(used, settings.FEWEST_REPLICATES + extra, 0).astype(np.int64)


def _axes(
    data: ScanData, slopes: SlopeChoice, curvatures: CurvatureChoice, pairs: Ints
) -> tuple[Axis, ...]:
    basis, estimates = data.basis, data.estimates
    # What the scan could not judge is given as huge, since infinity times a zero weight is NaN.
    size = Quadratic(finite(estimates.best_slopes[0]), finite(estimates.best_curvatures[0])).size
    slope_bias, hessian_noise, hessian_bias, third, fourth = np.fmin(
        (slopes.bias, curvatures.noise, curvatures.bias, *estimates.higher_derivatives()),
        settings.UNKNOWN_ERROR * size / slopes.radius**2,
    )
    return tuple(
        Axis(
            direction=tuple((basis.axes[i] * data.region.scale).tolist()),
            radius=float(slopes.radius[i]),
            pairs=tuple(pairs[i, : slopes.rungs[i]].tolist()),
            hessian_radius=float(curvatures.radius[i]),
            hessian_noise=float(hessian_noise[i]),
            one_sided=bool(basis.one_sided[i]),
            slope_bias=float(slope_bias[i]),
            hessian_bias=float(hessian_bias[i]),
            hessian_ceiling=float(estimates.ceilings[i]),
            third_derivative=float(third[i]),
            fourth_derivative=float(fourth[i]),
        )
        for i in range(len(pairs))
    )
