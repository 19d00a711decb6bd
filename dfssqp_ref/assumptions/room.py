"""Whether the lengths and the bounds in a `Config` suit the problem's units."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from dfssqp_ref.assumptions.differences import Measured
from dfssqp_ref.assumptions.findings import Outcome, fails, holds, undecided
from dfssqp_ref.assumptions.local_model import LocalModel, bound
from dfssqp_ref.assumptions.sampling import PILOT, Function
from dfssqp_ref.assumptions.solution import least_curvature, relative_error
from dfssqp_ref.config import Config
from dfssqp_ref.configured import sequences_at
from dfssqp_ref.errors import NotFiniteError
from dfssqp_ref.estimates import probe_points

Interval = tuple[float, float]


def check_probes(
    functions: Iterable[Function], config: Config, rng: np.random.Generator
) -> Outcome:
    """Evaluate the first probes of runs from x, which are the widest."""
    if not config.derivative_free:
        return holds("A derivative-based run has no probes.")
    first = sequences_at(config, 0)
    b_tilde = first.b_tilde if config.hessian else None
    for function in functions:
        for delta, delta_tilde in config.law.draw(rng, (2 * PILOT, 2, len(function.x))):
            try:
                function.values(probe_points(0 * delta, first.b, delta, b_tilde, delta_tilde), 1)
            except NotFiniteError as error:
                return fails(f"{error} A run from x can probe there. Lower iota3 and iota4.")
    return undecided(f"They are finite at the probes tried, whose radius b is {first.b:.3g}.")


def without_full_rank(rank: Outcome) -> Outcome:
    """The Jacobian's room, where the rank fails or is undecided. No bound lies under zero."""
    evidence = (
        f"{rank.evidence} No bounds make room for a Jacobian of deficient rank. Remove each "
        "constraint that the others imply, and restate one whose gradient vanishes: write "
        "h(x) = 0 for h(x)**2 = 0."
    )
    return Outcome(rank.verdict, evidence)


def check_jacobian_room(G: Measured, bounds: Interval) -> Outcome:
    """For a Jacobian of full row rank."""
    if G.mean.size == 0:
        return holds("There is no constraint.")
    singular, error = np.linalg.svd(G.mean, compute_uv=False), np.linalg.norm(G.errors[0], 2)
    least, greatest = (
        (max(each - error, 0) ** 2, (each + error) ** 2) for each in singular[[-1, 0]]
    )
    found = f"At x they run from {singular[-1] ** 2:.3g} to {singular[0] ** 2:.3g}"
    return within(least, greatest, bounds, found)


def check_hessian_room(model: LocalModel, bounds: Interval) -> Outcome:
    """For a curvature that is positive."""
    least, share = least_curvature(model), relative_error(model, bound(model.curvature))
    norm, error = np.linalg.norm([model.hessian.mean, bound(model.hessian)], 2, axis=(1, 2))
    found = f"At x they are {least:.3g} and {norm:.3g}"
    curvature = (1 - share) * least, (1 + share) * least
    return within(curvature, (norm - error, norm + error), bounds, found)


def within(least: Interval, greatest: Interval, bounds: Interval, found: str) -> Outcome:
    """Whether bounds[0] < least and greatest < bounds[1], for two numbers known as intervals."""
    found = f"{found}, and the bounds are {bounds[0]:.3g} and {bounds[1]:.3g}."
    if bounds[0] < least[0] and greatest[1] < bounds[1]:
        return holds(found)
    if least[1] <= bounds[0] or bounds[1] <= greatest[0]:
        return fails(f"{found} Widen the bounds, or change the problem's units.")
    return undecided(f"{found} That is within the error of the measurement.")
