"""Cutting convex cells along straight lines, and adding vertices to edges.

Any polygon can be a cell, so a mesh can be made to follow a line without disturbing other cells.
"""

from typing import NamedTuple

import numpy as np

from vemqp.arrays import Floats, Indices, Mask
from vemqp.mesh.cells import Cells
from vemqp.mesh.geometry import cross
from vemqp.mesh.mesh import Mesh
from vemqp.mesh.refinement.cell_shapes import chains
from vemqp.mesh.refinement.dividing import DividedEdges, fine_mesh
from vemqp.mesh.topology import edge_keys, half_edges

# A line that passes a vertex by less than this fraction of the cell's width goes through it. Points
# on an edge that are as close together become one vertex.
SNAPPING = 3e-5
_STRAIGHT = 1e-6  # A hanging node may turn the wrong way by this angle, due to rounding.


class EdgePoints(NamedTuple):
    """Points on edges, each at a fraction of the way from the edge's tail to its head."""

    edges: Indices  # (m, 2)
    fractions: Floats  # (m,)


class Cuts(NamedTuple):
    """Where m lines cross their cells. A line that only touches its cell has a depth of 0."""

    cells: Indices  # (m,)
    edges: Indices  # (m, 2, 2) the two edges that each line crosses
    fractions: Floats  # (m, 2) where it crosses them
    depths: Floats  # (m,) the width of the thinner piece, negative if that is on the line's right

    def subset(self, chosen: np.ndarray) -> "Cuts":
        """Return the `chosen` cuts."""
        return Cuts(*(column[chosen] for column in self))


NO_CUTS = Cuts(np.empty(0, np.intp), np.empty((0, 2, 2), np.intp), np.empty((0, 2)), np.empty(0))
NO_POINTS = EdgePoints(np.empty((0, 2), np.intp), np.empty(0))


def are_convex(vertices: Floats, cells: Cells) -> Mask:
    """Return which of the counter-clockwise cells have no reflex corner."""
    edges = vertices[cells.heads] - vertices[cells.indices]
    edges /= np.hypot(*edges.T)[:, None]
    return np.logical_and.reduceat(
        cross(edges, edges[cells.following]) > -_STRAIGHT, cells.offsets[:-1]
    )


def line_crossings(mesh: Mesh, ids: Indices, points: Floats, directions: Floats) -> Cuts:
    """Cross each of the convex cells `ids` by the line through a point, in a unit direction."""
    cells = mesh.cells.take(ids)
    owner, starts = cells.owner, cells.offsets[:-1]
    side = cross(directions[owner], mesh.vertices[cells.indices] - points[owner])
    widths = np.maximum.reduceat(side, starts) - np.minimum.reduceat(side, starts)
    side[np.abs(side) < SNAPPING * widths[owner]] = 0
    left, right = np.maximum.reduceat(side, starts), np.minimum.reduceat(side, starts)

    crossed, is_cut = np.tile(starts, (2, 1)), np.ones(len(ids), dtype=bool)
    for end, sign in enumerate((1, -1)):
        crossing = np.flatnonzero((sign * side <= 0) & (sign * side[cells.following] > 0))
        crossed[end, owner[crossing]] = crossing
        is_cut &= np.bincount(owner[crossing], minlength=len(ids)) == 1
    tails, heads = side[crossed.T], side[cells.following[crossed.T]]
    fractions = tails / np.where(tails == heads, 1, tails - heads)
    depths = np.where(left < -right, left, right) * is_cut
    return Cuts(ids, half_edges(cells)[crossed.T], fractions, depths)


def cut_cells(mesh: Mesh, cuts: Cuts, extra: EdgePoints) -> tuple[Mesh, Indices]:
    """Make the `cuts`, at most one in a cell, and add vertices at the `extra` points.

    Return the new mesh, whose first vertices are the old ones, and the parent of each new cell.
    """
    edges = np.concatenate([cuts.edges.reshape(-1, 2), extra.edges])
    numbers, divided = _vertices_at(mesh, edges, np.append(cuts.fractions, extra.fractions))
    cells, _ = divided.insert(mesh.cells)

    ends = np.full((len(cells), 2), -1)
    ends[cuts.cells] = numbers[: cuts.fractions.size].reshape(-1, 2)
    is_end = (cells.indices[:, None] == ends[cells.owner]).any(axis=1)
    # Snapping may have made the two ends of a cut one vertex, or neighbours.
    ends_apart = np.bincount(cells.owner, is_end & ~is_end[cells.following]) == 2
    cut, uncut = np.flatnonzero(ends_apart), np.flatnonzero(~ends_apart)
    to_cut = cells.take(cut)
    along_boundary, counts = chains(to_cut, is_end[ends_apart[cells.owner]], extra=1)

    parents = np.append(np.repeat(cut, 2), uncut)
    order = np.argsort(parents, kind="stable")
    cells = Cells.joined([Cells(to_cut.indices[along_boundary], counts), cells.take(uncut)])
    fine = fine_mesh(mesh, divided, np.empty((0, 2)), cells.take(order), parents[order])
    return fine, parents[order]


def _vertices_at(mesh: Mesh, edges: Indices, fractions: Floats) -> tuple[Indices, DividedEdges]:
    """Return the old or new vertex for each point on the (m, 2) `edges`, and the divided edges."""
    fractions = np.where(edges[:, 0] < edges[:, 1], fractions, 1 - fractions)
    edges = np.sort(edges, axis=1)
    numbers = np.where(fractions < 0.5, edges[:, 0], edges[:, 1])
    new = np.flatnonzero(np.minimum(fractions, 1 - fractions) > SNAPPING)
    keys = edge_keys(edges[new], len(mesh.vertices))
    order = np.lexsort((fractions[new], keys))
    new, keys = new[order], keys[order]
    is_first = (np.diff(keys, prepend=-1) > 0) | (np.diff(fractions[new], prepend=-1) > SNAPPING)
    divided = DividedEdges(mesh, edges[new[is_first]], fractions[new[is_first]])
    numbers[new] = divided.numbers[np.cumsum(is_first) - 1]
    return numbers, divided
