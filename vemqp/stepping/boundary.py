"""Boundary conditions on a mesh."""

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats, Indices, frozen
from vemqp.errors import ProblemError
from vemqp.mesh import Mesh
from vemqp.mesh.topology import edge_keys
from vemqp.problem import Problem
from vemqp.problem.data import Samples
from vemqp.vem.edges import EdgeRule


class Boundary:
    """Which vertices are fixed, to what, and the terms that the other conditions add.

    An edge in several named parts takes the last one's condition. A vertex is fixed if any of its
    edges is a Dirichlet edge, and takes the value of the last such part.
    """

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        conditions = list(problem.conditions().items())
        count = len(mesh.vertices)
        keys = edge_keys(mesh.boundary_edges, count)
        edge_part = np.full(len(keys), -1)
        for part, (name, _) in enumerate(conditions):
            edge_part[np.isin(keys, edge_keys(_edges(mesh, name), count))] = part

        vertex_part = np.full(count, -1)
        self._fluxes: list[tuple[EdgeRule, Samples]] = []
        self._alphas: list[tuple[EdgeRule, Samples]] = []
        for part, (_, data) in enumerate(conditions):
            edges = mesh.boundary_edges[edge_part == part]
            if "g" in data:
                vertex_part[edges] = part
            elif len(edges):
                rule = EdgeRule(mesh, edges)
                self._fluxes.append((rule, data["flux"].at(rule.points)))
                if "alpha" in data:
                    self._alphas.append((rule, data["alpha"].at(rule.points)))

        self.is_fixed = frozen(vertex_part >= 0)
        self.fixed, self.free = np.flatnonzero(self.is_fixed), np.flatnonzero(~self.is_fixed)
        self._values = [
            (chosen, data["g"].at(mesh.vertices[self.fixed[chosen]]))
            for part, (_, data) in enumerate(conditions)
            if (chosen := vertex_part[self.fixed] == part).any()
        ]
        self.matrix_varies = any(alpha.field.varies_in_time for _, alpha in self._alphas)

    def values(self, t: float) -> Floats:
        """The Dirichlet data at the `fixed` vertices."""
        values = np.empty(len(self.fixed))
        for chosen, g in self._values:
            values[chosen] = g(t)
        return values

    def loads(self, t: float) -> list[Floats]:
        """∮ flux φ_i, for each Neumann or Robin part."""
        return [rule.load(flux(t)) for rule, flux in self._fluxes]

    def matrices(self, t: float) -> list[sparse.csr_array]:
        """∮ α φ_i φ_j, for each Robin part."""
        for _, alpha in self._alphas:
            alpha.require(alpha(t) >= 0, "nonnegative", t)
        return [rule.mass(alpha(t)) for rule, alpha in self._alphas]


def _edges(mesh: Mesh, name: str | None) -> Indices:
    if name is None:
        return mesh.boundary_edges
    if name not in mesh.boundaries:
        known = ", ".join(map(repr, mesh.boundaries)) or "none; see Mesh.with_boundaries"
        raise ProblemError(f"unknown boundary name {name!r}. The mesh has: {known}")
    return mesh.boundaries[name]
