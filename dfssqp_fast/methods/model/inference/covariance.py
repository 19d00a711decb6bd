"""The covariance of x and the multipliers: a sandwich about the slopes' errors, and allowances.

Everything here is in scaled variables and in levels. spec/model-method.md derives each step.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.inference.axes import AxisErrors, widening
from dfssqp_fast.methods.model.inference.errors import Errors
from dfssqp_fast.methods.model.inference.relevance import idle_axes
from dfssqp_fast.methods.model.regression.higher_terms import HigherTerms
from dfssqp_fast.methods.model.regression.posterior import Posterior
from dfssqp_fast.methods.model.search.face import LocalModel
from dfssqp_fast.methods.model.search.margins import Margins


@dataclass(frozen=True)
class Inference:
    """How far the estimate may be off.

    Attributes:
        cov: the covariance of x and all the m + d multipliers.
    """

    cov: Floats
    axes: AxisErrors
    margins: Margins

    @classmethod
    def of(
        cls,
        local: LocalModel,
        rough: Sequence[Posterior],
        idle: Mask | bool = False,
        with_layers: bool = True,
        further: Floats | float = 0.0,
    ) -> Inference:
        """The curvatures are those of `local`, and the other errors those of `rough`.

        `further` adds to the covariance of their levels and slopes, but not to the axes' checks.
        """
        joint, d = Errors.of(local, rough, further), local.x.size
        margins = Margins.of(local, np.sqrt(joint.row_variances), joint.optimism)
        axes = AxisErrors.of(local, Errors.of(local, rough), idle)
        response = _response(local, axes)
        cov = response @ joint.gradient_cov @ response.T
        cov += _from_the_limits(local, joint, margins, response)
        cov[:d, :d] += (
            _newton_step(local, joint, axes) + _curved_face(local, axes) + _rounding(local)
        )
        if with_layers:
            cov[:d, :d] += _layers(local, cov.diagonal()[d:])
        return cls(cov, axes, margins)


def infer(local: LocalModel, fitted: Sequence[Posterior], roughness: float) -> Inference:
    """`Inference.of`, with each variance raised to what two other views make of it."""
    rough, d = [model.rough(local.x, roughness) for model in fitted], local.x.size
    untested = block_diag(*(HigherTerms.of(model).at_centre() for model in rough))
    inference = Inference.of(local, rough, idle_axes(local), further=untested)
    # The probes keep the bias small in a row's slopes along the face, but not in that across it.
    rougher = [rough[0], *(across_the_face(model, local.x, roughness) for model in fitted[1:])]
    variances = Inference.of(local, rougher).cov.diagonal().copy()
    variances[:d] = 0.0
    # Were the rows in doubt held, fewer variables would take up a noisy row's error.
    if not local.held[local.active_set.active].all():
        held = replace(local, held=local.held | local.active_set.active)
        variances = np.fmax(variances, Inference.of(held, rough, with_layers=False).cov.diagonal())
    further = np.fmax(variances - inference.cov.diagonal(), 0.0)
    return replace(inference, cov=inference.cov + np.diag(further))


def across_the_face(model: Posterior, x: Floats, roughness: float) -> Posterior:
    """The model about x that gives the errors of its level, and of its slope across the face."""
    return model.rough(x, settings.ROUGHNESS**2 * roughness)


def _response(local: LocalModel, axes: AxisErrors) -> Floats:
    """The response of x and the multipliers to the gradient: M = −Σ gainₖ aₖaₖᵀ, and then Λ."""
    at, active = local.at, local.active_set.active | local.held
    moves = -(local.principal[1].T * axes.gains) @ local.principal[1]
    multipliers = np.zeros((active.size, len(moves)))
    multipliers[active] = -at.face(active).inverse.T
    multipliers[local.held] = local.multiplier_response(moves)
    return np.vstack((moves, multipliers / at.norms[:, None]))


def _from_the_limits(
    local: LocalModel, joint: Errors, margins: Margins, response: Floats
) -> Floats:
    """What the errors of the noisy rows' levels add: the move ωp, and its coupling with M e.

    A row that is not held may yet bind, and would then push x back by up to its error.
    """
    held, d = local.held[local.region.noisy], local.x.size
    direct = widening(margins.relative_errors[held]).max(initial=1.0) * np.eye(len(response), d)
    mixed = response @ joint.coupling @ direct.T
    depths = np.where(held, 0.0, np.maximum(margins.errors - margins.slack / settings.CLEAR, 0.0))
    pushes = (margins.normals.T * depths) @ (margins.normals.T * depths).T
    return np.asarray(direct @ (joint.across_cov + pushes) @ direct.T + mixed + mixed.T)


def _newton_step(local: LocalModel, joint: Errors, axes: AxisErrors) -> Floats:
    """vvᵀ, where v = Σ gainₖ slopeₖ aₖ − p is the way to the rougher models' minimiser."""
    way = axes.moves @ local.principal[1] - joint.shift
    return np.outer(way, way)


def _curved_face(local: LocalModel, axes: AxisErrors) -> Floats:
    """vvᵀ, where v = G⁺ ½ Σ errorₖ² aₖᵀ∇²c aₖ is how errors along a curved face move x across."""
    way = local.face.inverse @ (axes.errors**2 @ local.bends) / 2
    return np.outer(way, way)


def _rounding(local: LocalModel) -> Floats:
    """The diagonal of max(PRECISION · min(|u|, 1), 10 · the constraints' precision)²."""
    own = settings.PRECISION * np.minimum(np.abs(local.at.point), 1.0)
    return np.diag(np.maximum(own, 10 * local.region.precision) ** 2)


def _layers(local: LocalModel, variances: Floats) -> Floats:
    """vvᵀ for each held bound, where v leaves it by LAYER · spread · var λ / λ².

    The minimiser may lie just inside the bound, nearer than the probes resolve.
    """
    m = local.region.count
    depths = np.zeros(local.held.size)
    depths[m:] = settings.LAYER * local.standard_units * variances[m:]
    moves = local.face.inverse * np.nan_to_num(depths / local.active_set.multipliers**2)[local.held]
    return np.asarray(moves @ moves.T)
