"""A problem on a mesh: everything that a step needs, as a function of time."""

from collections.abc import Iterable

import numpy as np

from vemqp.arrays import Floats, frozen, largest
from vemqp.mesh import Mesh
from vemqp.problem import Problem
from vemqp.qp import BoxQP
from vemqp.stepping.boundary import Boundary
from vemqp.stepping.coefficients import Coefficients
from vemqp.stepping.equations import Equations
from vemqp.stepping.obstacles import Obstacles
from vemqp.stepping.system import Operators, System
from vemqp.vem import Space


class Discretisation:
    """Builds each step's QP, and keeps what does not change from one step to the next."""

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        self.problem, self.space = problem, Space(mesh)
        self.boundary = Boundary(problem, mesh)
        self.obstacles = Obstacles(problem, mesh, self.boundary.free)
        self.initial = frozen(self._initial_values())
        self.coefficients = Coefficients(problem, self.space)
        self.source = problem.field("source").at(self.space.rule.points)
        self._source_load: Floats | None = None
        self._operators: Operators | None = None
        self._system: System | None = None

    def equations(self, t: float, tau: float | None, history: Floats) -> Equations:
        """(M + τA) U = M Ū + τF(t), with Ū = `history`."""
        return Equations(self.system(t, tau), history, self.load(t))

    def qp(self, equations: Equations, t: float, fixed_values: Floats) -> BoxQP:
        """The QP of those equations, over the vertices without Dirichlet data."""
        system, F = equations.system, equations.load
        b = F if system.tau is None else system.operators.M @ equations.history + system.tau * F
        b = b[self.boundary.free] - system.coupling @ fixed_values
        return system.template.with_data(b, *self.obstacles.on_unknowns(t))

    def system(self, t: float, tau: float | None) -> System:
        """The step's matrices. They are the same object for as long as Q is the same."""
        if self._operators is None or self.coefficients.varies or self.boundary.matrix_varies:
            data = self.coefficients.at(t), self.boundary.matrices(t)
            if self._operators is None or not self._operators.are_made_from(*data):
                self._operators, self._system = Operators(self.space, *data), None
        if self._system is None or not _same_length(self._system.tau, tau, t):
            self._system = System(self._operators, self.boundary, tau)
        return self._system

    def load(self, t: float) -> Floats:
        """F(t), with the boundary fluxes."""
        if self._source_load is None or self.source.field.varies_in_time:
            self._source_load = self.space.load_matrix @ self.source(t)
        return sum(self.boundary.loads(t), self._source_load)

    def fixed_values(self, t: float, nearby: Floats) -> Floats:
        """The Dirichlet data, within the obstacles. `nearby` is the solution at some other time."""

        def size() -> float:
            c, _, K = self.coefficients.at(t)
            duration = min(self.space.mesh.areas.sum() / largest(K), t / c.max() or np.inf)
            return max(largest(nearby), largest(self.source(t)) * duration)

        values = self.boundary.values(t)
        return self.obstacles.admit("boundary", values, self.boundary.fixed, t, size)

    def check_ahead(self, times: Iterable[float]) -> None:
        """Evaluate the data at later times, so that a fault in it is met before the work."""
        for t in times:
            self.fixed_values(t, self.initial)
            self.source(t)
            self.boundary.loads(t)
            self.boundary.matrices(t)
            if self.coefficients.varies:
                self.coefficients.at(t)

    def _initial_values(self) -> Floats:
        vertices = self.space.mesh.vertices
        values = self.problem.field("initial").at(vertices)(0.0)
        if self.problem.steady:  # only a starting guess
            return np.clip(values, *self.obstacles.at(0.0))

        def size() -> float:
            return max(largest(bound[np.isfinite(bound)]) for bound in self.obstacles.at(0.0))

        return self.obstacles.admit("initial", values, np.arange(len(vertices)), 0.0, size)


def _same_length(old: float | None, new: float | None, t: float) -> bool:
    """Equal steps taken from a list of times differ by the rounding of those times."""
    if old is None or new is None:
        return old is new
    return abs(old - new) <= min(8 * np.finfo(float).eps * t, 1e-9 * new)
