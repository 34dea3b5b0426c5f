"""The topology of a mesh: which edges the cells share, and which vertices are connected."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from vemqp.arrays import Floats, Indices
from vemqp.mesh.cells import CellError, Cells
from vemqp.wording import coordinates

if TYPE_CHECKING:
    from vemqp.mesh.mesh import Mesh


def half_edges(cells: Cells) -> Indices:
    """Return the tail and the head of every half-edge, as an (n_half_edges, 2) array."""
    return np.column_stack([cells.indices, cells.heads])


def edge_keys(edges: Indices, vertex_count: int) -> Indices:
    """Encode (m, 2) edges as (m,) integers that do not depend on the edges' direction.

    Edges can then be sorted and matched as numbers. ``divmod(key, vertex_count)`` decodes a key.
    """
    tails, heads = edges.T
    return np.minimum(tails, heads) * vertex_count + np.maximum(tails, heads)


def matching_edges(edges: Indices, wanted: Indices, vertex_count: int) -> Indices:
    """Return the rows of the (m, 2) `edges` that also occur in `wanted`, in either direction."""
    return edges[np.isin(edge_keys(edges, vertex_count), edge_keys(wanted, vertex_count))]


def edge_positions(edges: Indices, among: Indices) -> Indices:
    """Return the row of `among` that has each of the (m, 2) `edges` in either direction, or −1."""
    vertex_count = int(max(edges.max(initial=0), among.max(initial=0))) + 1
    keys, known = edge_keys(edges, vertex_count), edge_keys(among, vertex_count)
    order = np.argsort(known)
    rows = np.append(order, -1)[np.searchsorted(known[order], keys)]
    return np.where(np.append(known, -1)[rows] == keys, rows, -1)


def interior_edges(cells: Cells, vertex_count: int) -> Indices:
    """Return the (m, 2) edges that two cells share, sorted, each with its lower vertex first."""
    keys = np.sort(edge_keys(half_edges(cells), vertex_count))
    repeated = keys[1:][np.diff(keys) == 0]
    return np.column_stack(np.divmod(repeated, vertex_count))


def region_boundary(cells: Cells, region: Indices) -> Indices:
    """Return the (m, 2) edges around the cells numbered `region`, with those cells on the left."""
    edges = half_edges(cells.take(region))
    keys = edge_keys(edges, int(edges.max(initial=0)) + 1)
    _, first, uses = np.unique(keys, return_index=True, return_counts=True)
    return edges[first[uses == 1]]


def interfaces(cells: Cells, regions: Iterable[Indices], vertex_count: int) -> Indices:
    """Return the (m, 2) interior edges that lie on the boundary of some region, each once."""
    boundaries = [region_boundary(cells, region) for region in regions]
    if not boundaries:
        return np.empty((0, 2), dtype=np.intp)
    interior = interior_edges(cells, vertex_count)
    return matching_edges(interior, np.concatenate(boundaries), vertex_count)


def feature_edges(mesh: "Mesh") -> Indices:
    """Return the (m, 2) edges on the boundary, a named curve or an interface, each once."""
    count = len(mesh.vertices)
    outlines = [region_boundary(mesh.cells, region) for region in mesh.regions.values()]
    edges = np.concatenate([mesh.boundary_edges, *mesh.curves.values(), *outlines])
    return np.column_stack(np.divmod(np.unique(edge_keys(edges, count)), count))


def boundary_half_edges(vertices: Floats, cells: Cells) -> Indices:
    """Return the half-edges of counter-clockwise cells that have no opposite half-edge.

    Raises `CellError` if an edge belongs to more than two cells, or to two on the same side.
    """
    edges = half_edges(cells)
    keys = edge_keys(edges, len(vertices))
    order = np.argsort(keys, kind="stable")
    same_as_next = np.diff(keys[order]) == 0

    def describe(half_edge: int) -> str:
        return "the edge from {} to {}".format(*map(coordinates, vertices[edges[half_edge]]))

    triples = np.flatnonzero(same_as_next[:-1] & same_as_next[1:])
    if triples.size:
        triple = order[triples[0] : triples[0] + 3]
        raise CellError(
            describe(triple[0]) + " is in three or more cells: {}, {} and {}", *cells.owner[triple]
        )
    first, second = order[:-1][same_as_next], order[1:][same_as_next]
    same_direction = np.flatnonzero(edges[first, 0] == edges[second, 0])
    if same_direction.size:
        one, other = first[same_direction[0]], second[same_direction[0]]
        raise CellError(
            "cells {} and {} overlap: both lie on the same side of " + describe(one),
            *cells.owner[[one, other]],
        )
    unpaired = np.ones(len(edges), dtype=bool)
    unpaired[first] = unpaired[second] = False
    return np.flatnonzero(unpaired)


def incidence_matrix(cells: Cells, vertex_count: int) -> sparse.csr_array:
    """Return the boolean (vertex_count, n_cells) matrix that is true where a cell has a vertex."""
    entries = np.ones(len(cells.indices), dtype=bool), cells.indices, cells.offsets
    return sparse.csc_array(entries, shape=(vertex_count, len(cells))).tocsr()


def component_roots(tails: Indices, heads: Indices, count: int) -> Indices:
    """Label each of a graph's `count` vertices with the lowest vertex of its connected component.

    The graph has an undirected edge between each of the (m,) `tails` and its entry of `heads`.

    >>> component_roots(np.array([3, 1]), np.array([4, 4]), 5)
    array([0, 1, 2, 1, 1])
    """
    graph = sparse.coo_array((np.ones(len(tails)), (tails, heads)), shape=(count, count))
    _, component = connected_components(graph, directed=False)
    _, lowest = np.unique(component, return_index=True)
    return lowest[component]


def components_and_holes(cells: Cells, vertex_count: int, boundary_count: int) -> tuple[int, int]:
    """Count the connected components and holes of a mesh with `boundary_count` boundary edges.

    By Euler's formula, vertices − edges + cells = components − holes.
    """
    components = len(np.unique(component_roots(cells.indices, cells.heads, vertex_count)))
    edge_count = (len(cells.indices) + boundary_count) // 2
    return components, components - (vertex_count - edge_count + len(cells))


def renumber_by_first_use(vertices: Floats, cells: Cells) -> tuple[Floats, Cells]:
    """Number the vertices in the order in which the cells first list them, and drop unused ones."""
    used, first_use = np.unique(cells.indices, return_index=True)
    used = used[np.argsort(first_use)]
    new_number = np.empty(len(vertices), dtype=np.intp)
    new_number[used] = np.arange(len(used))
    return vertices[used], cells.renumbered(new_number)
