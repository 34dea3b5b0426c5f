"""How cells meet along their edges."""

import numpy as np

from vemqp.arrays import Indices
from vemqp.errors import MeshError
from vemqp.mesh.cells import Cells


def edge_keys(edges: Indices, vertex_count: int) -> Indices:
    """One integer per edge of an (m, 2) array, the same for both directions."""
    tails, heads = edges.T
    return np.minimum(tails, heads) * vertex_count + np.maximum(tails, heads)


def boundary_edges(cells: Cells, vertex_count: int) -> Indices:
    """The (m, 2) edges that belong to one cell only, with the domain on their left.

    The cells must be counter-clockwise. Raises `MeshError` if they do not meet in pairs.
    """
    edges = np.column_stack([cells.indices, cells.heads])
    keys = edge_keys(edges, vertex_count)
    order = np.argsort(keys, kind="stable")
    shared = np.diff(keys[order]) == 0

    crowded = np.flatnonzero(shared[:-1] & shared[1:])
    if crowded.size:
        corners = order[crowded[0] : crowded[0] + 3]
        raise MeshError(
            f"the edge between vertices {edges[corners[0]].tolist()} is in three or more cells: "
            f"{cells.owner[corners].tolist()}"
        )
    first, second = order[:-1][shared], order[1:][shared]
    folded = np.flatnonzero(edges[first, 0] == edges[second, 0])
    if folded.size:
        one, other = first[folded[0]], second[folded[0]]
        raise MeshError(
            f"cells {cells.owner[one]} and {cells.owner[other]} overlap: both lie on the same side "
            f"of the edge between vertices {edges[one].tolist()}"
        )
    alone = np.ones(len(edges), dtype=bool)
    alone[first] = alone[second] = False
    return edges[alone]
