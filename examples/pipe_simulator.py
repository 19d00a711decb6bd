"""A stand-alone simulator, which external_program.py drives. It knows nothing of dfssqp.

    python pipe_simulator.py DIAMETER THICKNESS SEED

It prints the mean daily cost of an insulated hot-water pipe, over a month of random demand and
weather. Like many a real simulator, it sometimes crashes and sometimes hangs.
"""

import random
import sys
import time

STEEL, PUMPING, INSULATION, HEAT = 2.0, 0.05, 10.0, 0.4
DAYS = 30
CRASHES, HANGS = 0.06, 0.02


def daily_cost(diameter, thickness, flow, cold):
    building = (STEEL + INSULATION * thickness) * diameter
    return building + PUMPING * flow**3 / diameter**5 + HEAT * cold * diameter / thickness


def mean_cost(diameter, thickness, seed):
    month = random.Random(seed)
    days = [(month.uniform(0, 2), month.expovariate(1)) for _ in range(DAYS)]
    return sum(daily_cost(diameter, thickness, flow, cold) for flow, cold in days) / DAYS


if __name__ == "__main__":
    luck = random.Random(" ".join(sys.argv[1:])).random()
    if luck < CRASHES:
        sys.exit("error: the flow solver diverged")
    if luck < CRASHES + HANGS:
        time.sleep(60)
    print(mean_cost(float(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3])))
