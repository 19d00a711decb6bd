"""The compiled loop's place in a run's sample streams: one stream for each block of iterations."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dfssqp_fast.core.seeds import sample_generator
from dfssqp_fast.methods.paper.kernel.loop import Oracle, advance, discard_samples
from dfssqp_fast.methods.paper.kernel.workspace import Workspace
from dfssqp_fast.methods.paper.specialisation import count_iterations

BLOCK = 32_768
"""Long enough that making generators costs the lanes little, short enough to replay on resuming."""


class Cursor:
    """A run's generator, kept between calls so that its stream need not be replayed."""

    def __init__(self, seed: int, run: int) -> None:
        self._key = seed, run
        self._kept: tuple[int, np.random.Generator] | None = None

    def take(self, k: int, oracle: Oracle) -> np.random.Generator:
        """The generator, about to give iteration k's sample. Unless it is put back, it is lost."""
        kept, self._kept = self._kept, None
        if kept is not None and kept[0] == k and k % BLOCK:
            return kept[1]
        generator = sample_generator(*self._key, k // BLOCK)
        if k % BLOCK:
            discard_samples(oracle, generator, k % BLOCK)
        return generator

    def put_back(self, k: int, generator: np.random.Generator) -> None:
        self._kept = k, generator


def advance_to(stop: int, work: Workspace, oracle: Oracle, cursors: Sequence[Cursor]) -> None:
    """Run the compiled loop up to iteration `stop`, with one cursor for each run."""
    work.lanes = len(cursors)
    count_iterations(work, stop - work.k)
    if oracle.sample is None:
        advance(work, oracle, (), stop - work.k)
    while (k := work.k) < stop:
        generators = [cursor.take(k, oracle) for cursor in cursors]
        advance(work, oracle, generators, min(stop - k, BLOCK - k % BLOCK))
        for cursor, generator in zip(cursors, generators, strict=True):
            cursor.put_back(work.k, generator)
