"""A call centre's shift of four hours, at least cost.

80% of all calls and 90% of VIP calls are to be answered in 20 s, and the mean wait for a senior
is to be at most 2 min. The variables are the agents, the seniors, the lines, the policy (first
come, VIPs first, or short calls first), the minutes until a call overflows, and the share of calls
that are deflected. The first four are rounded inside.
"""

from __future__ import annotations

import numpy as np
from numba import njit

from benchmarks.runner.problem import Floats, Limit
from benchmarks.runner.simulated import Simulated, each_output

BLOCKED, GAVE_UP = -1.0, -2.0
FRESH_SEEDS = range(2**40, 2**40 + 1000)
"""For the true means. They lie beyond any 32-bit seed of a solver."""


@njit
def _waits(
    arrival: Floats, rank: Floats, talk: Floats, leave: Floats, agents: int, lines: int
) -> Floats:
    """Each call's wait for an agent, or `BLOCKED` or `GAVE_UP`. The lowest rank is served first."""
    n, i = len(arrival), 0
    wait, free, queue = np.full(n, BLOCKED), np.zeros(agents), np.empty(0, np.int64)
    while i < n or len(queue):
        agent = free.argmin()
        serve = len(queue) > 0 and (i == n or free[agent] <= arrival[i])
        now = free[agent] if serve else arrival[i]
        gone = arrival[queue] + leave[queue] < now
        wait[queue[gone]] = GAVE_UP
        queue = queue[~gone]
        if not serve:
            if free[agent] <= now:
                wait[i], free[agent] = 0.0, now + talk[i]
            elif len(queue) < lines:
                queue = np.append(queue, i)
            i += 1
        elif len(queue):
            call = queue[rank[queue].argmin()]
            queue = queue[queue != call]
            wait[call], free[agent] = now - arrival[call], now + talk[call]
    return wait


@njit
def _senior_wait(ready: Floats, talk: Floats, seniors: int) -> float:
    free, total = np.zeros(seniors), 0.0
    for call in ready.argsort():
        senior = free.argmin()
        start = max(free[senior], ready[call])
        total += start - ready[call]
        free[senior] = start + talk[call]
    return total / max(len(ready), 1)


def _callers(seed: int, policy: int, deflected: float) -> list[Floats]:
    rng = np.random.default_rng(seed)
    n = rng.poisson(3.0 * 240 * rng.gamma(100, 0.01))
    when = np.sort(rng.random(n))
    arrival = 240 * (when + 0.03 * np.sin(2 * np.pi * when))
    vip, short = rng.random(n) < 0.2, rng.random(n) < 0.5
    talk = rng.lognormal(-0.18, 0.6, n) * np.where(short, 2.0, 6.0)
    patience = rng.exponential(3.0, n)
    second_talk = rng.exponential(5.0, n) * (rng.random(n) < 0.15)
    stay = rng.random(n) >= deflected
    rank = [np.zeros(n), 1.0 - vip, 1.0 - short][policy]
    return [each[stay] for each in (arrival, rank, talk, patience, second_talk, vip)]


def simulate(x: Floats, seed: int) -> list[float]:
    """The cost, the two shares answered in time, and the mean wait for a senior."""
    (agents, seniors, lines, policy), (overflow, deflected) = map(round, x[:4]), x[4:]
    arrival, rank, talk, patience, second_talk, vip = _callers(seed, policy, deflected)
    wait = _waits(arrival, rank, talk, np.minimum(patience, overflow), agents, lines)
    passed_on = (wait >= 0) & (second_talk > 0)
    senior_wait = _senior_wait((arrival + wait + talk)[passed_on], second_talk[passed_on], seniors)
    overflowed = np.sum((wait == GAVE_UP) & (patience > overflow))
    lost = np.sum(wait < 0) - overflowed
    staff = 100 * agents + 160 * seniors + 3 * lines
    cost = staff + 9 * overflowed + 14 * lost + 6000 * deflected**2
    in_time = (wait >= 0) & (wait <= 1 / 3)
    return [cost, in_time.mean(), in_time[vip].mean(), senior_wait]


_mean = each_output(lambda x: np.mean([simulate(x, seed) for seed in FRESH_SEEDS], axis=0))

CALL_CENTRE = Simulated(
    simulate=simulate,
    f=_mean(0),
    limits=[Limit(_mean(1), lb=0.8), Limit(_mean(2), lb=0.9), Limit(_mean(3), ub=2.0)],
    x0=[18, 5, 10, 0, 3.0, 0.05],
    bounds=[(6, 24), (1, 8), (1, 30), (0, 2), (0.2, 5.0), (0.0, 0.3)],
    best=2311.0,  # By search, near (14, 3, 8, 2, 1.6, 0.15).
    budget=300,
)
