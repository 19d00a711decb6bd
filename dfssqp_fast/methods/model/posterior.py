"""What the record says of the mean objective, given the hyperparameters."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import blas

from dfssqp_fast.core.arrays import diagonal_of
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.coordinates import Coordinates
from dfssqp_fast.methods.model.kernel import Kernel
from dfssqp_fast.methods.model.likelihood import WARP_STEP, Likelihood, factorise, inverted, solved


@dataclass(frozen=True)
class Functionals:
    """k linear functionals at the centre: slopeᵀ∇f + leftᵀ ∇²f right, each array (k, d).

    The last `values` of them are the value of f instead.
    """

    slope: Floats
    left: Floats
    right: Floats
    values: int = 0

    @classmethod
    def slopes(cls, directions: Floats) -> Functionals:
        return cls(directions, np.zeros_like(directions), np.zeros_like(directions))


@dataclass(frozen=True)
class Posterior:
    """In the model's coordinates w and its unit of value.

    Attributes:
        rows: the coordinates of the record's rows.
        factor, weights: the Cholesky factor of the rows' covariance K, and K⁻¹y.
    """

    fit: Likelihood
    coordinates: Coordinates
    kernel: Kernel
    rows: Floats
    factor: Floats
    weights: Floats

    @classmethod
    def of(cls, fit: Likelihood) -> Posterior:
        return cls(fit, fit.coordinates, fit.kernel, fit.rows, fit.factor, fit.weights)

    def about(self, centre: Floats) -> Posterior:
        """With the trend about another centre."""
        return self._with(self.kernel, centre)

    def rough(self, centre: Floats, roughness: float = 1.0) -> Posterior:
        """About `centre`, and less sure of itself: for the intervals, and for choosing probes."""
        # The squares can pass for the warps, so neither is to be ruled out by the other.
        square = (self.rows.size / np.vdot(self.rows.T, self.rows.T)) ** 2 / centre.size
        kernel = replace(
            self.kernel,
            square=max(self.kernel.square, square),
            rough=roughness * self.kernel.rough,
            smooth=roughness**0.5 * self.kernel.smooth,
        )
        return self._with(kernel, centre)

    def _with(self, kernel: Kernel, centre: Floats) -> Posterior:
        coordinates = self.coordinates.moved(centre)
        rows = coordinates.of(self.fit.data.record.x)
        factor = _factor_despite_rounding(self.fit.with_errors(kernel.between(rows, rows)))
        weights = solved(factor, self.fit.data.y)
        return Posterior(self.fit, coordinates, kernel, rows, factor, weights)

    def whiten(self, cross: Floats) -> Floats:
        """From covariances with the rows, (k, n), to those with independent unit normals."""
        return np.asarray(blas.dtrsm(1.0, self.factor.T, cross.T, trans_a=1).T)

    def influence(self, whitened: Floats) -> Floats:
        """The weights that the estimates of these quantities put on the rows' values."""
        return np.asarray(blas.dtrsm(1.0, self.factor.T, whitened.T).T)

    def mean(self, w: Floats) -> Floats:
        """At the rows of w."""
        return self.kernel.between(w, self.rows) @ self.weights

    def mean_at_rows(self) -> Floats:
        """What is left of their values without the noise and the misfit."""
        data = self.fit.data
        errors: Floats = self.residuals[data.record.live] + self.fit.misfit * self.weights
        return data.y - errors

    def gradient(self, x: Floats) -> Floats:
        """Of the mean, in the user's variables."""
        slopes = self.kernel.first_order(self.coordinates.of(x), self.rows)[1:] @ self.weights
        return slopes / self.coordinates.stretch(x)

    def change(self, x: Floats) -> tuple[float, float]:
        """The mean and the standard deviation of f at x, less f at the centre."""
        w = np.array([self.coordinates.of(x), self._zero])
        signs = np.array([[1.0, -1.0]])
        cross = signs @ self.kernel.between(w, self.rows)
        whitened = self.whiten(cross)
        variance = signs @ self.kernel.between(w, w) @ signs.T - whitened @ whitened.T
        variance += np.maximum(self.sandwich(whitened)[0], 0.0)
        return float(cross[0] @ self.weights), float(np.sqrt(abs(variance.item())))

    def sandwich(self, whitened: Floats) -> tuple[Floats, Floats]:
        """What the residuals add to these estimates' covariance, if the noise is not as fitted.

        Also returns the number of samples that, in effect, each estimate's noise is measured from.
        """
        record = self.fit.data.record
        weights = record.by_group(self.influence(whitened).T)
        r = record.replicates[:, None, None]
        noise, inverse = self.fit.group_noise / r, record.within_groups(self.inverse)
        residuals = self.residuals[:, :, None]
        # The expected square of each mean's error, given the data, and the replicates' scatter.
        seen = residuals * residuals.transpose(0, 2, 1) + noise - noise @ inverse @ noise
        seen = (seen + self.fit.data.scatter * record.pairs / r) / r
        shares = np.einsum("gik,gik->gk", weights, noise @ weights) + 1e-300
        samples = 1 / ((shares / shares.sum(axis=0)) ** 2 / r[:, 0]).sum(axis=0)
        return np.einsum("gik,gil->kl", weights, (seen - noise) @ weights), samples

    @cached_property
    def residuals(self) -> Floats:
        """The expected noise in each mean, given the data, (groups, size)."""
        record = self.fit.data.record
        noise = self.fit.group_noise / record.replicates[:, None, None]
        return np.asarray(noise @ record.by_group(self.weights)[:, :, None])[:, :, 0]

    @cached_property
    def inverse(self) -> Floats:
        """K⁻¹."""
        return inverted(self.factor)

    def hessian(self, w: Floats) -> Floats:
        return self.kernel.hessian(w, self.rows, self.weights)

    def with_values(self, derivatives: Functionals, w: Floats) -> Floats:
        """The prior covariance of `derivatives` with the values at the rows of w."""
        cross = self._first_order if w is self.rows else self.kernel.first_order(self._zero, w)
        first = derivatives.slope @ cross[1:]
        first[len(first) - derivatives.values :] = cross[0]
        return first + self.kernel.second_order(derivatives.left, derivatives.right, w)

    def whitened(self, derivatives: Functionals) -> Floats:
        """Their whitened covariances with the rows."""
        return self.whiten(self.with_values(derivatives, self.rows))

    def variances(self, derivatives: Functionals) -> tuple[Floats, Floats]:
        """Their posterior variances, and their whitened covariances with the rows."""
        prior = derivatives.slope**2 @ self.kernel.slope_variances
        prior += self.kernel.second_order_variances(derivatives.left, derivatives.right)
        prior[prior.size - derivatives.values :] = self.kernel.constant + self.kernel.remainder
        whitened = self.whitened(derivatives)
        basis, bends, root = self._warps
        by_warps = (derivatives.left * derivatives.right * bends - whitened @ basis.T) @ root
        unknown = prior - np.vecdot(whitened, whitened) + np.vecdot(by_warps, by_warps)
        return np.abs(unknown), whitened

    @cached_property
    def at_centre(self) -> tuple[Floats, Floats, Floats]:
        """The value and the gradient there: their mean, covariance and whitened covariances."""
        whitened, (basis, _, root) = self.whitened_centre, self._warps
        by_warps = whitened @ basis.T @ root
        cov = by_warps @ by_warps.T - whitened @ whitened.T
        cov[0, 0] += self.kernel.constant + self.kernel.remainder
        diagonal_of(cov)[1:] += self.kernel.slope_variances
        return self._first_order @ self.weights, cov, whitened

    @cached_property
    def whitened_centre(self) -> Floats:
        """The last part of `at_centre`, which costs less alone."""
        return self.whiten(self._first_order)

    @cached_property
    def centre_hessian(self) -> Floats:
        return self.hessian(self._zero)

    @cached_property
    def _first_order(self) -> Floats:
        return self.kernel.first_order(self._zero, self.rows)

    @cached_property
    def _warps(self) -> tuple[Floats, Floats, Floats]:
        """The warps as further coefficients of the regression, since they are estimates too.

        Returns what a change in each does to the rows' values, whitened, and to its variable's
        curvature at the centre; and a square root of their covariance.
        """
        data, here = self.fit.data, self.coordinates
        rate = data.box.rate(self.fit.theta[data.layout.warps] + WARP_STEP, here.centre)
        moves = (replace(here, rate=rate).of(data.record.x) - self.rows) / WARP_STEP
        gradient = self._first_order[1:] @ self.weights
        basis = self.whiten((moves * (gradient + self.rows @ self.centre_hessian)).T)
        bends = (here.rate - rate) / WARP_STEP * here.length * gradient
        information, axes = np.linalg.eigh(basis @ basis.T)
        return basis, bends, axes / np.sqrt(np.abs(information) + settings.WARP_SD**-2)

    @cached_property
    def _zero(self) -> Floats:
        return np.zeros(self.rows.shape[1])


def _factor_despite_rounding(covariance: Floats) -> Floats:
    """With the least share added to the diagonal that makes it positive definite."""
    for share in (0.0, *(10.0**power for power in range(-14, 0, 2))):
        with suppress(np.linalg.LinAlgError):
            return factorise(_with_larger_diagonal(covariance, share))
    return factorise(_with_larger_diagonal(covariance, 1.0))


def _with_larger_diagonal(covariance: Floats, share: float) -> Floats:
    larger = covariance.copy()
    diagonal_of(larger)[:] *= 1 + share
    return larger
