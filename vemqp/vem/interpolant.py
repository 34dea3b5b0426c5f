"""A stand-in for the virtual functions, whose values inside a cell are never computed."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats, Indices, Mask
from vemqp.mesh import Mesh
from vemqp.mesh.geometry import cross
from vemqp.mesh.triangulation import triangulate


class Interpolant:
    """The function with given vertex values that is linear on triangles splitting each cell.

    Like the virtual function, it is continuous, reproduces linear functions, and is a mean of the
    vertex values. A polynomial projection is neither continuous nor a mean.

    Attributes
    ----------
    pieces
        The triangles.
    extension
        Takes vertex values to values at ``pieces.nodes``.
    """

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.pieces = mesh, triangulate(mesh)
        count = len(mesh.vertices)
        self.extension = sparse.vstack([sparse.eye_array(count), self._centroid_values()]).tocsr()

    def at(self, points: Floats) -> tuple[sparse.coo_array, Mask]:
        """The matrix from vertex values to values at `points`, and which points are inside."""
        point, triangle, shares = self._locate(points)
        places = np.repeat(point, 3), self.pieces.triangles[triangle].ravel()
        on_nodes = sparse.csr_array((shares.ravel(), places), (len(points), len(self.pieces.nodes)))
        return (on_nodes @ self.extension).tocoo(), np.diff(on_nodes.indptr) > 0

    def cells_at(self, points: Floats) -> Indices:
        """The cell that holds each point, or -1."""
        point, triangle, _ = self._locate(points)
        cells = np.full(len(points), -1)
        cells[point] = self.pieces.owner[triangle]
        return cells

    def _locate(self, points: Floats) -> tuple[Indices, Indices, Floats]:
        """The points that are inside, their triangles, and their barycentric coordinates."""
        import shapely

        finite = np.flatnonzero(np.isfinite(points).all(axis=1))
        found, triangle = self._index.query(shapely.points(points[finite]))
        point = finite[found]
        spokes = self.pieces.nodes[self.pieces.triangles[triangle]] - points[point, None]
        opposite = np.roll(spokes, -2, axis=1) - np.roll(spokes, -1, axis=1)
        shares = cross(np.roll(spokes, -1, axis=1), opposite)
        depth = (shares / np.linalg.norm(opposite, axis=2)).min(axis=1)

        order = np.lexsort((-depth, point))
        best = order[np.unique(point[order], return_index=True)[1]]
        best = best[depth[best] >= -self._slack]
        shares = np.maximum(shares[best], 0)
        return point[best], triangle[best], shares / shares.sum(axis=1, keepdims=True)

    @cached_property
    def areas(self) -> Floats:
        """Of the triangles."""
        return self.pieces.areas

    @cached_property
    def _slack(self) -> float:
        """A point that only rounding puts outside is on the boundary."""
        vertices = self.mesh.vertices
        return float(
            1e-12 * np.ptp(vertices, axis=0).max() + 4 * np.spacing(np.abs(vertices).max())
        )

    @cached_property
    def _index(self) -> Any:
        import shapely

        tips = self.pieces.nodes[self.pieces.triangles]
        low, high = tips.min(axis=1) - self._slack, tips.max(axis=1) + self._slack
        return shapely.STRtree(shapely.box(*low.T, *high.T))

    def _centroid_values(self) -> sparse.csr_array:
        """Floater's mean value coordinates of each centroid that the triangles use."""
        nodes, triangles, owner = self.pieces
        count = len(self.mesh.vertices)
        in_fan = triangles[:, 2] >= count
        rim, cell = triangles[in_fan, :2], owner[in_fan]
        spokes = nodes[rim] - self.mesh.centroids[cell, None]
        radii = np.linalg.norm(spokes, axis=2)
        a, b = spokes[:, 0], spokes[:, 1]
        half_angle = np.arctan2(cross(a, b), (a * b).sum(axis=1)) / 2
        weights = np.tan(half_angle)[:, None] / radii
        weights /= np.bincount(cell, weights.sum(axis=1))[cell, None]
        places = np.repeat(cell, 2), rim.ravel()
        return sparse.csr_array((weights.ravel(), places), shape=(len(self.mesh.cells), count))
