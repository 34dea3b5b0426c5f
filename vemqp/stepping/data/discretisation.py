"""A problem on a mesh: its initial values, and its matrices, load and constraints at any time."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from vemqp.arrays import Floats, frozen, max_norm
from vemqp.errors import ProblemError
from vemqp.mesh.location import nearest_segments
from vemqp.problem import Problem
from vemqp.stepping.data.boundary import BoundaryConditions
from vemqp.stepping.data.coefficients import Coefficients, Drift, Sources
from vemqp.stepping.data.obstacles import Obstacles, finite_size
from vemqp.stepping.data.points import VertexField
from vemqp.stepping.system import Equations, Operators
from vemqp.vem import Space
from vemqp.wording import place


class Discretisation:
    """The problem's data in a virtual element space. What does not change in time is kept.

    Wherever a method takes `u`, these are the vertex values at which it evaluates any data that
    depend on the solution.

    Attributes
    ----------
    dofs : Dofs
        The map from the QP's unknowns to the vertex values.
    initial : (n_vertices,) ndarray
        The values at the start.
    """

    def __init__(self, problem: Problem, space: Space) -> None:
        self.problem, self.space = problem, space
        self.boundary = BoundaryConditions(problem, space)
        self.dofs = self.boundary.dofs
        self.obstacles = Obstacles(problem, space, self.dofs)
        self.coefficients = Coefficients(problem, space)
        self.sources = Sources(problem, space)
        self.drift = None if problem.drift is None else Drift(problem, space)
        self.exact = None if problem.exact is None else VertexField(problem.field("exact"), space)
        self.initial = frozen(_initial_values(problem, space, self.obstacles, self.coefficients))
        self._operators: Operators | None = None

    def equations(self, t: float, tau: float | None, history: Floats, u: Floats) -> Equations:
        """Return the equations of the step that ends at `t`, with the history term Ū."""
        load = sum(self.boundary.loads(t, u), self.sources.load(t, u))
        operators = self.operators(t, u)
        drift = None if self.drift is None else self.drift.matrix(t)
        return Equations(t, tau, history, operators, drift, load)

    def operators(self, t: float, u: Floats) -> Operators:
        """Return M and A. They are the same object for as long as the coefficients are the same."""
        coefficients, boundary = self.coefficients, self.boundary
        if self._operators is None or coefficients.varies or boundary.robin_varies:
            means, robin = coefficients.at(t, u), boundary.robin_matrices(t, u)
            if self._operators is None:
                self._operators = Operators(self.space, means, robin)
            else:
                self._operators = self._operators.with_coefficients(means, robin)
        return self._operators

    def dirichlet_data(self, t: float, u: Floats) -> Floats:
        """Return the g of u = Pz + g at time `t`, checked against the obstacles.

        `u` may be the solution at another time. It only sets the size of rounding errors.
        """

        def solution_size() -> float:
            return max(max_norm(u), max_norm(self.sources.values(t, u)) * self.response(t, u, t))

        values, vertices = self.boundary.dirichlet_values(t), self.dofs.dirichlet
        values = self.obstacles.checked_feasible("boundary", values, vertices, t, solution_size)
        return self.dofs.lift(values)

    def response(self, t: float, u: Floats, end: float) -> float:
        """Return about how much a unit source changes u by `end`, with the coefficients at `t`."""
        # The source acts until then, or until diffusion has crossed the domain.
        c, _, K = self.coefficients.at(t, u)
        by_diffusion = self.space.mesh.areas.sum() / max_norm(K) if K.any() else np.inf
        return float(min(by_diffusion, (end - self.problem.start_time) / c.max() or np.inf))

    def check_data(self, times: Iterable[float], u: Floats) -> None:
        """Evaluate all the data at these times, so that bad data raise an error before the work."""
        for t in times:
            self.dirichlet_data(t, u)
            self.sources.values(t, u)
            self.sources.point_sources.strengths(t)
            self.boundary.loads(t, u)
            self.coefficients.at(t, u)
            self.boundary.robin_matrices(t, u)
            if self.drift:
                self.drift.velocity(t)


def _initial_values(
    problem: Problem, space: Space, obstacles: Obstacles, coefficients: Coefficients
) -> Floats:
    """Return the values at the start, from the initial data or from an earlier solution.

    They lie exactly within the obstacles.
    """
    t, mesh, earlier = problem.start_time, space.mesh, problem.earlier
    uncertainty: Floats | float = 0.0  # How much averaging or interpolation may change a value.
    if earlier is None:
        # At a jump, a mean that is weighted by the capacity conserves ∫ c u.
        initial = VertexField(
            problem.field("initial"), space, cell_weights=lambda: coefficients.mean("capacity", t)
        )
        values = initial(t)
        if initial.may_jump:
            least, greatest = initial.range_among_cells(t)
            uncertainty = greatest - least
    elif np.array_equal(earlier.mesh.vertices, mesh.vertices):
        values = np.array(earlier.values[-1])
    else:
        values = _interpolate_last_frame(earlier, mesh.vertices)
        old_values, old_cells = earlier.values[-1], earlier.mesh.cells
        uncertainty = max_norm(old_values[old_cells.indices] - old_values[old_cells.heads])

    clipped = np.clip(values, *obstacles.at(t))
    if problem.steady:  # The values are only a first guess, so any violation is harmless.
        return clipped
    # Interpolation may cut through a curved obstacle, and a mean through one that jumps.
    values = np.where(np.abs(clipped - values) <= uncertainty, clipped, values)
    return obstacles.checked_feasible(
        "initial", values, np.arange(len(values)), t, lambda: finite_size(*obstacles.at(t))
    )


def _interpolate_last_frame(earlier: Any, points: Floats) -> Floats:
    """Return the last values of the `Solution` `earlier`, at the (n, 2) points.

    Two meshes of a curved domain differ by slivers. A point in one takes the value at the nearest
    point of the old boundary, if that is within half the length of its edge.
    """
    values, old_mesh = earlier.evaluate(*points.T), earlier.mesh
    outside = np.flatnonzero(np.isnan(values))
    if outside.size:
        segments = old_mesh.vertices[old_mesh.boundary_edges]
        edge, fraction, distance = nearest_segments(points[outside], segments)
        too_far = distance > np.hypot(*(segments[edge, 1] - segments[edge, 0]).T) / 2
        if too_far.any():
            raise ProblemError(
                f"initial is an earlier solution whose mesh does not reach "
                f"{place(points[outside[too_far.argmax()]])}"
            )
        at_start, at_end = earlier.values[-1][old_mesh.boundary_edges[edge]].T
        values[outside] = at_start + fraction * (at_end - at_start)
    return values
