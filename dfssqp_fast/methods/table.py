"""The methods by name. Each is imported only when it is needed."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from dfssqp_fast.core.task import Budget, Task
from dfssqp_fast.inputs.method import MethodName
from dfssqp_fast.methods.protocol import Method
from dfssqp_ref import Config


def load_method(name: MethodName, config: Config | None) -> Callable[[Task, Budget], Method]:
    """What starts a run of that method. Only "batch" and "paper" take a `config`."""
    match name:
        case "auto":
            from dfssqp_fast.methods.auto import AutoMethod

            return AutoMethod
        case "model":
            from dfssqp_fast.methods.model import ModelMethod

            return ModelMethod
        case "batch":
            from dfssqp_fast.methods.batch import BatchMethod

            return partial(BatchMethod, config=config)
        case "paper":
            from dfssqp_fast.methods.paper import PaperMethod

            assert config is not None
            return partial(PaperMethod, config=config)
