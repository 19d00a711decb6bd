"""`minimize`, which solves a problem in one call."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from dfssqp_fast.api.solver import Solver
from dfssqp_fast.checkpoint.archive import FilePath
from dfssqp_fast.evaluation.workers import Workers
from dfssqp_fast.inputs.functions import Sample, read_objective, read_sample
from dfssqp_fast.inputs.method import MethodName
from dfssqp_fast.inputs.options import Rng
from dfssqp_fast.inputs.search import SearchName
from dfssqp_fast.results.result import Result
from dfssqp_ref import Config


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike | None,
    args: Any = (),
    *,
    constraints: Any = (),
    bounds: Any = None,
    sample: Sample = None,
    max_evals: float | None = None,
    max_iter: float | None = None,
    atol: float | None = None,
    ftol: float | None = None,
    x_scale: ArrayLike | None = None,
    method: MethodName = "auto",
    config: Config | None = None,
    rng: Rng = None,
    callback: Callable[..., Any] | None = None,
    progress: bool | None = None,
    checkpoint: FilePath | None = None,
    workers: Workers = 1,
    vectorized: bool = False,
    log: FilePath | None = None,
    evaluations: Any = None,
    asynchronous: bool | None = None,
    search: SearchName | None = None,
) -> Result:
    """Minimise the mean of a noisy function under constraints.

    Args:
        fun: the objective, `fun(x, *args)`, or `fun(x, xi, *args)` with `sample`. It returns one
            number, NaN where it fails. Plain Python or `numba.njit`. With an
            `ExpectationConstraint` it returns `(cost, rows)`.
        x0: the start, which need not be feasible. A pandas Series' labels name the variables.
            None means no start, and a global search: `bounds` then gives the variables.
        args: further arguments of `fun`.
        constraints: a function c(x) = 0, a SciPy dict, `LinearConstraint`,
            `NonlinearConstraint` or `ExpectationConstraint`, or a list of these. They hold at the
            answer. Only an `ExpectationConstraint` may be noisy.
        bounds: `scipy.optimize.Bounds`, or (lower, upper) pairs with None for no limit. No
            function is ever called outside them. Equal bounds fix a variable.
        sample: None if the solver cannot control the noise. A function: `xi = sample(rng)` is
            drawn, and shared by the points that are compared. "seed": xi is an integer seed.
        max_evals: the most calls of `fun`, calibration included.
        max_iter: the most iterations. With neither limit, max(20,000, 2,000 d) calls are allowed.
        atol: stop once the half-width of every 95% interval is below this.
        ftol: stop, and succeed, once `gap_bound()` is at most this and the limits hold. It needs
            the model method. Unless `atol` is given too, x's intervals are then not vouched for.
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
            With noisy rows it returns `(costs, rows)`, of shapes (n,) and (n, k).
        log: a CSV file that gains a row as each value arrives. One that exists is continued.
        evaluations: earlier values to start from: a path to a CSV or .xlsx file, a DataFrame, an
            `Evaluations`, `(X, y)` or `(X, y, rows)`. They do not count towards `max_evals`.
        asynchronous: keep the workers busy while a slow call is under way. The result then
            depends on the order in which calls finish. By default that is done only for a noisy
            objective without `sample`, whose runs do not repeat in any case.
        search: "local", the default with a start, descends from x0. "global" looks all over the
            box, and lists the valleys that it finds in `minima`. It needs finite bounds and the
            model method, and may still miss the best valley.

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
        ftol=ftol,
        x_scale=x_scale,
        method=method,
        config=config,
        rng=rng,
        callback=callback,
        progress=progress,
        checkpoint=checkpoint,
        log=log,
        evaluations=evaluations,
        search=search,
    )
    return solver.run(fun, args, workers=workers, vectorized=vectorized, asynchronous=asynchronous)
