"""Transferring values between cells and vertices, and from a mesh to its refinements.

Refinement keeps the numbers of the old vertices, and appends the new ones. Each new cell lies
inside one old cell, so no search of the whole mesh is needed to interpolate.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import sparse

from vemqp.adaptivity.vertex_jumps import with_values_at_jumps
from vemqp.arrays import Floats, Indices, Mask, group_max, unmasked
from vemqp.errors import ProblemError
from vemqp.mesh import Mesh
from vemqp.mesh.refinement import refinable, refine
from vemqp.mesh.refinement.cutting import Cuts, EdgePoints, cut_cells
from vemqp.mesh.smooth.moving import on_coarse_edges
from vemqp.problem import PerCell, Problem
from vemqp.stepping.data.points import VertexField
from vemqp.vem import Space
from vemqp.vem.interpolant import Interpolant

# Refinement also splits a neighbour that is over this many times as wide as a split cell. A large
# cell among small ones would pollute their values with its error.
_MAX_WIDTH_RATIO = 1.9


@dataclass(frozen=True, eq=False)
class RefinedProblem:
    """A problem together with a refinement of the mesh that it was given on.

    Attributes
    ----------
    original_problem : Problem
        The user's problem. Any arrays in it belong to the original mesh.
    original_mesh, mesh : Mesh
        The user's mesh, and its refinement.
    ancestors : ndarray of int, shape (n_cells,)
        For each cell of `mesh`, the cell of the original mesh that contains it.
    jumps : mapping of str to float
        The range of each obstacle or initial state whose jumps the mesh has been fitted to.
    """

    original_problem: Problem
    original_mesh: Mesh
    mesh: Mesh
    ancestors: Indices
    jumps: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def unrefined(cls, problem: Problem, mesh: Mesh) -> "RefinedProblem":
        """Return `problem` on its own `mesh`, after checking the types of both."""
        if not isinstance(problem, Problem):
            raise ProblemError(f"problem must be a vemqp.Problem, not {type(problem).__name__}")
        Space(mesh)  # This raises an error if `mesh` is not a Mesh.
        return cls(problem, mesh, mesh, np.arange(len(mesh.cells)))

    def refined(self, marked: Mask | bool = True) -> tuple["RefinedProblem", Indices]:
        """Split the `marked` cells, by default all. Also return the parent of each new cell."""
        _, fine, parents, _ = refine(self.mesh, marked & refinable(self.mesh), _MAX_WIDTH_RATIO)
        return replace(self, mesh=fine, ancestors=self.ancestors[parents]), parents

    def cut(self, cuts: Cuts, new_vertices: EdgePoints) -> tuple["RefinedProblem", Indices]:
        """Cut cells and divide edges. Also return the parent of each new cell."""
        fine, parents = cut_cells(self.mesh, cuts, new_vertices)
        return replace(self, mesh=fine, ancestors=self.ancestors[parents]), parents

    @cached_property
    def problem(self) -> Problem:
        """The problem on `mesh`: vertex arrays are interpolated, and cell arrays are inherited.

        They always come from the original mesh, since repeated interpolation would smooth them.
        """
        original = self.original_mesh
        if self.mesh is original and not self.jumps:
            return self.original_problem

        @cache  # Most problems have no arrays, and never need the matrix.
        def matrix() -> sparse.csr_array:
            points = on_coarse_edges(original, self.mesh)
            return prolongation(Interpolant(original), self.mesh, self.ancestors, points)

        def transfer(data: Any) -> Any:
            if isinstance(data, PerCell):
                return PerCell(_as_rows(data.values, len(original.cells))[self.ancestors])
            if isinstance(data, list | tuple) and len(data) == 2:  # a vector, or a matrix's rows
                return [transfer(entry) for entry in data]
            if callable(data) or len(original.vertices) not in np.shape(data):
                return data
            rows = _as_rows(data, len(original.vertices))
            return (matrix() @ rows.reshape(len(rows), -1)).reshape(-1, *rows.shape[1:])

        problem = self.original_problem.map_data(transfer)
        if self.jumps:
            problem = with_values_at_jumps(problem, self.mesh, self.jumps)
        return _with_feasible_initial(problem, self.mesh)


def _as_rows(data: Any, count: int) -> np.ndarray:
    """Return `data` as an array with `count` rows. A pair may mix numbers and arrays."""
    if isinstance(data, list | tuple) and len(data) == 2 and count != 2:
        return np.stack(np.broadcast_arrays(*(_as_rows(entry, count) for entry in data)), axis=1)
    values = np.asarray(unmasked(data), dtype=float)
    if not values.ndim:
        return np.full(count, values)
    return values if len(values) == count else np.moveaxis(values, -1, 0)


def _with_feasible_initial(problem: Problem, mesh: Mesh) -> Problem:
    """Clip interpolated initial values to the obstacles, since they may cross a curved one."""
    if problem.field("initial").per_vertex is None:
        return problem
    lower = VertexField(problem.field("lower"), Space(mesh), -np.inf)(problem.start_time)
    upper = VertexField(problem.field("upper"), Space(mesh), np.inf)(problem.start_time)
    return replace(problem, initial=np.clip(problem.initial, lower, upper))


def prolongation(
    coarse: Interpolant, fine: Mesh, ancestors: Indices, points: Floats | None = None
) -> sparse.csr_array:
    """Return the matrix (n_fine_vertices, n_coarse_vertices) that interpolates to a refined mesh.

    `ancestors` gives the coarse cell that contains each cell of `fine`. The values are taken at
    `points`, which are the fine vertices by default.
    """
    old = len(coarse.mesh.vertices)
    coarse_cell = np.empty(len(fine.vertices), dtype=np.intp)
    coarse_cell[fine.cells.indices] = ancestors[fine.cells.owner]
    points = fine.vertices if points is None else points
    to_new_vertices = evaluation_matrix(coarse, points[old:], coarse_cell[old:])
    return sparse.csr_array(sparse.vstack([sparse.eye_array(old), to_new_vertices]))


def evaluation_matrix(interpolant: Interpolant, points: Floats, cells: Indices) -> sparse.csr_array:
    """Return the matrix (n, n_vertices) that interpolates to `points` (n, 2) in `cells` (n,)."""
    nodes, triangles, _ = interpolant.pieces
    _, triangle, barycentric = interpolant.locator.locate_in_cells(points, cells)
    row_starts = 3 * np.arange(len(points) + 1)
    from_nodes = sparse.csr_array(
        (barycentric.ravel(), triangles[triangle].ravel(), row_starts),
        shape=(len(points), len(nodes)),
    )
    from_nodes.eliminate_zeros()  # A stored zero times an infinite obstacle would give NaN.
    return from_nodes @ interpolant.extension


def max_in_cells(mesh: Mesh, at_vertices: np.ndarray) -> np.ndarray:
    """Return for each cell the largest of the values `at_vertices` (n_vertices,) on it."""
    return np.maximum.reduceat(at_vertices[mesh.cells.indices], mesh.cells.offsets[:-1])


def max_at_vertices(mesh: Mesh, in_cells: Floats) -> Floats:
    """Return for each vertex the largest of the values `in_cells` (n_cells,) around it."""
    return group_max(mesh.cells.indices, in_cells[mesh.cells.owner], len(mesh.vertices))


def max_around_cells(mesh: Mesh, in_cells: Floats) -> Floats:
    """Return for each cell the largest of the values `in_cells` in it and the cells it touches."""
    return max_in_cells(mesh, max_at_vertices(mesh, in_cells))
