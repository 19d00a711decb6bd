"""The joint errors of the fitted slopes and values, and what they do to x."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.regression.posterior import Posterior
from dfssqp_fast.methods.model.search.face import LocalModel


@dataclass(frozen=True)
class Errors:
    """In scaled variables. The noisy rows' errors of value move x *across* the face.

    That move changes the Lagrangian's gradient too, and the gradient's error includes the change.

    Attributes:
        gradient_cov, across_cov, coupling: the covariances of and between the two errors.
        residual, shift: the two as they would be if the rougher models were right.
        row_variances: those of the noisy rows' levels.
        optimism: how much too favourable each of those is expected to be. The answer has been
            drawn along the face, and so to where the row's error happens to help.
    """

    gradient_cov: Floats
    across_cov: Floats
    coupling: Floats
    residual: Floats
    shift: Floats
    row_variances: Floats
    optimism: Floats

    @classmethod
    def of(
        cls, local: LocalModel, rough: Sequence[Posterior], further: Floats | float = 0.0
    ) -> Errors:
        """`rough` has a model for each term of `local`. `further` adds to their covariance."""
        d = local.at.point.size
        joint = joint_covariance(rough) + further
        to_gradient, to_across = _maps(local)
        at, noisy, values = local.at, local.region.noisy, slice(None, None, 1 + d)
        fitted = np.column_stack((at.values[noisy], at.jacobian[noisy]))
        fitted[:, 1:] /= np.array([term.gain for term in local.terms])[1:]
        means = np.array([model.at_centre[0] for model in rough])
        changes = np.append(means[0], means[1:] - fitted)
        return cls(
            to_gradient @ joint @ to_gradient.T,
            to_across @ joint @ to_across.T,
            to_gradient @ joint @ to_across.T,
            to_gradient @ changes + local.reaction,
            to_across @ changes,
            joint.diagonal()[values][1:],
            _optimism(local, to_gradient @ joint),
        )


def _optimism(local: LocalModel, with_gradient: Floats) -> Floats:
    """`Errors.optimism`, from the covariance of the gradient's error with each output's errors."""
    axes = local.principal[1]
    inverse = (axes.T / local.sizes) @ axes
    blocks = np.split(with_gradient, len(local.terms), axis=1)[1:]
    pairs = zip(local.terms[1:], blocks, strict=True)
    return np.array([np.sign(t.weight) * np.vdot(inverse, b[:, 1:] * t.gain) for t, b in pairs])


def _maps(local: LocalModel) -> tuple[Floats, Floats]:
    """The linear maps from each output's level and slopes, in turn, to the two errors."""
    d = local.at.point.size
    gradient, across = np.zeros((2, d, len(local.terms), 1 + d))
    across[:, 1:, 0] = local.across
    for j, term in enumerate(local.terms):
        gradient[:, j, 1:] = np.diag(term.weight * term.gain)
    across = across.reshape(d, -1)
    return gradient.reshape(d, -1) + local.lagrangian.hessian @ across, across


def joint_covariance(models: Sequence[Posterior]) -> Floats:
    """The covariance of all the models' levels and slopes. Only their noise is correlated."""
    groups = models[0].groups
    r = groups.replicates
    influences, scores = zip(*map(_influence_and_scores, models), strict=True)
    joint = block_diag(*map(own_covariance, models))
    size, trust = len(joint) // len(models), np.sqrt([_sandwich(each)[1] for each in models])
    for a, b in zip(*np.triu_indices(len(models), 1), strict=True):
        scatter = groups.scatter[..., a, b] * groups.pairs / (r * r)[:, None, None]
        block = np.einsum("gik,gil->kl", influences[a], scatter @ influences[b])
        block = (block + (scores[a].T / r) @ scores[b]) * trust[a] * trust[b]
        first, second = slice(a * size, (a + 1) * size), slice(b * size, (b + 1) * size)
        joint[first, second], joint[second, first] = block, block.T
    sd = np.sqrt(np.abs(joint.diagonal())) + 1e-150
    return np.asarray(semidefinite(joint / sd / sd[:, None]) * sd * sd[:, None])


def _influence_and_scores(model: Posterior) -> tuple[Floats, Floats]:
    """The weights of its value and slopes on the outputs, and each group's part in their errors."""
    data = model.data
    weights = data.groups.by_group(model.influence(model.at_centre[2]).T)
    scores = np.einsum("gik,gi->gk", weights, model.residuals)
    return weights * data.gains[:, :, None], scores


def _sandwich(model: Posterior) -> tuple[Floats, float]:
    """The residuals' correction to the covariance, and how far their number lets it be trusted."""
    correction, each = model.sandwich(model.at_centre[2])
    effective = float(each[1:].mean())
    return correction, effective / (effective + settings.FEWEST_SAMPLES)


def own_covariance(model: Posterior) -> Floats:
    """The covariance of one model's level and slopes at its centre."""
    correction, trust = _sandwich(model)
    joint = model.at_centre[1] + trust * correction
    return joint * (1 + 2 / model.groups.samples)  # as Student's t has it


def semidefinite(cov: Floats) -> Floats:
    values, vectors = np.linalg.eigh(cov)
    return np.asarray((vectors * np.abs(values)) @ vectors.T)
