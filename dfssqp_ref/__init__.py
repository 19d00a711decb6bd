"""DF-SSQP as the paper states it: one small function per equation (see spec/)."""

from dfssqp_ref.algorithm import State, covariance, initial_state, interval, run, step
from dfssqp_ref.config import Config
from dfssqp_ref.errors import PreconditionError
from dfssqp_ref.laws import DirectionLaw, DiscreteLaw, Rademacher, UniformMagnitude, as_law
from dfssqp_ref.problem import Draws, Problem
from dfssqp_ref.validation import Report, require_runnable, validate_config

__all__ = [
    "Config",
    "DirectionLaw",
    "DiscreteLaw",
    "Draws",
    "PreconditionError",
    "Problem",
    "Rademacher",
    "Report",
    "State",
    "UniformMagnitude",
    "as_law",
    "covariance",
    "initial_state",
    "interval",
    "require_runnable",
    "run",
    "step",
    "validate_config",
]
