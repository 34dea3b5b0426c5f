"""The elliptic projection of a virtual function, which is linear on each cell."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from vemqp.mesh import Mesh
from vemqp.vem.element import Elements


class Projection(NamedTuple):
    """Cells × vertices matrices, which give its value at each centroid and its gradient.

    >>> from vemqp import Space, meshes
    >>> space = Space(meshes.squares(1))
    >>> [float((row @ space.interpolate(lambda x, y: 2 * x))[0]) for row in space.projection]
    [1.0, 2.0, 0.0]
    """

    value: sparse.csr_array
    dx: sparse.csr_array
    dy: sparse.csr_array


def projection(mesh: Mesh, elements: Iterable[Elements]) -> Projection:
    """The three matrices. The rows of cells that are not among the `elements` are 0."""
    cells, shape = mesh.cells, (len(mesh.cells), len(mesh.vertices))
    entries = np.zeros((3, len(cells.indices)))
    for cell in elements:
        corners = cells.offsets[cell.ids, None] + np.arange(cell.corners.shape[1])
        entries[:, corners] = cell.N.swapaxes(0, 1)
    entries[1:] /= mesh.diameters[cells.owner]
    return Projection(
        *(
            sparse.csr_array((row, cells.indices, cells.offsets), shape, copy=True)
            for row in entries
        )
    )
