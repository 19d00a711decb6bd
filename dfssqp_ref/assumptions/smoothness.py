"""Look for a jump or a kink on a line, by zooming in on the largest fourth difference.

With each halving of the spacing, a smooth function's fourth differences fall by 2⁴. Where the
derivative of order n jumps, they fall by only 2ⁿ. At a point like |t|^e they fall by 2^e, and e
need not be whole: the function has three derivatives there if e > 3.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from dfssqp_ref.arrays import Array
from dfssqp_ref.assumptions.findings import point
from dfssqp_ref.assumptions.sampling import PILOT, Function, beyond_error, inside_domain

DERIVATIVES = 3
"""Assumption 3.1 asks for this many."""
LEVELS = 40
"""After more halvings, the rounding of a position on the line could explain any jump."""
JUDGED = 4
"""The order is read from this many halvings."""
CLEARANCE = 32
"""A fourth difference counts if it is this many times the rounding."""
SMALL_JUMP = 1e-4, 1e-6
"""A jump under these shares of the function's range and of its size is taken for rounding."""
SHIFTS = 16
"""A fourth difference depends on where the singularity lies between its points, so the exponent is
read from the largest among this many shifts within a spacing."""
RESOLUTION = 0.03
"""What those shifts and the rounding leave uncertain of an exponent."""

_NAMES = ("a jump", "a kink", "a jump in its second derivative", "a jump in its third derivative")


class Singularity(NamedTuple):
    """A point at which the function lacks three derivatives.

    Attributes:
        order: the whole number nearest to e, where the function behaves as |t|^e. If e is whole,
            the derivative of that order jumps; order 0 is the value.
        in_mean: the mean over the samples has it too, and not only one sample.
        fraction: e − order.
    """

    function: str
    order: int
    where: Array
    in_mean: bool
    fraction: float = 0.0

    @property
    def exponent(self) -> float:
        return self.order + self.fraction

    def with_exponent(self, measured: float) -> Singularity:
        """The same with a measured e, which counts as whole if it is so within the `RESOLUTION`."""
        fraction = measured - self.order
        return self._replace(fraction=fraction if abs(fraction) > RESOLUTION else 0.0)

    def __str__(self) -> str:
        name = f"a term like |t|^{self.exponent:.2f}" if self.fraction else _NAMES[self.order]
        return f"{self.function} has {name} near {point(self.where)}"


class Level(NamedTuple):
    """The largest fourth difference at one spacing, its five positions, and its rounding."""

    size: float
    window: Array
    rounding: float


def scan(function: Function, centre: Array, half: Array) -> list[Singularity]:
    """The singularities found on the line x + centre ± half, at most one for each output.

    Raises `function.hidden_rounding` to the size of any steps too small to count as jumps.
    """
    if np.size(function.magnitude) == 0:
        return []

    def on_line(line: Array) -> list[Singularity]:
        xi = _roughest_sample(function, line)
        values = function.on_sample(_offsets(line, np.linspace(-1, 1, 17)), xi)
        zooms = [_zoom(function, line, xi, values[:, j], j) for j in range(values.shape[1])]
        small = np.dot(SMALL_JUMP, [np.ptp(values, axis=0), np.abs(values).max(axis=0)])
        judged = list(map(judge, zooms, small))
        function.hidden_rounding = np.maximum(function.hidden_rounding, [r for *_, r in judged])
        found = []
        for j, (order, level, _) in enumerate(judged):
            if order <= DERIVATIVES:
                suspect = _singularity(function, line, j, order, level)
                # Noise that jumps from point to point has no one place, and so no exponent.
                is_noise = order == 0 and not suspect.in_mean
                exponent = order if is_noise else _exponent(function, line, xi, j, level)
                found.append(suspect.with_exponent(exponent))
        return [each for each in found if each.exponent <= DERIVATIVES]

    return inside_domain(on_line, np.array([centre, half]))


def judge(levels: list[Level], small: float) -> tuple[int, Level, float]:
    """The order of the decay, the finest level that shows it, and the size of any hidden rounding.

    A smooth function has order 4 or more. Steps no larger than `small` are rounding.
    """
    order, finest = _order(levels, 0.0)
    if order > 0 or finest.size > small:
        return order, finest, 0.0
    return *_order(levels, finest.size), finest.size


def _order(levels: list[Level], hidden: float) -> tuple[int, Level]:
    clear = [each for each in levels if each.size > CLEARANCE * max(each.rounding, hidden)]
    if len(clear) <= JUDGED:
        return 4, levels[-1]
    order = np.log2(clear[-1 - JUDGED].size / clear[-1].size) / JUDGED
    return max(round(order), 0), clear[-1]


def _offsets(line: Array, positions: Array) -> Array:
    offsets: Array = line[0] + np.outer(positions, line[1])
    return offsets


def _roughest_sample(function: Function, line: Array) -> Any:
    """A kink whose place depends on the sample lies on this line for only some samples."""
    offsets = _offsets(line, np.linspace(-1, 1, 5))
    return max(
        function.kept_samples(PILOT),
        key=lambda xi: np.abs(np.diff(function.on_sample(offsets, xi), 4, axis=0)).max(),
    )


def _zoom(function: Function, line: Array, xi: Any, values: Array, output: int) -> list[Level]:
    positions, levels = np.linspace(-1, 1, 17), []
    for _ in range(LEVELS):
        fourth = np.abs(np.diff(values, 4))
        first = int(fourth.argmax())
        # Rounding a position moves the value too, by the slope times that rounding.
        moved = np.abs(positions).max() * np.ptp(values) / np.ptp(positions)
        rounding = 16 * function.rounding(np.array([np.abs(values).max() + moved]))
        levels.append(
            Level(fourth[first], positions[first : first + 5], np.roll(rounding, -output)[0])
        )
        if levels[-1].size <= levels[-1].rounding:
            break
        kept = int(np.clip(first - 2, 0, 8)) + np.arange(9)
        positions = np.linspace(positions[kept[0]], positions[kept[-1]], 17)
        between = function.on_sample(_offsets(line, positions[1::2]), xi)[:, output]
        values = np.insert(values[kept], range(1, 9), between)
    return levels


def _exponent(function: Function, line: Array, xi: Any, output: int, level: Level) -> float:
    """The e for which the function behaves as |t|^e, in the window of `level`."""

    def largest_difference(spacing: float) -> float:
        positions = level.window[2] + spacing * np.arange(-4, 4, 1 / SHIFTS)
        values = function.on_sample(_offsets(line, positions), xi)[:, output]
        return float(np.abs(np.diff(values.reshape(-1, SHIFTS), 4, axis=0)).max())

    finest = level.window[1] - level.window[0]
    ratio = np.divide(largest_difference(2**JUDGED * finest), largest_difference(finest))
    return float(np.log2(ratio) / JUDGED)


def _singularity(
    function: Function, line: Array, output: int, order: int, level: Level
) -> Singularity:
    offsets = _offsets(line, level.window)
    fourth = np.diff(function.values(offsets, 16 * PILOT)[..., output], 4)
    # What is smooth in the function has by now fallen far below the singular part.
    in_mean = not function.is_random or beyond_error(fourth)[0] > level.size / CLEARANCE
    name = function.name if function.name == "F" else f"{function.name}[{output}]"
    return Singularity(name, order, function.x + offsets[2], bool(in_mean))
