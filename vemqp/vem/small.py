"""Algebra on stacks of small matrices, for which one call of BLAS or LAPACK each would be slow.

The stack is the first axis. Stored in Fortran order, it is the one that NumPy's inner loops follow.
"""

from functools import reduce

import numpy as np

from vemqp.arrays import Floats


def product(*factors: Floats) -> Floats:
    """``A @ B @ ...``"""
    return reduce(lambda A, B: np.einsum("cij,cjk->cik", A, B, order="F"), factors)


def block(*parts: Floats, axis: int) -> Floats:
    """Matrices one above the other (axis 1), or side by side (axis 2)."""
    return np.concatenate([part.T for part in parts], axis=2 - axis).T


def trace(A: Floats) -> Floats:
    return np.einsum("cii->c", A)[:, None, None]


def determinant(A: Floats) -> Floats:
    """Of 2×2 matrices."""
    return A[:, :1, :1] * A[:, 1:, 1:] - A[:, :1, 1:] * A[:, 1:, :1]


def inverse(A: Floats) -> Floats:
    """Of 2×2 matrices."""
    return np.asfortranarray(A[:, ::-1, ::-1].mT) * [[1, -1], [-1, 1]] / determinant(A)


def square_root(A: Floats) -> Floats:
    """Of symmetric positive definite 2×2 matrices, by Cayley and Hamilton."""
    root = np.sqrt(np.maximum(determinant(A), 0))
    return np.asfortranarray(A + root * np.eye(2)) / np.sqrt(trace(A) + 2 * root)


def largest_eigenvalue(A: Floats) -> Floats:
    """Of symmetric 3×3 matrices, by Viète's formula. A double one keeps only eight digits."""
    (a, d, e), (_, b, f), (_, _, c) = A.T
    mean = (a + b + c) / 3
    a, b, c = a - mean, b - mean, c - mean
    spread = np.sqrt((a**2 + b**2 + c**2 + 2 * (d**2 + e**2 + f**2)) / 6) + 1e-16 * mean
    det = a * b * c + 2 * d * e * f - a * f**2 - b * e**2 - c * d**2
    return mean + 2 * spread * np.cos(np.arccos(np.clip(det / (2 * spread**3), -1, 1)) / 3)
