"""Dividing edges at new vertices, and building the mesh whose cells use those vertices."""

import numpy as np

from vemqp.arrays import Floats, Indices, frozen
from vemqp.mesh.cells import Cells, concatenated_ranges
from vemqp.mesh.geometry import as_complex, as_points, cell_geometry
from vemqp.mesh.mesh import Mesh
from vemqp.mesh.smooth.moving import InvertedCellsError, with_moved_vertices
from vemqp.mesh.topology import edge_keys, half_edges, matching_edges


class DividedEdges:
    """New vertices at the (m,) `fractions` of the (m, 2) `edges`, measured from their tails.

    An edge may occur several times, in either direction, and the fractions lie strictly between 0
    and 1. Rows that give exactly the same point share a vertex. The k new vertices are numbered
    after those of `mesh`.

    Attributes
    ----------
    numbers : ndarray of int, shape (m,)
        The new vertex of each given row.
    edges : ndarray of int, shape (k, 2)
        The edge of each new vertex, with its lower vertex first.
    on_segments, points : ndarray of float, shape (k, 2)
        The new vertices on the straight edges, and the same after those on curved edges have moved
        onto their arcs.
    arcs : Arcs or None
        The mesh's table of arcs, with each divided edge replaced by its pieces.
    """

    def __init__(self, mesh: Mesh, edges: Indices, fractions: Floats | float) -> None:
        self._vertex_count = len(mesh.vertices)
        keys = edge_keys(edges, self._vertex_count)
        # Measured from the midpoint, a position only changes sign when its edge is reversed.
        positions = np.where(edges[:, 0] < edges[:, 1], fractions - 0.5, 0.5 - fractions)
        order = np.lexsort((positions, keys))
        keys, positions = keys[order], positions[order]
        is_first = (np.diff(keys, prepend=-1) > 0) | (np.diff(positions, prepend=-1) > 0)
        self.numbers = np.empty_like(order)
        self.numbers[order] = self._vertex_count + np.cumsum(is_first) - 1
        self._keys = keys[is_first]
        self.edges = np.column_stack(np.divmod(self._keys, self._vertex_count))

        tails, heads = mesh.vertices[self.edges.T]
        self.on_segments = (tails + heads) / 2 + positions[is_first, None] * (heads - tails)
        self.points, self.arcs = self.on_segments.copy(), mesh._arcs
        if self.arcs is not None:
            curved = self.arcs.take(self.arcs.is_curved)
            rows = curved.rows_of(self.edges)
            offsets = curved.take(rows[rows >= 0]).offsets(as_complex(self.points[rows >= 0]))
            self.points[rows >= 0] += as_points(offsets)
            pieces, origin = self._pieces(self.arcs.edges)
            self.arcs = self.arcs.take(origin)._replace(edges=pieces)

    def split(self, edges: Indices) -> Indices:
        """Return the (m, 2) edges with each divided one replaced by its pieces, tail to head."""
        return self._pieces(edges)[0]

    def insert(self, cells: Cells) -> tuple[Cells, Indices]:
        """Return `cells` with the new vertices inserted, and each old half-edge's new position."""
        tails, counts = self._tails_of_pieces(half_edges(cells))
        positions = np.cumsum(counts) - counts
        return Cells(tails, np.diff(positions[cells.offsets[:-1]], append=len(tails))), positions

    def _pieces(self, edges: Indices) -> tuple[Indices, Indices]:
        """Return the pieces of the (m, 2) edges, and the row of `edges` that each comes from."""
        tails, counts = self._tails_of_pieces(edges)
        heads = np.roll(tails, -1)
        heads[np.cumsum(counts) - 1] = edges[:, 1]
        return np.column_stack([tails, heads]), np.repeat(np.arange(len(edges)), counts)

    def _tails_of_pieces(self, edges: Indices) -> tuple[Indices, Indices]:
        """Return the tail and then the new vertices of each edge, and how many these are."""
        keys = edge_keys(edges, self._vertex_count)
        first = np.searchsorted(self._keys, keys)
        cut = np.flatnonzero(np.append(self._keys, -1)[first] == keys)
        first, stop = first[cut], np.searchsorted(self._keys, keys[cut], side="right")
        added = stop - first
        new = concatenated_ranges(first, added)
        is_reversed = np.repeat(edges[cut, 0] > edges[cut, 1], added)
        new = np.where(is_reversed, np.repeat(first + stop - 1, added) - new, new)

        counts = np.ones(len(edges), dtype=np.intp)
        counts[cut] += added
        tails = np.repeat(edges[:, 0], counts)
        tails[concatenated_ranges(np.cumsum(counts)[cut] - added, added)] = self._vertex_count + new
        return tails, counts


def fine_mesh(
    coarse: Mesh, divided: DividedEdges, inner_vertices: Floats, cells: Cells, parents: Indices
) -> Mesh:
    """Build the mesh of `cells`, with the boundaries, curves, regions and arcs of `coarse`.

    Its vertices are those of `coarse`, then those of `divided`, and then the (k, 2)
    `inner_vertices`. `parents` gives the coarse cell of each of `cells`, in increasing order.

    The cells must be valid with the new vertices on the straight edges, because the checks of the
    `Mesh` constructor are not run again. Moving those vertices onto their arcs is checked, and can
    raise `InvertedCellsError` with the numbers of coarse cells.
    """
    vertices = np.concatenate([coarse.vertices, divided.on_segments, inner_vertices])

    def pieces_among(edges: Indices, coarse_edges: Indices) -> Indices:
        return frozen(matching_edges(edges, divided.split(coarse_edges), len(vertices)))

    # The boundary edges are listed in the order of the half-edges, as the constructor lists them.
    on_boundary = np.zeros(len(vertices), dtype=bool)
    on_boundary[divided.split(coarse.boundary_edges)] = True
    near = np.flatnonzero(on_boundary[cells.indices])
    candidates = np.column_stack([cells.indices[near], cells.indices[cells.following[near]]])
    boundary_edges = pieces_among(candidates, coarse.boundary_edges)

    # A cell that was not split keeps its area, centroid and diameter, until a vertex moves.
    child_counts = np.bincount(parents)
    first_child = np.cumsum(child_counts) - child_counts
    new_cells = np.flatnonzero(child_counts[parents] > 1)
    geometry = {}
    for name, values in cell_geometry(vertices, cells.take(new_cells))._asdict().items():
        geometry[name] = getattr(coarse, name)[parents]
        geometry[name][new_cells] = values

    fine = coarse._replace(
        vertices=frozen(vertices),
        cells=cells,
        **{name: frozen(values) for name, values in geometry.items()},
        boundary_edges=boundary_edges,
        _boundaries={
            name: pieces_among(boundary_edges, edges) for name, edges in coarse.boundaries.items()
        },
        _curves={
            name: frozen(np.unique(np.sort(divided.split(edges), axis=1), axis=0))
            for name, edges in coarse.curves.items()
        },
        _regions={
            name: frozen(concatenated_ranges(first_child[ids], child_counts[ids]))
            for name, ids in coarse.regions.items()
        },
        _arcs=divided.arcs,
    )
    if np.array_equal(divided.points, divided.on_segments):
        return fine
    targets = np.concatenate([coarse.vertices, divided.points, inner_vertices])
    try:
        return with_moved_vertices(fine, targets, first_free=len(coarse.vertices))
    except InvertedCellsError as error:
        error.cells = parents[error.cells]
        raise
