"""Minimise a noisy black box under constraints, and learn how far the answer may be off.

`minimize` solves a problem, `Solver` does so through ask and tell, `replicate` makes many
independent runs, and `scipy_method` plugs into `scipy.optimize.minimize`.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dfssqp_fast import problems
    from dfssqp_fast.contrasts import Contrast, WaldTest
    from dfssqp_fast.errors import CheckpointError, InputError
    from dfssqp_fast.history import History
    from dfssqp_fast.optimize import minimize, scipy_method
    from dfssqp_fast.outcome import ActiveConstraint, Status
    from dfssqp_fast.replication import replicate
    from dfssqp_fast.result import Result
    from dfssqp_fast.solver import Request, Solver

    __version__: str

__all__ = [
    "ActiveConstraint",
    "CheckpointError",
    "Contrast",
    "History",
    "InputError",
    "Request",
    "Result",
    "Solver",
    "Status",
    "WaldTest",
    "minimize",
    "problems",
    "replicate",
    "scipy_method",
]

# Loaded on first use, so that a worker process or `dfssqp --help` pays for neither SciPy nor numba.
_HOMES = {
    "contrasts": ("Contrast", "WaldTest"),
    "errors": ("CheckpointError", "InputError"),
    "history": ("History",),
    "optimize": ("minimize", "scipy_method"),
    "outcome": ("ActiveConstraint", "Status"),
    "replication": ("replicate",),
    "result": ("Result",),
    "solver": ("Request", "Solver"),
}

if not TYPE_CHECKING:  # a type checker would take every misspelt name for valid

    def __getattr__(name: str) -> Any:
        if name == "problems":
            return import_module(f"{__name__}.problems")
        if name == "__version__":
            return import_module("importlib.metadata").version("dfssqp")
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
