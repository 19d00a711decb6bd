"""Algorithm 1 behind the `Method` protocol."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.core.evaluations import Evaluations
from dfssqp_fast.core.status import Status
from dfssqp_fast.core.task import Budget, Task
from dfssqp_fast.core.types import Floats, Ints, State
from dfssqp_fast.methods.outcome import Outcome
from dfssqp_fast.methods.paper import inference, verdict
from dfssqp_fast.methods.paper.kernel import layout, step
from dfssqp_fast.methods.paper.kernel.workspace import Workspace
from dfssqp_fast.methods.paper.run_statistics import RunStatistics
from dfssqp_fast.methods.paper.samples import BLOCK, Cursor
from dfssqp_fast.methods.protocol import Batch, Snapshot
from dfssqp_ref import Config, require_runnable

PATIENCE = 16
"""Iterations after which an objective that has given no usable value is an error."""

FIRST_PRECISION_CHECK = 256
_LONGEST = 2**62
_Z95 = NormalDist().inv_cdf(0.975)

_require_runnable = functools.lru_cache(maxsize=64)(require_runnable)  # It takes a millisecond.


class PaperMethod:
    """One run of Algorithm 1, exactly as `config` has it.

    Attributes:
        work: the kernel's memory, which holds the whole state.
        cursor: the compiled loop's place in the sample streams.
    """

    def __init__(self, task: Task, budget: Budget, config: Config) -> None:
        _require_runnable(config)
        _require_plain_problem(task, config)
        _require_countable(config)
        self.task, self.config = task, config
        self.work = Workspace(config, task.x0.size, task.constraints.lower.size)
        self.work.set(x=task.x0)
        self.work.seed(0, task.seed, task.run)
        self.cursor = Cursor(task.seed, task.run)
        self.set_budget(budget)

    @property
    def done(self) -> bool:
        return self._precise or self.work.k >= self.work.planned

    @property
    def nit(self) -> int:
        return self.work.k

    @property
    def nfev(self) -> int:
        return self.work.k * self.work.probes

    @property
    def certain_iterations(self) -> int:
        """The run's length; 0 while a review may end it, for `atol` or for lack of any value."""
        return self.work.planned if self._atol is None and not self._all_failed() else 0

    def set_budget(self, budget: Budget) -> None:
        if budget.atol is not None and not self.config.covariance:
            raise InputError("atol needs intervals, but this Config has covariance=False.")
        affordable = None if budget.max_evals is None else budget.max_evals // self.work.probes
        self.work.plan(min(n for n in (affordable, budget.max_iter, _LONGEST) if n is not None))
        self._atol, self._precise = budget.atol, False

    def propose(self) -> Batch:
        self.work.apply(step.propose)
        return Batch(self.work.view("points")[0, : self.work.probes].copy(), *self.next_draws(1))

    def next_draws(self, count: int) -> tuple[int, Ints]:
        """The stream, and the draw of each call in those of the next iterations that it serves."""
        stream, first = divmod(self.nit, BLOCK)
        return stream, np.arange(first, min(first + count, BLOCK)).repeat(self.work.probes)

    def absorb(self, values: Floats) -> None:
        self.iterate(1, lambda points: values)

    def absorb_rows(self, rows: Evaluations) -> None:
        """One iteration on probes along other directions Δ and Δ̃, which their points show."""
        work, points = self.work, rows.x

        def take_their_directions(probes: Floats) -> Floats:
            probes[:] = points
            work.set(delta=(points[0] - points[1]) / (2 * work.get("b")))
            if self.config.hessian:
                work.set(delta_tilde=(points[2] - points[0]) / work.get("b_tilde"))
            return rows.fun

        self.iterate(1, take_their_directions)

    def iterate(self, count: int, evaluate: Callable[[Floats], ArrayLike]) -> None:
        """Make `count` iterations, which must not pass `next_review`.

        `evaluate` is lent each one's probes, and returns their values. If it or a constraint
        raises, the run stays at its last whole iteration.
        """
        work, constraints = self.work, self.task.constraints
        probes, values = (work.view(name)[0, : work.probes] for name in ("points", "F"))
        reals, (points, rows) = work.reals[:, 0], self._constraint_places
        lower = constraints.lower if constraints.lower.any() else None
        for _ in range(count):
            work.apply(step.propose)
            values[:] = evaluate(probes)
            if work.m:
                c = constraints.values(reals.take(points))
                reals[rows] = c if lower is None else c - lower
            work.apply(step.absorb)
        self.review()

    @functools.cached_property
    def _constraint_places(self) -> tuple[Ints, Ints]:
        """Where the workspace has the probes and then x, and where c at those points goes."""
        work = self.work
        points = np.vstack((work.places_of("points")[: work.probes], work.places_of("x")))
        return points, np.vstack((work.places_of("c_probes")[: work.probes], work.places_of("c")))

    def _constraints(self, points: Floats) -> Floats:
        return self.task.constraints.values(points) - self.task.constraints.lower

    def next_review(self) -> int:
        """The next iteration after which `review` may end the run."""
        k, stop = self.nit, self.work.planned
        if self._all_failed():
            stop = min(stop, max(PATIENCE, k + 1))
        return stop if self._atol is None else min(stop, _next_precision_check(k))

    def review(self) -> None:
        """After some iterations: raise if the objective never works, and stop if `atol` is met."""
        k = self.nit
        if k >= min(PATIENCE, self.work.planned) and self._all_failed():
            raise InputError(
                f"The objective was NaN, infinite or beyond ±{layout.ABSURD:g} at all "
                f"{self.nfev} points tried, such as x = {self._first_probe().tolist()}. Check it "
                "there; if it fails only away from x0, narrow the probes with iota3 and iota4."
            )
        if self._atol is not None and k == _next_precision_check(k - 1):
            self._precise = self._meets(self._atol)

    def _all_failed(self) -> bool:
        return bool(self.work.view("failed_values")[0] == self.nfev)

    def _first_probe(self) -> Floats:
        first = PaperMethod(self.task, Budget(None, 1), self.config)
        point: Floats = first.propose().points[0]
        return point

    def _meets(self, atol: float) -> bool:
        with np.errstate(all="ignore"):
            if not _Z95 * self._stderr().max() <= atol:
                return False
            run = self._evidence()
            believable = verdict.judge(run)[0] in (Status.SOLVED, Status.NO_VALID_INTERVALS)
            return believable and _half_width(run) <= atol

    def _stderr(self) -> Floats:
        sigma: Floats = inference.plug_in_covariance(self.work)[0].diagonal()[: self.work.d]
        return np.sqrt(inference.variance_factor(self.work) * np.abs(sigma))

    def snapshot(self) -> Snapshot:
        """maxcv is that of the last iterate but one, and large problems get no standard errors."""
        work = self.work
        x, lam, c = work.view("x")[0].copy(), work.view("lam")[0], work.view("c")[0]
        if work.k == 0:
            return Snapshot(x, np.full(work.d, math.nan), math.nan, math.nan, math.nan)
        with np.errstate(all="ignore"):
            cheap = self.config.covariance and not work.large
            stderr = self._stderr() if cheap else np.full(work.d, math.nan)
            residual = work.view("g_bar")[0] + lam @ work.view("G_bar")[0]
            fun = inference.recent_level(work) - float(lam @ c)
            maxcv = max(map(abs, c.tolist()), default=0.0)
            return Snapshot(x, stderr, fun, maxcv, math.sqrt(residual @ residual))

    def _evidence(self) -> RunStatistics:
        return RunStatistics(self.work, self.task.x0, self._constraints(self.work.read("x"))[0])

    def conclude(self) -> Outcome:
        with np.errstate(all="ignore"):
            run = self._evidence()
            status, message = verdict.judge(run)
            fun, fun_stderr = run.objective()
            cov, diagnostics = run.cov, _diagnostics(run)
        if status is not Status.SOLVED:  # the window's level may be that of other iterates than x
            fun_stderr = math.inf
        if verdict.has_collapsed(run):
            warnings.warn(verdict.collapse_message(run), RuntimeWarning, stacklevel=2)
        if status is Status.SOLVED and self._atol is not None and _half_width(run) > self._atol:
            status, message = (
                Status.BUDGET_TOO_SMALL,
                (
                    f"The budget ran out with a half-width of {_half_width(run):.2g}, above atol = "
                    f"{self._atol:g}. The intervals hold; raise the budget to narrow them."
                ),
            )
        return Outcome(
            x=run.x,
            multipliers=self.work.get("lam"),
            cov=cov,
            fun=fun,
            fun_stderr=fun_stderr,
            maxcv=run.maxcv,
            status=status,
            message=message,
            method="paper",
            config=self.config,
            diagnostics=diagnostics,
        )

    def state(self) -> State:
        fields = {name: self.work.view(name)[0].copy() for name in layout.KEPT}
        return {"k": self.nit, "precise": self._precise, "fields": fields}

    def restore(self, state: State) -> None:
        self.work.set(**state["fields"])
        self.work.k, self._precise = state["k"], state["precise"]


def _half_width(run: RunStatistics) -> float:
    """Of the widest 95% interval for a coordinate of x."""
    assert run.cov is not None
    return _Z95 * math.sqrt(max(run.cov.diagonal()[: run.work.d].max(), 0.0))


def _next_precision_check(k: int) -> int:
    """The first iteration after k at which `atol` is checked: eight for each doubling."""
    spacing = 1 << max(k.bit_length() - 4, 0)
    return max(FIRST_PRECISION_CHECK, (k // spacing + 1) * spacing)


def _diagnostics(run: RunStatistics) -> dict[str, Any]:
    counts = {
        "set_aside": "failed_values",
        "skipped_iterations": "skipped",
        "jacobian_regularizations": "G_repairs",
        "last_jacobian_regularization": "G_repaired_at",
        "hessian_regularizations": "B_repairs",
        "last_hessian_regularization": "B_repaired_at",
    }
    found: dict[str, Any] = {name: int(run.number(field)) for name, field in counts.items()}
    found |= {name: run.number(name) for name in ("tau", "nu", "zeta", "stepsize")}
    found["covariance_iterations"] = run.window.count
    if run.sigma is not None and run.window.count:
        found |= {"error_score": run.error_score, "bias_score": run.bias_score}
    return found


def _require_countable(config: Config) -> None:
    """The kernel adds these to k in 64 bits."""
    for name in ("start_index", "refactor_every"):
        if (count := getattr(config, name)) >= _LONGEST:
            raise InputError(f"{name} must be below 2**62; got {count}.")


def _require_plain_problem(task: Task, config: Config) -> None:
    """Refuse what Algorithm 1 has no way to honour."""
    constraints, d = task.constraints, task.x0.size
    refusals = {
        "honour bounds": np.isfinite(task.lower).any() or np.isfinite(task.upper).any(),
        "honour inequalities": (constraints.lower != constraints.upper).any(),
        "use x_scale": task.x_scale is not None,
        f"take more constraints than its {d} variables": constraints.lower.size > d,
    }
    for what, asked in refusals.items():
        if asked:
            raise InputError(
                f"The paper's algorithm, which this config or method selects, cannot {what}. "
                "Leave out config= and method= to use a method that can."
            )
    if not config.derivative_free:
        raise InputError("The solver proposes points, so it needs derivative_free=True.")
