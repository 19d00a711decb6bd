"""The first half of an iteration: the sequences, the random draws, and the points to probe."""

from __future__ import annotations

import math

import numpy as np

from dfssqp_fast.methods.paper.kernel.decorators import seldom, stage
from dfssqp_fast.methods.paper.kernel.layout import DECAYS, SERIES_TERMS
from dfssqp_fast.methods.paper.kernel.memory import Memory

_WORDS_PER_ITERATION = 1 << 26
_ANCHORS_PER_DOUBLING = 1024  # h < 2⁻¹⁰, so the first term left out of a series is about 2⁻⁶⁰.


@seldom
def renew_series(runs: Memory) -> None:
    """Expand each n⁻ᵖ of `exponents`, since five calls to `pow` would cost half an iteration.

    n = n₀ (1 + h), where the anchor n₀ keeps n's leading bits. The binomial series of
    n₀⁻ᵖ (1 + h)⁻ᵖ changes only with the anchor, and depends on nothing else.
    """
    n, spacing = float(runs.k + 1 + runs.start_index), 1.0
    if runs.anchor <= n < runs.anchor_end:
        return
    while n >= 2 * _ANCHORS_PER_DOUBLING * spacing:
        spacing *= 2.0
    anchor = np.floor(n / spacing) * spacing
    for i in range(DECAYS):
        exponent = runs.exponents[i]
        term = anchor**-exponent
        for j in range(SERIES_TERMS):
            for lane in range(runs.lanes):
                runs[lane].series[i, j] = term
            term = -term * (exponent + j) / (j + 1)
    for lane in range(runs.lanes):
        runs[lane].anchor, runs[lane].anchor_end = anchor, anchor + spacing


@stage
def _sequence(w: Memory, i: int, h: float) -> float:
    """Gain i times its power of n, to rounding."""
    decay = w.series[i, SERIES_TERMS - 1]
    for j in range(SERIES_TERMS - 2, -1, -1):
        decay = w.series[i, j] + h * decay
    value: float = w.gains[i] * decay
    return value


@stage
def read_sequences(w: Memory, k: int) -> None:
    """α, β, b, b̃ (Assumption 3.4), the Hessian's weight and the gap ψ αᵖ, after `renew_series`."""
    n = float(k + 1 + w.start_index)
    h = (n - w.anchor) / w.anchor
    w.alpha, beta = _sequence(w, 0, h), min(_sequence(w, 1, h), 1.0)
    w.b, w.b_tilde, w.gap = _sequence(w, 2, h), _sequence(w, 3, h), _sequence(w, 4, h)
    w.beta = beta if w.derivative_free else 1.0
    w.hessian_weight = 1.0 / n if w.uniform_hessian else beta


@stage
def _random_word(w: Memory, k: int, number: int) -> np.uint64:
    """64 bits that depend only on the run, k and `number`: SplitMix64 (Steele et al., 2014)."""
    counter = np.uint64(k) * np.uint64(_WORDS_PER_ITERATION) + np.uint64(number)
    z = np.float64(w.key).view(np.uint64) + counter * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@stage
def _uniform(w: Memory, k: int, number: int) -> float:
    """A number in [0, 1), from the leading 52 bits of a random word."""
    return float(np.int64(_random_word(w, k, number) >> np.uint64(12))) * 2.0**-52


@stage
def _signed(w: Memory, k: int, entry: int) -> float:
    """One of the iteration's 2d entries: the law's least magnitude, with a fair sign."""
    is_negative = np.int64(_random_word(w, k, 1 + (entry >> 6)) << np.uint64(entry & 63)) < 0
    magnitude: float = w.pieces[0, 1]
    return -magnitude if is_negative else magnitude


@stage
def draw_directions(w: Memory, k: int) -> None:
    """Δ, Δ̃, and the u in [0, 1) that places the stepsize in its interval."""
    w.u = _uniform(w, k, 0)
    for i in range(w.d):
        w.delta[i] = _signed(w, k, i)
    if w.hessian:
        for i in range(w.d):
            w.delta_tilde[i] = _signed(w, k, w.d + i)


@stage
def _with_magnitude(w: Memory, k: int, entry: int, value: float, piece: int) -> float:
    """The entry's value by the inverse distribution function, if its quantile reaches the piece."""
    quantile = _uniform(w, k, _WORDS_PER_ITERATION - 1 - entry)
    below, low, slope = w.pieces[piece, 0], w.pieces[piece, 1], w.pieces[piece, 2]
    return math.copysign(low + (quantile - below) * slope, value) if quantile >= below else value


@stage
def draw_magnitudes(w: Memory, k: int, piece: int) -> None:
    """Applied for each piece of the law in turn, this gives Δ and Δ̃ their random magnitudes."""
    for i in range(w.d):
        w.delta[i] = _with_magnitude(w, k, i, w.delta[i], piece)
    if w.hessian:
        for i in range(w.d):
            w.delta_tilde[i] = _with_magnitude(w, k, w.d + i, w.delta_tilde[i], piece)


@stage
def place_probes(w: Memory) -> None:
    """x + bΔ and x − bΔ; in second order also each of them plus b̃Δ̃ (Section 2.1)."""
    points, b, b_tilde = w.points, w.b, w.b_tilde
    for i in range(w.d):
        ahead, behind = w.x[i] + b * w.delta[i], w.x[i] - b * w.delta[i]
        points[0, i], points[1, i] = ahead, behind
        if w.hessian:
            shift = b_tilde * w.delta_tilde[i]
            points[2, i], points[3, i] = ahead + shift, behind + shift
