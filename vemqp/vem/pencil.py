"""M + τA for many τ, as arithmetic on the stored entries."""

import numpy as np
from scipy import sparse

from vemqp.arrays import Indices


class Pencil:
    """The `free` rows of M + τA, or of A alone if M and τ are None. All τ give one pattern.

    >>> M, A = sparse.eye_array(2, format="csr"), sparse.csr_array([[1.0, -1.0], [-1.0, 1.0]])
    >>> [part.toarray() for part in Pencil(M, A, np.array([0]), np.array([1])).at(0.5)]
    [array([[1.5]]), array([[-0.5]])]
    """

    def __init__(
        self, M: sparse.csr_array | None, A: sparse.csr_array, free: Indices, fixed: Indices
    ) -> None:
        # As the two parts of one complex matrix, M and A come to share a pattern.
        both = A if M is None else _joined(M, A)
        rows = both[free]
        self._blocks = rows[:, free], rows[:, fixed]

    def at(self, tau: float | None) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The free columns, and the fixed ones."""
        free, fixed = self._blocks
        return (free, fixed) if tau is None else (_combined(free, tau), _combined(fixed, tau))


def _combined(both: sparse.csr_array, tau: float) -> sparse.csr_array:
    entries = tau * both.data.imag
    entries += both.data.real
    return sparse.csr_array((entries, both.indices, both.indptr), both.shape)


def _joined(M: sparse.csr_array, A: sparse.csr_array) -> sparse.csr_array:
    M, A = M.tocsr(), A.tocsr()
    if not (np.array_equal(M.indptr, A.indptr) and np.array_equal(M.indices, A.indices)):
        return M + 1j * A
    entries = np.empty(M.nnz, dtype=complex)
    entries.real, entries.imag = M.data, A.data
    return sparse.csr_array((entries, M.indices, M.indptr), M.shape)
