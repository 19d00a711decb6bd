"""Run SimOpt's solvers with their defaults, and record them: python -m benchmarks.simopt.peers

With no options it makes the whole of results.json, in under a quarter of an hour.
"""

from __future__ import annotations

import argparse
import importlib
import itertools
import logging
import warnings
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

from threadpoolctl import threadpool_limits

from benchmarks.accuracy.running import run_all
from benchmarks.simopt import record
from benchmarks.simopt.models import CONSTRAINED, NAMES, load
from benchmarks.simopt.scoring import Answer, median_score, scored

FIRST_STREAM = 3
SOLVER_SOURCES = 3


@dataclass(frozen=True)
class Peer:
    """One of SimOpt's solvers.

    Attributes:
        common: whether it uses common random numbers.
        takes_constraints: the others know only boxes, and would ignore FACSIZE-2's budget.
        stochastic: whether it is for problems with stochastic constraints, and only for those.
        factors: the settings that are not its defaults.
    """

    module: str
    title: str
    common: bool = True
    takes_constraints: bool = False
    stochastic: bool = False
    factors: dict[str, Any] = field(default_factory=dict)

    def suits(self, name: str) -> bool:
        if self.stochastic or name in CONSTRAINED:
            return self.stochastic and name in CONSTRAINED
        return self.takes_constraints or not load(name).constraints


PEERS = {
    "ASTRO-DF, no CRN": Peer("astrodf", "ASTRODF", common=False),
    "ASTRO-DF": Peer("astrodf", "ASTRODF"),
    "Nelder-Mead": Peer("neldmd", "NelderMead"),
    "STRONG": Peer("strong", "STRONG"),
    "random search": Peer("randomsearch", "RandomSearch", takes_constraints=True),
    "FCSA": Peer("fcsa", "FCSA", stochastic=True),
    "FCSA, last iterate": Peer("fcsa", "FCSA", stochastic=True, factors={"report_all_solns": True}),
}


def run_peer(label: str, name: str, run: int) -> Answer:
    """One macroreplication, on the streams that SimOpt's own experiments give it.

    `simopt.experiment` is not used, because it imports every model.
    """
    simulator, peer = load(name), PEERS[label]
    from mrg32k3a.mrg32k3a import MRG32k3a

    kind = getattr(importlib.import_module(f"simopt.solvers.{peer.module}"), peer.title)
    solver = kind(fixed_factors={"crn_across_solns": peer.common, **peer.factors})
    problem = type(simulator.problem)()
    count = problem.model.n_rngs
    sources = [
        MRG32k3a(s_ss_sss_index=[FIRST_STREAM + run, i, 0]) for i in range(count + SOLVER_SOURCES)
    ]
    solver.solution_progenitor_rngs = sources[:count]
    solver.attach_rngs(sources[count:])
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        history = solver.run(problem)
    return scored(name, history["solution"][history["budget"] <= simulator.budget].iloc[-1])


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.simopt.peers", description=__doc__)
    names = NAMES + CONSTRAINED
    parser.add_argument("--problems", nargs="+", type=str.upper, choices=names, default=names)
    parser.add_argument("--runs", type=int, default=5, help="per problem (default %(default)s)")
    parser.add_argument("--jobs", type=int, default=1, help="processes (default 1)")
    args = parser.parse_args(arguments)
    if min(args.runs, args.jobs) < 1:
        parser.error("--runs and --jobs must be positive")
    return args


def main(arguments: list[str] | None = None) -> None:
    args = parse(arguments)
    logging.disable(logging.WARNING)  # STRONG warns at every step on a plateau.
    version = f"simoptlib {metadata.version('simoptlib')}"
    for name, label in itertools.product(args.problems, PEERS):
        if PEERS[label].suits(name):
            answers = run_all(run_peer, [(label, name, i) for i in range(args.runs)], args.jobs)
            record.update(name, label, version, answers)
            print(
                f"{name}, {label}: {load(name).sign * median_score(answers) + 0.0:.6g}", flush=True
            )


if __name__ == "__main__":
    main()
