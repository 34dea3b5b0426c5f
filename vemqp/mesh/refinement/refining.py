"""Refining a mesh: choosing the cells to split, and the neighbours that must be split too."""

from typing import NamedTuple

import numpy as np

from vemqp.arrays import Indices, Mask
from vemqp.errors import MeshError
from vemqp.mesh.mesh import Mesh
from vemqp.mesh.named_parts import Selector, select_cells
from vemqp.mesh.refinement.dividing import fine_mesh
from vemqp.mesh.refinement.splitting import split_cells
from vemqp.mesh.smooth.moving import InvertedCellsError
from vemqp.mesh.topology import edge_keys, half_edges
from vemqp.wording import coordinates

# A neighbour whose diameter is over this many times that of a marked cell is split too. Otherwise
# repeated refinement would give it ever shorter edges, which violates assumption M2 of `Quality`.
_MAX_SIZE_RATIO = 6.0
# A cell can be split only if its area over its diameter exceeds this many units in the last place
# of its coordinates, so that rounding the new vertices does not distort the children.
_MIN_WIDTH_ULPS = 1e4
# The area over the diameter must also exceed this, to keep the children well above the smallest
# size that `Mesh` accepts.
_MIN_WIDTH = 1e-80


class Refinement(NamedTuple):
    """A mesh and its refinement."""

    coarse: Mesh
    fine: Mesh  # its vertices begin with those of `coarse`, and then the midpoints of `bisected`
    parents: Indices  # (n_fine_cells,) the coarse cell of each fine cell, in increasing order
    bisected: Indices  # (m, 2) pairs of coarse vertices


def refine(
    mesh: Mesh, marked: Selector | None = None, max_size_ratio: float = _MAX_SIZE_RATIO
) -> Refinement:
    """Split the `marked` cells, or all cells, as `Mesh.refine` describes.

    A cell is also split if its diameter is over `max_size_ratio` times that of a split neighbour,
    or if it is so thin that a hanging node that follows a smooth curve would invert it.
    """
    chosen = np.full(len(mesh.cells), marked is None)
    if marked is not None:
        chosen[select_cells("marked", marked, mesh.centroids)] = True
    if not chosen.any():
        return Refinement(mesh, mesh, np.arange(len(chosen)), np.empty((0, 2), dtype=np.intp))
    while True:
        _mark_large_neighbours(mesh, chosen, max_size_ratio)
        _check_refinable(mesh, chosen)
        split = split_cells(mesh, chosen)
        try:
            return Refinement(mesh, fine_mesh(mesh, *split), split.parents, split.bisected.edges)
        except InvertedCellsError as error:
            if chosen[error.cells].all():
                raise
            chosen[error.cells] = True


def refinable(mesh: Mesh) -> Mask:
    """Return which cells are wide enough to split, given the precision of their coordinates."""
    ulp = np.spacing(np.abs(mesh.centroids).max(axis=1) + mesh.diameters)
    return mesh.areas / mesh.diameters > np.maximum(_MIN_WIDTH_ULPS * ulp, _MIN_WIDTH)


def _check_refinable(mesh: Mesh, marked: Mask) -> None:
    too_narrow = np.flatnonzero(marked & ~refinable(mesh))
    if too_narrow.size:
        cell = too_narrow[0]
        raise MeshError(
            f"cell {cell} at {coordinates(mesh.centroids[cell])} is too narrow to split: "
            "the rounding of its coordinates would distort the pieces"
        )


def _mark_large_neighbours(mesh: Mesh, marked: Mask, max_size_ratio: float) -> None:
    """Add to `marked` the much larger neighbours of marked cells, and theirs in turn."""
    if marked.all():
        return
    cells = mesh.cells
    keys = edge_keys(half_edges(cells), len(mesh.vertices))
    order = np.argsort(keys)
    shared = np.flatnonzero(np.diff(keys[order]) == 0)
    one, other = cells.owner[order[shared]], cells.owner[order[shared + 1]]
    cell, neighbour = np.append(one, other), np.append(other, one)
    much_larger = mesh.diameters[neighbour] > max_size_ratio * mesh.diameters[cell]
    cell, neighbour = cell[much_larger], neighbour[much_larger]
    while (added := neighbour[marked[cell] & ~marked[neighbour]]).size:
        marked[added] = True
