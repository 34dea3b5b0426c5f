"""The matrices of one cell, computed for a whole batch of cells at once.

On a cell E with centroid x_E and diameter h, the monomials are m = (1, (x − x_E)/h, (y − y_E)/h).
Every array has the batch as its first axis.
"""

from functools import cached_property

import numpy as np

from vemqp.arrays import Floats
from vemqp.mesh import Mesh
from vemqp.mesh.cells import Batch
from vemqp.mesh.geometry import cross


class Elements:
    """A batch of cells with k vertices each."""

    def __init__(self, mesh: Mesh, batch: Batch) -> None:
        self.ids, self.corners = batch
        self.area = mesh.areas[self.ids, None, None]
        self.h = mesh.diameters[self.ids, None, None]
        self.centroid = mesh.centroids[self.ids, None]
        # The vertices in the cell's own coordinates, and the vertex that follows each.
        self.tails = (mesh.vertices[self.corners] - self.centroid) / self.h
        self.heads = np.roll(self.tails, -1, axis=1)

    @cached_property
    def D(self) -> Floats:
        """(k, 3): the monomials' values at the vertices."""
        return _monomials(self.tails)

    @cached_property
    def H(self) -> Floats:
        """(3, 3): ∫ m mᵀ, by the edge-midpoint rule on a fan of triangles with signed areas."""
        weights = (self.h**2 / 6) * cross(self.tails, self.heads)[..., None]
        spoke, rim = _monomials(self.tails / 2), _monomials((self.tails + self.heads) / 2)
        spoke_weights = weights + np.roll(weights, 1, axis=1)
        return (spoke_weights * spoke).mT @ spoke + (weights * rim).mT @ rim

    @cached_property
    def B(self) -> Floats:
        """(3, k): the mean of each φ_i over the boundary, then ∮ φ_i ∂m/∂n."""
        edges = self.heads - self.tails
        lengths = np.hypot(edges[..., 0], edges[..., 1])
        per_edge = [lengths / lengths.sum(axis=1, keepdims=True), edges[..., 1], -edges[..., 0]]
        on_edges = np.stack(per_edge, axis=1)
        return (on_edges + np.roll(on_edges, 1, axis=2)) / 2

    @cached_property
    def P(self) -> Floats:
        """(3, k): the least-squares projector, (DᵀD)⁻¹Dᵀ."""
        return np.linalg.inv(self.D.mT @ self.D) @ self.D.mT

    @cached_property
    def N(self) -> Floats:
        """(3, k): the elliptic projector, (BD)⁻¹B."""
        return np.linalg.inv(self.B @ self.D) @ self.B

    def mass(self) -> Floats:
        """(k, k): PᵀHP + |E| (I − DP)ᵀ(I − DP)."""
        return self.P.mT @ self.H @ self.P + self.area * self._stabilisation(self.P)

    def stiffness(self, K: Floats) -> Floats:
        """(k, k): NᵀGN + ½ tr K (I − DN)ᵀ(I − DN), with G = ∫ ∇m·K∇mᵀ and K of shape (2, 2)."""
        gradients = self.N[:, 1:] / self.h
        mean_diffusion = (K[:, :1, :1] + K[:, 1:, 1:]) / 2
        consistency = self.area * gradients.mT @ K @ gradients
        return consistency + mean_diffusion * self._stabilisation(self.N)

    def _stabilisation(self, projector: Floats) -> Floats:
        remainder = np.eye(self.corners.shape[1]) - self.D @ projector
        return remainder.mT @ remainder


def _monomials(points: Floats) -> Floats:
    return np.concatenate([np.ones_like(points[..., :1]), points], axis=-1)
