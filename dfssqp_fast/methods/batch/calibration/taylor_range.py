"""The levels of a scan at which Taylor's series holds. Only they bound the bias further in.

An objective that saturates (levels off), or has a bounded feature such as a ripple on top of a
polynomial, shows little bias at wide radii, and that says nothing of the narrow ones.
"""

from __future__ import annotations

import numpy as np

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.batch import settings
from dfssqp_fast.methods.batch.calibration.differences import (
    Differences,
    accumulate_outwards,
    inner,
    inwards,
    outwards,
)
from dfssqp_fast.methods.batch.calibration.noise import or_infinite


def bias_floors(
    slopes: Differences,
    curvatures: Differences,
    radii: Floats,
    largest: float,
    quantum: float,
    at_edge: Mask,
) -> Floats:
    """The least bound on the slope's bias that each level may give; NaN outside the range.

    `largest` is the objective's largest change in the scan, `quantum` its `ValuePrecision`'s.
    A level `at_edge` of the domain has none outside to confirm it, and poles steepen there.
    """
    unseen_height = _unseen_height(slopes, curvatures, radii, largest, quantum)
    negligible = settings.NEGLIGIBLE_FEATURE * largest
    slopes = slopes.with_error(negligible / radii)
    curvatures = curvatures.with_error(negligible / radii**2)
    saturated, surely = _saturated(curvatures)
    odd = _features(slopes, saturated, at_edge, settings.SLOPE_FEATURE_SCORE)
    even = _features(curvatures, saturated, at_edge, settings.CURVATURE_FEATURE_SCORE)
    # A bounded feature shows at every wide level. One that shows at a narrow level alone is noise.
    featured, measured = (odd > 0) | (even > 0), ~np.isnan(curvatures.mean)
    regular_outside = np.cumsum(measured & ~featured & ~saturated, axis=1)
    beyond = saturated | outwards(featured & (regular_outside <= 1))
    beyond |= _saturated_elsewhere(curvatures, surely, beyond, radii)

    # What saturates beyond the range may be half as high a level inside, hidden in the odd terms.
    heights = np.maximum(np.where(saturated, np.abs(curvatures.mean), 0.0), even) * radii**2 / 2
    heights = np.fmax(heights, odd * radii)
    inside = np.zeros(radii.shape)
    inside[:, 1:] = np.where(beyond[:, :-1] & ~beyond[:, 1:], heights[:, :-1] / 2, 0.0)
    floors = settings.HIDDEN_SHARE * np.fmax(inside, unseen_height) / radii
    return np.where(beyond | _falls(curvatures), np.nan, floors)


def curvature_ceilings(curvatures: Differences, floors: Floats) -> Floats:
    """The largest curvature along each axis that is in keeping with the levels that were trusted.

    The main run, with its far greater precision, shows whether the trust was due.
    """
    size, stderr = np.abs(curvatures.mean), curvatures.stderr
    allowed = settings.CEILING_FACTOR * (size + settings.CEILING_SCORE * stderr)
    allowed = or_infinite(np.where(np.isnan(floors), np.nan, allowed)).min(axis=1)
    seen = np.where(size > settings.PRECISE_SCORE * stderr, size, 0.0).max(axis=1)
    return np.asarray(np.maximum(allowed, settings.LEAST_CEILING_FACTOR * seen))


def _unseen_height(
    slopes: Differences, curvatures: Differences, radii: Floats, largest: float, quantum: float
) -> float:
    """The range of an objective that never rises well above its noise, as a 0/1 outcome; else 0.

    Such an objective may saturate anywhere unseen.
    """
    # Noise that cancels between levels, as that of a sampled quadratic does, hides nothing.
    cancels = curvatures.remainders[0][1] < settings.CANCELLED_SHARE * curvatures.stderr
    noise = np.nanmax(np.where(cancels, 0.0, curvatures.noise * radii**2), initial=0.0) / 3**0.5
    if not largest < max(settings.FAINT_NOISES * noise, settings.FAINT_QUANTA * quantum):
        return 0.0
    slope, curvature = (np.abs(each.mean) + each.stderr for each in (slopes, curvatures))
    rise = np.nanmax((slope + curvature * radii / 2) * radii, initial=0.0)
    return float(max(min(rise, largest), quantum))


def _features(differences: Differences, saturated: Mask, at_edge: Mask, score: float) -> Floats:
    """The size of each clear remainder that is not seen to grow outwards as Taylor's would."""
    (mean, stderr), ratio = differences.remainders[0], differences.ratio[:, None]
    size, growth = np.abs(mean), settings.LEAST_TAYLOR_GROWTH * ratio
    margin = (size - growth * np.abs(inner(mean))) / np.hypot(stderr, growth * inner(stderr))
    refuted = outwards(margin < -differences.certain)
    grows = margin > settings.LIKELY
    accepted = inwards(grows & ~refuted & ~saturated) | (at_edge & ~refuted)
    return np.where((size > score * stderr) & ~accepted, size, 0.0)


def _saturated_elsewhere(
    curvatures: Differences, surely: Mask, beyond: Mask, radii: Floats
) -> Mask:
    """The wide radii at which another axis has saturated, on axes that rise hardly higher.

    Along a flat axis, a bounded objective's far side can pass for a parabola.
    """
    rises = np.nan_to_num(np.abs(curvatures.mean) * radii**2)
    seen = surely & (rises > 0)
    if not seen.any():
        return seen
    low = rises.max(axis=1) < settings.LOW_RISE_FACTOR * rises[seen].max()
    first = radii[beyond & seen.any(axis=1, keepdims=True)].min()
    wide = radii >= max(settings.NEXT_LEVEL * first, settings.WIDE_RADIUS)
    return np.asarray(low[:, None] & wide)


def _falls(differences: Differences) -> Mask:
    """Where the differences seem to have fallen off from the level inside."""
    size = np.abs(differences.mean)
    clear = size > settings.CLEAR * differences.stderr
    return np.asarray(clear & (size < settings.FALLEN_SHARE * inner(size)))


def _saturated(curvatures: Differences) -> tuple[Mask, Mask]:
    """The levels at and beyond which the curvature has probably, and surely, fallen off."""
    size, stderr, falls = np.abs(curvatures.mean), curvatures.stderr, _falls(curvatures)
    inside = accumulate_outwards(np.fmax, inner(size - curvatures.certain * stderr))
    surely = outwards(
        (size + settings.LIKELY * stderr < settings.SURELY_FALLEN_SHARE * inside)
        | (falls & (size > settings.CLEAR * inner(stderr)))
    )
    # An error in the centre, which all levels share, can make the narrow ones seem to fall.
    holds = size > np.maximum(
        settings.PRECISE_SCORE * stderr, settings.SURELY_FALLEN_SHARE * inner(size)
    )
    falls_inside = accumulate_outwards(np.add, falls & ~inwards(holds))
    return surely | (falls_inside >= settings.FALLS_FOR_SATURATION), surely
