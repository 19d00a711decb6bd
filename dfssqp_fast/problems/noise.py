"""The three kinds of noise, as compiled pairs of F(x; ξ) and a sampler of ξ.

numba cannot cache a closure over a compiled function, so each function here is a template whose
upper-case globals `specialise` replaces. The noise's size travels in ξ, so one F serves every σ.
"""

from __future__ import annotations

import functools
import math
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

import numpy as np

from dfssqp_fast.core import jit
from dfssqp_fast.core.sources import source_digest
from dfssqp_fast.core.tuples import with_entry
from dfssqp_fast.core.types import Floats
from dfssqp_fast.problems.statement import Objective, Rows, helper

Noise = Literal["common", "independent", "table1"]
Compiled = Callable[..., Any]

OBJECTIVE: Objective = sum
SIGMA = math.nan
ZEROS: tuple[float, ...] = ()


def _common_sample(rng: np.random.Generator) -> tuple[float, ...]:
    """ξ ~ N(0, σ²(I + 11ᵀ)), the paper's gradient noise."""
    shared = rng.standard_normal()
    xi = ZEROS
    for i in range(len(ZEROS)):
        xi = with_entry(xi, i, SIGMA * (shared + rng.standard_normal()))
    return xi


def _common_value(x: Floats, xi: tuple[float, ...]) -> Any:
    """F = f + ξᵀx."""
    value = OBJECTIVE(x)
    for i in range(len(xi)):
        value += xi[i] * x[i]
    return value


def _independent_sample(rng: np.random.Generator) -> tuple[float, float]:
    """σ and a key of 53 random bits."""
    return SIGMA, rng.random()


@helper
def _stir(state: Any, value: float) -> Any:
    """Mix the bits of `value` into a 64-bit word, with SplitMix64's finaliser."""
    word = (state ^ np.float64(value).view(np.uint64)) + np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


def _independent_value(x: Floats, xi: tuple[float, float]) -> Any:
    """F = f + σN(0, 1), with the draw hashed from the key and x, so that no two points share it."""
    sigma, key = xi
    first = _stir(np.uint64(0), key)
    for i in range(len(x)):
        first = _stir(first, x[i])
    second = _stir(first, key)
    radius = math.sqrt(-2 * math.log(((first >> np.uint64(11)) + 1.0) / 2.0**53))
    return OBJECTIVE(x) + sigma * radius * math.cos(2 * math.pi * (second / 2.0**64))


def _table1_sample(rng: np.random.Generator) -> tuple[Floats]:
    """Half of one N(0, σ²) draw. A bare array would be copied for each point, and never flip."""
    return (np.full(1, SIGMA * rng.standard_normal() / 2),)


def _table1_value(x: Floats, xi: tuple[Floats]) -> Any:
    """F = f ± ξ in turn: one whole draw on a difference, and none on the second difference."""
    (half,) = xi
    half[0] = -half[0]
    return OBJECTIVE(x) - half[0]


_TEMPLATES: dict[Noise, tuple[Compiled, Compiled]] = {
    "common": (_common_value, _common_sample),
    "independent": (_independent_value, _independent_sample),
    "table1": (_table1_value, _table1_sample),
}
KINDS = tuple(_TEMPLATES)


@functools.cache
def noisy_objective(name: str, f: Objective, noise: Noise) -> Compiled:
    """F(x; ξ) for the problem called `name`."""
    label = f"{name}_{_source_digest(f)}"
    return specialise(_TEMPLATES[noise][0], f"{noise}_{label}", OBJECTIVE=compiled(f"f_{name}", f))


@functools.cache
def sampler(d: int, sigma2: float, noise: Noise) -> Compiled:
    """`sample(rng)` for d variables."""
    label = f"{noise}_sample_{d}_{np.float64(sigma2).tobytes().hex()}"
    return specialise(_TEMPLATES[noise][1], label, SIGMA=math.sqrt(sigma2), ZEROS=(0.0,) * d)


@functools.cache
def compiled(label: str, function: Objective | Rows) -> Compiled:
    """A statement's function, compiled at its first call."""
    return specialise(function, label)


def _source_digest(function: Objective) -> str:
    """numba's cache misses edits to a callee in another file, so the name has to show them."""
    return source_digest(Path(function.__code__.co_filename))[:16]


def specialise(template: Compiled, label: str, **constants: Any) -> Compiled:
    """A lazily compiled copy of `template`. Its cache file and its symbols are named `label`."""
    function = types.FunctionType(template.__code__, template.__globals__ | constants, label)
    function.__qualname__, function.__doc__ = label, template.__doc__
    return jit.compiled(function)
