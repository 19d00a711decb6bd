"""A long-only portfolio from sampled returns, in which some weights end at zero.

We maximise the expected exponential utility of a year's return. The made-up returns are
Gaussian, so a mean-variance quadratic program has the same solution.
"""

import numpy as np
from scipy import optimize

from dfssqp_fast import minimize

MEAN = np.array([0.03, 0.05, 0.08, 0.11, 0.04, 0.06])
MARKET = np.array([0.02, 0.06, 0.14, 0.22, 0.16, 0.24])  # exposure to one shared factor
OWN = np.array([0.04, 0.09, 0.10, 0.16, 0.10, 0.14])
AVERSION = 3.0

START = np.full(6, 1 / 6)
RULES = {"constraints": optimize.LinearConstraint(np.ones(6), 1, 1), "bounds": [(0, 1)] * 6}


def draw_returns(rng):
    """A hundred possible years."""
    return MEAN + MARKET * rng.standard_normal((100, 1)) + OWN * rng.standard_normal((100, 6))


def disutility(weights, returns):
    return np.mean(np.exp(-AVERSION * returns @ weights))


def solve(rng=0, **options):
    return minimize(disutility, START, sample=draw_returns, rng=rng, **RULES, **options)


def exact():
    covariance = np.outer(MARKET, MARKET) + np.diag(OWN**2)

    def risk_less_return(weights):
        return AVERSION / 2 * weights @ covariance @ weights - MEAN @ weights

    return optimize.minimize(risk_less_return, START, jac="cs", tol=1e-16, **RULES).x


if __name__ == "__main__":
    print(solve().summary())
    print("Mean-variance solution:", exact().round(4))
