"""Voronoi cells from the Delaunay triangles of their sites."""

import numpy as np

from vemqp.arrays import Floats, Indices
from vemqp.mesh import Cells
from vemqp.mesh.geometry import cross


def circumcentres(points: Floats, triangles: Indices) -> Floats:
    """The vertices of the diagram."""
    apex = points[triangles[:, 0]]
    a, b = points[triangles[:, 1]] - apex, points[triangles[:, 2]] - apex
    turned = (a**2).sum(axis=1)[:, None] * b - (b**2).sum(axis=1)[:, None] * a
    return apex + turned[:, ::-1] * [1, -1] / (2 * cross(a, b))[:, None]


def cells_around(sites: Floats, triangles: Indices, centres: Floats) -> Cells:
    """Around each site, the circumcentres of its triangles in order of angle."""
    triangle, corner = np.nonzero(triangles < len(sites))
    site = triangles[triangle, corner]
    dx, dy = (centres[triangle] - sites[site]).T
    return Cells(triangle[np.lexsort((np.arctan2(dy, dx), site))], np.bincount(site))
