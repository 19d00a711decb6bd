"""The order of the hyperparameters in their vector."""

from __future__ import annotations

from dataclasses import dataclass

from dfssqp_fast.methods.model.regression.noise import SHARED_PARTS


@dataclass(frozen=True)
class Layout:
    """Where each hyperparameter stands in their vector. Lengths and variances are logarithms."""

    lengths: slice
    warps: slice
    signal: slice
    misfit: int
    noise: slice
    growth: slice

    @classmethod
    def of(cls, d: int, shares_samples: bool) -> Layout:
        first = 2 * d + 5
        last = first + 1 + (SHARED_PARTS + d) * shares_samples
        signal = slice(2 * d, first - 1)
        growth = slice(last, last + 1 + d)
        return cls(slice(d), slice(d, 2 * d), signal, first - 1, slice(first, last), growth)

    @property
    def remainders(self) -> slice:
        return slice(self.signal.stop - 2, self.signal.stop)

    @property
    def plain_slopes(self) -> slice:
        """Empty without `sample=`."""
        return slice(min(self.noise.start + 1 + SHARED_PARTS, self.noise.stop), self.noise.stop)

    @property
    def size(self) -> int:
        return int(self.growth.stop)
