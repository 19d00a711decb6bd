"""User input is checked and normalised here, once. No other part checks it again."""

from dfssqp_fast.inputs.options import make_budget
from dfssqp_fast.inputs.setup import Setup, make_task, read_setup

__all__ = ["Setup", "make_budget", "make_task", "read_setup"]
