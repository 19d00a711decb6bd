"""Find the cheapest service rates that keep the mean wait under a limit, from a SimPy simulation.

The network is that of queueing.py, and a customer waits until the job leaves it. The cost is
known, but the wait comes out of the simulator. The stations are M/M/1 queues in a Jackson
network, so a formula gives the exact answer.
"""

import random

import numpy as np
from scipy.optimize import Bounds

from dfssqp_fast import ExpectationConstraint, minimize

if __package__:
    from .queueing import ARRIVALS, time_in_network
else:
    from queueing import ARRIVALS, time_in_network

PRICES = np.array([3.0, 2.0, 5.0])  # of serving one more job an hour at each station
LIMIT = 1.25  # hours


def simulate(rates, seed):
    """The cost, and a list of the outputs whose means are limited.

    Each batch starts in the steady state. Empty queues would make the waits too short, and the
    intervals allow for noise, not for a simulator's bias.
    """
    return PRICES @ rates, [time_in_network(rates, seed)]


def solve(rng=0, confidence=None, max_evals=4000):
    """With a confidence, the answer pays a little more to be that sure of meeting the limit."""
    seeds = random.Random(rng)
    return minimize(
        lambda rates: simulate(rates, seeds.random()),
        np.full(3, 4.0),
        constraints=ExpectationConstraint(ub=LIMIT, confidence=confidence),
        bounds=Bounds(1.5 * ARRIVALS, 6),  # a queue served too slowly has no steady state
        rng=rng,
        max_evals=max_evals,
    )


def mean_wait(rates):
    """Little's law: the mean number of jobs in the network, over the rate at which they come."""
    return np.sum(ARRIVALS / (rates - ARRIVALS)) / ARRIVALS[0]


def exact():
    """The cheapest rates, and the multiplier: what the limit costs at the margin, for each hour."""
    scale = np.sqrt(ARRIVALS * PRICES).sum() / (ARRIVALS[0] * LIMIT)
    return ARRIVALS + scale * np.sqrt(ARRIVALS / PRICES), ARRIVALS[0] * scale**2


if __name__ == "__main__":
    for confidence in (None, 0.95):
        result = solve(confidence=confidence)
        print(f"confidence={confidence}", result.summary(), sep="\n")
        print(f"The true mean wait at these rates: {mean_wait(result.x):.4f}\n")
    rates, multiplier = exact()
    print(f"The formula: {rates.round(4)}, cost {PRICES @ rates:.4f}, multiplier {multiplier:.4f}")
