"""Least squares within a ball of coefficients, seeing only the losses of minibatches.

The data are scikit-learn's copy of the diabetes study of Efron, Hastie, Johnstone and Tibshirani
(2004). The intervals are for the solution on these 442 patients: they show the error that
minibatches add, not the sampling error of the study.
"""

import numpy as np
from scipy.optimize import NonlinearConstraint, brentq
from scipy.stats import zscore
from sklearn.datasets import load_diabetes

from dfssqp_fast import minimize

X, Y = map(zscore, load_diabetes(return_X_y=True))
RADIUS = 0.4


def minibatch(rng):
    return rng.integers(len(Y), size=32)


def loss(coefficients, rows):
    return np.mean((X[rows] @ coefficients - Y[rows]) ** 2)


def solve(rng=0, **options):
    ball = NonlinearConstraint(lambda w: w @ w, -np.inf, RADIUS**2)
    return minimize(loss, np.zeros(10), constraints=ball, sample=minibatch, rng=rng, **options)


def exact():
    """Ridge regression on all the data, with the penalty that puts it on the ball's surface."""

    def ridge(penalty):
        return np.linalg.solve(X.T @ X + penalty * np.eye(10), X.T @ Y)

    return ridge(brentq(lambda penalty: np.linalg.norm(ridge(penalty)) - RADIUS, 0, 1e6))


if __name__ == "__main__":
    print(solve().summary())
    print("Full-data solution:", exact().round(4))
