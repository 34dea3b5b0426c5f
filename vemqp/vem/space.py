"""The virtual element space on a mesh, and its global matrices."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats
from vemqp.errors import MeshError
from vemqp.mesh import Mesh
from vemqp.mesh.triangulation import triangulate
from vemqp.problem.data import Data, Field
from vemqp.vem.element import Elements
from vemqp.vem.quadrature import Rule, cell_rule, triangle_rule


class Space:
    """Functions that are linear on each edge and harmonic in each cell, given by vertex values.

    >>> from vemqp import meshes
    >>> space = Space(meshes.voronoi(20))
    >>> x = space.interpolate(lambda x, y: x)
    >>> print(f"{x @ space.mass @ x:.6f} {x @ space.stiffness @ x:.6f}")  # ∫ x², ∫ |∇x|²
    0.333333 1.000000
    """

    def __init__(self, mesh: Mesh) -> None:
        if not isinstance(mesh, Mesh):
            raise MeshError(f"mesh must be a vemqp.Mesh, not {type(mesh).__name__}")
        self.mesh = mesh

    def __repr__(self) -> str:
        return f"<Space: {len(self.mesh.vertices):,} vertex values>"

    @cached_property
    def mass(self) -> sparse.csr_array:
        """The stabilised mass matrix M, over all vertices."""
        return self.assemble(Elements.mass)

    @cached_property
    def stiffness(self) -> sparse.csr_array:
        """The stabilised stiffness matrix A, over all vertices."""
        return self.assemble(lambda cell: cell.stiffness(np.eye(2)[None]))

    def load(self, f: Data, t: float = 0.0) -> Floats:
        """The vector F_i = ∫ f Πφ_i, with Π the least-squares projection."""
        return self.load_matrix @ Field("f", f).at(self.rule.points)(t)

    def interpolate(self, f: Data, t: float = 0.0) -> Floats:
        """The values of `f` at the vertices."""
        return Field("f", f, "vertex").at(self.mesh.vertices)(t).copy()

    def quasi_interpolate(self, f: Data, t: float = 0.0) -> Floats:
        """The mean of `f` over the triangles at each vertex, the cells being split into triangles.

        It is nonnegative if `f` is, and needs no point values. It does not reproduce linear
        functions on unsymmetric patches.
        """
        pieces = triangulate(self.mesh)
        rule = triangle_rule(pieces)
        integrals = np.bincount(rule.owner, rule.weights * Field("f", f).at(rule.points)(t))

        def over_patches(per_triangle: np.ndarray) -> np.ndarray:
            totals = np.bincount(pieces.triangles.ravel(), np.repeat(per_triangle, 3))
            return totals[: len(self.mesh.vertices)]

        return over_patches(integrals) / over_patches(pieces.areas)

    def weighted_mass(self, c: Floats) -> sparse.csr_array:
        """The mass matrix with a coefficient given as one number per cell."""
        if (c == c[0]).all():
            return self.mass if c[0] == 1 else c[0] * self.mass
        return self.assemble(lambda cell: c[cell.ids, None, None] * cell.mass())

    def weighted_stiffness(self, K: Floats) -> sparse.csr_array:
        """The stiffness matrix with a coefficient given as one number or 2×2 matrix per cell."""
        if (K.flat[0] == K).all():
            return self.stiffness if K[0] == 1 else K[0] * self.stiffness
        tensors = K[:, None, None] * np.eye(2) if K.ndim == 1 else K
        return self.assemble(lambda cell: cell.stiffness(tensors[cell.ids]))

    def mass_floor(self, c: Floats) -> Floats:
        """A vector d with diag(d) ≤ ``weighted_mass(c)``, for c ≥ 0."""
        cells = self.mesh.cells
        shares = (c * self._least_mass_eigenvalues)[cells.owner]
        return np.bincount(cells.indices, shares).astype(float, copy=False)

    def cell_means(self, values: Floats) -> Floats:
        """The mean over each cell of numbers or matrices given at ``rule.points``."""
        if (values == values[0]).all():  # keep a constant exact
            return np.broadcast_to(values[0], (len(self.mesh.cells), *values.shape[1:]))
        _, weights, owner = self.rule
        means = sparse.coo_array((weights / self.mesh.areas[owner], (owner, np.arange(len(owner)))))
        return (means @ values.reshape(len(owner), -1)).reshape(-1, *values.shape[1:])

    @cached_property
    def vertex_areas(self) -> Floats:
        """The area that each vertex stands for: ∫ Πφ_i, or equal shares where that is tiny."""
        shares = np.zeros(len(self.mesh.vertices))
        for cell in self.elements():
            integrals = (cell.H[:, :1] @ cell.P)[:, 0]
            equal = cell.area[:, 0] / cell.corners.shape[1]
            usable = (integrals > 0.05 * equal).all(axis=1, keepdims=True)
            np.add.at(shares, cell.corners, np.where(usable, integrals, equal))
        return shares

    @cached_property
    def rule(self) -> Rule:
        """The quadrature rule on the cells."""
        return cell_rule(self.mesh)

    @cached_property
    def load_matrix(self) -> sparse.csr_array:
        """Takes f at ``rule.points`` to the load, F_E = Pᵀ ∫ f m."""
        mesh, (points, weights, owner) = self.mesh, self.rule
        projectors = np.empty((len(mesh.cells.indices), 3))
        for cell in self.elements():
            corners = mesh.cells.offsets[cell.ids, None] + np.arange(cell.corners.shape[1])
            projectors[corners] = cell.P.mT
        local = (points - mesh.centroids[owner]) / mesh.diameters[owner, None]
        moments = weights[:, None] * np.column_stack([np.ones(len(owner)), local])

        def by_monomial(values: Floats, rows: np.ndarray, cells: np.ndarray) -> sparse.csr_array:
            columns = (3 * cells[:, None] + np.arange(3)).astype(np.int32).ravel()
            return sparse.csr_array(
                (values.ravel(), (np.repeat(rows.astype(np.int32), 3), columns))
            )

        P_transposed = by_monomial(projectors, mesh.cells.indices, mesh.cells.owner)
        matrix = P_transposed @ by_monomial(moments, np.arange(len(owner)), owner).T
        matrix.sort_indices()
        return matrix

    @cached_property
    def _least_mass_eigenvalues(self) -> Floats:
        least = np.empty(len(self.mesh.cells))
        for cell in self.elements():
            least[cell.ids] = np.linalg.eigvalsh(cell.mass())[:, 0]
        return least

    def elements(self) -> Iterator[Elements]:
        """Every cell once, in batches with equally many vertices."""
        return (Elements(self.mesh, batch) for batch in self.mesh.cells.batches())

    def assemble(
        self, local_matrix: Callable[[Elements], Floats], symmetric: bool = True
    ) -> sparse.csr_array:
        """The sum of the cells' (k, k) matrices, made exactly symmetric unless told otherwise."""
        values = np.empty(np.sum(self.mesh.cells.sizes**2))
        rows, columns = np.empty((2, len(values)), dtype=np.int32)
        filled = 0
        for cell in self.elements():
            local = local_matrix(cell)
            part = slice(filled, filled + local.size)
            values[part] = ((local + local.mT) / 2 if symmetric else local).ravel()
            rows[part].reshape(local.shape)[:] = cell.corners[:, :, None]
            columns[part].reshape(local.shape)[:] = cell.corners[:, None, :]
            filled = part.stop
        # The copy sheds the room that the duplicates took.
        return sparse.csr_array((values, (rows, columns))).copy()
