"""A problem on a mesh: everything that a step needs, as a function of time."""

from collections.abc import Iterable

import numpy as np

from vemqp.arrays import Floats, frozen, largest
from vemqp.problem import Problem
from vemqp.qp import BoxQP
from vemqp.stepping.balance import Balance
from vemqp.stepping.boundary import Boundary
from vemqp.stepping.coefficients import Coefficients
from vemqp.stepping.drift import Drift
from vemqp.stepping.equations import Equations
from vemqp.stepping.initial import initial_values
from vemqp.stepping.obstacles import Obstacles
from vemqp.stepping.operators import Operators
from vemqp.stepping.sites import AtVertices
from vemqp.stepping.sources import Sources
from vemqp.stepping.system import System
from vemqp.vem import Space


class Discretisation:
    """Builds each step's equations, and keeps what does not change from one step to the next.

    Data that depends on u is taken at the vertex values `u`.
    """

    def __init__(self, problem: Problem, space: Space) -> None:
        self.problem, self.space = problem, space
        self.boundary = Boundary(problem, space)
        self.obstacles = Obstacles(problem, space, self.boundary.free)
        self.coefficients = Coefficients(problem, space)
        self.sources = Sources(problem, space)
        self.drift = None if problem.drift is None else Drift(problem, space)
        self.exact = None if problem.exact is None else AtVertices(problem.field("exact"), space)
        self.initial = frozen(initial_values(problem, space, self.obstacles, self.coefficients))
        self._operators: Operators | None = None
        self._system: System | None = None

    def equations(self, t: float, tau: float | None, history: Floats, u: Floats) -> Equations:
        """(M + τA + τC) U = M Ū + τF(t), with Ū = `history`."""
        F = sum(self.boundary.loads(t, u), self.sources.load(t, u))
        return Equations(
            t, tau, history, self.operators(t, u), self.drift and self.drift.matrix(t), F
        )

    def qp(self, equations: Equations, fixed_values: Floats) -> BoxQP:
        """The QP of symmetric equations, over the vertices without Dirichlet data."""
        system, tau, F = self.system(equations), equations.tau, equations.load
        b = F if tau is None else equations.operators.M @ equations.history + tau * F
        b = b[self.boundary.free] - system.coupling @ fixed_values
        return system.template.with_data(b, *self.obstacles.on_unknowns(equations.t))

    def system(self, equations: Equations) -> System:
        """The Hessian of those equations. It is the same object for as long as Q is the same."""
        old, operators, tau = self._system, equations.operators, equations.tau
        if old is None or old.operators is not operators or not old.has_length(tau, equations.t):
            old = self._system = System(operators, self.boundary, tau)
        return old

    def operators(self, t: float, u: Floats) -> Operators:
        """M and A."""
        if self._operators is None:
            self._operators = Operators(self.space, *self._operator_data(t, u))
        elif self.coefficients.varies or self.boundary.matrix_varies:
            self._operators = self._operators.changed_to(*self._operator_data(t, u))
        return self._operators

    def fixed_values(self, t: float, nearby: Floats) -> Floats:
        """The Dirichlet data, within the obstacles. `nearby` is the solution at some other time."""

        def size() -> float:
            c, _, K = self.coefficients.at(t, nearby)
            across = self.space.mesh.areas.sum() / largest(K) if K.any() else np.inf
            duration = min(across, (t - self.problem.start_time) / c.max() or np.inf)
            return max(largest(nearby), largest(self.sources.values(t, nearby)) * duration)

        values = self.boundary.values(t)
        return self.obstacles.admit("boundary", values, self.boundary.fixed, t, size)

    def balance(self, equations: Equations, u: Floats, forces: Floats) -> Balance:
        """The books of a solved step, in which the obstacles put `forces` on the free vertices."""
        t, operators, boundary = equations.t, equations.operators, self.boundary
        needed, inflows = np.zeros(len(u)), boundary.inflows(t, u)
        needed[boundary.fixed] = equations.reactions(u, boundary.fixed)
        held = boundary.rim.held_fluxes(needed, operators.means.diffusion, u, *self.obstacles.at(t))
        fluxes = inflows + held
        source = equations.load.sum() - sum(map(np.sum, boundary.loads(t, u))) - operators.sinks @ u
        return Balance(
            fluxes={name: float(fluxes[rows].sum()) for name, rows in boundary.rim.parts.items()},
            boundary_flux=float(fluxes.sum()),
            source=float(source - (0 if equations.drift is None else (equations.drift @ u).sum())),
            contact_force=float(forces.sum() + (needed[boundary.fixed].sum() - held.sum())),
            content=float(operators.weights @ u),
        )

    def check_ahead(self, times: Iterable[float], u: Floats) -> None:
        """Evaluate the data at later times, so that a fault in it is met before the work."""
        for t in times:
            self.fixed_values(t, u)
            self.sources.values(t, u)
            self.sources.points.strengths(t)
            self.boundary.loads(t, u)
            self._operator_data(t, u)
            if self.drift:
                self.drift.velocity(t)

    def _operator_data(self, t: float, u: Floats) -> tuple:
        return self.coefficients.at(t, u), self.boundary.matrices(t, u)
