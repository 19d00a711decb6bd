"""The import paths of released versions, which users' programs and pickles hold."""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_KERNEL = ("draws", "estimates", "newton", "regularization", "step", "stepsize", "windows")
MOVED = {
    "contrasts": "results.contrasts",
    "errors": "core.errors",
    "history": "results.history",
    "optimize": "api.scipy_method",
    "outcome": "core.status",
    "replication": "api.replicate",
    "result": "results.result",
    "solver": "api.solver",
    "summary": "results.summary",
    "door": "inputs",
    "batched": "methods.batch",
    "batched.estimate": "methods.batch.estimate",
    "batched.layout": "methods.batch.probes",
    "batched.step": "methods.batch.step",
    "batched.summary": "methods.batch.quadratic_model",
    "batched.uncertainty": "methods.batch.covariance",
    "calibration": "methods.batch.calibration",
    "calibration.extrapolation": "methods.batch.calibration.extrapolation",
    "geometry": "methods.geometry",
    "geometry.projection": "methods.geometry.projection",
    "geometry.subproblem": "methods.geometry.subproblem",
    "sequential": "methods.paper",
    "sequential.inference": "methods.paper.inference",
    "sequential.simulation": "methods.paper.simulation",
    "kernel": "methods.paper.kernel",
    **{f"kernel.{name}": f"methods.paper.kernel.{name}" for name in _KERNEL},
}
"""Each module that held a documented or exported name, and where its contents are."""
RENAMED = {
    "batched.BatchedEngine": "BatchMethod",
    "batched.estimate.Fit": "ConstrainedModel",
    "batched.layout.Layout": "ProbeLayout",
    "batched.summary.Summary": "QuadraticModel",
    "sequential.SequentialEngine": "PaperMethod",
}
_PREFIX = "dfssqp_fast."


class _Finder:
    """Makes each moved module an empty package that looks its names up in the new place."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        is_moved = name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in MOVED
        loader: Any = self
        return ModuleSpec(name, loader, is_package=True) if is_moved else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix(_PREFIX)

        def look_up(name: str) -> Any:
            if name.startswith("__") and name != "__all__":
                raise AttributeError(name)
            return getattr(import_module(_PREFIX + MOVED[old]), RENAMED.get(f"{old}.{name}", name))

        vars(module)["__getattr__"] = look_up


def install() -> None:
    """Ahead of Python's finders, since an upgraded clone may keep the old folders' caches."""
    sys.meta_path.insert(0, _Finder())
