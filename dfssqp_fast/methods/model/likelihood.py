"""The marginal likelihood of the record, with its gradient and its average information."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.special import expit

from dfssqp_fast.core.arrays import diagonal_of
from dfssqp_fast.core.types import Floats, Ints
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.coordinates import Box, Coordinates, standard_points
from dfssqp_fast.methods.model.kernel import Kernel
from dfssqp_fast.methods.model.noise import SHARED_PARTS, Noise, shared_covariances, size_features
from dfssqp_fast.methods.model.record import Record

WARP_STEP = 1e-5


def outcome_variance(logits: Floats) -> Floats:
    """p(1 − p), which is also dp/dlogit. It is kept from underflow."""
    return np.asarray(expit(logits) * expit(-logits) + settings.PRECISION)


@dataclass(frozen=True)
class Layout:
    """Where each hyperparameter stands in their vector. Lengths and variances are logarithms."""

    lengths: slice
    warps: slice
    signal: slice
    misfit: int
    noise: slice
    growth: slice

    @classmethod
    def of(cls, d: int, shares_samples: bool) -> Layout:
        first = 2 * d + 5
        last = first + 1 + (SHARED_PARTS + d) * shares_samples
        signal = slice(2 * d, first - 1)
        growth = slice(last, last + 1 + d)
        return cls(slice(d), slice(d, 2 * d), signal, first - 1, slice(first, last), growth)

    @property
    def remainders(self) -> slice:
        return slice(self.signal.stop - 2, self.signal.stop)

    @property
    def plain_slopes(self) -> slice:
        """Empty without `sample=`."""
        return slice(min(self.noise.start + 1 + SHARED_PARTS, self.noise.stop), self.noise.stop)

    @property
    def size(self) -> int:
        return int(self.growth.stop)


@dataclass(frozen=True)
class Data:
    """What stays fixed while the hyperparameters are fitted.

    Attributes:
        level, unit: the model's values are (f − level) / unit.
        noise_coordinates: standardised, under the warps of the previous fit.
        heights: how far above the level each row is expected to be; for an objective, at least 0.
        excess: how far above the level each row is beyond doubt.
        logits: given for values of 0 and 1, whose likelihood is then linearised about them.
        is_limited: the values are a noisy row's, and `level` is as near its limit as they come.
    """

    record: Record
    box: Box
    noise_coordinates: Coordinates
    level: float
    unit: float
    heights: Floats
    excess: Floats
    logits: Floats | None = None
    is_limited: bool = False

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.box.unit.size, self.record.live.shape[1] > 1)

    @cached_property
    def y(self) -> Floats:
        if self.logits is not None:
            residuals = self.record.y - expit(self.logits)
            return self.logits - self.level + residuals / outcome_variance(self.logits)
        return (self.record.y - self.level) / self.unit

    @cached_property
    def gains(self) -> Floats:
        """The derivative of `y` in the record's means, (groups, size)."""
        if self.logits is not None:
            return self.record.by_group(1 / outcome_variance(self.logits))
        return self.record.live / self.unit

    @cached_property
    def scatter(self) -> Floats:
        if self.logits is not None:
            return self.record.scatter * self.gains[:, :, None] * self.gains[:, None, :]
        return self.record.scatter / self.unit / self.unit

    @cached_property
    def noise_parts(self) -> tuple[Floats, Floats]:
        """Each part's covariance within each group, and each point's `size_features`."""
        record = self.record
        coordinates = self.noise_coordinates
        points = np.where(record.live[:, :, None], record.points, coordinates.centre)
        _, size, d = points.shape
        parts = np.broadcast_to(np.eye(size), (1, *record.pairs.shape))
        if size > 1:
            shared = shared_covariances(coordinates, points, np.ones(SHARED_PARTS + d), apart=True)
            parts = np.concatenate((parts, shared))
        features = size_features(coordinates.of(points), record.by_group(self.heights))
        if self.logits is not None:
            parts = parts * np.sqrt(self.gains[:, :, None] * self.gains[:, None, :])
        return parts * record.pairs, features

    @cached_property
    def feature_pairs(self) -> Floats:
        """The sum of each feature over each pair within a group, (features, groups, size, size)."""
        features = np.ascontiguousarray(self.noise_parts[1].transpose(2, 0, 1))
        return features[..., :, None] + features[..., None, :]

    @cached_property
    def fourth_powers(self) -> Floats:
        """Of `excess`."""
        return np.square(np.square(self.excess))

    @cached_property
    def repeated(self) -> Ints:
        """The groups that were evaluated on more than one sample."""
        return np.flatnonzero(self.record.replicates > 1)

    def standardised(self, warps: Floats) -> tuple[Coordinates, Floats]:
        """The coordinates under these warps, and the rows in them."""
        return standard_points(self.box, warps, self.noise_coordinates.centre, self.record.x)


def factorise(covariance: Floats) -> Floats:
    """The Cholesky factor of a lower triangle, in its place; the diagonal allows for rounding."""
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
    return np.where(np.tri(len(lower), dtype=np.bool_), lower, lower.T)


class Likelihood:
    """At one vector of hyperparameters. `loss` is its negative logarithm, less a constant."""

    def __init__(self, data: Data, theta: Floats) -> None:
        self.data, self.theta = data, theta
        layout = data.layout
        sizes = np.exp(theta)
        self._lengths = sizes[layout.lengths]
        standard, rows = data.standardised(theta[layout.warps])
        self.coordinates = Coordinates(
            standard.centre, standard.rate, standard.length * self._lengths
        )
        self.kernel = Kernel(
            settings.BROAD, settings.BROAD * self._lengths**2, *sizes[layout.signal].tolist()
        )
        self.rows = rows / self._lengths

        parts, features = data.noise_parts
        size = np.exp(features @ theta[layout.growth])
        variances = sizes[layout.noise, None, None, None]
        self._noise_parts = variances * parts * (size[:, :, None] * size[:, None, :])
        self.group_noise = self._noise_parts.sum(axis=0)
        self.misfit = sizes[layout.misfit] * data.fourth_powers

        self._pairs = self.kernel.pairs(self.rows, self.rows)
        signal = self.kernel.of_pairs(self.rows, self.rows, *self._pairs)
        self.factor = factorise(self.with_errors(signal))
        self.weights = solved(self.factor, data.y)
        between = data.y @ self.weights / 2 + np.log(self.factor.diagonal()).sum()
        self.loss = float(between + self._loss_within())

    @cached_property
    def noise(self) -> Noise:
        layout, theta = self.data.layout, self.theta
        variances = np.exp(theta[layout.noise])
        return Noise(
            self.data.noise_coordinates,
            variances[0],
            variances[1:],
            theta[layout.growth],
            np.exp(theta[layout.misfit]),
        )

    def with_errors(self, signal: Floats) -> Floats:
        """Adds the covariance of the rows' errors to the lower triangle of `signal`, in place."""
        record = self.data.record
        of_means = self.group_noise / record.replicates[:, None, None]
        signal.ravel()[record.lower_pairs[0]] += of_means.take(record.lower_pairs[1])
        diagonal_of(signal)[:] += self.misfit
        return signal

    def _loss_within(self) -> float:
        """What the replicates' scatter adds. Points that are not rows get a unit variance."""
        record, repeated = self.data.record, self.data.repeated
        self._precision: Floats | None = None
        if repeated.size == 0:
            return 0.0
        noise = self.group_noise[repeated]
        diagonal = np.einsum("gii->gi", noise)
        diagonal += settings.JITTER * diagonal.max(axis=1, keepdims=True) + ~record.live[repeated]
        if record.size == 1:
            self._precision, logs = 1 / noise, np.log(noise[:, 0, 0])
        else:
            self._precision, logs = np.linalg.inv(noise), np.linalg.slogdet(noise)[1]
        spread = np.vdot(self._precision, self.data.scatter[repeated])
        return float((record.replicates[repeated] - 1) @ logs + spread) / 2

    def derivatives(self) -> tuple[Floats, Floats]:
        """The loss's gradient, and an approximation to its Hessian that is never indefinite.

        For each hyperparameter, a part gives ½ tr(K⁻¹ ∂K) and the vector ∂K K⁻¹ y.
        """
        inverse, changes = inverted(self.factor), self._noise_changes()
        parts = (*self._signal(inverse), self._noise(inverse, changes))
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
        w, kernel, a = self.rows.T, self.kernel, self.weights
        warped = self.data.standardised(self.theta[self.data.layout.warps] + WARP_STEP)[1]
        moves = ((warped / self._lengths - self.rows) / WARP_STEP).T
        products, remainder = self._pairs
        # Less its linear term, ∂k(wᵢ, wⱼ)/∂wᵢ is nearᵢⱼ wᵢ + farᵢⱼ wⱼ + own wᵢ wⱼ².
        near, own, squares = 2 * remainder.slope, 2 * kernel.own, w * w
        far, inverse_squares = kernel.mixed * products - near, squares @ inverse
        traced = w * (np.vecdot(inverse, near) + own * inverse_squares) + w @ (inverse * far)
        slopes = w * (near @ a + own * (squares @ a)[:, None]) + (a * w) @ far

        def by_the_others(move: Floats) -> Floats:
            """The change in Σⱼ k(wᵢ, wⱼ) aⱼ as each wⱼ moves."""
            both = a * w * move
            return both @ near + w * ((a * move) @ far + own * w * both.sum(axis=1)[:, None])

        lengths = -np.vecdot(w, traced), -(w * slopes + by_the_others(w))
        broad = kernel.linear * (w @ a)
        traces = np.vecdot(moves, traced + kernel.linear[:, None] * (w @ inverse))
        # This term belongs to ∂K K⁻¹y, but would swamp the information there.
        traces -= broad * (moves @ a) / 2
        warps = traces, moves * (slopes + broad[:, None]) + by_the_others(moves)
        return [lengths, warps, self._variances(inverse, np.vdot(squares, inverse_squares))]

    def _variances(self, inverse: Floats, trace_of_squares: float) -> tuple[Floats, Floats]:
        """Of the squares, the mixed terms, the two remainders and the misfit."""
        (products, remainder), kernel, a = self._pairs, self.kernel, self.weights
        squares, parts = self.rows**2, (products * products, remainder.rough, remainder.smooth)
        traces = [trace_of_squares, *(np.vdot(inverse, part) for part in parts)]
        vectors = [squares @ (a @ squares), *(part @ a for part in parts)]
        for each in (traces, vectors):
            each[:2] = kernel.square * each[0], kernel.mixed / 2 * (each[1] - each[0])
        traces.append(inverse.diagonal() @ self.misfit)
        return np.array(traces) / 2, np.array([*vectors, self.misfit * a])

    def _noise_changes(self) -> Floats:
        """The derivative of each group's noise in each of the noise's hyperparameters."""
        return np.concatenate((self._noise_parts, self.group_noise * self.data.feature_pairs))

    def _noise(self, inverse: Floats, changes: Floats) -> tuple[Floats, Floats]:
        record = self.data.record
        of_means = changes / record.replicates[:, None, None]
        traces = of_means.reshape(len(changes), -1) @ record.within_groups(inverse).ravel() / 2
        vectors = np.einsum("kgij,gj->kgi", of_means, record.by_group(self.weights))
        return traces, vectors.reshape(len(changes), -1).compress(record.live.ravel(), axis=1)

    def _derivatives_within(self, precision: Floats, changes: Floats) -> tuple[Floats, Floats]:
        degrees = self.data.record.replicates[self.data.repeated, None, None] - 1
        size = len(changes), -1
        product = np.matmul if changes.shape[2] > 1 else np.multiply
        relative = product(precision, changes)
        ratio = product(precision, self.data.scatter[self.data.repeated])
        surplus = degrees * np.eye(ratio.shape[1]) - ratio.transpose(0, 2, 1)
        gradient = relative.reshape(size) @ surplus.ravel() / 2
        swapped = (degrees * relative).transpose(0, 1, 3, 2)
        return gradient, relative.reshape(size) @ swapped.reshape(size).T / 2
