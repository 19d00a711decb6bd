"""What the calls say of the mean of one output, given the hyperparameters."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import blas

from dfssqp_fast.core.arrays import diagonal_of
from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.groups import Groups
from dfssqp_fast.methods.model.regression.data import Data
from dfssqp_fast.methods.model.regression.kernel import Kernel
from dfssqp_fast.methods.model.regression.likelihood import (
    WARP_STEP,
    Likelihood,
    factorise,
    inverted,
    solved,
)
from dfssqp_fast.methods.model.regression.noise import Noise
from dfssqp_fast.methods.model.regression.observations import Observation
from dfssqp_fast.methods.model.space.coordinates import Box, Coordinates

_AT_A_TIME = 2048
"""Points whose covariances with the live points are in memory at once."""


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
    """The regression of one output, in its coordinates and in levels. Its centre is at w = 0.

    Attributes:
        w: the coordinates of the live points.
        factor, weights: the Cholesky factor of those points' covariance K, and K⁻¹y.
    """

    likelihood: Likelihood
    coordinates: Coordinates
    kernel: Kernel
    w: Floats
    factor: Floats
    weights: Floats

    @classmethod
    def of(cls, best: Likelihood) -> Posterior:
        best.release()
        return cls(best, best.coordinates, best.kernel, best.w, best.factor, best.weights)

    @property
    def data(self) -> Data:
        return self.likelihood.data

    @property
    def groups(self) -> Groups:
        return self.data.groups

    @property
    def box(self) -> Box:
        return self.data.box

    @property
    def standard(self) -> Coordinates:
        return self.data.standard

    @property
    def observation(self) -> Observation:
        return self.data.observation

    @property
    def noise(self) -> Noise:
        return self.likelihood.noise

    @property
    def warps(self) -> Floats:
        return self.likelihood.warps

    @property
    def centre(self) -> Floats:
        return self.coordinates.centre

    @cached_property
    def unexplained(self) -> Mask:
        """The live points whose height is put down, for the most part, to misfit: a cliff's."""
        excess = self.data.excess
        by_misfit = (self.likelihood.misfit * self.weights > excess / 2) & (excess > 1)
        return np.asarray(by_misfit & self.observation.may_be_rough)

    def about(self, centre: Floats) -> Posterior:
        """The same fit, with its trend about another centre."""
        return self._with(self.kernel, centre)

    def rough(self, centre: Floats, roughness: float = 1.0) -> Posterior:
        """About `centre`, and less sure of itself: for the intervals, and for choosing probes."""
        # The squares can pass for the warps, so neither is to be ruled out by the other.
        u = self.kernel.along_axes(self.w)
        square = (u.size / np.vdot(u.T, u.T)) ** 2 / centre.size
        # A frame is chosen to leave no mixed terms, so their absence there is no evidence.
        least_mixed = 0.0 if self.data.frame is None else self.kernel.square
        kernel = replace(
            self.kernel,
            square=max(self.kernel.square, square),
            mixed=max(self.kernel.mixed, least_mixed),
            rough=roughness * self.kernel.rough,
            smooth=roughness**0.5 * self.kernel.smooth,
        )
        return self._with(kernel, centre)

    def _with(self, kernel: Kernel, centre: Floats) -> Posterior:
        coordinates = self.coordinates.moved(centre)
        w = coordinates.of(self.groups.x)
        factor = _factor_despite_rounding(self.likelihood.with_errors(kernel.between(w, w)))
        weights = solved(factor, self.data.y)
        return Posterior(self.likelihood, coordinates, kernel, w, factor, weights)

    def whiten(self, cross: Floats) -> Floats:
        """From covariances with the live points, (k, n), to those with independent unit normals."""
        return np.asarray(blas.dtrsm(1.0, self.factor.T, cross.T, trans_a=1).T)

    def influence(self, whitened: Floats) -> Floats:
        """The weights that the estimates of these quantities put on the points' levels."""
        return np.asarray(blas.dtrsm(1.0, self.factor.T, whitened.T).T)

    def mean(self, w: Floats) -> Floats:
        """The level at each of the points w."""
        parts = (w[i : i + _AT_A_TIME] for i in range(0, max(len(w), 1), _AT_A_TIME))
        return np.concatenate([self.kernel.between(part, self.w) @ self.weights for part in parts])

    def levels(self, x: Floats) -> Floats:
        """The level at each of the points x, in the user's variables."""
        return self.mean(self.coordinates.of(x))

    def values(self, x: Floats) -> Floats:
        """The output's mean there, in the user's unit."""
        return self.observation.values(self.levels(x))

    def moments(self, w: Floats) -> tuple[Floats, Floats, Floats]:
        """The level at each of the points w, its variance, and its whitened covariances."""
        cross = self.kernel.between(w, self.w)
        whitened = self.whiten(cross)
        variances = np.abs(self.kernel.variances(w) - np.vecdot(whitened, whitened))
        return cross @ self.weights, variances, whitened

    def errors_of_calls(
        self, x: Floats, levels: Floats, variances: Floats | float = 0.0, replicates: int = 1
    ) -> tuple[Floats, Floats, Floats]:
        """For calls at x, where the fit has these `levels` and `variances`.

        Returns the variance of one call's own noise, the factor in the size of all its noise, and
        the variance of the point's misfit if it is called `replicates` times.
        """
        noise, lowest = self.noise, min(self.data.heights.min(), 0.0)
        of_mean = np.sqrt(noise.variance / replicates)
        heights, known, excess = self.observation.expected_calls(levels, variances, lowest, of_mean)
        size = known * noise.size(x, heights)
        return noise.white * size**2, size, noise.misfit * excess**4

    def noise_of_calls(self, x: Floats, levels: Floats) -> Floats:
        """The variance of a call at each of the points x, on a sample of its own."""
        own, size, _ = self.errors_of_calls(x, levels)
        return own + size**2 * self.noise.shared_variances(x)

    def noise_of_a_difference(self, x: Floats) -> float:
        """The variance between calls at the two points x on one sample, in the user's unit."""
        levels = self.levels(x)
        own, size, _ = self.errors_of_calls(x, levels)
        shared, slopes = self.noise.shared_among(x, size), self.observation.slopes(levels) * [1, -1]
        return float(own @ slopes**2 + (0.0 if shared is None else slopes @ shared @ slopes))

    def mean_at_points(self) -> Floats:
        """What is left of the live points' levels without noise, misfit and shifts."""
        errors: Floats = self.residuals[self.groups.live] + self.likelihood.misfit * self.weights
        return self.data.y - errors - (self.data.shifts @ self.weights if self.data.shift else 0.0)

    def gradient(self, x: Floats) -> Floats:
        """The gradient of the level at x, in the user's variables."""
        slopes = self.kernel.first_order(self.coordinates.of(x), self.w)[1:] @ self.weights
        return slopes / self.coordinates.stretch(x)

    def change(self, x: Floats) -> tuple[float, float]:
        """The mean and the standard deviation of f at x, less f at the centre."""
        w = np.array([self.coordinates.of(x), self._zero])
        signs = np.array([[1.0, -1.0]])
        cross = signs @ self.kernel.between(w, self.w)
        whitened = self.whiten(cross)
        variance = signs @ self.kernel.between(w, w) @ signs.T - whitened @ whitened.T
        variance += np.maximum(self.sandwich(whitened)[0], 0.0)
        return float(cross[0] @ self.weights), float(np.sqrt(abs(variance.item())))

    def sandwich(self, whitened: Floats) -> tuple[Floats, Floats]:
        """What the residuals add to these estimates' covariance, if the noise is not as fitted.

        Also returns the number of samples that, in effect, each estimate's noise is measured from.
        """
        groups = self.groups
        weights = groups.by_group(self.influence(whitened).T)
        r = groups.replicates[:, None, None]
        noise, inverse = self.likelihood.group_noise / r, groups.within_groups(self.inverse)
        residuals = self.residuals[:, :, None]
        # The expected square of each mean's error, given the data, and the replicates' scatter.
        seen = residuals * residuals.transpose(0, 2, 1) + noise - noise @ inverse @ noise
        seen = (seen + self.data.scatter * groups.pairs / r) / r
        shares = np.einsum("gik,gik->gk", weights, noise @ weights) + 1e-300
        samples = 1 / ((shares / shares.sum(axis=0)) ** 2 / r[:, 0]).sum(axis=0)
        return np.einsum("gik,gil->kl", weights, (seen - noise) @ weights), samples

    @cached_property
    def residuals(self) -> Floats:
        """The expected noise in each mean, given the data, (groups, size)."""
        groups = self.groups
        noise = self.likelihood.group_noise / groups.replicates[:, None, None]
        return np.asarray(noise @ groups.by_group(self.weights)[:, :, None])[:, :, 0]

    @cached_property
    def whitened_levels(self) -> Floats:
        """The live points' levels, as independent unit normals if the fit is right."""
        return np.asarray(self.whiten(self.data.y[None])[0])

    @cached_property
    def inverse(self) -> Floats:
        """K⁻¹."""
        return inverted(self.factor)

    def hessian(self, w: Floats) -> Floats:
        return self.kernel.hessian(w, self.w, self.weights)

    def with_values(self, derivatives: Functionals, w: Floats) -> Floats:
        """The prior covariance of `derivatives` with the values at the points w."""
        cross = self._first_order if w is self.w else self.kernel.first_order(self._zero, w)
        first = derivatives.slope @ cross[1:]
        first[len(first) - derivatives.values :] = cross[0]
        return first + self.kernel.second_order(derivatives.left, derivatives.right, w)

    def whitened(self, derivatives: Functionals) -> Floats:
        """The whitened covariances of `derivatives` with the live points."""
        return self.whiten(self.with_values(derivatives, self.w))

    def variances(self, derivatives: Functionals) -> tuple[Floats, Floats]:
        """The posterior variances of `derivatives`, and their whitened covariances."""
        prior = np.vecdot(derivatives.slope @ self._slope_covariance, derivatives.slope)
        prior += self.kernel.second_order_variances(derivatives.left, derivatives.right)
        prior[prior.size - derivatives.values :] = self.kernel.constant + self.kernel.remainder
        whitened = self.whitened(derivatives)
        basis, bends, root = self._warps
        by_warps = (derivatives.left * derivatives.right * bends - whitened @ basis.T) @ root
        unknown = prior - np.vecdot(whitened, whitened) + np.vecdot(by_warps, by_warps)
        return np.abs(unknown), whitened

    @cached_property
    def at_centre(self) -> tuple[Floats, Floats, Floats]:
        """The level and gradient at the centre: mean, covariance and whitened covariances."""
        whitened, (basis, _, root) = self.whitened_centre, self._warps
        by_warps = whitened @ basis.T @ root
        cov = by_warps @ by_warps.T - whitened @ whitened.T
        cov[0, 0] += self.kernel.constant + self.kernel.remainder
        cov[1:, 1:] += self._slope_covariance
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
        return self.kernel.first_order(self._zero, self.w)

    @cached_property
    def _slope_covariance(self) -> Floats:
        return self.kernel.gradient_covariance(self._zero)

    @cached_property
    def _warps(self) -> tuple[Floats, Floats, Floats]:
        """The warps as further coefficients of the regression, since they are estimates too.

        Returns what a change in each does to the points' levels, whitened, and to its variable's
        curvature at the centre; and a square root of their covariance.
        """
        here = self.coordinates
        rate = self.box.rate(self.warps + WARP_STEP, here.centre)
        moves = (replace(here, rate=rate).of(self.groups.x) - self.w) / WARP_STEP
        gradient = self._first_order[1:] @ self.weights
        basis = self.whiten((moves * (gradient + self.w @ self.centre_hessian)).T)
        bends = (here.rate - rate) / WARP_STEP * here.length * gradient
        information, axes = np.linalg.eigh(basis @ basis.T)
        return basis, bends, axes / np.sqrt(np.abs(information) + settings.WARP_SD**-2)

    @cached_property
    def _zero(self) -> Floats:
        return np.zeros(self.w.shape[1])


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
