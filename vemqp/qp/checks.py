"""Refusal of data that makes no convex QP."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from vemqp.arrays import Floats, frozen
from vemqp.errors import ProblemError
from vemqp.qp.spectrum import is_positive_definite

_EPS = np.finfo(float).eps


def checked_hessian(hessian: Any) -> sparse.csr_array:
    """An exactly symmetric copy of `hessian`. `checked_floor` settles whether it is definite."""
    try:
        if np.iscomplexobj(hessian):
            raise TypeError("it is complex")
        Q = sparse.coo_array(hessian, dtype=float, copy=True)
    except (TypeError, ValueError) as error:
        raise ProblemError(f"the Hessian must be a matrix of real numbers: {error}") from error
    if Q.ndim != 2 or Q.shape[0] != Q.shape[1]:
        raise ProblemError(f"the Hessian must be square, not of shape {Q.shape}")
    Q.sum_duplicates()
    if not np.isfinite(Q.data).all():
        k = np.isfinite(Q.data).argmin()
        raise ProblemError(
            f"the Hessian must be finite, but Q[{Q.row[k]}, {Q.col[k]}] = {Q.data[k]}"
        )
    diagonal = Q.diagonal()
    if (diagonal <= 0).any():
        i = diagonal.argmin()
        raise ProblemError(f"the Hessian is not positive definite: Q[{i}, {i}] = {diagonal[i]:g}")

    root, matrix = np.sqrt(diagonal), Q.tocsr()
    skew = (matrix - matrix.T).tocoo()
    uneven = np.abs(skew.data) > 1e-10 * root[skew.row] * root[skew.col]
    if uneven.any():
        i, j = skew.row[uneven][0], skew.col[uneven][0]
        raise ProblemError(
            f"the Hessian is not symmetric: Q[{i}, {j}] = {matrix[i, j]} "
            f"but Q[{j}, {i}] = {matrix[j, i]}"
        )
    heavy = (Q.row != Q.col) & (np.abs(Q.data) >= root[Q.row] * root[Q.col])
    if heavy.any():
        i, j = Q.row[heavy][0], Q.col[heavy][0]
        raise ProblemError(
            f"the Hessian is not positive definite: Q[{i}, {j}]² ≥ Q[{i}, {i}] Q[{j}, {j}]"
        )
    return ((matrix + matrix.T) / 2).tocsr()


def checked_vector(name: str, values: ArrayLike, size: int, allowed: float = 0.0) -> Floats:
    """`values` as a vector whose entries are finite, or equal to `allowed`."""
    try:
        vector = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ProblemError(f"{name} must be a number or a vector of numbers") from error
    if vector.shape not in ((), (size,)):
        raise ProblemError(f"{name} must have shape ({size},) like the Hessian, not {vector.shape}")
    vector = np.full(size, vector)
    bad = np.flatnonzero(~np.isfinite(vector) & (vector != allowed))
    if bad.size:
        raise ProblemError(f"{name}[{bad[0]}] cannot be {vector[bad[0]]}")
    return frozen(vector)


def checked_bounds(
    lower: ArrayLike | None, upper: ArrayLike | None, size: int
) -> tuple[Floats, Floats]:
    """Both bounds as vectors that leave room between them."""
    below = checked_vector("lower", -np.inf if lower is None else lower, size, -np.inf)
    above = checked_vector("upper", np.inf if upper is None else upper, size, np.inf)
    if (below > above).any():
        i = (below > above).argmax()
        raise ProblemError(f"lower > upper at index {i}: {below[i]} > {above[i]}")
    return below, above


def checked_floor(floor: ArrayLike | None, Q: sparse.csr_array) -> Floats | None:
    """`floor` if it is given; else Gershgorin's, if that is positive. Q must be definite."""
    diagonal = Q.diagonal()
    margins = 2 * diagonal - abs(Q).sum(axis=1) * (1 + 1e-14)
    d = None if floor is None else checked_vector("floor", floor, Q.shape[0])
    if (margins > 0).all() and (d is None or ((d > 0) & (d <= margins)).all()):
        return margins if d is None else d
    slack = 8 * _EPS * diagonal  # a floor may touch Q
    is_floor = (
        d is not None and (d > 0).all() and is_positive_definite(Q - sparse.diags_array(d - slack))
    )
    if not (is_floor and (d > slack).all()) and not is_positive_definite(Q):
        raise ProblemError("the Hessian is not positive definite: it is indefinite or singular")
    if d is not None and not is_floor:
        raise ProblemError(
            "floor must be positive, with Q − diag(floor) positive semidefinite. Leave it out, or "
            "give a number under Q's least eigenvalue."
        )
    return d
