"""The marginal likelihood of one output, with its gradient and its average information."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from dfssqp_fast.core.arrays import diagonal_of
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.regression.data import Data
from dfssqp_fast.methods.model.regression.kernel import Kernel, Remainder, TurnedKernel
from dfssqp_fast.methods.model.regression.noise import Noise
from dfssqp_fast.methods.model.space.coordinates import Coordinates

WARP_STEP = 1e-5
"""By which a warp is differenced."""


def factorise(covariance: Floats) -> Floats:
    """The Cholesky factor in the lower triangle of `covariance`, which it overwrites."""
    diagonal_of(covariance)[:] *= 1 + settings.JITTER
    upper, failed = lapack.dpotrf(covariance.T, lower=0, clean=0, overwrite_a=1)
    if failed:
        raise np.linalg.LinAlgError("the covariance is not positive definite")
    return np.asarray(upper.T)


def solved(factor: Floats, y: Floats) -> Floats:
    """K⁻¹y, from the lower Cholesky factor of K."""
    return np.asarray(lapack.dpotrs(factor.T, y, lower=0)[0])


def inverted(factor: Floats) -> Floats:
    """The inverse of a matrix, from its lower Cholesky factor."""
    lower = lapack.dpotri(factor.T, lower=0)[0].T
    return np.asarray(np.where(np.tri(len(lower), dtype=np.bool_), lower, lower.T))


def _kernel(lengths: Floats, signal: Floats, frame: Floats | None) -> tuple[Kernel, Floats]:
    """With `lengths` along the frame's axes. Also returns how far they reach in each variable."""
    broad, (square, mixed, rough, smooth) = settings.BROAD, signal.tolist()
    variances = broad, broad * lengths**2, square, mixed, rough, smooth
    if frame is None:
        return Kernel(*variances), lengths
    reach = np.linalg.norm(lengths[:, None] * np.linalg.inv(frame), axis=0)
    return TurnedKernel(*variances, reach[:, None] * frame / lengths), reach


class Likelihood:
    """The likelihood at hyperparameters `theta`. `loss` is its negative log, less a constant."""

    def __init__(self, data: Data, theta: Floats) -> None:
        self.data, self.theta = data, theta
        layout = data.layout
        sizes = np.exp(theta)
        self.kernel, self._lengths = _kernel(
            sizes[layout.lengths], sizes[layout.signal], data.frame
        )
        standard, z = data.standardised(theta[layout.warps])
        self.coordinates = Coordinates(
            standard.centre, standard.rate, standard.length * self._lengths
        )
        self.w = z / self._lengths
        self._u = self.kernel.along_axes(self.w)

        parts, features = data.noise_parts
        size = np.exp(features @ theta[layout.growth])
        variances = sizes[layout.noise, None, None, None]
        self._noise_parts = variances * parts * (size[:, :, None] * size[:, None, :])
        self.group_noise = self._noise_parts.sum(axis=0)
        self.misfit = sizes[layout.misfit] * np.square(np.square(data.excess))

        signal = self.kernel.of_pairs(self._u, self._u, *self._pairs)
        self.factor = factorise(self.with_errors(signal))
        self.weights = solved(self.factor, data.y)
        between = data.y @ self.weights / 2 + np.log(self.factor.diagonal()).sum()
        self.loss = float(between + self._loss_within())

    @cached_property
    def _pairs(self) -> tuple[Floats, Remainder]:
        return self.kernel.pairs(self._u, self._u)

    def release(self) -> None:
        """Free the matrices that only `derivatives` needs. It would make them again."""
        vars(self).pop("_pairs", None)

    @cached_property
    def noise(self) -> Noise:
        layout, theta = self.data.layout, self.theta
        variances = np.exp(theta[layout.noise])
        return Noise(
            self.data.standard,
            variances[0],
            variances[1:],
            theta[layout.growth],
            np.exp(theta[layout.misfit]),
        )

    @property
    def warps(self) -> Floats:
        return self.theta[self.data.layout.warps]

    def with_errors(self, signal: Floats) -> Floats:
        """Adds the covariance of the points' errors to `signal`, in place."""
        groups = self.data.groups
        of_means = self.group_noise / groups.replicates[:, None, None]
        signal[groups.pair_indices] += of_means[groups.pairs]
        diagonal_of(signal)[:] += self.misfit
        if self.data.shift:
            signal += self.data.shifts
        return signal

    def _loss_within(self) -> float:
        """What the replicates' scatter adds. Points that are not live get a unit variance."""
        groups, repeated = self.data.groups, self.data.repeated
        self._precision: Floats | None = None
        if repeated.size == 0:
            return 0.0
        noise = self.group_noise[repeated]
        diagonal = np.einsum("gii->gi", noise)
        diagonal += settings.JITTER * diagonal.max(axis=1, keepdims=True) + ~groups.live[repeated]
        if groups.size == 1:
            self._precision, logs = 1 / noise, np.log(noise[:, 0, 0])
        else:
            self._precision, logs = np.linalg.inv(noise), np.linalg.slogdet(noise)[1]
        spread = np.vdot(self._precision, self.data.scatter[repeated])
        return float((groups.replicates[repeated] - 1) @ logs + spread) / 2

    def derivatives(self) -> tuple[Floats, Floats]:
        """The loss's gradient, and an approximation to its Hessian that is never indefinite.

        For each hyperparameter, a part gives ½ tr(K⁻¹ ∂K) and the vector ∂K K⁻¹ y.
        """
        inverse, changes = inverted(self.factor), self._noise_changes()
        parts = (*self._signal(inverse), self._noise(inverse, changes))
        self.release()
        traces, vectors = (np.concatenate(each) for each in zip(*parts, strict=True))
        gradient = traces - vectors @ self.weights / 2
        information = vectors @ inverse @ vectors.T / 2
        if self._precision is not None:
            last = slice(self.data.layout.noise.start, None)
            within = self._derivatives_within(self._precision, changes[:, self.data.repeated])
            gradient[last] += within[0]
            information[last, last] += within[1]
        return gradient, information

    def _signal(self, inverse: Floats) -> list[tuple[Floats, Floats]]:
        """The lengths and the warps, which move the points' coordinates; then the variances."""
        w, kernel, a = self._u.T, self.kernel, self.weights
        warped = self.data.standardised(self.warps + WARP_STEP)[1]
        moves = ((warped / self._lengths - self.w) / WARP_STEP).T
        products, remainder = self._pairs
        # Here w is along the kernel's axes.
        # Less its linear term, ∂k(wᵢ, wⱼ)/∂wᵢ is nearᵢⱼ wᵢ + farᵢⱼ wⱼ + own wᵢ wⱼ².
        near, own, squares = 2 * remainder.slope, 2 * kernel.own, w * w
        far, inverse_squares = kernel.mixed * products - near, squares @ inverse
        traced = w * (np.vecdot(inverse, near) + own * inverse_squares) + w @ (inverse * far)
        slopes = w * (near @ a + own * (squares @ a)[:, None]) + (a * w) @ far

        def by_the_others(move: Floats, directions: Floats) -> Floats:
            """The change in Σⱼ k(wᵢ, wⱼ) aⱼ as each wⱼ moves, along each of `directions`."""
            along, weighted = directions @ w, a * move
            by_squares = own * (directions * (weighted @ w.T)) @ squares
            return np.asarray((weighted * along) @ near + along * (weighted @ far) + by_squares)

        axes = np.eye(len(w))
        lengths = -np.vecdot(w, traced), -(w * slopes + by_the_others(w, axes))
        variables = kernel.along_axes(axes)
        broad = variables @ (kernel.linear * (w @ a))
        traces = np.vecdot(moves, variables @ (traced + kernel.linear[:, None] * (w @ inverse)))
        # This term belongs to ∂K K⁻¹y, but would swamp the information there.
        traces -= broad * (moves @ a) / 2
        warps = (
            traces,
            moves * (variables @ slopes + broad[:, None]) + by_the_others(moves, variables),
        )
        return [lengths, warps, self._variances(inverse, squares * inverse_squares)]

    def _variances(self, inverse: Floats, of_squares: Floats) -> tuple[Floats, Floats]:
        """The same for the squares, the mixed terms, the two remainders and the misfit."""
        (products, remainder), kernel, a = self._pairs, self.kernel, self.weights
        squares, parts = self._u**2, (products * products, remainder.rough, remainder.smooth)
        traces = np.array([of_squares.sum(), *(np.vdot(inverse, part) for part in parts)])
        vectors = np.array([squares @ (a @ squares), *(part @ a for part in parts)])
        for each in (traces, vectors):
            each[:2] = kernel.square * each[0], kernel.mixed / 2 * (each[1] - each[0])
        traces = np.append(traces, inverse.diagonal() @ self.misfit)
        return traces / 2, np.vstack((vectors, self.misfit * a))

    def _noise_changes(self) -> Floats:
        """The derivative of each group's noise in each of the noise's hyperparameters."""
        return np.concatenate((self._noise_parts, self.group_noise * self.data.feature_pairs))

    def _noise(self, inverse: Floats, changes: Floats) -> tuple[Floats, Floats]:
        groups = self.data.groups
        of_means = changes / groups.replicates[:, None, None]
        traces = of_means.reshape(len(changes), -1) @ groups.within_groups(inverse).ravel() / 2
        vectors = np.einsum("kgij,gj->kgi", of_means, groups.by_group(self.weights))
        return traces, vectors.reshape(len(changes), -1).compress(groups.live.ravel(), axis=1)

    def _derivatives_within(self, precision: Floats, changes: Floats) -> tuple[Floats, Floats]:
        degrees = self.data.groups.replicates[self.data.repeated, None, None] - 1
        size = len(changes), -1
        product = np.matmul if changes.shape[2] > 1 else np.multiply
        relative = product(precision, changes)
        ratio = product(precision, self.data.scatter[self.data.repeated])
        surplus = degrees * np.eye(ratio.shape[1]) - ratio.transpose(0, 2, 1)
        gradient = relative.reshape(size) @ surplus.ravel() / 2
        swapped = (degrees * relative).transpose(0, 1, 3, 2)
        return gradient, relative.reshape(size) @ swapped.reshape(size).T / 2
