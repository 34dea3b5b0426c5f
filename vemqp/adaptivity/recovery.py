"""What a solution's vertex values tell of its slopes and its curvature.

Plane vectors are complex numbers here.
"""

import numpy as np

from vemqp.adaptivity.cellwise import largest_at_vertices
from vemqp.arrays import Floats
from vemqp.mesh import Mesh


class Slopes:
    """∇u on each cell, and G∇u, their mean at each vertex; both by corner."""

    def __init__(self, mesh: Mesh, u: Floats) -> None:
        self._mesh, cells = mesh, mesh.cells
        tails, heads, self._starts = cells.indices, cells.heads, cells.offsets[:-1]
        z = mesh.vertices @ [1, 1j]
        # ∮ u n, with u taken from one corner so that a large constant costs no digits.
        middles = (u[tails] + u[heads]) / 2 - u[tails[self._starts]][cells.owner]
        flows = np.add.reduceat(-1j * middles * (z[heads] - z[tails]), self._starts)
        self._own = (flows / mesh.areas)[cells.owner]
        totals = np.bincount(tails, self._own.real) + 1j * np.bincount(tails, self._own.imag)
        self._recovered = (totals / np.bincount(tails))[tails]
        self._corners = z[tails]

    def roughness(self) -> Floats:
        """The largest h |∇u − G∇u| around each vertex."""
        jumps = np.maximum.reduceat(np.abs(self._own - self._recovered), self._starts)
        return largest_at_vertices(self._mesh, jumps * np.sqrt(self._mesh.areas))

    def bulge(self) -> Floats:
        """By how much u at the mean of a cell's vertices exceeds its mean there, if quadratic."""
        cells = self._mesh.cells
        centres = np.add.reduceat(self._corners, self._starts) / cells.sizes
        rises = (self._recovered.conj() * (centres[cells.owner] - self._corners)).real
        return np.add.reduceat(rises, self._starts) / (2 * cells.sizes)
