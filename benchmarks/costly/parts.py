"""The model method with one of its parts taken out."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np

from dfssqp_fast.methods.model import (
    coordinates,
    domain,
    kernel,
    likelihood,
    probes,
    regression,
    rounds,
    settings,
    thinning,
    trust_region,
)

Patch = Callable[[], AbstractContextManager[Any]]


def _settings(**values: float) -> Patch:
    return lambda: patch.multiple(settings, **values)


def _replacing(owner: object, name: str, substitute: Callable[..., Any]) -> Patch:
    return lambda: patch.object(owner, name, substitute)


def _kernel_with(**variances: float) -> Patch:
    return _replacing(
        likelihood, "Kernel", lambda *args: replace(kernel.Kernel(*args), **variances)
    )


def _whole_box(model: Any, x: Any, start: Any, lost: bool = False) -> Any:
    box = model.fit.data.box
    return np.clip([x - 1e3 * box.size, x + 1e3 * box.size], box.lower, box.upper)


def _at_random(local: Any, domain: Any, points: Any, shape: Any) -> Any:
    return np.random.default_rng(len(points)).integers(len(points), size=(shape.groups, shape.size))


def _oldest(local: Any, spared: Any, count: int) -> Any:
    called = local.model.fit.data.record.called
    return called.cumsum() - called < count


WITHOUT: dict[str, Patch] = {
    "nothing": nullcontext,
    "warps": _replacing(coordinates.Box, "rate", lambda box, warp, centre: 0 * centre),
    "second-fit": _replacing(regression, "_poles_nearby", lambda *args: None),
    "smooth-remainder": _kernel_with(smooth=0.0),
    "rough-remainder": _kernel_with(rough=0.0),
    "tie": _settings(TIE=1e3),
    "misfit": _settings(MISFIT=-100.0),
    "noise-growth": _settings(NOISE_POWER_SD=1e-4, NOISE_TILT_SD=1e-4),
    "caution": _settings(CAUTION=0.0),
    "trust-region": _replacing(trust_region, "trust_region", _whole_box),
    "choice-of-probes": _replacing(rounds, "choose", _at_random),
    "valley-probes": _replacing(probes, "_along_the_valley", lambda _, limits, *args: limits[:0]),
    "choice-of-rows": _replacing(thinning, "_least_useful", _oldest),
    "roughness": _settings(ROUGHNESS=1.0),
    "start-as-fallback": _replacing(rounds.Surrogate, "beats", lambda surrogate, start: True),
    "domain": _replacing(domain.Domain, "chance", lambda _, x, *args, **kwargs: np.ones(len(x))),
    "kink-allowance": _settings(KINK=0.0),
}
"""Entering one of these contexts takes the part out."""
