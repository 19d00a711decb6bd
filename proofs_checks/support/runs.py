"""Many runs of the compiled kernel, and where they start."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from dfssqp_fast.methods.paper.simulation import Derivatives, Jitted, simulate
from dfssqp_ref import Config
from proofs_checks.support.problems import Problem

Array = NDArray[np.float64]
Trace = dict[str, Array]

# The bounds of δᴳ and δᴮ. They strictly enclose GGᵀ for every problem, and the Hessians
# at the solutions of the bowl and the trough.
BOUNDS = {"jacobian_bounds": (0.25, 16.0), "hessian_bounds": (0.5, 20.0)}


@dataclass(frozen=True)
class Runs:
    """`count` runs of one configuration. A start's entries are for all runs, or one for each."""

    problem: Problem
    config: Config
    start: dict[str, Array]
    count: int
    oracle: Jitted | Derivatives | None = field(default=None, kw_only=True)

    def trace(self, rng: np.random.Generator, at: Sequence[int], *fields: str) -> Trace:
        """The state after each count of iterations in `at`, as arrays (runs, len(at), ...).

        Besides `fields`, it has z = (x, λ), and the x and λ at which the last estimates were made.
        """
        trace = simulate(
            self.oracle or self.problem.oracle,
            self.config,
            self.start,
            n_runs=self.count,
            at=[int(n) for n in at],
            seed=int(rng.integers(2**63)),
            threads=1,
            # The checks come back to these sizes so often that a compilation pays at once.
            specialised=(self.problem.d, self.problem.m) in ((3, 1), (4, 2)) or None,
            fields=("x", "lam", "dx", "dlam", "stepsize", *fields),
        )
        stepsize = trace["stepsize"][..., None]
        return trace | {
            "z": np.concatenate([trace["x"], trace["lam"]], axis=-1),
            "x_probed": trace["x"] - stepsize * trace["dx"],
            "lam_probed": trace["lam"] - stepsize * trace["dlam"],
        }


def log_spaced(first: int, last: int, count: int) -> NDArray[np.int_]:
    return np.unique(np.geomspace(first, last, count).round().astype(int))


def far_points(rng: np.random.Generator, count: int, problem: Problem) -> Array:
    """5 to 10 from the origin in each coordinate; the solutions lie within 1 of it."""
    shape = count, problem.d
    return rng.uniform(5, 10, shape) * rng.choice([-1, 1], shape)


def cold_start(x: Array, problem: Problem) -> dict[str, Array]:
    """The algorithm's own start: λ, ḡ and Ḡ zero, and B̄ = I."""
    return {"x": x, "lam": np.zeros(problem.m)}


def warm_start(x: Array, problem: Problem) -> dict[str, Array]:
    """With the exact gradient and Jacobian, which Algorithm 1 takes as inputs."""
    return cold_start(x, problem) | {"g_bar": problem.f.gradient(x), "G_bar": problem.jacobian(x)}


def start_at_solution(problem: Problem) -> dict[str, Array]:
    solution = problem.solution
    return warm_start(solution.x, problem) | {"lam": solution.lam, "B_bar": solution.B}


def norms(errors: Array) -> Array:
    """The Euclidean or Frobenius norm of each run's error at each snapshot."""
    return np.linalg.norm(errors.reshape(*errors.shape[:2], -1), axis=-1)


def with_truth(problem: Problem, trace: Trace) -> Trace:
    """With the exact ∇f, G and c at the points where the estimates were made."""
    x = trace["x_probed"]
    return trace | {"grad_f": problem.f.gradient(x), "G": problem.jacobian(x), "c": problem.c(x)}


def estimate_errors(problem: Problem, trace: Trace) -> dict[str, Array]:
    """‖ḡ − ∇f‖ and ‖Ḡ − G‖."""
    x = trace["x_probed"]
    return {
        "ḡ": norms(trace["g_bar"] - problem.f.gradient(x)),
        "Ḡ": norms(trace["G_bar"] - problem.jacobian(x)),
    }
