"""The marginal likelihood of the record, with its gradient and its average information."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.special import expit

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.coordinates import Box, Coordinates, standardised
from dfssqp_fast.methods.model.kernel import Kernel, Remainder, squared_distances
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

    def standardised(self, warps: Floats) -> Coordinates:
        return standardised(self.box, warps, self.noise_coordinates.centre, self.record.x)


def factorise(covariance: Floats) -> Floats:
    """The lower Cholesky factor, once the diagonal allows for rounding. Overwrites its input."""
    np.einsum("ii->i", covariance)[:] *= 1 + settings.JITTER
    factor, failed = lapack.dpotrf(covariance.T, lower=1, overwrite_a=1)
    if failed:
        raise np.linalg.LinAlgError("the covariance is not positive definite")
    return np.asarray(factor)


def inverted(factor: Floats) -> Floats:
    """The inverse of a matrix, from its lower Cholesky factor."""
    inverse = lapack.dpotri(factor, lower=1)[0]
    inverse = inverse + inverse.T
    np.einsum("ii->i", inverse)[:] /= 2
    return np.asarray(inverse)


class Likelihood:
    """At one vector of hyperparameters. `loss` is its negative logarithm, less a constant."""

    def __init__(self, data: Data, theta: Floats) -> None:
        self.data, self.theta = data, theta
        layout, record = data.layout, data.record
        self._lengths = np.exp(theta[layout.lengths])
        standard = data.standardised(theta[layout.warps])
        self.coordinates = Coordinates(
            standard.centre, standard.rate, standard.length * self._lengths
        )
        self.kernel = Kernel(
            settings.BROAD, settings.BROAD * self._lengths**2, *np.exp(theta[layout.signal])
        )
        self._w = w = self.coordinates.of(record.x)
        self._products = w @ w.T
        self._remainder = Remainder(self.kernel, squared_distances(w, w, self._products))
        self._rough = self._remainder.rough()

        parts, features = data.noise_parts
        size = np.exp(features @ theta[layout.growth])
        variances = np.exp(theta[layout.noise])[:, None, None, None]
        self._noise_parts = variances * parts * (size[:, :, None] * size[:, None, :])
        self.group_noise = self._noise_parts.sum(axis=0)
        self.misfit = np.exp(theta[layout.misfit]) * data.excess**4

        signal = self._rough + self._remainder.smooth + self.kernel.trend(w, w, self._products)
        self.factor = factorise(self.with_errors(signal))
        self.weights = lapack.dpotrs(self.factor, data.y, lower=1)[0]
        between = data.y @ self.weights / 2 + np.log(self.factor.diagonal()).sum()
        self.loss = float(between + self._loss_within())

    @property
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
        """Adds the covariance of the rows' errors to `signal`, in place."""
        record = self.data.record
        signal[record.pair_rows] += (self.group_noise / record.replicates[:, None, None])[
            record.pairs
        ]
        np.einsum("ii->i", signal)[:] += self.misfit
        return signal

    def _loss_within(self) -> float:
        """What the replicates' scatter adds. Points that are not rows get a unit variance."""
        record = self.data.record
        self._repeated = repeated = record.replicates > 1
        noise = self.group_noise[repeated]
        diagonal = np.einsum("gii->gi", noise)
        diagonal += settings.JITTER * diagonal.max(axis=1, keepdims=True) + ~record.live[repeated]
        self._precision = np.linalg.inv(noise)
        logs = (record.replicates[repeated] - 1) @ np.linalg.slogdet(noise)[1]
        return float(logs + np.vdot(self._precision, self.data.scatter[repeated])) / 2

    def derivatives(self) -> tuple[Floats, Floats]:
        """The loss's gradient, and an approximation to its Hessian that is never indefinite.

        For each hyperparameter, a part gives ½ tr(K⁻¹ ∂K) and the vector ∂K K⁻¹ y.
        """
        inverse = inverted(self.factor)
        changes = self._noise_changes()
        parts = (self._inputs(inverse), self._variances(inverse), self._noise(inverse, changes))
        traces = np.concatenate([part[0] for part in parts])
        vectors = np.hstack([part[1] for part in parts])
        gradient = traces - self.weights @ vectors / 2
        information = vectors.T @ (inverse @ vectors) / 2
        last = slice(self.data.layout.noise.start, None)
        within = self._derivatives_within(changes[:, self._repeated])
        gradient[last] += within[0]
        information[last, last] += within[1]
        return gradient, information

    def _inputs(self, inverse: Floats) -> tuple[Floats, Floats]:
        """The lengths and the warps, which act by moving the rows' coordinates.

        ∂k(a, b)/∂aᵢ = near · aᵢ + far · bᵢ + 2 own aᵢ bᵢ² + linearᵢ bᵢ.
        """
        w, kernel, a = self._w, self.kernel, self.weights[:, None]
        squares = w * w
        near = 2 * self._remainder.slope()
        far = kernel.mixed * self._products - near
        traced = np.einsum("ab,ab->a", inverse, near)[:, None] * w + (inverse * far) @ w
        traced += 2 * kernel.own * w * (inverse @ squares)
        slopes = (near @ a) * w + far @ (a * w) + 2 * kernel.own * w * (a.T @ squares)

        def moved_by(moves: Floats, linear: Floats | float) -> tuple[Floats, Floats]:
            pushed = a * moves
            vectors = moves * (slopes + linear * (a.T @ w)) + near @ (pushed * w)
            vectors += w * (far @ pushed) + 2 * kernel.own * squares * (pushed * w).sum(axis=0)
            # This part of ∂K K⁻¹y would swamp the information, so it goes with the trace.
            broad = linear * (a.T @ w)[0] * pushed.sum(axis=0) / 2
            return (moves * (traced + linear * (inverse @ w))).sum(axis=0) - broad, vectors

        warped = self.data.standardised(self.theta[self.data.layout.warps] + WARP_STEP)
        moves = (warped.of(self.data.record.x) / self._lengths - w) / WARP_STEP
        lengths, warps = moved_by(-w, 0.0), moved_by(moves, kernel.linear)
        return np.concatenate((lengths[0], warps[0])), np.hstack((lengths[1], warps[1]))

    def _variances(self, inverse: Floats) -> tuple[Floats, Floats]:
        """The squares, the mixed terms, the remainder and the misfit."""
        squares, a, kernel = self._w**2, self.weights, self.kernel
        both = self._products * self._products
        own_trace, own_vector = np.vdot(inverse @ squares, squares), squares @ (a @ squares)
        traces = (
            kernel.square * own_trace,
            kernel.mixed / 2 * (np.vdot(inverse, both) - own_trace),
            np.vdot(inverse, self._rough),
            np.vdot(inverse, self._remainder.smooth),
            inverse.diagonal() @ self.misfit,
        )
        vectors = (
            kernel.square * own_vector,
            kernel.mixed / 2 * (both @ a - own_vector),
            self._rough @ a,
            self._remainder.smooth @ a,
            self.misfit * a,
        )
        return np.array(traces) / 2, np.column_stack(vectors)

    def _noise_changes(self) -> Floats:
        """The derivative of each group's noise in each of the noise's hyperparameters."""
        features = np.moveaxis(self.data.noise_parts[1], -1, 0)
        growth = self.group_noise * (features[..., :, None] + features[..., None, :])
        return np.concatenate((self._noise_parts, growth))

    def _noise(self, inverse: Floats, changes: Floats) -> tuple[Floats, Floats]:
        record = self.data.record
        of_means = changes / record.replicates[:, None, None]
        traces = of_means[:, record.pairs] @ inverse[record.pair_rows] / 2
        vectors = np.einsum("kgij,gj->gik", of_means, record.by_group(self.weights))
        return traces, vectors[record.live]

    def _derivatives_within(self, changes: Floats) -> tuple[Floats, Floats]:
        degrees = self.data.record.replicates[self._repeated, None, None] - 1
        size = len(changes), -1
        relative = self._precision @ changes if changes.shape[2] > 1 else self._precision * changes
        ratio = self._precision @ self.data.scatter[self._repeated]
        surplus = degrees * np.eye(ratio.shape[1]) - ratio.transpose(0, 2, 1)
        gradient = relative.reshape(size) @ surplus.ravel() / 2
        swapped = (degrees * relative).transpose(0, 1, 3, 2)
        return gradient, relative.reshape(size) @ swapped.reshape(size).T / 2
