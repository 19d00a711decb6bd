"""Made-up results, and what the benchmarks' judge and tables make of them."""

from types import SimpleNamespace

import numpy as np

from benchmarks.runner import registry
from benchmarks.runner.figures import Runs
from benchmarks.runner.judge import judge
from benchmarks.runner.run import Run, Setting
from benchmarks.runner.table import cell
from benchmarks.runner.trial import Trial
from dfssqp_fast import Status


def suite(*names):
    return {n: p for each in names for n, p in registry.problems(each, registry.Choice()).items()}


def verdict(problem, x, stderr=0.01, setting=None, **changes):
    """The trial of an answer at x. It claims success, and its estimates are true unless changed."""
    x, stderr = np.broadcast_arrays(np.array(x, float), stderr)
    true = problem.solution(x, stderr)
    multipliers = np.nan_to_num(getattr(true, "multipliers", None))
    fields = {
        "x": x,
        "stderr": stderr,
        "conf_int": lambda: np.column_stack([x - 1.96 * stderr, x + 1.96 * stderr]),
        "success": True,
        "status": Status.SOLVED,
        "message": "",
        "method": "model",
        "nfev": 100,
        "fun": problem.f(x),
        "fun_stderr": 0.01,
        "multipliers": multipliers,
        "multipliers_stderr": 0.1,
        "constraint_values": np.array([limit.mean(x) for limit in problem.limits]),
        "constraint_stderr": 0.1,
    }
    run = Run("made-up", problem, setting or Setting(100, problem.noises[0]), 0)
    return judge(run, SimpleNamespace(**fields | changes))


def trial(name="a", solver="dfssqp", **fields):
    return Trial(name=name, noise="stated", budget=100, solver=solver, **fields)


def cells(trials, *columns, measure="gap", **others):
    runs = Runs(trials, registry.Suite({}, measure=measure), **others)
    return [cell(runs, column) for column in columns]


def multistart(problem, starts):
    """The minimisers that descent reaches from x0 and from random starts."""
    size = (starts, len(problem.x0))
    points = np.random.default_rng(0).uniform(problem.lower, problem.upper, size)
    return [x for x in map(problem.descend, (problem.start, *points)) if x is not None]
