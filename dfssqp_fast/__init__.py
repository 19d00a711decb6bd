"""Minimise a noisy black box under constraints, and learn how far the answer may be off.

`minimize` solves a problem, `Solver` does so through ask and tell, `replicate` makes many
independent runs, `analyze` answers from old data, and `scipy_method` plugs into
`scipy.optimize.minimize`.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dfssqp_fast import _released
from dfssqp_fast.core import sources as _sources  # noqa: F401  # It notes the time of this import.

if TYPE_CHECKING:
    from dfssqp_fast import problems
    from dfssqp_fast.api.analyze import analyze
    from dfssqp_fast.api.minimize import minimize
    from dfssqp_fast.api.replicate import replicate
    from dfssqp_fast.api.scipy_method import scipy_method
    from dfssqp_fast.api.solver import Request, Solver
    from dfssqp_fast.core.errors import CheckpointError, InputError
    from dfssqp_fast.core.evaluations import Evaluations
    from dfssqp_fast.core.status import ActiveConstraint, Status
    from dfssqp_fast.inputs.expectations import ExpectationConstraint
    from dfssqp_fast.results.contrasts import Contrast, WaldTest
    from dfssqp_fast.results.history import History
    from dfssqp_fast.results.minima import Minimum
    from dfssqp_fast.results.result import Result

    __version__: str

__all__ = [
    "ActiveConstraint",
    "CheckpointError",
    "Contrast",
    "Evaluations",
    "ExpectationConstraint",
    "History",
    "InputError",
    "Minimum",
    "Request",
    "Result",
    "Solver",
    "Status",
    "WaldTest",
    "analyze",
    "minimize",
    "problems",
    "replicate",
    "scipy_method",
]

# Loaded on first use, so that a worker process or `dfssqp --help` pays for neither SciPy nor numba.
_HOMES = {
    "api.analyze": ("analyze",),
    "api.minimize": ("minimize",),
    "api.replicate": ("replicate",),
    "api.scipy_method": ("scipy_method",),
    "api.solver": ("Request", "Solver"),
    "core.errors": ("CheckpointError", "InputError"),
    "core.evaluations": ("Evaluations",),
    "core.status": ("ActiveConstraint", "Status"),
    "inputs.expectations": ("ExpectationConstraint",),
    "results.contrasts": ("Contrast", "WaldTest"),
    "results.history": ("History",),
    "results.minima": ("Minimum",),
    "results.result": ("Result",),
}

_released.install()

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
