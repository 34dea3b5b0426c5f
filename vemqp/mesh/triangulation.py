"""Triangles that tile the cells, for integration, evaluation and drawing."""

from typing import NamedTuple

import numpy as np

from vemqp.arrays import Floats, Indices, Mask
from vemqp.mesh.geometry import cross
from vemqp.mesh.mesh import Mesh


class Triangulation(NamedTuple):
    """Counter-clockwise triangles, each inside one cell."""

    nodes: Floats  # the mesh's n vertices, then the centroid of cell c as node n + c
    triangles: Indices  # (m, 3) node numbers; a centroid, where one is used, comes last
    owner: Indices  # (m,) cell numbers

    @property
    def areas(self) -> Floats:
        a, b, c = self.nodes[self.triangles.T]
        return cross(b - a, c - a) / 2


def triangulate(mesh: Mesh, chosen: Mask | None = None) -> Triangulation:
    """Split the `chosen` cells, or all.

    A cell is split into a fan about its centroid if it is star-shaped about that point.
    Otherwise the fan would leave the cell, and it gets its constrained Delaunay triangulation.
    """
    triangles, owners = [np.empty((0, 3), dtype=np.intp)], [np.empty(0, dtype=np.intp)]
    for ids, corners in mesh.cells.batches(True if chosen is None else chosen):
        spokes = mesh.vertices[corners] - mesh.centroids[ids, None]
        fan_areas = cross(spokes, np.roll(spokes, -1, axis=1))
        star = (fan_areas > 1e-9 * mesh.areas[ids, None]).all(axis=1)

        rim, owner = corners[star], np.repeat(ids[star], corners.shape[1])
        fan = [rim.ravel(), np.roll(rim, -1, axis=1).ravel(), len(mesh.vertices) + owner]
        triangles.append(np.column_stack(fan))
        owners.append(owner)
        if not star.all():
            pieces, row = delaunay(spokes[~star], corners[~star])
            triangles.append(pieces)
            owners.append(ids[~star][row])
    nodes = np.concatenate([mesh.vertices, mesh.centroids])
    return Triangulation(nodes, np.concatenate(triangles), np.concatenate(owners))


def delaunay(points: Floats, corners: Indices) -> tuple[Indices, Indices]:
    """Triangles of the (m, k, 2) polygons as vertex numbers, and the polygon of each."""
    import shapely

    collections = shapely.constrained_delaunay_triangles(shapely.polygons(points))
    pieces, row = shapely.get_parts(collections, return_index=True)
    tips = shapely.get_coordinates(pieces).reshape(-1, 4, 2)[:, :3]
    clockwise = cross(tips[:, 1] - tips[:, 0], tips[:, 2] - tips[:, 0]) < 0
    tips[clockwise] = tips[clockwise, ::-1]
    # Shapely returns the coordinates it was given, unchanged, but not their positions.
    position = (tips[:, :, None] == points[row, None]).all(axis=3).argmax(axis=2)
    return corners[row[:, None], position], row
