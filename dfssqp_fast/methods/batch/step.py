"""One iteration of Algorithm 1 on a batch of probes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.batch import settings
from dfssqp_fast.methods.batch.probes import Measurement, ProbeLayout
from dfssqp_fast.methods.batch.sums import CurvatureSums
from dfssqp_fast.methods.geometry.linearisation import Linearisation
from dfssqp_fast.methods.geometry.projection import project
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_fast.methods.geometry.subproblem import Quadratic, convexify, solve_subproblem
from dfssqp_ref import Config


@dataclass(frozen=True)
class Iterate:
    """The method's state before iteration k, in scaled variables.

    Attributes:
        multipliers, active: over the constraints, then the bounds.
        slopes: along the axes, as last measured.
        constraint_hessian: Σⱼ λⱼ ∇²cⱼ, as last renewed.
        move: the last Newton direction.
        inverse: the inverse of the last B̃ on the active face, zero across it.
    """

    k: int
    at: Linearisation
    multipliers: Floats
    active: Mask
    slopes: Floats
    curvatures: CurvatureSums
    constraint_hessian: Floats
    move: Floats
    inverse: Floats

    @classmethod
    def start(cls, at: Linearisation, multipliers: Floats, prior: Floats) -> Iterate:
        d = at.point.size
        sums, zero, zeros = CurvatureSums.empty(prior), np.zeros(d), np.zeros((d, d))
        return cls(0, at, multipliers, multipliers != 0, zero, sums, zeros, zero, zeros)


def stepsize(config: Config, k: int) -> float:
    """α_k, the lower end of the plain rule's interval."""
    return float(config.iota1 / (k + 1 + config.start_index) ** config.p1)


def step(
    state: Iterate, measured: Measurement, config: Config, layout: ProbeLayout, region: Region
) -> Iterate:
    slopes = layout.combine(np.where(measured.counts > 0, measured.means, np.nan))
    slopes = np.where(np.isnan(slopes), state.slopes, slopes)
    curvatures = state.curvatures.add(measured)
    constraint_hessian = state.constraint_hessian
    if state.k % config.refactor_every == 0:
        constraint_hessian = region.curvature(state.at, state.multipliers)
    hessian = layout.axes.T @ curvatures.average(layout.design.hessian_weight) @ layout.axes
    model = Quadratic(slopes @ layout.axes, hessian + constraint_hessian)
    model = convexify(state.at, model, state.active, config.hessian_bounds[0])
    newton = solve_subproblem(state.at, model)

    length = stepsize(config, state.k)
    size = float(np.linalg.norm(newton.move))
    if config.max_step is not None and length * size > config.max_step:
        length = config.max_step / size
    return Iterate(
        state.k + 1,
        _take_step(region, state.at, length * newton.move, config.project),
        state.multipliers + length * (newton.multipliers - state.multipliers),
        newton.active,
        slopes,
        curvatures,
        constraint_hessian,
        newton.move,
        newton.inverse,
    )


def _take_step(region: Region, at: Linearisation, move: Floats, projected: bool) -> Linearisation:
    """The constraints after `move`, which is halved where they fail; at worst x stays."""
    for halvings in range(settings.STEP_HALVINGS):
        target = region.clip(at.point + move / 2**halvings)
        found = project(region, at, target) if projected else (target, region.at(target))
        if found is not None and (there := region.linearise(*found)) is not None:
            return there
    return at
