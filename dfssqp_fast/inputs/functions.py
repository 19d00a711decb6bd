"""The user's functions: whether they can be called as we will, and what they return."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any, Literal

import numpy as np

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.core.types import Floats
from dfssqp_fast.inputs.values import name_of, real_array, show

Function = Callable[..., Any]
Sample = Callable[[np.random.Generator], Any] | Literal["seed"] | None

_OTHER_SCALARS = (int, np.floating, np.integer, np.bool_)


def is_jitted(function: object) -> bool:
    """Whether numba compiles `function`. It cannot if nobody has imported numba."""
    return "numba" in sys.modules and sys.modules["numba"].extending.is_jitted(function)


def read_args(args: object) -> tuple[Any, ...]:
    """Extra arguments as SciPy reads them: anything but a tuple is one argument."""
    return args if isinstance(args, tuple) else (args,)


def signature_of(function: Any) -> inspect.Signature | None:
    """None where Python cannot tell, as for many built-in functions."""
    try:
        # A decorator's wrapper may take other arguments than the function that it wraps.
        return inspect.signature(getattr(function, "py_func", function), follow_wrapped=False)
    except (TypeError, ValueError):
        return None


def check_call(function: object, role: str, arguments: Sequence[str], hint: str = "") -> None:
    """Refuse a function that cannot be called with these positional arguments."""
    if not callable(function):
        raise InputError(f"{role} must be callable, but is {show(function)}.")
    signature = signature_of(function)
    if signature is None:
        return
    try:
        signature.bind(*arguments)
    except TypeError:
        name = name_of(function)
        raise InputError(
            f"{role} will be called as {name}({', '.join(arguments)}), "
            f"but its signature is {name}{signature}. {hint}".rstrip()
        ) from None


def argument_names(args: tuple[Any, ...]) -> list[str]:
    return [f"args[{i}]" for i in range(len(args))]


def read_sample(sample: Any) -> Sample:
    if sample is None:
        return None
    if isinstance(sample, str) and sample == "seed":
        return "seed"
    if not callable(sample):
        raise InputError(
            f'sample must be None, "seed" or a function sample(rng), not {show(sample)}.'
        )
    check_call(sample, "sample", ["rng"], "It draws one sample from a numpy.random.Generator.")
    return sample  # type: ignore[no-any-return]


@dataclass
class Objective:
    """The user's objective. It is handed arrays of its own, to keep or to overwrite.

    Attributes:
        call: how it is called, for messages.
    """

    fun: Function
    args: tuple[Any, ...]
    vectorized: bool
    call: str
    _rows_are_points: bool = False

    def evaluate(self, points: Floats, samples: Sequence[Any] | None, values: list[float]) -> None:
        """Append each point's value to `values`, which thus outlasts an exception."""
        if self.vectorized:
            self._evaluate_together(points, samples, values)
            return
        fun, args, append = self.fun, self.args, values.append
        first = len(values)
        # A loop, not `map`, which would take a StopIteration from `fun` for the end of the points.
        for x, xi in zip(points.copy(), samples or repeat(None), strict=False):
            if samples is None:
                value = fun(x, *args) if args else fun(x)
            else:
                value = fun(x, xi, *args) if args else fun(x, xi)
            if not isinstance(value, float):
                value = self._one_number(value, points[len(values) - first])
            append(value)

    def _one_number(self, value: object, x: Floats) -> float:
        if isinstance(value, _OTHER_SCALARS):
            return float(value)
        array = real_array(value)
        if array is None or array.size != 1:
            raise InputError(
                f"The objective {name_of(self.fun)} must return one real number, "
                f"but returned {show(value)} at x = {show(x)}."
            )
        return float(array.item())

    def _evaluate_together(
        self, points: Floats, samples: Sequence[Any] | None, values: list[float]
    ) -> None:
        n, d = points.shape
        if n == d > 1 and not self._rows_are_points:
            # A function that takes the columns for points would get through a square batch.
            for part in (slice(0, -1), slice(-1, None)):
                self._evaluate_together(points[part], samples and samples[part], values)
            return
        shared = [] if samples is None else [_stack(samples)]
        returned = self.fun(points.copy(), *shared, *self.args)
        array = real_array(returned)
        if array is None or array.size != n or np.squeeze(array).ndim > 1:
            raise InputError(
                f"With vectorized=True the objective {name_of(self.fun)} gets one point in each "
                f"row and returns one real number for each. It was given shape {points.shape}, "
                f"and returned {show(returned)}."
            )
        self._rows_are_points = True
        values.extend(array.ravel().tolist())


def _stack(samples: Sequence[Any]) -> Any:
    """One array with a row for each point if the samples are alike, else a list."""
    if isinstance(samples[0], int | float | np.generic | np.ndarray):
        try:
            return np.array(samples)
        except ValueError:
            pass
    return list(samples)


def read_objective(fun: Any, args: object, sample: Sample, vectorized: object) -> Objective:
    """Check that `fun` takes what `sample` and `args` will give it."""
    extra = read_args(args)
    if sample is None:
        leading = ["x"]
        hint = 'For fun(x, xi), pass sample= (a function or "seed"); for constants, pass args=.'
    else:
        leading = ["x", "seed" if isinstance(sample, str) else "xi"]
        hint = "With sample= the objective takes the sample after x; else leave sample= out."
    if isinstance(args, list):
        hint = "A list as args is one argument; make it a tuple to pass several."
    arguments = leading + argument_names(extra)
    check_call(fun, "The objective", arguments, hint)
    return Objective(fun, extra, bool(vectorized), f"fun({', '.join(arguments)})")
