"""Splitting cells into children of about half their size.

A cell is cut along lines from its centroid to the midpoint of each side, and to each reflex corner
so that the children are convex. A triangle is instead split into four similar triangles (red
refinement). A cell that is not safely star-shaped with respect to its centroid is triangulated
first, and its triangles are then split.
"""

from typing import NamedTuple

import numpy as np

from vemqp.arrays import Floats, Indices, Mask
from vemqp.mesh.cells import Cells
from vemqp.mesh.geometry import triangulate_batch
from vemqp.mesh.mesh import Mesh
from vemqp.mesh.refinement.cell_shapes import CellShapes, cell_shapes, chains, side_midpoints
from vemqp.mesh.refinement.dividing import DividedEdges
from vemqp.mesh.topology import half_edges


class SplitCells(NamedTuple):
    """The new vertices and all the cells of a mesh after some of its cells were split."""

    bisected: DividedEdges
    centroids: Floats  # (k, 2) those that became vertices, which are numbered after the midpoints
    cells: Cells
    parents: Indices  # (n_cells,) the old cell that each one lies in, in increasing order


def split_cells(mesh: Mesh, marked: Mask) -> SplitCells:
    """Split the cells that the (n_cells,) mask marks. There must be at least one."""
    vertices = mesh.vertices
    cells, parents, centroids, shapes = _star_shaped_pieces(mesh, np.flatnonzero(marked))

    # Give each side a vertex at its midpoint, and mark the vertices at which cuts end.
    at_existing_vertex, to_bisect = side_midpoints(vertices, cells, shapes.is_corner)
    bisected = DividedEdges(mesh, half_edges(cells)[to_bisect], 0.5)
    cells, position = bisected.insert(cells)
    is_cut = np.zeros(len(cells.indices), dtype=bool)
    is_cut[position[at_existing_vertex]] = True
    is_cut[position[to_bisect] + 1] = True
    is_cut[position[shapes.is_reflex]] = True

    # The boundary from one cut to the next makes a child, together with the centroid. In a
    # triangle it makes a child on its own, and the three midpoints make a fourth.
    uses_centroid = ~shapes.triangular
    centroid_vertex = len(vertices) + len(bisected.edges) + np.cumsum(uses_centroid) - 1
    along_boundary, counts = chains(cells, is_cut, extra=1)
    owner = cells.owner[is_cut]
    has_centroid = uses_centroid[owner]
    indices = np.insert(
        cells.indices[along_boundary],
        np.cumsum(counts)[has_centroid],
        centroid_vertex[owner[has_centroid]],
    )
    outer_children = Cells(indices, counts + has_centroid)
    triangle_midpoints = cells.indices[is_cut][~has_centroid]
    central_triangles = Cells(triangle_midpoints, np.full(len(triangle_midpoints) // 3, 3))

    # The other cells gain the new vertices on their edges as hanging nodes.
    unmarked = np.flatnonzero(~marked)
    unsplit, _ = bisected.insert(mesh.cells.take(unmarked))

    parents = np.concatenate([parents[owner], parents[~uses_centroid], unmarked])
    order = np.argsort(parents, kind="stable")
    cells = Cells.joined([outer_children, central_triangles, unsplit]).take(order)
    return SplitCells(bisected, centroids[uses_centroid], cells, parents[order])


def _star_shaped_pieces(mesh: Mesh, ids: Indices) -> tuple[Cells, Indices, Floats, CellShapes]:
    """Take the cells numbered `ids`, and replace those that are not star-shaped by triangles.

    Returns these pieces, the cell of `mesh` that each comes from, their centroids and their shapes.
    """
    cells, centroids = mesh.cells.take(ids), mesh.centroids[ids]
    shapes = cell_shapes(mesh.vertices, cells, centroids)
    if shapes.star_shaped.all():
        return cells, ids, centroids, shapes

    kept, replaced = np.flatnonzero(shapes.star_shaped), ids[~shapes.star_shaped]
    batches, parents = [], []
    for batch, polygons in mesh.cells.take(replaced).batches():
        centred = mesh.vertices[polygons] - mesh.centroids[replaced[batch], None]
        triangles, row = triangulate_batch(centred, polygons)
        batches.append(triangles)
        parents.append(replaced[batch[row]])
    triangles = np.concatenate(batches)

    in_kept_cell = shapes.star_shaped[cells.owner]
    return (
        Cells.joined([cells.take(kept), Cells.from_lists(triangles)]),
        np.concatenate([ids[kept], *parents]),
        np.concatenate([centroids[kept], mesh.vertices[triangles].mean(axis=1)]),
        CellShapes(
            is_corner=np.append(shapes.is_corner[in_kept_cell], np.full(triangles.size, True)),
            is_reflex=np.append(shapes.is_reflex[in_kept_cell], np.full(triangles.size, False)),
            star_shaped=np.append(shapes.star_shaped[kept], np.full(len(triangles), True)),
            triangular=np.append(shapes.triangular[kept], np.full(len(triangles), True)),
        ),
    )
