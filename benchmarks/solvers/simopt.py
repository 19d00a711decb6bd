"""SimOpt's solvers with their defaults, on SimOpt's own problems.

Under the noise `seeded` they use common random numbers. FCSA also uses the simulator's gradients,
and reads those that a model lacks as zero. Once it has met a point that seems feasible, it reports
a later one only if that costs more, so its last iterate is a solver of its own here.
"""

from __future__ import annotations

import importlib
import logging
from functools import partial
from typing import Any

from benchmarks.runner.problem import Floats, Problem
from benchmarks.runner.registry import Solver
from benchmarks.runner.run import Run, Setting
from benchmarks.suites.simopt import SimOpt

FIRST_STREAM = 3
SOLVER_SOURCES = 3


def _solve(module: str, title: str, factors: dict[str, Any], run: Run) -> Floats:
    """One macroreplication, on the streams that SimOpt's own experiments give it.

    `simopt.experiment` is not used, because it imports every model.
    """
    from mrg32k3a.mrg32k3a import MRG32k3a

    logging.disable(logging.WARNING)  # STRONG warns at every step on a plateau.
    kind = getattr(importlib.import_module(module), title)
    solver = kind(fixed_factors={"crn_across_solns": run.setting.noise == "seeded", **factors})
    problem = type(run.problem.simulate.problem)(fixed_factors={"budget": run.setting.budget})
    count, stream = problem.model.n_rngs, FIRST_STREAM + run.seed
    sources = [MRG32k3a(s_ss_sss_index=[stream, i, 0]) for i in range(count + SOLVER_SOURCES)]
    solver.solution_progenitor_rngs = sources[:count]
    solver.attach_rngs(sources[count:])
    history = solver.run(problem)
    return history["solution"][history["budget"] <= run.setting.budget].iloc[-1]


def _peer(module: str, title: str, **factors: Any) -> Solver:
    def suits(problem: Problem, setting: Setting) -> bool:
        """FCSA alone is for limits. Of the others, only the random search knows more than a box."""
        if not isinstance(problem, SimOpt) or bool(problem.limits) != (title == "FCSA"):
            return False
        return title == "RandomSearch" or not problem.constraints

    module = f"simopt.solvers.{module}"
    return Solver(partial(_solve, module, title, factors), "simoptlib", module, suits)


SOLVERS = {
    "simopt-ASTRO-DF": _peer("astrodf", "ASTRODF"),
    "simopt-Nelder-Mead": _peer("neldmd", "NelderMead"),
    "simopt-STRONG": _peer("strong", "STRONG"),
    "simopt-random-search": _peer("randomsearch", "RandomSearch"),
    "simopt-FCSA": _peer("fcsa", "FCSA"),
    "simopt-FCSA-last": _peer("fcsa", "FCSA", report_all_solns=True),
}
