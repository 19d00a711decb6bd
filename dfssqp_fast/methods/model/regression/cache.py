"""Fits as plain arrays and numbers, so that a checkpoint can spare the work of finding them.

A fit follows from the calls, so the cache is not part of the checkpoint's format. Raise `VERSION`
whenever the hyperparameters, or anything else below, change their layout or meaning.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from dfssqp_fast.core.types import State
from dfssqp_fast.methods.model.data.groups import Groups
from dfssqp_fast.methods.model.regression.data import Data
from dfssqp_fast.methods.model.regression.likelihood import Likelihood
from dfssqp_fast.methods.model.regression.observations import Binary, Compressed, Normal
from dfssqp_fast.methods.model.regression.posterior import Posterior
from dfssqp_fast.methods.model.space.coordinates import Box, Coordinates

VERSION = 3
_OBSERVATIONS = {kind.__name__: kind for kind in (Normal, Compressed, Binary)}


def cached(models: Sequence[Posterior]) -> State:
    return {"version": VERSION, "outputs": [_plain(model.likelihood) for model in models]}


def _plain(likelihood: Likelihood) -> State:
    data = likelihood.data
    return {
        "theta": likelihood.theta,
        "standard": asdict(data.standard),
        "kind": type(data.observation).__name__,
        "observation": asdict(data.observation),
        "heights": data.heights,
        "excess": data.excess,
        "shift": data.shift,
        "frame": data.frame,
    }


def restored(cache: State, groups: Groups, box: Box) -> tuple[Posterior, ...] | None:
    """The same models to the bit; None if the cache is of another version, or unusable."""
    try:
        if cache["version"] != VERSION or len(cache["outputs"]) != groups.y.shape[1]:
            return None
        return tuple(_model(each, j, groups, box) for j, each in enumerate(cache["outputs"]))
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError):
        return None


def _model(plain: State, output: int, groups: Groups, box: Box) -> Posterior:
    parts: State = {
        k: v if isinstance(v, np.ndarray) else float(v) for k, v in plain["observation"].items()
    }
    observation = _OBSERVATIONS[plain["kind"]](**parts)
    standard, heights, excess = Coordinates(**plain["standard"]), plain["heights"], plain["excess"]
    shift, frame = float(plain["shift"]), plain["frame"]
    data = Data(groups, output, box, standard, observation, heights, excess, shift, frame)
    shapes = [each.shape for each in (plain["theta"], heights, excess, *vars(standard).values())]
    likelihood = Likelihood(data, plain["theta"])
    wanted = [(data.layout.size,), data.y.shape, data.y.shape, *[box.unit.shape] * 3]
    if shapes != wanted or not np.isfinite(likelihood.loss):
        raise ValueError("the fit is not of these groups")
    return Posterior.of(likelihood)
