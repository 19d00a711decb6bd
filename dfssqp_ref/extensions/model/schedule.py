"""How many calls a round makes, and how they are shared among points and samples."""

from __future__ import annotations

import math
from fractions import Fraction

from dfssqp_ref.errors import require


def planned_calls(
    d: int,
    spent: int,
    max_evals: int | None,
    *,
    has_model: bool,
    has_atol: bool,
    spare_points: int,
    growth: float,
    least_share: float,
    first_share: float,
    least_rounds: int,
    calls_per_variable: int,
    largest_array: int,
) -> int:
    """⌊growth · spent⌋, and at least d + 2, or 2d + `spare_points` while there is no model.

    With a model and no `atol`, it is at least `least_share` of the budget. Without a budget it is
    at most `calls_per_variable` · d. The points never hold more than `largest_array` numbers.

    A small budget has small rounds. Those without a model need only `first_share` of it, or 2d + 3.
    If one in `least_rounds` of it is less than d + 2, the others take that, and at least 2.
    """
    require(d >= 1 and spent >= 0, "the schedule", "d ≥ 1 and spent ≥ 0", (d, spent))
    total = math.inf if max_evals is None else max_evals
    if not has_model:
        first = min(2 * d + spare_points, max(first_share * total, 2 * d + 3))
        floors = [math.floor(growth * spent), math.floor(first)]
    elif total / least_rounds < d + 2:
        floors = [math.floor(total / least_rounds), 2]
    else:
        floors = [math.floor(growth * spent), d + 2]
    ceilings = [largest_array // d]
    if max_evals is None:
        ceilings.append(calls_per_variable * d)
    elif has_model and not has_atol:
        floors.append(math.floor(least_share * max_evals))
    return min(max(floors), *ceilings)


def shape(planned: int, left: int | None, points: int, size: int) -> tuple[int, int, int]:
    """The groups of `size` points, their replicates, and the calls that are made.

    The round takes all that is `left` if that is under 1.5 `planned`; then counts are rounded up
    and the last replicate is cut short. The replicates are those that would spread the calls over
    `points` points, in whole groups.
    """
    require(min(planned, points, size) >= 1, "the schedule", "counts of at least 1", planned)
    require(left is None or left >= 1, "the schedule", "some budget", left)
    if left is not None and 2 * left < 3 * planned:
        calls, last = left, True
    else:
        calls, last = planned, False

    def whole(count: Fraction) -> int:
        return math.ceil(count) if last else max(round(count), 1)

    replicates = whole(Fraction(calls, size * math.ceil(Fraction(min(points, calls), size))))
    groups = whole(Fraction(calls, size * replicates))
    full = groups * size * replicates
    return groups, replicates, full if left is None else min(full, left)
