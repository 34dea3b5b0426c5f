"""A diagonal that lies under the matrix A, found without a factorisation.

Each cell's stiffness is at least that of a ring of resistors along its edges. A value at a vertex
is the sum of the drops along any path to an anchor, so the network's energy bounds it.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import spsolve_triangular

from vemqp.arrays import Floats, Mask
from vemqp.mesh import Mesh


def stiffness_floor(mesh: Mesh, diffusion: Floats, is_fixed: Mask, leak: Floats) -> Floats:
    """d ≥ 0 with Σ d u² ≤ uᵀAu + Σ leak u², for every u that is zero where it `is_fixed`.

    A is the stiffness matrix for `diffusion`. d is zero where no path leads to an anchor.
    """
    if not (diffusion if diffusion.ndim == 1 else diffusion[:, 0, 0]).min() > 0:
        return leak
    network = conductances(mesh, diffusion)
    grounds = [np.where(is_fixed, np.inf, 0.0)] if is_fixed.any() else []
    if leak.any():  # a weak leak nearby must not hide the fixed vertices, so both get a share
        grounds.append(np.where(is_fixed, np.inf, leak))
    return sum((_by_paths(network, ground) / len(grounds) for ground in grounds), 0 * leak)


def conductances(mesh: Mesh, K: Floats) -> sparse.csr_array:
    """Symmetric weights w on the edges, with Σ w (u_i − u_j)² ≤ uᵀAu.

    On a cell with k edges, u is a plane p plus a remainder r, with the energy |E| ∇p·K∇p +
    ½ tr K |r|². The drop along an edge t is ∇p·t + δr, and Σ δr² ≤ 4|r|². By Cauchy–Schwarz,
    1/w = k t·K⁻¹t / |E| + 8 / tr K will do.
    """
    cells = mesh.cells
    tails, heads, owner = cells.indices, cells.heads, cells.owner
    x, y = (mesh.vertices[heads] - mesh.vertices[tails]).T
    if K.ndim == 1:
        mean, squares = K, x * x + y * y
    else:
        mean = (K[:, 0, 0] + K[:, 1, 1]) / 2
        a, b, c = (K[owner, i, j] / mean[owner] for i, j in ((0, 0), (0, 1), (1, 1)))
        squares = (c * x * x - 2 * b * x * y + a * y * y) / (a * c - b * b)
    w = mean[owner] / (squares * (cells.sizes / mesh.areas)[owner] + 4)
    ends = tails.astype(np.int32), heads.astype(np.int32)
    one_way = sparse.csr_array((w, ends), shape=(len(mesh.vertices),) * 2)
    return one_way + one_way.T


def _by_paths(network: sparse.csr_array, ground: Floats) -> Floats:
    """The floor of the network, whose vertices have the conductances `ground` to zero.

    Every vertex sends a unit current to the ground, along paths that fork wherever several edges
    lead nearer to it. Let φ be the mean, over its paths, of the sum of current / conductance. Then
    Σ u²/φ is at most the network's energy, again by Cauchy–Schwarz.
    """
    size, ends = len(ground), ground > 0
    lengths = sparse.csr_array((1 / network.data, network.indices, network.indptr), network.shape)
    distance = dijkstra(lengths, indices=np.flatnonzero(ends), min_only=True)
    order = np.argsort(distance).astype(np.int32)
    rank = np.empty_like(order)
    rank[order] = np.arange(size)

    edges = network.tocoo()
    nearer = (distance[edges.col] < distance[edges.row]) & np.isfinite(distance[edges.row])
    i, j, w = rank[edges.row[nearer]], rank[edges.col[nearer]], edges.data[nearer]
    way_out = np.bincount(i, w, size) + ground[order]
    # In this order I − P is triangular, with P the share of a vertex's current that an edge takes.
    walk = sparse.eye_array(size, format="csr") - sparse.csr_array(
        (w / way_out[i], (i, j)), network.shape
    )
    current = spsolve_triangular(walk.T, np.ones(size), lower=False, unit_diagonal=True)
    drop = np.divide(current, way_out, out=np.full(size, np.inf), where=way_out > 0)
    phi = spsolve_triangular(walk, np.minimum(drop, 1e290), lower=True, unit_diagonal=True)
    return np.divide(1, phi, out=np.zeros(size), where=(phi > 0) & (phi < 1e280))[rank]
