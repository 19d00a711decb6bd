"""The size and the random streams of one check."""

import zlib
from dataclasses import dataclass

import numpy as np

FULL_SIZE_FACTOR = 4


@dataclass(frozen=True)
class Trial:
    """What --seed and --full ask for."""

    seed: int = 0
    full: bool = False

    def size(self, default: int) -> int:
        """A number of runs or examples."""
        return default * FULL_SIZE_FACTOR if self.full else default

    def rng(self, purpose: str) -> np.random.Generator:
        """A stream that depends on the seed and the purpose, and not on the order of the tests."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])
