"""The elliptic projection of a virtual function, which is linear on each cell."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from vemqp.vem.space import Space


class Projection(NamedTuple):
    """Cells × vertices matrices, which give its value at each centroid and its gradient.

    >>> from vemqp import meshes
    >>> space = Space(meshes.squares(1))
    >>> [float((row @ space.interpolate(lambda x, y: 2 * x))[0]) for row in projection(space)]
    [1.0, 2.0, 0.0]
    """

    value: sparse.csr_array
    dx: sparse.csr_array
    dy: sparse.csr_array


def projection(space: Space) -> Projection:
    """The three matrices."""
    cells, shape = space.mesh.cells, (len(space.mesh.cells), len(space.mesh.vertices))
    entries = np.empty((3, len(cells.indices)))
    for cell in space.elements():
        corners = cells.offsets[cell.ids, None] + np.arange(cell.corners.shape[1])
        entries[:, corners] = cell.N.swapaxes(0, 1)
    entries[1:] /= space.mesh.diameters[cells.owner]
    return Projection(
        *(sparse.csr_array((row, cells.indices, cells.offsets), shape, copy=True) for row in entries)
    )
