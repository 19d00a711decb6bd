"""Peers on small budgets, with their documented settings for noise, none chosen for a problem."""

from __future__ import annotations

import numpy as np
from scipy import optimize

from benchmarks.runner.oracle import Oracle, peer
from benchmarks.runner.problem import Floats


def pybads(oracle: Oracle) -> Floats:
    """With `uncertainty_handling`. The whole box is the plausible one."""
    from pybads import BADS

    box = (oracle.problem.lower, oracle.problem.upper)
    options = {
        "uncertainty_handling": True,
        "max_fun_evals": oracle.budget,
        "random_seed": oracle.seed,
        "display": "off",
        "show_tips": False,
    }
    return np.ravel(BADS(oracle, oracle.x0, *box, *box, options=options).optimize()["x"])


def pybobyqa(oracle: Oracle) -> Floats:
    """With `objfun_has_noise`, in the unit box."""
    import pybobyqa

    np.random.seed(oracle.seed)
    return pybobyqa.solve(
        oracle,
        oracle.x0,
        bounds=(oracle.problem.lower, oracle.problem.upper),
        maxfun=oracle.budget,
        objfun_has_noise=True,
        scaling_within_bounds=True,
        do_logging=False,
    ).x


def pycma(oracle: Oracle, generations: int | None = 40) -> Floats:
    """In the unit box with σ₀ = 0.25. Each point is projected before it is evaluated.

    A large population is its defence against noise: it grows so that the budget lasts for
    `generations`, and the mean is the answer. None keeps the default population, and with it the
    stopping rules, as thousands of generations on noise would collapse the covariance.
    """
    import cma

    d = oracle.x0.size
    population = max(4 + int(3 * np.log(d)), oracle.budget // generations if generations else 0)
    options = {"bounds": [0, 1], "popsize": population, "seed": oracle.seed, "verbose": -9}
    if d == 1:
        options["maxstd"] = np.inf  # The cap that bounds imply raises in one dimension.
    strategy = cma.CMAEvolutionStrategy(oracle.to_unit_box(oracle.x0), 0.25, options)
    while oracle.remaining >= population and not (generations is None and strategy.stop()):
        asked = strategy.ask()
        points = oracle.from_unit_box(np.transpose(asked)).T
        if oracle.problem.constraints:
            points = np.array([oracle.project(x) for x in points])
        strategy.tell(asked, oracle.values(points).tolist())
    return oracle.from_unit_box(np.array(strategy.result.xfavorite))


def cobyqa(oracle: Oracle) -> Floats:
    """On about 25(d + 1) sample averages, in the unit box, with the exact constraints."""
    replications = max(1, round(oracle.budget / (25 * (oracle.x0.size + 1))))
    unit_constraints = [oracle.in_unit_box(row) for row in oracle.problem.constraints]
    found = optimize.minimize(
        lambda u: oracle(oracle.from_unit_box(u), replications),
        oracle.to_unit_box(oracle.x0),
        method="COBYQA",
        bounds=[(0, 1)] * oracle.x0.size,
        constraints=unit_constraints,
        options={
            "maxfev": oracle.budget // replications,
            "initial_tr_radius": 0.25,
            # The answer is projected afterwards, so a slightly infeasible one will do.
            "feasibility_tol": 1e-3,
        },
    )
    return oracle.from_unit_box(found.x)


def astrodf(oracle: Oracle) -> Floats:
    """SimOpt's ASTRO-DF with its defaults, in the unit box. Every call has noise of its own."""
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.base import Objective, RepResult
    from simopt.models.example import ExampleProblem
    from simopt.solvers.astrodf import ASTRODF

    class InUnitBox(ExampleProblem):
        gradient_available = False
        lower_bounds, upper_bounds = (0.0,) * oracle.x0.size, (1.0,) * oracle.x0.size

        def replicate(self, u: tuple[float, ...]) -> RepResult:
            return RepResult([Objective(oracle(oracle.from_unit_box(np.array(u))))])

        def get_random_solution(self, rng: MRG32k3a) -> tuple[float, ...]:
            return tuple(rng.random() for _ in range(self.dim))

    start = tuple(oracle.to_unit_box(oracle.x0).tolist())
    problem = InUnitBox(fixed_factors={"initial_solution": start, "budget": oracle.budget})
    solver = ASTRODF(fixed_factors={"crn_across_solns": False})
    sources = [MRG32k3a(s_ss_sss_index=[oracle.seed, i, 0]) for i in range(4)]
    solver.solution_progenitor_rngs = sources[:1]
    solver.attach_rngs(sources[1:])
    return oracle.from_unit_box(np.array(solver.run(problem)["solution"].iloc[-1]))


SOLVERS = {
    "PyBADS": peer(pybads, "pybads", "pybads"),
    "Py-BOBYQA": peer(pybobyqa, "Py-BOBYQA", "pybobyqa"),
    "pycma": peer(pycma, "cma", "cma", takes_constraints=True),
    "pycma-default": peer(lambda oracle: pycma(oracle, generations=None), "cma", "cma"),
    "COBYQA": peer(cobyqa, "scipy", "scipy.optimize", takes_constraints=True),
    "ASTRO-DF": peer(astrodf, "simoptlib", "simopt.solvers.astrodf"),
}
