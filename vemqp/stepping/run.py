"""The time loop: assemble a step, solve it, advance to its result, and repeat.

A solver returns only answers that have passed the acceptance test of `vemqp.qp.certificate`.
"""

import logging
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol

from numpy.typing import ArrayLike

from vemqp.arguments import DEFAULT_SCHEME
from vemqp.arrays import Floats, frozen
from vemqp.errors import ProblemError, SolverError
from vemqp.mesh import Mesh
from vemqp.problem import Problem
from vemqp.progress import with_progress
from vemqp.qp import DEFAULT_TOL, Backend, QPResult, QPSolver, available_backends
from vemqp.stepping.bounds.error import ErrorBound
from vemqp.stepping.box_step import BoxStepper, StepProblem
from vemqp.stepping.data import Discretisation
from vemqp.stepping.diagnostics import ResolutionChecks
from vemqp.stepping.diagnostics.conservation import Conservation
from vemqp.stepping.nonlinear import DefectCorrection, has_floating_components
from vemqp.stepping.restarts import Restarts
from vemqp.stepping.schemes import SCHEMES, Scheme, TimeGrid, backward_euler, extrapolate
from vemqp.stepping.step import Step
from vemqp.vem import Space
from vemqp.vem.lumped import LumpedSpace

if TYPE_CHECKING:
    from vemqp.stepping.convex import ConicStepper

logger = logging.getLogger(__name__)

MASSES = {"consistent": Space, "lumped": LumpedSpace}

_RECENT_STEPS = 3  # The warm start is the parabola through three steps. BDF2 needs two.
_CHECKED_TIMES = 5  # The data are tried at this many times first, so that bad data fail early.
_TYPICAL_QPS_PER_STEP = 6  # For steps that are not one box QP; "auto" uses it to choose a backend.


@dataclass(frozen=True, eq=False, kw_only=True)
class Options:
    """The options of a run, which `vemqp.solve` describes. They are checked on construction."""

    steps: int | None = None
    times: ArrayLike | None = None
    scheme: str = DEFAULT_SCHEME
    mass: str = "consistent"
    backend: str | Backend | None = None
    tol: float = DEFAULT_TOL
    warm_start: bool = True
    progress: bool = False
    # An estimate or a search examines the data once for all its runs, and names those that jump.
    jumping_data: frozenset[str] | None = None

    def __post_init__(self) -> None:
        _box_solver(self.backend, self.tol)  # This refuses a bad backend or tol.
        for name, choices in (("scheme", SCHEMES), ("mass", MASSES)):
            if (given := getattr(self, name)) not in list(choices):
                raise ProblemError(f"unknown {name} {given!r}; choose from {', '.join(choices)}")


class Stepper(Protocol):
    """What the time loop needs from `BoxStepper`, `ConicStepper` or `DefectCorrection`.

    Attributes
    ----------
    initial_values : (n_vertices,) ndarray
        The values at the start. For a steady problem they are only a first guess.
    notes : tuple of str
        Sentences for the user, on guarantees that are weaker than those of one box QP.
    """

    initial_values: Floats
    notes: tuple[str, ...]

    def assemble(self, t: float, tau: float | None, history: Floats, guess: Floats) -> StepProblem:
        """Form the step that ends at time `t`, from Ū = `history` and a `guess` at its values."""

    def solve(
        self, step: StepProblem, solver: Any, warm_start: bool
    ) -> tuple[StepProblem, QPResult]:
        """Solve the step. Return it with its data evaluated at the solution, and that solution."""


class Run:
    """One problem on one mesh, advancing through time.

    Attributes
    ----------
    stepper : Stepper
        `BoxStepper` for the paper's problem, or `ConicStepper` if there are cvxpy terms. Either
        is wrapped in `DefectCorrection` if a step needs more than one solve.
    conic_stepper : ConicStepper or None
        That stepper without the wrapper, if there are cvxpy terms.
    restarts : container of int
        The steps that BDF2 takes by backward Euler, apart from the first.
    steps_done : int
    recent_values : deque of (n_vertices,) ndarrays
        The values of the latest steps, oldest first.
    notes : list of str
        The stepper's notes, and the warnings given so far.
    """

    def __init__(self, problem: Problem, mesh: Mesh, options: Options) -> None:
        if not isinstance(problem, Problem):
            raise ProblemError(f"problem must be a vemqp.Problem, not {type(problem).__name__}")
        self.problem, self.mesh, self.options = problem, mesh, options
        self.grid = TimeGrid(problem.final_time, options.steps, options.times, problem.start_time)
        self.discretisation = Discretisation(problem, MASSES[options.mass](mesh))
        self.stepper, self.conic_stepper = _choose_stepper(self.discretisation, self.grid)
        self.is_single_box_qp = type(self.stepper) is BoxStepper

        initial, dofs = self.stepper.initial_values, self.discretisation.dofs
        self.steps_done = 0
        self.recent_values: deque[Floats] = deque([initial], maxlen=_RECENT_STEPS)
        self.discretisation.check_data(self.grid.sample_times(_CHECKED_TIMES), initial)
        self.restarts: Restarts | tuple[()] = ()
        if options.scheme == "bdf2" and not problem.steady:
            self.restarts = Restarts(self.discretisation, self.grid, options.jumping_data)
        if self.conic_stepper:
            self.conic_stepper.compile_first(self.assemble())
        self.solver = self.make_solver(options.backend, options.tol)
        qps_per_step = 1 if self.is_single_box_qp else _TYPICAL_QPS_PER_STEP
        self.solver.expected_solves = self.grid.steps * qps_per_step

        self.error_bound = ErrorBound(self.grid, options.scheme, dofs, exists=self.is_single_box_qp)
        self.notes = list(self.stepper.notes)
        self._checks = ResolutionChecks(
            self.discretisation, self.grid, self.notes, options.jumping_data is None
        )
        self._conservation = Conservation(self.discretisation)
        self._areas = dofs.restrict(self.discretisation.space.vertex_areas)

    def steps(self) -> Iterator[Step]:
        """Solve and yield the remaining steps."""
        remaining = range(self.steps_done + 1, self.grid.steps + 1)
        for n in with_progress(remaining, "step") if self.options.progress else remaining:
            logger.debug("Step %d of %d, with backend %r.", n, self.grid.steps, self.solver.name)
            try:
                solved, result = self.stepper.solve(
                    self.assemble(), self.solver, self.options.warm_start
                )
            except SolverError as error:
                where = f"step {n} of {self.grid.steps} (t = {self.grid.time(n):.12g})"
                error.step, error.args = n, (f"{where}: {error}",)
                raise
            step = self.advance(solved, result)
            self._checks.check(step)
            yield step

    def assemble(self) -> StepProblem:
        """Form the next step. Its warm start is extrapolated from the latest steps."""
        n, recent = self.steps_done + 1, list(self.recent_values)
        if self.problem.steady:
            tau, history = None, recent[-1]
        else:
            tau, history = self.scheme(n)(self.grid, n, recent)
        guess = extrapolate(self.grid, n, recent)
        return self.stepper.assemble(self.grid.time(n), tau, history, guess)

    def scheme(self, n: int) -> Scheme:
        """Return the time scheme of step `n`."""
        return backward_euler if n in self.restarts else SCHEMES[self.options.scheme]

    def advance(self, solved: StepProblem, result: QPResult) -> Step:
        """Move on to the end of the next step, whose checked solution is `result`."""
        discretisation, dofs = self.discretisation, self.discretisation.dofs
        equations = solved.equations
        values = frozen(dofs.expand(result.z, solved.g))
        contact_forces = result.multiplier / equations.scale
        lower, upper = discretisation.obstacles.at(equations.t)

        self.steps_done += 1
        self.recent_values.append(values)
        restarted = self.steps_done in self.restarts
        self.error_bound.add(
            self.steps_done, solved.hessian, result.certificate.error_bound, restarted
        )
        if self.steps_done == 1 < self.grid.steps and not discretisation.coefficients.varies:
            discretisation.space.forget_elements()  # No later step assembles a matrix.
        return Step(
            index=self.steps_done,
            time=equations.t,
            values=values,
            multipliers=dofs.expand(contact_forces / self._areas),
            lower=lower,
            upper=upper,
            error_bound=self.error_bound.value,
            qp=solved.model or solved.qp,
            result=result,
            duals=solved.duals,
            equations=equations,
            _compute_balance=partial(self._conservation.balance, equations, values, contact_forces),
        )

    def restore(
        self, steps_done: int, recent_values: Sequence[Floats], error_bound: float | None
    ) -> None:
        """Continue from the state that a checkpoint stored."""
        self.steps_done = steps_done
        self.recent_values = deque(recent_values, maxlen=_RECENT_STEPS)
        capacity = self.discretisation.coefficients.mean("capacity", self.grid.time(steps_done))
        self.error_bound.restore(error_bound, capacity)

    def backends(self) -> list[str]:
        """Return the names of the installed backends that can solve this run's steps."""
        return self.conic_stepper.backends() if self.conic_stepper else list(available_backends())

    def make_solver(self, backend: str | Backend | None, tol: float) -> Any:
        """Return a new solver for the `stepper`: a `QPSolver`, or one for cone programs."""
        if self.conic_stepper:
            return self.conic_stepper.make_solver(backend, tol)
        return _box_solver(backend, tol)

    @property
    def initial_content(self) -> float:
        """The integral ∫ c u at the start."""
        discretisation = self.discretisation
        capacity = discretisation.coefficients.mean("capacity", self.grid.start_time)
        return float(discretisation.space.weighted_load(capacity) @ discretisation.initial)


def _choose_stepper(
    discretisation: Discretisation, grid: TimeGrid
) -> tuple[Stepper, "ConicStepper | None"]:
    """Return the problem's stepper, and the `ConicStepper` in it if there are cvxpy terms."""
    problem, conic = discretisation.problem, None
    if problem.has_terms:
        from vemqp.stepping.convex import ConicStepper  # cvxpy takes a second to import.

        conic = ConicStepper(discretisation, grid)
    stepper = conic or BoxStepper(discretisation)
    is_symmetric_and_linear = problem.drift is None and not problem.depends_on_u
    if not is_symmetric_and_linear or (problem.steady and has_floating_components(discretisation)):
        return DefectCorrection(stepper), conic
    return stepper, conic


def _box_solver(backend: str | Backend | None, tol: float) -> QPSolver:
    return QPSolver("osqp" if backend is None else backend, tol)
