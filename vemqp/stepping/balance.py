"""A step's books: d/dt ∫ c u = sources + fluxes + contact force.

The fluxes come from the discrete equations, so the books balance to the solver's tolerance. Through
a Dirichlet edge flows whatever its vertices need to keep their values.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vemqp.arrays import Floats, Indices, Mask
from vemqp.mesh.topology import edge_keys
from vemqp.stepping.sites import edges_of
from vemqp.vem import Space
from vemqp.vem.element import Elements
from vemqp.vem.gradients import projection


@dataclass(frozen=True)
class Balance:
    """Rates, positive into the domain, and the content that they change."""

    fluxes: dict[str, float]  # by boundary name, and for each curve that has a condition
    boundary_flux: float  # through the whole boundary and those curves
    source: float  # ∫ f − r u − b·∇u, with the point sources and the force of any cvxpy terms
    contact_force: float
    content: float  # ∫ c u


class Sides(NamedTuple):
    """The Dirichlet edges as sides of cells. One on a curve is the side of two."""

    rows: Indices  # of `Rim.edges`
    cells: Indices
    ends: Indices  # (m, 2) vertices
    normals: Floats  # (m, 2), outward, and as long as the side


class Rim:
    """The boundary's `edges` and those of the curves with conditions. `held` ones are Dirichlet."""

    def __init__(self, space: Space, edges: Indices, held: Mask, conditioned: list[str]) -> None:
        self._space, self.edges, self.held = space, edges, held
        self._names = list(dict.fromkeys([*space.mesh.boundaries, *conditioned]))

    @cached_property
    def parts(self) -> dict[str, Indices]:
        """The rows of `edges` in each named part."""
        mesh = self._space.mesh
        keys = edge_keys(self.edges, len(mesh.vertices))
        return {
            name: np.flatnonzero(np.isin(keys, edge_keys(edges_of(mesh, name), len(mesh.vertices))))
            for name in self._names
        }

    def held_fluxes(self, needed: Floats, K: Floats, u: Floats, *bounds: Floats) -> Floats:
        """The force `needed` at each Dirichlet vertex, shared among its edges.

        An edge gets K∇u·n from its cell, and a share by length of what is left over. But in the
        midst of contact, what is left over is the obstacle's force, and no flux.
        """
        rows, cells, ends, normals = self._sides
        vertices, dx, dy = self._cells_beside
        gradient, starts = np.column_stack([dx @ u, dy @ u]), vertices.indptr[:-1]
        flow = (
            K[cells, None] * gradient if K.ndim == 1 else (K[cells] @ gradient[..., None])[..., 0]
        )
        guess, lengths = (flow * normals).sum(axis=1) / 2, np.hypot(*normals.T)

        def at_ends(per_side: Floats) -> np.ndarray:
            return np.bincount(self._joints.ravel(), np.repeat(per_side, 2))[self._joints]

        left = needed[ends] - at_ends(guess)
        for bound, sign in zip(bounds, (1, -1), strict=True):
            apart = np.add.reduceat(u[vertices.indices] != bound[vertices.indices], starts)
            left[(at_ends(apart) == 0) & (sign * left > 0)] = 0
        shares = (left * lengths[:, None] / at_ends(lengths)).sum(axis=1)
        return np.bincount(rows, 2 * guess + shares, len(self.edges)).astype(float)

    @cached_property
    def _sides(self) -> Sides:
        mesh, held = self._space.mesh, np.flatnonzero(self.held)
        count, cells = len(mesh.vertices), mesh.cells
        on_rim = np.zeros(count, dtype=bool)
        on_rim[self.edges[held]] = True
        corners = np.flatnonzero(on_rim[cells.indices] & on_rim[cells.heads])
        ends = np.column_stack([cells.indices[corners], cells.heads[corners]])
        keys, wanted = edge_keys(self.edges[held], count), edge_keys(ends, count)
        found, order = np.isin(wanted, keys), keys.argsort()
        rows = held[order[np.searchsorted(keys[order], wanted[found])]]
        along = mesh.vertices[ends[found, 1]] - mesh.vertices[ends[found, 0]]
        return Sides(rows, cells.owner[corners[found]], ends[found], along[:, ::-1] * [1, -1])

    @cached_property
    def _joints(self) -> Indices:
        """The sides' ends, numbered among themselves."""
        return np.unique(self._sides.ends, return_inverse=True)[1].reshape(-1, 2)

    @cached_property
    def _cells_beside(self) -> tuple:
        """For each side's cell, rows that mark its vertices and give its gradient."""
        mesh, cells = self._space.mesh, self._sides.cells
        batches = mesh.cells.batches(np.isin(np.arange(len(mesh.cells)), cells))
        elements = (Elements(mesh, batch) for batch in batches)
        return tuple(matrix[cells] for matrix in projection(mesh, elements))
