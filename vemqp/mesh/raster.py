"""A regular grid of points over a mesh, and the cell that each of them lies in."""

import numpy as np

from vemqp.arrays import Floats, Indices
from vemqp.mesh.cells import concatenated_ranges
from vemqp.mesh.mesh import Mesh

# Each point is this far into its pixel, along x and y. With such odd fractions, the points avoid
# the round coordinates and the diagonals on which edges and jumps in the data tend to lie.
_OFFSET = np.array([0.4142135623730951, 0.5772156649015329])


class Raster:
    """One point in each of the `size` × `size` pixels of the bounding box of a mesh.

    Pixels are numbered row by row, from the lower left.

    Attributes
    ----------
    size : int
    pitch : ndarray of shape (2,)
        The width and the height of a pixel.

    Examples
    --------
    >>> halves = Mesh([(0, 0), (1, 0), (1, 1), (0, 1)], [[0, 1, 2], [0, 2, 3]])
    >>> Raster(halves, 2).owners(halves)
    array([1, 0, 1, 1])
    """

    def __init__(self, mesh: Mesh, size: int) -> None:
        self.size = size
        self.pitch = np.ptp(mesh.vertices, axis=0) / size
        self._first = mesh.vertices.min(axis=0) + _OFFSET * self.pitch

    def points(self, pixels: Indices) -> Floats:
        """Return the points of the (m,) `pixels`, with shape (m, 2)."""
        x, y = self._first[:, None] + self.pitch[:, None] * np.arange(self.size)
        rows = pixels // self.size
        return np.array([x[pixels - rows * self.size], y[rows]]).T

    def owners(self, mesh: Mesh) -> Indices:
        """Return the cell of `mesh` at each pixel's point, or −1 outside, by scan conversion.

        Along a row, a cell's number is added where the row enters it, and subtracted where the row
        leaves it.
        """
        cells, size = mesh.cells, self.size
        x, y = ((mesh.vertices - self._first) / self.pitch).T
        next_row = np.clip(np.ceil(y), 0, size).astype(np.intp)
        tails, heads = cells.indices, cells.heads
        crossing = np.flatnonzero(next_row[tails] != next_row[heads])
        tails, heads, number = tails[crossing], heads[crossing], cells.owner[crossing] + 1
        # Both cells at an edge compute from its lower end, so that they round alike.
        enters = y[tails] > y[heads]
        low, high = np.where(enters, heads, tails), np.where(enters, tails, heads)
        counts = next_row[high] - next_row[low]
        rows = concatenated_ranges(next_row[low], counts)
        low, high = np.repeat(low, counts), np.repeat(high, counts)
        at = x[low] + (rows - y[low]) / (y[high] - y[low]) * (x[high] - x[low])
        columns = np.clip(np.ceil(at), 0, size).astype(np.intp)
        changes = np.zeros(size**2 + 1, dtype=np.intp)
        np.add.at(
            changes, rows * size + columns, np.repeat(np.where(enters, number, -number), counts)
        )
        return np.cumsum(changes[:-1]) - 1
