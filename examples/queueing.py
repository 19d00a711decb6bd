"""Share a budget of service rate among three stations, from a SimPy simulation.

Jobs pass an intake, then one of two workshops. We minimise a job's mean time in the
network. All three are M/M/1 queues, so the square-root allocation is the exact answer.
"""

import math
import random

import numpy as np
import simpy
from scipy.optimize import Bounds, LinearConstraint

from dfssqp_fast import minimize

ARRIVALS = np.array([1.0, 0.7, 0.3])  # jobs an hour at each station
BUDGET = 8.0
JOBS = 100


def time_in_network(rates, seed):
    """The mean over one simulated batch of jobs, in hours."""
    env, rng = simpy.Environment(), random.Random(seed)
    stations = [simpy.Resource(env) for _ in rates]
    stays = []

    def job(first, draws, log):
        came = env.now
        # Drawing all on arrival gives a job the same work and route whatever the rates.
        route = [first] if first else [0, 1 if draws.random() < ARRIVALS[1] else 2]
        for i, work in [(i, draws.expovariate(1)) for i in route]:
            with stations[i].request() as turn:
                yield turn
                yield env.timeout(work / rates[i])
        log.append(env.now - came)

    def source():
        for _ in range(JOBS):
            env.process(job(0, rng, stays))
            yield env.timeout(rng.expovariate(ARRIVALS[0]))

    # The first job meets the steady state's geometric queues, so there is no warm-up bias.
    backlog = random.Random(rng.random())
    for i, load in enumerate(ARRIVALS / rates):
        for _ in range(int(math.log(1 - rng.random(), load))):
            env.process(job(i, backlog, []))
    env.process(source())
    env.run()
    return sum(stays) / JOBS


def solve(seeded, rng=0, **options):
    """Seeded, the solver compares rates on the same jobs; unseeded, every batch is new."""
    seeds = random.Random(rng)
    return minimize(
        time_in_network if seeded else lambda rates: time_in_network(rates, seeds.random()),
        np.full(3, BUDGET / 3),
        constraints=LinearConstraint(np.ones(3), BUDGET, BUDGET),
        bounds=Bounds(1.2 * ARRIVALS, BUDGET),  # a queue served too slowly has no steady state
        sample="seed" if seeded else None,
        rng=rng,
        **options,
    )


def exact():
    """Each station gets its load, and the rest in proportion to the load's square root."""
    return ARRIVALS + (BUDGET - ARRIVALS.sum()) * np.sqrt(ARRIVALS) / np.sqrt(ARRIVALS).sum()


if __name__ == "__main__":
    for seeded in (True, False):
        print("Seeded" if seeded else "Unseeded", solve(seeded).summary(), "", sep="\n")
    print("Square-root allocation:", exact().round(4))
