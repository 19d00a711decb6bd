"""What the trust-region search knows of the problem, and hands on to the radius scan."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.batch import settings
from dfssqp_fast.methods.batch.calibration.phase import Context
from dfssqp_fast.methods.batch.calibration.units import scale_at
from dfssqp_fast.methods.geometry.subproblem import Quadratic


@dataclass(frozen=True)
class SearchState:
    """Where the search stands. `x`, `radii` and the Hessians are in the user's units.

    Attributes:
        hessian: the objective's, from the last stencil.
        lagrangian: the same with the constraints' curvature.
        two_sided: variables for which one-sided probes have proved the worse choice.
        no_signal: variables in which no stencil has yet seen anything above the noise.
        noise_free, smooth_noise: as every `StencilEstimate` so far has had them.
        max_radius: the widest that the main run may take, in scaled variables.
        trust_radius: in scaled variables.
        uncertainty: the scaled distance within which the minimiser seems to lie.
        stalls: successive steps that brought no clear gain.
        failures: successive stencils in which some slope could not be measured.
    """

    x: Floats
    units: Floats
    radii: Floats
    multipliers: Floats
    hessian: Floats
    lagrangian: Floats
    two_sided: Mask
    no_signal: Mask
    noise_free: bool
    max_radius: float
    trust_radius: float
    replicates: int
    smooth_noise: bool = True
    value: float = np.nan
    value_variance: float = np.inf
    last_move: float = np.inf
    uncertainty: float = np.inf
    stalls: int = 0
    failures: int = 0

    @classmethod
    def start(cls, context: Context, x: Floats, units: Floats) -> SearchState:
        task, size = context.task, np.abs(context.task.x0)
        scale = scale_at(task, x, units)
        # A variable that starts away from zero may need to keep its sign, unless a bound says so.
        signed = (size >= settings.SMALL_VARIABLE * scale) & (task.lower < 0) & (task.upper > 0)
        sizes = np.where(signed, np.minimum(np.maximum(size, np.abs(x)), scale), scale)
        return cls(
            x,
            units,
            radii=settings.START_RADIUS * sizes,
            multipliers=np.zeros(task.constraints.lower.size + x.size),
            hessian=np.zeros((x.size, x.size)),
            lagrangian=np.zeros((x.size, x.size)),
            two_sided=np.zeros(x.size, dtype=bool),
            no_signal=np.ones(x.size, dtype=bool),
            # With samples to draw, a few that agree do not show that all would.
            noise_free=not task.shares_samples,
            max_radius=settings.MAX_RADIUS,
            trust_radius=settings.START_TRUST_RADIUS,
            replicates=settings.FEWEST_REPLICATES,
        )

    @property
    def is_close(self) -> bool:
        """Whether the minimiser seems near enough for the search to end."""
        return self.uncertainty <= settings.CLOSE_DISTANCE

    def scale(self, context: Context) -> Floats:
        return scale_at(context.task, self.x, self.units)

    def principal_axes(self, scale: Floats, basis: Floats) -> Floats:
        """The Lagrangian's k principal axes, (k, d), within the span of `basis`, (d, k); scaled."""
        hessian = self.lagrangian * np.outer(scale, scale)
        return Quadratic(np.zeros(scale.size), hessian).principal_axes(basis)[1].T


@dataclass(frozen=True)
class SearchEnd:
    """The search can do no better."""

    search: SearchState


def with_larger_units(context: Context, search: SearchState) -> SearchState:
    """Grow the units of the variables with no signal, if no constraint is curved."""
    scale = search.scale(context)
    flat = search.no_signal & (search.radii >= settings.NO_SIGNAL_RADIUS * scale)
    if not (flat.any() and context.task.constraints.linear_rows.all()):
        return search
    units = np.where(flat, settings.UNIT_FACTOR * scale, search.units)
    growth = scale_at(context.task, search.x, units) / scale
    if (growth == 1).all():
        return search
    search = replace(search, trust_radius=settings.START_TRUST_RADIUS, stalls=0)
    return replace(search, units=units, radii=search.radii * growth)
