"""The rows that hold x in place, and the Lagrangian's curvature along the face that they leave."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dfssqp_fast.core.types import Floats, Ints, Mask
from dfssqp_fast.methods.geometry.linearisation import Face, Linearisation
from dfssqp_fast.methods.geometry.subproblem import Quadratic, Solution, solve_subproblem
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.regression.posterior import Functionals, Posterior
from dfssqp_fast.methods.model.search.feasible_set import FittedRegion, in_scaled_variables

TIGHT = 1e-7
"""A row this close to its limit, in scaled variables, holds with equality."""


def first_order_multipliers(at: Linearisation, gradient: Floats) -> Solution:
    """The tight rows that oppose `gradient`, with their least-squares multipliers."""
    below, above = at.gaps(at.point, at.values)
    low, high = at.equalities | (below > -TIGHT), at.equalities | (above < TIGHT)
    size, identity = float(np.abs(gradient).max()) or 1.0, np.eye(gradient.size)
    if not (low | high).any():
        return Solution(-gradient / size, np.zeros(low.size), np.zeros(low.size), identity / size)
    lower, upper = np.where(low, at.lower, -np.inf), np.where(high, at.upper, np.inf)
    tight = replace(at, lower=lower, upper=upper)
    return solve_subproblem(tight, Quadratic(gradient, size * identity))


@dataclass(frozen=True)
class Term:
    """One output's model, and its weight in the Lagrangian.

    Attributes:
        gain: the change in the model's coordinates for a unit change in the scaled variables.
    """

    model: Posterior
    weight: float
    gain: Floats

    @property
    def gradient_cov(self) -> Floats:
        return np.asarray(self.model.at_centre[1][1:, 1:] * np.outer(self.gain, self.gain))

    def slopes(self, directions: Floats) -> Functionals:
        return Functionals.slopes(directions * self.gain)

    def curvatures(self, left: Floats, right: Floats) -> Functionals:
        """leftᵀ ∇²f right in the scaled variables, which the warps make depend on ∇f too."""
        left, right, coordinates = left * self.gain, right * self.gain, self.model.coordinates
        return Functionals(-coordinates.rate * coordinates.length * left * right, left, right)


@dataclass(frozen=True)
class LocalModel:
    """The models at their centre, which is feasible, in the scaled variables of `region`.

    Attributes:
        terms: the objective's, and then each noisy row's.
        objective: the derivatives of what is minimised, which in a relaxed region is the violation.
        active_set: the active rows, with a multiplier for each of the m + d.
        held: the equalities, and the active rows whose multipliers are beyond doubt.
    """

    terms: tuple[Term, ...]
    region: FittedRegion
    at: Linearisation
    objective: Quadratic
    lagrangian: Quadratic
    active_set: Solution
    held: Mask

    @classmethod
    def of(cls, models: Sequence[Posterior], region: FittedRegion, at: Linearisation) -> LocalModel:
        weights, objective = _minimised(models[0], region, at)
        active_set = first_order_multipliers(at, objective.gradient)
        hessian = objective.hessian + region.curvature(at, active_set.multipliers)
        weights[1:] += active_set.multipliers[region.noisy]
        terms = tuple(
            Term(model, float(weight), region.scale / model.coordinates.length)
            for model, weight in zip(models, weights, strict=True)
        )
        lagrangian, held = Quadratic(objective.gradient, hessian), active_set.active.copy()
        all_held = cls(terms, region, at, objective, lagrangian, active_set, active_set.active)
        if not held.any():
            return all_held
        response = all_held.face.inverse
        stderr = np.sqrt(
            np.abs(np.einsum("ir,ij,jr->r", response, all_held.gradient_cov, response))
        )
        force = (active_set.multipliers * active_set.sides * at.norms)[held]
        held[held] = force > settings.CLEAR * stderr
        return replace(all_held, held=held | at.equalities)

    @property
    def model(self) -> Posterior:
        """The objective's model."""
        return self.terms[0].model

    @property
    def x(self) -> Floats:
        return self.model.centre

    @property
    def gain(self) -> Floats:
        return self.terms[0].gain

    @cached_property
    def lagrangian_terms(self) -> list[Term]:
        """The terms that count in the Lagrangian."""
        return [term for term in self.terms if term.weight]

    @cached_property
    def row_errors(self) -> Floats:
        """The standard error of each noisy row's level."""
        return np.sqrt(np.abs([term.model.at_centre[1][0, 0] for term in self.terms[1:]]))

    @cached_property
    def across(self) -> Floats:
        """The move of x when a held noisy row's level proves higher by one, (d, k)."""
        moves = np.zeros((self.at.point.size, self.held.size))
        moves[:, self.held] = -self.face.inverse / self.at.norms[self.held]
        return moves[:, self.region.noisy]

    @cached_property
    def gradient_cov(self) -> Floats:
        """The covariance of the Lagrangian's gradient, with what the moves `across` do to it."""
        changes = self.lagrangian.hessian @ self.across * self.row_errors
        return sum(
            (t.weight**2 * t.gradient_cov for t in self.lagrangian_terms), start=changes @ changes.T
        )

    @cached_property
    def reaction(self) -> Floats:
        """What the active rows add to the objective's gradient, to make the Lagrangian's."""
        return (self.active_set.multipliers * self.at.norms) @ self.at.rows

    @cached_property
    def face(self) -> Face:
        return self.at.face(self.held)

    @cached_property
    def standard_units(self) -> Floats:
        """The spread of the points in each scaled variable."""
        standard = self.model.standard
        return standard.stretch(self.x) / self.region.scale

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

    def curvatures(self, term: Term, first: Ints, second: Ints) -> Functionals:
        """The Lagrangian's Hessian between these pairs of axes, as far as it rests on `term`.

        The gradient enters through the multipliers that weigh the rows.
        """
        own = term.curvatures(self.principal[1][first], self.principal[1][second])
        if not self.bends.any():
            return own
        by_multipliers = (first == second)[:, None] * (self.bends[first] @ self._cautious_response)
        return replace(own, slope=own.slope + by_multipliers * term.gain)

    def variances(self, derivatives: Callable[[Term], Functionals]) -> Floats:
        """The variances of the Lagrangian's `derivatives`."""
        each = [t.weight**2 * t.model.variances(derivatives(t))[0] for t in self.lagrangian_terms]
        return np.asarray(np.sum(each, axis=0))

    @cached_property
    def _cautious_response(self) -> Floats:
        """`multiplier_response`, if x moves only as far as each curvature beats its error."""
        curvatures, axes = self.principal
        variances = self.variances(lambda term: term.curvatures(axes, axes))
        return self.multiplier_response(
            -(axes.T * curvatures / (curvatures**2 + variances + 1e-300)) @ axes
        )

    def multiplier_response(self, moves: Floats) -> Floats:
        """The response of the held rows' multipliers to the gradient, given that of x."""
        return -self.face.inverse.T @ (np.eye(len(moves)) + self.lagrangian.hessian @ moves)

    @cached_property
    def curvature_errors(self) -> Floats:
        """The standard error of each principal curvature."""
        each = np.arange(len(self.principal[0]))
        return np.sqrt(self.variances(lambda term: self.curvatures(term, each, each)))

    @property
    def is_clearly_convex(self) -> bool:
        return bool((self.principal[0] > 2 * self.curvature_errors).all())

    def shares(self, axes: Mask) -> Floats:
        """How much of each variable lies in the span of these principal axes, from 0 to 1."""
        return np.asarray(((self.principal[1][axes] / self.standard_units) ** 2).sum(axis=0))

    def axes_along(self, variables: Mask) -> Mask:
        """The principal axes that lie mostly along these variables."""
        return np.asarray((self.principal[1] / self.standard_units) ** 2 @ variables > 0.5)

    @cached_property
    def sizes(self) -> Floats:
        """The size of each principal curvature, which is at least its error."""
        return np.asarray(np.hypot(self.principal[0], self.curvature_errors) + 1e-100)


def _minimised(
    model: Posterior, region: FittedRegion, at: Linearisation
) -> tuple[Floats, Quadratic]:
    """What is being minimised, as a weight for each output, and its derivatives."""
    if region.relaxed:
        weights = region.shortfalls(at.values[region.noisy])
        weights = weights / np.abs(weights).max()
        gradient = weights @ at.jacobian[region.noisy]
        return np.append(0.0, weights), Quadratic(
            gradient, region.noisy_curvature(at.point, weights)
        )
    coordinates = model.coordinates
    in_model = Quadratic(model.at_centre[0][1:], model.centre_hessian)
    objective = in_scaled_variables(in_model, coordinates, coordinates.centre, region.scale)
    return np.eye(1 + len(region.limited))[0], objective
