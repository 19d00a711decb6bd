"""Algorithm 1 as the paper has it, one random direction an iteration, over the compiled kernel."""

from dfssqp_fast.kernel.layout import LANES
from dfssqp_fast.kernel.loop import Jitted
from dfssqp_fast.sequential.compiled import run_compiled
from dfssqp_fast.sequential.engine import SequentialEngine

__all__ = ["LANES", "Jitted", "SequentialEngine", "run_compiled"]
