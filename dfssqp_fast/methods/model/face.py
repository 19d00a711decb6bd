"""The rows that hold x in place, and the Lagrangian's curvature along the face that they leave."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dfssqp_fast.core.types import Floats, Ints, Mask
from dfssqp_fast.methods.geometry.linearisation import Face, Linearisation
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_fast.methods.geometry.subproblem import Quadratic, Solution, solve_subproblem
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.coordinates import Coordinates
from dfssqp_fast.methods.model.posterior import Functionals, Posterior

_TIGHT = 1e-7
"""A row this close to its limit, in scaled variables, holds with equality."""


def in_scaled_variables(
    model: Quadratic, coordinates: Coordinates, x: Floats, scale: Floats
) -> Quadratic:
    """From derivatives in the model's coordinates at x, by the chain rule."""
    here = coordinates.moved(x)
    gain = scale / here.length
    bend = -here.rate * scale * gain * model.gradient
    return Quadratic(gain * model.gradient, model.hessian * np.outer(gain, gain) + np.diag(bend))


def first_order_multipliers(at: Linearisation, gradient: Floats) -> Solution:
    """The tight rows that `gradient` presses on, with their least-squares multipliers."""
    below, above = at.gaps(at.point, at.values)
    tight = replace(
        at,
        lower=np.where(at.equalities | (below > -_TIGHT), at.lower, -np.inf),
        upper=np.where(at.equalities | (above < _TIGHT), at.upper, np.inf),
    )
    size = float(np.abs(gradient).max()) or 1.0
    return solve_subproblem(tight, Quadratic(gradient, size * np.eye(gradient.size)))


@dataclass(frozen=True)
class LocalModel:
    """The model at its centre, which is feasible, in the scaled variables of `region`.

    Attributes:
        gradient_cov: of the objective's gradient.
        pressed: the active rows, with a multiplier for each of the m + d.
        held: the equalities, and the active rows whose multipliers are beyond doubt.
    """

    model: Posterior
    region: Region
    at: Linearisation
    objective: Quadratic
    lagrangian: Quadratic
    gradient_cov: Floats
    pressed: Solution
    held: Mask

    @classmethod
    def of(cls, model: Posterior, region: Region, at: Linearisation) -> LocalModel:
        mean, cov, _ = model.at_centre
        coordinates, gain = model.coordinates, region.scale / model.coordinates.length
        in_model = Quadratic(mean[1:], model.hessian(np.zeros(gain.size)))
        objective = in_scaled_variables(in_model, coordinates, coordinates.centre, region.scale)
        pressed = first_order_multipliers(at, objective.gradient)
        hessian = objective.hessian + region.curvature(at, pressed.multipliers)
        cov = cov[1:, 1:] * np.outer(gain, gain)
        held = pressed.active.copy()
        response = at.face(held).inverse
        stderr = np.sqrt(np.abs(np.einsum("ir,ij,jr->r", response, cov, response)))
        force = (pressed.multipliers * pressed.sides * at.norms)[held]
        held[held] = force > settings.CLEAR * stderr
        lagrangian = Quadratic(objective.gradient, hessian)
        return cls(model, region, at, objective, lagrangian, cov, pressed, held | at.equalities)

    @cached_property
    def gain(self) -> Floats:
        """The change in the model's coordinates for a unit change in the scaled variables."""
        return self.region.scale / self.model.coordinates.length

    @cached_property
    def reaction(self) -> Floats:
        """What the active rows add to the objective's gradient, to make the Lagrangian's."""
        return (self.pressed.multipliers * self.at.norms) @ self.at.rows

    @cached_property
    def face(self) -> Face:
        return self.at.face(self.held)

    @cached_property
    def standard_units(self) -> Floats:
        """The spread of the rows in each scaled variable."""
        standard = self.model.fit.data.noise_coordinates
        return standard.stretch(self.model.coordinates.centre) / self.region.scale

    @cached_property
    def principal(self) -> tuple[Floats, Floats]:
        """The curvatures on the face, and their axes as rows, orthonormal in standard units."""
        unit = self.standard_units[:, None]
        basis = unit * np.linalg.qr(self.face.tangent / unit)[0]
        curvatures, axes = self.lagrangian.principal_axes(basis)
        return curvatures, axes.T

    @cached_property
    def bends(self) -> Floats:
        """Each held row's second derivative along each axis, over its length, (axes, held)."""
        axes, count = self.principal[1], self.region.count
        bends = np.zeros((len(axes), self.held.size))
        if len(axes) and not self.region.constraints.linear_rows[self.held[:count]].all():
            size = np.abs(axes).max(axis=1, keepdims=True)
            bends[:, :count] = size**2 * self.region.bends(
                self.at.point, self.at.values, axes / size
            )
        return (bends / self.at.norms)[:, self.held]

    def slopes(self, directions: Floats) -> Functionals:
        return Functionals.slopes(directions * self.gain)

    def curvatures(self, first: Ints, second: Ints) -> Functionals:
        """The Lagrangian's Hessian between these pairs of axes, as far as it rests on the model.

        The gradient enters through the warps, and through the multipliers that weigh the rows.
        """
        own = self._own_curvatures(first, second)
        if not self.bends.any():
            return own
        by_multipliers = (first == second)[:, None] * (self.bends[first] @ self._pulls)
        return replace(own, slope=own.slope + by_multipliers * self.gain)

    def _own_curvatures(self, first: Ints, second: Ints) -> Functionals:
        left, right = self.principal[1][first] * self.gain, self.principal[1][second] * self.gain
        coordinates = self.model.coordinates
        return Functionals(-coordinates.rate * coordinates.length * left * right, left, right)

    @cached_property
    def _pulls(self) -> Floats:
        """`pulls`, with x moving only as far as each curvature stands out from its error."""
        (curvatures, axes), each = self.principal, np.arange(len(self.principal[0]))
        variances = self.model.variances(self._own_curvatures(each, each))[0]
        return self.pulls(-(axes.T * curvatures / (curvatures**2 + variances + 1e-300)) @ axes)

    def pulls(self, moves: Floats) -> Floats:
        """The response of the held rows' multipliers to the gradient, given that of x."""
        return -self.face.inverse.T @ (np.eye(len(moves)) + self.lagrangian.hessian @ moves)

    @cached_property
    def curvature_errors(self) -> Floats:
        """The standard error of each principal curvature."""
        each = np.arange(len(self.principal[0]))
        return np.sqrt(self.model.variances(self.curvatures(each, each))[0])

    @cached_property
    def sizes(self) -> Floats:
        """The size of each principal curvature, which is at least its error."""
        return np.asarray(np.hypot(self.principal[0], self.curvature_errors) + 1e-100)
