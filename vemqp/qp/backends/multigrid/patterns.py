"""Where the entries of a product can be. Those that cancel may not once a factor is truncated."""

import numpy as np
from scipy import sparse

from vemqp.qp.backends.multigrid.compiling import compiled
from vemqp.qp.backends.multigrid.rows import GROUP, Places, Rows, padded_starts, unsigned


def padded(A: sparse.csr_array) -> Rows:
    """The padding goes to spare columns, different ones so that additions to them do not queue."""
    lengths = np.diff(A.indptr)
    starts = padded_starts(lengths)
    spare = A.shape[1] + np.arange(int(GROUP), dtype=np.uint32)
    columns, entries = np.tile(spare, starts[-1] // len(spare)), np.zeros(starts[-1])
    places = np.repeat(starts[:-1] - unsigned(A.indptr[:-1]), lengths) + np.arange(A.nnz)
    columns[places], entries[places] = A.indices, A.data
    return Rows(starts, columns, entries)


def of_product(A: Rows, B: Rows, width: int, *, triangle: bool) -> tuple[Places, Places]:
    """The starts and columns of AB. If A is a padded `triangle`, they are padded likewise."""
    starts, room = np.zeros_like(A.starts), 2 * len(A.columns) + width
    while True:
        columns, seen = np.empty(room, dtype=np.uint32), np.full(width + int(GROUP), -1, np.int32)
        if _multiply(A.starts, A.columns, B.starts, B.columns, triangle, seen, starts, columns):
            return starts, columns[: starts[-1]].copy()
        room *= 2


@compiled
def _multiply(
    A_starts: Places,
    A_columns: Places,
    B_starts: Places,
    B_columns: Places,
    triangle: bool,
    seen: np.ndarray,
    starts: Places,
    columns: Places,
) -> bool:
    """Returns whether there was room. `seen` has the last row in which each column was met."""
    group, end = np.int64(GROUP), 0
    width = len(seen) - group
    for i in range(len(starts) - 1):
        if end + width + group > len(columns):
            return False
        for spare in range(width, width + group):
            seen[spare] = i
        for k in range(A_starts[i], A_starts[i + 1]):
            j = A_columns[k]
            if not (triangle and j == i):
                for m in range(B_starts[j], B_starts[j + 1]):
                    columns[np.uint64(end)] = column = B_columns[m]
                    end += seen[column] != i
                    seen[column] = i
        while triangle and end % group:
            columns[end] = width + end % group
            end += 1
        starts[i + 1] = end
    return True
