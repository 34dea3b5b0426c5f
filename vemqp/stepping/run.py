"""The time loop."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from vemqp.arrays import Floats, frozen
from vemqp.errors import ProblemError, SolverError
from vemqp.mesh import Mesh
from vemqp.problem import Problem
from vemqp.progress import with_progress
from vemqp.qp import BoxQP, QPResult, QPSolver
from vemqp.stepping.discretisation import Discretisation
from vemqp.stepping.equations import Equations
from vemqp.stepping.error_bound import ErrorBound
from vemqp.stepping.options import Options
from vemqp.stepping.schemes import SCHEMES, backward_euler, extrapolate
from vemqp.stepping.step import Step
from vemqp.stepping.times import TimeGrid

_REMEMBERED = 3  # steps, for the scheme and the warm start


class Pending(NamedTuple):
    """A step that is stated but not yet solved."""

    qp: BoxQP
    start: Floats | None
    fixed_values: Floats
    equations: Equations


class Run:
    """A problem on its way through time: `state` the next step, solve it, `accept` the result."""

    def __init__(self, problem: Problem, mesh: Mesh, options: Options) -> None:
        if not isinstance(problem, Problem):
            raise ProblemError(f"problem must be a vemqp.Problem, not {type(problem).__name__}")
        self.problem, self.mesh, self.options = problem, mesh, options
        self.grid = TimeGrid(problem.final_time, options.steps, options.times)
        self.solver = QPSolver("osqp" if options.backend is None else options.backend, options.tol)
        self.discrete = Discretisation(problem, mesh)
        self.discrete.check_ahead(self.grid.spread(5))
        self.done = 0
        self.past: deque[Floats] = deque([self.discrete.initial], maxlen=_REMEMBERED)
        self.bound = ErrorBound(not problem.steady and SCHEMES[options.scheme] is backward_euler)
        self._areas = self.discrete.space.vertex_areas[self.discrete.boundary.free]

    def steps(self) -> Iterator[Step]:
        """Solve and yield the remaining steps."""
        remaining = range(self.done + 1, self.grid.steps + 1)
        for n in with_progress(remaining, "step", self.options.progress):
            pending = self.state()
            try:
                start = pending.start if self.options.warm_start else None
                result = self.solver.solve(pending.qp, start)
            except SolverError as error:
                error.step = n
                error.args = (
                    f"step {n} of {self.grid.steps} (t = {self.grid.time(n):g}): {error}",
                )
                raise
            yield self.accept(pending, result)

    def state(self) -> Pending:
        """The next step's QP, and a start for it."""
        n, past, discrete = self.done + 1, list(self.past), self.discrete
        t = self.grid.time(n)
        tau, history = (
            (None, past[-1])
            if self.problem.steady
            else SCHEMES[self.options.scheme](self.grid, n, past)
        )
        equations, fixed_values = (
            discrete.equations(t, tau, history),
            discrete.fixed_values(t, history),
        )
        qp = discrete.qp(equations, t, fixed_values)
        guess = extrapolate(self.grid, n, past)[discrete.boundary.free]
        # All zeros say nothing about the size of the answer.
        return Pending(qp, guess if guess.any() else None, fixed_values, equations)

    def accept(self, pending: Pending, result: QPResult) -> Step:
        """Move on by one step."""
        boundary, t = self.discrete.boundary, self.grid.time(self.done + 1)
        values, multipliers = np.zeros((2, len(self.mesh.vertices)))
        values[boundary.fixed], values[boundary.free] = pending.fixed_values, result.z
        multipliers[boundary.free] = result.multiplier / (
            (pending.equations.system.tau or 1) * self._areas
        )
        self.bound.add(pending.equations.system, result.certificate.error_bound)
        self.past.append(frozen(values))
        self.done += 1
        lower, upper = self.discrete.obstacles.at(t)
        return Step(
            self.done,
            t,
            values,
            multipliers,
            lower,
            upper,
            self.bound.value,
            pending.qp,
            result,
            pending.equations,
        )

    def restore(self, done: int, past: Sequence[Floats], error_bound: float | None) -> None:
        """Go on from a saved state."""
        self.done, self.past = done, deque(past, maxlen=_REMEMBERED)
        self.bound.restore(
            error_bound, self.discrete.coefficients.at(self.grid.time(done)).capacity
        )
