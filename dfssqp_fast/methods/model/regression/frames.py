"""The axes of the prior: the variables' own, or those of a narrow valley that runs across them.

With a length for each variable, all must be as short as such a valley is narrow. Nothing is then
known of its floor beyond the nearest points, and the iterate stalls.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.regression.hyperparameters import Prior, most_probable
from dfssqp_fast.methods.model.regression.likelihood import Likelihood
from dfssqp_fast.methods.model.regression.posterior import Functionals, Posterior
from dfssqp_fast.methods.model.space.coordinates import Coordinates


def carried_frame(previous: Posterior, standard: Coordinates) -> Floats | None:
    """The previous fit's frame, in the new standardised coordinates."""
    if (frame := previous.data.frame) is None:
        return None
    before = previous.data.standardised(previous.warps)[0].stretch(standard.centre)
    return (standard.length / before)[:, None] * frame


def in_the_likelier_frame(model: Posterior) -> Posterior:
    """`model`, or a more probable fit along the axes of its Hessian, or along the variables."""
    data, (sizes, axes) = model.data, _curvatures(model)
    if not (sizes > 0).all() or (data.frame is None and not _is_oblique(sizes, axes)):
        return model
    stretches = sizes**settings.FRAME_POWER
    # The order in memory is that of a frame from a checkpoint, so that both round alike.
    frame = np.ascontiguousarray(axes * stretches / np.exp(np.log(stretches).mean()))
    theta, lengths = model.likelihood.theta.copy(), data.layout.lengths
    if data.frame is not None:  # the lengths keep their volume
        theta[lengths] -= np.linalg.slogdet(data.frame)[1] / sizes.size
    even = theta.copy()
    even[lengths] = theta[lengths].mean()
    # A new frame's axes come in the order of the old one's, but are unlike the variables'.
    trials = [(frame, even)] if data.frame is None else [(frame, theta), (None, even)]
    fits = [
        most_probable(replace(data, frame=each), [(start, settings.NEWTON_STEPS)])
        for each, start in trials
    ]
    best = min([model.likelihood, *fits], key=_loss)
    return model if best is model.likelihood else Posterior.of(best)


def _curvatures(model: Posterior) -> tuple[Floats, Floats]:
    """The Hessian's curvatures with their errors added, and its axes, in standardised units."""
    gain = model.data.standardised(model.warps)[0].length / model.coordinates.length
    curvatures, axes = np.linalg.eigh(model.centre_hessian * np.outer(gain, gain))
    directions = axes.T * gain
    variances = model.variances(Functionals(0 * directions, directions, directions))[0]
    return np.sqrt(curvatures**2 + variances), axes


def _is_oblique(sizes: Floats, axes: Floats) -> bool:
    """Whether the valley is still narrow once each variable has the unit that suits it."""
    hessian = (axes * sizes) @ axes.T
    scale = np.sqrt(hessian.diagonal())
    left = np.linalg.eigvalsh(hessian / np.outer(scale, scale))
    return bool(left[-1] > settings.OBLIQUE * left[0])


def _loss(fit: Likelihood) -> float:
    """A frame is chosen from the same calls, so it must show evidence, and pay for each angle."""
    d = fit.w.shape[1]
    price = 0.0 if fit.data.frame is None else settings.EVIDENCE + d * (d - 1) / 2
    return fit.loss + Prior.of(fit.data).loss(fit.theta) + price
