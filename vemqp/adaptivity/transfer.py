"""Evaluating a mesh's function on a mesh that was refined from it, without searching for cells."""

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats, Indices
from vemqp.mesh import Mesh
from vemqp.mesh.cells import runs
from vemqp.mesh.geometry import cross
from vemqp.vem.interpolant import Interpolant

_ROUNDING = 1e-9  # of a barycentric coordinate


def prolongation(coarse: Interpolant, fine: Mesh, ancestors: Indices) -> sparse.csr_array:
    """The matrix that evaluates `coarse` at the vertices of `fine`, by its cells' `ancestors`."""
    old = len(coarse.mesh.vertices)
    home = np.empty(len(fine.vertices), dtype=np.intp)
    home[fine.cells.indices] = ancestors[fine.cells.owner]
    new = evaluation(coarse, fine.vertices[old:], home[old:])
    return sparse.csr_array(sparse.vstack([sparse.eye_array(old), new]))


def evaluation(function: Interpolant, points: Floats, cells: Indices) -> sparse.csr_array:
    """The matrix from vertex values to values at `points`, each of which lies in its cell."""
    nodes, triangles, owner = function.pieces
    counts = np.bincount(owner)
    first = np.cumsum(counts) - counts
    tried = triangles[np.argsort(owner, kind="stable")][runs(first[cells], counts[cells])]
    point = np.repeat(np.arange(len(points)), counts[cells])
    a, b, c = nodes[tried.T] - points[point]
    shares = np.array([cross(b, c), cross(c, a), cross(a, b)])
    shares /= shares.sum(axis=0)
    depth, deepest = shares.min(axis=0), np.full(len(points), -np.inf)
    np.fmax.at(deepest, point, depth)
    best, hits = np.empty(len(points), dtype=np.intp), np.flatnonzero(depth == deepest[point])
    best[point[hits]] = hits
    # An infinite obstacle must not leak in through a share that is only rounding.
    shares = np.where(shares[:, best] > _ROUNDING, shares[:, best], 0)
    entries = (shares / shares.sum(axis=0)).T.ravel(), tried[best].ravel()
    matrix = sparse.csr_array(
        (*entries, 3 * np.arange(len(points) + 1)), shape=(len(points), len(nodes))
    )
    matrix.eliminate_zeros()
    return matrix @ function.extension
