"""`Config.probes`: where one iteration evaluates F, and the differences that it takes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dfssqp_ref.arrays import Array
from dfssqp_ref.extensions.batched.region import ScaledProblem
from dfssqp_ref.extensions.design import ProbeDesign

JITTER = 0.02
LEAST_FIT = 0.1
"""Differences over less than this share of their radius count as missing."""


class Slope(NamedTuple):
    """Two probes, `ahead` and `behind` the iterate along an axis. `behind` is 0 or negative."""

    axis: int
    rung: int
    ahead: float
    behind: float
    usable: bool


class Mixed(NamedTuple):
    """Four probes: the ends (ahead, behind) along axis i, each with those along axis j."""

    i: int
    j: int
    ends_i: tuple[float, float]
    ends_j: tuple[float, float]
    usable: bool


class Batch(NamedTuple):
    """The probes of one iteration. `mixed[rung][n]` is the n-th mixed difference on that rung."""

    slopes: list[Slope]
    centres: int
    mixed: list[list[Mixed]]


@dataclass(frozen=True)
class Observation:
    """What one iteration measured at u. Missing values are left out.

    Attributes:
        quotients: `quotients[axis][rung]` holds that rung's difference quotients.
        centres: the values at u itself.
        curvatures: (i, j, an estimate of the Hessian's entry in the basis of the axes).
    """

    u: Array
    quotients: list[list[list[float]]]
    centres: list[float]
    curvatures: list[tuple[int, int, float]]


def axis_matrix(design: ProbeDesign) -> Array:
    """Q, whose orthonormal rows are the axes in the scaled variables."""
    return np.array([np.divide(axis.direction, design.scale) for axis in design.axes])


def richardson_weights(rungs: int, one_sided: bool) -> Array:
    """w with Σ wᵣ = 1 and Σ wᵣ hᵣᵖ = 0, for hᵣ = 2⁻ʳ and the first rungs − 1 powers of the bias.

    The powers are 2, 4, … for a central difference, and 1, 2, … for a one-sided one.
    """
    nodes = [0.5 ** (rung if one_sided else 2 * rung) for rung in range(rungs)]
    vandermonde = np.vander(nodes, increasing=True).T
    return np.asarray(np.linalg.solve(vandermonde, np.eye(rungs)[0]), dtype=np.float64)


def jitter(n: int) -> float:
    """1 − 0.02 frac(n / φ), a factor that keeps radii from repeating."""
    return 1 - JITTER * math.modf(n * (math.sqrt(5) - 1) / 2)[0]


def room(bounds: Array, u: Array, direction: Array) -> float:
    """The largest t with u + t · direction within the bounds."""
    largest = math.inf
    for (lower, upper), u_i, speed in zip(bounds, u, direction, strict=True):
        if abs(speed) > 1e-14:
            largest = min(largest, ((upper if speed > 0 else lower) - u_i) / speed)
    return largest


def axis_rooms(design: ProbeDesign, bounds: Array, u: Array) -> list[float]:
    """The room along each axis, in each direction in which it is probed."""
    return [
        min(room(bounds, u, sign * q) for sign in ((1,) if axis.one_sided else (1, -1)))
        for axis, q in zip(design.axes, axis_matrix(design), strict=True)
    ]


def slope_probes(design: ProbeDesign, rooms: Sequence[float], k: int) -> list[Slope]:
    """The pairs of iteration k, by axis and rung. Rung r lies at 2⁻ʳ of the radius that fits."""
    pairs: list[Slope] = []
    for a, axis in enumerate(design.axes):
        radius = jitter(k) * min(axis.radius, rooms[a])
        for rung, count in enumerate(axis.pairs):
            for _ in range(count):
                b = jitter(len(pairs)) * radius / 2**rung
                behind = 0.0 if axis.one_sided else -b
                pairs.append(Slope(a, rung, b, behind, radius >= LEAST_FIT * axis.radius))
    return pairs


def mixed_probes(design: ProbeDesign, rooms: Sequence[float], k: int, rung: int) -> list[Mixed]:
    """The schedule's next entries. Each axis goes half its reach, so the sums stay in bounds."""
    ends, usable = [], []
    for axis, axis_room in zip(design.axes, rooms, strict=True):
        reach = jitter(k) * min(axis.hessian_radius, axis_room)
        b = reach / 2 / 2**rung
        ends.append((b, 0.0 if axis.one_sided else -b))
        usable.append(reach >= LEAST_FIT * axis.hessian_radius)
    schedule, count = design.curvature_schedule, design.curvature_probes
    entries = [schedule[(k * count + n) % len(schedule)] for n in range(count)]
    return [Mixed(i, j, ends[i], ends[j], usable[i] and usable[j]) for i, j in entries]


def batch_at(design: ProbeDesign, bounds: Array, u: Array, k: int) -> Batch:
    rooms = axis_rooms(design, bounds, u)
    mixed = [mixed_probes(design, rooms, k, rung) for rung in range(design.curvature_rungs)]
    return Batch(slope_probes(design, rooms, k), design.centre_probes, mixed)


def probe_sets(design: ProbeDesign, batch: Batch, u: Array) -> list[list[Array]]:
    """The points in the order of evaluation. Those of one set share a sample ξ."""
    Q = axis_matrix(design)
    pairs = [[u + t * Q[p.axis] for t in (p.ahead, p.behind)] for p in batch.slopes]
    centres = [[u] for _ in range(batch.centres)]
    corners = [
        [u + s * Q[p.i] + t * Q[p.j] for s in p.ends_i for t in p.ends_j]
        for rung in batch.mixed
        for p in rung
    ]
    return pairs + centres + corners


def difference_quotient(probe: Slope, values: Sequence[float]) -> float:
    """(F(u + ahead · q) − F(u + behind · q)) / (ahead − behind); NaN if missing."""
    return (values[0] - values[1]) / (probe.ahead - probe.behind) if probe.usable else math.nan


def mixed_difference(probe: Mixed, values: Sequence[float]) -> float:
    """The quotient along axis i of the quotients along axis j; NaN if missing."""
    if not probe.usable:
        return math.nan
    width_i, width_j = probe.ends_i[0] - probe.ends_i[1], probe.ends_j[0] - probe.ends_j[1]
    return ((values[0] - values[1]) / width_j - (values[2] - values[3]) / width_j) / width_i


def extrapolate(by_rung: Sequence[float], one_sided: bool) -> float:
    """The value at radius zero, from those at radius, radius / 2, …"""
    return float(richardson_weights(len(by_rung), one_sided) @ by_rung)


def differences(
    design: ProbeDesign, batch: Batch, u: Array, values: Iterator[Sequence[float]]
) -> Observation:
    """From the values of each of the `probe_sets` in turn."""
    quotients: list[list[list[float]]] = [[[] for _ in axis.pairs] for axis in design.axes]
    for pair in batch.slopes:
        if not math.isnan(quotient := difference_quotient(pair, next(values))):
            quotients[pair.axis][pair.rung].append(quotient)
    centres = [next(values)[0] for _ in range(batch.centres)]
    by_rung = [[mixed_difference(probe, next(values)) for probe in rung] for rung in batch.mixed]
    curvatures = []
    for n, (i, j, *_) in enumerate(batch.mixed[0]):
        one_sided = design.axes[i].one_sided or design.axes[j].one_sided
        if not math.isnan(entry := extrapolate([rung[n] for rung in by_rung], one_sided)):
            curvatures.append((i, j, entry))
    return Observation(u, quotients, [F for F in centres if not math.isnan(F)], curvatures)


def observe(
    problem: ScaledProblem, design: ProbeDesign, u: Array, k: int, samples: Iterator[Any]
) -> Observation:
    """Evaluate iteration k's probes, each set on the next of the `samples`."""
    batch, values = batch_at(design, problem.bounds, u, k), []
    for points in probe_sets(design, batch, u):
        xi = next(samples)
        values.append([problem.F(point, xi) for point in points])
    return differences(design, batch, u, iter(values))
