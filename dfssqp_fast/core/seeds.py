"""The generators of the sample streams, which a run's seed decides."""

import numpy as np

SEED_LIMIT = 2**32
"""Every library takes a seed below this, `numpy.random.seed` too."""


def sample_generator(seed: int, run: int, stream: int) -> np.random.Generator:
    """The generator at draw 0 of a stream."""
    sequence = np.random.SeedSequence(seed, spawn_key=(0, run, stream))
    return np.random.Generator(np.random.PCG64(sequence))
