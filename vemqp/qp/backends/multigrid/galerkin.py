"""Keeping the coarse matrices equal to PᵀAP while unknowns join and leave the free set."""

import numpy as np

from vemqp.arrays import Indices
from vemqp.qp.backends.multigrid.rows import Rows, Split, Vector, compiled


@compiled
def with_neighbours(A: Split, rows: Indices) -> Indices:
    """`rows`, and those that have an entry in their columns."""
    reached = np.zeros(len(A.D), dtype=np.bool_)
    reached[rows] = True
    _mark_columns(A.L, rows, reached)
    _mark_columns(A.U, rows, reached)
    return np.flatnonzero(reached)


@compiled
def renew(
    A: Split, free: Vector, P: Rows, R: Rows, stale: Indices, coarse: Split, inverse: Vector
) -> Indices:
    """Recompute and return the rows of `coarse` = RAP that the `stale` rows of A enter.

    Only the rows and columns of A with nonzero `free` count.
    """
    reached = np.zeros(len(inverse), dtype=np.bool_)
    _mark_columns(P, stale, reached)
    rows = np.flatnonzero(reached)
    RA, RAP = np.zeros(len(free)), np.zeros(len(inverse))
    touched = np.empty(len(free) + 1, dtype=np.uint32)
    seen = np.full(len(free), -1, dtype=np.int32)
    for row in rows:
        count = 0
        for k in range(R.starts[row], R.starts[row + 1]):
            i, weight = R.columns[k], np.float64(R.entries[k])
            if weight == 0 or free[i] == 0:
                continue
            RA[i] += weight * A.D[i]
            touched[count] = i
            count += seen[i] != row
            seen[i] = row
            for starts, columns, entries in (A.L, A.U):
                for m in range(starts[i], starts[i + 1]):
                    j = columns[m]
                    RA[j] += weight * entries[m]
                    touched[count] = j
                    count += seen[j] != row
                    seen[j] = row
        for j in touched[:count]:
            if free[j]:
                for m in range(P.starts[j], P.starts[j + 1]):
                    RAP[P.columns[m]] += RA[j] * P.entries[m]
            RA[j] = 0
        # Each sum is cleared as it is taken, so the padding, on the diagonal, gets zeros.
        coarse.D[row], RAP[row] = RAP[row], 0
        inverse[row] = 1 / coarse.D[row] if coarse.D[row] > 1e-30 else 0
        for starts, columns, entries in (coarse.L, coarse.U):
            for m in range(starts[row], starts[row + 1]):
                entries[m], RAP[columns[m]] = RAP[columns[m]], 0
    return rows


@compiled
def _mark_columns(A: Rows, rows: Indices, marks: np.ndarray) -> None:
    for i in rows:
        for k in range(A.starts[i], A.starts[i + 1]):
            marks[A.columns[k]] = True
