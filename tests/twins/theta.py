"""The hyperparameters by name, and as the vector of the product. No other test knows its order."""

import numpy as np

from dfssqp_ref.extensions.model.hyperparameters import Theta


def as_vector(theta, layout):
    vector = np.full(layout.size, np.nan)
    vector[layout.lengths], vector[layout.warps] = theta.lengths, theta.warps
    vector[layout.signal] = theta.square, theta.mixed, theta.rough, theta.smooth
    vector[layout.misfit] = theta.misfit
    vector[layout.noise], vector[layout.growth] = theta.noise, theta.growth
    assert not np.isnan(vector).any(), "the product has a hyperparameter that is not named here"
    return vector


def by_name(vector, layout):
    return Theta(
        vector[layout.lengths],
        vector[layout.warps],
        *vector[layout.signal],
        vector[layout.misfit],
        vector[layout.noise],
        vector[layout.growth],
    )
