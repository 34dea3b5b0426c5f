"""Rules of degree 2 with positive weights, whose points all lie inside their cell."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from vemqp.arrays import Floats, Indices, Mask
from vemqp.mesh import Mesh
from vemqp.mesh.geometry import cross
from vemqp.mesh.triangulation import Triangulation, triangulate
from vemqp.vem.element import Elements
from vemqp.vem.small import product, square_root

_TRIANGLE_POINTS = (1 + 3 * np.eye(3)) / 6
_DIAGONALS = np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])


class Rule(NamedTuple):
    """∫ f over piece i ≈ the sum of ``weights * f(points)`` where ``owner == i``."""

    points: Floats
    weights: Floats
    owner: Indices


def triangle_rule(pieces: Triangulation) -> Rule:
    """Three points in each triangle."""
    points = _TRIANGLE_POINTS @ pieces.nodes[pieces.triangles]
    owner = np.repeat(np.arange(len(points)), 3)
    return Rule(points.reshape(-1, 2), pieces.areas[owner] / 3, owner)


def cell_rule(mesh: Mesh, elements: Iterable[Elements]) -> Rule:
    """Four points in each cell, at x_E + C^½(±1, ±1) with C the cell's covariance.

    They reproduce the cell's moments up to degree 2, and on a rectangle they are Gauss's points.
    A fan of triangles would need 18 points on a hexagon, and the source is evaluated every step.
    A cell that does not hold all four points is triangulated instead.
    """
    points = np.empty((len(mesh.cells), 4, 2))
    fits = np.empty(len(mesh.cells), dtype=bool)
    for cell in elements:
        local = product(_DIAGONALS[None], square_root(cell.covariance))
        points[cell.ids] = cell.centroid + cell.h * local
        # The margin keeps points off the edges, where data may jump.
        fits[cell.ids] = _inside(1.01 * local, cell).all(axis=1)

    whole = np.repeat(np.flatnonzero(fits), 4)
    pieces = triangulate(mesh, ~fits)
    split = triangle_rule(pieces)
    return Rule(
        np.concatenate([points[fits].reshape(-1, 2), split.points]),
        np.concatenate([mesh.areas[whole] / 4, split.weights]),
        np.concatenate([whole, pieces.owner[split.owner]]),
    )


def _inside(points: Floats, cell: Elements) -> Mask:
    """Whether a ray to the right from each point crosses an odd number of its cell's edges."""
    tails = cell.tails[:, None] - points[:, :, None]
    heads = cell.heads[:, None] - points[:, :, None]
    rises = heads[..., 1] > 0
    crosses = (rises != (tails[..., 1] > 0)) & (rises == (cross(tails, heads) > 0))
    return np.logical_xor.reduce(crosses, axis=2)
