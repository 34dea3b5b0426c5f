"""Finding the vertices at which the error falls slowly, such as re-entrant corners.

Halving the cells divides the error by 4 where u is smooth, but only by 2^α where it is like r^α.
"""

from collections.abc import Mapping

import numpy as np

from vemqp.adaptivity.cellwise import largest_at_vertices
from vemqp.arrays import Floats
from vemqp.mesh import Mesh

SMOOTH = 0.25  # the share of the error that is left after a split
EXTRA_SPLITS = 4  # of the reference mesh, at a suspect
_SLOW = 0.45
_MOST = 24  # new suspects at a time

# For each suspect vertex, the share of the error that is left after a split; NaN until measured.
Suspects = Mapping[int, float]


def review(suspects: Suspects, coarse: Mesh, fine: Mesh, u: Floats) -> dict[int, float]:
    """The `suspects` that `u`, the solution on `fine`, confirms; and new ones."""
    count = len(coarse.vertices)
    before, after = _roughness(coarse, u[:count]), _roughness(fine, u)[:count]
    rates = after / np.maximum(before, 1e-7 * np.abs(u).max() + 1e-300)
    known = list(suspects)
    rates[known] **= 1 / (1 + EXTRA_SPLITS)
    weight = np.where((rates > _SLOW) & (after > 0.1 * after.max()), after, 0)
    weight[known] = 0
    new = np.argsort(-weight)[: min(_MOST, np.count_nonzero(weight))]
    confirmed = {v: float(rates[v]) for v in known if rates[v] > _SLOW}
    return confirmed | dict.fromkeys(new.tolist(), np.nan)


def _roughness(mesh: Mesh, u: Floats) -> Floats:
    """h |∇u − G∇u| around each vertex, with G the mean of the cells' gradients at a vertex."""
    cells, starts = mesh.cells, mesh.cells.offsets[:-1]
    z = mesh.vertices @ [1, 1j]
    tails, heads = cells.indices, cells.heads
    # ∇u as a complex number, from ∮ u n.
    middles = (u[tails] + u[heads]) / 2 - u[tails[starts]][cells.owner]
    gradients = (np.add.reduceat(-1j * middles * (z[heads] - z[tails]), starts) / mesh.areas)[
        cells.owner
    ]
    means = np.zeros(len(z), dtype=complex)
    np.add.at(means, tails, gradients)
    means /= np.bincount(tails)
    jumps = np.maximum.reduceat(np.abs(gradients - means[tails]), starts)
    return largest_at_vertices(mesh, jumps * np.sqrt(mesh.areas))
