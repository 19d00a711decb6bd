"""Calibrate a qubit's pulse at fixed power, from shot counts alone.

The controls are the pulse's two quadratures and its detuning. The simulated device mixes and
shifts them in a way that the solver does not know. Each evaluation is the share of 1,000 shots
that miss the target state.
"""

import numpy as np
from scipy import optimize
from scipy.spatial.transform import Rotation

from dfssqp_fast import minimize

MIXER = np.array([[0.95, 0.20, 0], [-0.15, 1.10, 0], [0, 0, 1]])
OFFSET = np.array([0, 0, 0.3])
TARGET = np.array([0.6, -0.64, -0.48])  # on the Bloch sphere
POWER = 1.5  # too little to reach the target, so the limit matters
SHOTS = 1000
START = [1.0, 0.0, 0.0]


def miss_probability(controls):
    state = Rotation.from_rotvec(MIXER @ controls + OFFSET).apply([0, 0, 1])
    return 0.02 + 0.96 * (1 - state @ TARGET) / 2  # the readout errs 2% of the time


def excess_power(controls):
    return controls[0] ** 2 + controls[1] ** 2 - POWER


def solve(rng=0, **options):
    device = np.random.default_rng(rng)

    def missed_share(controls):
        return device.binomial(SHOTS, miss_probability(controls)) / SHOTS

    return minimize(missed_share, START, constraints=excess_power, rng=rng, **options)


def exact():
    """SLSQP on the probability itself, which no experiment can see."""
    power = {"type": "eq", "fun": excess_power}
    return optimize.minimize(miss_probability, START, constraints=power, tol=1e-14).x


if __name__ == "__main__":
    print(solve().summary())
    print("From exact probabilities:", exact().round(4))
