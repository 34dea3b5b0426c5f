"""Where the entries of the cells' matrices go. It is worked out once for all the matrices."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats, Indices


class Pattern:
    """The pairs of vertices that share a cell. `corners` has an (m, k) array for each batch."""

    def __init__(self, corners: Sequence[Indices], size: int) -> None:
        keys = []
        for batch in corners:
            a, b = (batch.T[side] for side in np.triu_indices(batch.shape[1]))
            keys.append((np.minimum(a, b) * size + np.maximum(a, b)).ravel())
        pairs, pair_of_entry = np.unique(np.concatenate(keys), return_inverse=True)
        ends = np.cumsum([len(part) for part in keys[:-1]], dtype=int)
        self._pair_of_entry = np.split(pair_of_entry.astype(np.int32), ends)
        self._pairs = len(pairs)

        rows, columns = np.array(np.divmod(pairs, size), dtype=np.int32)
        numbers = np.arange(1, len(pairs) + 1, dtype=np.int32)  # a zero would not be stored
        upper = sparse.csr_array((numbers, (rows, columns)), shape=(size, size))
        self._numbers = upper.maximum(upper.T)

    def symmetric_sum(self, local_matrices: Iterable[Floats]) -> sparse.csr_array:
        """The sum of the symmetric parts of the batches' (m, k, k) matrices. Zeros are stored."""
        sums = np.zeros(self._pairs + 1)
        for local, pairs in zip(local_matrices, self._pair_of_entry, strict=True):
            i, j = np.triu_indices(local.shape[1])
            np.add.at(sums[1:], pairs, (local.T[i, j] + local.T[j, i]).ravel() / 2)
        numbers = self._numbers
        return sparse.csr_array(
            (sums.take(numbers.data), numbers.indices.copy(), numbers.indptr.copy()), numbers.shape
        )
