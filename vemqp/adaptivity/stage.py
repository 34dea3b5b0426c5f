"""A problem that follows its mesh through refinement."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import sparse

from vemqp.adaptivity.transfer import prolongation
from vemqp.arrays import Indices, Mask, unmasked
from vemqp.errors import ProblemError
from vemqp.mesh import Mesh
from vemqp.mesh.refinement import divisible, refine
from vemqp.problem import PerCell, Problem
from vemqp.stepping.sites import AtVertices
from vemqp.vem import Space
from vemqp.vem.interpolant import Interpolant

# A large cell among small ones pollutes their values, so sizes change gradually.
_STEEPEST = 1.9


@dataclass(frozen=True, eq=False)
class Stage:
    """A mesh that was refined from `origin`, on which the problem was `stated`."""

    stated: Problem
    origin: Mesh
    mesh: Mesh
    ancestors: Indices  # each cell's, in `origin`

    @classmethod
    def first(cls, problem: Problem, mesh: Mesh) -> "Stage":
        if not isinstance(problem, Problem):
            raise ProblemError(f"problem must be a vemqp.Problem, not {type(problem).__name__}")
        Space(mesh)  # refuses what is no mesh
        return cls(problem, mesh, mesh, np.arange(len(mesh.cells)))

    def refined(self, marked: Mask | bool = True) -> tuple["Stage", Indices]:
        """The stage with the `marked` cells split, and each new cell's parent."""
        _, fine, parents, _ = refine(self.mesh, marked & divisible(self.mesh), _STEEPEST)
        return replace(self, mesh=fine, ancestors=self.ancestors[parents]), parents

    @cached_property
    def problem(self) -> Problem:
        """The problem with its arrays carried over: always from `origin`, so they never blur."""
        if self.mesh is self.origin:
            return self.stated

        @cache
        def matrix() -> sparse.csr_array:
            return prolongation(Interpolant(self.origin), self.mesh, self.ancestors)

        def carried(data: Any) -> Any:
            if isinstance(data, PerCell):
                return PerCell(_with_rows(data.values, len(self.origin.cells))[self.ancestors])
            if isinstance(data, list | tuple) and len(data) == 2:  # a pair, or a matrix's rows
                return [carried(entry) for entry in data]
            if callable(data) or len(self.origin.vertices) not in np.shape(data):
                return data
            rows = _with_rows(data, len(self.origin.vertices))
            return (matrix() @ rows.reshape(len(rows), -1)).reshape(-1, *rows.shape[1:])

        return _admissible(self.stated.map_data(carried), self.mesh)


def _with_rows(data: Any, count: int) -> np.ndarray:
    """`data` with its axis of length `count` first. A pair may mix numbers and arrays."""
    if isinstance(data, list | tuple) and len(data) == 2 != count:
        return np.stack(np.broadcast_arrays(*(_with_rows(entry, count) for entry in data)), axis=1)
    values = np.asarray(unmasked(data), dtype=float)
    if not values.ndim:
        return np.full(count, values)
    return values if len(values) == count else np.moveaxis(values, -1, 0)


def _admissible(problem: Problem, mesh: Mesh) -> Problem:
    """Interpolated initial values may cut through a curved obstacle."""
    if problem.field("initial").per_vertex is None:
        return problem
    lower, upper = (
        AtVertices(problem.field(name), Space(mesh), unbounded)(problem.start_time)
        for name, unbounded in (("lower", -np.inf), ("upper", np.inf))
    )
    return replace(problem, initial=np.clip(problem.initial, lower, upper))
