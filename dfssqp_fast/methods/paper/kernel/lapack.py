"""SciPy's LAPACK, for large matrices. Beside their factorisations, a return to Python is free.

Each function works on the leading n × n block of a symmetric matrix, given by its lower triangle.
"""

from __future__ import annotations

from typing import cast

import numba
import numpy as np
from numba.extending import register_jitable
from scipy.linalg import lapack

from dfssqp_fast.core.jit import Function
from dfssqp_fast.core.types import Floats


def _returning_to_python(function: Function) -> Function:
    """Object mode needs the GIL and reference counts, which the rest of the kernel does without."""
    return cast(Function, register_jitable(_nrt=True, forceinline=False)(function))


def _is_definite(matrix: Floats, n: int) -> bool:
    return n == 0 or lapack.dpotrf(matrix[:n, :n], lower=True)[1] == 0


def _invert(matrix: Floats, n: int) -> None:
    if n:
        factor = lapack.dpotrf(matrix[:n, :n], lower=True)[0]
        lower = lapack.dpotri(factor, lower=True)[0]
        matrix[:n, :n] = lower + np.tril(lower, -1).T


def _eigendecompose(matrix: Floats, n: int, eigenvalues: Floats) -> None:
    eigenvalues[:n], vectors, _ = lapack.dsyevd(matrix[:n, :n], lower=True)
    matrix[:n, :n] = vectors.T


@_returning_to_python
def is_definite(matrix: Floats, n: int) -> bool:
    """Whether the matrix is positive definite."""
    with numba.objmode(definite="boolean"):
        definite = _is_definite(matrix, n)
    return definite


@_returning_to_python
def invert(matrix: Floats, n: int) -> None:
    """Invert a positive definite matrix in place: a product is faster than two substitutions."""
    with numba.objmode():
        _invert(matrix, n)


@_returning_to_python
def eigendecompose(matrix: Floats, n: int, eigenvalues: Floats) -> None:
    """Overwrite the matrix's rows with its eigenvectors, and fill `eigenvalues`."""
    with numba.objmode():
        _eigendecompose(matrix, n, eigenvalues)
