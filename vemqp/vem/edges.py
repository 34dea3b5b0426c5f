"""Integrals over boundary edges, where the virtual functions are plainly linear."""

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats, Indices
from vemqp.mesh import Mesh

# The two end points' basis functions at the two Gauss points.
_BASIS = 0.5 + np.array([[1, -1], [-1, 1]]) / (2 * np.sqrt(3))


class EdgeRule:
    """The two-point Gauss rule on some edges. Data is given by its values at `points`."""

    def __init__(self, mesh: Mesh, edges: Indices) -> None:
        self._edges, ends = edges, mesh.vertices[edges]
        self.points = self.at_points(mesh.vertices)
        self._weights = np.repeat(np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) / 2, 2)
        count = len(self.points)
        self._trace = sparse.csr_array(
            (
                np.tile(_BASIS.ravel(), len(edges)),
                np.repeat(edges, 2, axis=0).ravel().astype(np.int32),
                2 * np.arange(count + 1, dtype=np.int32),
            ),
            shape=(count, len(mesh.vertices)),
        )

    def at_points(self, values: Floats) -> Floats:
        """Vertex values, of any shape, at `points`."""
        tail, head = np.moveaxis(values[self._edges], (1, 0), (0, -1))[..., None]
        found = (tail + _BASIS[:, 1] * (head - tail)).reshape(*values.shape[1:], -1)
        return np.moveaxis(found, -1, 0)

    def integrals(self, g: Floats) -> Floats:
        """∮ g over each edge."""
        return (self._weights * g).reshape(-1, 2).sum(axis=1)

    def load(self, g: Floats) -> Floats:
        """∮ g φ_i."""
        return self._trace.T @ (self._weights * g)

    def mass(self, alpha: Floats) -> sparse.csr_array:
        """∮ α φ_i φ_j."""
        return (self._trace.T @ sparse.diags_array(self._weights * alpha) @ self._trace).tocsr()
