"""The objective and the noisy rows together. One call gives them all, so their noise is joint."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from dfssqp_ref.arrays import Array
from dfssqp_ref.errors import require
from dfssqp_ref.extensions.model import inference
from dfssqp_ref.extensions.model.regression import Model


def joint_scatter(values: Array) -> Array:
    """Σₛ (yₛᵢₐ − ȳᵢₐ)(yₛⱼᵦ − ȳⱼᵦ) over one group's samples s, as [i, j, a, b].

    `values` is (samples, points, outputs).
    """
    require(bool(np.isfinite(values).all()), "the scatter", "finite values", values)
    _, points, outputs = values.shape
    total, means = np.zeros((points, points, outputs, outputs)), values.mean(axis=0)
    for deviations in values - means:
        for i, j in np.ndindex(points, points):
            total[i, j] += np.outer(deviations[i], deviations[j])
    return total


def sample_errors(model: Model) -> Array:
    """Aₛ E[εₛ | y] for each sample s: its part in the errors of the value and slopes."""
    weights, samples = inference.first_order_weights(model), model.calls.samples
    noise = model.N @ np.linalg.solve(model.C, model.calls.y)
    return np.array([weights @ (noise * (samples == s)) for s in sorted(set(samples.tolist()))])


def cross_covariance(a: Model, b: Model, fewest_samples: float) -> Array:
    """Between two outputs' values and slopes in w: the sum over samples of their errors' products.

    It is multiplied by the root of each output's `inference.trust`.
    """
    same = np.array_equal(a.calls.samples, b.calls.samples)
    require(same, "two outputs", "the same calls", b.calls.samples)
    trust = math.sqrt(inference.trust(a, fewest_samples) * inference.trust(b, fewest_samples))
    pairs = zip(sample_errors(a), sample_errors(b), strict=True)
    return np.array(trust * sum(np.outer(*pair) for pair in pairs))


def joint_covariance(
    rough: Sequence[Model], scale: Array, warp_sd: float, fewest_samples: float
) -> Array:
    """J, of each output's value and slopes in u, one output after another.

    Its matrix of correlations is made `inference.absolute`.
    """
    blocks = [
        [
            inference.first_order_covariance(a, warp_sd, fewest_samples)
            if i == j
            else cross_covariance(a, b, fewest_samples)
            for j, b in enumerate(rough)
        ]
        for i, a in enumerate(rough)
    ]
    to_u = [np.append(1.0, each.frame.slope(each.frame.centre) * scale) for each in rough]
    T = np.diag(np.concatenate(to_u))
    J = T @ np.block(blocks) @ T
    sd = np.sqrt(np.abs(np.diag(J)))
    return np.array(np.outer(sd, sd) * inference.absolute(J / np.outer(sd, sd)))
