"""Giving each copy of a noisy function noise of its own.

A function that draws from a generator it has captured takes a copy of that generator to every
worker. The copies would all repeat one sequence, and the intervals would be too narrow.
"""

from __future__ import annotations

import random
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from dfssqp_fast.inputs.reachable import GENERATORS, reachable


def find_generators(root: object) -> list[Any]:
    """The random generators that `root` can reach, and the global ones of NumPy and Python."""
    roots = (root, np.random.random, random.random)
    return [
        item
        for item in reachable(roots)
        if isinstance(item, GENERATORS) and not isinstance(item, random.SystemRandom)
    ]


class Reseeder:
    """Restarts generators in place, on streams that a key and their first state decide."""

    def __init__(self, generators: Sequence[Any]) -> None:
        self._origins = [(each, zlib.crc32(repr(_state(each)).encode())) for each in generators]

    def reseed(self, key: Sequence[int]) -> None:
        for i, (generator, origin) in enumerate(self._origins):
            _restart(generator, np.random.SeedSequence([origin, i, *key]))


def _state(generator: Any) -> Any:
    if isinstance(generator, random.Random):
        return generator.getstate()
    if isinstance(generator, np.random.RandomState):
        return generator.get_state(legacy=False)
    return getattr(generator, "bit_generator", generator).state


def _restart(generator: Any, sequence: np.random.SeedSequence) -> None:
    if isinstance(generator, random.Random):
        generator.seed(sequence.generate_state(4).tobytes())
    elif isinstance(generator, np.random.RandomState):
        try:
            generator.seed(sequence.generate_state(4))
        except TypeError:  # `seed` serves only the Mersenne Twister
            bits = getattr(np.random, _state(generator)["bit_generator"])
            generator.set_state(_state(np.random.RandomState(bits(sequence))))
    else:
        bits = getattr(generator, "bit_generator", generator)
        bits.state = type(bits)(sequence).state
