"""Algorithm 1 as the paper has it, one random direction an iteration, over the compiled kernel."""

from dfssqp_fast.methods.paper.compiled import run_compiled
from dfssqp_fast.methods.paper.kernel.layout import LANES
from dfssqp_fast.methods.paper.kernel.loop import Jitted
from dfssqp_fast.methods.paper.method import PaperMethod

__all__ = ["LANES", "Jitted", "PaperMethod", "run_compiled"]
