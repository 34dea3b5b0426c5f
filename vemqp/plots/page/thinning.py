"""Choosing as much of a run as a page can hold."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from vemqp.arrays import Floats, Indices
from vemqp.mesh import Cells, Mesh
from vemqp.meshes import squares
from vemqp.meshes.collapse import in_order_of_use

_MOST_VERTICES, _GRID_CELLS = 50_000, 25_000


class Drawing(NamedTuple):
    """Polygons whose point i shows the value at the mesh's vertex ``shown[i]``.

    Polygon i lies on the mesh's cell ``owner[i]``.
    """

    points: Floats
    cells: Cells
    shown: Indices
    owner: Indices


def drawing_of(mesh: Mesh) -> Drawing:
    """The mesh itself, or if that is too large, the squares of a grid that lie on it."""
    if len(mesh.vertices) <= _MOST_VERTICES:
        everything = np.arange(len(mesh.vertices)), np.arange(len(mesh.cells))
        return Drawing(mesh.vertices, mesh.cells, *everything)
    low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
    side = np.sqrt((high - low).prod() / _GRID_CELLS)
    nx, ny = np.clip(np.round((high - low) / side), 1, _GRID_CELLS).astype(int).tolist()
    grid = squares((nx, ny), box=(low[0], high[0], low[1], high[1]))
    distances, nearest = KDTree(mesh.centroids).query(grid.centroids)
    covered = np.flatnonzero(distances <= 0.7 * np.maximum(mesh.diameters[nearest], grid.h))
    points, cells = in_order_of_use(grid.vertices, grid.cells.take(covered))
    shown = np.asarray(KDTree(mesh.vertices).query(points)[1])
    return Drawing(points, cells, shown, nearest[covered])
