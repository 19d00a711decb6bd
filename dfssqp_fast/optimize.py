"""`minimize`, and the same as a method of `scipy.optimize.minimize`."""

from __future__ import annotations

import difflib
import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from dfssqp_fast.checkpoint.archive import FilePath
from dfssqp_fast.door.functions import Sample, read_objective, read_sample
from dfssqp_fast.door.method import Method
from dfssqp_fast.door.options import Rng
from dfssqp_fast.door.values import warn
from dfssqp_fast.drivers.workers import Workers
from dfssqp_fast.result import Result
from dfssqp_fast.solver import Solver
from dfssqp_ref import Config


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    constraints: Any = (),
    bounds: Any = None,
    sample: Sample = None,
    max_evals: float | None = None,
    max_iter: float | None = None,
    atol: float | None = None,
    x_scale: ArrayLike | None = None,
    method: Method = "auto",
    config: Config | None = None,
    rng: Rng = None,
    callback: Callable[..., Any] | None = None,
    progress: bool | None = None,
    checkpoint: FilePath | None = None,
    workers: Workers = 1,
    vectorized: bool = False,
) -> Result:
    """Minimise the mean of a noisy function under deterministic constraints.

    Args:
        fun: the objective, `fun(x, *args)`, or `fun(x, xi, *args)` with `sample`. It returns one
            number, NaN where it fails. Plain Python or `numba.njit`.
        x0: the start, which need not be feasible. A pandas Series' labels name the variables.
        args: further arguments of `fun`.
        constraints: a function c(x) = 0, a SciPy dict, `LinearConstraint` or
            `NonlinearConstraint`, or a list of these. They hold at the answer.
        bounds: `scipy.optimize.Bounds`, or (lower, upper) pairs with None for no limit. No
            function is ever called outside them. Equal bounds fix a variable.
        sample: None if the solver cannot control the noise. A function: `xi = sample(rng)` is
            drawn, and shared by the points that are compared. "seed": xi is an integer seed.
        max_evals: the most calls of `fun`, calibration included.
        max_iter: the most iterations. With neither limit, max(20,000, 2,000 d) calls are allowed.
        atol: stop once the half-width of every 95% interval is below this.
        x_scale: each variable's typical size, if the start does not show it.
        method: "auto" chooses from the problem. "model" fits one regression to the evaluations,
            and suits costly functions. "batch" averages batches of probes, and suits many
            variables and large budgets. "paper" is `config=Config.paper()`.
        config: run exactly this `dfssqp_ref.Config`, with no calibration.
        rng: an integer, `Generator` or `SeedSequence`, for the solver's draws and `sample`'s.
        callback: `callback(intermediate_result)` or `callback(x)`, after each iteration. It may
            raise `StopIteration`.
        progress: show a bar. By default one appears on long runs in a terminal or notebook.
        checkpoint: a file that is kept up to date, and that is resumed if it exists.
        workers: a number of processes (-1: every core), a `concurrent.futures.Executor`, a
            map-like callable or a Dask client, over which the evaluations are spread.
        vectorized: `fun` takes points as the rows of an (n, d) array, and returns n values.

    Returns:
        A `Result`. Look at `success` first, then at `x` and `conf_int()`, or print `summary()`.

    Raises:
        InputError: an argument, or a value that a function returned, cannot be used.
        CheckpointError: `checkpoint` is damaged or belongs to another problem.

    An exception from `fun`, or Ctrl-C, reaches the caller with the run in its attribute
    `dfssqp_solver`, a `Solver` that can go on.
    """
    read_objective(fun, args, read_sample(sample), vectorized)  # the first argument fails first
    solver = Solver(
        x0,
        constraints=constraints,
        bounds=bounds,
        sample=sample,
        max_evals=max_evals,
        max_iter=max_iter,
        atol=atol,
        x_scale=x_scale,
        method=method,
        config=config,
        rng=rng,
        callback=callback,
        progress=progress,
        checkpoint=checkpoint,
    )
    return solver.run(fun, args, workers=workers, vectorized=vectorized)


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
