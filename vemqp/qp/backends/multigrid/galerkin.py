"""Keeping a coarse matrix equal to PᵀAP while A changes, and unknowns join or leave the free set.

With A = L + D + U and W = LP, it is C + Cᵀ for C = Pᵀ(W + ½DP). The cycle needs W anyway.
"""

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats, Mask
from vemqp.qp.backends.multigrid import patterns
from vemqp.qp.backends.multigrid.compiling import compiled
from vemqp.qp.backends.multigrid.rows import (
    GROUP,
    Layout,
    Places,
    Rows,
    Split,
    Vector,
    add_row,
    span,
    upward,
)


class Transfer:
    """From the matrix A of one level to the next, `coarse`. Nothing is valid before `renew`."""

    def __init__(self, A: Split, P: sparse.csr_array) -> None:
        size, precision = P.shape[1], A.D.dtype
        self.R = P.T.tocsr()
        self._P, self._R = patterns.padded(P), Rows.of(self.R)
        starts, columns = patterns.of_product(A.L, self._P, size, triangle=True)
        self.W = Rows(starts, columns, np.zeros(len(columns), dtype=precision))
        # PᵀDP adds no places: two coarse functions that share an unknown share an edge too.
        starts, columns = patterns.of_product(self._R, self.W, size, triangle=False)
        places = columns.view(np.int32), starts.view(np.int32)
        C = sparse.csr_array((np.ones(len(columns), dtype=bool), *places), (size, size))
        C = (C + C.T).T.tocsr()
        C.data = np.arange(C.nnz, dtype=np.uint32)
        self._mirror = np.append(C.T.tocsr().data, np.uint32(C.nnz))
        self._C = Rows.of(C)._replace(entries=np.zeros(C.nnz + 1))
        self._layout = Layout.of(C, np.arange(size, dtype=np.uint32))
        self.coarse = self._layout.filled(np.zeros(C.nnz)).rounded(precision)

    def rescale(self, factors: Floats) -> None:
        """Keep the coarse space when the fine unknowns are multiplied by `factors`."""
        self._P.entries[:] *= np.repeat(factors, np.diff(self._P.starts))
        self._R.entries[:] *= factors[self._R.columns]

    def renew(self, A: Split, free: Vector, changed: Mask) -> Mask:
        """Follow a change in some rows and columns of A, of which those with nonzero `free` count.

        Returns the rows and columns of `coarse` that have changed.
        """
        size = len(self.coarse.D)
        reached, sums = np.zeros(size + int(GROUP), dtype=bool), np.zeros(size + int(GROUP))
        _renew_W(A.L, free, self._P, with_neighbours(A, changed), self.W, reached, sums)
        reached = reached[:size]
        _renew_C(A.D, free, self._P, self._R, self.W, reached, self._C, sums)
        stale = with_neighbours(self.coarse, reached)
        _symmetrise(self._C.entries, self._mirror, self._layout.places, stale, self.coarse)
        return reached


def with_neighbours(A: Split, rows: Mask) -> Mask:
    """`rows`, and those that have an entry in their columns."""
    reached = rows.copy()
    if not rows.all():
        for half in (A.L, A.U):
            _mark_columns(half.starts, half.columns, rows, reached)
    return reached


@compiled
def _renew_W(
    L: Rows, free: Vector, P: Rows, stale: Mask, W: Rows, reached: Mask, sums: Floats
) -> None:
    for i in upward(free):
        if stale[i]:
            for k in span(P, i):
                reached[P.columns[k]] = True
            for k in span(L, i):
                j = np.uint64(L.columns[k])
                if free[i] and free[j] and j != i:
                    add_row(P, j, L.entries[k], sums)
            for k in span(W, i):
                W.entries[k], sums[W.columns[k]] = sums[W.columns[k]], 0


@compiled
def _renew_C(
    D: Vector, free: Vector, P: Rows, R: Rows, W: Rows, stale: Mask, C: Rows, sums: Floats
) -> None:
    for row in upward(stale):
        if stale[row]:
            for k in span(R, row):
                i, weight = np.uint64(R.columns[k]), R.entries[k]
                if free[i]:
                    add_row(W, i, weight, sums)
                    add_row(P, i, weight * D[i] / 2, sums)
            for k in span(C, row):
                C.entries[k], sums[C.columns[k]] = sums[C.columns[k]], 0


@compiled
def _symmetrise(C: Floats, mirror: Places, places: Split, stale: Mask, A: Split) -> None:
    for i in upward(stale):
        if stale[i]:
            A.D[i] = 2 * C[places.D[i]]
            for half, source in ((A.L, places.L.entries), (A.U, places.U.entries)):
                for k in span(half, i):
                    half.entries[k] = C[source[k]] + C[mirror[source[k]]]


@compiled
def _mark_columns(starts: Places, columns: Places, rows: Mask, marks: Mask) -> None:
    for i in range(len(rows)):
        if rows[i]:
            for k in range(starts[i], starts[i + 1]):
                marks[columns[k]] = True
