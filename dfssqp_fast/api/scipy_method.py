"""`minimize` as a method of `scipy.optimize.minimize`."""

from __future__ import annotations

import difflib
import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from dfssqp_fast.api.minimize import minimize
from dfssqp_fast.inputs.values import warn
from dfssqp_fast.results.result import Result

_OPTIONS = tuple(inspect.signature(minimize).parameters)[3:]
_SCIPY_NAMES = {"tol": "atol", "maxiter": "max_iter", "maxfev": "max_evals", "maxfun": "max_evals"}


def scipy_method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    disp: bool = False,
    **options: Any,
) -> Result:
    """Pass this as `method=` to `scipy.optimize.minimize`, with `minimize`'s options in `options`.

    SciPy's `tol`, `maxiter`, `maxfev` and `maxfun` stand for `atol`, `max_iter` and `max_evals`,
    and `disp` prints the summary. The objective's derivatives are not used.
    """
    for name, derivative in {"jac": jac, "hess": hess, "hessp": hessp}.items():
        if callable(derivative):
            warn(f"dfssqp does not use the objective's derivatives; {name} is ignored.")
    if type(fun).__name__ == "MemoizeJac":
        # SciPy's wrapper for jac=True repeats its last value at the same x, noise and all.
        fun = partial(_value_only, vars(fun)["fun"])
    chosen = {name: value for name, value in options.items() if name in _OPTIONS}
    if chosen.get("method") is None:
        chosen["method"] = "auto"
    for name, value in options.items():
        if name in _SCIPY_NAMES:
            chosen.setdefault(_SCIPY_NAMES[name], value)
        elif name not in _OPTIONS and value is not None:  # SciPy may add keywords of its own
            likely = difflib.get_close_matches(name, [*_OPTIONS, *_SCIPY_NAMES], n=1)
            likely = ["rng"] if name in ("seed", "random_state") else likely
            guess = f" Did you mean {likely[0]!r}?" if likely else ""
            warn(f"The unknown option {name!r} is ignored.{guess}")
    result = minimize(fun, x0, args, **chosen)
    if disp:
        print(result.summary())
    return result


def _value_only(fun_and_gradient: Callable[..., Any], *arguments: Any) -> Any:
    return fun_and_gradient(*arguments)[0]
