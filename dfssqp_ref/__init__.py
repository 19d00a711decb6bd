"""DF-SSQP as the paper states it: one small function per equation (see spec/)."""

from dfssqp_ref.config import Config
from dfssqp_ref.errors import PreconditionError
from dfssqp_ref.laws import DirectionLaw, DiscreteLaw, Rademacher, UniformMagnitude, as_law

__all__ = [
    "Config",
    "DirectionLaw",
    "DiscreteLaw",
    "PreconditionError",
    "Rademacher",
    "UniformMagnitude",
    "as_law",
]
