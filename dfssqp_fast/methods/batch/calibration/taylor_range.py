"""Which levels of a ladder lie where Taylor's series rules, and so can vouch for those inside.

An objective that levels off, or has a bounded ripple on top of a polynomial, shows little bias at
wide radii, and that says nothing of the narrow ones.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.batch.calibration.differences import (
    Differences,
    beyond_doubt,
    inner,
    outwards,
)
from dfssqp_fast.methods.batch.calibration.noise import or_infinite

_KEPT = 0.45
"""Doubling the radius keeps this share of a difference, unless the objective levels off."""
_SURELY_KEPT = 0.6
"""The same, against the least that any level inside has shown beyond doubt."""
_WIDE = 2.0
"""Up to this radius, an axis's own evidence stands whatever the others show."""
_SLIGHT = 1e-9
"""A feature this much smaller than the largest change is rounding."""
_CANCELLED = 0.1
"""Noise cancels between two levels if their difference keeps less than this share of it."""
_HIDDEN_SHARE = 0.4
"""Of the height at which an objective levels off, this much may be terms that no level shows."""


class TaylorRange(NamedTuple):
    """The verdict on a ladder's levels.

    Attributes:
        doubts: the least slope bias that each can vouch for; NaN where it can vouch for none.
        refuted: the axes on which wider levels would surely be of no use.
    """

    doubts: Floats
    refuted: Mask


def trust(
    odd: Differences,
    even: Differences,
    radii: Floats,
    largest: float,
    quantum: float,
    at_wall: Mask,
) -> TaylorRange:
    """`largest` is the objective's largest change on the ladder, `quantum` its `ValuePrecision`'s.

    A level `at_wall` has none outside to prove it, and objectives commonly steepen there.
    """
    # Noise that cancels between levels, as that of a sampled quadratic does, hides nothing.
    cancels = even.remainders[0][1] < _CANCELLED * even.stderr
    noise = np.nanmax(np.where(cancels, 0.0, even.noise * radii**2), initial=0.0) / 3**0.5
    # One that never rises well above its noise, as a 0/1 outcome, may level off anywhere unseen.
    unseen_height = 0.0
    if largest < max(5 * noise, 4 * quantum):
        rises = (
            np.abs(odd.mean) + odd.stderr + (np.abs(even.mean) + even.stderr) * radii / 2
        ) * radii
        unseen_height = max(min(np.nanmax(rises, initial=0.0), largest), quantum)
    odd, even = (
        odd.coarsened(_SLIGHT * largest / radii),
        even.coarsened(_SLIGHT * largest / radii**2),
    )
    doubtful = beyond_doubt(len(odd.samples))
    levelled, surely = _levelled(even, doubtful)
    odd_feature, odd_refuted = _unproven(odd, levelled, 4.0)
    even_feature, even_refuted = _unproven(even, levelled, 5.0)
    odd_feature, even_feature = (
        np.where(at_wall & ~disproved, 0.0, feature)
        for feature, disproved in ((odd_feature, odd_refuted), (even_feature, even_refuted))
    )
    # A bounded feature shows at every wide level. One that shows at a narrow level alone is noise.
    featured = (odd_feature > 0) | (even_feature > 0)
    plain_outside = np.cumsum(~(featured | levelled | np.isnan(even.mean)), axis=1)
    beyond = levelled | outwards(featured & (plain_outside <= 1))
    beyond |= _levelled_elsewhere(even, surely, beyond, radii)

    # What levels off at the edge may be half as high a level inside, and hide in the odd terms.
    heights = np.maximum(np.where(levelled, np.abs(even.mean), 0.0), even_feature) * radii**2 / 2
    heights = np.fmax(heights, odd_feature * radii)
    inside = np.zeros(radii.shape)
    inside[:, 1:] = np.where(beyond[:, :-1] & ~beyond[:, 1:], heights[:, :-1] / 2, 0.0)
    hidden = _HIDDEN_SHARE * np.fmax(inside, unseen_height) / radii
    refuted = (surely | odd_refuted | even_refuted) & (plain_outside == 0) & ~np.isnan(even.mean)
    return TaylorRange(
        np.where(beyond | _falls(even), np.nan, hidden), np.asarray(refuted.any(axis=1))
    )


def ceilings(even: Differences, doubts: Floats) -> Floats:
    """The largest curvature along each axis that is in keeping with the levels that were trusted.

    The main run, with its far greater precision, shows whether the trust was due.
    """
    size = np.abs(even.mean)
    allowed = np.where(np.isnan(doubts), np.nan, 2 * (size + 2.5 * even.stderr))
    seen = np.where(size > 8 * even.stderr, size, 0.0)
    return np.asarray(np.maximum(or_infinite(allowed).min(axis=1), 1.5 * seen.max(axis=1)))


def _unproven(found: Differences, beyond: Mask, clear: float) -> tuple[Floats, Mask]:
    """Clear remainders not seen to grow outwards as Taylor's would; where they surely do not."""
    mean, stderr = found.remainders[0]
    size, growth = np.abs(mean), found.ratio[:, None] / 2
    margin = (size - growth * np.abs(inner(mean))) / np.hypot(stderr, growth * inner(stderr))
    refuted = outwards(margin < -beyond_doubt(len(found.samples)))
    # Noise that is smooth in x scales every level alike, and leaves their ratio exact.
    exact = (np.abs(inner(mean) / mean * found.ratio[:, None] - 1) < 0.1) & (inner(stderr) < stderr)
    proven = np.logical_or.accumulate(((margin > 2) | exact) & ~(refuted | beyond), axis=1)
    return np.where((size > clear * stderr) & ~proven, size, 0.0), refuted


def _levelled_elsewhere(even: Differences, surely: Mask, beyond: Mask, radii: Floats) -> Mask:
    """The wide radii at which another axis has levelled off, on axes that rise hardly higher.

    Along a flat axis, a bounded objective's far side can pass for a parabola.
    """
    rises = np.nan_to_num(np.abs(even.mean) * radii**2)
    seen = surely & (rises > 0)
    if not seen.any():
        return seen
    low = rises.max(axis=1) < 2 * rises[seen].max()
    edge = radii[beyond & seen.any(axis=1, keepdims=True)].min()
    return np.asarray(low[:, None] & (radii >= max(1.5 * edge, _WIDE)))


def _falls(found: Differences) -> Mask:
    """Where the differences seem to have fallen off from the level inside."""
    size = np.abs(found.mean)
    return np.asarray((size > 3 * found.stderr) & (size < _KEPT * np.abs(inner(found.mean))))


def _levelled(even: Differences, doubtful: float) -> tuple[Mask, Mask]:
    """The levels at and beyond which the curvature has probably, and surely, fallen off."""
    size, falls = np.abs(even.mean), _falls(even)
    inside = np.fmax.accumulate(inner(size - doubtful * even.stderr)[:, ::-1], axis=1)[:, ::-1]
    plainly = size + 2 * even.stderr < _SURELY_KEPT * inside
    plainly |= falls & (size > 3 * inner(even.stderr))
    # An error in the centre, which all levels share, can make the narrow ones seem to fall.
    holds = (size > 8 * even.stderr) & (size > _SURELY_KEPT * np.abs(inner(even.mean)))
    falls &= ~np.logical_or.accumulate(holds, axis=1)
    surely = outwards(plainly)
    return surely | (np.cumsum(falls[:, ::-1], axis=1)[:, ::-1] >= 2), surely
