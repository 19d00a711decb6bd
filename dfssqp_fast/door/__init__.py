"""User input is checked and normalised here, once. Nothing behind the door checks it again."""

from dfssqp_fast.door.options import make_budget
from dfssqp_fast.door.setup import Setup, make_task, read_setup

__all__ = ["Setup", "make_budget", "make_task", "read_setup"]
