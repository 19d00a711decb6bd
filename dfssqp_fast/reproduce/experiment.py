"""Run one cell of Table 1, and measure what the table and Figure 1 show."""

from __future__ import annotations

import functools
import time
import zlib
from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy import linalg, special

from dfssqp_fast import problems
from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.paper.simulation import Derivatives, Jitted, simulate
from dfssqp_fast.methods.paper.specialisation import repays, width_for
from dfssqp_fast.problems.noise import Compiled
from dfssqp_fast.reproduce.derivatives import read_cubics, sampled_derivatives
from dfssqp_fast.reproduce.paper import Cell
from dfssqp_ref import Config


@dataclass(frozen=True, kw_only=True)
class Measured:
    """Means over the runs of a cell, none left out.

    Attributes:
        error, error_stderr: ‖x − x*‖, and the standard error of its mean.
        coverage, length: the percentage of 95% intervals that hold x*, and their half-width,
            over the coordinates that the constraints leave free to first order.
        diverged: the runs that ended more than 1 from x*.
        kkt_residual: ‖(∇f + Gᵀλ, c)‖ at the last iterate, without noise.
        seconds: the CPU time of one run.
    """

    runs: int
    iterations: int
    error: float
    error_stderr: float
    coverage: float
    length: float
    diverged: int
    kkt_residual: float
    primal_dual_error: float
    flops: int
    seconds: float


def run_cell(cell: Cell, runs: int, iterations: int, seed: int, threads: int) -> Measured:
    """Each cell has random streams of its own, whichever others are run."""
    problem = problems.get(cell.problem, cell.sigma2, noise="table1")
    d, m = problem.x0.size, problem.lambda_star.size
    config = Config.paper(cell.hessian, derivative_free=cell.derivative_free)
    oracle: Jitted | Derivatives
    if cell.derivative_free:
        oracle = Jitted(problem.fun, cast(Compiled, problem.constraints), problem.sample)
    else:
        oracle = sampled_derivatives(problem, cell.hessian)
    run_until = functools.partial(
        simulate,
        oracle,
        config,
        {"x": problem.x0, "lam": np.zeros(m)},
        n_runs=runs,
        seed=seed << 32 | zlib.crc32(repr(tuple(cell)).encode()),
        threads=threads,
        fields=("x", "lam", "cov"),
        specialised=repays(config, d, m, width_for(d, runs), planned=runs * iterations),
    )
    # A short run first, so that compilation is not timed.
    run_until(at=[1])
    started = time.process_time()
    trace = run_until(at=[iterations])
    seconds = (time.process_time() - started) / runs
    x, lam, cov = (trace[name][:, 0] for name in ("x", "lam", "cov"))
    free = free_coordinates(problem)
    variances = np.diagonal(cov, axis1=1, axis2=2)[:, :d]
    half_widths = special.ndtri(0.975) * np.sqrt(variances[:, free])
    errors = np.linalg.norm(x - problem.x_star, axis=1)
    dual_errors = np.linalg.norm(lam - problem.lambda_star, axis=1)
    return Measured(
        runs=runs,
        iterations=iterations,
        error=float(errors.mean()),
        error_stderr=float(errors.std() / np.sqrt(runs - 1)) if runs > 1 else np.nan,
        coverage=100 * float(np.mean(np.abs(x - problem.x_star)[:, free] <= half_widths)),
        length=float(half_widths.mean()),
        diverged=int(np.sum(~(errors <= 1))),
        kkt_residual=float(np.mean(kkt_residuals(problem, x, lam))),
        primal_dual_error=float(np.hypot(errors, dual_errors).mean()),
        flops=flops(cell, d, m),
        seconds=seconds,
    )


def free_coordinates(problem: problems.Problem) -> Mask:
    """Those that the constraints leave free to first order; the rest have no limiting variance."""
    tangents = linalg.null_space(read_cubics(problem).jacobian(problem.x_star)[1:])
    free: Mask = np.linalg.norm(tangents, axis=1) > 1e-8
    return free


def kkt_residuals(problem: problems.Problem, x: Floats, lam: Floats) -> list[float]:
    """One for each row of x and lam."""
    cubics = read_cubics(problem)
    return [
        float(np.linalg.norm([*np.append(1, weights) @ cubics.jacobian(point), *problem.c(point)]))
        for point, weights in zip(x, lam, strict=True)
    ]


def flops(cell: Cell, d: int, m: int) -> int:
    """Additions and multiplications of one iteration as the paper writes it.

    The user's functions, the regularisation, τ, ν and the covariance are left out.
    """
    n, triangle = d + m, d * (d + 1) // 2
    newton = round(2 * n**3 / 3) + 2 * n**2
    count = newton + 2 * m * d + 2 * n  # with the Lagrangian's gradient and the step
    if cell.derivative_free:
        count += 3 * d + (m + 1) * (4 * d + 2)  # the probes; the estimates and their averages
    if cell.hessian:
        count += 3 * triangle  # its average
        count += 3 * d + 8 * m + 4 + 4 * triangle if cell.derivative_free else 2 * m * triangle
    return count
