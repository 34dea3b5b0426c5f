"""Conditions on a mesh's boundary and named curves."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats, Indices, frozen
from vemqp.mesh.topology import edge_keys
from vemqp.problem import Problem
from vemqp.problem.samples import Samples
from vemqp.stepping.balance import Rim
from vemqp.stepping.sites import Picked, check_names, edges_of
from vemqp.vem import Space
from vemqp.vem.edges import EdgeRule
from vemqp.vem.lumped import LumpedSpace


class Natural(NamedTuple):
    """A Neumann or Robin part: its rows of ``rim.edges``, and its data at ``rule.points``."""

    rows: Indices
    rule: EdgeRule
    flux: Samples
    alpha: Samples | None

    def inflow(self, t: float, u: Floats) -> Floats:
        """flux − αu."""
        return self.flux(t, u) - (self.alpha(t, u) * self.rule.at_points(u) if self.alpha else 0)


class Boundary:
    """Which vertices are fixed, to what, and the terms that the other conditions add.

    An edge in several named parts takes the last one's condition. A vertex is fixed if any of its
    edges is a Dirichlet edge, and takes the value of the last such part.
    """

    def __init__(self, problem: Problem, space: Space) -> None:
        mesh, conditions = space.mesh, problem.conditions()
        names, count = [name for name in conditions if name is not None], len(mesh.vertices)
        check_names("boundary", names, {"boundary": mesh.boundaries, "curve": mesh.curves})
        curves = [mesh.curves[name] for name in names if name in mesh.curves]
        inner = np.unique(np.concatenate([mesh.boundary_edges[:0], *curves]), axis=0)
        edges = np.concatenate([mesh.boundary_edges, inner])
        keys, edge_part = edge_keys(edges, count), np.full(len(edges), -1)
        for part, name in enumerate(conditions):
            own = mesh.boundary_edges if name is None else edges_of(mesh, name)
            edge_part[np.isin(keys, edge_keys(own, count))] = part

        vertex_part, held = np.full(count, -1), np.zeros(len(edges), dtype=bool)
        self.natural: list[Natural] = []
        for part, data in enumerate(conditions.values()):
            rows = np.flatnonzero(edge_part == part)
            if "g" in data:
                vertex_part[edges[rows]], held[rows] = part, True
            elif rows.size:
                rule = EdgeRule(mesh, edges[rows])
                at = {name: field.at(Picked(mesh, rule.at_points)) for name, field in data.items()}
                self.natural.append(Natural(rows, rule, at["flux"], at.get("alpha")))

        self.rim, self._lumped = Rim(space, edges, held, names), isinstance(space, LumpedSpace)
        self.is_fixed = frozen(vertex_part >= 0)
        self.fixed, self.free = np.flatnonzero(self.is_fixed), np.flatnonzero(~self.is_fixed)
        self._values = [
            (
                chosen,
                data["g"].at(Picked(mesh, partial(np.take, indices=self.fixed[chosen], axis=0))),
            )
            for part, data in enumerate(conditions.values())
            if (chosen := vertex_part[self.fixed] == part).any()
        ]
        self.matrix_varies = any(
            part.alpha and (part.alpha.field.varies_in_time or part.alpha.field.depends_on_u)
            for part in self.natural
        )

    def values(self, t: float) -> Floats:
        """The Dirichlet data at the `fixed` vertices."""
        values = np.empty(len(self.fixed))
        for chosen, g in self._values:
            values[chosen] = g(t)
        return values

    def joined(self, free: Floats, fixed: Floats) -> Floats:
        """Values at every vertex, from those at the `free` and at the `fixed` ones."""
        values = np.empty(len(self.is_fixed))
        values[self.free], values[self.fixed] = free, fixed
        return values

    def loads(self, t: float, u: Floats | None = None) -> list[Floats]:
        """∮ flux φ_i, for each Neumann or Robin part."""
        return [part.rule.load(part.flux(t, u)) for part in self.natural]

    def matrices(self, t: float, u: Floats | None = None) -> list[sparse.csr_array]:
        """∮ α φ_i φ_j, for each Robin part."""
        found = []
        for _, rule, _, alpha in self.natural:
            if alpha:
                alpha.require(alpha(t, u) >= 0, "nonnegative")
                found.append(self.edge_mass(rule, alpha(t, u)))
        return found

    def edge_mass(self, rule: EdgeRule, alpha: Floats) -> sparse.csr_array:
        """∮ α φ_i φ_j, lumped if the mass is."""
        return (
            sparse.diags_array(rule.load(alpha), format="csr") if self._lumped else rule.mass(alpha)
        )

    def inflows(self, t: float, u: Floats) -> Floats:
        """∮ flux − αu over each of ``rim.edges``; 0 on those without such a condition."""
        found = np.zeros(len(self.rim.edges))
        for part in self.natural:
            found[part.rows] = part.rule.integrals(part.inflow(t, u))
        return found
