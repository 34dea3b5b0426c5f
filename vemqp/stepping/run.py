"""The time loop."""

from collections import deque
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from vemqp.arrays import Floats, frozen
from vemqp.errors import ProblemError, SolverError
from vemqp.mesh import Mesh
from vemqp.problem import Problem
from vemqp.progress import with_progress
from vemqp.qp import QPResult, QPSolver
from vemqp.stepping.discretisation import Discretisation
from vemqp.stepping.error_bound import ErrorBound
from vemqp.stepping.kinds import kind_of_step
from vemqp.stepping.options import MASSES, Options
from vemqp.stepping.plain import Pending
from vemqp.stepping.resolution import Watch
from vemqp.stepping.schemes import SCHEMES, extrapolate
from vemqp.stepping.step import Step
from vemqp.stepping.times import TimeGrid

_REMEMBERED = 3  # steps, for the scheme and the warm start


class Run:
    """A problem on its way through time: `state` the next step, `solve` it, `accept` the result."""

    def __init__(self, problem: Problem, mesh: Mesh, options: Options) -> None:
        if not isinstance(problem, Problem):
            raise ProblemError(f"problem must be a vemqp.Problem, not {type(problem).__name__}")
        self.problem, self.mesh, self.options = problem, mesh, options
        self.grid = TimeGrid(problem.final_time, options.steps, options.times, problem.start_time)
        self.discrete = Discretisation(problem, MASSES[options.mass](mesh))
        self.kind = kind_of_step(self.discrete, self.grid)
        self.solver = self.kind.solver(options.backend, options.tol)
        self.solver.expected_solves = self.grid.steps * (1 if self.kind.is_plain else 6)
        self.done = 0
        self.past: deque[Floats] = deque([self.kind.first_guess], maxlen=_REMEMBERED)
        self.discrete.check_ahead(self.grid.spread(5), self.past[0])
        free = self.discrete.boundary.free
        self.bound = ErrorBound(self.grid, options.scheme, free, proved=self.kind.is_plain)
        self.notes = list(self.kind.notes)  # on weaker guarantees, and the warnings given
        self._watch = Watch(self.discrete, self.grid, self.past[0], self.notes)
        self._areas = self.discrete.space.vertex_areas[free]

    @property
    def initial_content(self) -> float:
        """∫ c u at the start."""
        c = self.discrete.coefficients.mean("capacity", self.grid.start_time)
        return float(self.discrete.space.weighted_load(c) @ self.discrete.initial)

    def steps(self) -> Iterator[Step]:
        """Solve and yield the remaining steps."""
        remaining = range(self.done + 1, self.grid.steps + 1)
        for n in with_progress(remaining, "step", self.options.progress):
            try:
                step = self.accept(*self.solve(self.state(), self.solver))
            except SolverError as error:
                error.step = n
                error.args = (
                    f"step {n} of {self.grid.steps} (t = {self.grid.time(n):.12g}): {error}",
                )
                raise
            self._watch.look_at(step)
            yield step

    def state(self) -> Pending:
        """The next step's QP, and a start for it."""
        n, past, scheme = self.done + 1, list(self.past), SCHEMES[self.options.scheme]
        tau, history = (None, past[-1]) if self.problem.steady else scheme(self.grid, n, past)
        return self.kind.state(self.grid.time(n), tau, history, extrapolate(self.grid, n, past))

    def solve(self, pending: Pending, solver: QPSolver) -> tuple[Pending, QPResult]:
        """The step as it stands at its solution, and that solution."""
        return self.kind.solve(pending, solver, self.options.warm_start)

    def accept(self, pending: Pending, result: QPResult) -> Step:
        """Move on by one step."""
        discrete, equations = self.discrete, pending.equations
        free, forces = discrete.boundary.free, result.multiplier / (equations.tau or 1)
        values, multipliers = np.zeros((2, len(self.mesh.vertices)))
        values[discrete.boundary.fixed], values[free] = pending.fixed_values, result.z
        multipliers[free] = forces / self._areas
        self.bound.add(self.done + 1, pending.system, result.certificate.error_bound)
        self.past.append(frozen(values))
        self.done += 1
        if self.done == 1 < self.grid.steps and not discrete.coefficients.varies:
            discrete.space.forget_elements()
        return Step(
            self.done,
            equations.t,
            values,
            multipliers,
            *discrete.obstacles.at(equations.t),
            self.bound.value,
            self.kind.model(pending),
            result,
            pending.duals,
            equations,
            partial(discrete.balance, equations, values, forces),
        )

    def restore(self, done: int, past: Sequence[Floats], error_bound: float | None) -> None:
        """Go on from a saved state."""
        self.done, self.past = done, deque(past, maxlen=_REMEMBERED)
        capacity = self.discrete.coefficients.mean("capacity", self.grid.time(done))
        self.bound.restore(error_bound, capacity)
