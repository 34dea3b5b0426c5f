"""Where the entries of the cells' matrices go. It is worked out once for all the matrices."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats, Indices
from vemqp.mesh.cells import Cells


class Pattern:
    """The pairs of vertices that share a cell. `corners` has an (m, k) array for each batch."""

    def __init__(self, cells: Cells, corners: Sequence[Indices]) -> None:
        places = cells.indices.astype(np.int32), cells.offsets.astype(np.int32)
        incidence = sparse.csr_array((np.ones(len(cells.indices), dtype=bool), *places))
        # Transposing is the quick way to sort the columns.
        pairs = (incidence.T.tocsr() @ incidence).T.tocsr()
        # Each pair gets one slot for its sum, which its two entries share.
        pairs.data = np.arange(pairs.nnz, dtype=np.int32)
        np.minimum(pairs.data, pairs.T.tocsr().data, out=pairs.data)
        self._pairs, self._slots = pairs, []
        for batch in corners:
            i, j = np.triu_indices(batch.shape[1])
            vertices = batch.astype(np.int32)
            slots = pairs[vertices[:, i].ravel(), vertices[:, j].ravel()]
            self._slots.append(slots.reshape(len(batch), -1).T.ravel())

    def symmetric_sum(self, local_matrices: Iterable[Floats]) -> sparse.csr_array:
        """The sum of the symmetric parts of the batches' (m, k, k) matrices. Zeros are stored."""
        pairs, sums = self._pairs, np.zeros(self._pairs.nnz)
        for local, slots in zip(local_matrices, self._slots, strict=True):
            i, j = np.triu_indices(local.shape[1])
            np.add.at(sums, slots, (local.T[i, j] + local.T[j, i]).ravel() / 2)
        return sparse.csr_array(
            (sums[pairs.data], pairs.indices.copy(), pairs.indptr.copy()), pairs.shape
        )
