"""Sparse matrices in the form that the compiled kernels take."""

from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

# Only the fused multiply-add is allowed: full fast-math would assume that no bound is infinite.
compiled: Any = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})

Vector = np.ndarray  # in single or double precision

# Rows are padded with zeros to a multiple of this length. Nearly all are then equally long, and the
# processor predicts where they end, which halves the time of a sweep.
_GROUP = np.uint64(4)


def row_numbers(A: sparse.csr_array) -> np.ndarray:
    """The row of each stored entry."""
    return np.repeat(np.arange(A.shape[0], dtype=np.int32), np.diff(A.indptr))


def entries_where(A: sparse.csr_array, kept: np.ndarray) -> sparse.csr_array:
    """A with only some of its stored entries, and the 32-bit indices that PyAMG needs."""
    places = np.flatnonzero(kept)
    starts = np.searchsorted(places, A.indptr).astype(np.int32)
    return sparse.csr_array((A.data[places], A.indices[places].astype(np.int32), starts), A.shape)


class Rows(NamedTuple):
    """Padded CSR arrays. Unsigned indices spare numba its test for negative ones."""

    starts: np.ndarray
    columns: np.ndarray
    entries: Vector

    @classmethod
    def of(cls, matrix: sparse.csr_array, precision: DTypeLike) -> "Rows":
        """A square matrix is padded on its diagonal, and any other in its first column."""
        lengths, group = np.diff(matrix.indptr), int(_GROUP)
        padded = -(-lengths // group) * group
        starts = np.append(0, np.cumsum(padded)).astype(np.uint32)
        square = matrix.shape[0] == matrix.shape[1]
        columns = np.repeat(np.arange(len(lengths), dtype=np.uint32) * square, padded)
        entries = np.zeros(starts[-1], dtype=precision)
        places = np.repeat(starts[1:] - matrix.indptr[1:], lengths) + np.arange(matrix.nnz)
        columns[places], entries[places] = matrix.indices, matrix.data
        return cls(starts, columns, entries)


class Split(NamedTuple):
    """A symmetric matrix as L + diag(D) + U, since most sweeps need only one triangle."""

    L: Rows
    D: Vector
    U: Rows

    @classmethod
    def of(cls, matrix: sparse.csr_array, precision: DTypeLike) -> "Split":
        L = entries_where(matrix, matrix.indices < row_numbers(matrix))
        D, U = matrix.diagonal().astype(precision), L.T.tocsr()
        # With the columns nearest to the diagonal last, a row can begin before the last has ended.
        mirrored = (U.indptr[:-1] + U.indptr[1:] - 1)[row_numbers(U)] - np.arange(U.nnz)
        L.sort_indices()
        U = sparse.csr_array((U.data[mirrored], U.indices[mirrored], U.indptr), U.shape)
        return cls(Rows.of(L, precision), D, Rows.of(U, precision))

    def rounded(self, precision: DTypeLike) -> "Split":
        """The matrix in another precision, sharing its indices with this one."""
        L, U = (
            A._replace(entries=A.entries.astype(precision, copy=False)) for A in (self.L, self.U)
        )
        return Split(L, self.D.astype(precision, copy=False), U)


@numba.njit(inline="always")
def row_times(A: Rows, i: Any, x: Vector) -> Any:
    """(Ax)_i."""
    total, k = x.dtype.type(0), np.uint64(A.starts[i])
    while k < A.starts[i + np.uint64(1)]:
        for j in range(_GROUP):
            total += A.entries[k + j] * x[A.columns[k + j]]
        k += _GROUP
    return total
