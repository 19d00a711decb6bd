"""Algebraic claims under Hypothesis, as rows of the table."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.typing import NDArray

from proofs_checks.support.comparison import Comparison

Array = NDArray[np.float64]
Case = TypeVar("Case")

# Room for rounding in a relative quantity, for condition numbers up to about 1e6.
ROUNDING = 1e-8

generators = st.integers(0, 2**32 - 1).map(np.random.default_rng)


def powers_of_ten(low: float, high: float) -> st.SearchStrategy[float]:
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


def examples(strategy: st.SearchStrategy[Case], count: int) -> list[Case]:
    """Hypothesis's examples as a list, so that a claim and its control meet the same ones."""
    found: list[Case] = []

    @settings(max_examples=count, phases=[Phase.generate])
    @given(strategy)
    def collect(case: Case) -> None:
        found.append(case)

    collect()
    return found


def ratio_at_most_one(cases: list[Case], ratio: Callable[[Case], float]) -> Comparison:
    """An inequality, written as the ratio of its small side to its large side."""
    worst = _worst(cases, ratio)
    measured = f"largest {worst.value:.4g} in {len(cases)} cases"
    return Comparison("ratio ≤ 1", measured, worst.value <= 1 + ROUNDING, detail=worst.detail)


def vanishes(cases: list[Case], error: Callable[[Case], float]) -> Comparison:
    """An identity or a one-sided bound, written as a relative error that is zero when it holds."""
    worst = _worst(cases, error)
    measured = f"largest {worst.value:.1e} in {len(cases)} cases"
    return Comparison("error 0", measured, worst.value <= ROUNDING, detail=worst.detail)


@dataclass(frozen=True)
class _Worst:
    value: float
    detail: str


def _worst(cases: list[Case], measure: Callable[[Case], float]) -> _Worst:
    values = np.array([measure(case) for case in cases])
    index = int(np.argmax(values))  # a NaN wins, and then fails the comparison
    return _Worst(float(values[index]), f"Worst case: {cases[index]!r}")


def ratio(small: float, large: float) -> float:
    """A value above 1 exactly when small ≤ large is false, for small ≥ 0."""
    if large > 0:
        return small / large
    return 0.0 if small <= large else np.inf


def orthogonal(rng: np.random.Generator, d: int) -> Array:
    return np.linalg.qr(rng.standard_normal((d, d)))[0]


def symmetric_with(rng: np.random.Generator, eigenvalues: Array) -> Array:
    Q = orthogonal(rng, len(eigenvalues))
    matrix = (Q * eigenvalues) @ Q.T
    return (matrix + matrix.T) / 2


def wide_with(rng: np.random.Generator, singular_values: Array, d: int) -> Array:
    m = len(singular_values)
    return (orthogonal(rng, m) * singular_values) @ orthogonal(rng, d)[:m]
