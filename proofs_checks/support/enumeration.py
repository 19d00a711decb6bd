"""Exact expectations over Δ, by listing every direction that a discrete law can give."""

import itertools

import numpy as np
from hypothesis import strategies as st
from numpy.typing import NDArray

from dfssqp_ref import DirectionLaw, DiscreteLaw, Rademacher

Array = NDArray[np.float64]

TWO_MAGNITUDES = DiscreteLaw([-1.5, -0.5, 0.5, 1.5], [0.2, 0.3, 0.3, 0.2])


def all_directions(atoms: tuple[Array, Array], d: int) -> tuple[Array, Array]:
    """Every Δ with independent entries of this law, as rows, and the probability of each."""
    values, probabilities = map(np.asarray, atoms)
    choices = np.array(list(itertools.product(range(len(values)), repeat=d)))
    return values[choices], probabilities[choices].prod(axis=1)


@st.composite
def discrete_laws(draw: st.DrawFn) -> DirectionLaw:
    """Rademacher's law, or a symmetric one with two magnitudes."""
    if draw(st.booleans()):
        return Rademacher()
    low = draw(st.floats(0.3, 1.0))
    high = low * draw(st.floats(1.2, 3.0))
    half = draw(st.integers(1, 7)) / 16
    return DiscreteLaw([-high, -low, low, high], [half, 0.5 - half, 0.5 - half, half])
