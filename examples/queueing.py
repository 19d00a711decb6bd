"""Share a budget of service rate among three stations, from a SimPy simulation.

Jobs pass an intake, then one of two workshops. We minimise the mean number of jobs in the
network. All three are M/M/1 queues, so the square-root allocation is the exact answer.
"""

import math
import random

import numpy as np
import simpy
from scipy.optimize import Bounds, LinearConstraint

from dfssqp_fast import minimize

ARRIVALS = np.array([1.0, 0.7, 0.3])  # jobs an hour at each station
BUDGET = 6.0
HOURS = 30.0


def jobs_in_network(rates, seed):
    """The mean over one simulated shift."""
    env, rng = simpy.Environment(), random.Random(seed)
    stations = [simpy.Resource(env) for _ in rates]
    stays = []

    def job(first, draws):
        stay = [env.now, HOURS]
        stays.append(stay)
        # Drawing all on arrival gives a job the same work and route whatever the rates.
        route = [first] if first else [0, 1 if draws.random() < ARRIVALS[1] else 2]
        for i, work in [(i, draws.expovariate(1)) for i in route]:
            with stations[i].request() as turn:
                yield turn
                yield env.timeout(work / rates[i])
        stay[1] = env.now

    def source():
        while True:
            yield env.timeout(rng.expovariate(ARRIVALS[0]))
            env.process(job(0, rng))

    # Start from the steady state's geometric queues, so that a short shift has no warm-up bias.
    backlog = random.Random(rng.random())
    for i, load in enumerate(ARRIVALS / rates):
        for _ in range(int(math.log(1 - rng.random(), load))):
            env.process(job(i, backlog))
    env.process(source())
    env.run(until=HOURS)
    return sum(left - came for came, left in stays) / HOURS


def solve(seeded, rng=0, **options):
    """Seeded, the solver compares rates on the same jobs; unseeded, every shift is new."""
    seeds = random.Random(rng)
    return minimize(
        jobs_in_network if seeded else lambda rates: jobs_in_network(rates, seeds.random()),
        [2.0, 2.0, 2.0],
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
