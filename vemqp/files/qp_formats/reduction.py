"""From a QP as other programs state it to a `BoxQP`, or to the reason why it is none."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats
from vemqp.errors import ProblemError
from vemqp.qp import BoxQP
from vemqp.qp.spectrum import is_positive_definite
from vemqp.wording import counted

_EPS = np.finfo(float).eps
_SEMIDEFINITE = (
    "the Hessian is only positive semidefinite (it is singular, to rounding), "
    "and a BoxQP needs one that is positive definite"
)


class Rows(NamedTuple):
    """The constraints low ≤ matrix z ≤ high. `name` tells what to call a row in a message."""

    matrix: Any
    low: Floats
    high: Floats
    name: Callable[[int], str]


def with_infinities(lower: Floats, upper: Floats, infinity: float) -> tuple[Floats, Floats]:
    """Files spell "no bound" as a large number."""
    return np.where(lower <= -infinity, -np.inf, lower), np.where(upper >= infinity, np.inf, upper)


def tightened(lower: Floats, upper: Floats, rows: Rows) -> tuple[Floats, Floats]:
    """The bounds, with those that the rows amount to."""
    A = sparse.csr_array(rows.matrix, dtype=float)
    A.sum_duplicates()
    A.eliminate_zeros()
    if not np.isfinite(A.data).all() or np.isnan(rows.low).any() or np.isnan(rows.high).any():
        raise ProblemError("its constraints hold NaN, or an infinite coefficient")
    counts = np.diff(A.indptr)
    binding = (rows.low > -np.inf) | (rows.high < np.inf)
    if (general := np.flatnonzero(binding & ((counts > 1) | (len(lower) == 0)))).size:
        more = f" (nor are {counted(general.size - 1, 'other')})" if general.size > 1 else ""
        raise ProblemError(
            f"{rows.name(general[0])} is not a bound on one unknown{more}, "
            "and a BoxQP has no constraints but bounds"
        )
    if (absurd := np.flatnonzero((counts == 0) & ((rows.low > 0) | (rows.high < 0)))).size:
        raise ProblemError(f"the QP is infeasible: {rows.name(absurd[0])} is zero, and may not be")

    single = counts == 1
    place = A.indptr[:-1][single]
    unknown, factor = A.indices[place], A.data[place]
    ends = rows.low[single] / factor, rows.high[single] / factor
    lower, upper = lower.copy(), upper.copy()
    np.maximum.at(lower, unknown, np.where(factor > 0, *ends))
    np.minimum.at(upper, unknown, np.where(factor < 0, *ends))
    # Two rows that pin an unknown can cross by the rounding of those divisions.
    pinned = (lower > upper) & np.isclose(lower, upper, rtol=4 * _EPS, atol=0)
    return np.where(pinned, upper, lower), upper


def box_qp(Q: Any, b: Floats, lower: Floats, upper: Floats, floor: Floats | None = None) -> BoxQP:
    """The QP. Public test sets are full of singular Hessians, so those are told from the rest."""
    try:
        qp = BoxQP(Q, b, lower, upper, floor=floor)
    except ProblemError as error:
        if "not positive definite" not in str(error):
            raise
        if not sparse.csr_array(Q).count_nonzero():
            raise ProblemError(f"it is a linear programme: {_SEMIDEFINITE}") from error
        if _is_definite_after(Q, shift=1e-12):
            raise ProblemError(_SEMIDEFINITE) from error
        raise ProblemError(
            "the Hessian is not positive definite: it has a negative eigenvalue, "
            "so the QP is not convex"
        ) from error
    # Rounding can leave a singular matrix with positive pivots.
    if qp.floor is None and not _is_definite_after(qp.hessian, shift=-2 * _EPS):
        raise ProblemError(_SEMIDEFINITE)
    return qp


def _is_definite_after(Q: Any, shift: float) -> bool:
    """With a unit diagonal, and the eigenvalues moved by `shift` times the norm."""
    matrix = sparse.csr_array(Q, dtype=float)
    diagonal = np.abs(matrix.diagonal())
    scaling = sparse.diags_array(1 / np.sqrt(np.where(diagonal > 0, diagonal, diagonal.max() or 1)))
    scaled = scaling @ matrix @ scaling
    moved = scaled + shift * abs(scaled).sum(axis=1).max() * sparse.eye_array(len(diagonal))
    return is_positive_definite(sparse.csr_array(moved))
