"""Sparse matrices in the form that the compiled kernels take."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from vemqp.arrays import Floats
from vemqp.qp.backends.multigrid.compiling import compiled, inlined

Vector = np.ndarray  # in single or double precision
Places = np.ndarray  # unsigned, which spares numba its test for negative indices

# Rows are padded with zeros to a multiple of this length. Nearly all are then equally long, and the
# processor predicts where they end, which halves the time of a sweep.
GROUP = np.uint64(4)
_ONE = np.uint64(1)


class Rows(NamedTuple):
    """CSR arrays."""

    starts: Places
    columns: Places
    entries: Vector

    @classmethod
    def of(cls, A: sparse.csr_array) -> "Rows":
        """Without padding."""
        return cls(unsigned(A.indptr), unsigned(A.indices), A.data)


class Split(NamedTuple):
    """A symmetric matrix as L + diag(D) + U with padded rows: a sweep needs only one triangle."""

    L: Rows
    D: Vector
    U: Rows

    @property
    def arrays(self) -> tuple[Vector, Vector, Vector]:
        """The entries of the three parts."""
        return self.L.entries, self.D, self.U.entries

    def rounded(self, precision: DTypeLike) -> "Split":
        """The matrix in another precision, sharing its indices with this one."""
        L, U = (
            A._replace(entries=A.entries.astype(precision, copy=False)) for A in (self.L, self.U)
        )
        return Split(L, self.D.astype(precision, copy=False), U)


class Layout(NamedTuple):
    """A `Split` whose entries are places in a CSR matrix's data. Padding points past its end."""

    places: Split

    @classmethod
    def of(cls, A: sparse.csr_array, order: Places) -> "Layout":
        """For a symmetric pattern with its rows and columns taken in `order`."""
        size, pattern = len(order), (unsigned(A.indptr), unsigned(A.indices))
        rank, diagonal = np.empty_like(order), np.full(size, A.nnz, dtype=np.uint32)
        rank[order] = np.arange(size)
        below, above = np.zeros((2, size), dtype=np.uint32)
        _count(*pattern, rank, below, above, diagonal)
        halves = []
        for lengths, rows in (below, order), (above, order[::-1].copy()):
            starts = padded_starts(lengths)
            half = Rows(starts, *np.empty((2, starts[-1]), dtype=np.uint32))
            _distribute(*pattern, rank, rows, rows is order, starts[1:] - lengths, half)
            halves.append(half)
        return cls(Split(halves[0], diagonal, halves[1]))

    def filled(self, data: Floats) -> Split:
        """The matrix with these CSR data."""
        L, D, U = self.places
        L, U = (half._replace(entries=np.empty(len(half.entries))) for half in (L, U))
        A = Split(L, np.empty(len(D)), U)
        self.fill(A, data)
        return A

    def fill(self, A: Split, data: Floats) -> None:
        """Overwrite a matrix that `filled` made."""
        for places, entries in zip(self.places.arrays, A.arrays, strict=True):
            _take(data, places, entries)


def unsigned(indices: np.ndarray) -> Places:
    return indices.astype(np.int32, copy=False).view(np.uint32)


def padded_starts(lengths: np.ndarray) -> Places:
    starts, group = np.zeros(len(lengths) + 1, dtype=np.uint32), int(GROUP)
    np.cumsum((lengths + (group - 1)) // group * group, out=starts[1:])
    return starts


@inlined
def span(A: Rows, i: Any) -> Any:
    """The places of row i."""
    return range(np.uint64(A.starts[i]), np.uint64(A.starts[np.uint64(i) + _ONE]))


@inlined
def row_times(A: Rows, i: Any, x: Vector) -> Any:
    """(Ax)_i, for padded rows."""
    total, k, end = x.dtype.type(0), np.uint64(A.starts[i]), A.starts[i + _ONE]
    while k < end:
        for j in range(GROUP):
            total += A.entries[k + j] * x[A.columns[k + j]]
        k += GROUP
    return total


@inlined
def add_row(A: Rows, i: Any, factor: Any, x: Vector) -> None:
    """Add a multiple of a padded row to x."""
    k, end = np.uint64(A.starts[i]), A.starts[i + _ONE]
    while k < end:
        for j in range(GROUP):
            x[A.columns[k + j]] += factor * A.entries[k + j]
        k += GROUP


@inlined
def upward(x: Vector) -> Any:
    """The indices of x, unsigned."""
    return range(np.uint64(len(x)))


@compiled
def _take(data: Vector, places: Places, entries: Vector) -> None:
    last = np.uint64(len(data) - 1)
    for k in upward(places):
        entries[k] = data[min(places[k], last)] * (places[k] <= last)


@compiled
def _count(
    starts: Places, columns: Places, rank: Places, below: Places, above: Places, diagonal: Places
) -> None:
    for row in upward(rank):
        j = rank[row]
        for k in range(starts[row], starts[row + _ONE]):
            i = rank[columns[k]]
            below[i] += i > j
            above[i] += i < j
            diagonal[j] = k if i == j else diagonal[j]


@compiled
def _distribute(
    starts: Places, columns: Places, rank: Places, rows: Places, lower: bool, ends: Places, A: Rows
) -> None:
    """Fill one triangle by columns, after padding on the diagonal.

    The columns nearest to the diagonal come last, so that in a sweep a row can begin before the
    last has ended.
    """
    for i in upward(rank):
        for k in range(A.starts[i], ends[i]):
            A.columns[k], A.entries[k] = i, starts[-1]
    for row in rows:
        j = rank[row]
        for k in range(starts[row], starts[row + _ONE]):
            i = rank[columns[k]]
            if (i > j) if lower else (i < j):
                A.columns[ends[i]], A.entries[ends[i]] = j, k
                ends[i] += 1
