"""Smoothed aggregation: the choice of a coarse space."""

import numpy as np
from pyamg.aggregation import standard_aggregation
from scipy import sparse

from vemqp.arrays import Floats
from vemqp.qp.backends.multigrid.compiling import compiled
from vemqp.qp.backends.multigrid.rows import Rows, Split, span, upward

_STRONG = 0.25  # of the largest negative coupling in a row
_DAMPING = 1.8  # over the row sums, which overestimate the spectral radius


def coarse_space(A: Split, smooth: Floats) -> tuple[sparse.csr_array, Floats] | None:
    """A prolongation P and a vector that it takes to `smooth`, or None if A does not coarsen.

    `smooth` is a positive vector of little energy.
    """
    size, room = len(smooth), len(smooth) + 2 * len(A.L.entries) + 1
    S = Rows(np.zeros(size + 1, dtype=np.int32), np.empty(room, dtype=np.int32), np.empty(room))
    _smoother(A, smooth, np.empty(size), S)
    # PyAMG 5.2 takes only the matrix classes.
    smoother = sparse.csr_matrix(S[::-1], shape=(size, size))
    members = sparse.csr_array(standard_aggregation(smoother)[0], dtype=float)
    if not members.nnz or members.shape[1] > 0.8 * size:
        return None
    coarse_smooth = np.sqrt(members.T @ smooth**2)
    members.data = smooth[np.diff(members.indptr) > 0] / coarse_smooth[members.indices]
    return sparse.csr_array(smoother) @ members, coarse_smooth


@compiled
def _smoother(A: Split, smooth: Floats, limits: Floats, S: Rows) -> None:
    """Damped Jacobi along the strong couplings, so that P stays narrow across the weak ones.

    Couplings are judged as if `smooth` were constant, and the weak ones go to the diagonal.
    """
    for i in upward(smooth):
        least = 0.0
        for half in (A.L, A.U):
            for k in span(half, i):
                least = min(least, half.entries[k] * smooth[half.columns[k]])
        limits[i] = _STRONG * least * smooth[i]
    end = 0
    for i in upward(smooth):
        first, weak, strong = end, 0.0, 0.0
        for half in (A.L, A.U):
            for k in span(half, i):
                j, entry = half.columns[k], half.entries[k]
                is_strong = entry * (smooth[i] * smooth[j]) < max(limits[i], limits[j])
                S.columns[end], S.entries[end] = j, entry
                end += is_strong
                strong += is_strong * entry * smooth[j]
                weak += (not is_strong) * entry * smooth[j]
        diagonal = A.D[i] + weak / smooth[i]
        step = _DAMPING / max(abs(diagonal) - strong / smooth[i], A.D[i])
        for k in range(first, end):
            S.entries[k] *= -step
        S.columns[end], S.entries[end] = i, 1 - step * diagonal
        end += 1
        S.starts[np.int64(i) + 1] = end
