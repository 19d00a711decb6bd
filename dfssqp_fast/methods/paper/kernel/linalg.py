"""Symmetric and orthogonal factorisations: our own for small sizes, LAPACK's for large ones.

On a 3×3 matrix a LAPACK call costs more than a whole iteration, and it cannot work in lanes.
A function that takes `n` works on the first n entries, or on the leading n × n block.
"""

from __future__ import annotations

import math
import sys

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.paper.kernel import lapack
from dfssqp_fast.methods.paper.kernel.decorators import inline, seldom
from dfssqp_fast.methods.paper.kernel.layout import LARGEST_SMALL
from dfssqp_fast.methods.paper.kernel.memory import Memory

EPSILON = sys.float_info.epsilon
_MAX_SWEEPS = 40


@inline
def dot(a: Floats, b: Floats, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += a[i] * b[i]
    return total


@inline
def add_multiple(target: Floats, factor: float, source: Floats, n: int) -> None:
    for i in range(n):
        target[i] += factor * source[i]


@inline
def copy_block(matrix: Floats, first: int, target: Floats, n: int, shift: float) -> None:
    """target ← the n × n block that starts at (first, first), less shift · I; lower triangles."""
    for i in range(n):
        for j in range(i):
            target[i, j] = matrix[first + i, first + j]
        target[i, i] = matrix[first + i, first + i] - shift


@inline
def frobenius_norm_squared(matrix: Floats, n: int) -> float:
    """Of a symmetric matrix, from its lower triangle."""
    total = 0.0
    for i in range(n):
        total += 2.0 * dot(matrix[i], matrix[i], i) + matrix[i, i] * matrix[i, i]
    return total


@inline
def factor_ldl(matrix: Floats, n: int) -> bool:
    """Overwrite the matrix with L and D⁻¹ of L D Lᵀ. True if it was positive definite."""
    definite = True
    for i in range(n):
        row, pivot = matrix[i], matrix[i, i]
        for j in range(i):
            row[j] -= dot(row, matrix[j], j)
        for j in range(i):
            multiplier = row[j] * matrix[j, j]
            pivot -= multiplier * row[j]
            row[j] = multiplier
        definite &= pivot > 0.0
        row[i] = 1.0 / pivot
    return definite


@inline
def solve_ldl(factor: Floats, vector: Floats, n: int) -> None:
    """vector ← matrix⁻¹ vector, where `factor` is what `factor_ldl` made of the matrix."""
    for i in range(n):
        vector[i] -= dot(factor[i], vector, i)
    for i in range(n):
        vector[i] *= factor[i, i]
    for back in range(n):
        i = n - 1 - back
        add_multiple(vector, -vector[i], factor[i], i)


@seldom
def orthogonalise_rows(w: Memory, rows: Floats, n: int, length: int, side: int) -> None:
    """Rotate pairs of rows until all are orthogonal: Hestenes' one-sided Jacobi method.

    The first `side` columns of `left_vectors` undergo the same rotations. Rows that have shrunk to
    rounding level are left alone.
    """
    negligible = 0.0
    for i in range(n):
        negligible += EPSILON**2 * dot(rows[i], rows[i], length)
    for _ in range(_MAX_SWEEPS):
        finished = True
        for i in range(1, n):
            for j in range(i):
                aa = bb = ab = 0.0
                for column in range(length):
                    a, b = rows[i, column], rows[j, column]
                    aa, bb, ab = aa + a * a, bb + b * b, ab + a * b
                if min(aa, bb) > negligible and (ab / aa) * (ab / bb) > (4.0 * EPSILON) ** 2:
                    finished = False
                    cotangent = (bb - aa) / (2.0 * ab)
                    root = np.sqrt(1.0 + cotangent * cotangent)
                    tangent = 1.0 / (cotangent + math.copysign(root, cotangent))
                    _rotate(rows[i], rows[j], length, tangent)
                    if side:
                        _rotate(w.left_vectors[i], w.left_vectors[j], side, tangent)
        if finished:
            return


@inline
def _rotate(a: Floats, b: Floats, n: int, tangent: float) -> None:
    cosine = 1.0 / np.sqrt(1.0 + tangent * tangent)
    sine = cosine * tangent
    for i in range(n):
        a[i], b[i] = cosine * a[i] - sine * b[i], sine * a[i] + cosine * b[i]


@seldom
def decompose_hessian(w: Memory, first: int) -> float:
    """Fill `eigenvalues` and the rows of `eigenvectors`, for `rotated` from (first, first) on.

    Returns the eigenvalues' rounding error.
    """
    vectors, n = w.eigenvectors, w.d - first
    copy_block(w.rotated, first, vectors, n, 0.0)
    norm: float = np.sqrt(frobenius_norm_squared(vectors, n))
    if w.d > LARGEST_SMALL:
        lapack.eigendecompose(vectors, n, w.eigenvalues)
        return 8.0 * EPSILON * norm
    # Once the matrix is shifted to be positive definite, its singular values are its eigenvalues.
    shift = 2.0 * norm if norm > 0.0 else 1.0
    for i in range(n):
        vectors[i, i] += shift
        for j in range(i):
            vectors[j, i] = vectors[i, j]
    orthogonalise_rows(w, vectors, n, n, 0)
    for i in range(n):
        w.eigenvalues[i] = normalise(vectors[i], n) - shift
    return 8.0 * EPSILON * norm


@inline
def normalise(vector: Floats, n: int) -> float:
    """Scale a vector to unit length, unless it is zero; return its former length."""
    length: float = np.sqrt(dot(vector, vector, n))
    scale = 1.0 / length if length > 0.0 else 0.0
    for i in range(n):
        vector[i] *= scale
    return length
