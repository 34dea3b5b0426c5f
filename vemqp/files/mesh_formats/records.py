"""Streams of records in which each record tells where the next begins."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from vemqp.arrays import Indices
from vemqp.mesh import Cells
from vemqp.mesh.cells import runs


def record_starts(lengths: Indices) -> Indices:
    """Where the records begin, if one that began at position i would be ``lengths[i]`` long.

    The last may run past the end. A graph search follows the chain, in place of a Python loop.

    >>> record_starts(np.array([2, 9, 3, 9, 9, 1]))
    array([0, 2, 5])
    """
    count = len(lengths)
    if count == 0:
        return np.empty(0, dtype=np.intp)
    following = np.minimum(np.arange(count) + np.clip(lengths, 1, count), count)
    links = np.ones(count), following, np.minimum(np.arange(count + 2), count)
    chain = sparse.csr_array(links, shape=(count + 1, count + 1))
    return breadth_first_order(chain, 0, return_predecessors=False)[:-1].astype(np.intp)


def counted_lists(stream: Indices) -> tuple[Cells, Indices, bool]:
    """Split ``k v1 ... vk k v1 ...`` into the complete lists, their starts, and if that is all."""
    starts = record_starts(stream + 1)
    broken = (stream[starts] < 0) | (starts + stream[starts] >= len(stream))
    if broken.any():
        starts = starts[: broken.argmax()]
    sizes = stream[starts]
    return Cells(stream[runs(starts + 1, sizes)], sizes), starts, not broken.any()
