"""M + τA for many τ, as arithmetic on the stored entries."""

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats, Indices, Mask


class Pencil:
    """The `free` rows of M + τA, or of A alone if M and τ are None. All τ give one pattern.

    M and A are symmetric, and `free` is in rising order.

    >>> M, A = sparse.eye_array(2, format="csr"), sparse.csr_array([[1.0, -1.0], [-1.0, 1.0]])
    >>> [part.toarray() for part in Pencil(M, A, np.array([0]), np.array([1])).at(0.5)]
    [array([[1.5]]), array([[-0.5]])]
    """

    def __init__(
        self, M: sparse.csr_array | None, A: sparse.csr_array, free: Indices, fixed: Indices
    ) -> None:
        self._parts = [A.tocsr()] if M is None else _on_one_pattern(M, A)
        self._kept, self._places = _principal_block(self._parts[0], free)
        self._fixed = [part[fixed][:, free].T.tocsr() for part in self._parts]  # few rows: quick

    def at(self, tau: float | None) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The free columns, and the fixed ones."""
        entries, shape = _entries(self._parts, tau)[self._kept], (self._fixed[0].shape[0],) * 2
        coupling = _like(self._fixed[0], _entries(self._fixed, tau))
        return sparse.csr_array((entries, *self._places), shape), coupling


def _entries(parts: list[sparse.csr_array], tau: float | None) -> Floats:
    if tau is None:
        return parts[-1].data
    M, A = parts
    entries = tau * A.data
    entries += M.data
    return entries


def _on_one_pattern(M: sparse.csr_array, A: sparse.csr_array) -> list[sparse.csr_array]:
    M, A = M.tocsr(), A.tocsr()
    if np.array_equal(M.indptr, A.indptr) and np.array_equal(M.indices, A.indices):
        return [M, A]
    both = M + 1j * A  # as the two parts of one complex matrix, they come to share a pattern
    return [_like(both, both.data.real.copy()), _like(both, both.data.imag.copy())]


def _principal_block(A: sparse.csr_array, free: Indices) -> tuple[Mask, tuple[Indices, Indices]]:
    """Which entries lie in the `free` rows and columns, and that block's columns and row starts."""
    starts, columns = A.indptr, A.indices
    number = np.full(len(starts) - 1, -1, dtype=columns.dtype)
    number[free] = np.arange(len(free))
    columns = number[columns]
    kept = np.repeat(number >= 0, np.diff(starts)) & (columns >= 0)
    starts = np.append(starts[free], starts[-1])
    starts -= np.searchsorted(np.flatnonzero(~kept), starts)
    return kept, (columns[kept], starts)


def _like(A: sparse.csr_array, entries: Floats) -> sparse.csr_array:
    return sparse.csr_array((entries, A.indices, A.indptr), A.shape)
