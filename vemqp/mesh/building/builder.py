"""The mesh builder, which runs every check and repair on the given vertices and cells."""

from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from vemqp.arrays import Indices
from vemqp.errors import MeshError
from vemqp.mesh.building import checks, seams
from vemqp.mesh.building.boundary import BoundaryEdges
from vemqp.mesh.cells import CellError, Cells
from vemqp.mesh.edge_collapse import negligible_edges
from vemqp.mesh.geometry import cell_geometry
from vemqp.mesh.topology import component_roots, edge_keys, matching_edges
from vemqp.wording import counted

SeamOption = Literal["refuse", "join", "keep"]

# A mesh that is refused for a seam is first searched for overlaps, up to this many boundary edges.
# If no cells share their vertices, every edge is a boundary edge, and the search would be slow.
_MAX_EDGES_SEARCHED = 100_000


def check_seams_option(option: object) -> None:
    """Raise `MeshError` unless `option` is a valid value of the argument ``seams``."""
    if not isinstance(option, str) or option not in get_args(SeamOption):
        raise MeshError(f"seams must be 'refuse', 'join' or 'keep', not {option!r}")


class MeshBuilder:
    """Checks and repairs the arguments of `Mesh`, and records what became of each vertex and cell.

    Repairs can merge vertices, split edges and remove cells. A file reader uses the ``remaining_*``
    methods to carry the file's named edges, vertices and cells over to the repaired mesh.
    With `may_overlap`, the search for cells that overlap without sharing an edge is left out.

    Attributes
    ----------
    vertices : ndarray of float, shape (n_vertices, 2)
        The repaired vertices.
    cells : Cells
        The repaired, counter-clockwise cells.
    geometry : CellGeometry
        Their areas, centroids and diameters.
    boundary_edges : ndarray of int, shape (n_boundary_edges, 2)
        The boundary edges, with the domain on their left.
    repairs : list of str
        One sentence for each kind of repair that was made. Callers may add their own.
    """

    def __init__(
        self, vertices: ArrayLike, cells: Any, seams: SeamOption, *, may_overlap: bool = False
    ) -> None:
        check_seams_option(seams)
        self.vertices = checks.checked_vertices(vertices)
        self.cells = Cells.from_lists(cells)
        self.repairs: list[str] = []
        checks.check_sizes(self.cells)
        checks.check_range(self.cells, len(self.vertices))

        # The current number of each given vertex, and the given number of each current cell.
        self._current_vertex = np.arange(len(self.vertices))
        self._given_cell = np.arange(len(self.cells))
        # A row (tail, head, node) for each hanging node that was inserted into an edge.
        self._inserted_nodes = np.empty((0, 3), dtype=np.intp)

        unused = len(self.vertices) - np.count_nonzero(np.bincount(self.cells.indices))
        if unused:
            self.repairs.append(f"Removed {counted(unused, 'unused vertex', 'unused vertices')}.")
        try:
            self._drop_repeated_vertices()
            boundary = self._repair_cells()
            boundary = self._handle_seams(boundary, seams)
            if not may_overlap:
                checks.check_overlaps(boundary)
        except CellError as error:
            raise error.renumbered(self._given_cell) from None
        self.boundary_edges = np.column_stack([boundary.tails, boundary.heads])
        self._remove_unused_vertices()

    def remaining_edges(self, given_edges: Indices, among: Indices) -> Indices:
        """Return the rows of `among` that the (m, 2) `given_edges` have become.

        `given_edges` use the given numbering of the vertices, and `among` the repaired one. An edge
        that was split at hanging nodes is matched by all of its pieces.
        """
        count = len(self.vertices)
        edges = self._current_vertex[given_edges]
        edges = edges[(edges >= 0).all(axis=1)]

        was_split = np.isin(edge_keys(self._inserted_nodes[:, :2], count), edge_keys(edges, count))
        inserted = self._inserted_nodes[was_split]
        if inserted.size:
            # The rows of one edge are consecutive, and in order from its tail to its head.
            tails, heads, nodes = inserted.T
            is_last = np.append((np.diff(inserted[:, :2], axis=0) != 0).any(axis=1), True)
            is_first = np.roll(is_last, 1)
            previous = np.where(is_first, tails, np.roll(nodes, 1))
            up_to_nodes = np.column_stack([previous, nodes])
            last_pieces = np.column_stack([nodes[is_last], heads[is_last]])
            edges = np.concatenate([edges, up_to_nodes, last_pieces])
        return matching_edges(among, edges, count)

    def remaining_vertices(self, given_vertices: Indices) -> Indices:
        """Return the sorted new numbers of those `given_vertices` that were not removed."""
        vertices = np.unique(self._current_vertex[given_vertices])
        return vertices[vertices >= 0]

    def remaining_cells(self, given_cells: Indices) -> Indices:
        """Return the sorted new numbers of those `given_cells` that were not removed."""
        return np.flatnonzero(np.isin(self._given_cell, given_cells))

    def _renumber(self, new_number: Indices) -> None:
        """Replace each vertex v by ``new_number[v]``, which merges those that get one number."""
        self.cells = self.cells.renumbered(new_number)
        self._current_vertex = new_number[self._current_vertex]

    def _drop_repeated_vertices(self) -> None:
        repeats = self.cells.indices == self.cells.heads
        if repeats.any():
            affected = counted(len(np.unique(self.cells.owner[repeats])), "cell")
            self.repairs.append(f"Dropped a repeated vertex, such as a closing one, in {affected}.")
            # Any renumbering drops the half-edges that run from a vertex to itself.
            self._renumber(np.arange(len(self.vertices)))

    def _repair_cells(self) -> BoundaryEdges:
        """Check and repair each cell on its own, and return the boundary of the result."""
        checks.check_sizes(self.cells)
        self._collapse_negligible_edges()
        checks.check_shapes(self.vertices, self.cells, self.geometry)
        self._orient_cells()
        return BoundaryEdges(self.vertices, self.cells, self.geometry)

    def _collapse_negligible_edges(self) -> None:
        collapsed, vertex_count, cell_count = 0, len(self.vertices), len(self.cells)
        # This repeats until none is left, so that a mesh rebuilt from this one needs no repair.
        while True:
            self.geometry = cell_geometry(self.vertices, self.cells)
            tails, heads = negligible_edges(self.vertices, self.cells, self.geometry.diameters)
            if not tails.size:
                break
            collapsed += len(np.unique(edge_keys(np.column_stack([tails, heads]), vertex_count)))
            self._renumber(component_roots(tails, heads, vertex_count))
            kept = np.flatnonzero(self.cells.sizes >= 3)
            if not kept.size:
                raise CellError("cell {} is degenerate: it has no area", 0)
            self.cells, self._given_cell = self.cells.take(kept), self._given_cell[kept]
        if collapsed:
            self.repairs.append(f"Collapsed {counted(collapsed, 'edge')} of negligible length.")
        if removed := cell_count - len(self.cells):
            self.repairs.append(f"Removed {counted(removed, 'cell')} of negligible width.")

    def _orient_cells(self) -> None:
        clockwise = self.geometry.areas < 0
        if clockwise.any():
            self.cells = self.cells.reversed_where(clockwise)
            self.geometry = cell_geometry(self.vertices, self.cells)
            self.repairs.append(f"Reversed {counted(int(clockwise.sum()), 'clockwise cell')}.")

    def _handle_seams(self, boundary: BoundaryEdges, option: SeamOption) -> BoundaryEdges:
        """Refuse, join or keep the seams, and return the boundary that results."""
        if option == "join":
            return self._insert_hanging_nodes(self._merge_coincident_vertices(boundary))
        if option == "refuse" and (error := seams.seam_error(boundary)):
            # The error advises joining, which would not mend an overlap. So report those first.
            if len(boundary) <= _MAX_EDGES_SEARCHED:
                checks.check_overlaps(boundary)
            raise error
        return boundary

    def _merge_coincident_vertices(self, boundary: BoundaryEdges) -> BoundaryEdges:
        original = seams.coincident_vertices(boundary)
        copies = int(np.count_nonzero(original != np.arange(len(original))))
        if not copies:
            return boundary
        self._renumber(original)
        self.repairs.append(
            f"Merged {counted(copies, 'coincident vertex', 'coincident vertices')}."
        )
        return self._repair_cells()

    def _insert_hanging_nodes(self, boundary: BoundaryEdges) -> BoundaryEdges:
        hanging = seams.omitted_hanging_nodes(boundary)
        edges, nodes = hanging
        if not edges.size:
            return boundary
        self.cells = seams.insert_hanging_nodes(boundary, hanging)
        tails, heads = boundary.tails[edges], boundary.heads[edges]
        self._inserted_nodes = np.column_stack([tails, heads, nodes])
        self.repairs.append(f"Listed {counted(len(edges), 'hanging node')} that a cell omitted.")
        return self._repair_cells()

    def _remove_unused_vertices(self) -> None:
        used = np.bincount(self.cells.indices, minlength=len(self.vertices)) > 0
        if used.all():
            return
        new_number = np.where(used, np.cumsum(used) - 1, -1)
        self.vertices = self.vertices[used]
        self._renumber(new_number)
        self.boundary_edges = new_number[self.boundary_edges]
        self._inserted_nodes = new_number[self._inserted_nodes]
